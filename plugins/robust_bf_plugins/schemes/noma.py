"""Non-orthogonal multiple access: users in a cluster remove each other's streams."""

import heapq
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np

import robust_bf as rb
from robust_bf.arrays import Complex, Real
from robust_bf_plugins.options import indices

Clusters = tuple[tuple[int, ...], ...]

_MOST_VARIANTS = 24
# With more users, only this many users × variants are offered, since each variant is designed for and judged.
_MOST_STREAMS_IN_ALL = 192
_WORTH_OF_A_MARGIN = 1e-3


def _clusters(value: Any) -> Clusters | None:
    if value is None:
        return None
    clusters = list(value) if isinstance(value, Iterable) else [value]
    if not all(isinstance(each, Sequence | np.ndarray) and len(each) for each in clusters):
        raise rb.InputError(f"clusters is {value!r}. Give lists of users, first decoded first, as in [[0, 1], [2, 3]].")
    return tuple(indices("clusters", each) for each in clusters)


@attrs.frozen
class Noma(rb.Scheme):
    """In each of clusters, a user decodes and removes the streams of those before it. By default pairs are chosen."""

    clusters: Clusters | None = attrs.field(default=None, converter=_clusters)

    def table(self, channel: Complex) -> rb.Table:
        if self.clusters is None:
            return self.variants(channel)[0].table(channel)
        users = channel.shape[-2]
        if sorted(itertools.chain(*self.clusters)) != list(range(users)):
            raise rb.InputError(
                f"clusters is {[list(each) for each in self.clusters]}, but must hold each of the users 0 to "
                f"{users - 1} once. A user on its own is a cluster of one."
            )
        decodings = [
            rb.Decoding(user, stream, after=cluster[:place])
            for cluster in self.clusters
            for place, stream in enumerate(cluster)
            for user in cluster[place:]
        ]
        return rb.Table(users, decodings, [rb.Credit(user, [user]) for user in range(users)])

    def __str__(self) -> str:
        return "noma" if self.clusters is None else f"noma:clusters={[*map(list, self.clusters)]}".replace(" ", "")

    def variants(self, channel: Complex) -> list[rb.Scheme]:
        if self.clusters is not None:
            return [self]
        count = min(_MOST_VARIANTS, max(1, _MOST_STREAMS_IN_ALL // channel.shape[-2]))
        return [Noma(clusters) for clusters in itertools.islice(_pairings(_promise(channel)), count)]


def _promise(channel: Complex) -> Real:
    """(users, users): how well the second can decode a beam that is aimed at the first, beside what that one can."""
    rows = channel.reshape(-1, *channel.shape[-2:])
    overlap = (np.abs(rows @ rows.conj().swapaxes(1, 2)) ** 2).mean(axis=0)
    own = np.maximum(overlap.diagonal(), 1e-300)
    promise: Real = np.sqrt(overlap / own[:, None])
    return promise


def _pairings(promise: Real) -> Iterator[Clusters]:
    """Ordered pairs of all users, and one alone if they are odd: a best-first search from the greedy choice."""
    # A pair that is safe, with a promise of 1, gains little from more.
    worth = (np.minimum(promise, 1) + _WORTH_OF_A_MARGIN * np.log1p(promise)).tolist()

    def cost(clusters: Clusters) -> float:
        return -float(sum(worth[each[0]][each[1]] for each in clusters if len(each) == 2))

    first = _greedy(promise)
    queue, seen = [(cost(first), first)], {first}
    while queue:
        clusters = heapq.heappop(queue)[1]
        yield clusters
        for other in set(_neighbours(clusters)) - seen:
            seen.add(other)
            heapq.heappush(queue, (cost(other), other))


def _greedy(promise: Real) -> Clusters:
    left, pairs = set(range(len(promise))), []
    for first, second in zip(*np.unravel_index(np.argsort(-promise, axis=None), promise.shape), strict=True):
        if first != second and {first, second} <= left:
            pairs.append((int(first), int(second)))
            left -= {first, second}
    return tuple(sorted([*pairs, *((user,) for user in left)]))


def _neighbours(clusters: Clusters) -> Iterator[Clusters]:
    """Two users change places, in a pair or between pairs."""
    home = {user: index for index, each in enumerate(clusters) for user in each}
    for one, other in itertools.combinations(home, 2):
        swap, changed = {one: other, other: one}, list(clusters)
        for index in (home[one], home[other]):
            changed[index] = tuple(swap.get(user, user) for user in clusters[index])
        yield tuple(sorted(changed))
