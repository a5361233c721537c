"""`min_rates` and the limits on power, sent and received, by the method of multipliers (Nocedal and Wright, 17.4)."""

import numpy as np

from robust_bf.arrays import Complex, Mask, Real
from robust_bf_plugins.algorithms.ascent.tables import settings
from robust_bf_plugins.algorithms.ascent.tables.designs import Designs
from robust_bf_plugins.algorithms.ascent.tables.goal import Goal
from robust_bf_plugins.algorithms.ascent.tables.layout import Layout


def sent_limits(layout: Layout) -> tuple[Real, bool]:
    """The limits but the total, as rows that take the antennas' powers to loads; and whether they imply the total."""
    power = layout.task.power
    if power.only_total:
        return np.zeros((0, layout.dimension)), False
    kinds = [limits for limits in (power.transmitter, power.antenna) if limits is not None]
    return power.shares()[1:], any(limits.sum() <= 1 + 1e-12 for limits in kinds)


class Constraints:
    """Excesses that must not be positive, for a batch of designs: rates, then powers sent, then powers received.

    Attributes:
        prices: (designs, dimension): what power costs on each antenna, as last evaluated.
    """

    def __init__(self, layout: Layout, goal: Goal, designs: Designs, loads: Real, aim: float) -> None:
        self._limits, self._loads, self._aim = layout.terms.limits, loads, aim
        self._signs = [-1.0 if at_least else 1.0 for *_, at_least in layout.kinds.limits]
        self._users = np.flatnonzero(goal.targets)
        self._targets = goal.targets[self._users] * aim
        # One more bit costs about twice the power, so the power's logarithm responds to the rate's by 1 + rate.
        response = (1 + self._targets * goal.least_power) / max(len(self._users), 1)
        penalties = [
            settings.RATE_PENALTY * response,
            np.full(len(loads), settings.POWER_PENALTY / max(len(loads), 1)),
            np.full(len(self._limits), settings.RECEIVED_PENALTY),
        ]
        first = np.concatenate(penalties)
        self._penalties = designs.recall("penalties", first.shape, first)
        first = np.pad(response * goal.least_power, (0, len(first) - len(response)))
        self._multipliers = designs.recall("multipliers", first.shape, first)
        self._excess, self._last_moves = np.zeros((2, *self._penalties.shape))
        self.prices = np.zeros((len(designs), layout.dimension))

    def cost(self, rates: Real, beams: Complex, values: Real, smoothing: float, by_rates: Real, weights: Real) -> Real:
        """What comes off the merits. Its slopes go to `by_rates`, to the limits' `weights` and to `prices`."""
        excess, first, end = self._excess, len(self._users), len(self._users) + len(self._loads)
        if first:  # in logarithms, so that no user is let die
            excess[:, :first] = np.log(self._targets / rates[:, self._users])
        if end > first:
            excess[:, first:end] = np.vecdot(beams, beams).real.sum(axis=1) @ self._loads.T - 1
        by_terms = []
        for index, (terms, sign) in enumerate(zip(self._limits, self._signs, strict=True)):
            signed = sign * values[:, :, terms]
            extreme = signed.max(axis=3, keepdims=True)
            shares = np.exp((signed - extreme) / smoothing)  # a soft extreme over each row's ellipsoids
            total = shares.sum(axis=3, keepdims=True)
            power = np.maximum(sign * (extreme + smoothing * np.log(total)).sum(axis=(1, 2, 3, 4)), 1e-300)
            # An upper limit is on the amplitude, which is convex; a lower one on the logarithm, which never lets go.
            excess[:, end + index] = 2 * np.sqrt(power) - 2 if sign > 0 else np.log(self._aim / power)
            by_terms.append((power**-0.5 if sign > 0 else -1 / power).reshape(-1, 1, 1, 1, 1) * shares / total)
        slopes = self._slopes()
        if first:
            by_rates[:, self._users] += slopes[:, :first] / rates[:, self._users]
        if end > first:
            self.prices = slopes[:, first:end] @ self._loads
        for index, terms in enumerate(self._limits):
            weights[:, :, terms] = -slopes[:, end + index].reshape(-1, 1, 1, 1, 1) * by_terms[index]
        return np.asarray(((slopes**2 - self._multipliers**2) / (2 * self._penalties)).sum(axis=1))

    def violations(self) -> Real:
        """Slack under a positive multiplier costs a little utility but breaks nothing, so it counts less."""
        moves = (self._slopes() - self._multipliers) / self._penalties
        return np.asarray(np.maximum(moves, -0.5 * moves).max(axis=1))

    def update(self, chosen: Mask, may_stiffen: Mask, feasibility: float) -> Mask:
        """One step of the method. Returns whose penalties grew."""
        slopes = self._slopes()
        moves = np.abs(slopes - self._multipliers) / self._penalties
        slow = (moves > settings.ENOUGH_PROGRESS * self._last_moves) & (self._last_moves > 0) & (moves > feasibility)
        slow &= (chosen & may_stiffen)[:, None] & (self._penalties < settings.STIFFEST)
        self._multipliers[chosen], self._last_moves = slopes[chosen], moves
        self._penalties[slow] *= settings.PENALTY_GROWTH
        return np.asarray(slow.any(axis=1))

    def _slopes(self) -> Real:
        return np.asarray(np.maximum(self._multipliers + self._penalties * self._excess, 0))
