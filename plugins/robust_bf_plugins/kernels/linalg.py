"""Matrix operations that skip BLAS where the call would cost more than the arithmetic.

A step of a climb allocates nothing: with few users, allocating would take as long as the arithmetic.
"""

import numpy as np
from numba.extending import overload

from robust_bf.arrays import Complex, Real
from robust_bf.compiled import in_place, subroutine
from robust_bf_plugins.kernels.lanes import WIDTH, filled, load, multiply, store, total
from robust_bf_plugins.kernels.scalars import square as square
from robust_bf_plugins.kernels.scalars import times as times

# Up to this many multiplications, a loop is quicker than a call, even with vectors of four.
_SMALL_PRODUCT = 25_000


@in_place
def inner(left: Real, right: Real) -> float:
    sums, others = filled(0.0), right[: len(left)]
    for start in range(0, len(left), WIDTH):
        sums = sums + load(left, start) * load(others, start)
    return total(sums)


@in_place
def combine(out: Real, a: float, left: Real, b: float, right: Real) -> None:
    """out = a * left + b * right."""
    for start in range(0, len(out), WIDTH):
        store(out, start, a * load(left, start) + b * load(right, start))


@in_place
def scaled(out: Real, factor: float, vector: Real) -> None:
    for start in range(0, len(out), WIDTH):
        store(out, start, factor * load(vector, start))


@in_place
def accumulate(out: Real, factor: float, term: Real) -> None:
    for start in range(0, len(out), WIDTH):
        store(out, start, load(out, start) + factor * load(term, start))


@in_place
def entry(point: Real, index: int) -> complex:
    """Of a real vector that holds complex numbers."""
    return complex(point[2 * index], point[2 * index + 1])


@in_place
def set_entry(point: Real, index: int, value: complex) -> None:
    point[2 * index], point[2 * index + 1] = value.real, value.imag


@in_place
def dot(row: Complex, column: Complex) -> complex:
    """With no conjugate."""
    result = 0j
    for i in range(len(column)):
        result += row[i] * column[i]
    return result


@in_place
def squared_length(vector: Complex) -> float:
    result = 0.0
    for value in vector:
        result += square(value)
    return result


@in_place
def adjoint(out: Complex, of: Complex) -> None:
    for i in range(of.shape[0]):
        for j in range(of.shape[1]):
            out[j, i] = of[i, j].conjugate()


@in_place
def product(out: Complex, left: Complex, right: Complex) -> None:
    rows, depth, columns = left.shape[0], left.shape[1], right.shape[1]
    if rows * depth * columns > _SMALL_PRODUCT:
        _product_by_blas(out, left, right)
        return
    if _done_by_numpy(out, left, right):
        return
    for start in range(0, columns, WIDTH):
        for i in range(0, rows, 2):  # two rows share each load. An odd one is done twice
            upper, lower, j = filled(0j), filled(0j), min(i + 1, rows - 1)
            for k in range(np.uint64(depth)):
                lanes = load(right[k], start)
                upper, lower = upper + multiply(left[i, k], lanes), lower + multiply(left[j, k], lanes)
            store(out[i], start, upper)
            store(out[j], start, lower)


def _done_by_numpy(out: Complex, left: Complex, right: Complex) -> bool:
    """Where `product` is interpreted, the same sums in the same order, many times sooner."""
    out[:] = np.cumsum(multiply(left[:, :, None], right), axis=1)[:, -1] if len(right) else 0
    return True


overload(_done_by_numpy)(lambda out, left, right: lambda out, left, right: False)


@in_place
def pivot_on(matrix: Complex, size: int, pivot: int, inverse: float) -> None:
    """One step of Gauss-Jordan inversion in place, on the leading `size` rows and columns. `inverse` is the pivot's."""
    top = matrix[pivot, :size]
    top[pivot] = 1
    for start in range(0, size, WIDTH):
        store(top, start, multiply(inverse, load(top, start)))
    for i in range(size):
        if i != pivot:
            row, factor = matrix[i, :size], matrix[i, pivot]
            for start in range(0, size, WIDTH):
                store(row, start, load(row, start) - multiply(factor, load(top, start)))
            row[pivot] = times(-inverse, factor)


@subroutine
def _product_by_blas(out: Complex, left: Complex, right: Complex) -> None:
    np.dot(left, right, out)


@subroutine
def matrix(rows: int, columns: int) -> Complex:
    return np.empty((rows, columns), np.complex128)


@subroutine
def matrices(count: int, rows: int, columns: int) -> Complex:
    return np.empty((count, rows, columns), np.complex128)
