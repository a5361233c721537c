"""The combiners with which a start's receivers listen."""

import numpy as np

from robust_bf.arrays import Complex, Integer, Mask, Real
from robust_bf.compiled import in_place, kernel
from robust_bf_plugins.algorithms.ascent.tables.kernels.inverse import invert
from robust_bf_plugins.algorithms.ascent.tables.kernels.terms import ROW, ROWS, STREAM
from robust_bf_plugins.kernels.eigen import eigen, room_for_eigen
from robust_bf_plugins.kernels.linalg import matrix, square, times

# A covariance keeps this share of its trace above rounding.
_ROUNDING = 1e-12


@in_place
def _covariance(out: Complex, rows: Complex) -> float:
    """Returns its trace."""
    trace = 0.0
    for i in range(len(rows)):
        for j in range(i + 1):
            entry = 0j
            for k in range(rows.shape[1]):
                entry += rows[i, k] * rows[j, k].conjugate()
            out[j, i], out[i, j] = entry.conjugate(), entry
        trace += out[i, i].real
    return trace


@in_place
def _ranked(values: Real, rank: int) -> int:
    """The place of the value that `rank` others pass. Of equal ones, the first comes first."""
    for place in range(len(values)):
        ahead = 0
        for other in range(len(values)):
            ahead += values[other] > values[place] or (values[other] == values[place] and other < place)
        if ahead == rank:
            return place
    return 0


@kernel
def adapt_combiners(
    rows: Complex,
    amplitudes: Complex,
    wanted: Mask,
    noise: Real,
    drawn: Complex,
    out: Complex,
    terms: Integer,
    ranks: Integer,
) -> None:
    """For each decoding, the MMSE receiver of unit length, by slice. `rows` and `noise` may repeat over the slices.

    A stream that is `wanted` but has no beam is taken to arrive along the singular vector of its rank, plus `drawn`.
    """
    widest = out.shape[2]
    flat, lines, spectrum, room = matrix(3, widest**2), matrix(2, widest), np.empty(widest), room_for_eigen(widest)
    for x in range(len(out)):
        inverted, decomposed = -1, -1
        for term in range(len(ranks)):
            first, size, stream, length = terms[term, ROW], terms[term, ROWS], terms[term, STREAM], 0.0
            inverse, gram = flat[0][: size**2].reshape(size, size), flat[1][: size**2].reshape(size, size)
            vectors, heard, own = flat[2][: size**2].reshape(size, size), amplitudes[x, first : first + size], lines[0]
            if first != inverted:
                floor = noise[x % len(noise), term] + _ROUNDING * _covariance(inverse, heard)
                for i in range(size):
                    inverse[i, i] += floor
                inverted = first
                invert(inverse, lines[1])
            for i in range(size):
                own[i], length = heard[i, stream], length + square(heard[i, stream])
            if length == 0 and wanted[x, stream]:
                if first != decomposed:
                    decomposed = first
                    _covariance(gram, rows[x % len(rows), first : first + size])
                    eigen(gram, spectrum[:size], vectors, room)
                column = _ranked(spectrum[:size], ranks[term] % size)
                for i in range(size):
                    own[i] = vectors[i, column] + drawn[x, term, i]
            combiner, length = out[x, term], 0.0
            for i in range(size):
                combiner[i] = 0
                for j in range(size):
                    combiner[i] += inverse[i, j] * own[j]
                length += square(combiner[i])
            for i in range(size):
                combiner[i] = times(1 / (np.sqrt(length) + 1e-300), combiner[i])
