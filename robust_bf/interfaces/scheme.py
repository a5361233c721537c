"""Who decodes which stream, and whose rate it is."""

import functools
import graphlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from robust_bf.arrays import Complex, Mask, flag, whole_number
from robust_bf.errors import InputError


def _index(value: int) -> int:
    return whole_number("The number of a user or stream", value, least=0)


def _indices(values: Iterable[int]) -> tuple[int, ...]:
    if not isinstance(values, Iterable):
        raise InputError(f"after and users take a list, not {values!r}. Write [{values!r}].")
    return tuple(sorted(set(map(_index, values))))


def _shared(value: bool) -> bool:
    return flag("shared", value)


def _streams(value: int) -> int:
    return whole_number("streams", value)


@attrs.frozen
class Decoding:
    """`user` decodes `stream` once it has removed the streams `after`. It hears all others as interference."""

    user: int = attrs.field(converter=_index)
    stream: int = attrs.field(converter=_index)
    after: tuple[int, ...] = attrs.field(default=(), converter=_indices)


@attrs.frozen
class Credit:
    """The rate of `stream` counts in full for each of `users`. If `shared`, they divide it as suits the utility."""

    stream: int = attrs.field(converter=_index)
    users: tuple[int, ...] = attrs.field(converter=_indices)
    shared: bool = attrs.field(default=False, converter=_shared)


def _decodings(values: Iterable[Decoding]) -> tuple[Decoding, ...]:
    listed = tuple(values)
    if not all(isinstance(each, Decoding) for each in listed):
        raise InputError("A table's decodings must be a list of rb.Decoding(user, stream, after).")
    return listed


def _credits(values: Iterable[Credit]) -> tuple[Credit, ...]:
    listed = tuple(values)
    if not listed or not all(isinstance(each, Credit) for each in listed):
        raise InputError("A table's credits must be a list of at least one rb.Credit(stream, users).")
    return listed


@attrs.frozen(cache_hash=True)
class Table:
    """A scheme, stated for one number of users. A stream is a column of the beams.

    A stream's rate is the least at which any of its decodings succeeds. A user that decodes a stream only to remove it
    counts there if it is sent anything itself.

    Raises:
        InputError: a stream is out of range, earns rate for a user that does not decode it, or is removed undecoded.
    """

    streams: int = attrs.field(converter=_streams)
    decodings: tuple[Decoding, ...] = attrs.field(converter=_decodings)
    credits: tuple[Credit, ...] = attrs.field(converter=_credits)

    def __attrs_post_init__(self) -> None:
        entries: tuple[Decoding | Credit, ...] = (*self.decodings, *self.credits)
        for entry in entries:
            if (stream := max((entry.stream, *getattr(entry, "after", ())))) >= self.streams:
                raise InputError(f"{entry} names stream {stream}, out of range. Count from 0 to {self.streams - 1}.")
        before = {(each.user, each.stream): [(each.user, stream) for stream in each.after] for each in self.decodings}
        if len(before) < len(self.decodings):
            raise InputError("A user decodes one stream twice. List each pair of user and stream once.")
        for user, stream in (pair for pairs in before.values() for pair in pairs if pair not in before):
            raise InputError(f"User {user} removes stream {stream}, but does not decode it. Add that decoding.")
        try:
            graphlib.TopologicalSorter(before).prepare()
        except graphlib.CycleError as error:
            user, stream = error.args[1][0]
            raise InputError(f"User {user} must remove stream {stream} before it can decode it. Mend after.") from None
        if len({credit.stream for credit in self.credits}) < len(self.credits):
            raise InputError("A stream has two credits. Give it one, with all its users.")
        for credit in self.credits:
            if not credit.users:
                raise InputError(f"Stream {credit.stream} is credited to nobody. Name its users, or drop the credit.")
            for user in (user for user in credit.users if (user, credit.stream) not in before):
                raise InputError(
                    f"Stream {credit.stream} earns rate for user {user}, who does not decode it. "
                    f"Add rb.Decoding({user}, {credit.stream})."
                )

    @functools.cached_property
    def is_plain(self) -> bool:
        """Whether user k decodes stream k alone, which is its own, and there are no other streams."""
        return self.says_the_same_as(plain_table(self.streams))

    def says_the_same_as(self, other: "Table") -> bool:
        """Whether they differ in no more than the order of their entries."""
        return self is other or (
            self.streams == other.streams and {*self.decodings, *self.credits} == {*other.decodings, *other.credits}
        )

    def support(self, serving: Mask) -> Mask:
        """(antennas, streams) from `serving` (antennas, users): the antennas of any user that a stream is for.

        Streams that are shared or carry no data may use all.
        """
        support = np.ones((len(serving), self.streams), dtype=np.bool_)
        for credit in self.credits:
            if not credit.shared:
                support[:, credit.stream] = serving[:, credit.users].any(axis=1)
        return support


class Scheme(ABC):
    """A way of giving streams to users. Its options are its constructor's arguments.

    Both methods see the estimate (users, antennas), or (subcarriers, users, antennas), at unit noise and unit power.
    """

    __slots__ = ()

    @abstractmethod
    def table(self, channel: Complex) -> Table:
        """The streams, decodings and credits."""

    def variants(self, channel: Complex) -> Sequence["Scheme"]:
        """For a scheme that leaves a choice open: schemes with equally many streams to choose from, likeliest first."""
        return [self]


@functools.lru_cache(maxsize=64)
def plain_table(users: int) -> Table:
    return table_of_receivers((1,) * users, cancel=False)


@functools.lru_cache(maxsize=64)
def table_of_receivers(streams: tuple[int, ...], cancel: bool) -> Table:
    """Each user decodes its own `streams`, which run user by user. With `cancel` it removes those it has decoded."""
    decodings: list[Decoding] = []
    for user, count in enumerate(streams):
        own = range(len(decodings), len(decodings) + count)
        decodings += [Decoding(user, stream, own[:place] if cancel else ()) for place, stream in enumerate(own)]
    return Table(len(decodings), decodings, [Credit(each.stream, [each.user]) for each in decodings])


@functools.lru_cache(maxsize=64)
def splitting_table(users: int) -> Table:
    """The table that `Task.splitting` stands for. The common stream is the last."""
    everyone = range(users)
    decodings = [*(Decoding(user, user, [users]) for user in everyone), *(Decoding(user, users) for user in everyone)]
    return Table(users + 1, decodings, [*plain_table(users).credits, Credit(users, everyone, shared=True)])
