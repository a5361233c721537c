"""Terms with one row: smoothed worst-case rates, eavesdropped rates and received powers, and their slopes.

Terms that hear the same streams through errors of the same shape are a group, and share one eigendecomposition. A row
of `groups` gives a group's span of `members`, which are terms.
"""

import numpy as np

from robust_bf.arrays import Complex, Integer, Mask, Real
from robust_bf.compiled import in_place, long_kernel
from robust_bf_plugins.algorithms.ascent.kernels.received import extreme_power
from robust_bf_plugins.algorithms.ascent.kernels.records import ELLIPSOID, Record
from robust_bf_plugins.algorithms.ascent.kernels.smoothed_sinr import set_slopes, smoothed_sinr
from robust_bf_plugins.algorithms.ascent.tables.kernels.overheard import overheard
from robust_bf_plugins.algorithms.ascent.tables.kernels.terms import (
    BITS,
    BY_NOISE,
    LOSS,
    MOST_POWER,
    MULTIPLIER,
    OVERHEARD,
    ROW,
    SHAPE,
    STREAM,
    VALUE,
)
from robust_bf_plugins.kernels.eigen import eigen, room_for_eigen
from robust_bf_plugins.kernels.linalg import adjoint, matrices, matrix, product, square, times

# A term's slope by its Gram matrix is a diagonal plus this many matrices of rank one. One more vector is its slope by
# the amplitudes.
RANK = 3


@in_place
def _heard(hears: Mask, on: Mask, streams: Integer) -> int:
    count = 0
    for stream in range(len(on)):
        streams[count] = stream
        count += hears[stream] and on[stream]
    return count


@in_place
def _rate(
    found: Record, smoothing: float, own: Complex, signal: complex, gains: Real, vectors: Complex, factors: Real
) -> float:
    """The smoothed rate. `gains` and the last of `vectors`, the amplitudes, turn into slopes as in `set_slopes`."""
    amplitudes, cross = vectors[RANK][: len(gains)], vectors[0][: len(gains)]
    for i in range(len(gains)):
        cross[i] = amplitudes[i] - signal * own[i]
    nu, sinr, value = smoothed_sinr(found["nu"], smoothing, gains, signal, own, cross)
    smoothed = np.exp(value)
    found["nu"], found["sinr"], found["weight"] = nu, sinr, BITS * smoothed / (1 + smoothed)
    if nu > 0:
        set_slopes(found, smoothing, own, gains, amplitudes, vectors, factors)
    return float(BITS * np.log1p(smoothed))


@in_place
def _power(sign: float, smoothing: float, gains: Real, vectors: Complex, factors: Real) -> float:
    """Likewise for the most (sign 1) or the least (sign -1) power."""
    amplitudes = vectors[RANK][: len(gains)]
    multiplier, power = extreme_power(sign, smoothing, gains, amplitudes)
    factors[0], factors[1], factors[2] = sign * multiplier, 0.0, 0.0
    for i in range(len(gains)):
        vectors[0, i], vectors[1, i], vectors[2, i] = times(1 / gains[i], amplitudes[i]), 0, 0
        amplitudes[i], gains[i] = times(multiplier, vectors[0, i]), smoothing / gains[i] if sign > 0 else 0.0
    return power


@long_kernel
def one_row_values(
    active: Mask,
    amplitudes: Complex,
    grams: Complex,
    on: Mask,
    binds: Mask,
    radius: Real,
    noise: Real,
    found: Real,
    combiners: Complex,
    bases: Complex,
    vectors: Complex,
    diagonals: Real,
    terms: Integer,
    hears: Mask,
    members: Integer,
    groups: Integer,
    smoothing: float,
) -> None:
    """Fill `found` and `combiners`, and keep each member's slopes, in its group's eigenbasis, for `one_row_slopes`.

    A value is in units of the term's `noise`. The last RANK entries of a member's `diagonals` are its factors.
    """
    most = on.shape[1]
    streams, records, reals = np.empty(most, np.int64), np.empty(1, ELLIPSOID), np.empty((2, most))
    flat, room = matrix(2, most * most), room_for_eigen(most)
    for x in range(len(active)):
        for group in range(len(groups) if active[x] else 0):
            leading, largest = members[groups[group, 0]], 0.0
            size = _heard(hears[leading], on[x], streams)
            for member in range(groups[group, 0], groups[group, 1]):
                term = members[member]
                largest = max(largest, radius[x, term] * binds[x, term])
            gram, basis = flat[0][: size * size].reshape(size, size), bases[x, group][: size * size].reshape(size, size)
            values, shared = reals[0][:size], grams[x, terms[leading, SHAPE]]
            for i in range(size):
                values[i] = 0
                for j in range(size):
                    gram[i, j], basis[i, j] = shared[streams[i], streams[j]], 1.0 if i == j else 0.0
            if largest > 0:
                eigen(gram, values, basis, room)

            for member in range(groups[group, 0], groups[group, 1]):
                term = members[member]
                result, stream, nominal = found[x, term], terms[term, STREAM], amplitudes[x, terms[term, ROW]]
                result[VALUE], result[LOSS], result[BY_NOISE], combiners[x, term, 0] = 0, 0, 0, 0
                if size == 0 or not binds[x, term]:
                    continue
                slopes, gains, factors = vectors[x, member], diagonals[x, member][:size], diagonals[x, member][most:]
                unit, turned, place = 1 / np.sqrt(noise[x, term]), flat[1], 0
                variance, signal = (unit * radius[x, term]) ** 2, times(unit, nominal[max(stream, 0)])
                for i in range(size):
                    turned[i], gains[i] = 0, variance * values[i]
                    place = i if streams[i] == stream else place
                for i in range(size):
                    amplitude = times(unit, nominal[streams[i]])
                    for j in range(size):
                        turned[j] += amplitude * basis[i, j]
                for i in range(size):
                    slopes[RANK, i] = turned[i]
                if stream < 0:
                    result[VALUE] = _power(1.0 if stream == MOST_POWER else -1.0, smoothing, gains, slopes, factors)
                    combiners[x, term, 0] = unit if stream == MOST_POWER else 0.0
                elif terms[term, OVERHEARD]:
                    result[MULTIPLIER], sinr, value, curvature = overheard(
                        result[MULTIPLIER], smoothing, basis[place], signal, gains, slopes, factors
                    )
                    result[VALUE], result[LOSS] = BITS * value, BITS * (np.log1p(sinr) - value)
                    factors[0], factors[1], combiners[x, term, 0] = (
                        BITS * factors[0],
                        BITS * factors[1],
                        np.sqrt(BITS * curvature),
                    )
                    for i in range(size):
                        slopes[RANK, i] = times(BITS, slopes[RANK, i])
                else:
                    record = records[0]  # a record does not keep its array alive
                    record["nu"] = result[MULTIPLIER]
                    result[VALUE] = _rate(record, smoothing, basis[place], signal, gains, slopes, factors)
                    result[MULTIPLIER] = record["nu"]
                    if not result[VALUE] > 0:
                        continue
                    result[LOSS] = BITS * np.log1p(record["sinr"]) - result[VALUE]
                    combiners[x, term, 0] = unit * np.sqrt(record["weight"] * record["sinr"] / square(signal))
                for i in range(size):
                    along = gains[i]
                    for k in range(RANK):
                        along += factors[k] * square(slopes[k, i])
                    result[BY_NOISE] -= (slopes[RANK, i].conjugate() * turned[i]).real + variance * values[i] * along


@long_kernel
def one_row_slopes(
    active: Mask,
    by_amplitudes: Complex,
    by_grams: Complex,
    weights: Real,
    on: Mask,
    radius: Real,
    noise: Real,
    found: Real,
    bases: Complex,
    vectors: Complex,
    diagonals: Real,
    terms: Integer,
    hears: Mask,
    members: Integer,
    groups: Integer,
) -> None:
    """Add the slopes of Σ weights × values to `by_amplitudes` (by their conjugates) and `by_grams`."""
    most = on.shape[1]
    streams, flat = np.empty(most, np.int64), matrices(1, 3, most * most)[0]
    for x in range(len(active)):
        for group in range(len(groups) if active[x] else 0):
            leading, has_errors = members[groups[group, 0]], False
            size = _heard(hears[leading], on[x], streams)
            basis = bases[x, group][: size * size].reshape(size, size)
            total, back = flat[0][: size * size].reshape(size, size), flat[1][: size * size].reshape(size, size)
            turned = flat[2][: size * size].reshape(size, size)
            adjoint(back, basis)
            for i in range(size * size):
                flat[0, i] = 0
            for member in range(groups[group, 0], groups[group, 1]):
                term = members[member]
                weight, slopes, diagonal = weights[x, term], vectors[x, member], diagonals[x, member]
                if weight == 0 or not found[x, term, VALUE] > 0:
                    continue
                by_row, variance = by_amplitudes[x, terms[term, ROW]], weight * radius[x, term] ** 2 / noise[x, term]
                weight /= np.sqrt(noise[x, term])
                for i in range(size):
                    slope = 0j
                    for j in range(size):
                        slope += slopes[RANK, j] * basis[i, j].conjugate()
                    by_row[streams[i]] += times(weight, slope)
                has_errors |= variance != 0
                for i in range(size if variance != 0 else 0):
                    row = total[i]
                    row[i] += variance * diagonal[i]
                    for k in range(RANK):
                        factor, vector = times(variance * diagonal[most + k], slopes[k, i].conjugate()), slopes[k]
                        for j in range(size):
                            row[j] += factor * vector[j]
            if has_errors:
                product(turned, basis, total)
                product(total, turned, back)
                by_gram = by_grams[x, terms[leading, SHAPE]]
                for i in range(size):
                    for j in range(size):
                        by_gram[streams[i], streams[j]] += total[i, j]
