"""Regularised zero forcing for any choice of users, fitted to the limits; and estimates of where it leads."""

import functools

import numpy as np

import robust_bf as rb
from robust_bf.arrays import Complex, Mask, Real
from robust_bf_plugins.algorithms.ascent import settings
from robust_bf_plugins.algorithms.ascent.climb.merit import Merit
from robust_bf_plugins.algorithms.ascent.kernels.regularised import Channels, estimated_rates, regularised_beams


class Beams:
    """Makes the starts for one task.

    Attributes:
        may_drop, is_linear, is_max_min: whether the utility can do without a user, is a sum, or is the least rate.
        is_capped: whether there is an upper limit on received power.
        doubt: 0 where estimates know the whole problem, 1 where they know some of it, and 2 where they know little.
    """

    def __init__(self, merit: Merit) -> None:
        self._task = task = merit.task
        exponent = np.nan if task.mean is None else task.mean.exponent
        self.may_drop, self.is_linear, self.is_max_min = not exponent <= 0, exponent == 1, exponent == -np.inf
        layout, geometry = merit.layout, merit.geometry
        rows, spread = geometry.centres[: task.users], np.square(geometry.radius[: task.users, None])
        if not task.regions.are_balls:
            axes = task.regions.dense_axes
            gains = geometry.scales**2 if axes is None else (axes.real**2 + axes.imag**2).sum(axis=1)
            # A beam's power lies where its users' channels are strong.
            where = np.eye(len(layout.supports))[:, layout.group] @ np.abs(rows) ** 2 * layout.supports
            spread = spread * (gains[: task.users] @ where.T / (where.sum(axis=1) + 1e-300))
        self._capped = [limit.regions for limit in task.limits if not limit.at_least]
        self.is_capped = bool(self._capped)
        if self._capped:
            rows = np.concatenate([rows, *(regions.centres for regions in self._capped)])
        if task.power.transmitter is None:
            grams, serving, budgets = np.dot(rows, rows.conj().T)[None], _ones(1, task.users), _ones(1)
        else:
            grams = rows * layout.supports[:, None, :] @ rows.conj().T
            serving = np.minimum(task.power.by_transmitter(layout.supports), 1)[layout.group].T.copy()
            budgets = task.power.transmitter / task.power.transmitter.sum()
            spread = np.broadcast_to(spread, (task.users, len(grams))).copy()
        self.channels = Channels(rows, grams, layout.group, layout.supports, spread, serving, budgets, _worths(task))
        self._fields, self.doubt = tuple(self.channels), 2
        if not (
            task.min_rates is not None
            or task.limits
            or len(budgets) > 1
            or (exponent <= 0 and task.users > task.dimension)
        ):
            large = spread[:, 0] > settings.LARGE_ERROR**2 * grams[0].diagonal().real
            self.doubt = int(task.mean is None or bool(task.features) or np.count_nonzero(large) > 0)

    def estimated_rates(self, subsets: Mask) -> Real:
        """Rates (subsets, users) near what a climb would reach by serving each subset."""
        return estimated_rates(self._fields, subsets)

    def regularised(self, powers: Real, attention: Real | None = None, steering: Real | float = 1.0) -> Complex:
        """A start for each row of relative `powers`.

        `attention` is how far the other beams avoid each user, and `steering` how far all avoid the upper limits.
        """
        attention = powers if attention is None else attention
        return self.fitted(regularised_beams(self._fields, powers, attention, steering * _ones(len(powers))))

    def fitted(self, starts: Complex) -> Complex:
        """`starts` moved near enough to the limits for the method of multipliers."""
        task = self._task
        if task.power.transmitter is not None:  # turn each beam down as far as its own transmitters are overloaded
            sent = task.power.by_transmitter(np.abs(starts.swapaxes(1, 2)) ** 2)
            loads = np.maximum(sent.sum(axis=1, keepdims=True) / task.power.transmitter, 1)
            starts = starts * np.sqrt(sent.sum(axis=2) / ((sent * loads).sum(axis=2) + 1e-300))[:, None, :]
        if not task.limits and task.power.antenna is None:
            return starts
        for regions in self._capped:  # and as far as it alone breaks a limit
            reach = regions.radius[:, None] * np.array([np.linalg.norm(regions.response(s), axis=1) for s in starts])
            loads = ((np.abs(regions.centres @ starts) + reach) ** 2).sum(axis=1, keepdims=True)
            starts = starts / np.sqrt(np.maximum(loads, 1))
        return np.array([self._towards_lower_limits(task.at_full_power(start)) for start in starts])

    def _towards_lower_limits(self, beams: Complex) -> Complex:
        """Where an error can cancel all that is received there is no gradient, so send more there, around the caps."""
        task, capped = self._task, self.channels.rows[self._task.users :]
        for limit in (limit for limit in task.limits if limit.at_least and limit.received(beams) < settings.GLIMMER):
            rows, gram = limit.regions.centres, capped @ capped.conj().T
            ridge = (1 + settings.ROUNDING * gram.trace().real) * np.eye(len(gram))
            rows = rows - rows @ capped.conj().T @ np.linalg.solve(gram + ridge, capped)
            rows /= np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300
            for _ in range(settings.MOST_BOOSTS):
                along = rows @ beams + settings.WEAK * np.linalg.norm(beams, axis=0)
                beams = task.at_full_power(beams + rows.conj().T @ along / 2)
                if limit.received(beams) >= settings.GLIMMER:
                    break
        return beams


@functools.lru_cache(maxsize=64)
def _ones(*shape: int) -> Real:
    return np.ones(shape)


def _worths(task: rb.Task) -> Real:
    """At high SNR, the best powers are in proportion to the utility's slopes."""
    mean = task.mean
    if mean is not None and mean.exponent == 1 and task.min_rates is None:
        return mean.weights.copy()
    slopes = mean.weights if mean is not None else task.utility_and_gradient(task.rate_ceiling() / 2)[1]
    worths = np.maximum(slopes / max(slopes.max(), 1e-300), settings.LEAST_WORTH)
    if mean is not None:
        worths *= (mean.weights > 0) | (False if task.min_rates is None else task.min_rates > 0)
    return worths
