"""The tree of priced boxes of rates. Each box has its own scenario and prices, and hands them to its parts."""

import math
from typing import NamedTuple, TypeVar

import numpy as np

from robust_bf.arrays import Real
from robust_bf_plugins.algorithms.brb.best_design import BestDesign
from robust_bf_plugins.algorithms.brb.budget import Budget
from robust_bf_plugins.algorithms.brb.priced.cells import Cells
from robust_bf_plugins.algorithms.brb.priced.choices import knots_of
from robust_bf_plugins.algorithms.brb.priced.errors import Errors
from robust_bf_plugins.algorithms.brb.priced.pricing import NATS, Priced, Prices, price
from robust_bf_plugins.algorithms.brb.tangents import Tangents
from robust_bf_plugins.algorithms.brb.tree import BatchTree

_KNOTS = 24
# Each visit tries this many scenarios. The root gets the second number of visits before it is split. Another box gets
# up to the third more, while its prices have not caught up with its whole's bound, or before it is given up.
_SCENARIOS, _ROOT_VISITS, _SPARE_VISITS = 3, 20, 4
# The boxes of one step take about this many operations together.
_STEP_OPERATIONS, _MOST_BOXES = 5e7, 32
# A user that mixes a low and a high rate is cut this share of the way between them, near where it earns least.
_CUT = 0.2
# A box is given up once its scenario attains all but this share of its gap, or its sides are this share of its rates.
_LEAST_GAIN, _SMALLEST_BOX = 0.05, 0.01
# But its visits are not counted while each takes this share off its gap: its scenario is still getting tighter.
_LEAST_FALL = 0.002

Record = TypeVar("Record", Errors, Prices)


class Node(NamedTuple):
    """A box, and the errors and prices of the box that it is a part of. It may have `visits` more."""

    box: Real
    whole: Real
    errors: Errors
    prices: Prices
    visits: int


def box_operations(cells: Cells) -> float:
    """About how many multiplications one visit of a box takes as long as."""
    count, users, dimension = cells.channels.shape
    algebra = 3 * dimension**3 + 5 * users * dimension**2 + 250 * dimension**2 + users**3 / 3 + 50 * users**2
    return float(3 * _SCENARIOS * (count * algebra + users * _KNOTS * (110 + 30 * count)))


class PricedTree(BatchTree[Node]):
    """For a concave utility, from the box `rates` in bit/s/Hz. Its scenarios are too few to close the gap."""

    def __init__(self, cells: Cells, tangents: Tangents, best: BestDesign, budget: Budget, rates: Real) -> None:
        self._cells, self._tangents, self._best, self._budget = cells, tangents, best, budget
        self._operations = box_operations(cells)
        slopes, offsets = tangents.at(np.array([rates.mean(axis=0), rates[1]]))
        first = int(not np.isfinite(offsets[0]))
        errors, prices = Errors.even(cells), Prices.first(cells, slopes[first], offsets[first], _KNOTS)
        root = Node(rates * NATS, rates * NATS, _row(errors, 0), _row(prices, 0), _ROOT_VISITS + _SPARE_VISITS)
        node_bytes = 1500 + sum(part.nbytes for part in (*root.errors, *root.prices)) // 2  # two boxes share them
        at_once = int(np.clip(_STEP_OPERATIONS / self._operations, 1, _MOST_BOXES))
        super().__init__(root, float(offsets[first] + slopes[first] @ rates[1]), node_bytes, at_once)

    @property
    def goal(self) -> float:
        return self._best.goal

    def examine_all(self, bounds: list[float], nodes: list[Node]) -> None:
        self._budget.spent += len(nodes) * self._operations + _SCENARIOS * 1e6
        boxes, wholes = np.array([node.box for node in nodes]), np.array([node.whole for node in nodes])
        errors, prices = _stack([node.errors for node in nodes]), _stack([node.prices for node in nodes])
        with np.errstate(all="ignore"):  # what is not finite is not used
            try:
                priced = price(self._cells, self._tangents, boxes, errors, prices.moved(wholes, boxes), _SCENARIOS)
            except np.linalg.LinAlgError:
                self.set_aside(max(bounds))
                return
            users, cuts = _cuts(knots_of(boxes, _KNOTS), priced.prices)
        for index, (bound, node) in enumerate(zip(bounds, nodes, strict=True)):
            self._divide(bound, node, priced, index, int(users[index]), float(cuts[index]))

    def _divide(self, bound: float, node: Node, priced: Priced, index: int, user: int, cut: float) -> None:
        ceilings = priced.ceilings[index]
        proven = float(ceilings.max(axis=1).min())
        fall, bound = bound - proven, min(bound, proven)
        if bound <= self.level:
            return
        knots, kept = knots_of(node.box[None], _KNOTS)[0], ceilings > self.level
        box = knots[np.arange(len(knots)), [kept.argmax(axis=1), _KNOTS - 1 - kept[:, ::-1].argmax(axis=1)]]
        gap = bound - self._best.utility
        is_spent = abs(proven - priced.attained[index]) < _LEAST_GAIN * gap
        is_spent |= np.ptp(box, axis=0).max() < _SMALLEST_BOX * box.max()
        visits = max(node.visits, _SPARE_VISITS) if is_spent and fall > _LEAST_FALL * gap else node.visits
        if not math.isfinite(proven + cut) or (is_spent and not visits):
            self.set_aside(bound)
            return
        part = Node(box, node.box, _row(priced.errors, index), _row(priced.prices, index), _SPARE_VISITS)
        if visits > _SPARE_VISITS or (visits and (fall < 0 or is_spent)):
            self.file(bound, part._replace(visits=visits - 1))
            return
        low, high = box[:, user]
        cut = min(max(cut, low + 0.05 * (high - low)), high - 0.05 * (high - low))
        for side, covering in ((1, knots[user, :-1] <= cut), (0, knots[user, 1:] >= cut)):
            half = box.copy()
            half[side, user] = cut
            self.file(min(bound, float(ceilings[user, covering].max())), part._replace(box=half))


def _cuts(knots: Real, prices: Prices) -> tuple[np.ndarray, Real]:
    """For each box, the user whose mixture spreads most, and the rate at which to cut it."""
    mixtures, boxes = prices.mixtures, np.arange(len(knots))
    mean = (mixtures * knots).sum(axis=2)
    offsets = knots - mean[..., None]
    weights = prices.slopes + 0.05 * prices.slopes.mean(axis=1, keepdims=True)
    users = np.nan_to_num(weights * (mixtures * offsets**2).sum(axis=2)).argmax(axis=1)
    mixtures, offsets = mixtures[boxes, users], offsets[boxes, users]
    below, above = ((side * offsets).sum(1) / (side.sum(1) + 1e-300) for side in mixtures * [offsets <= 0, offsets > 0])
    return users, mean[boxes, users] + below + _CUT * (above - below)


def _row(record: Record, index: int) -> Record:
    """One box's values. Its matrices are kept in single precision, since any values are valid."""
    return type(record)(*(np.array(part[index], np.complex64 if part.dtype.kind == "c" else None) for part in record))


def _stack(records: list[Record]) -> Record:
    stacks = (np.array(parts) for parts in zip(*records, strict=True))
    return type(records[0])(*(stack.astype(np.promote_types(stack.dtype, np.float64), copy=False) for stack in stacks))
