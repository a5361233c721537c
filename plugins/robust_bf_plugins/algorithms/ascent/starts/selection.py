"""Which user subsets are climbed, where there are too many to try them all."""

import math

import numpy as np

import robust_bf as rb
from robust_bf.arrays import Mask, Real
from robust_bf_plugins.algorithms.ascent import settings
from robust_bf_plugins.algorithms.ascent.climb.multistart import Multistart
from robust_bf_plugins.algorithms.ascent.starts.beams import Beams
from robust_bf_plugins.algorithms.ascent.starts.crowds import masks_of
from robust_bf_plugins.algorithms.ascent.starts.subsets import Subsets


class Selection:
    """Climbs for subsets of favoured users: the best by estimate, and then those around each new best climb.

    A subset is climbed if it could win by beating its estimate by the most seen so far, the `_surplus`, and a margin.
    """

    def __init__(self, climbs: Multistart, beams: Beams) -> None:
        self._climbs, self._beams, task = climbs, beams, climbs.task
        # How a user outside the subset starts, and the rate to expect for it.
        required = np.zeros(task.users, bool) if task.min_rates is None else task.min_rates > 0
        self._loud = loud = required | (not beams.may_drop)
        needed = loud | _wants_everyone(task)
        self._powers, self._attention = np.where(loud, settings.LOUD, settings.WEAK), needed * settings.FAINT
        self._least_rates, self._needed = needed * settings.UNFAVOURED_RATE, int(needed.sum())
        # One user alone would crowd out the others under large errors. It has a start of its own.
        self._subsets = Subsets(self._estimate, beams.channels, 2 if beams.may_drop and beams.doubt < 2 else 1)
        self._climbed: set[bytes] = set()
        self._best, self._surplus, self._size = -math.inf, -math.inf, 1

    def run(self) -> None:
        subsets = self._subsets
        subsets.explore()
        self._climb(subsets.ranked(), until_gain=False)
        while self._best > -math.inf:
            key = (self._climbs.best.favoured & (self._beams.channels.worths > 0)).tobytes()
            around = subsets.neighbours(key)
            self._surplus = self._best - subsets.merits.get(key, self._best)
            if not self._climb(around, until_gain=True):
                break
        if self._beams.may_drop and self._beams.doubt:
            self._climb_without_the_others(masks_of(subsets.ranked()[: settings.PATIENCE[2]]))

    def _climb_without_the_others(self, masks: Mask) -> None:
        """The users who are let in with little power can lead a climb away from what its subset promised."""
        merits = self._climbs.merit.of_rates(self._beams.estimated_rates(masks))
        best = np.argsort(-merits)[: settings.BATCH]
        if len(masks := masks[best[merits[best] > self._best]]):
            powers, attention = (np.where(masks, 1.0, each * self._loud) for each in (settings.LOUD, settings.FAINT))
            self._climbs.climb(self._beams.regularised(powers, attention))

    def _estimate(self, masks: Mask) -> tuple[Real, Real]:
        rates = self._beams.estimated_rates(masks)
        expected = np.maximum(rates, ~masks * self._least_rates) if self._needed else rates
        return self._climbs.merit.of_rates(expected), rates

    def _climb(self, keys: list[bytes], *, until_gain: bool) -> bool:
        """Climb `keys` in turn while they are plausible and patience lasts. Returns whether one took the lead."""
        estimates, margin = self._subsets.merits, settings.MARGINS[self._beams.doubt]
        keys, misses, gained = [key for key in keys if key not in self._climbed], 0, False
        while keys and (left := self._patience() - misses) > 0 and not (gained and until_gain):
            # Estimates that were far out once may be so twice over.
            doubt = max(margin / self._size, self._surplus if self._size <= settings.FEW_SERVED else 0)
            least = self._best - self._surplus - doubt if self._surplus > -math.inf else -math.inf
            count = min(settings.BATCH, left) if self._climbed else 1
            chosen, keys = [key for key in keys[:count] if estimates[key] >= least], keys[count:]
            if not chosen:
                break
            self._climbed.update(chosen)
            masks, misses = masks_of(chosen), misses + len(chosen)
            starts = self._beams.regularised(np.where(masks, 1.0, self._powers), np.where(masks, 1.0, self._attention))
            for optimum in self._climbs.climb(starts):
                key, is_news = chosen[optimum.row], optimum.score > self._best + settings.NEWS / self._size
                if is_news or not (optimum.favoured > masks[optimum.row]).any():
                    self._surplus = max(self._surplus, optimum.score - estimates[key])
                if is_news:
                    self._best, self._size, misses, gained = optimum.score, key.count(1), 0, True
        return gained

    def _patience(self) -> int:
        least, most, most_in_doubt = settings.PATIENCE
        factor = settings.LARGE_ERROR_PATIENCE if self._beams.doubt == 1 and self._beams.is_linear else 1
        affordable = int(factor * settings.PATIENCE_WORK / self._climbs.merit.work(max(self._size, self._needed)))
        return max(least, min(affordable, most_in_doubt if self._beams.doubt else most))


def _wants_everyone(task: rb.Task) -> bool:
    if task.mean is not None:
        return task.mean.exponent < 1
    high = task.rate_ceiling() / 2
    steep, flat = (task.utility_and_gradient(rates)[1].sum() for rates in (high / settings.STEEP**4, high))
    return bool(steep > settings.STEEP * flat)
