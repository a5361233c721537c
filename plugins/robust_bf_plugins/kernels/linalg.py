"""Matrix operations that skip BLAS where the call would cost more than the arithmetic.

A step of a climb allocates nothing: with few users, allocating would take as long as the arithmetic.
"""

import numpy as np

from robust_bf.arrays import Complex, Real
from robust_bf.compiled import in_place, subroutine

# Up to this many multiplications, a loop is quicker than a call.
_SMALL_PRODUCT = 100


@in_place
def square(value: complex) -> float:
    return value.real**2 + value.imag**2


@in_place
def times(factor: float, value: complex) -> complex:
    """Numba would make `factor` complex first, and spend four multiplications."""
    return complex(factor * value.real, factor * value.imag)


@in_place
def inner(left: Real, right: Real) -> float:
    """Four running sums keep the processor's adders busy, in an order that never varies."""
    a, b, c, d = 0.0, 0.0, 0.0, 0.0
    whole = len(left) // 4
    for step in range(whole):
        i = np.uint64(4 * step)  # an unsigned index spares the test for a negative one
        a, b = a + left[i] * right[i], b + left[i + np.uint64(1)] * right[i + np.uint64(1)]
        c += left[i + np.uint64(2)] * right[i + np.uint64(2)]
        d += left[i + np.uint64(3)] * right[i + np.uint64(3)]
    for rest in range(4 * whole, len(left)):
        a += left[rest] * right[rest]
    return float(a + b + c + d)


@in_place
def combine(out: Real, a: float, left: Real, b: float, right: Real) -> None:
    """out = a * left + b * right."""
    for i in range(len(out)):
        out[i] = a * left[i] + b * right[i]


@in_place
def accumulate(out: Real, factor: float, term: Real) -> None:
    for i in range(len(out)):
        out[i] += factor * term[i]


@in_place
def entry(point: Real, index: int) -> complex:
    """Of a real vector that holds complex numbers."""
    return complex(point[2 * index], point[2 * index + 1])


@in_place
def set_entry(point: Real, index: int, value: complex) -> None:
    point[2 * index], point[2 * index + 1] = value.real, value.imag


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
    for i in range(rows):
        for j in range(columns):
            total = 0j
            for k in range(depth):
                total += left[i, k] * right[k, j]
            out[i, j] = total


@in_place
def pivot_on(matrix: Complex, size: int, pivot: int, inverse: float) -> None:
    """One step of Gauss-Jordan inversion in place, on the leading `size` rows and columns. `inverse` is the pivot's."""
    top = matrix[pivot]
    top[pivot] = 1
    for j in range(size):
        top[j] = times(inverse, top[j])
    for i in range(size):
        if i != pivot:
            row, factor = matrix[i], matrix[i, pivot]
            row[pivot] = 0
            for j in range(size):
                row[j] -= factor * top[j]


@subroutine
def _product_by_blas(out: Complex, left: Complex, right: Complex) -> None:
    np.dot(left, right, out)


@subroutine
def matrix(rows: int, columns: int) -> Complex:
    return np.empty((rows, columns), np.complex128)


@subroutine
def matrices(count: int, rows: int, columns: int) -> Complex:
    return np.empty((count, rows, columns), np.complex128)
