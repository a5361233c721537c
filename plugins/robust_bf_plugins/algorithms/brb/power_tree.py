"""The tree of boxes of uplink powers, in one scenario. Its root's bound is the uplink's capacity.

A box costs a few factorisations of a users × users matrix, whatever the antennas. But one scenario cannot close the
gap: the bound falls only to the best that the scenario allows.
"""

import math
from typing import NamedTuple

import numpy as np

import robust_bf as rb
from robust_bf.arrays import Real
from robust_bf_plugins.algorithms.brb import capacity
from robust_bf_plugins.algorithms.brb.best_design import BestDesign
from robust_bf_plugins.algorithms.brb.budget import Budget
from robust_bf_plugins.algorithms.brb.span import Span
from robust_bf_plugins.algorithms.brb.tree import Tree

_NATS = math.log(2)
# The shares of the radius that shorten the channel. Little is best where interference rules, and all where noise does.
_SHORTENINGS = (0.15, 0.5, 1.0)
_ROOT_STEPS, _BOX_STEPS = 60, 15
_ROOT_TANGENTS, _BOX_TANGENTS = 12, 2
# The share of the way that the point of tangency moves towards the rates that the last tangent allowed.
_TANGENT_STEP = 0.2
# Bounds need only be accurate to this share of the gap.
_ACCURACY = 0.005
# A user harms the others most with the first of its power, so a cut lies this share of the way up its rate.
_CUT = 0.3
_WORST_ROUNDING = 0.1


class Node(NamedTuple):
    """A box of powers, those that set its bound, and the rates in nats at which the mean's tangent is taken."""

    box: Real
    powers: Real
    tangent: Real


class PowerTree(Tree[Node | None]):
    """For a concave `mean`, which lies under each of its tangents. The root is None, and chooses the scenario."""

    may_lead = False  # its first boxes are the best, but others win in the end

    def __init__(self, task: rb.Task, mean: rb.PowerMean, span: Span, best: BestDesign, budget: Budget) -> None:
        super().__init__(None, 2 * mean.value(task.rate_ceiling()), 700 + 32 * task.users)
        self._mean, self._best, self._budget = mean, best, budget
        self._uplinks = span.even_uplinks(_SHORTENINGS if task.regions.radius.any() else _SHORTENINGS[:1])
        self._curved = -math.inf < mean.exponent < 1
        self._attained = -math.inf  # in the scenario, so that no branching can prove less

    @property
    def goal(self) -> float:
        return max(self._best.goal, self._attained)

    def examine(self, bound: float, node: Node | None) -> None:
        with np.errstate(all="ignore"):  # a bound or a cut that is not finite is not used
            if node is None:
                self._examine_root(bound)
            else:
                self._split(bound, node)

    def _split(self, bound: float, node: Node) -> None:
        (low, high), powers, uplink = node.box, node.powers, self._uplink
        gram, errors = capacity.filtered(uplink.gram, powers, self._budget)
        gains, slopes = np.maximum(gram.diagonal().real, 1e-300) / errors, self._slopes(node.tangent)
        at_low, at_peak = np.log1p(np.array([low, powers]) * gains)
        own_error, (base, chords) = uplink.own_error(powers), uplink.chords(node.box)
        rates = at_peak + own_error
        attained = (self._mean.value(rates) if self._curved else float(slopes @ rates)) / _NATS
        self._attained = max(self._attained, attained + 4 * _ACCURACY * (attained - self._best.utility))

        # The bound overlooks the harm that excess powers do. Entry (l, k) is the share of l's error that k's causes.
        caused = np.outer(powers / errors, (powers - low) / (errors * (1 + low * gains))) * np.abs(gram) ** 2
        np.fill_diagonal(caused, 0)
        harm = -slopes @ np.log1p(-np.minimum(caused, 1 - 1e-12)) + 1e-3 * slopes * (at_peak - at_low)
        slack = slopes * (base + chords * (powers - low) - own_error)
        user = int(np.argmax(np.maximum(harm, slack)))
        cut = np.expm1(at_low[user] + _CUT * (at_peak - at_low)[user]) / gains[user]
        if slack[user] > harm[user]:  # a shorter chord
            cut = powers[user] + _CUT * (high - powers)[user]
        if not low[user] < cut < high[user]:
            self.set_aside(bound)
            return
        for side in (1, 0):
            box, tangent = node.box.copy(), node.tangent.copy()
            box[side, user] = cut
            if side:
                tangent[user] = min(tangent[user], math.log1p(cut * gains[user]) + own_error[user])
            elif (spare := 1 - box[0].sum() + 1e-12) > 0:
                np.minimum(box[1], box[0] + spare, out=box[1])
            else:
                continue
            self.file(*self._bound(bound, Node(box, powers, tangent), _BOX_TANGENTS, _BOX_STEPS))

    def _examine_root(self, bound: float) -> None:
        mean, users = self._mean, len(self._mean.weights)
        # At these rates the slopes are equal, so the order of cancellation costs nothing.
        tangent = np.maximum(mean.weights / mean.weights.max(), 1e-9) ** (1 / max(1 - mean.exponent, 0.25))
        root = Node(np.array([np.zeros(users), np.ones(users)]), np.full(users, 1 / users), tangent)
        least, merit = math.inf, math.inf
        for uplink in self._uplinks:
            if capacity.rounding_of(uplink) < _WORST_ROUNDING and not (least < math.inf and self._budget.is_exhausted):
                peak = self._peak(uplink, bound, root, _ROOT_STEPS)
                # Branching soon removes the slack of the chords, so that does not count against a scenario.
                slack = uplink.chords(root.box)[1] * peak.powers - uplink.own_error(peak.powers)
                least, without_slack = min(least, peak.bound), peak.bound - float(self._slopes(tangent) @ slack)
                if without_slack < merit:
                    merit, self._uplink, root = without_slack, uplink, root._replace(powers=peak.powers)
        if not 0 < merit < math.inf:
            self.set_aside(bound)
            return
        root = root._replace(tangent=tangent * merit / (self._slopes(tangent) @ tangent))
        bound = min(bound, least / _NATS)
        self.file(*self._bound(bound, root, _ROOT_TANGENTS, _ROOT_STEPS) if self._curved else (bound, root))

    def _bound(self, bound: float, node: Node, tangents: int, steps: int) -> tuple[float, Node]:
        """The box's bound, by the best of some tangents, which follow Frank and Wolfe's method."""
        for _ in range(tangents if self._curved else 1):
            peak = self._peak(self._uplink, bound, node, steps)
            bound = min(bound, peak.bound / _NATS)
            node = Node(node.box, peak.powers, node.tangent + _TANGENT_STEP * (peak.rates - node.tangent))
            if bound <= self.level or self._budget.is_exhausted:
                break
        return bound, node

    def _peak(self, uplink: capacity.EvenUplink, bound: float, node: Node, steps: int) -> capacity.Peak:
        tolerance = _ACCURACY * _NATS * min(bound - self._best.utility, 0.2 * bound)
        slopes = self._slopes(node.tangent)
        return capacity.weighted_bound(uplink, slopes, node.box, node.powers, steps, tolerance, self._budget)

    def _slopes(self, tangent: Real) -> Real:
        """Weights w for which the mean of any rates is at most w @ rates."""
        mean = self._mean
        if mean.is_max_min:
            return np.asarray((mean.weights > 0) / mean.weights.sum())
        return mean.gradient(np.maximum(tangent, 1e-9 * tangent.max())) if self._curved else mean.weights
