"""Eigenvalues and eigenvectors of Hermitian matrices."""

import numpy as np

from robust_bf.arrays import Complex, Real
from robust_bf.compiled import subroutine


@subroutine
def diagonalise(matrix: Complex) -> tuple[Real, Complex]:
    """Ascending eigenvalues, and the eigenvectors as columns."""
    if len(matrix) == 2:  # LAPACK would take as long as all the rest of two users' rates
        return _by_one_rotation(matrix)
    values, vectors = np.linalg.eigh(matrix)
    return values, vectors


@subroutine
def _by_one_rotation(matrix: Complex) -> tuple[Real, Complex]:
    """Jacobi's rotation (Golub and Van Loan, section 8.5.2)."""
    values, vectors = np.empty(2), np.empty((2, 2), np.complex128)
    half, coupling = (matrix[1, 1].real - matrix[0, 0].real) / 2, matrix[0, 1]
    reach = np.copysign(abs(half) + np.hypot(half, abs(coupling)), half)
    tangent = complex(coupling.real / reach, coupling.imag / reach) if reach else 0j
    cosine, shift = 1 / np.sqrt(1 + tangent.real**2 + tangent.imag**2), (tangent * coupling.conjugate()).real
    first, second = (0, 1) if reach >= 0 else (1, 0)
    values[first], values[second] = matrix[0, 0].real - shift, matrix[1, 1].real + shift
    vectors[0, first], vectors[1, first] = cosine, -cosine * tangent.conjugate()
    vectors[0, second], vectors[1, second] = cosine * tangent, cosine
    return values, vectors
