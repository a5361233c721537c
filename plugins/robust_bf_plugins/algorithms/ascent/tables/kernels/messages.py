"""From the rates of decodings to those of messages and users, to a power mean of these, and back."""

import numpy as np

from robust_bf.arrays import Integer, Mask, Real
from robust_bf.compiled import in_place, kernel
from robust_bf_plugins.algorithms.ascent.kernels.objective import log_power_mean
from robust_bf_plugins.algorithms.ascent.tables.kernels.terms import LOSS, VALUE

# The planes of what is known of each stream: its mean rate, how far that lies above the true least of its decodings,
# and the merit's slope by it.
RATE, GAP, WORTH = range(3)


@in_place
def soft_least(values: Real, multipliers: Real, penalty: float, shares: Real) -> float:
    """The least of `values` as the method of multipliers sees it. `shares` become its slopes: the next multipliers."""
    level = np.inf
    for i in range(len(values)):
        level = min(level, values[i] + (1 - multipliers[i]) / penalty)
    for _ in range(len(values) + 1):  # Newton's method from above, on a convex sum of hinges that must be 1
        total, count = 0.0, 0
        for i in range(len(values)):
            shares[i] = max(multipliers[i] + penalty * (level - values[i]), 0.0)
            total, count = total + shares[i], count + (shares[i] > 0)
        if total < 1 + 1e-9:
            break
        level -= (total - 1) / (penalty * count)
    for i in range(len(values)):
        level -= (shares[i] ** 2 - multipliers[i] ** 2) / (2 * penalty)
    return level


@in_place
def _extreme(
    sign: float, chosen: Integer, found: Real, binds: Mask, state: Real, slopes: Real, penalty: float, room: Real
) -> tuple[float, float]:
    """The least (sign 1) or greatest (sign -1) of the terms `chosen`, softly and truly. It fills their `slopes`.

    The rows of `state` are the multipliers, and the next ones.
    """
    count, extreme = 0, np.inf
    for term in chosen:
        slopes[term], state[1, term] = 0, state[0, term]
        if binds[term]:
            room[0, count], room[1, count] = found[term, VALUE], state[0, term]
            extreme, count = min(extreme, sign * found[term, VALUE]), count + 1
    if count == 0 or not sign * extreme > 0:
        return 0.0, 0.0
    soft, room[2, 0] = sign * extreme, 1
    if count > 1:  # in logarithms, which have no unit
        for i in range(count):
            room[0, i] = sign * np.log(room[0, i] + 1e-300)
        soft = np.exp(sign * soft_least(room[0][:count], room[1], penalty, room[2]))
    count = 0
    for term in chosen:
        if binds[term]:
            state[1, term], count = room[2, count], count + 1
            slopes[term] = sign * soft * state[1, term] / (found[term, VALUE] + 1e-300)
    return soft, sign * extreme


@kernel
def user_rates(
    active: Mask,
    found: Real,
    binds: Mask,
    state: Real,
    roots: Real,
    slopes: Real,
    messages: Real,
    streams: Real,
    credits: Real,
    rates: Real,
    members: Integer,
    spans: Integer,
    sharers: Integer,
    share_of_band: float,
    penalty: float,
    softness: float,
) -> None:
    """Fill `rates` (climbs, users), and what lies between the terms and those.

    A row of `spans` gives a message's decodings and then its eavesdroppers, as spans of `members`. A row of `sharers`
    is a stream and a user, whose share is in proportion to the square of its `roots`.
    """
    room, (most, users) = np.empty((3, len(members) + 1)), credits.shape[1:]
    for climb in range(len(active)):
        if not active[climb]:
            continue
        of_stream, credit = streams[climb], credits[climb]
        for stream in range(most):
            of_stream[RATE, stream], of_stream[GAP, stream], of_stream[WORTH, stream] = 0, 0, 1e-300
        for band in range(found.shape[1]):
            own, bound, kept, by_term = found[climb, band], binds[climb, band], state[climb, band], slopes[climb, band]
            for message in range(len(spans)):
                first, middle, end = spans[message, 0], spans[message, 1], spans[message, 2]
                rate, true = _extreme(1.0, members[first:middle], own, bound, kept, by_term, penalty, room)
                gap = rate - true
                if end > middle:
                    leak, true = _extreme(-1.0, members[middle:end], own, bound, kept, by_term, penalty, room)
                    # A rate that is clipped at 0 would have no slope to leave it by.
                    margin, is_sent = rate - leak, rate > 0
                    root = np.sqrt(margin * margin + 4 * softness * softness)
                    rate = is_sent * ((margin + root) / 2 if margin > 0 else 2 * softness * softness / (root - margin))
                    gap = (gap + true - leak) * rate / root
                    for place in range(first, end):
                        by_term[members[place]] *= rate / root
                messages[climb, band, message] = rate
                of_stream[RATE, message % most] += share_of_band * rate
                of_stream[GAP, message % most] += share_of_band * gap
        for pair in range(len(sharers)):
            of_stream[WORTH, sharers[pair, 0]] += roots[climb, pair] ** 2
        for pair in range(len(sharers)):
            credit[sharers[pair, 0], sharers[pair, 1]] = roots[climb, pair] ** 2 / of_stream[WORTH, sharers[pair, 0]]
        for user in range(users):
            rates[climb, user] = 0
            for stream in range(most):
                rates[climb, user] += of_stream[RATE, stream] * credit[stream, user]


@kernel
def mean_merits(
    active: Mask, rates: Real, merits: Real, slopes: Real, levels: Real, weights: Real, exponent: float, penalty: float
) -> None:
    """The logarithm of a power mean, and its slopes. For max-min, `levels` has the multipliers and the next ones."""
    users = rates.shape[1]
    logarithms = np.empty(users)
    for climb in range(len(active)):
        if not active[climb]:
            continue
        alive = True
        for user in range(users):
            slopes[climb, user], alive = 0, alive and (rates[climb, user] > 0 or weights[user] == 0)
        if exponent > -np.inf:
            merits[climb] = log_power_mean(exponent, weights, rates[climb], slopes[climb])
        elif not alive:
            merits[climb] = -np.inf
        else:
            for user in range(users):
                logarithms[user] = np.log(rates[climb, user] / weights[user]) if weights[user] > 0 else np.inf
            merits[climb] = soft_least(logarithms, levels[climb, 0], penalty, levels[climb, 1])
            for user in range(users):
                slopes[climb, user] = levels[climb, 1, user] / (rates[climb, user] + 1e-300)


@kernel
def term_weights(
    active: Mask,
    by_rates: Real,
    found: Real,
    slopes: Real,
    roots: Real,
    streams: Real,
    credits: Real,
    weights: Real,
    by_roots: Real,
    losses: Real,
    stream_of: Integer,
    sharers: Integer,
    share_of_band: float,
) -> None:
    """From the merit's slopes `by_rates`, those by the terms and the `roots`; and what smoothing took off the merit."""
    most, users = credits.shape[1:]
    for climb in range(len(active)):
        if not active[climb]:
            continue
        of_stream, losses[climb] = streams[climb], 0
        for pair in range(len(sharers)):  # so far, WORTH holds the sum of the roots' squares
            stream = sharers[pair, 0]
            by_roots[climb, pair] = 2 * roots[climb, pair] * of_stream[RATE, stream] / of_stream[WORTH, stream]
        for stream in range(most):
            of_stream[WORTH, stream] = 0
            for user in range(users):
                of_stream[WORTH, stream] += credits[climb, stream, user] * by_rates[climb, user]
        for pair in range(len(sharers)):
            by_roots[climb, pair] *= by_rates[climb, sharers[pair, 1]] - of_stream[WORTH, sharers[pair, 0]]
        for band in range(found.shape[1]):
            for term in range(len(stream_of)):
                weight = share_of_band * of_stream[WORTH, stream_of[term]] * slopes[climb, band, term]
                weights[climb, band, term] = weight
                losses[climb] += weight * found[climb, band, term, LOSS]
