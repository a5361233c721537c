"""Users with several antennas."""

from typing import Any

import attrs
import numpy as np

from robust_bf.arrays import flag, whole_number
from robust_bf.errors import InputError
from robust_bf.phrases import count_of


def _counts(name: str, value: Any) -> int | tuple[int, ...]:
    """MATLAB's files hold whole numbers as floats."""
    entries = np.asarray(value, dtype=object).ravel().tolist() or [value]
    whole = [int(each) if isinstance(each, float) and each.is_integer() else each for each in entries]
    counts = tuple(whole_number(f"The receivers' {name}", each) for each in whole)
    return counts if np.ndim(value) else counts[0]


def _antennas(value: Any) -> int | tuple[int, ...]:
    return _counts("antennas", value)


def _streams(value: Any) -> int | tuple[int, ...] | None:
    return None if value is None else _counts("streams", value)


def _cancel(value: bool) -> bool:
    return flag("cancel", value)


@attrs.frozen
class Receivers:
    """The users' antennas and streams. The channel has a row for each antenna, user by user.

    A receiver knows its true channel, and combines its antennas for the best SINR.

    Args:
        antennas: how many each user has, or one number for all.
        streams: how many each user is sent, likewise. None is as many as it has antennas.
        cancel: whether a user removes each of its streams before it decodes the next.

    Raises:
        InputError: a count is not a positive whole number.
    """

    antennas: int | tuple[int, ...] = attrs.field(converter=_antennas)
    streams: int | tuple[int, ...] | None = attrs.field(default=None, converter=_streams)
    cancel: bool = attrs.field(default=True, converter=_cancel)

    def counts(self, shape: tuple[int, ...]) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """Each user's antennas and streams, for a channel of this shape.

        Raises:
            InputError: they do not fit its rows, or a user has more streams than antennas.
        """
        rows = shape[-2]
        antennas = (self.antennas,) * (rows // self.antennas) if isinstance(self.antennas, int) else self.antennas
        if sum(antennas) != rows:
            wanted = f"a multiple of {self.antennas}" if isinstance(self.antennas, int) else sum(antennas)
            columns = shape[-1]
            fits_transposed = columns % self.antennas == 0 if isinstance(self.antennas, int) else columns == wanted
            raise InputError(
                f"The channel has shape {shape}, with {count_of(rows, 'row')}, but receivers with antennas="
                f"{self.antennas} need {wanted}. Give a row for each receive antenna, user by user, and a column for "
                f"each transmit antenna.{' Its columns would fit: is it transposed?' * fits_transposed}"
            )
        streams = (self.streams,) * len(antennas) if isinstance(self.streams, int) else self.streams or antennas
        if len(streams) != len(antennas):
            raise InputError(
                f"The receivers' streams has {count_of(len(streams), 'value')}, but a channel of shape {shape} has "
                f"{count_of(len(antennas), 'user')}. Give one number for all, or one for each user."
            )
        for user in np.flatnonzero(np.greater(streams, antennas)):
            raise InputError(
                f"User {user} has {streams[user]} streams but {count_of(antennas[user], 'antenna')}, which cannot "
                "separate them. Give it at most as many streams as antennas."
            )
        return antennas, streams
