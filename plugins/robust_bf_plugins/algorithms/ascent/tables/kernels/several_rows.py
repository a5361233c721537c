"""The smoothed worst-case rate at a receiver with several rows, and its slopes. docs/tables.md derives them.

With A the amplitudes, G the Gram matrix of what errors add, and z a column whose last entry, the stream's own, is 1,

    1 + SINR(ν) = the least of zᴴ T z,      T = I - νG + θ AᴴA,      θ = ν / (1 + ν).

The worst case is the greatest of these over the ν > 0 at which T without its last row and column is definite.
"""

from typing import NamedTuple

import numpy as np

from robust_bf.arrays import Complex, Integer, Mask, Real
from robust_bf.compiled import in_place, long_kernel
from robust_bf_plugins.algorithms.ascent.tables.kernels.inverse import invert, sweep, unfold
from robust_bf_plugins.algorithms.ascent.tables.kernels.terms import (
    BITS,
    LOSS,
    MULTIPLIER,
    ROW,
    ROWS,
    SHAPE,
    STREAM,
    VALUE,
)
from robust_bf_plugins.kernels.linalg import matrices, matrix, square, times

_MOST_NEWTON_STEPS = 60
# Below this, 1 + SINR rounds to 1.
_LEAST_SINR = 1e-14
# This share of the interference keeps its covariance definite in spite of rounding.
_ROUNDING = 1e-15


class Forms(NamedTuple):
    """Room for any one term. Its own stream comes after the others, and Hermitian matrices are lower triangles.

    Attributes:
        heard, gram, signal, covariance: A, G, AᴴA, and AAᴴ without the own stream.
        swept: T, as `sweep` leaves it when it has inverted all but the last row and column.
        whitening: all of (I + θ covariance)⁻¹.
        arriving: Az.
    """

    heard: Complex
    gram: Complex
    signal: Complex
    covariance: Complex
    swept: Complex
    whitening: Complex
    z: Complex
    arriving: Complex
    line: Complex


@in_place
def _overlap(left: complex, right: complex) -> float:
    return left.real * right.real + left.imag * right.imag


@in_place
def _quadratic(lower: Complex, size: int, vector: Complex) -> float:
    total = 0.0
    for i in range(size):
        entry = times(0.5 * lower[i, i].real, vector[i])
        for j in range(i):
            entry += lower[i, j] * vector[j]
        total += _overlap(vector[i], entry)
    return 2 * total


@in_place
def _listed(hears: Mask, on: Mask, own: int, streams: Integer) -> int:
    """List the streams that disturb `own`, and then that one. Returns its place."""
    others = 0
    for stream in range(len(on)):
        streams[others] = stream
        others += hears[stream] and on[stream] and stream != own
    streams[others] = own
    return others


@in_place
def _gather(forms: Forms, amplitudes: Complex, gram: Complex, variance: float, streams: Integer) -> None:
    heard, rows, size = forms.heard, len(amplitudes), len(streams)
    for row in range(rows):
        for i in range(size):
            heard[row, i] = amplitudes[row, streams[i]]
        for other in range(row + 1):
            entry = 0j
            for i in range(size - 1):
                entry += heard[row, i] * heard[other, i].conjugate()
            forms.covariance[row, other] = entry
    for i in range(size if variance > 0 else 0):
        for j in range(i + 1):
            forms.gram[i, j], forms.signal[i, j] = times(variance, gram[streams[i], streams[j]]), 0
        for row in range(rows):
            factor = heard[row, i].conjugate()
            for j in range(i + 1):
                forms.signal[i, j] += factor * heard[row, j]


@in_place
def _whiten(forms: Forms, rows: int, theta: float) -> float:
    """Fill `whitening`, and return the log-determinant of its inverse."""
    for i in range(rows):
        for j in range(i):
            forms.whitening[i, j] = times(theta, forms.covariance[i, j])
        forms.whitening[i, i] = 1 + theta * (1 + _ROUNDING) * forms.covariance[i, i].real
    return invert(forms.whitening, rows, forms.line)


@in_place
def _without_errors(forms: Forms, rows: int, others: int) -> float:
    """The SINR. The MMSE receiver is `arriving`, and gives `z` at once."""
    heard, z, arriving, is_sound = forms.heard, forms.z, forms.arriving, _whiten(forms, rows, 1.0) > -np.inf
    for k in range(others + 1):
        z[k] = 0
    for row in range(rows if is_sound else 0):
        arriving[row] = 0
        for j in range(rows):
            arriving[row] += forms.whitening[row, j] * heard[j, others]
        for k in range(others + 1):
            z[k] -= heard[row, k].conjugate() * arriving[row]
    sinr, z[others] = max(-z[others].real, 0.0), 1
    return float(sinr)


@in_place
def _at(forms: Forms, rows: int, others: int, nu: float) -> tuple[float, float, float, float]:
    """SINR(ν), its two derivatives, and the log-determinant of T's part. It fills `swept`, `z` and `arriving`."""
    heard, gram, signal, _, swept, _, z, arriving, line = forms
    theta, rise = nu / (1 + nu), 1 / (1 + nu) ** 2
    for i in range(others + 1):
        for j in range(i + 1):
            swept[i, j] = times(theta, signal[i, j]) - times(nu, gram[i, j])
        swept[i, i] += 1
    logarithm, length, received = sweep(swept, others + 1, others, line), 0.0, 0.0
    if logarithm == -np.inf:
        return 0.0, 0.0, 0.0, logarithm
    for i in range(others):
        z[i] = -swept[others, i].conjugate()
        length, line[i] = length + square(z[i]), z[i]
    z[others] = 1
    for row in range(rows):
        entry = 0j
        for j in range(others + 1):
            entry += heard[row, j] * z[j]
        arriving[row], received, entry = entry, received + square(entry), times(theta * theta, entry)
        for i in range(others):  # this makes -ν z dT/dν, since ν dT/dν = T - I - θ² AᴴA, and Tz is 0 here
            line[i] += heard[row, i].conjugate() * entry
    spread, bend = _quadratic(gram, others + 1, z), -_quadratic(swept, others, line) / nu**2
    sinr = length - nu * spread + theta * received  # in this form, an error in z counts only by its square
    return sinr, rise * received - spread, -2 * (rise * received / (1 + nu) + bend), logarithm


@in_place
def _barrier(forms: Forms, rows: int, others: int, nu: float) -> tuple[float, float, float]:
    """After `_at`: the log-determinant that the barrier is relative to, its slope, and about minus its curvature.

    The curvature counts only near a pole, where it is the slope's square over the number of eigenvalues that vanish.
    """
    logarithm, rise = _whiten(forms, rows, nu / (1 + nu)), 1 / (1 + nu) ** 2
    push, trace, squares = 0.0, 0.0, 1e-300
    for i in range(others):
        for j in range(i):
            entry = forms.swept[i, j]
            push += 2 * _overlap(entry, forms.gram[i, j] - times(rise, forms.signal[i, j]))
            squares += 2 * square(entry)
        inverse = -forms.swept[i, i].real
        push += inverse * (rise * forms.signal[i, i].real - forms.gram[i, i].real)
        trace, squares = trace + inverse - 1, squares + (inverse - 1) ** 2
    for i in range(rows):
        for j in range(i + 1):
            push -= (2 if j < i else 1) * rise * _overlap(forms.whitening[i, j], forms.covariance[i, j])
    return logarithm, push, push**2 / max(trace**2 / squares, 1.0)


@in_place
def _worst(
    forms: Forms, rows: int, others: int, guess: float, smoothing: float, settled: float
) -> tuple[float, float, float]:
    """(ν, SINR, φ) at the maximum of φ = log SINR + smoothing × barrier. A negative `guess` is another term's -ν."""
    signal, reach, spill = forms.signal[others, others].real, forms.gram[others, others].real, 1e-300
    if not signal > max(reach, _LEAST_SINR):
        return 0.0, 0.0, -np.inf
    for i in range(others):
        spill += forms.gram[i, i].real
    low, high, retreat = 0.0, signal / reach - 1, 0.02
    nu = min(guess, 0.99 * high) if guess > 0 else min(np.sqrt(signal / reach) - 1, max(1.4 / spill, -0.9 * guess))
    for _ in range(_MOST_NEWTON_STEPS):
        sinr, slope, bend, barrier = _at(forms, rows, others, nu)
        if not sinr > 0:  # beyond the domain
            high, step, retreat = nu, -retreat * nu, min(4 * retreat, 0.9)
        else:
            relative_to, push, stiffness = _barrier(forms, rows, others, nu)
            slope, bend = slope / sinr + smoothing * push, bend / sinr - (slope / sinr) ** 2 - smoothing * stiffness
            # Newton's step, bent by the pole at the distance that the barrier suggests.
            pole, step = -push / stiffness if push < 0 < stiffness else np.inf, slope / abs(bend)
            if not abs(step) > settled * min(pole, nu) or high - low < 1e-13 * nu:
                rest = 0.5 * abs(slope) * min(abs(step), nu)
                return nu, sinr, np.log(sinr) + smoothing * (barrier - relative_to) + rest
            low, high = (nu, high) if slope > 0 else (low, nu)
            turn = np.sqrt(max(1 + 2 * step / pole, 1e-2))
            step = 2 * step / (turn * (1 + turn)) if turn > 0.11 else -9 * pole
        nu = nu + step if low < nu + step < high else (low + min(high, 4 * nu)) / 2
    return 0.0, 0.0, -np.inf


@in_place
def _add_error_slopes(
    forms: Forms, rows: int, others: int, factors: tuple[float, float, float], by_amplitudes: Complex, by_gram: Complex
) -> None:
    """The slope by T is scale z zᴴ + barrier × its part's inverse (Danskin's theorem). `factors` end with θ."""
    (scale, barrier, theta), heard, inverse, z = factors, forms.heard, forms.swept, forms.z
    unfold(inverse, others)
    for row in range(rows):
        for k in range(others):
            entry = 0j
            for j in range(others):
                entry += heard[row, j] * inverse[k, j].conjugate()
            for j in range(rows):
                entry -= forms.whitening[row, j] * heard[j, k]
            by_amplitudes[row, k] += times(theta * barrier, entry)
    for i in range(others + 1):
        factor, share = times(scale, z[i]), barrier if i < others else 0.0
        for j in range(i + 1):
            by_gram[i, j] = factor * z[j].conjugate() + times(share, inverse[i, j])


@long_kernel
def several_rows_values(
    active: Mask,
    amplitudes: Complex,
    grams: Complex,
    on: Mask,
    binds: Mask,
    radius: Real,
    found: Real,
    combiners: Complex,
    by_amplitudes: Complex,
    by_forms: Complex,
    terms: Integer,
    hears: Mask,
    members: Integer,
    smoothing: float,
    settled: float,
) -> None:
    """Fill `found` and `combiners`, and each member's slopes by its A and its T, in the order of its `Forms`."""
    most, widest, order = on.shape[1], combiners.shape[2], by_forms.shape[2]
    large, small, lines = matrices(3, order, order), matrices(2, widest, widest), matrix(3, max(most, widest))
    forms = Forms(matrix(widest, most), large[0], large[1], small[0], large[2], small[1], lines[0], lines[1], lines[2])
    streams = np.empty(most, np.int64)
    for x in range(len(active)):
        neighbours = 0.0
        for member in range(len(members) if active[x] else 0):
            term, by_amplitude = members[member], by_amplitudes[x, member]
            result, combiner, rows, first = found[x, term], combiners[x, term], terms[term, ROWS], terms[term, ROW]
            result[VALUE], result[LOSS] = 0, 0
            for row in range(widest):
                combiner[row] = 0
            if not binds[x, term]:
                continue
            others, variance = _listed(hears[term], on[x], terms[term, STREAM], streams), radius[x, term] ** 2
            own, gram = amplitudes[x, first : first + rows], grams[x, terms[term, SHAPE]]
            _gather(forms, own, gram, variance, streams[: others + 1])
            if variance == 0:
                nu, theta, sinr = 0.0, 1.0, _without_errors(forms, rows, others)
                result[VALUE], scale, barrier = BITS * np.log1p(sinr), BITS / (1 + sinr), 0.0
            else:
                nu, sinr, value = _worst(forms, rows, others, result[MULTIPLIER] or -neighbours, smoothing, settled)
                smoothed, theta, neighbours = np.exp(value), nu / (1 + nu), nu
                weight = BITS * smoothed / (1 + smoothed)
                result[VALUE], scale, barrier = BITS * np.log1p(smoothed), weight / sinr, weight * smoothing
                result[LOSS] = BITS * np.log1p(sinr) - result[VALUE]
            result[MULTIPLIER] = nu
            if not result[VALUE] > 0:
                continue
            for row in range(rows):
                along = times(theta, forms.arriving[row])
                combiner[row] = times(np.sqrt(scale), along)
                for k in range(others + 1):
                    by_amplitude[row, k] = times(scale, along) * forms.z[k].conjugate()
            if variance > 0:
                _add_error_slopes(forms, rows, others, (scale, barrier, theta), by_amplitude, by_forms[x, member])


@long_kernel
def several_rows_slopes(
    active: Mask,
    by_amplitudes: Complex,
    by_grams: Complex,
    weights: Real,
    on: Mask,
    radius: Real,
    found: Real,
    own_by_amplitudes: Complex,
    by_forms: Complex,
    terms: Integer,
    hears: Mask,
    members: Integer,
) -> None:
    """Add the slopes of Σ weights × values to `by_amplitudes` (by their conjugates) and `by_grams`."""
    streams = np.empty(on.shape[1], np.int64)
    for x in range(len(active)):
        for member in range(len(members) if active[x] else 0):
            term = members[member]
            weight = weights[x, term]
            if weight == 0 or not found[x, term, VALUE] > 0:
                continue
            size = _listed(hears[term], on[x], terms[term, STREAM], streams) + 1
            for row in range(terms[term, ROWS]):
                total, own = by_amplitudes[x, terms[term, ROW] + row], own_by_amplitudes[x, member, row]
                for j in range(size):
                    total[streams[j]] += times(weight, own[j])
            by_gram, by_form = by_grams[x, terms[term, SHAPE]], by_forms[x, member]
            weight *= -found[x, term, MULTIPLIER] * radius[x, term] ** 2
            for i in range(size if weight != 0 else 0):
                by_gram[streams[i], streams[i]] += weight * by_form[i, i].real
                for j in range(i):
                    entry = times(weight, by_form[i, j])
                    by_gram[streams[i], streams[j]] += entry
                    by_gram[streams[j], streams[i]] += entry.conjugate()
