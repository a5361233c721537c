"""Which user subsets are climbed, where there are too many to try them all."""

import functools
import math

import numpy as np

import robust_bf as rb
from robust_bf.arrays import Mask, Real
from robust_bf_plugins.algorithms.ascent.demands import (
    errors_are_large,
    is_linear,
    may_drop,
    required_users,
    wants_everyone,
)
from robust_bf_plugins.algorithms.ascent.distant_subsets import distant_subsets
from robust_bf_plugins.algorithms.ascent.race import Race
from robust_bf_plugins.algorithms.ascent.starts import FAINT, LOUD, WEAK, Starts
from robust_bf_plugins.algorithms.ascent.subsets import Subsets, masks_of

# A subset is climbed if it could win by beating its estimate by the most seen so far plus this, in merit times the
# users in it. Estimates know less of some features than of the plain problem, and next to nothing of others.
_MARGIN, _WIDER_MARGIN, _WIDEST_MARGIN = 0.25, 0.6, 1.5
_BARELY_ESTIMATED = {
    rb.Feature.MIN_RATES,
    rb.Feature.NETWORK,
    rb.Feature.RECEIVED_AT_MOST,
    rb.Feature.RECEIVED_AT_LEAST,
}
# A list of subsets is left when so many in a row have lost that their climbs took this much work, within these counts.
PATIENCE_WORK, _LEAST_PATIENCE, _MOST_PATIENCE, _WIDE_PATIENCE = 1.5e6, 2, 16, 64
# Under large errors, estimates rank the subsets less well. So much more work goes into them.
_PATIENCE_UNDER_LARGE_ERRORS = 3
BATCH = 4
_FEW_SERVED = 20
# For the plain sum rate, an estimate this far above what its climb reached is still no sign of trouble.
_ESTIMATE_NOISE = 0.03
# A gain under this, in merit times the users, is the same local optimum reached again.
NEWS = 3e-3
# The rate that estimates give a user who is not favoured but must be served.
UNFAVOURED_RATE = 0.4


class SubsetSearch:
    """Climbs for subsets of favoured users: the best by estimate, and then those around each new leader."""

    def __init__(self, race: Race, starts: Starts) -> None:
        self._race, self._starts, task, landscape = race, starts, race.task, race.landscape
        features = task.features
        barely = features & _BARELY_ESTIMATED or (not may_drop(task) and task.users > task.dimension)
        rough = not features and task.mean and errors_are_large(task)
        self._margin = _WIDEST_MARGIN if barely else _WIDER_MARGIN if features or rough or not task.mean else _MARGIN
        self._patience_work = PATIENCE_WORK * (_PATIENCE_UNDER_LARGE_ERRORS if rough else 1)
        # How a user outside the subset starts, and the rate to expect for it.
        loud = required_users(task) | (not may_drop(task))
        needed = loud | wants_everyone(task)
        self._powers, self._attention = np.where(loud, LOUD, WEAK), np.where(needed, FAINT, 0.0)
        self._least_rates = needed * UNFAVOURED_RATE
        # Under large errors one user alone is a peak of its own, which would crowd out the others. Ceilings find it.
        fewest = 2 if may_drop(task) and not barely else 1
        self._subsets = Subsets(self._estimate, starts.weights > 0, len(landscape.model.layout.supports), fewest)
        self._climbed: set[bytes] = set()
        self._best, self._surplus, self._size = -math.inf, -math.inf, 1

    def run(self) -> None:
        task, subsets, weights = self._race.task, self._subsets, self._starts.weights
        centres = task.regions.centres[: task.users]
        rows = centres * np.sqrt(weights / weights.max())[:, None]
        if task.power.support is None:
            subsets.explore(rows, functools.partial(distant_subsets, centres, self._starts.spread, weights))
        else:
            subsets.explore(rows * task.power.support.T)
        self._climb(subsets.ranked(4 * _WIDE_PATIENCE), until_gain=False)
        while self._best > -math.inf:
            key = (self._race.leader.favoured & (weights > 0)).tobytes()
            around = subsets.neighbours(key)
            self._surplus = self._best - subsets.merits.get(key, self._best)
            if not self._climb(around, until_gain=True):
                break
        if may_drop(task):
            self._climb_alone()

    def _climb_alone(self) -> None:
        """The users let in with little power can lead a climb away from what its subset promised without them."""
        race, masks = self._race, masks_of(self._subsets.ranked(_WIDE_PATIENCE if self._attention.any() else BATCH))
        merits = race.landscape.merits(self._starts.estimated_rates(masks))
        best = np.argsort(-merits)[:BATCH]
        promising = merits[best] > self._best + (
            _ESTIMATE_NOISE if is_linear(race.task) and not race.task.features else 0
        )
        masks, required = masks[best[promising]], required_users(race.task)
        if len(masks):
            beams = self._starts.beams(np.where(masks, 1.0, LOUD * required), np.where(masks, 1.0, FAINT * required))
            race.enter(self._starts.fitted(beams))

    def _estimate(self, masks: Mask) -> tuple[Real, Real]:
        rates = self._starts.estimated_rates(masks)
        return self._race.landscape.merits(np.maximum(rates, ~masks * self._least_rates)), rates

    def _climb(self, keys: list[bytes], *, until_gain: bool) -> bool:
        """Climb `keys` in turn while they are plausible and patience lasts. Returns whether one took the lead."""
        estimates, margin = self._subsets.merits, self._margin
        keys, misses, gained = [key for key in keys if key not in self._climbed], 0, False
        while keys and misses < self._patience() and not (gained and until_gain):
            # Estimates that were far out once may be so twice over. For large subsets, they are all out alike.
            doubt = max(margin / self._size, self._surplus if self._size <= _FEW_SERVED else 0)
            least = self._best - self._surplus - doubt if self._surplus > -math.inf else -math.inf
            count = min(BATCH, self._patience() - misses) if self._climbed else 1
            chosen, keys = [key for key in keys[:count] if estimates[key] >= least], keys[count:]
            if not chosen:
                break
            self._climbed.update(chosen)
            masks = masks_of(chosen)
            beams = self._starts.beams(np.where(masks, 1.0, self._powers), np.where(masks, 1.0, self._attention))
            misses += len(chosen)
            for entrant in self._race.enter(self._starts.fitted(beams)):
                key, mask = chosen[entrant.row], masks[entrant.row]
                if entrant.score > self._best + NEWS / self._size or not (entrant.favoured & ~mask).any():
                    self._surplus = max(self._surplus, entrant.score - estimates[key])
                if entrant.score > self._best + NEWS / self._size:
                    self._best, self._size, misses, gained = entrant.score, key.count(1), 0, True
        return gained

    def _patience(self) -> int:
        served = max(self._size, int(np.count_nonzero(self._attention)))
        affordable = int(self._patience_work / self._race.landscape.cost(served))
        return max(_LEAST_PATIENCE, min(affordable, _MOST_PATIENCE if self._margin == _MARGIN else _WIDE_PATIENCE))
