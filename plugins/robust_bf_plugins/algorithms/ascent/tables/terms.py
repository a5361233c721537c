"""A table of streams, decodings and credits, spread over one band's rows and ellipsoids. No channel enters here."""

import functools
from typing import NamedTuple

import numpy as np

import robust_bf as rb
from robust_bf.arrays import Integer, Mask, Real
from robust_bf_plugins.algorithms.ascent.tables.kernels.terms import (
    LEAST_POWER,
    MOST_POWER,
    OVERHEARD,
    ROW,
    ROWS,
    STREAM,
)


class Rows(NamedTuple):
    """How one subcarrier's rows run: the users', once for each of their ellipsoids, the eavesdroppers', the limits'.

    Attributes:
        limits: for each limit, its rows, its ellipsoids for each, and whether it is a lower one.
    """

    antennas: tuple[int, ...]
    pieces: int
    overheard: int
    limits: tuple[tuple[int, int, bool], ...]

    @property
    def size(self) -> int:
        return self.pieces * sum(self.antennas) + self.overheard + sum(rows * each for rows, each, _ in self.limits)


class Terms:
    """The decodings, then what eavesdroppers decode, then the limits' rows; each kind subcarrier by subcarrier.

    A message is a stream on one subcarrier.

    Attributes:
        table: (terms, 5), as kernels/terms.py names its columns. The shapes are left at 0.
        hears: (terms, streams). A decoding hears its own stream.
        decodings, rated: how many terms are decodings, and how many are rates at all.
        members, spans: the terms of each message, as `user_rates` takes them.
        credits: (streams, users), 1 where a stream's whole rate counts for the user.
        sharers: (pairs, 2): a shared stream, and a user who may have a share.
        limits: for each limit, its terms (subcarriers, ellipsoids, rows).
        owns: (rated, streams): 1 where the term decodes that stream.
        depth: (streams,): how many streams of others are decoded and removed before this one.
    """

    def __init__(self, table: rb.Table, rows: Rows, subcarriers: int) -> None:
        streams, users, firsts = table.streams, len(rows.antennas), np.cumsum([0, *rows.antennas]).tolist()
        self.streams, self.credits = streams, np.zeros((streams, users))
        for credit in table.credits:
            self.credits[credit.stream, list(credit.users)] = not credit.shared
        pairs = [(credit.stream, user) for credit in table.credits if credit.shared for user in credit.users]
        self.sharers = np.array(pairs, np.int64).reshape(-1, 2)
        self.carries_data = np.isin(np.arange(streams), [credit.stream for credit in table.credits])
        self.is_shared = np.isin(np.arange(streams), self.sharers[:, 0])

        offsets, of_users = range(0, subcarriers * rows.size, rows.size), rows.pieces * firsts[-1]
        decoded = [
            (offset + piece * firsts[-1] + firsts[each.user], rows.antennas[each.user], 0, each.stream, 0)
            for offset in offsets
            for piece in range(rows.pieces)
            for each in table.decodings
        ]
        overheard = [
            (offset + of_users + row, 1, 0, stream, 1)
            for offset in offsets
            for row in range(rows.overheard)
            for stream in np.flatnonzero(self.carries_data).tolist()
        ]
        self.decodings, self.rated = len(decoded), len(decoded) + len(overheard)
        listed, first = decoded + overheard, of_users + rows.overheard
        self.limits: list[Integer] = []
        for count, pieces, at_least in rows.limits:
            self.limits.append(len(listed) + np.arange(subcarriers * pieces * count).reshape(-1, pieces, count))
            kind = LEAST_POWER if at_least else MOST_POWER
            listed += [(offset + first + row, 1, 0, kind, 0) for offset in offsets for row in range(pieces * count)]
            first += pieces * count
        self.table = np.array(listed, np.int64)
        self.stream_of = self.table[: self.rated, STREAM].copy()
        self.owns = 1.0 * (self.stream_of[:, None] == np.arange(streams))
        self.is_overheard = self.table[:, OVERHEARD] > 0

        repeats = subcarriers * rows.pieces
        self.user_of = np.tile([each.user for each in table.decodings], repeats)
        self.hears = np.ones((len(listed), streams), bool)
        removed = np.array([[stream in each.after for stream in range(streams)] for each in table.decodings])
        self.hears[: self.decodings] = np.tile(~removed, (repeats, 1))
        self.decoders = np.bincount([each.stream for each in table.decodings], minlength=streams)
        self.depth = np.zeros(streams)
        for each, gone in zip(table.decodings, removed, strict=True):
            self.depth[each.stream] = max(self.depth[each.stream], (gone & (self.decoders > 1)).sum())

        message = self.table[: self.rated, ROW] // rows.size * streams + self.stream_of
        keys = 2 * message + self.is_overheard[: self.rated]
        self.members = np.argsort(keys, kind="stable")
        self.spans = np.searchsorted(keys[self.members], 2 * np.arange(subcarriers * streams)[:, None] + np.arange(3))
        self._rivals, self.has_choices = 1.0 * (keys[:, None] == keys), bool(np.diff(self.spans).max() > 1)
        # Each term's rows. A narrower receiver's are padded with its first one, and masked.
        places = np.arange(max(rows.antennas))
        self.has_row = places < self.table[:, ROWS, None]
        self.rows_of = self.table[:, ROW, None] + places * self.has_row

    def binding(self, on: Mask, sharing: Mask) -> Mask:
        """(climbs, bands, terms): which count, for streams `on` (climbs, bands, streams) and pairs `sharing`."""
        binds = np.ones((*on.shape[:2], len(self.table)), bool)
        binds[..., : self.rated] = on[..., self.stream_of]
        stream, user = self.stream_of[: self.decodings], self.user_of
        if not (is_own := self.credits[stream, user] > 0).all():
            here = on @ self.credits > 0
            anywhere = here.any(axis=1) | (sharing @ self.users_sharing > 0)
            needed = np.where(self.is_shared[stream], anywhere[:, None, user], here[..., user])
            binds[..., : self.decodings] &= is_own | needed
        return binds

    def even_choices(self, binds: Mask) -> Real:
        """(..., rated): even multipliers among each message's decodings that bind, and among its eavesdroppers."""
        binds = binds[..., : self.rated]
        return np.asarray(binds / np.maximum(binds @ self._rivals, 1))

    @functools.cached_property
    def ranks(self) -> Integer:
        """Each decoding's place among those of its receiver."""
        rows = self.table[: self.decodings, ROW]
        return np.asarray(np.tril(rows[:, None] == rows, -1).sum(axis=1))

    @functools.cached_property
    def twins(self) -> Mask:
        """(streams, streams): two of one user with several rows, which nobody else decodes. They can change places."""
        has_rows = self.table[: self.decodings, ROWS] > 1
        private = self.credits * ((self.decoders == 1) & (has_rows @ self.owns[: self.decodings] > 0))[:, None]
        return np.asarray((private @ private.T > 0) & ~np.eye(self.streams, dtype=bool))

    @functools.cached_property
    def later_twins(self) -> Mask:
        return np.triu(self.twins)

    @functools.cached_property
    def has_twins(self) -> bool:
        return bool(self.twins.any())

    @functools.cached_property
    def users_sharing(self) -> Real:
        """(pairs, users): 1 for the pair's user."""
        return np.eye(self.credits.shape[1])[self.sharers[:, 1]]

    @functools.cached_property
    def streams_shared(self) -> Real:
        """(pairs, streams): 1 for the pair's stream."""
        return np.eye(self.streams)[self.sharers[:, 0]]

    @functools.cached_property
    def users_of(self) -> Mask:
        """(streams, users): who is credited with each stream, or may share it."""
        return np.asarray(self.credits + self.streams_shared.T @ self.users_sharing > 0)

    @functools.cached_property
    def gain_shares(self) -> Real:
        """(decodings, streams): a stream gets the mean gain of the users it is for, and less if it is a later one."""
        own = self.owns[: self.decodings] * self.credits[self.stream_of[: self.decodings], self.user_of, None]
        place = np.maximum(np.triu(self.credits @ self.credits.T > 0).sum(axis=0), 1)
        return np.asarray(own / np.maximum(own.sum(axis=0), 1) / place**2)

    @functools.cached_property
    def disturbs(self) -> Real:
        """(terms, streams): 1 where the term is the worse for what it receives of the stream."""
        disturbs = 1.0 * self.hears
        disturbs[: self.decodings] -= self.owns[: self.decodings]
        disturbs[self.decodings : self.rated] = self.owns[self.decodings :]
        disturbs[self.table[:, STREAM] == LEAST_POWER] = 0
        return disturbs


terms_of = functools.lru_cache(maxsize=64)(Terms)


def grouped(shapes: Integer, hears: Mask, chosen: Integer) -> tuple[Integer, Integer]:
    """The terms `chosen` in groups of one shape that hear the same streams, and each group's span of them."""
    groups: dict[tuple[int, bytes], list[int]] = {}
    for term, shape in zip(chosen.tolist(), shapes[chosen].tolist(), strict=True):
        groups.setdefault((shape, hears[term].tobytes()), []).append(term)
    ends = np.cumsum([0, *map(len, groups.values())])
    members = np.array([term for group in groups.values() for term in group], np.int64)
    return members, np.column_stack([ends[:-1], ends[1:]])
