"""The inverse of a small definite matrix, and its product with a vector."""

import numpy as np

from robust_bf.arrays import Complex
from robust_bf.compiled import in_place
from robust_bf_plugins.kernels.lanes import WIDTH, conjugate, filled, load, multiply, store
from robust_bf_plugins.kernels.linalg import times


@in_place
def invert(matrix: Complex, line: Complex) -> float:
    """In place, from the lower triangle, by symmetric sweeps. `line` is room for a row.

    Returns the logarithm of the determinant, or -inf if the matrix is not definite.
    """
    size, logarithm, product = len(matrix), 0.0, 1.0
    for pivot in range(size):
        diagonal = matrix[pivot, pivot].real
        if not diagonal > 0:
            return -np.inf
        product, inverse = product * diagonal, 1 / diagonal
        if not 1e-100 < product < 1e100:
            logarithm, product = logarithm + np.log(product), 1.0
        for j in range(size):
            line[j] = matrix[pivot, j] if j < pivot else matrix[j, pivot].conjugate()
        for i in range(size):
            factor, row = times(inverse, line[i].conjugate()), matrix[i]
            for start in range(0, i + 1 if i != pivot else 0, WIDTH):  # what passes the diagonal is never read
                store(row, start, load(row, start) - multiply(factor, load(line, start)))
            if i < pivot:
                matrix[pivot, i] = factor.conjugate()
            else:
                matrix[i, pivot] = factor
        matrix[pivot, pivot] = -inverse
    for i in range(size):  # the sweeps leave minus the inverse
        for j in range(i):
            matrix[i, j], matrix[j, i] = -matrix[i, j], -matrix[i, j].conjugate()
        matrix[i, i] = -matrix[i, i].real
    return float(logarithm + np.log(product))


@in_place
def adjoint_times(out: Complex, matrix: Complex, vector: Complex) -> None:
    for start in range(0, len(out), WIDTH):
        sums = filled(0j)
        for i in range(len(matrix)):
            sums = sums + multiply(vector[i], conjugate(load(matrix[i], start)))
        store(out, start, sums)
