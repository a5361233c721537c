"""A list of decodings as arrays: who decodes what, and what else it hears meanwhile."""

import functools
from collections.abc import Hashable, Sequence
from typing import Protocol

import attrs
import numpy as np

from robust_bf.arrays import Complex, Integer, Mask
from robust_bf.interfaces.decoding.geometry import Geometry


class DecodingLike(Hashable, Protocol):
    """`user` decodes `stream` once it has removed the streams `after`."""

    @property
    def user(self) -> int: ...
    @property
    def stream(self) -> int: ...
    @property
    def after(self) -> Sequence[int]: ...


@attrs.frozen(eq=False)
class Group:
    """The decodings `members`, by `users`, which all hear the same `columns`. `own` counts among the heard streams."""

    members: Integer
    users: Integer
    columns: Integer
    own: Integer
    in_order: bool

    def of(self, regions: Geometry) -> Geometry:
        """The channels, with a user for each member."""
        return regions if self.in_order and len(self.users) == regions.users else regions.of_users(self.users)


@attrs.frozen(eq=False)
class Hearing:
    """Decoding d is that of `streams[d]` by `users[d]`, beside the rest of `heard[d]`. A stream has `rank` columns."""

    users: Integer
    streams: Integer
    heard: Mask
    rank: int = 1

    @functools.cached_property
    def own(self) -> Mask:
        """(decodings, columns): the signal."""
        own: Mask = self.streams[:, None] == np.arange(self.heard.shape[1]).repeat(self.rank)
        return own

    @functools.cached_property
    def others(self) -> Mask:
        """(decodings, columns): the interference."""
        return self.heard.repeat(self.rank, axis=1) & ~self.own

    @functools.cached_property
    def groups(self) -> tuple[Group, ...]:
        """Decodings that hear the same streams can share a factorisation of those beams."""
        members_of: dict[bytes, list[int]] = {}
        for index, heard in enumerate(self.heard):
            members_of.setdefault(heard.tobytes(), []).append(index)
        return tuple(self._group(np.array(members)) for members in members_of.values())

    @functools.cached_property
    def is_plain(self) -> bool:
        """Whether decoding k is that of stream k by user k, which hears all."""
        order = np.arange(len(self.users))
        return np.array_equal(self.users, order) and np.array_equal(self.streams, order) and bool(self.heard.all())

    def by_user(self, rows: Complex, users: int) -> Complex:
        """`rows`, one for each decoding, summed over each user's decodings."""
        if self.is_plain and len(rows) == users:
            return rows
        total = np.zeros((users, *rows.shape[1:]), np.complex128)
        np.add.at(total, self.users, rows)
        return total

    def _group(self, members: Integer) -> Group:
        heard, users = self.heard[members[0]], self.users[members]
        own = (heard.cumsum() - 1)[self.streams[members]]
        in_order = np.array_equal(users, np.arange(len(users)))
        return Group(members, users, np.flatnonzero(heard.repeat(self.rank)), own, in_order)


@functools.lru_cache(maxsize=64)
def hearing_of(decodings: tuple[DecodingLike, ...], streams: int, rank: int) -> Hearing:
    heard = np.ones((len(decodings), streams), np.bool_)
    for row, decoding in zip(heard, decodings, strict=True):
        row[list(decoding.after)] = False
    users = np.array([each.user for each in decodings], np.int64)
    return Hearing(users, np.array([each.stream for each in decodings], np.int64), heard, rank)


@functools.lru_cache(maxsize=16)
def plain_hearing(users: int, rank: int) -> Hearing:
    """Each user decodes its own stream, and hears all."""
    return Hearing(np.arange(users), np.arange(users), np.broadcast_to(True, (users, users)), rank)


@functools.lru_cache(maxsize=16)
def common_hearing(users: int, streams: int) -> Hearing:
    """Each user decodes the last stream, and hears all."""
    return Hearing(np.arange(users), np.full(users, streams - 1), np.broadcast_to(True, (users, streams)))


def by_factors(hearing: Hearing) -> Hearing:
    """With every column as a stream, where a decoding takes its own columns one after another."""
    rank = hearing.rank
    streams = (hearing.streams[:, None] * rank + np.arange(rank)).ravel()
    still_there = hearing.own.repeat(rank, axis=0) & (np.arange(hearing.own.shape[1]) >= streams[:, None])
    return Hearing(hearing.users.repeat(rank), streams, hearing.others.repeat(rank, axis=0) | still_there)
