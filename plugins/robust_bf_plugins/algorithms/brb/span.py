"""A relaxation whose size does not grow with the antennas: one limit on what is sent, and errors in the channels' span.

Only each user's first ellipsoid is counted. Limits on received power, and who serves whom, are left out.
"""

import attrs
import numpy as np

import robust_bf as rb
from robust_bf.arrays import Complex, Real
from robust_bf_plugins.algorithms.brb.budget import OPERATIONS_PER_SECOND
from robust_bf_plugins.algorithms.brb.capacity import EvenUplink

# The most that is spent on the prices, and on decomposing dense axes, which past it count as no error.
_MOST_OPERATIONS = 2 * OPERATIONS_PER_SECOND
# Each axis is shortened by this, which covers the rounding of its decomposition and of the span.
_SHORTER = 1e-10
_PRICE_ROUNDS = 12
# Prices this low would only cost digits.
_LEAST_PRICE = 1e-6


class Span:
    """The span of the channels, in coordinates where the mixture of the limits is a total power of 1."""

    def __init__(self, task: rb.Task) -> None:
        self._task, centres = task, task.regions.centres[: task.users]
        roots = np.sqrt(1.0 if task.power.only_total else _priced_noise(centres, task.power.shares()))
        basis, coordinates = np.linalg.qr((centres / roots).T)
        self._centres = np.ascontiguousarray(coordinates.T)
        self._rows = basis.T * roots  # the task's rows that have unit coordinates here
        self._reach, self._directions = _principal_axes(task)

    def even_uplinks(self, shortenings: tuple[float, ...]) -> list[EvenUplink]:
        """In each, the mean error shortens the channel with that |u|, and the rest of E|u|² is spread evenly."""
        gram, centres = self._centres @ self._centres.conj().T, self._task.regions.centres[: self._task.users]
        of_centre, of_span = self._cost(centres[:, None]), self._cost(self._rows[None])
        uplinks = []
        for shortening in shortenings:
            spread = (1 - shortening**2) / of_span
            gain = np.maximum(1 - shortening / np.sqrt(of_centre), 0) / np.sqrt(1 + spread)
            uplinks.append(EvenUplink(gram * np.outer(gain, gain), spread))
        return uplinks

    @property
    def shortest_axes(self) -> Real:
        """The radius of the largest ball in each user's errors, in the task's own coordinates."""
        return np.asarray(self._reach.min(axis=1))

    def balls(self) -> tuple[Complex, Real]:
        """Each user's channel here, and the radius of the largest ball in its errors."""
        if self._task.power.only_total and self._task.regions.are_balls:
            return self._centres, self.shortest_axes
        radius = np.zeros(self._task.users)
        for user in np.flatnonzero(self._reach.all(axis=1)):
            rows = self._rows if self._directions is None else self._rows @ self._directions[user]
            radius[user] = 1 / np.linalg.norm(rows / self._reach[user], 2)
        return self._centres, radius

    def task(self) -> rb.Task:
        """The task with those balls. It is for bounds: its designs fit no antennas."""
        task = self._task
        regions = rb.Regions(*self.balls(), np.arange(task.users))
        return attrs.evolve(task, regions=regions, power=rb.PowerLimits(1.0, len(self._rows)), limits=(), start=None)

    def design(self, design: Complex) -> Complex:
        """A design for `task()` whose rates are no lower than those of `design`."""
        moved: Complex = self._rows @ design
        return moved if design.ndim == 2 else moved @ self._rows.conj().T

    def _cost(self, errors: Complex) -> Real:
        """For each user, Σ |u|² over its `errors` (users or 1, any, dimension). Infinite if its set lacks them."""
        along = errors if self._directions is None else errors @ self._directions
        with np.errstate(divide="ignore", over="ignore"):
            return np.asarray((((np.abs(along) ** 2).sum(axis=1) + 1e-300) / self._reach**2).sum(axis=1))


def _principal_axes(task: rb.Task) -> tuple[Real, Complex | None]:
    """Each user's semi-axes (users, dimension), and matrices that turn rows onto them; None if they need no turning."""
    regions, users = task.regions, task.users
    lengths, directions = np.ones((1, task.dimension)) if regions.scales is None else regions.scales[:users], None
    if regions.dense_axes is not None:
        axes, lengths = regions.dense_axes[:users], 0 * lengths
        if axes.shape[1] >= axes.shape[2] and 10 * axes.size * axes.shape[2] <= _MOST_OPERATIONS:
            _, lengths, directions = np.linalg.svd(axes, full_matrices=False)
            directions = directions.conj().swapaxes(1, 2)
    return regions.radius[:users, None] * np.maximum(lengths - _SHORTER, 0), directions


def _priced_noise(centres: Complex, shares: Real) -> Real:
    """The diagonal of a mixture of the limits `shares`. Any is valid; this one is near the least sum capacity."""
    prices = 1 / shares.max(axis=1)
    prices /= prices.sum()
    users, size = centres.shape
    for _ in range(min(_PRICE_ROUNDS, int(_MOST_OPERATIONS / (10 * users * size * min(users, size))))):
        noise = prices @ shares
        _, gains, directions = np.linalg.svd(centres / np.sqrt(users * noise), full_matrices=False)
        sent = (gains**2 / (1 + gains**2)) @ np.abs(directions) ** 2 / noise  # minus the capacity's slope by the noise
        prices *= shares @ sent + 1e-300
        prices = np.maximum(prices / prices.sum(), _LEAST_PRICE / len(prices))
        prices /= prices.sum()
    return np.asarray(prices @ shares)
