"""Several transmitters."""

import numbers
import reprlib
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from robust_bf.arrays import Mask, ReadOnlyArrays, Real, whole_number
from robust_bf.errors import InputError
from robust_bf.phrases import count_of
from robust_bf.units import powers


def _is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str) and getattr(value, "ndim", 1) > 0


def _antennas(value: Any) -> tuple[int, ...]:
    counts = tuple(whole_number("An entry of antennas", count) for count in (value if _is_list(value) else [value]))
    if not counts:
        raise InputError("antennas is empty. Give the number of antennas of each transmitter, such as [8, 8].")
    return counts


def _power(value: ArrayLike) -> Real:
    return powers("The network's power", value, zero=True)


def _serving(value: Any) -> tuple[tuple[int, ...], ...] | None:
    if value is None:
        return None
    if not _is_list(value):
        raise InputError(
            f"serving is {reprlib.repr(value)}. Give a list with an entry for each user, as in [0, [0, 1]]."
        )
    return tuple(_transmitters_of(user, entry) for user, entry in enumerate(value))


def _transmitters_of(user: int, entry: Any) -> tuple[int, ...]:
    transmitters = list(entry) if _is_list(entry) else [] if entry is None else [entry]
    if not transmitters:
        raise InputError(
            f"Nobody serves user {user}. Give it a transmitter in serving, or drop its row of the channel."
        )
    if not all(map(_is_whole, transmitters)) or len(set(transmitters)) < len(transmitters):
        given = reprlib.repr(entry.tolist() if isinstance(entry, np.ndarray | np.generic) else entry)
        raise InputError(
            f"serving has {given} for user {user}. Give transmitters by number, from 0 and each once. "
            "For a matrix of 0 and 1, give [np.flatnonzero(row) for row in matrix]."
        )
    return tuple(sorted(map(int, transmitters)))


def _is_whole(value: object) -> bool:
    """MATLAB's files hold whole numbers as floats."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and float(value).is_integer()


@attrs.frozen(eq=False, getstate_setstate=False)
class Network(ReadOnlyArrays):
    """Transmitters that each have their own antennas and power, and carry the data of some users.

    Args:
        antennas: how many each transmitter has. The channel's columns run transmitter by transmitter.
        power: the limit of each transmitter, or one for all, linear or such as "10dB". A transmitter with 0 is off.
        serving: for each user, its transmitter or a list of them, counted from 0. None: all serve all.

    Raises:
        InputError: the counts do not fit, a transmitter is unknown, or nobody serves a user.
    """

    antennas: tuple[int, ...] = attrs.field(converter=_antennas)
    power: Real = attrs.field(converter=_power)
    serving: tuple[tuple[int, ...], ...] | None = attrs.field(default=None, converter=_serving)

    def __attrs_post_init__(self) -> None:
        count = len(self.antennas)
        if self.power.size not in (1, count):
            raise InputError(
                f"The network's power has {self.power.size} values, but antennas lists "
                f"{count_of(count, 'transmitter')}. Give one value for all, or one for each."
            )
        object.__setattr__(self, "power", _power(np.full(count, self.power)))
        for user, transmitters in enumerate(self.serving or ()):
            for unknown in (each for each in transmitters if not 0 <= each < count):
                raise InputError(
                    f"serving gives user {user} the transmitter {unknown}, but the network has "
                    f"{count_of(count, 'transmitter')}. Count them from 0 to {count - 1}."
                )

    def support(self, users: int, antennas: int) -> Mask:
        """(antennas, users): true where the antenna carries the user's data.

        Raises:
            InputError: the network does not fit a channel of this size.
        """
        if sum(self.antennas) != antennas:
            raise InputError(
                f"The network's antennas add up to {sum(self.antennas)}, but the channel has {antennas}. "
                "Give the channel a column for each antenna, transmitter by transmitter."
            )
        if self.serving is not None and len(self.serving) != users:
            raise InputError(
                f"serving has {len(self.serving)} entries, but the channel has {count_of(users, 'user')}. "
                "Give each user its transmitters."
            )
        serves = np.full((len(self.antennas), users), self.serving is None)
        for user, transmitters in enumerate(self.serving or ()):
            serves[list(transmitters), user] = True
        return np.repeat(serves, self.antennas, axis=0)
