"""The tree of boxes of rates. Rates leave it only on the utility's word or a scenario's proof.

A box holds rates, not uplink powers, because the powers that match a design depend on the scenario. So each box can
have the scenario that suits it, and the gap can close.
"""

import math
from typing import NamedTuple

import numpy as np

import robust_bf as rb
from robust_bf.arrays import Real
from robust_bf_plugins.algorithms.brb.best_design import BestDesign
from robust_bf_plugins.algorithms.brb.boxes import rules_for
from robust_bf_plugins.algorithms.brb.budget import Budget
from robust_bf_plugins.algorithms.brb.relaxation import (
    Relaxation,
    Simplex,
    Tuned,
    scenario_operations,
    uplink_operations,
)
from robust_bf_plugins.algorithms.brb.tangents import Tangents
from robust_bf_plugins.algorithms.brb.tree import Tree
from robust_bf_plugins.algorithms.sdp.scenario import Scenario

# The interpreter's share of a box, in operations.
_OVERHEAD = 2e5
# As shares of the highest rate: a box that splitting should have settled by now, and one that is not split again.
_SMALL_BOX, _SMALLEST_BOX = 1e-6, 1e-9
# Designs are sought this share above `min_rates`, so that they meet them after a solver's rounding.
_FLOOR_MARGIN = 1e-5
# A scenario tuned to the full suits one point alone, so a box gets a few steps, and hands the result to its parts.
_FEW_STEPS, _MANY_STEPS = 3, 150
# The users above their minimum rates must make up for those at them, so their SINRs fall by these powers of the load.
_MAKING_UP = (1, 3, 9, 27, 81)
# The prices of lower limits can make the noise too indefinite for a large box. These shares of them are tried then.
_LOWER_LIMIT_SHARES = (0.97, 0.8, 0.4, 0.0)


class Node(NamedTuple):
    """A box, and the scenario and uplink powers to start from there."""

    box: Real
    scenario: Real
    powers: Real


class Verdict(NamedTuple):
    """A box's bound under one scenario, and the rates that most need ruling out."""

    bound: float
    peak: Real
    simplex: Simplex | None


def longest_call(task: rb.Task) -> float:
    """The operations of the longest call to a kernel that the tree cannot do without."""
    simplex = 3 * task.users * uplink_operations(task) * rules_for(task).needs_simplex
    return max(2 * _tuning_step(task), simplex)


def _tuning_step(task: rb.Task) -> float:
    return scenario_operations(task) + 2 * uplink_operations(task)


class RateTree(Tree[Node]):
    """Shows that no design beats the best by more than the gap, or finds one that does."""

    def __init__(
        self,
        task: rb.Task,
        best: BestDesign,
        budget: Budget,
        rates: Real,
        call_operations: float,
        tangents: Tangents | None = None,
    ) -> None:
        """The root is the box `rates`. A kernel's call may take `call_operations`. A concave utility has `tangents`."""
        self._task, self._best, self._budget = task, best, budget
        self._rules, self._floor = rules_for(task, tangents), rates[0]
        self._relaxation = Relaxation(task, budget)
        self._most_steps = int(call_operations / _tuning_step(task))
        self._proof: Scenario | None = None
        even = self._relaxation.even
        node_bytes = 700 + 24 * task.users + 2 * len(even)  # two boxes share a scenario of single precision
        super().__init__(Node(rates, even, np.ones(task.users)), task.utility(rates[1]), node_bytes)

    @property
    def goal(self) -> float:
        return self._best.goal

    def examine(self, bound: float, node: Node) -> None:
        """Bound the box under its scenario and under a better one, and file its parts if it may beat the level."""
        self._budget.spent += _OVERHEAD
        box, scenario, powers, kept = node.box.copy(), node.scenario.astype(np.float64), node.powers, node.scenario
        self._rules.reduce(box, self.level)
        verdict = self._judge(box, scenario, powers)
        if verdict.bound <= self.level:
            return
        if not self._budget.is_late:
            tuned, reached = self._tune(scenario, verdict.peak, powers)
            if reached is not None and self._is_settled_by_a_program(box, reached):
                return
            if tuned is not None:
                powers = tuned.powers
                self._rules.reduce(box, self.level)
                second = self._judge(box, tuned.scenario, powers)
                if second.bound <= verdict.bound:
                    verdict, kept = second, tuned.scenario.astype(np.float32)
        bound = min(bound, verdict.bound)
        if bound <= self.level:
            return
        if _is_narrower(box, _SMALLEST_BOX):
            self.set_aside(bound)
            return
        lower, upper = self._rules.split(box, np.clip(verdict.peak, box[0], box[1]))
        self.file(min(bound, self._rules.bound(lower, verdict.simplex, self.level)[0]), Node(lower, kept, powers))
        self.file(bound, Node(upper, kept, powers))

    def _judge(self, box: Real, scenario: Real, powers: Real) -> Verdict:
        """The box's bound under `scenario`. It shrinks the box where it can."""
        relaxation, whole = self._relaxation, self._rules.needs_simplex
        if (box[0] > box[1]).any():
            return Verdict(-math.inf, box[0], None)
        corner = _sinr(box[0]) * (1 - 1e-12)
        found = relaxation.enclose(scenario, corner, powers, whole)
        for share in _LOWER_LIMIT_SHARES if relaxation.has_lower_limits and whole else ():
            if found is False:
                found = relaxation.enclose(relaxation.with_lower_limits_cheaper(scenario, share), corner, powers, whole)
        if found is True:
            return Verdict(-math.inf, box[0], None)
        simplex = None if found is False else found
        return Verdict(*self._rules.bound(box, simplex, self.level), simplex)

    def _tune(self, scenario: Real, rates: Real, powers: Real) -> tuple[Tuned | None, Real | None]:
        """A scenario that is better at ruling out `rates`; and SINRs near them that it allows, if those are too good.

        Such SINRs mean that a better design exists, or that the scenario needs more tuning. Both are tried here.
        """
        relaxation, target, few = self._relaxation, _sinr(rates) + 1e-30, min(_FEW_STEPS, self._most_steps)
        tolerance = min(1e-3, max(1e-12, 1e-3 * self._best.gap / max(abs(self._best.utility), self._best.gap)))
        tuned = relaxation.tune(scenario, target, powers, few, tolerance)
        tuned = tuned or relaxation.tune(relaxation.even, target, powers, few, tolerance)
        if tuned is None:
            return None, target
        reached = self._too_good(tuned, target)
        for revived in (False, True):
            if reached is None or self._budget.is_late:
                break
            start = relaxation.revived(tuned.scenario) if revived else tuned.scenario
            again = relaxation.tune(start, reached, tuned.powers, min(_MANY_STEPS, self._most_steps), 1e-2 * tolerance)
            if again is not None and again.load > 1 - tolerance:
                tuned = again
                if not self._best.relies_on_programs:
                    self._best.offer(relaxation.beams(tuned))
                reached = self._too_good(tuned, reached)
        return tuned, reached

    def _too_good(self, tuned: Tuned, target: Real) -> Real | None:
        """SINRs near `target` that the scenario allows, if they meet `min_rates` and are well above the best design."""
        floor, reached = _sinr(self._floor * (1 + _FLOOR_MARGIN)), target / tuned.load
        for exponent in _MAKING_UP:
            if self._task.utility(_rates(np.maximum(reached, floor))) <= self._best.utility + 0.5 * self._best.gap:
                return None
            if (reached >= floor).all():
                return reached
            reached = np.maximum(target / max(tuned.load, 1 + _FLOOR_MARGIN) ** exponent, floor)
            again = self._relaxation.tune(tuned.scenario, reached, tuned.powers, 1, 1e-8)
            if again is None:
                return None
            reached = reached / again.load
        return None

    def _is_settled_by_a_program(self, box: Real, sinr: Real) -> bool:
        """Seek a design with `sinr`, which tuning could neither reach nor rule out. True if the box proves empty."""
        self._proof = self._best.seek(_rates(sinr), urgent=_is_narrower(box, _SMALL_BOX)) or self._proof
        if self._proof is None:
            return False
        self._rules.reduce(box, self.level)
        apex = self._proof.boundary(box[0], np.maximum(box[0], box[1]), np.zeros(len(sinr)))
        return bool(apex.any() and ((apex == 0) | (apex < box[0])).all())


def _is_narrower(box: Real, share: float) -> bool:
    return bool((box[1] - box[0]).max() < share * box[1].max())


def _rates(sinr: Real) -> Real:
    return np.log1p(sinr) / math.log(2)


def _sinr(rates: Real) -> Real:
    sinr: Real = np.expm1(rates * math.log(2))
    return sinr
