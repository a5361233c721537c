"""A task in the form that the kernels climb, and batches of climbs on it."""

import ctypes
import functools
import math
from collections.abc import Callable, Generator

import numpy as np

import robust_bf as rb
from robust_bf.arrays import Complex, Integer, Real
from robust_bf_plugins.algorithms.ascent.constraints import constraints_of
from robust_bf_plugins.algorithms.ascent.evasion import can_evade, moments_of
from robust_bf_plugins.algorithms.ascent.kernels import records
from robust_bf_plugins.algorithms.ascent.kernels.callback import Callback
from robust_bf_plugins.algorithms.ascent.kernels.climb import climb_each
from robust_bf_plugins.algorithms.ascent.kernels.records import Batch, Geometry, Goal, Layout, Model, Records

_NO_AXES, _NO_SCALES = np.empty((0, 0, 0), np.complex128), np.empty((0, 0))
_NOBODY = Geometry(np.empty((0, 0), np.complex128), np.empty(0), _NO_AXES, _NO_SCALES, False, _NO_AXES)
# A climb's path is kept up to this many iterations.
_LONGEST_HISTORY = 4096
# A rough climb takes about this many steps in each of this many rounds, and a step at least this much work.
_STEPS, _ROUNDS, _STEP_OVERHEAD = 6, 2, 300
# Under outage, the ball that stands in for the errors in the metric and the starts leaves this much of each row.
_LEAST_ROW_LEFT = 0.5


class Landscape:
    """The merit of beams for one task: its utility, or with `least_power` their power.

    Attributes:
        constrained: whether climbs pass through points that are not allowed, or follow a stand-in for the utility.
        strict: whether some constraint cannot be met by scaling the beams down.
        best: the merit that a racing climb must be able to beat.
    """

    def __init__(self, task: rb.Task, *, least_power: bool = False, share_unit: float = 0.0) -> None:
        self.task, mean, users = task, task.mean, task.users
        kind = records.ANY_UTILITY if mean is None else records.MAX_MIN if mean.is_max_min else records.POWER_MEAN
        kind = records.LEAST_POWER if least_power else kind
        self.least_power, table = least_power, np.zeros((4, users))
        if mean is not None:
            table[records.WEIGHTS] = mean.weights
        self.constraints, power_limits, received = constraints_of(task, kind, table)
        self.constrained = len(self.constraints) > 0
        self.strict = self.constrained and bool(
            self.constraints["penalty"][: records.USER_BLOCKS * users].any() or (received[:, 2] < 0).any()
        )
        layout = Layout(*_groups(task), power_limits, received)

        outage = task.regions.outage is not None
        exchange = np.zeros((2, task.dimension, users), np.complex128) if outage else _NO_AXES
        self._errors: list[BaseException] = []
        address = 0
        if outage or kind == records.ANY_UTILITY:
            self._callback = _guarded(_Answers(task, table, exchange), self._errors)
            address = ctypes.c_void_p.from_buffer(self._callback).value or 0
        unit = _response(task) if kind == records.ANY_UTILITY else 1.0
        goal = Goal(kind, 0.0 if mean is None else mean.exponent, unit, share_unit, address, outage)
        geometry = _geometry(task.regions)
        bystanders = _joined([limit.regions for limit in task.limits]) if task.limits else _NOBODY
        self.model = Model(geometry, bystanders, layout, goal, table, exchange)
        self._plain_model = tuple(geometry), tuple(bystanders), tuple(layout), tuple(goal), table, exchange
        self.best = -math.inf
        self._ellipsoids = np.empty((3, max(len(task.regions.radius), len(received))), records.ELLIPSOID)

    def batch(self, beams: Complex, shares: Real | None, constraints: Records, ceilings: Real | float) -> Batch:
        """Climbs from `beams`, (climbs, dimension, streams), with the multipliers of `constraints` if given."""
        count, users = len(beams), self.task.users
        climbs, state = np.zeros(count, records.CLIMB), np.empty((count, len(self.constraints)), records.CONSTRAINT)
        climbs["ceiling"] = ceilings
        if self.constrained:
            climbs["violation"], state[:] = math.inf, self.constraints
            if constraints is not None:
                state["multiplier"] = constraints["multiplier"]
        history = np.empty((count, 0 if self.constrained else _LONGEST_HISTORY))
        # One memory layout, as another would compile the climb again.
        beams, shares = np.ascontiguousarray(beams), _NO_SCALES if shares is None else np.ascontiguousarray(shares)
        return Batch(beams, shares, np.zeros((count, users)), climbs, state, history, self._ellipsoids)

    def climb(self, batch: Batch, rows: range, stages: Records) -> None:
        self.best = climb_each(self._plain_model, tuple(batch), rows.start, rows.stop, stages, self.best)
        if self._errors:
            raise self._errors[0]

    def cost(self, served: int) -> float:
        """About the work of one rough climb that serves this many users, in units of 10 multiplications."""
        regions = self.task.regions
        blocks = 1 if regions.are_balls else served * len(regions.radius) // self.task.users
        step = blocks * served**2 * (served + self.task.dimension / 4) + _STEP_OVERHEAD
        return step * (_ROUNDS if self.constrained else 1) * (1 + self.task.splitting) * _STEPS

    def merits(self, rates: Real) -> Real:
        """The merit of each row of `rates`, whatever the constraints."""
        utilities = self.task.utilities(rates)
        return utilities / self.model.goal.unit if self.task.mean is None else np.log(utilities + 1e-300)

    def utilities(self, merits: Real) -> Real:
        return merits * self.model.goal.unit if self.task.mean is None else np.exp(merits)


def _response(task: rb.Task) -> float:
    """How much the utility responds to a relative change in all rates, where it responds most."""
    points = np.outer([0.05, 0.2, 0.6], task.rate_ceiling())
    response = max(float(task.utility_and_gradient(rates)[1] @ rates) for rates in points)
    return response if 1e-200 < response < math.inf else 1.0


def _groups(task: rb.Task) -> tuple[Integer, Integer, Real]:
    """`Layout`'s order, group and supports."""
    if task.power.support is None:
        return _one_group(task.users, task.dimension)
    supports, group = np.unique(task.power.support.T, axis=0, return_inverse=True)
    return np.argsort(group.ravel(), kind="stable"), group.ravel(), supports.astype(np.float64, order="C")


@functools.lru_cache(maxsize=64)
def _one_group(users: int, dimension: int) -> tuple[Integer, Integer, Real]:
    return np.arange(users), np.zeros(users, np.int64), np.ones((1, dimension))


def _geometry(regions: rb.Regions) -> Geometry:
    radius = regions.radius
    if regions.outage is not None:
        # About the ball whose worst interference is the Gaussian's at that outage, for orthogonal beams.
        radius = radius * np.sqrt(regions.users - np.log(regions.outage))
        radius = np.minimum(radius, (1 - _LEAST_ROW_LEFT) * np.linalg.norm(regions.centres, axis=1))
    axes, scales = _NO_AXES if regions.dense_axes is None else regions.dense_axes, regions.scales
    moments = np.add(*moments_of(regions)) if can_evade(regions) else _NO_AXES
    squared = 2 * axes.shape[1] > axes.shape[2]
    axes = axes.conj().swapaxes(1, 2) @ axes if squared else axes
    return Geometry(regions.centres, radius, axes, _NO_SCALES if scales is None else scales, squared, moments)


def _joined(parts: list[rb.Regions]) -> Geometry:
    """The limits' ellipsoids in one Geometry, those of each channel row side by side."""
    orders = [np.argsort(part.owner, kind="stable") for part in parts]
    centres = np.concatenate([part.centres[order] for part, order in zip(parts, orders, strict=True)])
    radius = np.concatenate([part.radius[order] for part, order in zip(parts, orders, strict=True)])
    if all(part.are_balls for part in parts):
        return Geometry(centres, radius, _NO_AXES, _NO_SCALES, False, _NO_AXES)
    dimension = centres.shape[1]
    each = [
        np.eye(dimension) if p.axes is None else p.axes[row]
        for p, order in zip(parts, orders, strict=True)
        for row in order
    ]
    axes = np.zeros((len(each), max(map(len, each)), dimension), np.complex128)
    for padded, own in zip(axes, each, strict=True):
        padded[: len(own)] = own
    return Geometry(centres, radius, axes, _NO_SCALES, False, _NO_AXES)


class _Answers:
    """What compiled code asks of Python: a utility that is not a power mean, and outage rates."""

    def __init__(self, task: rb.Task, table: Real, exchange: Complex) -> None:
        self._task, self._exchange, self._noise = task, exchange, np.ones(task.users)
        self._rates, self._slopes = table[records.RATES], table[records.SLOPES]

    def __call__(self, question: int) -> float:
        if question == records.ASK_UTILITY:
            if not math.isfinite(sum(self._rates.tolist())):
                return math.nan
            value, self._slopes[:] = self._task.utility_and_gradient(self._rates)
            return value
        if question == records.ASK_SINR:
            self._sinr, self._pull_back = self._task.regions.sinr_with_gradient(self._exchange[0], self._noise)
            self._rates[:] = np.log1p(self._sinr) / math.log(2)
        else:
            self._exchange[1] = self._pull_back(self._slopes / ((1 + self._sinr) * math.log(2)))
        return 0.0


def _guarded(answer: Callable[[int], float], errors: list[BaseException]) -> "ctypes._CFunctionType":
    """`answer` for compiled code to call. An exception, Ctrl-C too, ends up in `errors`."""

    # A generator resumes inside its `try`. A function would meet a pending Ctrl-C before it, and lose it.
    def serve() -> Generator[float, int, None]:
        value = math.nan
        try:
            while True:
                value = answer((yield value))
        except (Exception, KeyboardInterrupt, SystemExit) as error:
            errors.append(error)
        while True:
            yield math.nan

    server = serve()
    next(server)
    return Callback(server.send)
