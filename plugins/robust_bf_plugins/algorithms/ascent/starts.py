"""Starting points. The utility has a local optimum for many a choice of whom to serve and whom to favour."""

import functools
import itertools
from typing import NamedTuple

import numpy as np

import robust_bf as rb
from robust_bf.arrays import Complex, Mask, Real
from robust_bf_plugins.algorithms.ascent.landscape import Landscape
from robust_bf_plugins.algorithms.ascent.lighting import FIRST_LIGHT, lit
from robust_bf_plugins.algorithms.ascent.starting_kernels.regularised import (
    Channels,
    estimated_rates,
    regularised_beams,
)

# Shares of a favoured user's power. The other beams avoid a weak user, but hardly a faint one.
WEAK, FAINT = 0.05, 0.003
# The share of a user who is not avoided at all, and must be heard over the interference.
LOUD = 0.3
# No user who counts starts with less than this share of the most.
_LEAST_WEIGHT = 0.1
_ONE_TRANSMITTER = np.ones((1, 1)), np.ones(1)


class Patterns(NamedTuple):
    """Rows of relative powers, of how much each user is avoided, and of who is favoured."""

    powers: Real
    attention: Real
    favoured: Mask


class Starts:
    """Makes starting points for one task. They keep the upper limits by steering around them, or else by being quiet.

    Attributes:
        weights: the relative power that each user would get. It is 0 for one who does not count.
        spread: the power that each user's errors add to a unit beam, where there is one transmitter.
    """

    def __init__(self, landscape: Landscape, *, quiet: bool = False) -> None:
        self._task = task = landscape.task
        layout, geometry = landscape.model.layout, landscape.model.users
        rows, variance = geometry.centres[: task.users], np.square(geometry.radius[: task.users, None])
        self._avoided = [limit.regions for limit in task.limits if not (limit.at_least or quiet)]
        if self._avoided:
            rows = np.concatenate([rows, *(regions.centres for regions in self._avoided)])
        spread = variance
        if not task.regions.are_balls:
            axes = task.regions.dense_axes
            gains = geometry.scales**2 if axes is None else (axes.real**2 + axes.imag**2).sum(axis=1)
            # A beam's power lies where its users' channels are strong.
            where = np.eye(len(layout.supports))[:, layout.group] @ np.abs(rows[: task.users]) ** 2 * layout.supports
            spread = variance * (gains[: task.users] @ where.T / (where.sum(axis=1) + 1e-300))
        serving, budgets = _ONE_TRANSMITTER
        if task.power.transmitter is None:
            grams = np.dot(rows, rows.conj().T)[None]
        else:
            grams = rows * layout.supports[:, None, :] @ rows.conj().T
            serving = np.minimum(task.power.by_transmitter(layout.supports), 1)
            budgets = task.power.transmitter / task.power.transmitter.sum()
            spread = np.broadcast_to(spread, (task.users, len(grams))).copy()
        self._channels = Channels(rows, grams, layout.group, layout.supports, spread, serving, budgets)
        self.weights, self.spread = _weights(task), spread[:, 0]

    def estimated_rates(self, subsets: Mask, power: float = 1.0) -> Real:
        """Rates (subsets, users) near what a climb would reach by serving each subset with this share of the power."""
        return estimated_rates(self._at(power), self.weights, subsets)

    def beams(self, powers: Real, attention: Real | None = None, power: float = 1.0) -> Complex:
        """Regularised zero forcing for each row of `powers`, which multiply `weights`, with this share of the power."""
        return regularised_beams(self._at(power), self.weights, powers if attention is None else attention, powers)

    def fitted(self, starts: Complex, light: float = FIRST_LIGHT) -> Complex:
        """`starts` moved near enough to the limits for the method of multipliers."""
        task = self._task
        if task.power.only_total and not task.limits:
            return starts
        if task.power.transmitter is not None:  # turn each beam down as far as its own transmitters are overloaded
            sent = task.power.by_transmitter(np.abs(starts.swapaxes(1, 2)) ** 2)
            loads = np.maximum(sent.sum(axis=1, keepdims=True) / task.power.transmitter, 1)
            starts = starts * np.sqrt(sent.sum(axis=2) / ((sent * loads).sum(axis=2) + 1e-300))[:, None, :]
        if not task.limits and task.power.antenna is None:
            return starts
        for regions in self._avoided:  # and as far as it alone breaks a limit
            reach = regions.radius[:, None] * np.array([np.linalg.norm(regions.response(s), axis=1) for s in starts])
            loads = ((np.abs(regions.centres @ starts) + reach) ** 2).sum(axis=1, keepdims=True)
            starts = starts / np.sqrt(np.maximum(loads, 1))
        return np.array([lit(task, task.at_full_power(start), light=light) for start in starts])

    def _at(self, power: float) -> tuple[object, ...]:
        return tuple(self._channels if power == 1 else self._channels._replace(budgets=power * self._channels.budgets))


def _weights(task: rb.Task) -> Real:
    """At high SNR, the best powers are in proportion to the utility's slopes."""
    mean = task.mean
    if mean is not None and mean.exponent == 1 and task.min_rates is None:
        return mean.weights.copy()
    slopes = mean.weights if mean is not None else task.utility_and_gradient(task.rate_ceiling() / 2)[1]
    weights = np.maximum(slopes / max(slopes.max(), 1e-300), _LEAST_WEIGHT)
    if mean is not None:
        weights *= (mean.weights > 0) | (False if task.min_rates is None else task.min_rates > 0)
    return weights


@functools.cache
def patterns(users: int, may_drop: bool) -> Patterns:
    """All alike; then for every choice of favoured users, the others ignored, weak or faint.

    An ignored user is left out, or if the utility forbids that, given real power. Each has local optima of its own.
    """
    levels = [(0.0, 0.0) if may_drop else (LOUD, FAINT), (WEAK, 1.0), (FAINT, FAINT)]
    choices = np.array(list(itertools.product((True, False), repeat=users))[1:-1], bool).reshape(-1, users)
    everyone = np.ones((1, users))
    powers, attention = (
        np.concatenate([everyone, *(np.where(choices, 1.0, level[part]) for level in levels)]) for part in (0, 1)
    )
    return Patterns(powers, attention, np.concatenate([everyone > 0, *[choices] * len(levels)]))


def with_one_more(starts: Starts, beams: Complex, users: list[int]) -> Complex:
    """`beams` with one of `users`, whom they leave out, given a little power: for each of them, weak and faint."""
    sent = (np.abs(beams) ** 2).sum(axis=0)
    added, rows = np.repeat(users, 2), np.arange(2 * len(users))
    powers = np.tile(sent / sent.max(), (len(rows), 1))
    powers[rows, added] = np.tile([4 * WEAK, FAINT], len(users))
    extended = np.tile(beams, (len(rows), 1, 1))
    extended[rows, :, added] = starts.beams(powers, power=sent.sum())[rows, :, added]
    return extended


def leakage_aware_beams(task: rb.Task) -> Complex:
    """Equal powers on beams that also avoid the directions of everyone's errors, where those have any."""
    regions = task.regions
    rows = regions.centres
    if regions.dense_axes is not None:
        rows = np.concatenate([rows, *(regions.radius[:, None, None] * regions.dense_axes)])
    ridge = np.full(task.dimension, len(regions.radius) + 1e-13 * np.vdot(rows, rows).real)
    if regions.scales is not None:
        ridge += regions.radius**2 @ regions.scales**2
    _, values, basis = np.linalg.svd(rows / np.sqrt(ridge), full_matrices=False)
    wanted = (regions.centres[: task.users] / np.sqrt(ridge)).conj().T
    directions = basis.conj().T @ (basis @ wanted / (1 + values[:, None] ** 2)) / np.sqrt(ridge)[:, None]
    return task.at_full_power(task.confined(directions / np.linalg.norm(directions, axis=0)))
