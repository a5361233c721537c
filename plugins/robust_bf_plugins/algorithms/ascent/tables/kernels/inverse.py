"""The inverse of a small definite matrix."""

import numpy as np

from robust_bf.arrays import Complex
from robust_bf.compiled import in_place
from robust_bf_plugins.kernels.linalg import pivot_on


@in_place
def invert(matrix: Complex) -> float:
    """Gauss-Jordan in place. Returns the logarithm of the determinant, or -inf if the matrix is not definite."""
    size, logarithm, product = len(matrix), 0.0, 1.0
    for pivot in range(size):
        diagonal = matrix[pivot, pivot].real
        if not diagonal > 0:
            return -np.inf
        product *= diagonal
        if not 1e-100 < product < 1e100:
            logarithm, product = logarithm + np.log(product), 1.0
        pivot_on(matrix, size, pivot, 1 / diagonal)
    return float(logarithm + np.log(product))
