"""A task in the form that the kernels climb."""

import functools
import math

import numpy as np

import robust_bf as rb
from robust_bf.arrays import Complex, Integer, Real
from robust_bf_plugins.algorithms.ascent import settings
from robust_bf_plugins.algorithms.ascent.climb.answers import Answers
from robust_bf_plugins.algorithms.ascent.constraints import constraints_of
from robust_bf_plugins.algorithms.ascent.kernels import records
from robust_bf_plugins.algorithms.ascent.kernels.climb import climb_each
from robust_bf_plugins.algorithms.ascent.kernels.records import Batch, Geometry, Layout, Records

_NO_AXES, _NO_SCALES = np.empty((0, 0, 0), np.complex128), np.empty((0, 0))
_NOBODY = Geometry(np.empty((0, 0), np.complex128), np.empty(0), _NO_AXES, _NO_SCALES, False, _NO_AXES)


class Merit:
    """The merit of beams for one task: its utility, or with `least_power` their power.

    `reach` is about the share of their ceilings that rates can reach. A utility's unit is measured there.

    Attributes:
        constrained: whether climbs pass through points that are not allowed, or follow a stand-in for the utility.
        strict: whether some constraint is on rates or received power, where smoothing and violations cost most.
    """

    def __init__(self, task: rb.Task, *, least_power: bool = False, reach: float = 1.0) -> None:
        self.task, self.least_power, mean, table = task, least_power, task.mean, np.zeros((4, task.users))
        kind = records.ANY_UTILITY if mean is None else records.MAX_MIN if mean.is_max_min else records.POWER_MEAN
        kind = records.LEAST_POWER if least_power else kind
        if mean is not None:
            table[records.WEIGHTS] = mean.weights
        self.constraints, power_limits, received = constraints_of(task, kind, table)
        self.constrained, of_users = len(self.constraints) > 0, self.constraints[: records.USER_BLOCKS * task.users]
        self.strict = self.constrained and bool(of_users["penalty"].any() or task.limits)

        outage, self._unit = task.regions.outage is not None, _response(task, reach) if mean is None else 1.0
        exchange = np.zeros((2, task.dimension, task.users), np.complex128) if outage else _NO_AXES
        self._answers = Answers(task, table, exchange) if outage or kind == records.ANY_UTILITY else None
        goal = kind, mean.exponent if mean else 0.0, self._unit, self._answers.address if self._answers else 0, outage
        self.layout, self.geometry = Layout(*_groups(task), power_limits, received), _geometry(task.regions)
        bystanders = _joined([limit.regions for limit in task.limits]) if task.limits else _NOBODY
        self.model = tuple(self.geometry), tuple(bystanders), tuple(self.layout), goal, table, exchange
        self._ellipsoids = np.empty((2, max(len(task.regions.radius), len(received))), records.ELLIPSOID)

    def batch(self, beams: Complex, ceilings: Real | float) -> Batch:
        """Climbs from `beams`, (climbs, dimension, users)."""
        count = len(beams)
        climbs, state = np.zeros(count, records.CLIMB), np.empty((count, len(self.constraints)), records.CONSTRAINT)
        climbs["ceiling"] = ceilings
        if self.constrained:
            climbs["violation"], state[:] = math.inf, self.constraints
        history = np.empty((count, 0 if self.constrained else settings.LONGEST_HISTORY))
        beams = np.ascontiguousarray(beams)  # another memory layout would compile the climb again
        return Batch(beams, np.zeros((count, self.task.users)), climbs, state, history, self._ellipsoids)

    def climb(self, batch: Batch, first: int, end: int, stages: Records, best: float) -> float:
        """Move those rows of `batch`. Returns the best merit, of theirs and `best`."""
        best = climb_each(self.model, tuple(batch), first, end, stages, best)
        if self._answers and self._answers.errors:
            raise self._answers.errors[0]
        return best

    def work(self, served: int) -> float:
        """About the multiplications of one rough climb that serves this many users."""
        regions = self.task.regions
        blocks = 1 if regions.are_balls else served * len(regions.radius) // self.task.users
        step = blocks * served**2 * (served + self.task.dimension / 4) + settings.STEP_OVERHEAD
        return step * (1 + self.constrained) * settings.CLIMB_STEPS

    def of_rates(self, rates: Real) -> Real:
        """The merit of each row of `rates`, whatever the constraints."""
        utilities = self.task.utilities(rates)
        return utilities / self._unit if self.task.mean is None else np.log(utilities + 1e-300)

    def utilities(self, merits: Real) -> Real:
        return merits * self._unit if self.task.mean is None else np.exp(merits)


def _response(task: rb.Task, reach: float) -> float:
    """How much the utility responds to a relative change in all rates, where it responds most."""
    points = np.outer([0.05, 0.2, 0.6], reach * task.rate_ceiling())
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
        radius = np.minimum(radius, (1 - settings.LEAST_ROW_LEFT) * np.linalg.norm(regions.centres, axis=1))
    axes, scales = _NO_AXES if regions.dense_axes is None else regions.dense_axes, regions.scales
    squared = 2 * axes.shape[1] > axes.shape[2]
    axes = axes.conj().swapaxes(1, 2) @ axes if squared else axes
    return Geometry(regions.centres, radius, axes, _NO_SCALES if scales is None else scales, squared, _moments(regions))


def _moments(regions: rb.Regions) -> Complex:
    """`Geometry.moments`, where the errors' directions matter and a matrix for each beam is affordable."""
    (count, dimension), centres = regions.centres.shape, regions.centres
    if regions.are_balls or count * (regions.users + dimension) * dimension**2 > settings.SHAPED_WORK:
        return _NO_AXES
    if regions.radius.max() ** 2 < settings.LOUD_ERROR * max(1, dimension / settings.FEW_DIMENSIONS) ** 2:
        return _NO_AXES
    assert regions.axes is not None
    frames = np.concatenate([regions.radius[:, None, None] * regions.axes, centres[:, None]], axis=1)
    return np.ascontiguousarray(frames.conj().swapaxes(1, 2) @ frames)


def _joined(parts: list[rb.Regions]) -> Geometry:
    """The limits' ellipsoids in one Geometry, those of each channel row side by side."""
    pieces = [(part, row) for part in parts for row in np.argsort(part.owner, kind="stable")]
    centres, radius = np.array([part.centres[row] for part, row in pieces]), [part.radius[row] for part, row in pieces]
    axes = _NO_AXES
    if not all(part.are_balls for part in parts):
        each = [np.eye(centres.shape[1]) if part.axes is None else part.axes[row] for part, row in pieces]
        axes = np.array([np.pad(own, ((0, max(map(len, each)) - len(own)), (0, 0))) for own in each], np.complex128)
    return Geometry(centres, np.array(radius), axes, _NO_SCALES, False, _NO_AXES)
