"""Up to four trees side by side. Each proves a bound by itself, so the lowest holds."""

import math
from array import array
from typing import Any

import numpy as np

import robust_bf as rb
from robust_bf_plugins.algorithms.brb.best_design import BestDesign
from robust_bf_plugins.algorithms.brb.boxes import concave_mean
from robust_bf_plugins.algorithms.brb.budget import OPERATIONS_PER_SECOND, Budget
from robust_bf_plugins.algorithms.brb.power_tree import PowerTree
from robust_bf_plugins.algorithms.brb.priced.cells import cells_of
from robust_bf_plugins.algorithms.brb.priced.tree import PricedTree, box_operations
from robust_bf_plugins.algorithms.brb.rate_tree import RateTree, longest_call
from robust_bf_plugins.algorithms.brb.shares import Shares
from robust_bf_plugins.algorithms.brb.span import Span
from robust_bf_plugins.algorithms.brb.tangents import Tangents
from robust_bf_plugins.algorithms.brb.tree import Tree

# A kernel cannot be interrupted. So one call may take this share of the time given, within these operations.
_CALL_SHARE = 0.05
_SHORT_CALL, _LONG_CALL = 0.4 * OPERATIONS_PER_SECOND, 5 * OPERATIONS_PER_SECOND
# With this few users and calls this quick, the first boxes of rates are already tighter than any box of powers.
_FEW_USERS, _QUICK_CALL = 5, 1e7
# Past this, one factorisation for a box of powers takes over half a second.
_MOST_USERS = 1024
# The task in the span is worth a tree if its calls are this much quicker. It is given this share of its own excess
# over the best design as its gap.
_QUICKER, _EXCESS_SHARE = 8, 0.1
# Up to this many users of a power mean, the boxes that close the gap are quicker than priced ones.
_CLOSED_USERS = 8
# With more users than this for each antenna, boxes of powers are far tighter than priced ones.
_CROWDED = 2
_MOST_HISTORY = 1_000_000


class Search:
    """Lowers `upper` to the best design's utility plus the gap, as far as the budget allows."""

    def __init__(self, task: rb.Task, best: BestDesign, budget: Budget) -> None:
        self._task, self._best, self._budget = task, best, budget
        floor = np.zeros(task.users) if task.min_rates is None else task.min_rates
        self._rates = np.array([floor, np.maximum(task.rate_ceiling() * (1 + 1e-9) + 1e-300, floor)])
        self._ceiling = task.utility(self._rates[1])
        self._trees: list[Tree[Any]] = []
        self._whole_tree: RateTree | None = None
        self._history = array("d")
        self.iterations = 0
        self.notices: tuple[str, ...] = ()

    @property
    def upper(self) -> float:
        return max(min([self._ceiling, *[tree.upper for tree in self._trees]]), self._best.utility)

    @property
    def history(self) -> list[tuple[float, float]]:
        """Both bounds after each box. Past a million boxes, only the last is added."""
        pairs = list(zip(self._history[:-2:2], self._history[1:-2:2], strict=False))
        return [*pairs, (self._best.utility, self.upper)]

    def run(self, most_iterations: float) -> rb.Status:
        best, budget = self._best, self._budget
        if self.upper > best.goal:
            self._trees = self._affordable_trees()
        shares = Shares(self._trees)
        while self.upper > best.goal:
            # The root of the powers is worth a little lateness: without it, the bound ignores all interference.
            owed = not self.iterations and any(isinstance(tree, PowerTree) for tree in self._trees)
            if budget.is_late and not owed:
                self.notices = (f"The design may be short of the optimum: {best.failure}.",) if best.failure else ()
                return rb.Status.TIME_LIMIT
            if self.iterations >= most_iterations:
                return rb.Status.ITERATION_LIMIT
            if budget.spent > budget.operations:
                notice = "The proof stopped after its default amount of work. Give a time_limit to tighten the bound."
                return self._ended(rb.Status.ITERATION_LIMIT, notice)
            # The bound needs no backend, so it still gets any time that it was given.
            if best.failure and (best.relies_on_programs or budget.deadline == math.inf):
                return self._ended(rb.Status.SOLVER_FAILED, f"The gap was not closed: {best.failure}.")
            tree, before = shares.next_tree(), budget.spent
            if tree is None:
                return self._stalled()
            tree.step()
            shares.charge(tree, budget.spent - before, best.utility)
            self.iterations += 1
            if self.iterations <= _MOST_HISTORY:
                self._history.extend((best.utility, self.upper))
        return rb.Status.OPTIMAL

    def _affordable_trees(self) -> list[Tree[Any]]:
        task, best, budget = self._task, self._best, self._budget
        timed = budget.deadline < math.inf
        allowed = min(max(_CALL_SHARE * budget.left, _SHORT_CALL), _LONG_CALL) if timed else _SHORT_CALL
        mean, needed = concave_mean(task), longest_call(task)
        has_planes = task.concave if task.mean is None else mean is not None and not mean.is_max_min
        tangents = Tangents(task, self._rates[1]) if has_planes else None
        trees: list[Tree[Any]] = []
        if (task.users > _FEW_USERS or needed > _QUICK_CALL) and task.users <= _MOST_USERS:
            span = Span(task)
            if mean is not None:
                trees.append(PowerTree(task, mean, span, best, budget))
            if tangents is not None and (task.users > _CLOSED_USERS or mean is None or needed > _QUICK_CALL):
                cells = cells_of(task, span)
                is_crowded = mean is not None and task.users > _CROWDED * cells.channels[:, 0].size
                if box_operations(cells) <= allowed and not is_crowded:
                    trees.append(PricedTree(cells, tangents, best, budget, self._rates))
            if needed > _QUICK_CALL and task.dimension > task.users:
                trees += self._tree_in(span, tangents, min(allowed, needed / _QUICKER))
        if needed <= allowed:
            self._whole_tree = RateTree(task, best, budget, self._rates, max(needed, _SHORT_CALL), tangents)
            trees.append(self._whole_tree)
        return trees

    def _tree_in(self, span: Span, tangents: Tangents | None, allowed: float) -> list[RateTree]:
        """Boxes of rates for the task relaxed to `span`, with a best design of its own; unless they are too slow."""
        if longest_call(relaxed := span.task()) > allowed:
            return []
        best = BestDesign(relaxed, self._best.gap, self._budget)
        best.offer(span.design(self._best.design), vouched=True)
        if math.isfinite(excess := best.utility - self._best.utility):
            best.gap = max(best.gap, _EXCESS_SHARE * excess)
        return [RateTree(relaxed, best, self._budget, self._rates, max(allowed, _SHORT_CALL), tangents)]

    def _stalled(self) -> rb.Status:
        if self._whole_tree is not None:
            reason = self._best.failure or (
                "some rates can be neither reached nor ruled out. The gap may be within rounding, or the utility may "
                "jump there, or min_rates or a limit may be at the very edge of what can be kept"
            )
            return self._ended(rb.Status.SOLVER_FAILED, f"The gap was not closed: {reason}.")
        needed = longest_call(self._task)
        mend = "More time would not tighten the bound."
        if needed < _LONG_CALL:
            seconds = math.ceil(1.1 * needed / (_CALL_SHARE * OPERATIONS_PER_SECOND))
            mend = f"A time_limit above {seconds} s would start it."
        notice = f"The gap was not closed: the search that closes it is too slow at this size. {mend}"
        return self._ended(rb.Status.ITERATION_LIMIT, notice)

    def _ended(self, status: rb.Status, notice: str) -> rb.Status:
        self.notices = (notice,)
        return status
