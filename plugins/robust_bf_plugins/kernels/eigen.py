"""Hermitian eigendecomposition: Householder reduction and implicit QL (Golub and Van Loan, section 8.3).

At the orders that matter here this takes a third of LAPACK's time, and it splits a block-diagonal matrix, which is what
the beams of separate cells make.
"""

import numpy as np

from robust_bf.arrays import Complex, Real
from robust_bf.compiled import in_place, subroutine
from robust_bf_plugins.kernels.linalg import square, times

_LAPACK_FROM = 48
_MOST_SWEEPS = 40
_NEGLIGIBLE = 1e-16


@in_place
def tridiagonalise(block: Complex, size: int, work: Complex, values: Real, couplings: Real) -> None:
    """Reduce `block` to real `values` and `couplings`. Its row k keeps reflector k, and its diagonal the phases."""
    phase = 1 + 0j
    for k in range(size):
        values[k], couplings[k], block[k, k] = block[k, k].real, 0.0, phase
        reflector, rest, length = block[k, k + 1 : size], size - k - 1, 0.0
        for i in range(rest):
            length += square(reflector[i])
        if length <= _NEGLIGIBLE**2:
            for i in range(rest):
                reflector[i] = 0
            continue
        length, head = np.sqrt(length), np.sqrt(square(reflector[0]))
        turn = times(1 / head, reflector[0]) if head > _NEGLIGIBLE**2 else 1 + 0j
        couplings[k], phase = length, -phase * turn.conjugate()
        reflector[0] += times(length, turn)
        shrink = 1 / np.sqrt(length * (length + head))
        for i in range(rest):
            reflector[i], work[i] = times(shrink, reflector[i]), 0
        for i in range(rest):
            row, entry = block[k + 1 + i, k + 1 : size], reflector[i]
            for j in range(rest):
                work[j] += entry * row[j]
        overlap = 0.0
        for i in range(rest):
            overlap += work[i].real * reflector[i].real + work[i].imag * reflector[i].imag
        for i in range(rest):
            work[i] -= times(0.5 * overlap, reflector[i])
        for i in range(rest):
            row, left, right = block[k + 1 + i, k + 1 : size], reflector[i].conjugate(), work[i].conjugate()
            for j in range(rest):
                row[j] -= left * work[j] + right * reflector[j]


@in_place
def diagonalise(size: int, values: Real, couplings: Real, rotations: Real) -> None:
    """Implicit QL with Wilkinson's shift. The rows of `rotations` become the tridiagonal matrix's eigenvectors."""
    for i in range(size):
        for j in range(size):
            rotations[i, j] = 1.0 if i == j else 0.0
    for low in range(size):
        for _ in range(_MOST_SWEEPS):
            high = low
            while high < size - 1 and abs(couplings[high]) > _NEGLIGIBLE:
                high += 1
            if high == low:
                break
            half = (values[low + 1] - values[low]) / (2 * couplings[low])
            root = np.sqrt(half * half + 1)
            lead = values[high] - values[low] + couplings[low] / (half + root if half >= 0 else half - root)
            sine, cosine, moved = 1.0, 1.0, 0.0
            for i in range(high - 1, low - 1, -1):
                bulge, kept = sine * couplings[i], cosine * couplings[i]
                length = np.sqrt(bulge * bulge + lead * lead)
                couplings[i + 1] = length
                sine, cosine = (bulge / length, lead / length) if length > 0 else (0.0, 1.0)
                below = values[i + 1] - moved
                mixed = (values[i] - below) * sine + 2 * cosine * kept
                moved = sine * mixed
                values[i + 1], lead = below + moved, cosine * mixed - kept
                upper, lower = rotations[i], rotations[i + 1]
                for j in range(size):
                    upper[j], lower[j] = cosine * upper[j] - sine * lower[j], sine * upper[j] + cosine * lower[j]
            values[low], couplings[low], couplings[high] = values[low] - moved, lead, 0.0


@in_place
def reflect_back(block: Complex, size: int, work: Complex, rotations: Real, vectors: Complex) -> None:
    for i in range(size):
        for j in range(size):
            vectors[i, j] = times(rotations[j, i], block[i, i])
    for k in range(size - 2, -1, -1):
        for j in range(size):
            work[j] = 0
        for i in range(k + 1, size):
            row, entry = vectors[i], block[k, i]
            for j in range(size):
                work[j] += entry * row[j]
        for i in range(k + 1, size):
            row, entry = vectors[i], block[k, i].conjugate()
            for j in range(size):
                row[j] -= entry * work[j]


@subroutine
def room_for_eigen(order: int) -> tuple[Complex, Real]:
    return np.empty((2 * order + 1, order), np.complex128), np.empty((order + 1, order))


@subroutine
def _by_lapack(matrix: Complex, unit: float, values: Real, vectors: Complex) -> None:
    found_values, found_vectors = np.linalg.eigh(matrix)
    for i in range(len(matrix)):
        values[i] = found_values[i] / unit
        for j in range(len(matrix)):
            vectors[i, j] = found_vectors[i, j]


@in_place
def eigen(matrix: Complex, values: Real, vectors: Complex, room: tuple[Complex, Real]) -> None:
    """Fill `values` and the columns of `vectors` for a semidefinite matrix. The two largest come last, in order."""
    order, (complexes, reals) = len(matrix), room
    block, found, work = complexes[:order], complexes[order : 2 * order], complexes[2 * order]
    first = 0
    while first < order:
        end, trace, row = first + 1, 1e-300, first
        while row < end:
            trace += matrix[row, row].real
            for column in range(order - 1, end - 1, -1):
                if matrix[row, column] != 0:
                    end = column + 1
                    break
            row += 1
        size, part = end - first, values[first:end]
        if size >= _LAPACK_FROM and trace < np.inf:
            _by_lapack(matrix[first:end, first:end], trace, part, found)
        else:
            for i in range(size):
                for j in range(size):
                    block[i, j] = times(1 / trace, matrix[first + i, first + j])
            tridiagonalise(block, size, work, part, reals[order])
            diagonalise(size, part, reals[order], reals)
            reflect_back(block, size, work, reals, found)
        for i in range(size):
            part[i] = max(part[i], 0.0) * trace
            for j in range(order):
                vectors[first + i, j] = found[i, j - first] if first <= j < end else 0j
        first = end
    for last in range(order - 1, max(order - 3, 0), -1):
        largest = last
        for i in range(last):
            largest = i if values[i] > values[largest] else largest
        values[last], values[largest] = values[largest], values[last]
        for i in range(order):
            vectors[i, last], vectors[i, largest] = vectors[i, largest], vectors[i, last]
