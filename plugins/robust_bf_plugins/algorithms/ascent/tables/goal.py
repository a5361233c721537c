"""What a climb is for: the utility or the least power, as a merit in which every change is a relative one."""

import functools
import math

import numpy as np

import robust_bf as rb
from robust_bf.arrays import Complex, Mask, Real
from robust_bf_plugins.algorithms.ascent.tables.cores import Link
from robust_bf_plugins.algorithms.ascent.tables.kernels.messages import mean_merits
from robust_bf_plugins.algorithms.ascent.tables.layout import Layout


class Goal:
    """The logarithm of a power `mean` of the rates, less that of a `cost` of power; or any other utility over its unit.

    Attributes:
        cost: None, or (a, b) for a + b × power.
        counted: (users,): who has any worth, and can be reached.
        required: (users,): who must get a rate.
        saves_power: whether less than full power may be best.
        values_idle_streams: whether one with no rate may jam an eavesdropper, light a limit, or please the utility.
    """

    def __init__(self, layout: Layout, least_power: bool = False) -> None:
        self._layout, self.least_power, task = layout, least_power, layout.task
        self.mean, self.cost = task.mean, None
        if least_power:
            self.mean, self.cost = None, (0.0, 1.0)
        elif task.efficiency is not None:
            self.mean, self.cost = task.efficiency[0], task.efficiency[1:]
        self._sees_design = self.cost is None and rb.Feature.DESIGN_UTILITY in task.features
        self.saves_power = self.cost is not None or self._sees_design or layout.kinds.overheard > 0
        self.targets = np.zeros(task.users) if task.min_rates is None else task.min_rates
        self.ceiling = task.rate_ceiling()
        self.counted, self.required = (self.ceiling > 0) | (task.hardware is not None), self.targets > 0
        self.has_targets, self.has_lower_limits = task.min_rates is not None, any(each.at_least for each in task.limits)
        self.values_idle_streams = self._sees_design or layout.kinds.overheard > 0 or self.has_lower_limits
        self.weights, self._unit = self.counted.astype(np.float64), 1.0
        if least_power:
            self.counted = self.required
        elif self.mean is not None:
            weights = self.mean.weights * self.counted
            self.weights = weights if weights.any() else np.ones(task.users)
            self.weights = self.weights / self.weights.sum() if self.mean.exponent == 0 else self.weights
            self.counted = self.required | (self.weights > 0)
            self.required = self.counted if self.mean.exponent <= 0 else self.required
        else:
            self._unit = self._response()

    @property
    def is_linear(self) -> bool:
        return self.mean is not None and self.mean.exponent == 1 and not self.required.any()

    @property
    def is_max_min(self) -> bool:
        return self.mean is not None and self.mean.is_max_min

    def utility_of(self, merit: float) -> float:
        return merit * self._unit if self.mean is None else math.exp(merit)

    def link(
        self, active: Mask, rates: Real, beams: Complex, out: tuple[Real, Real, Complex], levels: Real, penalty: float
    ) -> Link:
        """It fills `out`, the cost of power aside: the merits, their slopes by the rates, and those by the beams."""
        if self.mean is not None:
            return functools.partial(
                mean_merits, active, rates, *out[:2], levels, self.weights, self.mean.exponent, penalty
            )
        return functools.partial(self._evaluate, active, rates, beams, *out)

    def _evaluate(
        self, active: Mask, rates: Real, beams: Complex, merits: Real, by_rates: Real, by_beams: Complex
    ) -> None:
        for climb in () if self.least_power else np.flatnonzero(active).tolist():
            if not math.isfinite(rates[climb].sum()):
                merits[climb] = -np.inf
                continue
            value, slopes, by_design = self._utility(rates[climb], beams[climb])
            merits[climb], by_rates[climb] = value / self._unit, slopes / self._unit
            if self._sees_design:
                by_beams[climb] = by_design / (2 * self._unit)

    def _utility(self, rates: Real, beams: Complex) -> tuple[float, Real, Complex]:
        layout = self._layout
        if not self._sees_design:
            return *layout.task.utility_and_gradient(rates), beams
        value, slopes, by_design = layout.task.design_utility(rates, layout.design_of(beams))
        return value, slopes, layout.by_band(by_design.reshape(layout.subcarriers, *beams.shape[1:]))

    def _response(self) -> float:
        """How much the utility responds to a relative change in all rates and beams, where it responds most."""
        layout = self._layout
        shape = (layout.bands, layout.dimension, layout.streams)
        beams = np.exp(2j * np.pi * np.random.default_rng(0).random(shape)) / math.sqrt(2 * math.prod(shape))
        most = 0.0
        for rates in np.outer([0.05, 0.2, 0.6], self.ceiling):
            _, slopes, by_beams = self._utility(rates, beams)
            most = max(most, float(slopes @ rates + self._sees_design * np.linalg.norm(by_beams) / 2))
        return most if 1e-200 < most < math.inf else 1.0
