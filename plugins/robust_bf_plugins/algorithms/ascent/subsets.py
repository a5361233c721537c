"""User subsets worth a climb: a search by add, drop and swap on estimated rates, which cost a hundredth as much."""

import heapq
import math
from collections.abc import Callable

import numpy as np

from robust_bf.arrays import Mask, Real

# Estimating one subset of n users costs about n³ + this, in multiplications.
_OVERHEAD = 500
# The most work for the neighbours of one subset, and for a whole exploration.
_WORK_FOR_NEIGHBOURS, _WORK_FOR_EXPLORING = 1e7, 6e7
# Up to this many users, all subsets are estimated.
_ALL_SUBSETS_UP_TO = 8
# Subsets are explored around while their estimate is this near the best, in merit times the users served.
_WORTH_EXPLORING = 0.3
# How many users each start a greedy order of their own, where users outnumber the dimensions.
_GREEDY_ORDERS = 8
# How many subsets are explored around, and of how many sizes distant ones are sought.
_MOST_EXPLORED, _MOST_SIZES = 48, 5
# After distant ones little is left to find. Exploring then ends once it has taken both this count and this work.
_ENOUGH_EXPLORED, _ENOUGH_WORK = 12, 2e6


class Subsets:
    """Estimated merits of the subsets met so far, each under the bytes of its mask.

    Args:
        estimate: gives the merits and the rates (subsets, users) for masks (subsets, users).
        allowed: who may be in a subset.
        groups: how many times an estimate's work is multiplied by a network.
        fewest: how many users a subset has at least.
    """

    def __init__(
        self, estimate: Callable[[Mask], tuple[Real, Real]], allowed: Mask, groups: int, fewest: int = 1
    ) -> None:
        self._estimate, self._allowed, self._groups = estimate, allowed, groups
        self._fewest = min(fewest, max(1, int(allowed.sum())))
        self.merits: dict[bytes, float] = {}
        self._unexplored: list[tuple[float, bytes]] = []
        self._neighbours: dict[bytes, list[bytes]] = {}
        self._complete = len(allowed) <= _ALL_SUBSETS_UP_TO
        self._work = 0.0

    def explore(self, rows: np.ndarray, distant: Callable[[Mask, int], Mask] | None = None) -> None:
        """Start from greedy orders of the channel's `rows`, and go on from the best subset while any is near it.

        `distant` gives more subsets to start from, for the best so far and a size.
        """
        users = len(self._allowed)
        if self._complete:
            self._add((np.arange(1, 1 << users)[:, None] >> np.arange(users)) & 1 == 1)
            return
        crowded = users > min(rows.shape[1], _ALL_SUBSETS_UP_TO) and users * rows.shape[1] ** 2 < _WORK_FOR_NEIGHBOURS
        firsts = np.argsort(-np.linalg.norm(rows, axis=1))[
            : _GREEDY_ORDERS if crowded and users > rows.shape[1] / 2 else 1
        ]
        self._add(_greedy_prefixes(rows, firsts))
        if not self.merits:  # those orders cannot tell very faint users from ones who are not allowed
            self._add(self._allowed[None])
        if self._groups > 1 and users**2 * _OVERHEAD < _WORK_FOR_NEIGHBOURS:  # those orders see no other transmitter
            singles = np.eye(users, dtype=bool)
            self._add((singles[:, None] | singles)[np.triu_indices(users)])
        if distant is not None:
            self._add_distant(distant)
        best = -math.inf
        while self._unexplored and self._work < _WORK_FOR_EXPLORING and len(self._neighbours) < _MOST_EXPLORED:
            if distant is not None and len(self._neighbours) >= _ENOUGH_EXPLORED and self._work > _ENOUGH_WORK:
                break
            loss, key = heapq.heappop(self._unexplored)
            best = max(best, -loss)
            if (best + loss) * key.count(1) > _WORTH_EXPLORING:
                break
            self.neighbours(key)

    def neighbours(self, key: bytes) -> list[bytes]:
        """The subset and those one add, drop or swap away, the best first. Where they are many, the likeliest."""
        if key in self._neighbours:
            return self._neighbours[key]
        subset = masks_of([key])[0]
        inside, outside = np.flatnonzero(subset), np.flatnonzero(~subset & self._allowed)
        most = max(2, int(_WORK_FOR_NEIGHBOURS / self._cost(subset.sum())))
        flips = np.eye(len(subset), dtype=bool)
        if len(inside) + len(outside) > most:
            inside = inside[np.argsort(self._estimate(subset[None])[1][0, inside])][: most // 2]
            outside = outside[np.argsort(-self._estimate(flips[outside])[0])][: most // 2]
        moves = flips[np.concatenate([inside, outside])]
        if len(inside) * len(outside) > most // 2:
            losses, width = (
                [-self.merits.get(each, -math.inf) for each in self._add(subset ^ moves)],
                math.isqrt(most // 2),
            )
            inside, outside = (
                inside[np.argsort(losses[: len(inside)])[:width]],
                outside[np.argsort(losses[len(inside) :])[:width]],
            )
        swaps = (flips[inside, None] ^ flips[outside]).reshape(-1, len(subset))
        keys = self._add(np.concatenate([subset[None], subset ^ moves, subset ^ swaps]))
        self._neighbours[key] = sorted(
            filter(self.merits.__contains__, keys), key=self.merits.__getitem__, reverse=True
        )
        return self._neighbours[key]

    def ranked(self, count: int) -> list[bytes]:
        return heapq.nlargest(count, self.merits, key=self.merits.__getitem__)

    def _add_distant(self, distant: Callable[[Mask, int], Mask]) -> None:
        """For the best subset's size and those beside it, until the best has a size whose neighbours were tried."""
        tried: set[int] = set()
        while len(tried) < _MOST_SIZES:
            start = masks_of(self.ranked(1))[0]
            sizes = [size for size in (start.sum() + np.array([0, 1, -1])).tolist() if size not in tried]
            if not sizes:
                break
            tried.add(sizes[0])
            if len(found := distant(start, sizes[0])):
                self._add(found)

    def _add(self, subsets: Mask) -> list[bytes]:
        """Returns their keys."""
        subsets = subsets & self._allowed
        keys: list[bytes] = subsets.view(f"V{subsets.shape[1]}").ravel().tolist()
        new = [key for key in dict.fromkeys(keys) if key not in self.merits and key.count(1) >= self._fewest]
        if new:
            masks = masks_of(new)
            self._work += float(self._cost(masks.sum(axis=1)).sum())
            merits = self._estimate(masks)[0]
            self.merits.update(zip(new, merits.tolist(), strict=True))
            for index in () if self._complete else np.argsort(-merits)[:_MOST_EXPLORED].tolist():
                heapq.heappush(self._unexplored, (-self.merits[new[index]], new[index]))
        return keys

    def _cost(self, served: np.ndarray) -> np.ndarray:
        return np.asarray(np.minimum(self._groups, served) * served**3.0 + _OVERHEAD)


def masks_of(keys: list[bytes]) -> Mask:
    return np.frombuffer(bytearray(b"".join(keys)), bool).reshape(len(keys), -1)


def _greedy_prefixes(rows: np.ndarray, firsts: np.ndarray) -> Mask:
    """Subsets that grow from each of `firsts` by the user whom the others' beams disturb least, and everyone."""
    users, orders = len(rows), np.arange(len(firsts))
    size = min(users, rows.shape[1] + rows.shape[1] // 2 + 1)
    gram = rows @ rows.conj().T / size
    # A pivoted Cholesky factorisation of I + gram, whose pivots are 1 + each next user's SINR.
    pivots, factors = np.tile(1 + gram.diagonal().real, (len(firsts), 1)), np.zeros((len(firsts), size, users), complex)
    prefixes, chosen = np.zeros((size + 1, len(firsts), users), bool), firsts
    for step in range(size):
        column = gram[chosen] - (factors[orders, :step, chosen].conj()[:, None] @ factors[:, :step])[:, 0]
        factors[:, step] = column / np.sqrt(np.maximum(pivots[orders, chosen], 1))[:, None]
        pivots -= np.abs(factors[:, step]) ** 2
        prefixes[step:, orders, chosen], pivots[orders, chosen] = True, -np.inf
        chosen = pivots.argmax(axis=1)
    prefixes[size] = prefixes[size] if size < users / 2 else True
    kept = np.unique(np.geomspace(1, size + 1, 40).round().astype(int)) - 1
    return np.asarray(prefixes[kept].reshape(-1, users))
