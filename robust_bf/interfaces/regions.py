"""The channels that each user may truly have, and the SINRs that a design guarantees on them."""

import functools
from collections.abc import Callable

import attrs
import numpy as np

from robust_bf import kernels
from robust_bf.arrays import Complex, Integer, Mask, Real
from robust_bf.interfaces import designs

_ROUNDING = 1e-12
_MOST_DINKELBACH_STEPS = 200


@attrs.frozen(eq=False)
class Regions:
    """An error model placed on a channel: a list of ellipsoids, the same number for every user.

    User `owner[i]` may have any row `centres[i] + radius[i] * u @ axes[i]` with |u| ≤ 1.

    Attributes:
        centres: (ellipsoids, antennas).
        radius: (ellipsoids,).
        owner: (ellipsoids,). It counts through the users again and again.
        dense_axes: (ellipsoids, M, antennas), each of spectral norm at most 1. None for balls, and with `scales`.
        scales: (ellipsoids, antennas), at most 1: the diagonals of axes that are diagonal. Otherwise None.
        outage: None for worst cases. Otherwise (users,): each user has one ellipsoid, whose u is a row of independent
            unit complex Gaussians, and its rate is the one that it misses with this probability.
    """

    centres: Complex
    radius: Real
    owner: Integer
    dense_axes: Complex | None = None
    scales: Real | None = None
    outage: Real | None = None

    @property
    def users(self) -> int:
        return int(self.owner[-1]) + 1

    @property
    def are_balls(self) -> bool:
        return self.dense_axes is None and self.scales is None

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

    def scaled(self, gain: Real | float) -> "Regions":
        """With every channel multiplied by `gain`: one value, or one for each ellipsoid."""
        centres = self.centres * (gain[:, None] if isinstance(gain, np.ndarray) else gain)
        return Regions(centres, self.radius * gain, self.owner, self.dense_axes, self.scales, self.outage)

    def of_users(self, users: Integer) -> "Regions":
        """The ellipsoids of these users alone, numbered in that order."""
        rows = np.arange(len(self.owner)).reshape(-1, self.users)[:, users].ravel()
        axes = None if self.dense_axes is None else self.dense_axes[rows]
        scales = None if self.scales is None else self.scales[rows]
        outage = None if self.outage is None else self.outage[users]
        return Regions(self.centres[rows], self.radius[rows], np.arange(len(rows)) % len(users), axes, scales, outage)

    def on(self, antennas: Integer) -> "Regions":
        """The ellipsoids as these antennas alone see them."""
        axes = None if self.dense_axes is None else self.dense_axes.take(antennas, axis=2)
        scales = None if self.scales is None else self.scales.take(antennas, axis=1)
        return Regions(self.centres.take(antennas, axis=1), self.radius, self.owner, axes, scales, self.outage)

    def unreachable(self, support: Mask | None) -> tuple[int, ...]:
        """The users whose channel may be zero on all their antennas in `support`, (antennas, users)."""
        seen = None if support is None else support.T[self.owner]
        lengths = np.linalg.norm(self.centres if seen is None else self.centres * seen, axis=1)
        if self.outage is not None:  # a random channel is zero with probability 0
            dark = False if seen is None else ~seen.any(axis=1)
            return tuple(np.flatnonzero(dark | ((lengths == 0) & (self.radius == 0))).tolist())
        rows = np.flatnonzero(lengths <= self.radius * (1 + _ROUNDING)).tolist()
        if not self.are_balls:
            rows = [row for row in rows if self._reaches_zero(row, slice(None) if seen is None else seen[row])]
        return tuple(sorted({int(self.owner[row]) for row in rows}))

    def guaranteed_sinr(self, streams: Complex, noise: Real) -> tuple[Real, Complex | None]:
        """Each user's SINR for `streams` (antennas, users × rank), and the channel (users, antennas) that gives it.

        With `outage`, the SINR is a quantile, which no one channel gives: the channel is None.
        """
        if self.outage is not None:
            return self._quantiles(streams, noise, self.outage, slopes=False)[0], None
        return self._worst_case(streams, noise, self.owner, streams.shape[1] // len(noise))

    def sinr_with_gradient(self, beams: Complex, noise: Real) -> tuple[Real, Callable[[Real], Complex]]:
        """Each user's guaranteed SINR for `beams` (antennas, users), and a function for its gradients.

        That function takes weights (users,) and returns the gradient of Σ weights × SINR by the beams, as
        d/dRe + 1j d/dIm. Where several errors are the worst, as at a null, each SINR gives a supergradient.
        """
        if self.outage is None:
            sinr, channels = self._worst_case(beams, noise, self.owner, 1)
            return sinr, functools.partial(_gradient_on, channels, channels @ beams, noise, sinr)
        sinr, by_nominal, by_response = self._quantiles(beams, noise, self.outage, slopes=True)
        return sinr, functools.partial(self._gradient_of_quantiles, by_nominal, by_response)

    def common_sinr(self, streams: Complex, common_beam: Complex, noise: Real) -> Real:
        """The least SINR at which each user receives `common_beam` (antennas,) beside all of `streams`."""
        own = np.full(len(self.owner), streams.shape[1])
        return self._worst_case(designs.with_common(streams, common_beam), noise, own, 1)[0]

    def _worst_case(self, streams: Complex, noise: Real, own: Integer, rank: int) -> tuple[Real, Complex]:
        """Ellipsoid i's signal is the `own[i]`th group of `rank` streams."""
        users, noise, centres, radius = len(noise), noise[self.owner], self.centres, self.radius
        search = kernels.worst_case.worst_points if rank == 1 else functools.partial(_worst_points_of_streams, rank)
        width = streams.shape[1] if self.are_balls else streams.size
        if len(own) * width <= designs.ENTRIES_AT_ONCE:
            sinr, points = search(centres.dot(streams), radius, self.response(streams), own, noise)
        else:
            found = [
                search(centres[rows].dot(streams), radius[rows], self.response(streams, rows), own[rows], noise[rows])
                for rows in designs.row_blocks(len(own), width)
            ]
            sinr, points = map(np.concatenate, zip(*found, strict=True))
        if self.dense_axes is not None:
            points = (points[:, None] @ self.dense_axes)[:, 0]
        channels = self.centres + (points if self.scales is None else points * self.scales)
        if len(sinr) == users:
            return sinr, channels
        worst = sinr.reshape(-1, users).argmin(axis=0) * users + np.arange(users)
        return sinr[worst], channels[worst]

    def _quantiles(self, streams: Complex, noise: Real, outage: Real, slopes: bool) -> tuple[Real, Complex, Complex]:
        gains, rank = noise**-0.5, streams.shape[1] // len(noise)
        found = [
            kernels.outage.quantiles(
                self.centres[rows] @ streams,
                self.radius[rows],
                np.array(self.response(streams, rows), order="C"),  # one layout, so that Numba compiles once
                gains[rows],
                outage[rows],
                rows.start,
                rank,
                slopes,
            )
            for rows in designs.row_blocks(len(noise), streams.shape[1] if self.are_balls else streams.size)
        ]
        sinr, by_nominal, by_response = found[0] if len(found) == 1 else map(np.concatenate, zip(*found, strict=True))
        return sinr, by_nominal, by_response

    def _gradient_of_quantiles(self, by_nominal: Complex, by_response: Complex, weights: Real) -> Complex:
        gradient: Complex = (self.centres.conj().T * weights) @ by_nominal
        if self.dense_axes is not None:
            weighted = self.dense_axes.conj() * weights[:, None, None]
            gradient += np.tensordot(weighted, by_response, ((0, 1), (0, 1)))
        elif self.scales is not None:
            gradient += ((self.scales.T * weights)[:, None] @ by_response.swapaxes(0, 1))[:, 0]
        else:
            gradient += (weights @ by_response.reshape(len(weights), -1)).reshape(gradient.shape)
        return gradient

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


def _gradient_on(channels: Complex, amplitudes: Complex, noise: Real, sinr: Real, weights: Real) -> Complex:
    """The gradient of Σ weights × SINR with the worst `channels` held fixed, which by Danskin's theorem is exact."""
    slopes = amplitudes.copy()
    np.fill_diagonal(slopes, 0)
    disturbance = np.vecdot(slopes, slopes).real + noise
    slopes *= -sinr[:, None]
    np.fill_diagonal(slopes, amplitudes.diagonal() * (sinr > 0))
    gradient: Complex = (channels.conj().T * (2 * weights / disturbance)) @ slopes
    return gradient


def _worst_points_of_streams(
    rank: int, nominal: Complex, radius: Real, response: Complex, own: Integer, noise: Real
) -> tuple[Real, Complex]:
    """What `kernels.worst_case.worst_points` does for beams, for `rank` streams a user."""
    bases, reduced = np.linalg.qr(response)
    group = np.arange(nominal.shape[1]) // rank
    sinr = np.empty(len(own))
    points = np.empty((len(own), response.shape[1]), dtype=np.complex128)
    for row, gain in enumerate(noise**-0.5):
        shared = row % len(response)
        sinr[row], point = _dinkelbach(gain * nominal[row], gain * radius[row] * reduced[shared], group == own[row])
        points[row] = radius[row] * point @ bases[shared].conj().T
    return sinr, points


def _dinkelbach(nominal: Complex, leakage: Complex, own: Mask) -> tuple[float, Complex]:
    """The least SINR of the streams `own` among `nominal + u @ leakage` at unit noise, and its u."""
    least, best = np.inf, np.zeros(len(leakage), dtype=np.complex128)
    target = 0.0  # the first pass finds the least signal, and so settles at once an SINR of zero
    for _ in range(_MOST_DINKELBACH_STEPS):
        weighted = leakage.conj() * np.where(own, -1.0, target)
        curvature, vectors = np.linalg.eigh(weighted @ leakage.T)
        pull = vectors.conj().T @ (weighted @ nominal)
        point = vectors @ kernels.worst_case.ball_maximiser(curvature, pull)
        received = np.abs(nominal + point @ leakage) ** 2
        sinr = float(received[own].sum() / (received[~own].sum() + 1))
        if sinr >= least * (1 - 1e-13):
            break
        least, best, target = sinr, point, sinr
    return least, best
