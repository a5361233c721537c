"""The inverse of a small definite matrix, from its lower triangle. `line` is room for one row."""

import numpy as np

from robust_bf.arrays import Complex
from robust_bf.compiled import in_place
from robust_bf_plugins.kernels.linalg import times


@in_place
def sweep(matrix: Complex, size: int, pivots: int, line: Complex) -> float:
    """Turn the lower triangle of [[P, Bᴴ], [B, C]] into that of [[-P⁻¹, ·], [B P⁻¹, C - B P⁻¹ Bᴴ]].

    The whole has `size` rows, and P has `pivots`. Returns log det P, or -inf if P is not definite.
    """
    logarithm, product = 0.0, 1.0
    for pivot in range(pivots):
        diagonal = matrix[pivot, pivot].real
        if not diagonal > 0:
            return -np.inf
        product, inverse = product * diagonal, 1 / diagonal
        if not 1e-100 < product < 1e100:
            logarithm, product = logarithm + np.log(product), 1.0
        for j in range(size):
            line[j] = matrix[pivot, j] if j < pivot else matrix[j, pivot].conjugate()
        for i in range(size):
            factor = times(inverse, line[i].conjugate())
            for j in range(i + 1 if i != pivot else 0):
                matrix[i, j] -= factor * line[j]
            if i < pivot:
                matrix[pivot, i] = factor.conjugate()
            else:
                matrix[i, pivot] = factor
        matrix[pivot, pivot] = -inverse
    return float(logarithm + np.log(product))


@in_place
def unfold(matrix: Complex, size: int) -> None:
    """From the -P⁻¹ that `sweep` leaves to all of P⁻¹."""
    for i in range(size):
        for j in range(i):
            matrix[i, j], matrix[j, i] = -matrix[i, j], -matrix[i, j].conjugate()
        matrix[i, i] = -matrix[i, i].real


@in_place
def invert(matrix: Complex, size: int, line: Complex) -> float:
    """Of the leading `size` rows and columns, in place. Returns what `sweep` does."""
    logarithm = sweep(matrix, size, size, line)
    unfold(matrix, size)
    return logarithm
