"""A start's beams, each towards the rows that decode its stream. With several rows, their phases there are free."""

import numpy as np

from robust_bf.arrays import Complex, Integer, Mask, Real
from robust_bf.compiled import in_place, long_kernel
from robust_bf_plugins.algorithms.ascent.tables.settings import (
    FIRST_LIFT,
    LEVELLING,
    LIFT_TRIES,
    LIFTS,
    NEAR_WEAKEST,
    PHASE_ROUNDS,
)
from robust_bf_plugins.kernels.linalg import dot, matrix, square, squared_length, times

_GOLDEN_ANGLE = 2.399963229728653


@in_place
def _length(vector: Complex) -> float:
    return float(np.sqrt(squared_length(vector) + 1e-300))


@in_place
def _times_vector(out: Complex, rows: Complex, vector: Complex) -> None:
    for i in range(len(rows)):
        out[i] = dot(rows[i], vector)


@in_place
def _add_towards(out: Complex, rows: Complex, pulls: Complex) -> None:
    for i in range(len(rows)):
        for j in range(len(out)):
            out[j] += rows[i, j].conjugate() * pulls[i]


@in_place
def _least_margin(rows: Complex, reach: Real, beam: Complex, received: Complex, margins: Real) -> float:
    """Of the amplitudes over what errors can take off them, each as a share of its row. It makes `beam` a unit."""
    scale, least = 1 / _length(beam), np.inf
    for j in range(len(beam)):
        beam[j] = times(scale, beam[j])
    _times_vector(received, rows, beam)
    for i in range(len(rows)):
        margins[i] = np.sqrt(square(received[i])) - reach[i]
        least = min(least, margins[i])
    return least


@in_place
def _lift(rows: Complex, reach: Real, beam: Complex, trial: Complex, pulls: Complex, margins: Real) -> None:
    """Raise the least margin, from `beam` and then from other phases. Until it is positive, a climb has no slope."""
    best = _least_margin(rows, reach, beam, pulls, margins)
    for attempt in range(LIFT_TRIES):
        if best > 0:
            return
        for i in range(len(rows)):
            angle = _GOLDEN_ANGLE * attempt * i * i
            pulls[i] = complex(np.cos(angle), np.sin(angle))
        for j in range(len(beam)):
            trial[j] = 0j if attempt else beam[j]
        _add_towards(trial, rows[: len(rows) if attempt else 0], pulls)
        for step in range(LIFTS + 1):
            least, total = _least_margin(rows, reach, trial, pulls, margins), 0.0
            for j in range(len(beam) if least > best else 0):
                beam[j] = trial[j]
            best = max(best, least)
            for i in range(len(rows)):
                weight = np.exp((least - margins[i]) / NEAR_WEAKEST)
                pulls[i], total = times(weight / (margins[i] + reach[i] + 1e-100), pulls[i]), total + weight
            for i in range(len(rows)):
                pulls[i] = times(FIRST_LIFT * (1 - step / LIFTS) / total, pulls[i])
            _add_towards(trial, rows, pulls)


@long_kernel
def aim_beams(
    active: Mask,
    rows: Complex,
    radius: Real,
    binds: Mask,
    inverses: Complex,
    extra: Complex,
    beams: Complex,
    stream_of: Integer,
    support: Integer,
) -> None:
    """Fill `beams` with each stream's inverse times a sum of the `rows` that decode it, and of its column of `extra`.

    `stream_of` covers the decodings. `extra` is relative to that sum, where there is one. A beam that is given stays,
    but like the others it is lifted if an error can cancel it.
    """
    most, width = support.shape
    units, vectors, by_row = matrix(len(stream_of), width), matrix(2, width), matrix(2, len(stream_of))
    reals, wanted, beam = np.empty((3, len(stream_of))), vectors[0], vectors[1]
    for x in range(len(active)):
        for stream in range(most if active[x] else 0):
            own, count = support[stream], 0
            for term in range(len(stream_of)):
                if stream_of[term] == stream and binds[x, term]:
                    for j in range(width):
                        units[count, j] = rows[x, term, own[j]] if own[j] >= 0 else 0j
                    length = _length(units[count])
                    for j in range(width):
                        units[count, j] = times(1 / length, units[count, j])
                    reals[0, count], reals[1, count], count = length, radius[x, term] / length, count + 1
            decoding, pulls, received, lengths = units[:count], by_row[0][:count], by_row[1][:count], reals[0]
            for i in range(count):
                pulls[i] = 1
            for j in range(width):
                beam[j] = beams[x, own[j], stream] if own[j] >= 0 else 0j
            for _ in range(0 if _length(beam) > 1e-100 else PHASE_ROUNDS if count > 1 else 1):
                for j in range(width):
                    wanted[j] = 0
                _add_towards(wanted, decoding, pulls)
                size = _length(wanted) if count else 1.0
                for j in range(width):
                    wanted[j] += times(size, extra[x, max(own[j], 0), stream])
                _times_vector(beam, inverses[x, stream], wanted)
                _times_vector(received, decoding, beam)
                for i in range(count):  # more for those who receive least, at the phases that they do
                    amplitude = np.sqrt(square(received[i])) + 1e-100
                    pull = np.sqrt(square(pulls[i])) / size * (lengths[i] * amplitude) ** -LEVELLING
                    pulls[i] = times(pull / amplitude, received[i])
            if count > 1:
                _lift(decoding, reals[1], beam, wanted, pulls, reals[2])
            for j in range(width):
                if own[j] >= 0:
                    beams[x, own[j], stream] = beam[j]
