"""Hermitian eigendecomposition: Householder reduction and implicit QL (Golub and Van Loan, section 8.3).

At the orders that matter here this is quicker than LAPACK, and it splits a block-diagonal matrix, which is what
the beams of separate cells make.
"""

import numpy as np

from robust_bf.arrays import Complex, Real
from robust_bf.compiled import in_place, subroutine
from robust_bf_plugins.kernels.lanes import WIDTH, Lanes, filled, load, multiply, store, total
from robust_bf_plugins.kernels.scalars import square, times

_LAPACK_FROM = 100
_MOST_SWEEPS = 40
_NEGLIGIBLE = 1e-16


@in_place
def _combination(factors: Complex, rows: Complex, first: int, end: int, start: int) -> Lanes:
    sums = filled(0j)
    for i in range(first, end):
        sums = sums + multiply(factors[i], load(rows[i], start))
    return sums


@in_place
def tridiagonalise(block: Complex, size: int, phases: Complex, work: Complex, values: Real, couplings: Real) -> None:
    """Reduce `block`, which has zeros past `size`, to real `values` and `couplings`. Its row k keeps reflector k."""
    phase = 1 + 0j
    for k in range(size):
        reflector, first, length = block[k], (k + 1) // WIDTH * WIDTH, 0.0
        values[k], couplings[k], phases[k] = reflector[k].real, 0.0, phase
        for i in range(k + 1, size):
            length += square(reflector[i])
        for i in range(first, k + 1 if length > _NEGLIGIBLE**2 else size):
            reflector[i] = 0
        if not length > _NEGLIGIBLE**2:
            continue
        length, head = np.sqrt(length), np.sqrt(square(reflector[k + 1]))
        turn = times(1 / head, reflector[k + 1]) if head > _NEGLIGIBLE**2 else 1 + 0j
        couplings[k], phase = length, -phase * turn.conjugate()
        reflector[k + 1] += times(length, turn)
        shrink, overlaps = 1 / np.sqrt(length * (length + head)), filled(0.0)
        for i in range(k + 1, size):
            reflector[i] = times(shrink, reflector[i])
        for start in range(first, size, WIDTH):
            sums, own = _combination(reflector, block, k + 1, size, start), load(reflector, start)
            overlaps = overlaps + (sums.real * own.real + sums.imag * own.imag)
            store(work, start, sums)
        half = 0.5 * total(overlaps)
        for start in range(first, size, WIDTH):
            store(work, start, load(work, start) - multiply(half, load(reflector, start)))
        for start in range(first, size, WIDTH):
            sums, own = load(work, start), load(reflector, start)
            for i in range(k + 1, size):
                change = multiply(reflector[i].conjugate(), sums) + multiply(work[i].conjugate(), own)
                store(block[i], start, load(block[i], start) - change)


@in_place
def diagonalise(size: int, values: Real, couplings: Real, rotations: Real) -> None:
    """Implicit QL with Wilkinson's shift. The rows of `rotations` become the tridiagonal matrix's eigenvectors."""
    for i in range(size):
        for start in range(0, size, WIDTH):
            store(rotations[i], start, filled(0.0))
        rotations[i, i] = 1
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
            sine, cosine, sine_squared, moved = 1.0, 1.0, 1.0, 0.0
            for i in range(high - 1, low - 1, -1):  # the next rotation waits for a division, but not for the root
                bulge, kept, below = sine * couplings[i], cosine * couplings[i], values[i + 1] - moved
                bulge_squared = sine_squared * couplings[i] ** 2
                if not bulge_squared + lead * lead > _NEGLIGIBLE**16:
                    bulge, bulge_squared, lead = 0.0, 0.0, _NEGLIGIBLE**8
                inverse, length = 1 / (bulge_squared + lead * lead), np.sqrt(bulge_squared + lead * lead)
                sine, cosine, sine_squared = bulge * inverse * length, lead * inverse * length, bulge_squared * inverse
                mixed = (values[i] - below) * bulge + 2 * kept * lead
                moved, lead = bulge * mixed * inverse, lead * mixed * inverse - kept
                values[i + 1], couplings[i + 1] = below + moved, length
                for start in range(0, size, WIDTH):
                    upper, lower = load(rotations[i], start), load(rotations[i + 1], start)
                    store(rotations[i], start, cosine * upper - sine * lower)
                    store(rotations[i + 1], start, sine * upper + cosine * lower)
            values[low], couplings[low], couplings[high] = values[low] - moved, lead, 0.0


@in_place
def reflect_back(block: Complex, size: int, phases: Complex, rotations: Real, vectors: Complex) -> None:
    for i in range(size):
        store(vectors[i], _padded(size) - WIDTH, filled(0j))
        for j in range(size):
            vectors[i, j] = times(rotations[j, i], phases[i])
    for start in range(0, size, WIDTH):
        for k in range(size - 2, -1, -1):
            sums = _combination(block[k], vectors, k + 1, size, start)
            for i in range(k + 1, size):
                store(vectors[i], start, load(vectors[i], start) - multiply(block[k, i].conjugate(), sums))


@in_place
def _padded(size: int) -> int:
    return (size + WIDTH - 1) // WIDTH * WIDTH


@subroutine
def room_for_eigen(order: int) -> tuple[Complex, Real]:
    return np.empty((2 * order + 2, _padded(order)), np.complex128), np.empty((order + 1, _padded(order)))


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
    block, found, phases, work = complexes[:order], complexes[order:], complexes[-2], complexes[-1]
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
                for start in range(0, size, WIDTH):
                    store(block[i], start, multiply(1 / trace, load(matrix[first + i, first:end], start)))
            tridiagonalise(block, size, phases, work, part, reals[order])
            diagonalise(size, part, reals[order], reals)
            reflect_back(block, size, phases, reals, found)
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
