"""A table as arrays: from the rates of its decodings to those of its streams."""

import functools

import attrs
import numpy as np

from robust_bf.arrays import Complex, Integer, Mask, Real
from robust_bf.interfaces.scheme import Table


@attrs.frozen(eq=False)
class Ledger:
    """A message is a stream whose rate counts in full for its users. The other credited streams are shared.

    Attributes:
        user_of, stream_of: (decodings,).
        messages, shared: which streams those are.
        credited: (users, streams), true where the stream is for the user.
        own: the decodings of a message by one of its users, user by user.
        decoders: (messages, any number), each one's decodings, filled up with repeats.
        sharing: (shared streams, users), each user's decoding of each, or -1.
    """

    user_of: Integer
    stream_of: Integer
    messages: Integer
    shared: Integer
    credited: Mask
    own: Integer
    decoders: Integer
    sharing: Integer

    def weakest(self, rates: Real, beams: Complex) -> Integer:
        """(..., subcarriers, messages): the decoding that holds each message to its rate.

        Args:
            rates: (..., subcarriers, decodings).
            beams: (subcarriers, antennas, streams × rank). A user that is sent nothing need not remove others' streams.
        """
        sent = beams.any(axis=1).reshape(len(beams), self.credited.shape[1], -1).any(axis=2)
        binding = (sent @ self.credited.T)[:, self.user_of]
        binding[:, self.own] = True
        least = np.where(binding, rates, np.inf)[..., self.decoders].argmin(axis=-1)
        weakest: Integer = self.decoders[np.arange(len(self.messages)), least]
        return weakest

    def for_users(self, by_message: Real) -> Real:
        """(..., users): the sum over each user's messages of `by_message`, (..., messages)."""
        return by_message @ self.credited[:, self.messages].T

    def decodable(self, rates: Real) -> Real:
        """(..., shared streams, users) from `rates` (..., decodings): inf where a user does not decode the stream."""
        return np.where(self.sharing >= 0, rates[..., self.sharing], np.inf)


@functools.lru_cache(maxsize=128)
def ledger_of(table: Table, users: int) -> Ledger:
    user_of, stream_of = np.array([(each.user, each.stream) for each in table.decodings]).T
    credited, is_shared = np.zeros((users, table.streams), np.bool_), np.zeros(table.streams, np.bool_)
    for credit in table.credits:
        credited[credit.users, credit.stream], is_shared[credit.stream] = True, credit.shared
    messages, shared = np.flatnonzero(credited.any(axis=0) & ~is_shared), np.flatnonzero(is_shared)
    own = np.flatnonzero(credited[user_of, stream_of] & ~is_shared[stream_of])
    groups = [np.flatnonzero(stream_of == stream) for stream in messages]
    width = max(map(len, groups), default=1)
    decoders = np.array([np.resize(group, width) for group in groups], np.int64).reshape(-1, width)
    sharing = np.full((len(shared), users), -1)
    for row, stream in zip(sharing, shared, strict=True):
        row[user_of[stream_of == stream]] = np.flatnonzero(stream_of == stream)
    own = own[np.lexsort((stream_of[own], user_of[own]))]
    return Ledger(user_of, stream_of, messages, shared, credited, own, decoders, sharing)
