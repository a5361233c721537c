"""Errors of bounded length."""

from typing import ClassVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

import robust_bf as rb
from robust_bf.arrays import Complex, Real, flag, one_each, real_values
from robust_bf_plugins.uncertainty.written import WrittenAsSpec


def radius_option(value: ArrayLike) -> Real:
    return real_values("radius", value, zero=True)


def relative_option(value: bool) -> bool:
    return flag("relative", value)


def radii_option(value: ArrayLike) -> Real:
    """A matrix keeps its shape, since its rows may be subcarriers."""
    try:
        shape = np.shape(value)
    except ValueError:  # ragged, which real_values explains
        shape = ()
    return radius_option(np.ravel(value)).reshape(shape) if len(shape) == 2 else radius_option(value)


def for_users(radius: Real) -> Real:
    """Without subcarriers, a matrix must be a row or a column."""
    return radius_option(radius) if radius.ndim == 2 else radius


def radius_on_subcarrier(radius: Real, index: int, subcarriers: int, users: int) -> Real:
    shape = radius.shape
    if radius.size == 1 or shape in ((users,), (1, users)):
        return radius
    if shape not in ((subcarriers,), (1, subcarriers), (subcarriers, 1), (subcarriers, users)):
        raise rb.InputError(
            f"radius has shape {shape}, but there are {subcarriers} subcarriers and {users} users. Give one value, "
            f"or the shape ({users},), ({subcarriers}, 1) or ({subcarriers}, {users})."
        )
    return np.asarray(radius.reshape(subcarriers, -1)[index])


@attrs.frozen(eq=False)
class Sphere(WrittenAsSpec, rb.UncertaintySet):
    """Errors no longer than radius, or with relative=true, than radius times the user's row.

    Args:
        radius: one value, or (users,). With subcarriers also (subcarriers, users) or (subcarriers, 1), or where
            there are not as many users, (subcarriers,).
        relative: whether it is a share of the length of the user's row, or of its block of rows.
    """

    spec_name: ClassVar[str] = "sphere"

    radius: Real = attrs.field(converter=radii_option)
    relative: bool = attrs.field(default=False, kw_only=True, converter=relative_option)

    def ellipsoids(self, channel: Complex) -> list[rb.Ellipsoid]:
        return [rb.Ellipsoid(self.block_radius(np.linalg.norm(channel, axis=1)) if self.relative else self.radius)]

    def block_radius(self, norms: Real) -> Real:
        radius = one_each("radius", for_users(self.radius), len(norms))
        return radius * norms if self.relative else radius

    def on_subcarrier(self, index: int, subcarriers: int, users: int) -> "Sphere":
        radius = radius_on_subcarrier(self.radius, index, subcarriers, users)
        return self if radius is self.radius else attrs.evolve(self, radius=radius)
