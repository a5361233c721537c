"""Which tree works next."""

import bisect
import math
from typing import Any

from robust_bf_plugins.algorithms.brb.tree import Tree

# The most promising tree gets this many times the work of each other.
_LEAD = 12
# A tree's promise is its gap after this many more doublings of its work, if each does as much as the last.
_DOUBLINGS = 3
# Progress is noted each time that a tree's work has grown by this factor.
_NOTED = 1.1


class Shares:
    """The trees share the work equally, but for the one whose bound promises to be least."""

    def __init__(self, trees: list[Tree[Any]]) -> None:
        self._charged = dict.fromkeys(trees, 0.0)
        self._work = dict.fromkeys(trees, 0.0)
        self._progress = {tree: [(0.0, tree.upper)] for tree in trees}
        self._promise = dict.fromkeys(trees, math.inf)

    def next_tree(self) -> Tree[Any] | None:
        """None if all are finished."""
        return min((tree for tree in self._work if not tree.is_finished), key=self._charged.__getitem__, default=None)

    def charge(self, tree: Tree[Any], operations: float, utility: float) -> None:
        """Count a step of `tree`. The best design has `utility`."""
        self._work[tree] = work = self._work[tree] + operations
        progress = self._progress[tree]
        if work > _NOTED * progress[-1][0]:
            progress.append((work, tree.upper))
        _, earlier = progress[bisect.bisect(progress, (work / 2, math.inf)) - 1]
        if 0 < (gap := tree.upper - utility) < math.inf:
            self._promise[tree] = gap * (gap / (earlier - utility)) ** _DOUBLINGS
        rivals = (promise for other, promise in self._promise.items() if not other.is_finished)
        leads = tree.may_lead and self._promise[tree] <= min(rivals, default=math.inf)
        self._charged[tree] += operations / (_LEAD if leads else 1)
