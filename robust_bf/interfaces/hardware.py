"""Hardware whose settings are tuned along with the beams."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from robust_bf.arrays import Complex, Mask, Real, complex_array, whole_number
from robust_bf.errors import InputError

# Settings that were stored in single precision miss their levels and their modulus by this much.
_ROUNDING = 1e-5
_MOST_BITS = 16


def _shape(value: int | Sequence[int]) -> tuple[int, ...]:
    return tuple(whole_number("A setting's size", size) for size in np.atleast_1d(value).tolist())


def _bits(value: int | None) -> int | None:
    if value is not None and whole_number("bits", value) > _MOST_BITS:
        raise InputError(f"bits is {value}. Give at most {_MOST_BITS}, or leave it out for continuous phases.")
    return None if value is None else int(value)


def _reals(value: ArrayLike | None) -> Real | None:
    return None if value is None else np.array(value, dtype=np.float64)


def _wiring(value: ArrayLike | None) -> Mask | None:
    return None if value is None else np.array(value, dtype=np.bool_)


@attrs.frozen(eq=False)
class Setting:
    """An array of values to tune: phases in radians, or with `low` and `high`, numbers between those.

    Args:
        shape: the array's.
        bits: phases lie on the 2^bits levels 2π n / 2^bits. None is continuous.
        low, high: one value, or one for each entry.
        wiring: true for the entries that exist. The others are 0.
        phasors: users see the phases as complex numbers of modulus 1, and 0 off the `wiring`.
        initial: what `settings="fixed"` means. None is 0 for phases, and otherwise the middle of the interval.

    Raises:
        InputError: the arguments contradict each other.
    """

    shape: tuple[int, ...] = attrs.field(converter=_shape)
    bits: int | None = attrs.field(default=None, kw_only=True, converter=_bits)
    low: Real | None = attrs.field(default=None, kw_only=True, converter=_reals)
    high: Real | None = attrs.field(default=None, kw_only=True, converter=_reals)
    wiring: Mask | None = attrs.field(default=None, kw_only=True, converter=_wiring)
    phasors: bool = attrs.field(default=False, kw_only=True)
    initial: Real | None = attrs.field(default=None, kw_only=True, converter=_reals)

    def __attrs_post_init__(self) -> None:
        for name in ("low", "high", "wiring", "initial"):
            if (values := getattr(self, name)) is not None:
                try:
                    object.__setattr__(self, name, np.broadcast_to(values, self.shape))
                except ValueError:
                    raise InputError(f"A setting's {name} has shape {values.shape}. Give {self.shape}.") from None
        if self.low is None and self.high is None:
            return
        if (
            self.low is None
            or self.high is None
            or not (np.isfinite(self.high - self.low) & (self.low <= self.high)).all()
        ):
            raise InputError("A setting's interval needs both ends. Give finite numbers with low ≤ high.")
        if self.bits is not None or self.phasors:
            raise InputError("bits and phasors are for phases, which have no interval. Drop them, or low and high.")

    def entries(self, values: ArrayLike) -> Real:
        """The entries of `values` that exist, flat."""
        full = np.asarray(values, dtype=np.float64)
        full = full if full.shape == self.shape else np.broadcast_to(full, self.shape)
        return full.ravel() if self.wiring is None else full[self.wiring]

    def array(self, entries: Real) -> Real:
        """The inverse of `entries`."""
        if self.wiring is None:
            return entries.reshape(self.shape)
        full = np.zeros(self.shape)
        full[self.wiring] = entries
        return full

    def shown(self, values: Real) -> NDArray[Any]:
        """`values` as users see them."""
        if self.phasors:
            return np.asarray(np.exp(1j * values) * (1 if self.wiring is None else self.wiring))
        return values.copy() if self.low is not None else np.mod(values, 2 * np.pi)

    def read(self, name: str, shown: object) -> Real:
        """The inverse of `shown`, for what a user gave.

        Raises:
            InputError: the shape, a modulus or the wiring is wrong.
        """
        given, wired = (
            complex_array(name, shown),
            np.broadcast_to(True if self.wiring is None else self.wiring, self.shape),
        )
        if np.squeeze(given).shape != np.squeeze(wired).shape:
            raise InputError(f"{name} has shape {given.shape}, but the hardware has {self.shape}. Give that.")
        given = given.reshape(self.shape)
        if (np.abs(given[~wired]) > _ROUNDING).any():
            raise InputError(f"{name} is not zero where the hardware has no wiring. Set those entries to 0.")
        if not self.phasors:
            if given.imag.any():
                raise InputError(f"{name} is complex. Give real numbers; for phases, np.angle of them.")
            return given.real
        if (np.abs(np.abs(given[wired]) - 1) > _ROUNDING).any():
            raise InputError(f"{name} has entries whose modulus is not 1. A phase shifter changes only the phase.")
        return np.asarray(np.angle(given))

    def nearest(self, entries: Real) -> Real:
        """The allowed values that are nearest to `entries`."""
        if self.low is not None and self.high is not None:
            return np.clip(entries, self.entries(self.low), self.entries(self.high))
        if self.bits is None:
            return entries
        step = 2 * np.pi / 2**self.bits
        return np.asarray(np.round(entries / step) * step)

    def checked(self, name: str, entries: Real) -> Real:
        """`entries` with rounding errors taken out.

        Raises:
            InputError: they are off their levels, or outside their interval.
        """
        nearest = self.nearest(entries)
        size = 1.0 if self.low is None or self.high is None else np.abs([self.low, self.high]).max()
        if (wrong := ~(np.abs(entries - nearest) <= _ROUNDING * size)).any():
            rule = "outside its interval" if self.bits is None else f"not on the {2**self.bits} levels of its bits"
            raise InputError(f"{name} holds {entries[wrong][0]:.6g}, {rule}. The nearest is {nearest[wrong][0]:.6g}.")
        return nearest


class Hardware(ABC):
    """Settings that make the channel, the beams, or both. Its options are its constructor's arguments.

    Define `channel` and `channel_slopes`, or `analog` and `analog_slopes`. They see each setting as a real array, and
    the problem's own channel, (rows, antennas) or (subcarriers, rows, antennas). Slopes by complex arrays are
    d/dRe + 1j d/dIm.
    """

    __slots__ = ()

    @abstractmethod
    def settings(self, channel: Complex) -> Mapping[str, Setting]:
        """What there is to tune, by name. Raise InputError if the hardware does not fit the channel."""

    def channel(self, channel: Complex, settings: Mapping[str, Real]) -> Complex | None:
        """The channel at these settings, in the shape of `channel`. None leaves it as it is."""
        return None

    def channel_slopes(self, channel: Complex, settings: Mapping[str, Real], by_channel: Complex) -> Mapping[str, Real]:
        """A function's slopes by the settings, from those by the result of `channel`."""
        raise InputError(f"{type(self).__name__} makes the channel, so it needs channel_slopes. Define that.")

    def added_radius(self) -> ArrayLike:
        """By how much its own errors widen the ball around the channel, at any settings: one value, or one a user."""
        return 0.0

    def rows(self) -> int | None:
        """How many rows of the channel it reaches: the users', or by default also one for each eavesdropper after."""
        return None

    def analog(self, settings: Mapping[str, Real]) -> Complex | None:
        """(antennas, chains): the beams must be this times a digital precoder. None allows any beams."""
        return None

    def analog_slopes(self, settings: Mapping[str, Real], by_analog: Complex) -> Mapping[str, Real]:
        """A function's slopes by the settings, from those by the result of `analog`."""
        raise InputError(f"{type(self).__name__} makes the beams, so it needs analog_slopes. Define that.")

    def settings_for(self, beams: Complex) -> Mapping[str, Real] | None:
        """Optional, beside `analog`: settings to start from, at which it sends about `beams` (antennas, any number)."""
        return None
