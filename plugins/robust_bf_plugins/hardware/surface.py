"""A reflecting surface whose elements each shift the phase."""

import functools
import math
from collections.abc import Mapping

import attrs
import numpy as np
from numpy.typing import ArrayLike

import robust_bf as rb
from robust_bf.arrays import Complex, Real, complex_array, real_values
from robust_bf_plugins.options import bits_option


def _checked(name: str, value: ArrayLike | None, *axes: str) -> Complex | None:
    if value is None:
        return None
    array = complex_array(name, value)
    if array.ndim - len(axes) not in (0, 1):
        raise rb.InputError(
            f"{name} has shape {array.shape}. Give ({', '.join(axes)}), with a first axis for any subcarriers."
        )
    return array


def _incident(value: ArrayLike | None) -> Complex | None:
    return _checked("incident", value, "elements", "antennas")


def _reflected(value: ArrayLike | None) -> Complex | None:
    return _checked("reflected", value, "users", "elements")


def _cascaded(value: ArrayLike | None) -> Complex | None:
    return _checked("cascaded", value, "users", "elements", "antennas")


def _radius(value: ArrayLike) -> Real:
    return real_values("radius", value, zero=True)


@attrs.frozen(eq=False)
class Surface(rb.Hardware):
    """A reflecting surface: it adds (reflected × exp(1j phases)) @ incident to the channel.

    Args:
        incident: from the antennas to the elements, (elements, antennas).
        reflected: from the elements to the users, (rows of the channel, elements). Rows for the eavesdroppers may
            follow; without them they hear no reflection.
        cascaded: in place of both, (rows, elements, antennas). Each of the three may have a first axis for subcarriers.
        radius: of a ball of errors on each user's cascaded channel: one value, or one for each.
        bits: phases lie on 2^bits levels. None is continuous.
    """

    incident: Complex | None = attrs.field(default=None, converter=_incident)
    reflected: Complex | None = attrs.field(default=None, converter=_reflected)
    cascaded: Complex | None = attrs.field(default=None, converter=_cascaded)
    radius: Real = attrs.field(default=0.0, converter=_radius)
    bits: int | None = bits_option()

    def __attrs_post_init__(self) -> None:
        if (self.incident is None, self.reflected is None) != (self.cascaded is not None,) * 2:
            raise rb.InputError("surface needs its channels. Give incident and reflected, or cascaded alone.")
        if self.cascaded is None and self._from_elements.shape[-1] != self._to_elements.shape[-2]:
            raise rb.InputError(
                f"{self._shapes()}, which do not chain. Give incident as (elements, antennas) and reflected as "
                "(users, elements), transposing one if need be."
            )

    def settings(self, channel: Complex) -> dict[str, rb.Setting]:
        given = [self._from_elements, self._to_elements] if self.cascaded is None else [self.cascaded]
        leads = {each.shape[: -2 if self.cascaded is None else -3] for each in given}
        if (self.rows(), given[-1].shape[-1]) != channel.shape[-2:] or not leads <= {(), channel.shape[:-2]}:
            raise rb.InputError(
                f"{self._shapes()}, but the channel, with any eavesdroppers' rows, has shape {channel.shape}. "
                "Give a row for each of its rows, a column for each antenna, and a first axis only for subcarriers."
            )
        return {"phases": rb.Setting((self._elements,), bits=self.bits)}

    def rows(self) -> int:
        return int(self._from_elements.shape[-2] if self.cascaded is None else self.cascaded.shape[-3])

    def added_radius(self) -> Real:
        return self.radius * math.sqrt(self._elements)  # the length of the row of phasors

    def channel(self, channel: Complex, settings: Mapping[str, Real]) -> Complex:
        phasors = np.exp(1j * settings["phases"])
        added: Complex = (
            (self._from_elements * phasors) @ self._to_elements if self.cascaded is None else phasors @ self.cascaded
        )
        return channel + added

    def channel_slopes(self, channel: Complex, settings: Mapping[str, Real], by_channel: Complex) -> dict[str, Real]:
        if self.cascaded is None:
            paths = self._from_elements * (by_channel.conj() @ self._to_elements.swapaxes(-1, -2))
        else:
            paths = self.cascaded @ by_channel.conj()[..., None]
        return {"phases": -(np.exp(1j * settings["phases"]) * paths.reshape(-1, self._elements).sum(axis=0)).imag}

    @functools.cached_property
    def _to_elements(self) -> Complex:
        return np.asarray(self.incident)

    @functools.cached_property
    def _from_elements(self) -> Complex:
        return np.asarray(self.reflected)

    @property
    def _elements(self) -> int:
        return int((self._to_elements if self.cascaded is None else self.cascaded).shape[-2])

    def _shapes(self) -> str:
        if self.cascaded is not None:
            return f"cascaded has shape {self.cascaded.shape}"
        return f"incident has shape {self._to_elements.shape} and reflected {self._from_elements.shape}"
