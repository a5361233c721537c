"""Branch and bound in bounded memory, whatever the boxes hold."""

import heapq
import itertools
import math
from abc import ABC, abstractmethod
from typing import Generic, TypeVar

Node = TypeVar("Node")

_MOST_BYTES = 100e6
_LEAST_OPEN = 16
# The first depth-first pass lowers the bound by this share of the gap. Later ones aim to take about twice as long each.
_FIRST_FALL = 0.05
_TOO_QUICK, _TOO_SLOW = 1.5, 4.0


class Tree(ABC, Generic[Node]):
    """Splits the box of highest bound first, so that `upper` falls with every box.

    Once the open boxes fill its memory, it forgets them and makes depth-first passes from the root. Each rules out all
    that is above one level, and `upper` falls to that level when the pass ends.

    Attributes:
        upper: a utility that no design exceeds. It holds between any two statements, so wherever Ctrl-C lands.
        may_lead: whether it deserves most of the work while its bound is the most promising.
    """

    may_lead = True

    def __init__(self, root: Node, upper: float, node_bytes: int) -> None:
        self.upper, self._root = upper, root
        self._most_open = max(_LEAST_OPEN, _MOST_BYTES / node_bytes)
        self._order = itertools.count(0, -1)
        self._open = [(-upper, next(self._order), root)]
        self._set_aside = -math.inf
        self._pass_level: float | None = None
        self._fall, self._boxes, self._last_boxes = _FIRST_FALL, 0, 0

    @property
    @abstractmethod
    def goal(self) -> float:
        """The bound at which there is no more to do. It never falls."""

    @abstractmethod
    def examine(self, bound: float, node: Node) -> None:
        """`file` boxes that cover all in `node` that may beat `level`, the likeliest last; or `set_aside` its bound."""

    @property
    def level(self) -> float:
        """What the present pass may discard. It never falls within a pass."""
        return self.goal if self._pass_level is None else max(self.goal, self._pass_level)

    @property
    def is_finished(self) -> bool:
        return self.upper <= max(self.goal, self._set_aside)

    def file(self, bound: float, node: Node) -> None:
        if bound <= self.level:
            return
        if self._pass_level is None:
            heapq.heappush(self._open, (-bound, next(self._order), node))
        else:
            self._open.append((-bound, 0, node))

    def set_aside(self, bound: float) -> None:
        """Count a box that cannot be split."""
        self._set_aside = max(self._set_aside, bound)

    def step(self) -> None:
        """Examine one box. The tree must not be finished."""
        best_first = self._pass_level is None
        negative_bound, _, node = heapq.heappop(self._open) if best_first else self._open.pop()
        if -negative_bound > self.level:
            self.examine(-negative_bound, node)
        self._boxes += 1
        if best_first or not self._open:
            highest = -self._open[0][0] if self._open else -math.inf
            self.upper = min(self.upper, max(highest, self.level, self._set_aside))
            if not self._open or len(self._open) > self._most_open:
                self._start_pass()

    def _start_pass(self) -> None:
        if self._pass_level is not None:
            growth = self._boxes / self._last_boxes
            self._fall = min(0.5, self._fall * (2 if growth < _TOO_QUICK else 0.5 if growth > _TOO_SLOW else 1))
        lowered = self.upper - self._fall * (self.upper - self.goal)
        # With an infinite gap, or one within rounding, there is no level between.
        self._pass_level = lowered if lowered < self.upper else -math.inf
        self._open = [(-self.upper, 0, self._root)]
        self._boxes, self._last_boxes = 0, self._boxes


class BatchTree(Tree[Node]):
    """Examines its highest boxes `at_once`. When they fill its memory it sets the lower half aside, and goes on."""

    def __init__(self, root: Node, upper: float, node_bytes: int, at_once: int) -> None:
        super().__init__(root, upper, node_bytes)
        self._at_once = at_once

    @abstractmethod
    def examine_all(self, bounds: list[float], nodes: list[Node]) -> None:
        """As `examine`, for each."""

    def examine(self, bound: float, node: Node) -> None:
        self.examine_all([bound], [node])

    @property
    def level(self) -> float:
        return max(self.goal, self._set_aside)

    def step(self) -> None:
        highest = [heapq.heappop(self._open) for _ in range(min(self._at_once, len(self._open)))]
        if highest := [entry for entry in highest if -entry[0] > self.level]:
            self.examine_all([-entry[0] for entry in highest], [entry[2] for entry in highest])
        if len(self._open) > self._most_open:
            self._open.sort()
            half = len(self._open) // 2
            self.set_aside(-self._open[half][0])
            del self._open[half:]
        self.upper = min(self.upper, max(-self._open[0][0] if self._open else -math.inf, self.level))
