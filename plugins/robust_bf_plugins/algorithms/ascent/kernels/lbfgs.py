"""The parts of L-BFGS: its direction, and a weak Wolfe line search, which copes with a utility's kinks.

See Nocedal and Wright, Numerical Optimization, section 7.2, and Lewis and Overton (2013).
"""

import numpy as np

from robust_bf.arrays import Real
from robust_bf.compiled import in_place
from robust_bf_plugins.algorithms.ascent import settings
from robust_bf_plugins.algorithms.ascent.settings import MEMORY
from robust_bf_plugins.kernels.linalg import accumulate, inner, scaled


@in_place
def first_loop(
    rest: Real, gradient: Real, moves: Real, falls: Real, curvatures: Real, shares: Real, pairs: int
) -> None:
    """Fill `rest` with what the last of `pairs` moves leave of `gradient`. The caller turns that into a direction."""
    scaled(rest, 1.0, gradient)
    for pair in range(pairs - 1, max(pairs - MEMORY, 0) - 1, -1):
        slot = pair % MEMORY
        shares[slot] = inner(moves[slot], rest) / curvatures[slot]
        accumulate(rest, -shares[slot], falls[slot])


@in_place
def second_loop(direction: Real, moves: Real, falls: Real, curvatures: Real, shares: Real, pairs: int) -> None:
    """Add the moves back to `direction`, a first guess at the inverse Hessian times what `first_loop` left."""
    for pair in range(max(pairs - MEMORY, 0), pairs):
        slot = pair % MEMORY
        accumulate(direction, shares[slot] - inner(falls[slot], direction) / curvatures[slot], moves[slot])


@in_place
def next_step(
    step: float, bracket: tuple[float, float], gain: float, slope: float, slope_there: float, may_grow: bool
) -> tuple[float, tuple[float, float]]:
    """The step to try after `step` gained `gain`, and the new bracket. The same step means: accept it."""
    short, long = bracket
    if not gain >= settings.SUFFICIENT_GAIN * step * slope:
        peak = 0.5 * slope * step * step / (slope * step - gain) if gain > -np.inf else 0.0
        return max(peak, settings.HARDEST_CUT * step) if short == 0 else (short + step) / 2, (short, step)
    if slope_there > settings.REMAINING_SLOPE * slope and may_grow:
        return min(2 * step, (step + long) / 2), (step, long)
    return step, bracket
