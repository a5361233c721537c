"""Small-scale fading between antenna arrays: rich or sparse scattering, a line of sight, and delays."""

from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from robust_bf.arrays import Complex, Real
from robust_bf.model.fading import correlated, unit_gaussians

_TAPS = 32  # of a rich wideband channel; more than 3GPP's delay lines have
_STEEPEST_RAY = np.radians(30)  # above and below the horizon


class Array(NamedTuple):
    """A uniform array, numbered row by row. One row is a linear array."""

    rows: int
    columns: int

    @property
    def size(self) -> int:
        return self.rows * self.columns

    def response(self, directions: Real, spacing: float) -> Complex:
        """(..., size) for `directions` (..., 2), the azimuth from broadside and the elevation, in radians."""
        row, column = np.divmod(np.arange(self.size), self.columns)
        azimuth, elevation = directions[..., :1], directions[..., 1:]
        lengths = column * np.sin(azimuth) * np.cos(elevation) + row * np.sin(elevation)
        response: Complex = np.exp(2j * np.pi * spacing * lengths)
        return response


@attrs.frozen(eq=False, kw_only=True)
class Propagation:
    """The law of a link. Each entry of its channel has mean power 1.

    paths: how many rays carry the scattered power, or None for so many that the fading is Rayleigh's.
    rician_factor: the line of sight's power over the scattered power.
    sector: the width in radians of the azimuths that are drawn.
    angle_spread: the deviation in radians of the rays' Laplacian angles around the receiver's own direction. With
        None they are independent of it, but for the first where there is no line of sight.
    spacing: between adjacent antennas, in wavelengths.
    delay_spread: the mean of the exponential delays, times the subcarriers' spacing. With None, the rays have new
        gains on each subcarrier.
    """

    correlation: float = 0.0
    paths: int | None = None
    rician_factor: float = 0.0
    sector: float = np.pi
    angle_spread: float | None = None
    spacing: float = 0.5
    subcarriers: int = 1
    delay_spread: float | None = None

    @property
    def is_white(self) -> bool:
        """Whether the channel has neither directions nor delays."""
        return self.paths is None and not self.rician_factor and self.delay_spread is None

    def white(self, rng: np.random.Generator, rows: int, columns: int) -> Complex:
        """(taps, rows, columns): the independent entries that rich scattering is made from."""
        taps = 0 if self.paths else self.subcarriers if self.delay_spread is None else _TAPS
        return unit_gaussians(rng, taps * rows, columns).reshape(taps, rows, columns)

    def directions(self, rng: np.random.Generator, array: Array, *shape: int) -> Real:
        """(*shape, 2), uniform in the sector. A linear array's lie in its own plane."""
        directions: Real = rng.uniform(-1, 1, (*shape, 2)) * [self.sector / 2, _STEEPEST_RAY * (array.rows > 1)]
        return directions

    def channel(
        self, white: Complex, rng: np.random.Generator, receivers: Sequence[Array], sender: Array, directions: Real
    ) -> Complex:
        """(subcarriers, rows, transmitters, antennas), for receivers in `directions` (receivers, transmitters, 2)."""
        channel = np.empty((self.subcarriers, white.shape[1], directions.shape[1], sender.size), dtype=np.complex128)
        ends = np.cumsum([each.size for each in receivers])
        # A stream for each receiver, so that one more of them leaves the others' rays as they were.
        for receiver, end, towards, own in zip(receivers, ends, directions, rng.spawn(len(receivers)), strict=True):
            rows = slice(end - receiver.size, end)
            sight = self._line_of_sight(own, receiver, sender, towards)
            if self.paths is None:
                scattered = self._rich(own, white[:, rows], sender)
            else:
                scattered = self._sparse(own, receiver, sender, towards, self.paths)
            channel[:, rows] = (np.sqrt(self.rician_factor) * sight + scattered) / np.sqrt(1 + self.rician_factor)
        return channel

    def correlate(self, white: Complex, sender: Array) -> Complex:
        """(taps, rows, transmitters, antennas). A planar array is correlated along its rows and its columns."""
        grid = correlated(white.reshape(*white.shape[:2], -1, *sender), self.correlation)
        grid = correlated(grid.swapaxes(-1, -2), self.correlation).swapaxes(-1, -2)
        return grid.reshape(*grid.shape[:3], -1)

    def _line_of_sight(self, rng: np.random.Generator, receiver: Array, sender: Array, towards: Real) -> Complex:
        phases = np.exp(2j * np.pi * rng.random((1, len(towards), 1)))
        return self._rays(rng, receiver, sender, towards[:, None], phases)

    def _rich(self, rng: np.random.Generator, white: Complex, sender: Array) -> Complex:
        taps = self.correlate(white, sender)
        if self.delay_spread is None:
            return taps
        gains = self._delayed(rng, taps.shape[2], _TAPS) / np.sqrt(_TAPS)
        channel: Complex = np.einsum("stp,prtn->srtn", gains, taps, optimize=True)
        return channel

    def _sparse(self, rng: np.random.Generator, receiver: Array, sender: Array, towards: Real, paths: int) -> Complex:
        transmitters = len(towards)
        if self.angle_spread is None:
            directions = self.directions(rng, sender, transmitters, paths)
            directions[:, 0] = directions[:, 0] if self.rician_factor else towards
        else:
            offsets = rng.laplace(0, self.angle_spread / np.sqrt(2), (transmitters, paths, 2))
            directions = towards[:, None] + offsets * [1, sender.rows > 1]
        fresh = self.subcarriers if self.delay_spread is None else 1
        gains = unit_gaussians(rng, fresh * transmitters, paths).reshape(fresh, transmitters, paths) / np.sqrt(paths)
        gains = gains if self.delay_spread is None else gains * self._delayed(rng, transmitters, paths)
        return self._rays(rng, receiver, sender, directions, gains)

    def _rays(self, rng: np.random.Generator, receiver: Array, sender: Array, leaving: Real, gains: Complex) -> Complex:
        """The sum of rays with `gains` (subcarriers, transmitters, rays), which arrive from random directions."""
        arriving = receiver.response(self.directions(rng, receiver, *leaving.shape[:2]), self.spacing)
        channel: Complex = np.einsum("stp,tpr,tpn->srtn", gains, arriving, sender.response(leaving, self.spacing))
        return channel

    def _delayed(self, rng: np.random.Generator, transmitters: int, rays: int) -> Complex:
        """(subcarriers, transmitters, rays): phases. Subcarriers k apart correlate by 1/(1 + 2πj·k·spread)."""
        delays = rng.exponential(self.delay_spread or 0.0, (transmitters, rays))
        phases: Complex = np.exp(-2j * np.pi * np.arange(self.subcarriers)[:, None, None] * delays)
        return phases
