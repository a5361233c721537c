"""Receivers from whom the data must be kept."""

from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike

from robust_bf.arrays import Complex, ReadOnlyArrays, complex_array
from robust_bf.errors import DeclinedError, InputError
from robust_bf.interfaces.regions import Regions
from robust_bf.interfaces.uncertainty import ErrorModel
from robust_bf.model.by_subcarrier import error_models, on_each_carrier
from robust_bf.model.error_regions import place_errors
from robust_bf.slips import ERROR_SLIPS, advising
from robust_bf.units import one_power


def _channel(value: ArrayLike) -> Complex:
    return complex_array("An eavesdropper's channel", value)


def _noise(value: float | str) -> float:
    return one_power("An eavesdropper's noise", value)


@attrs.frozen(eq=False, getstate_setstate=False)
class Eavesdropper(ReadOnlyArrays):
    """A receiver with one antenna. What it could decode of a stream, at best over its errors, is not counted as rate.

    Args:
        channel: its estimate, (antennas,). With subcarriers it may be (subcarriers, antennas).
        noise: its noise power, in the unit of the problem's.
        uncertainty: an uncertainty set or its name. None takes the estimate as exact.

    Raises:
        InputError: a value is wrong.
    """

    channel: Complex = attrs.field(converter=_channel)
    noise: float = attrs.field(converter=_noise)
    uncertainty: ErrorModel = attrs.field(default=None, converter=error_models)

    def rows(self, shape: tuple[int, ...]) -> Complex:
        """(carriers, 1, antennas), for a problem whose channel has this shape."""
        carriers, antennas = shape[0] if len(shape) == 3 else 1, shape[-1]
        fitting = [(antennas,), (1, antennas), (carriers, antennas), (carriers, 1, antennas)]
        if self.channel.shape not in fitting:
            is_column = self.channel.shape[-1:] != (antennas,) and self.channel.shape[::-1] in fitting
            mend = "transpose it" if is_column else "an eavesdropper has one antenna, so list several for several rows"
            wanted = f"({antennas},)" + (f" or {fitting[2]}" if len(shape) == 3 else "")
            raise InputError(
                f"An eavesdropper's channel has shape {self.channel.shape}, but the users' has {shape}. Give {wanted}: "
                f"{mend}."
            )
        return np.broadcast_to(self.channel.reshape(-1, 1, antennas), (carriers, 1, antennas))


Eavesdropper.__init__ = advising("Eavesdropper", ERROR_SLIPS)(Eavesdropper.__init__)  # type: ignore[method-assign]


def place_eavesdroppers(listeners: Sequence[Eavesdropper], shape: tuple[int, ...]) -> list[Regions]:
    """For each carrier, the channels that they may have, at noise 1."""
    placed = []
    for listener in listeners:
        models = on_each_carrier(listener.uncertainty, shape[0] if len(shape) == 3 else None, 1)
        found = [place_errors(errors, row.copy()) for errors, row in zip(models, listener.rows(shape), strict=True)]
        if any(regions.are_gaussian or regions.link_radius is not None for regions in found):
            raise DeclinedError(
                "An eavesdropper's rate is its best over a set of errors, so give it one, such as a sphere, "
                "in place of a distribution or of balls on links."
            )
        placed.append([regions.scaled(listener.noise**-0.5) for regions in found])
    return [_together(parts) for parts in zip(*placed, strict=True)]


def _together(parts: Sequence[Regions]) -> Regions:
    """One `Regions` from those of single users. Who has fewer ellipsoids than another repeats some."""
    picks = [(part, index % len(part.owner)) for index in range(max(len(p.owner) for p in parts)) for part in parts]
    centres, radius = np.array([p.centres[index] for p, index in picks]), np.array([p.radius[i] for p, i in picks])
    owner = np.arange(len(picks)) % len(parts)
    if all(part.are_balls for part in parts):
        return Regions(centres, radius, owner)
    axes = [np.eye(centres.shape[1]) if part.axes is None else part.axes[index] for part, index in picks]
    padded = [np.pad(each, ((0, max(map(len, axes)) - len(each)), (0, 0))) for each in axes]
    return Regions(centres, radius, owner, np.array(padded, dtype=np.complex128))
