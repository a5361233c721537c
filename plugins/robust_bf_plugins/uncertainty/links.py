"""Errors of bounded length on each link of a network."""

from typing import ClassVar

import attrs
import numpy as np
from numpy.typing import ArrayLike

import robust_bf as rb
from robust_bf.arrays import Real, real_values
from robust_bf_plugins.uncertainty.sphere import relative_option
from robust_bf_plugins.uncertainty.written import WrittenAsSpec


def _radii(value: ArrayLike) -> Real:
    try:
        flat, shape = np.ravel(value), np.shape(value)
    except ValueError:  # ragged, which real_values explains
        return real_values("radius", value, zero=True)
    return real_values("radius", flat, zero=True).reshape(shape)


@attrs.frozen(eq=False)
class Links(WrittenAsSpec, rb.LinkErrors):
    """A ball on each link of a network: radius (users, transmitters), or with relative=true, times the link's norm.

    One value serves for all links, and (users, 1) or (1, transmitters) for a user's or a transmitter's. A first axis
    more gives each subcarrier its own.
    """

    spec_name: ClassVar[str] = "links"

    radius: Real = attrs.field(converter=_radii)
    relative: bool = attrs.field(default=False, kw_only=True, converter=relative_option)

    def link_radius(self, norms: Real) -> Real:
        radius = self._flat_as_matrix(*norms.shape) if self.radius.ndim == 1 else self.radius
        if radius.ndim > 2 or any(
            size not in (1, wanted) for size, wanted in zip(radius.shape, norms.shape, strict=False)
        ):
            turned = " Transpose it." if radius.shape == norms.shape[::-1] else ""
            raise rb.InputError(
                f"radius has shape {self.radius.shape}, but (users, transmitters) is {norms.shape}. Give that, or one "
                f"value for all links.{turned}"
            )
        return radius * (norms if self.relative else np.ones_like(norms))

    def on_subcarrier(self, index: int, subcarriers: int, users: int) -> "Links":
        if self.radius.ndim < 3:
            return self
        if len(self.radius) != subcarriers:
            raise rb.InputError(
                f"radius has shape {self.radius.shape}, but there are {subcarriers} subcarriers. Give (users, "
                "transmitters), or (subcarriers, users, transmitters)."
            )
        return attrs.evolve(self, radius=self.radius[index])

    def _flat_as_matrix(self, users: int, transmitters: int) -> Real:
        if len(self.radius) == users == transmitters > 1:
            raise rb.InputError(
                f"radius has {users} values, which could be the users' or the transmitters'. Give it the shape "
                f"({users}, 1), (1, {users}) or ({users}, {users})."
            )
        return self.radius[None] if len(self.radius) == transmitters else self.radius[:, None]
