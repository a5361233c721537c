"""What is decided between the rounds of a climb: what power and shares cost to move, and which climbs go on."""

import numpy as np

from robust_bf.arrays import Integer, Mask, Real
from robust_bf.compiled import kernel
from robust_bf_plugins.algorithms.ascent.kernels.records import Records
from robust_bf_plugins.algorithms.ascent.tables.kernels.messages import GAP, RATE, WORTH
from robust_bf_plugins.algorithms.ascent.tables.settings import LEAST_EARNED, LEAST_PRICE, VIOLATION_PRICE


@kernel
def power_prices(earned: Real, powers: Real, prices: Real, diagonals: Real, unused: int) -> None:
    """By climb: a stream's power is priced by what its logarithm earns, and the `unused` power by what all do."""
    for climb in range(len(earned)):
        total, spent = 0.0, 1e-300
        for stream in range(earned.shape[1]):
            total, spent = total + earned[climb, stream], spent + powers[climb, stream]
        total = max(total, LEAST_EARNED)
        diagonals[climb, unused] = 0.5 / total
        for stream in range(earned.shape[1]):
            price = max(earned[climb, stream] / (powers[climb, stream] + 1e-300), LEAST_PRICE * total / spent)
            for n in range(prices.shape[2]):
                prices[climb, stream, n] = price


@kernel
def share_steps(
    streams: Real, credits: Real, rates: Real, by_rates: Real, diagonals: Real, sharers: Integer, level_penalty: float
) -> None:
    """The inverse curvatures by the shares' roots, as the first `diagonals`. `level_penalty` is 0 but for max-min."""
    for climb in range(len(rates)):
        for pair in range(len(sharers)):
            stream, user = sharers[pair, 0], sharers[pair, 1]
            rate, worth, own = streams[climb, RATE, stream], streams[climb, WORTH, stream], rates[climb, user]
            bend = level_penalty if level_penalty > 0 else worth * own
            bend *= 4 * credits[climb, stream, user] * (rate / (own + 1e-30 * rate + 1e-300)) ** 2  # `own` may be 0
            diagonals[climb, pair] = 1 / (rate * (2 * abs(by_rates[climb, user] - worth) + 0.1 * worth) + bend + 1e-9)


@kernel
def judge(
    going: Mask,
    progress: Records,
    streams: Real,
    credit: Real,
    gaps: Real,
    violations: Real,
    scores: Real,
    best: Real,
    gap: float,
    feasibility: float,
    racing: float,
) -> int:
    """Fill `scores`, end the climbs that are done or out of the race, and count the rest.

    `credit` is what a merit lacks of its unsmoothed value, and `gaps` by how much it passes the least of the users'
    rates. `best` has the best score so far for each band that climbs alone, or the only one.
    """
    left = 0
    for climb in range(len(going)):
        passed = 0.0
        for stream in range(streams.shape[2]):
            passed += streams[climb, GAP, stream] * streams[climb, WORTH, stream]
        excess = max(abs(passed) + gaps[climb] - gap, 0.0) + VIOLATION_PRICE * max(violations[climb] - feasibility, 0.0)
        score = progress[climb]["merit"] + credit[climb] - excess
        is_sound = score > -np.inf and passed + gaps[climb] + violations[climb] > -np.inf  # nor NaN
        scores[climb] = score if is_sound else -np.inf
        best[climb % len(best)] = max(best[climb % len(best)], scores[climb])
        going[climb] = going[climb] and is_sound and not (progress[climb]["converged"] > 0 and excess == 0)
    for climb in range(len(going)):
        reach = progress[climb]["merit"] + credit[climb] + racing * progress[climb]["pace"]
        going[climb] = going[climb] and (racing == 0 or reach >= best[climb % len(best)])
        left += going[climb]
    return left
