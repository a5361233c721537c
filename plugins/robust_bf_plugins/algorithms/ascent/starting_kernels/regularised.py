"""Regularised zero forcing for many choices of users: the beams, and a quick estimate of what a climb makes of them.

With Γ the Gram matrix of the rows on one group's antennas and Q the users' `attention`, user k's beam is column k of
Hᴴ Q^½ M⁻¹, where M = I + Q^½ Γ Q^½. What the others receive from it and its length both follow from M⁻¹ alone.
Rows after the users' are those under an upper limit, which every beam avoids.
"""

from typing import Any, NamedTuple

import numpy as np

from robust_bf.arrays import Complex, Integer, Mask, Real
from robust_bf.compiled import in_place, kernel, subroutine

# M keeps this share of its diagonal above rounding, so that it has an inverse at any SNR.
_ROUNDING = 1e-13
# A beam that an error could cancel has no gradient. It is turned towards its user, at most this often, until its
# signal is this many times the error's reach.
_MOST_TURNS, _SAFE_SIGNAL = 8, 1.2
# A user with no attention keeps its beam if its SINR is above the first number, and the second times what its power
# would gain the others. Beyond the free dimensions, at most this many do.
_LEAST_SINR, _PAYS, _EXTRA_ROOM = 0.002, 0.7, 3
# A transmitter whose users all have no attention gives them this share of its power.
_IDLE_POWER = 0.05
# The estimate's model of a climb, fitted to climbs on random draws from 6×4 to 32×8 with relative radii up to 0.3:
# how much overlapping beams raise the errors' worst leak; the share of the start's own leaks that a climb leaves; the
# weight of the product of the two amplitudes; and the share of the errors' reach that comes off the signal.
_CROWDING, _LEFT_OF_LEAKS, _CROSS_TERM, _SIGNAL_LOSS = 0.6, 0.3, 1.7, 0.15


class Channels(NamedTuple):
    """What the starting points need of a task. Kernels take its `fields` as a plain tuple, which is quicker.

    Attributes:
        rows: (users + bystanders, dimension).
        grams: (groups, rows, rows), on each group's antennas.
        group: for each user, its group.
        supports: (groups, dimension), 1 on the group's antennas.
        spread: (users, groups): the power that a user's errors add to a unit beam of that group.
        serving: (groups, transmitters), 1 where the transmitter carries the group's beams.
        budgets: (transmitters,).
    """

    rows: Complex
    grams: Complex
    group: Integer
    supports: Real
    spread: Real
    serving: Real
    budgets: Real


@in_place
def _square(value: complex) -> float:
    return value.real**2 + value.imag**2


@in_place
def share_power(channels: Channels, claims: Real, weights: Real, powers: Real) -> None:
    """Each transmitter gives its users power in proportion to `weights`, at the rate at which `claims` take it all."""
    for k in range(len(weights)):
        powers[k] = 0
    for transmitter in range(len(channels.budgets)):
        serving, claimed, asked = channels.serving[:, transmitter], 0.0, 1e-300
        for k in range(len(weights)):
            claimed, asked = (
                claimed + claims[k] * serving[channels.group[k]],
                asked + weights[k] * serving[channels.group[k]],
            )
        rate = (
            channels.budgets[transmitter] / claimed
            if claimed > 0
            else _IDLE_POWER * channels.budgets[transmitter] / asked
        )
        for k in range(len(weights)):
            powers[k] += weights[k] * serving[channels.group[k]] * rate


@subroutine
def inverse_for(channels: Channels, group: int, attention: Real, active: Integer, roots: Real, out: Complex) -> int:
    """M⁻¹ over the rows that have attention, which go to `active`, with their Q^½ in `roots`. Returns their number."""
    users, size, noise = len(attention), 0, 1.0
    for k in range(users):
        noise += attention[k] * channels.spread[k, group]
    for row in range(len(channels.rows)):
        if row >= users or attention[row] > 0:
            active[size], roots[size] = row, np.sqrt(attention[row] / noise) if row < users else 1.0
            size += 1
    for i in range(size):
        for j in range(size):
            out[i, j] = roots[i] * roots[j] * channels.grams[group, active[i], active[j]]
        out[i, i] = 1 + out[i, i].real * (1 + _ROUNDING)
    for pivot in range(size):  # Gauss-Jordan in place, which needs no pivoting on a definite matrix
        top, inverse = out[pivot], 1 / max(out[pivot, pivot].real, 1.0)
        top[pivot] = 1
        for j in range(size):
            top[j] = complex(inverse * top[j].real, inverse * top[j].imag)
        for i in range(size):
            if i != pivot:
                row_i, factor = out[i], out[i, pivot]
                row_i[pivot] = 0
                for j in range(size):
                    row_i[j] -= factor * top[j]
    return size


@kernel
def regularised_beams(fields: Any, worths: Real, attention: Real, weights: Real) -> Complex:
    """Beams (starts, dimension, users) with powers in proportion to each row of `weights` times `worths`.

    `attention` is how much each user counts, likewise, when the others' beams are turned away from it. A user with
    power but no attention gets a beam only if that promises to pay.
    """
    channels = Channels(*fields)
    (count, users), (size, dimension) = weights.shape, channels.rows.shape
    beams, inverse = np.zeros((count, dimension, users), np.complex128), np.empty((size, size), np.complex128)
    active, roots, table = np.empty(size, np.int64), np.empty(size), np.empty((6, users))
    powers, heeded, firm, asked, claims, signals = table[0], table[1], table[2], table[3], table[4], table[5]
    for start in range(count):
        for k in range(users):
            asked[k], claims[k] = weights[start, k] * worths[k], attention[start, k] * worths[k]
            firm[k], signals[k] = asked[k] * (claims[k] > 0), 0
        share_power(channels, firm, asked, powers)
        share_power(channels, claims, claims, heeded)
        for k in range(users if len(channels.budgets) > 1 else 0):  # or a user alone on its transmitter gets it all
            heeded[k] = min(heeded[k], attention[start, k])
        for group in range(len(channels.grams)):
            used, support = inverse_for(channels, group, heeded, active, roots, inverse), channels.supports[group]
            place = 0
            for k in range(users):
                place += place < used and active[place] < k
                if channels.group[k] != group or powers[k] == 0:
                    continue
                beam, row, reach = beams[start, :, k], channels.rows[k], np.sqrt(channels.spread[k, group])
                for n in range(dimension if heeded[k] == 0 else 0):
                    beam[n] = row[n].conjugate()
                for i in range(used):
                    factor = inverse[i, place] if heeded[k] > 0 else 0j
                    for j in range(used if heeded[k] == 0 else 0):
                        factor -= inverse[i, j] * roots[j] * channels.grams[group, active[j], k]
                    for n in range(dimension):
                        beam[n] += roots[i] * factor * channels.rows[active[i], n].conjugate()
                strength, length = np.sqrt(channels.grams[group, k, k].real) + 1e-300, 1.0
                for turn in range(_MOST_TURNS + 1):
                    length, signal = 1e-300, 0.0
                    for n in range(dimension):
                        length += support[n] * _square(beam[n])
                        signal += support[n] * (row[n] * beam[n]).real
                    length = np.sqrt(length)
                    signals[k] = max(signal / length - reach, 0.0) ** 2 * powers[k]
                    safe = signal / length > min(_SAFE_SIGNAL * reach, (strength + reach) / 2)
                    if safe or turn == _MOST_TURNS or heeded[k] == 0:
                        break
                    for n in range(dimension):
                        beam[n] += row[n].conjugate() * (0.5 * length / strength)
                for n in range(dimension):
                    beam[n] *= support[n] * np.sqrt(powers[k]) / length
        keep_what_pays(channels, beams[start], powers, heeded, signals)
    return beams


@in_place
def keep_what_pays(channels: Channels, beams: Complex, powers: Real, heeded: Real, worth: Real) -> None:
    """Zero the beams of users with no attention, but for the few whose signal `worth` outweighs its power's price."""
    dimension, users = beams.shape
    room, price = dimension + _EXTRA_ROOM, 0.0
    for k in range(users):
        if heeded[k] > 0:
            room, price = room - 1, price + 1 / (1 + channels.spread[k, channels.group[k]] * powers[k])
    for k in range(users):
        disturbance = 1.0
        for other in range(users if heeded[k] == 0 and worth[k] > 0 else 0):
            amplitude = 0j
            for n in range(dimension if heeded[other] > 0 else 0):
                amplitude += channels.rows[k, n] * beams[n, other]
            disturbance += _square(amplitude)
        worth[k] = worth[k] / disturbance if heeded[k] == 0 else 0.0
    for k in range(users):
        if heeded[k] == 0 and powers[k] > 0:
            better = 0
            for other in range(users):
                better += worth[other] > worth[k]
            if better >= room or not worth[k] > max(_LEAST_SINR, _PAYS * price * powers[k]):
                for n in range(dimension):
                    beams[n, k] = 0


@kernel
def estimated_rates(fields: Any, weights: Real, subsets: Mask) -> Real:
    """For each subset of users, (subsets, users), rates near those that a climb would reach. They only rank subsets."""
    channels = Channels(*fields)
    (count, users), size = subsets.shape, len(channels.rows)
    rates, inverse = np.zeros((count, users)), np.empty((size, size), np.complex128)
    active, roots, table = np.empty(size, np.int64), np.empty(size), np.empty((6, users))
    chosen, powers, signals, heard, peaks, crowding = table[0], table[1], table[2], table[3], table[4], table[5]
    for subset in range(count):
        for k in range(users):
            chosen[k], signals[k], heard[k], peaks[k] = weights[k] * subsets[subset, k], 0, 0, 0
        share_power(channels, chosen, chosen, powers)
        used = 0
        for group in range(len(channels.grams)):
            wanted = False
            for k in range(users):
                wanted |= powers[k] > 0 and channels.group[k] == group
            if not wanted:
                continue
            used = inverse_for(channels, group, powers, active, roots, inverse)
            for place in range(used):
                k = active[place]
                if k >= users or channels.group[k] != group:
                    continue
                diagonal, others, overlap = inverse[place, place].real, 0.0, 0.0
                for i in range(used):
                    if i != place:
                        others += _square(inverse[place, i])
                        overlap += _square(inverse[place, i]) / (diagonal * inverse[i, i].real)
                scale = powers[k] / max(diagonal * (1 - diagonal) - others, _ROUNDING * diagonal)
                signals[k], crowding[k] = (1 - diagonal) * np.sqrt(scale) / roots[place], np.sqrt(overlap)
                for i in range(used):
                    if i != place and active[i] < users:
                        heard[active[i]] += scale * _square(inverse[place, i]) / roots[i] ** 2
        for place in range(used):
            k, leak, total = active[place], 0.0, 1e-300
            if k >= users:
                continue
            for i in range(used):
                other = active[i]
                if i != place and other < users:
                    added = channels.spread[k, channels.group[other]] * powers[other]
                    leak, total = leak + added * added * (1 + _CROWDING * crowding[other]), total + added
            leak = max(leak / total, total / channels.rows.shape[1])  # the largest eigenvalue is at least their mean
            signal = max(signals[k] - _SIGNAL_LOSS * np.sqrt(channels.spread[k, channels.group[k]] * powers[k]), 0.0)
            left = _LEFT_OF_LEAKS + (1 - _LEFT_OF_LEAKS) / (1 + total)  # leaks that only noise calls for all stay
            disturbance = 1 + left * heard[k] + leak + _CROSS_TERM * np.sqrt(heard[k] * leak)
            rates[subset, k] = np.log1p(signal * signal / disturbance) / np.log(2)
    return rates
