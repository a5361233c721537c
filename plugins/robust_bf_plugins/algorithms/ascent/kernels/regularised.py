"""Regularised zero forcing for many choices of users: the beams, and a quick estimate of what a climb makes of them.

With Γ the Gram matrix of the rows on one group's antennas and Q the users' `attention`, user k's beam is column k of
Hᴴ Q^½ M⁻¹, where M = I + Q^½ Γ Q^½. What the others receive from it and its length both follow from M⁻¹ alone.
Rows after the users' are those under an upper limit, which the beams may steer around.
"""

from typing import Any, NamedTuple

import numpy as np

from robust_bf.arrays import Complex, Integer, Mask, Real
from robust_bf.compiled import in_place, kernel
from robust_bf_plugins.algorithms.ascent import settings
from robust_bf_plugins.kernels.linalg import pivot_on, square, times


class Channels(NamedTuple):
    """What the starting points need of a task. Kernels take its `fields` as a plain tuple, which is quicker.

    Attributes:
        rows: (users + bystanders, dimension).
        grams: (groups, rows, rows), on each group's antennas.
        group: for each user, its group.
        supports: (groups, dimension), 1 on the group's antennas.
        spread: (users, groups): the power that a user's errors add to a unit beam of that group.
        serving: (transmitters, users), 1 where the transmitter carries the user's beam.
        budgets: (transmitters,).
        worths: (users,): the relative power that each would get. It is 0 for one who does not count.
    """

    rows: Complex
    grams: Complex
    group: Integer
    supports: Real
    spread: Real
    serving: Real
    budgets: Real
    worths: Real


@in_place
def share_power(channels: Channels, claims: Real, weights: Real, powers: Real) -> None:
    """Each transmitter gives its users power in proportion to `weights`, at the rate at which `claims` take it all."""
    for k in range(len(weights)):
        powers[k] = 0
    for transmitter in range(len(channels.budgets)):
        serving, budget, claimed, asked = channels.serving[transmitter], channels.budgets[transmitter], 0.0, 1e-300
        for k in range(len(weights)):
            claimed, asked = claimed + claims[k] * serving[k], asked + weights[k] * serving[k]
        rate = budget / claimed if claimed > 0 else settings.WEAK * budget / asked
        for k in range(len(weights)):
            powers[k] += weights[k] * serving[k] * rate


@in_place
def inverse_for(channels: Channels, group: int, attention: Real, active: Integer, roots: Real, out: Complex) -> int:
    """M⁻¹ over the rows that have attention, which go to `active`, with their Q^½ in `roots`. Returns their number."""
    users, size, noise = len(channels.group), 0, 1.0
    for k in range(users):
        noise += attention[k] * channels.spread[k, group]
    for row in range(len(channels.rows)):
        if attention[row] > 0:
            active[size], roots[size] = row, np.sqrt(attention[row] / (noise if row < users else 1.0))
            size += 1
    for i in range(size):
        for j in range(size):
            out[i, j] = times(roots[i] * roots[j], channels.grams[group, active[i], active[j]])
        out[i, i] = 1 + out[i, i].real * (1 + settings.ROUNDING)
    for pivot in range(size):  # no pivot of M is under 1, but for rounding
        pivot_on(out, size, pivot, 1 / max(out[pivot, pivot].real, 1.0))
    return size


@kernel
def regularised_beams(fields: Any, weights: Real, attention: Real, steering: Real) -> Complex:
    """Beams (starts, dimension, users) with powers in proportion to each row of `weights`.

    `attention` is how much each user counts, likewise, when the others' beams are turned away from it. A user with
    power but no attention gets a beam only if that promises to pay. `steering` is each start's attention to the limits.
    """
    channels = Channels(*fields)
    (count, users), (size, dimension) = weights.shape, channels.rows.shape
    beams, inverse = np.zeros((count, dimension, users), np.complex128), np.empty((size, size), np.complex128)
    active, roots, table = np.empty(size, np.int64), np.empty(size), np.empty((6, size))
    powers, heeded, firm, signals = table[0], table[1], table[2], table[3]
    asked, claims = table[4, :users], table[5, :users]
    for start in range(count):
        for row in range(users, size):
            heeded[row] = steering[start]
        for k in range(users):
            asked[k], claims[k] = weights[start, k] * channels.worths[k], attention[start, k] * channels.worths[k]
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
                beam, own, reach = beams[start, :, k], channels.rows[k], np.sqrt(channels.spread[k, group])
                for n in range(dimension if heeded[k] == 0 else 0):
                    beam[n] = own[n].conjugate()
                for i in range(used):
                    factor = inverse[i, place] if heeded[k] > 0 else 0j
                    for j in range(used if heeded[k] == 0 else 0):
                        factor -= inverse[i, j] * roots[j] * channels.grams[group, active[j], k]
                    for n in range(dimension):
                        beam[n] += roots[i] * factor * channels.rows[active[i], n].conjugate()
                strength, length = np.sqrt(channels.grams[group, k, k].real) + 1e-300, 1.0
                for turn in range(settings.MOST_TURNS + 1):
                    length, signal = 1e-300, 0.0
                    for n in range(dimension):
                        length += support[n] * square(beam[n])
                        signal += support[n] * (own[n] * beam[n]).real
                    length = np.sqrt(length)
                    signals[k] = max(signal / length - reach, 0.0) ** 2 * powers[k]
                    safe = signal / length > min(settings.SAFE_SIGNAL * reach, (strength + reach) / 2)
                    if safe or turn == settings.MOST_TURNS or heeded[k] == 0:
                        break
                    for n in range(dimension):
                        beam[n] += own[n].conjugate() * (0.5 * length / strength)
                for n in range(dimension):
                    beam[n] *= support[n] * np.sqrt(powers[k]) / length
        keep_what_pays(channels, beams[start], powers, heeded, signals)
    return beams


@in_place
def keep_what_pays(channels: Channels, beams: Complex, powers: Real, heeded: Real, worth: Real) -> None:
    """Zero the beams of users with no attention, but for the few whose signal `worth` outweighs its power's price."""
    dimension, users = beams.shape
    room, price = dimension + settings.EXTRA_USERS, 0.0
    for k in range(users):
        if heeded[k] > 0:
            room, price = room - 1, price + 1 / (1 + channels.spread[k, channels.group[k]] * powers[k])
    for k in range(users):
        disturbance = 1.0
        for other in range(users if heeded[k] == 0 and worth[k] > 0 else 0):
            amplitude = 0j
            for n in range(dimension if heeded[other] > 0 else 0):
                amplitude += channels.rows[k, n] * beams[n, other]
            disturbance += square(amplitude)
        worth[k] = worth[k] / disturbance if heeded[k] == 0 else 0.0
    for k in range(users):
        if heeded[k] == 0 and powers[k] > 0:
            better = 0
            for other in range(users):
                better += worth[other] > worth[k]
            if better >= room or not worth[k] > max(settings.WEAK_SINR, settings.PAYS * price * powers[k]):
                for n in range(dimension):
                    beams[n, k] = 0


@kernel
def estimated_rates(fields: Any, subsets: Mask) -> Real:
    """For each subset of users, (subsets, users), rates near those that a climb would reach. They only rank subsets."""
    channels = Channels(*fields)
    (count, users), size = subsets.shape, len(channels.rows)
    rates, inverse = np.zeros((count, users)), np.empty((size, size), np.complex128)
    active, roots, table = np.empty(size, np.int64), np.empty(size), np.ones((5, size))
    chosen, powers, signals, heard, crowding = table[0, :users], table[1], table[2], table[3], table[4]
    for subset in range(count):
        for k in range(users):
            chosen[k], signals[k], heard[k] = channels.worths[k] * subsets[subset, k], 0, 0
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
                        others += square(inverse[place, i])
                        overlap += square(inverse[place, i]) / (diagonal * inverse[i, i].real)
                scale = powers[k] / max(diagonal * (1 - diagonal) - others, settings.ROUNDING * diagonal)
                signals[k], crowding[k] = (1 - diagonal) * np.sqrt(scale) / roots[place], np.sqrt(overlap)
                for i in range(used):
                    if i != place and active[i] < users:
                        heard[active[i]] += scale * square(inverse[place, i]) / roots[i] ** 2
        for place in range(used):
            k, leak, total = active[place], 0.0, 1e-300
            if k >= users:
                continue
            for i in range(used):
                other = active[i]
                if i != place and other < users:
                    added = channels.spread[k, channels.group[other]] * powers[other]
                    leak, total = leak + added * added * (1 + settings.CROWDING * crowding[other]), total + added
            leak = max(leak / total, total / channels.rows.shape[1])  # the largest eigenvalue is at least their mean
            signal = max(
                signals[k] - settings.SIGNAL_LOSS * np.sqrt(channels.spread[k, channels.group[k]] * powers[k]), 0.0
            )
            left = settings.LEFT_OF_LEAKS + (1 - settings.LEFT_OF_LEAKS) / (
                1 + total
            )  # leaks that only noise calls for all stay
            disturbance = 1 + left * heard[k] + leak + settings.CROSS_TERM * np.sqrt(heard[k] * leak)
            rates[subset, k] = np.log1p(signal * signal / disturbance) / np.log(2)
    return rates
