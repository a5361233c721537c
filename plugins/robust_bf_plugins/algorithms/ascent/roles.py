"""Starts in which a user of the leader changes roles: between one whom the other beams avoid, and one they ignore.

Estimates rank these poorly, since an ignored user's rate depends on how loud its beam is.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from robust_bf.arrays import Complex, Mask, Real
from robust_bf_plugins.algorithms.ascent.demands import may_drop
from robust_bf_plugins.algorithms.ascent.race import Race
from robust_bf_plugins.algorithms.ascent.starts import FAINT, WEAK, Starts
from robust_bf_plugins.algorithms.ascent.subset_search import BATCH, NEWS

# The work for all of these climbs, as `Landscape.cost` counts it.
_WORK = 3e5
# If every beam sends this share of its power along its user's row, avoiding anyone costs the others little.
_ALIGNED = 0.25
# Lighting a lower limit spoils the beams' nulls, so these starts light it only enough for it to have a gradient.
_GLIMMER = 1e-4
# The power of a user who must be heard over all the others, as a multiple of theirs.
_SHOUT = 5.0


def try_other_roles(race: Race, starts: Starts) -> None:
    """For as long as that gains, and the work allows."""
    left, best = int(_WORK / race.landscape.cost(int(race.leader.served.sum()))), -math.inf
    while left >= BATCH and (leader := race.leader).score > best + NEWS / race.task.users:
        best, changed = leader.score, list(_changed(race, starts, left))
        if changed:
            race.enter(starts.fitted(np.array(changed), _GLIMMER), patient=True)
        left -= len(changed)


def _changed(race: Race, starts: Starts, most: int) -> Iterator[Complex]:
    task, leader = race.task, race.leader
    rows, favoured, counted = task.regions.centres[: task.users], leader.favoured, starts.weights > 0
    gains, sent = np.linalg.norm(rows, axis=1) ** 2, np.linalg.norm(leader.beams, axis=0) ** 2
    alignment = np.abs((rows * leader.beams.T).sum(axis=1)) ** 2 / (gains * sent + 1e-300)
    if (favoured & (alignment > _ALIGNED))[counted].all():
        return
    served = leader.served | (not may_drop(task))
    ignored = np.minimum(FAINT, 1 / gains)  # at high SNR, even a faint user is avoided
    order = np.lexsort((-gains, alignment))
    changes = _changes(order[counted[order]].tolist(), favoured, served)
    for _, (avoided, powers) in zip(range(most), changes, strict=False):
        yield starts.beams(powers[None], np.where(avoided, 1.0, ignored * (powers > 0))[None])[0]


def _changes(users: list[int], favoured: Mask, served: Mask) -> Iterator[tuple[Mask, Real]]:
    """Who is avoided, and the relative powers: with one user changed, and then with two. Swaps come first."""
    one = np.eye(len(favoured), dtype=bool)
    for k in users:
        yield favoured ^ one[k], np.where(one[k], 1.0, served)
    for k in users:
        yield favoured & ~one[k], np.where(one[k], WEAK if served[k] else _SHOUT, served)
        if not favoured[k]:
            yield favoured | one[k], np.where(one[k], WEAK, served)
    pairs = sorted(itertools.combinations(users, 2), key=lambda pair: favoured[pair[0]] == favoured[pair[1]])
    for both in (one[k] | one[other] for k, other in pairs):
        yield favoured ^ both, np.where(both, 1.0, served)
