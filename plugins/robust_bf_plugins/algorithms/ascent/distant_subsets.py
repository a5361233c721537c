"""Good user subsets that are many swaps from the greedy ones. Where users far outnumber antennas, the best are."""

import functools

import numpy as np

from robust_bf.arrays import Complex, Mask, Real
from robust_bf_plugins.algorithms.ascent.starting_kernels.tabu import tabu_path
from robust_bf_plugins.algorithms.ascent.subsets import masks_of

# The search for one size takes this many steps for each user, within this many multiplications.
_STEPS_FOR_EACH_USER, _WORK = 30, 8e7
# How many of the subsets on its path are returned.
_KEPT = 48
# The worst leak to a user is about this times its errors' power along one beam.
_CROWDING = 1.4
# The search updates an inverse step by step, which loses digits above this SNR. Rankings hardly change there.
_HIGHEST_SNR = 1e6


def distant_subsets(rows: Complex, spread: Real, weights: Real, start: Mask, size: int) -> Mask:
    """Subsets of `size` users, among those whose `weights` are positive. `spread` is the power of each one's errors."""
    counted = np.flatnonzero(weights > 0)
    users, weights = len(counted), weights[counted]
    steps = min(_STEPS_FOR_EACH_USER * users, int(_WORK / (users * (size + 4) ** 2)))
    if not 1 < size < users - 1 or steps < size:
        return np.zeros((0, len(start)), bool)
    weights = weights / weights[start[counted]].mean()
    scaled = rows[counted] * np.sqrt(weights / (size + _CROWDING * spread[counted]))[:, None]
    matrix = scaled @ scaled.conj().T
    matrix = np.eye(users) + matrix / max(1.0, matrix.diagonal().real.max() / _HIGHEST_SNR)
    order = np.lexsort((-matrix.diagonal().real, ~start[counted]))
    path, sums = tabu_path(matrix, weights, order[:size], _draws(steps))
    keys = path[np.argsort(-sums)].view(f"V{users}").ravel().tolist()
    best = list(dict.fromkeys(keys))[:_KEPT]
    found = np.zeros((len(best), len(start)), bool)
    found[:, counted] = masks_of(best)
    return found


@functools.lru_cache(maxsize=16)
def _draws(steps: int) -> Real:
    return np.random.default_rng(0).random((steps, 2))
