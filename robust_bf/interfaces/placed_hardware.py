"""Hardware as algorithms see it: a function of one flat vector."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from robust_bf.arrays import Complex, Integer, Real
from robust_bf.errors import InputError
from robust_bf.interfaces.hardware import Hardware, Setting
from robust_bf.phrases import suggestion

DIGITAL = "digital"
"""The name under which a solution's settings show the precoder behind an analog matrix."""


@attrs.frozen(eq=False)
class PlacedHardware:
    """A problem's hardware over one real vector, which holds the wired entries of all its settings in turn.

    Attributes:
        direct: the problem's own rows, (subcarriers or 1, users' rows + eavesdroppers, antennas).
        reached: the part of `direct` that the hardware is shown.
        gain: what each row is multiplied by.
        antennas: those that are on, or None for all.
        makes_channel: whether the settings change the channel.
        chains: the columns of the analog matrix, or None without one.
    """

    hardware: Hardware
    settings: Mapping[str, Setting]
    direct: Complex
    reached: Complex
    gain: Real
    makes_channel: bool = False
    chains: int | None = None
    antennas: Integer | None = None

    @property
    def size(self) -> int:
        return len(self.initial)

    @functools.cached_property
    def low(self) -> Real:
        """(size,): the lower ends, -inf for phases."""
        return self._joined(lambda _, each: -np.inf if each.low is None else each.low)

    @functools.cached_property
    def high(self) -> Real:
        return self._joined(lambda _, each: np.inf if each.high is None else each.high)

    @functools.cached_property
    def levels(self) -> Integer:
        """(size,): on how many levels each phase lies, or 0 for a continuous setting."""
        return self._joined(lambda _, each: 0 if each.bits is None else 2**each.bits).astype(np.int64)

    @functools.cached_property
    def initial(self) -> Real:
        """(size,): allowed settings to begin with."""
        return self.nearest(self._joined(lambda _, each: _initial(each)))

    def nearest(self, vector: Real) -> Real:
        """The allowed settings that are nearest to `vector`."""
        return np.concatenate([each.nearest(vector[part]) for _, each, part in self._parts])

    def random(self, rng: np.random.Generator) -> Real:
        """Allowed settings, drawn uniformly."""
        phases = np.isinf(self.low)
        return self.nearest(rng.uniform(np.where(phases, 0, self.low), np.where(phases, 2 * np.pi, self.high)))

    def rows(self, vector: Real) -> Complex | None:
        """(subcarriers or 1, users' rows + eavesdroppers, dimension), or None if it leaves the channel alone."""
        if not self.makes_channel:
            return None
        rows = self.made_from(self.direct, vector) * self.gain[:, None]
        return rows if self.antennas is None else rows.take(self.antennas, axis=2)

    def made_from(self, direct: Complex, vector: Real) -> Complex:
        """The rows in the problem's units, if its own are `direct`."""
        count = self.reached.shape[-2]
        made = self.hardware.channel(direct[:, :count].reshape(self.reached.shape), self.arrays(vector))
        made = np.asarray(made, dtype=np.complex128).reshape(len(direct), count, -1)
        return made if count == direct.shape[1] else np.concatenate([made, direct[:, count:]], axis=1)

    def rows_slopes(self, vector: Real, by_rows: Complex) -> Real:
        """(size,): a function's slopes by the vector, from those by `rows`."""
        count = self.reached.shape[-2]
        by_rows = by_rows[:, :count] * self.gain[:count, None]
        if self.antennas is not None:
            by_rows, on = np.zeros_like(self.direct[:, :count]), by_rows
            by_rows[:, :, self.antennas] = on
        slopes = self.hardware.channel_slopes(self.reached, self.arrays(vector), by_rows.reshape(self.reached.shape))
        return self._joined(lambda name, _: slopes.get(name, 0.0))

    def analog(self, vector: Real) -> Complex | None:
        """(dimension, chains), or None where any beams can be sent."""
        return None if self.chains is None else np.asarray(self.hardware.analog(self.arrays(vector)), np.complex128)

    def analog_slopes(self, vector: Real, by_analog: Complex) -> Real:
        """(size,): a function's slopes by the vector, from those by `analog`."""
        slopes = self.hardware.analog_slopes(self.arrays(vector), by_analog)
        return self._joined(lambda name, _: slopes.get(name, 0.0))

    def vector_for(self, beams: Complex) -> Real | None:
        """Settings, off their levels, at which it sends about `beams` (dimension, any number); or None."""
        arrays = self.hardware.settings_for(beams)
        return None if arrays is None else self._joined(lambda name, _: arrays[name])

    def arrays(self, vector: Real) -> dict[str, Real]:
        """The settings by name, as the hardware's own methods see them."""
        return {name: each.array(vector[part]) for name, each, part in self._parts}

    def shown(self, vector: Real) -> dict[str, NDArray[Any]]:
        """The settings by name, as users see them."""
        return {name: self.settings[name].shown(values) for name, values in self.arrays(vector).items()}

    def read(self, shown: object) -> Real:
        """The vector for what a user gave.

        Raises:
            InputError: a setting is missing, unknown, or not one that the hardware can take.
        """
        if not isinstance(shown, Mapping) or not self.settings.keys() <= shown.keys():
            names = ", ".join(f"{name!r}: …" for name in self.settings)
            raise InputError(f"The hardware needs its settings. Give settings={{{names}}}, as in solution.settings.")
        for name in shown.keys() - {*self.settings, *([DIGITAL] if self.chains else [])}:
            raise InputError(f"The hardware has no setting {name!r}. {suggestion(str(name), self.settings)}")
        return self.checked(self._joined(lambda name, each: each.read(name, shown[name])))

    def checked(self, vector: Real) -> Real:
        """`vector` with rounding errors taken out. Raises InputError unless the hardware can take it."""
        return np.concatenate([each.checked(name, vector[part]) for name, each, part in self._parts])

    @functools.cached_property
    def _parts(self) -> list[tuple[str, Setting, slice]]:
        parts, first = [], 0
        for name, each in self.settings.items():
            end = first + len(each.entries(0.0))
            parts.append((name, each, slice(first, end)))
            first = end
        return parts

    def _joined(self, values: Callable[[str, Setting], ArrayLike]) -> Real:
        return np.concatenate([each.entries(values(name, each)) for name, each in self.settings.items()])


def _initial(setting: Setting) -> ArrayLike:
    if setting.initial is not None:
        return setting.initial
    return 0.0 if setting.low is None or setting.high is None else (setting.low + setting.high) / 2
