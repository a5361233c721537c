"""The scenario that puts a target furthest out of reach, by L-BFGS. Any scenario is valid, so it may stop anywhere."""

import numpy as np

from robust_bf.arrays import Real
from robust_bf.compiled import in_place, kernel
from robust_bf_plugins.algorithms.ascent.kernels.lbfgs import first_loop, second_loop
from robust_bf_plugins.algorithms.ascent.settings import MEMORY
from robust_bf_plugins.algorithms.brb.kernels.scenario import Geometry, differentiate, downlink_powers, realise
from robust_bf_plugins.algorithms.brb.kernels.uplink import Uplink, balance
from robust_bf_plugins.kernels.linalg import combine, inner

_PATIENCE = 3
# The weak Wolfe conditions, which keep the method going at the kinks where a user has two best beams.
_SUFFICIENT_RISE, _SUFFICIENT_FALL = 1e-4, 0.1
_MOST_TRIALS = 14
# The vector's blocks have norm 1, so a longer step than this in one entry is no longer local.
_LONGEST_STEP = 0.5


@in_place
def _direction(slope: Real, scale: Real, moves: Real, turns: Real, pairs: int, factors: Real, direction: Real) -> None:
    """From the last of `pairs` moves and changes of slope, with a multiple of `scale` as the first inverse Hessian."""
    stretch = 1.0
    first_loop(direction, slope, moves, turns, factors[1], factors[0], pairs)
    if pairs > 0:
        slot, weighted = (pairs - 1) % MEMORY, 0.0
        for i in range(len(scale)):
            weighted += scale[i] * turns[slot, i] ** 2
        stretch = factors[1, slot] / weighted
    for i in range(len(scale)):
        direction[i] *= stretch * scale[i]
    second_loop(direction, moves, turns, factors[1], factors[0], pairs)


@kernel
def tune(
    geometry: Geometry, vector: Real, uplink: Uplink, sinr: Real, state: Real, steps: int, tolerance: float
) -> tuple[float, int]:
    """Improve `vector` for the target `sinr`, until steps raise log load by under `tolerance`.

    The rows of `state` are the uplink powers, which start from a guess, and the downlink powers. They and the uplink
    are left at the last scenario. Returns the load, or NaN if `vector` has none, and the scenarios tried.
    """
    length, memory, powers, sent = len(vector), min(steps, MEMORY), state[0], state[1]
    work, factors = np.zeros((5 + 2 * memory, length)), np.zeros((3, max(memory, len(sinr))))
    trial, slope, new_slope, scale, direction = work[0], work[1], work[2], work[3], work[4]
    moves, turns, kept = work[5 : 5 + memory], work[5 + memory :], factors[2, : len(sinr)]
    load, step, promise, short, long = np.nan, 0.0, 0.0, 0.0, np.inf
    pairs: int = np.int64(0)  # type: ignore[assignment]  # for a literal 0, Numba would compile `_direction` twice
    trials, slow, tried, last = 0, 0, 0, False
    combine(kept, 1.0, powers, 0.0, powers)
    while True:
        combine(trial, 1.0, vector, step, direction)
        combine(powers, 1.0, kept, 0.0, kept)
        found = balance(uplink, sinr, powers, tolerance**0.6) if realise(geometry, trial, uplink) else np.nan
        tried, trials = tried + 1, trials + 1
        if step == 0 and not found > 0:
            return np.nan, tried
        rise, spent = np.log(found / load), tried >= steps or trials >= _MOST_TRIALS
        if step > 0 and not rise >= _SUFFICIENT_RISE * step * promise:
            long, step = step, (short + step) / 2 if short > 0 else 0.3 * step
            if spent:
                step, last = 0.0 if last else short, True
            continue
        downlink_powers(uplink, sinr, found, powers, sent)
        slow = slow + 1 if rise < tolerance else 0
        if last or tried >= steps or slow > _PATIENCE:
            combine(vector, 1.0, trial, 0.0, trial)
            return found, tried
        differentiate(geometry, trial, uplink, powers, sent, new_slope, scale)
        fall = promise - inner(new_slope, direction)
        if step > 0 and fall < _SUFFICIENT_FALL * promise and not spent:
            # Only a step that flattens the slope, or passes a kink, tells of the curvature.
            short, step, slow = step, min(3 * step, (step + long) / 2), 0
            continue
        load = found
        combine(vector, 1.0, trial, 0.0, trial)
        combine(kept, 1.0, powers, 0.0, powers)
        if step * fall > 0:
            slot, pairs = pairs % memory, pairs + 1
            combine(moves[slot], 1.0, direction, step - 1, direction)
            combine(turns[slot], 1.0, slope, -1.0, new_slope)
            factors[1, slot] = step * fall
        combine(slope, 1.0, new_slope, 0.0, new_slope)
        _direction(slope, scale, moves, turns, pairs, factors, direction)
        promise, longest, trials, short, long = inner(slope, direction), 0.0, 0, 0.0, np.inf
        if not 1e-3 * tolerance < promise < np.inf:
            return load, tried
        for i in range(length):
            longest = max(longest, abs(direction[i]))
        step = min(1.0, _LONGEST_STEP / longest)
