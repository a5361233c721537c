"""One stream for each group of users."""

import reprlib

import attrs
from numpy.typing import ArrayLike

import robust_bf as rb
from robust_bf.arrays import Complex
from robust_bf_plugins.options import indices

_MEND = "Give each user's group, numbered from 0 without a gap, as in [0, 0, 1, 1]."


def _groups(value: ArrayLike | None) -> tuple[int, ...] | None:
    if value is None:
        return None
    try:
        groups = indices("groups", value)
    except rb.InputError:
        raise rb.InputError(f"groups is {reprlib.repr(value)}. {_MEND}") from None
    if (count := len(set(groups))) <= max(groups):
        missing = next(group for group in range(count) if group not in groups)
        raise rb.InputError(f"groups has no user in group {missing}. {_MEND}")
    return groups


@attrs.frozen
class Multicast(rb.Scheme):
    """A stream for each group, at the rate of its weakest member. groups has each user's; by default there is one."""

    groups: tuple[int, ...] | None = attrs.field(default=None, converter=_groups)

    def table(self, channel: Complex) -> rb.Table:
        users = channel.shape[-2]
        groups = self.groups or (0,) * users
        if len(groups) != users:
            raise rb.InputError(f"groups has {len(groups)} entries, but there are {users} users. Give each its group.")
        streams = range(max(groups) + 1)
        credits = [rb.Credit(stream, [k for k in range(users) if groups[k] == stream]) for stream in streams]
        return rb.Table(len(streams), [rb.Decoding(k, group) for k, group in enumerate(groups)], credits)

    def __str__(self) -> str:
        return "multicast" if self.groups is None else f"multicast:groups={list(self.groups)}".replace(" ", "")
