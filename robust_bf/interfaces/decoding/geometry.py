"""Where each user's channel may lie. `Regions` adds the SINRs that follow from it."""

import functools
from typing import Self

import attrs
import numpy as np

from robust_bf.arrays import Complex, Integer, Mask, Real
from robust_bf.interfaces.designs import row_powers

_ROUNDING = 1e-12


@attrs.frozen(eq=False, slots=False)  # with slots, a cached property would slow down every attribute
class Geometry:
    """A list of ellipsoids, the same number for every user.

    User `owner[i]` may have any row `centres[i] + radius[i] * u @ axes[i]` with |u| ≤ 1.

    Attributes:
        centres: (ellipsoids, antennas).
        radius: (ellipsoids,).
        owner: (ellipsoids,). It counts through the users again and again.
        dense_axes: (ellipsoids, M, antennas), each of spectral norm at most 1. None for balls, and with `scales`.
        scales: (ellipsoids, antennas), at most 1: the diagonals of axes that are diagonal. Otherwise None.
        outage: None for worst cases. Otherwise (users,): each user has one ellipsoid, whose u is a row of independent
            unit complex Gaussians, and its rate is the one that it misses with this probability.
        average: whether u is Gaussian in that way, and rates are means over it.
        link_radius: (users, transmitters), where each link has a ball of its own. `radius` is then that of the ball
            which encloses them. Otherwise None.
        link_of: (antennas,): with `link_radius`, each antenna's transmitter.
    """

    centres: Complex
    radius: Real
    owner: Integer
    dense_axes: Complex | None = None
    scales: Real | None = None
    outage: Real | None = None
    average: bool = False
    link_radius: Real | None = None
    link_of: Integer | None = None

    @property
    def users(self) -> int:
        return int(self.owner[-1]) + 1

    @property
    def are_balls(self) -> bool:
        return self.dense_axes is None and self.scales is None

    @property
    def is_one_ball_each(self) -> bool:
        return self.dense_axes is None and self.scales is None and len(self.owner) == self.owner.item(-1) + 1

    @property
    def are_gaussian(self) -> bool:
        return self.average or self.outage is not None

    @functools.cached_property
    def axes(self) -> Complex | None:
        """(ellipsoids, M, antennas), or None for balls. From `scales` it is built on first use."""
        if self.scales is None:
            return self.dense_axes
        return (self.scales[:, :, None] * np.eye(self.scales.shape[1])).astype(np.complex128)

    def frame(self, index: int) -> Complex:
        """The matrix F for which ellipsoid `index` is {(u, 1) @ F}. It is one row for a single point.

        By the S-lemma, x M xᴴ ≥ c for all x there exactly when F M Fᴴ + diag(λ, …, λ, -λ - c) ⪰ 0 for
        some λ ≥ 0.
        """
        centre = self.centres[index : index + 1]
        if self.radius[index] == 0:
            return centre
        return np.concatenate([self.radius[index] * self._axes_of(index), centre])

    def response(self, streams: Complex, rows: slice = slice(None)) -> Complex:
        """`axes @ streams` for the ellipsoids `rows`: (ellipsoids, M, streams), or for balls (1, antennas, streams)."""
        if self.scales is not None:
            return self.scales[rows, :, None] * streams
        return streams[None] if self.dense_axes is None else self.dense_axes[rows] @ streams

    def errors_at(self, points: Complex) -> Complex:
        """`u @ axes` for a row u of `points` in each ellipsoid."""
        if self.dense_axes is not None:
            return (points[:, None] @ self.dense_axes)[:, 0]
        return points if self.scales is None else points * self.scales

    def slope_by_streams(self, by_response: Complex) -> Complex:
        """The gradient by the streams, from that by their `response` in each ellipsoid."""
        if self.dense_axes is not None:
            return np.tensordot(self.dense_axes.conj(), by_response, ((0, 1), (0, 1)))
        slope: Complex = (by_response if self.scales is None else self.scales[:, :, None] * by_response).sum(axis=0)
        return slope

    def scaled(self, gain: Real | float) -> Self:
        """With every channel multiplied by `gain`: one value, or one for each ellipsoid."""
        column = gain[:, None] if isinstance(gain, np.ndarray) else gain
        links = None if self.link_radius is None else self.link_radius * column
        same = self.owner, self.dense_axes, self.scales, self.outage, self.average
        return type(self)(self.centres * column, self.radius * gain, *same, links, self.link_of)

    def of_users(self, users: Integer) -> Self:
        """The ellipsoids of these users alone, numbered in that order."""
        rows = np.arange(len(self.owner)).reshape(-1, self.users)[:, users].ravel()
        axes = None if self.dense_axes is None else self.dense_axes[rows]
        scales = None if self.scales is None else self.scales[rows]
        outage = None if self.outage is None else self.outage[users]
        links = None if self.link_radius is None else self.link_radius[users]
        placed = self.centres[rows], self.radius[rows], np.arange(len(rows)) % len(users)
        return type(self)(*placed, axes, scales, outage, self.average, links, self.link_of)

    def on(self, antennas: Integer) -> Self:
        """The ellipsoids as these antennas alone see them."""
        return attrs.evolve(
            self,
            centres=self.centres.take(antennas, axis=1),
            dense_axes=None if self.dense_axes is None else self.dense_axes.take(antennas, axis=2),
            scales=None if self.scales is None else self.scales.take(antennas, axis=1),
            link_of=None if self.link_of is None else self.link_of[antennas],
        )

    def unreachable(self, support: Mask | None) -> tuple[int, ...]:
        """The users whose channel may be zero on all their antennas in `support`, (antennas, users)."""
        seen = None if support is None else support.T[self.owner]
        centres = self.centres if seen is None else self.centres * seen
        if self.link_radius is not None and self.link_of is not None:
            by_link = np.abs(centres) ** 2 @ (self.link_of[:, None] == np.arange(self.link_radius.shape[1]))
            return tuple(np.flatnonzero((np.sqrt(by_link) <= self.link_radius * (1 + _ROUNDING)).all(axis=1)).tolist())
        lengths = np.sqrt(row_powers(centres))
        if self.are_gaussian:  # a random channel is zero with probability 0
            dark = False if seen is None else ~seen.any(axis=1)
            return tuple(np.flatnonzero(dark | ((lengths == 0) & (self.radius == 0))).tolist())
        rows = (lengths <= self.radius * (1 + _ROUNDING)).nonzero()[0].tolist()
        if not self.are_balls:
            rows = [row for row in rows if self._reaches_zero(row, slice(None) if seen is None else seen[row])]
        return tuple(sorted({int(self.owner[row]) for row in rows}))

    def _axes_of(self, index: int) -> np.ndarray:
        if self.dense_axes is not None:
            return np.asarray(self.dense_axes[index])
        return np.eye(self.centres.shape[1]) if self.scales is None else np.diag(self.scales[index])

    def _reaches_zero(self, row: int, antennas: Mask | slice) -> bool:
        centre = self.centres[row, antennas]
        if self.scales is not None:
            reach = self.radius[row] * self.scales[row, antennas]
            point = centre / np.where(reach > 0, reach, np.inf)
            rest = centre - point * reach
        else:
            axes = self.radius[row] * self._axes_of(row)[:, antennas]
            point = np.asarray(np.linalg.lstsq(axes.T, centre)[0])
            rest = centre - point @ axes
        in_range = np.linalg.norm(rest) <= _ROUNDING * np.linalg.norm(centre)
        return bool(in_range and np.linalg.norm(point) <= 1 + _ROUNDING)
