"""Correlated errors."""

import contextlib
from typing import ClassVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

import robust_bf as rb
from robust_bf.arrays import Complex, Integer, Real, complex_array, psd_factor
from robust_bf_plugins.uncertainty.sphere import for_users, radii_option, radius_on_subcarrier
from robust_bf_plugins.uncertainty.written import WrittenAsSpec


def covariance_option(value: ArrayLike) -> Complex:
    if isinstance(value, list):  # a spec leaves complex numbers as text
        with contextlib.suppress(TypeError, ValueError):
            value = np.array(value, dtype=object).astype(np.complex128)
    covariance = complex_array("covariance", value)
    if covariance.ndim not in (2, 3) or covariance.shape[-1] != covariance.shape[-2]:
        raise rb.InputError(
            f"covariance has shape {covariance.shape}. Give (antennas, antennas) for all users, "
            "or (users, antennas, antennas)."
        )
    return covariance


def axes_of(covariance: Complex) -> Complex:
    """A with AᴴA = covariance and orthogonal rows, leaving out those that are zero for every user."""
    axes = psd_factor("covariance", covariance).conj().swapaxes(-1, -2)
    return axes[..., : max(1, int(np.max(rank_of(axes)))), :]


def rank_of(axes: Complex) -> Integer:
    ranks: Integer = axes.any(axis=-1).sum(axis=-1)
    return ranks


def require_fit(covariance: Complex, channel: Complex) -> None:
    users, antennas = channel.shape
    if covariance.shape not in ((antennas, antennas), (users, antennas, antennas)):
        raise rb.InputError(
            f"covariance has shape {covariance.shape}, but the channel has {users} users and {antennas} "
            f"antennas. Give {(antennas, antennas)} or {(users, antennas, antennas)}."
        )


@attrs.frozen(eq=False)
class CovarianceEllipsoid(WrittenAsSpec, rb.UncertaintySet):
    """Errors e with e C⁻¹ eᴴ ≤ radius² for the covariance C = E[eᴴe], and none outside its range."""

    spec_name: ClassVar[str] = "ellipsoid"

    covariance: Complex = attrs.field(converter=covariance_option)
    radius: Real = attrs.field(converter=radii_option)
    _axes: Complex = attrs.field(
        init=False, repr=False, default=attrs.Factory(lambda self: axes_of(self.covariance), takes_self=True)
    )

    def ellipsoids(self, channel: Complex) -> list[rb.Ellipsoid]:
        require_fit(self.covariance, channel)
        return [rb.Ellipsoid(for_users(self.radius), self._axes)]

    def on_subcarrier(self, index: int, subcarriers: int, users: int) -> "CovarianceEllipsoid":
        radius = radius_on_subcarrier(self.radius, index, subcarriers, users)
        return self if radius is self.radius else attrs.evolve(self, radius=radius)
