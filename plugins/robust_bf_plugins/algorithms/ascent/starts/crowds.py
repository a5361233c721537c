"""Good user subsets that are many swaps from the greedy ones. Where users far outnumber antennas, the best are."""

import functools

import numpy as np

from robust_bf.arrays import Mask, Real
from robust_bf_plugins.algorithms.ascent import settings
from robust_bf_plugins.algorithms.ascent.kernels.regularised import Channels
from robust_bf_plugins.algorithms.ascent.kernels.tabu import tabu_path


def tabu_subsets(channels: Channels, group: int, members: Mask, start: Mask, size: int) -> Mask:
    """The subset `start` with other choices of `size` among the `members` of one group of beams.

    Those beams also avoid the users whom `start` serves from other groups, and the upper limits.
    """
    own, limits = np.flatnonzero(members), np.arange(len(start), len(channels.rows))
    affordable = max(int(settings.TABU_WORK / (len(own) * (size + 4))), settings.LEAST_TABU_STEPS * len(own))
    if not 1 < size < len(own) - 1:
        return start[None]
    users = np.append(own, np.flatnonzero(start & ~members))
    weights = channels.worths[users] / channels.worths[start].mean()
    share = channels.budgets @ channels.serving[:, own[0]] / size
    noise = 1 / share + settings.TABU_CROWDING * channels.spread[users, group]
    rows, scale = np.append(users, limits), np.append(np.sqrt(weights / noise), np.ones(len(limits)))
    matrix = channels.grams[group][np.ix_(rows, rows)] * np.outer(scale, scale)
    matrix = np.eye(len(rows)) + matrix / max(1.0, matrix.diagonal().real.max() / settings.HIGHEST_SNR)
    free, fixed = slice(len(own)), slice(len(own), None)
    matrix = matrix[free, free] - matrix[free, fixed] @ np.linalg.solve(matrix[fixed, fixed], matrix[fixed, free])
    first = np.lexsort((-matrix.diagonal().real, ~start[own]))[:size]
    tenures = _tenures(min(settings.TABU_STEPS * len(own), affordable))
    path, sums = tabu_path(matrix, weights[free], first, tenures, settings.TABU_SEATS)
    best = list(dict.fromkeys(path[np.argsort(-sums)].view(f"V{len(own)}").ravel().tolist()))[: settings.TABU_KEPT]
    found = np.tile(start, (len(best), 1))
    found[:, own] = masks_of(best)
    return found


def masks_of(keys: list[bytes]) -> Mask:
    return np.frombuffer(bytearray(b"".join(keys)), bool).reshape(len(keys), -1)


@functools.lru_cache(maxsize=16)
def _tenures(steps: int) -> Real:
    return np.random.default_rng(0).random((steps, 2)) * settings.TENURES
