"""User subsets worth a climb: a search by add, drop and swap on estimated rates, which cost a hundredth as much."""

import functools
import math
from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import zpstrf

from robust_bf.arrays import Mask, Real
from robust_bf_plugins.algorithms.ascent import settings
from robust_bf_plugins.algorithms.ascent.kernels.regularised import Channels
from robust_bf_plugins.algorithms.ascent.starts.crowds import masks_of, tabu_subsets


class Subsets:
    """The estimated `merits` of the subsets met so far, each under the bytes of its mask.

    `estimate` gives the merits and the rates for masks (subsets, users). A subset has at least `fewest` users.
    """

    def __init__(self, estimate: Callable[[Mask], tuple[Real, Real]], channels: Channels, fewest: int) -> None:
        self._estimate, self._channels, self._allowed = estimate, channels, channels.worths > 0
        self._fewest, self._flips = min(fewest, int(self._allowed.sum())), np.eye(len(self._allowed), dtype=bool)
        self.merits: dict[bytes, float] = {}
        self._neighbours: dict[bytes, list[bytes]] = {}
        self._work = 0.0

    def explore(self) -> None:
        """From greedy subsets and a tabu search, go on to the neighbours of any that is near the best."""
        users, channels, merits = len(self._allowed), self._channels, self.merits
        if users <= settings.ALL_SUBSETS_UP_TO:
            self._add((np.arange(1, 1 << users)[:, None] >> np.arange(users)) & 1 == 1)
            return
        self._add(_greedy_subsets(channels))
        self._add_by_tabu()
        enough = self._work + settings.EXPLORING_WORK
        while self._work < enough and len(self._neighbours) < len(merits):
            ranked = self.ranked()
            key = next(each for each in ranked if each not in self._neighbours)
            if (merits[ranked[0]] - merits[key]) * key.count(1) > settings.WORTH_EXPLORING:
                break
            self.neighbours(key)

    def neighbours(self, key: bytes) -> list[bytes]:
        """The subset and those one add, drop or swap away, the best first. Where they are many, the likeliest."""
        if key in self._neighbours:
            return self._neighbours[key]
        subset, flips = np.frombuffer(key, bool), self._flips
        inside, outside = subset.nonzero()[0], (self._allowed > subset).nonzero()[0]
        most = max(4, int(settings.NEIGHBOUR_WORK / (len(inside) ** 3 + settings.ESTIMATE_OVERHEAD)))
        if len(inside) + len(outside) > most:
            inside = inside[np.argsort(self._estimate(subset[None].copy())[1][0, inside])][: most // 2]
            outside = outside[np.argsort(-self._estimate(flips[outside])[0])][: most // 2]
        changed = subset ^ flips[np.concatenate([inside, outside])]
        if len(inside) * len(outside) > most // 2:
            losses = [-self.merits.get(each, -math.inf) for each in self._add(changed)]
            width, by_drop, by_add = math.isqrt(most // 2), losses[: len(inside)], losses[len(inside) :]
            inside, outside = inside[np.argsort(by_drop)[:width]], outside[np.argsort(by_add)[:width]]
        swapped = (subset ^ flips[inside, None] ^ flips[outside]).reshape(-1, len(subset))
        keys = filter(self.merits.__contains__, self._add(np.concatenate([subset[None], changed, swapped])))
        self._neighbours[key] = sorted(keys, key=self.merits.__getitem__, reverse=True)
        return self._neighbours[key]

    def ranked(self) -> list[bytes]:
        return sorted(self.merits, key=self.merits.__getitem__, reverse=True)

    def _add_by_tabu(self) -> None:
        """For the best subset's size and those beside it, until the best has a size whose neighbours were tried."""
        groups = len(self._channels.grams)
        for group in [*range(groups)] * min(groups, settings.TABU_PASSES):
            members, tried = self._allowed & (self._channels.group == group), set[int]()
            while len(tried) < settings.TABU_SIZES and int(members.sum()) > settings.SMALL_CROWD:
                start = np.frombuffer(max(self.merits, key=self.merits.__getitem__), bool)
                size = int((start & members).sum())
                sizes = [each for each in (size, size + 1, size - 1) if each not in tried]
                if not sizes or size >= int(members.sum()) - 2:
                    break
                tried.add(sizes[0])
                self._add(tabu_subsets(self._channels, group, members, start, sizes[0]))

    def _add(self, subsets: Mask) -> list[bytes]:
        """Returns their keys."""
        keys: list[bytes] = (subsets & self._allowed).view(f"V{subsets.shape[1]}").ravel().tolist()
        new = [key for key in dict.fromkeys(keys) if key not in self.merits and key.count(1) >= self._fewest]
        if new:
            self._work += len(new) * (new[-1].count(1) ** 3 + settings.ESTIMATE_OVERHEAD) + settings.CALL_OVERHEAD
            self.merits.update(zip(new, self._estimate(masks_of(new))[0].tolist(), strict=True))
        return keys


def _greedy_subsets(channels: Channels) -> Mask:
    """Subsets that grow by the user whom the others' beams disturb least, and then everyone."""
    users, scale = len(channels.worths), np.sqrt(channels.worths / channels.worths.max())
    rows = channels.rows[:users] * scale[:, None] * channels.supports[channels.group]
    sizes = _sizes(users, min(users, rows.shape[1] + rows.shape[1] // 2 + 1))
    # The pivots of this Cholesky factorisation are 1 + each next user's SINR.
    order = zpstrf(np.dot(rows, rows.conj().T) / sizes[-2] + np.eye(users), tol=0.0)[1]
    return np.asarray(np.argsort(order) < sizes[:, None])


@functools.lru_cache
def _sizes(users: int, most: int) -> Real:
    return np.append(np.unique(np.linspace(1, most**0.5, settings.GREEDY_SIZES) ** 2 + 0.5).astype(int), users)
