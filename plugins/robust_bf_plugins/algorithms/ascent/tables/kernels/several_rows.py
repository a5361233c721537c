"""The smoothed worst-case rate at a receiver with several rows, and its slopes. docs/tables.md derives them.

With A the amplitudes, G the Gram matrix of what errors add, and z a column whose last entry, the stream's own, is 1,

    1 + SINR(ν) = the least of zᴴ T z,      T = I - νG + θ AᴴA,      θ = ν / (1 + ν).

The worst case is the greatest of these over the ν > 0 at which T without its last row and column is definite.
"""

from typing import NamedTuple

import numpy as np

from robust_bf.arrays import Complex, Integer, Mask, Real
from robust_bf.compiled import in_place, long_kernel, subroutine
from robust_bf_plugins.algorithms.ascent.tables.kernels.inverse import invert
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
from robust_bf_plugins.kernels.eigen import eigen, room_for_eigen
from robust_bf_plugins.kernels.linalg import matrices, matrix, product, square, times

_MOST_NEWTON_STEPS = 60
# Below this, 1 + SINR rounds to 1.
_LEAST_SINR = 1e-14


class Forms(NamedTuple):
    """One term, with its own stream last. `inverse` is that of T without the last row and column. The rest is room."""

    heard: Complex
    gram: Complex
    signal: Complex
    inverse: Complex
    z: Complex
    change: Complex
    room: Complex


@in_place
def _at(forms: Forms, nu: float) -> tuple[float, float, float, float]:
    """SINR(ν), its two derivatives, and log det of `inverse`'s matrix. It fills `inverse`, `z` and `change` = dT/dν."""
    _, gram, signal, inverse, z, change, _ = forms
    others, theta, rise = len(inverse), nu / (1 + nu), 1 / (1 + nu) ** 2
    for i in range(others):
        for j in range(others):
            inverse[i, j] = times(theta, signal[i, j]) - times(nu, gram[i, j])
            change[i, j] = times(rise, signal[i, j]) - gram[i, j]
        inverse[i, i] += 1
    logarithm, length = invert(inverse), 0.0
    if logarithm == -np.inf:
        return 0.0, 0.0, 0.0, logarithm
    for i in range(others):
        entry = 0j
        for j in range(others):
            entry -= inverse[i, j] * (times(theta, signal[j, others]) - times(nu, gram[j, others]))
        z[0, i], length = entry, length + square(entry)
    z[0, others], spread, received, bend = 1, 0.0, 0.0, 0.0
    for i in range(others + 1):
        by_gram, by_signal = 0j, 0j
        for j in range(others + 1):
            by_gram, by_signal = by_gram + gram[i, j] * z[0, j], by_signal + signal[i, j] * z[0, j]
        spread, z[1, i] = spread + (z[0, i].conjugate() * by_gram).real, times(rise, by_signal) - by_gram
    for row in range(len(forms.heard)):
        entry = 0j
        for j in range(others + 1):
            entry += forms.heard[row, j] * z[0, j]
        received += square(entry)
    for i in range(others):
        entry = 0j
        for j in range(others):
            entry += inverse[i, j] * z[1, j]
        bend += (z[1, i].conjugate() * entry).real
    sinr = length - nu * spread + theta * received  # in this form, an error in z counts only by its square
    return sinr, rise * received - spread, -2 * (rise * received / (1 + nu) + bend), logarithm


@in_place
def _worst(forms: Forms, powers: Real, guess: float, smoothing: float, settled: float) -> tuple[float, float, float]:
    """(ν, SINR, φ) at the maximum of φ = log SINR + smoothing × barrier. `powers`: the interference's spectrum."""
    gram, room, others = forms.gram, forms.room, len(forms.inverse)
    signal, reach, spill = forms.signal[others, others].real, gram[others, others].real, 1e-300
    if not signal > max(reach, _LEAST_SINR):
        return 0.0, 0.0, -np.inf
    for i in range(others):
        spill += gram[i, i].real
    low, high, retreat = 0.0, signal / reach - 1, 0.02
    nu = min(guess, 0.99 * high) if guess > 0 else min(np.sqrt(signal / reach) - 1, 1.4 / spill)
    for _ in range(_MOST_NEWTON_STEPS):
        sinr, slope, bend, barrier = _at(forms, nu)
        if not sinr > 0:  # beyond the domain
            high, step, retreat = nu, -retreat * nu, min(4 * retreat, 0.9)
        else:
            product(room, forms.inverse, forms.change)
            push, stiffness = 0.0, 0.0
            for i in range(others):
                push += room[i, i].real
                for j in range(others):
                    stiffness += (room[i, j] * room[j, i]).real
            for power in powers:
                share = power / ((1 + nu) * (1 + nu + nu * power))
                barrier, push = barrier - np.log1p(power * nu / (1 + nu)), push - share
                stiffness -= share * share
            slope, bend = slope / sinr + smoothing * push, bend / sinr - (slope / sinr) ** 2 - smoothing * stiffness
            # Newton's step, bent by the pole at the distance that the barrier suggests.
            pole, step = -push / stiffness if push < 0 < stiffness else np.inf, slope / abs(bend)
            if not abs(step) > settled * min(pole, nu) or high - low < 1e-13 * nu:
                return nu, sinr, np.log(sinr) + smoothing * barrier + 0.5 * slope * min(abs(step), nu) * np.sign(slope)
            low, high = (nu, high) if slope > 0 else (low, nu)
            turn = np.sqrt(max(1 + 2 * step / pole, 1e-2))
            step = 2 * step / (turn * (1 + turn)) if turn > 0.11 else -9 * pole
        nu = nu + step if low < nu + step < high else (low + min(high, 4 * nu)) / 2
    return 0.0, 0.0, -np.inf


@in_place
def _weighted(heard: Complex, powers: Real, axes: Complex, theta: float, column: int, out: Complex) -> None:
    """(I + θ × the interference's covariance)⁻¹ times one column of `heard`."""
    rows = len(heard)
    for row in range(rows):
        out[row] = 0
    for axis in range(rows):
        along = 0j
        for row in range(rows):
            along += axes[row, axis].conjugate() * heard[row, column]
        for row in range(rows):
            out[row] += times(1 / (1 + theta * powers[axis]), along * axes[row, axis])


@subroutine
def _forms_of(amplitudes: Complex, gram: Complex, variance: float, streams: Integer) -> Forms:
    rows, size, order = len(amplitudes), len(streams), len(streams) if variance > 0 else 1
    whole, minors = matrices(2, order, order), matrices(3, order - 1, order - 1)
    forms = Forms(matrix(rows, size), whole[0], whole[1], minors[0], matrix(2, size), minors[1], minors[2])
    for i in range(size):
        for row in range(rows):
            forms.heard[row, i] = amplitudes[row, streams[i]]
        for j in range(i + 1 if variance > 0 else 0):
            entry = 0j
            for row in range(rows):
                entry += forms.heard[row, i].conjugate() * forms.heard[row, j]
            forms.signal[i, j], forms.signal[j, i] = entry, entry.conjugate()
            forms.gram[i, j] = times(variance, gram[streams[i], streams[j]])
            forms.gram[j, i] = forms.gram[i, j].conjugate()
    return forms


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
    by_grams: Complex,
    terms: Integer,
    hears: Mask,
    members: Integer,
    smoothing: float,
    settled: float,
) -> None:
    """Fill `found` and `combiners`, and each member's own slopes by its amplitudes and its Gram matrix."""
    most, widest = on.shape[1], combiners.shape[2]
    everyone, room, reals = np.empty(most, np.int64), room_for_eigen(widest), np.empty(widest)
    column = matrix(1, widest)[0]
    for x in range(len(active)):
        for member in range(len(members) if active[x] else 0):
            term, others = members[member], 0
            result, combiner, rows, first = found[x, term], combiners[x, term], terms[term, ROWS], terms[term, ROW]
            result[VALUE], result[LOSS] = 0, 0
            for row in range(widest):
                combiner[row] = 0
            if not binds[x, term]:
                continue
            for stream in range(most):
                everyone[others] = stream
                others += hears[term, stream] and on[x, stream] and stream != terms[term, STREAM]
            everyone[others], streams, variance = terms[term, STREAM], everyone[: others + 1], radius[x, term] ** 2
            forms = _forms_of(amplitudes[x, first : first + rows], grams[x, terms[term, SHAPE]], variance, streams)
            heard, z, small, powers = forms.heard, forms.z[0], matrices(2, rows, rows), reals[:rows]
            for i in range(rows):
                for j in range(rows):
                    entry = 0j
                    for k in range(others):
                        entry += heard[i, k] * heard[j, k].conjugate()
                    small[0, i, j] = entry
            eigen(small[0], powers, small[1], room)

            nu, theta, sinr, barrier = 0.0, 1.0, 0.0, 0.0
            if variance == 0:  # the MMSE receiver gives z at once
                _weighted(heard, powers, small[1], 1.0, others, column)
                for k in range(others + 1):
                    z[k] = 0
                    for row in range(rows):
                        z[k] -= heard[row, k].conjugate() * column[row]
                sinr, z[others] = max(-z[others].real, 0.0), 1
                result[VALUE], scale = BITS * np.log1p(sinr), BITS / (1 + sinr)
            else:
                nu, sinr, value = _worst(forms, powers, result[MULTIPLIER], smoothing, settled)
                weight = BITS / (1 + np.exp(-value))
                result[VALUE], scale, barrier = BITS * np.log1p(np.exp(value)), weight / sinr, weight * smoothing
            result[MULTIPLIER], result[LOSS] = nu, BITS * np.log1p(sinr) - result[VALUE]
            if not result[VALUE] > 0:
                continue

            # The slope by T is X = scale z zᴴ + barrier × inverse (Danskin's theorem).
            theta, by_amplitude, by_gram = nu / (1 + nu) if nu else 1.0, by_amplitudes[x, member], by_grams[x, member]
            for row in range(rows):
                along = column[row] if variance == 0 else 0j
                for k in range(others + 1 if variance > 0 else 0):
                    along += times(theta, heard[row, k] * z[k])
                for stream in range(most):
                    by_amplitude[row, stream] = 0
                for k in range(others + 1):
                    by_amplitude[row, streams[k]] = times(scale, along * z[k].conjugate())
                combiner[row] = times(np.sqrt(scale), along)
            for k in range(others if barrier > 0 else 0):
                _weighted(heard, powers, small[1], theta, k, column)
                for row in range(rows):
                    entry = -column[row]
                    for j in range(others):
                        entry += heard[row, j] * forms.inverse[j, k]
                    by_amplitude[row, streams[k]] += times(theta * barrier, entry)
            for i in range(most if variance > 0 else 0):
                for j in range(most):
                    by_gram[i, j] = 0
            for i in range(others + 1 if variance > 0 else 0):
                for j in range(others + 1):
                    entry = times(scale, z[i] * z[j].conjugate())
                    entry += times(barrier, forms.inverse[i, j]) if max(i, j) < others else 0j
                    by_gram[streams[i], streams[j]] = times(-nu * variance, entry)


@long_kernel
def several_rows_slopes(
    active: Mask,
    by_amplitudes: Complex,
    by_grams: Complex,
    weights: Real,
    radius: Real,
    found: Real,
    own_by_amplitudes: Complex,
    own_by_grams: Complex,
    terms: Integer,
    members: Integer,
) -> None:
    """Add the slopes of Σ weights × values to `by_amplitudes` (by their conjugates) and `by_grams`."""
    most = by_amplitudes.shape[2]
    for x in range(len(active)):
        for member in range(len(members) if active[x] else 0):
            term = members[member]
            weight = weights[x, term]
            if weight == 0 or not found[x, term, VALUE] > 0:
                continue
            for row in range(terms[term, ROWS]):
                total, own = by_amplitudes[x, terms[term, ROW] + row], own_by_amplitudes[x, member, row]
                for j in range(most):
                    total[j] += times(weight, own[j])
            for i in range(most if radius[x, term] > 0 else 0):
                total, own = by_grams[x, terms[term, SHAPE], i], own_by_grams[x, member, i]
                for j in range(most):
                    total[j] += times(weight, own[j])
