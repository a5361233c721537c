"""The largest c for which the rates max(floor, c × weights) can be guaranteed, between proven bounds."""

from collections.abc import Iterable

import numpy as np

import robust_bf as rb
from robust_bf.arrays import Complex, Mask, Real
from robust_bf_plugins.algorithms.sdp.frontier import Candidate, Frontier
from robust_bf_plugins.algorithms.sdp.limits import design_within_limits
from robust_bf_plugins.algorithms.sdp.model import too_large
from robust_bf_plugins.algorithms.sdp.scenario import Scenario

# Where in the bracket to probe after so many probes in a row that each narrowed it by less than `_PROGRESS` of its
# width. The programs are most accurate near the edge of what is feasible, which may be anywhere. Then it gives up.
_PLACES = (0.5, 0.12, 0.8, 0.03, 0.3, 0.006, 0.001)
_PROGRESS = 0.1
# How closely the feasible fraction of min_rates is bracketed: for the error message, and where it is near 1.
_FRACTION_TOLERANCE = 1e-4
_EDGE_TOLERANCE = 1e-8
# Under a rate of 1 the tolerance is relative, down to this rate.
_SMALLEST_RATE = 1e-3
# Floors are asked of the solver a little high and of the bound a little low, so that each survives rounding.
_FLOOR_MARGIN = 2e-6
# Power is free on an antenna whose limit is slack, so there the least error in a moment is worth any rate. A small
# price on the total prevents that, and loosens the bound by at most its share of the power.
_LEAST_TOTAL_PRICES = (1e-4, 1e-3, 1e-2, 1e-1)
_LEAST_POWER = 1e-6  # that a program is scaled for
_INACCURATE = "its answers are too inaccurate to narrow the bounds further"


class Bracket:
    """Bounds on c, to be narrowed to `tolerance` or until the lower one is `enough`.

    Attributes:
        best: the design that reaches `lower`. None until one keeps the floor and the limits.
        failure: why the backend could not close the bracket, if so.
    """

    def __init__(self, task: rb.Task, weights: Real, floor: Real, tolerance: float, enough: float = np.inf) -> None:
        self._task, self._weights, self._counted, self._floor = task, weights, weights > 0, floor
        self.tolerance, self._enough = tolerance, enough
        self.best: Candidate | None = None
        self.lower, self.upper = 0.0, self._level(task.rate_ceiling())
        self.history: list[tuple[float, float]] = []
        self.failure: str | None = None

    @property
    def is_closed(self) -> bool:
        width = self.tolerance * min(1.0, max(self.upper, _SMALLEST_RATE))
        return self.best is not None and (self.upper - self.lower <= width or self.lower >= self._enough)

    def admit(self, candidate: Candidate) -> None:
        allowed = candidate.keeps_limits and (candidate.rates >= self._floor).all()
        if allowed and (self.best is None or self._level(candidate.rates) > self.lower):
            self.best, self.lower = candidate, self._level(candidate.rates)

    def narrow_by(self, suggestions: Iterable[tuple[Complex, Scenario]]) -> None:
        """Take designs and scenarios for as long as that is needed and each gains something."""
        for design, scenario in () if self.is_closed else suggestions:
            if not self._narrow(design, [scenario]) or self.is_closed:
                break

    def narrow_by_programs(self) -> None:
        """Bisection proper, if the programs are of a size to pose. Some design must have been admitted."""
        if self.is_closed or too_large(self._task) is not None:
            return
        self._bisect(Frontier(self._task))
        assert self.best is not None
        for powers in (_powers_of(self.best.design), np.ones(self._task.users)):
            if self.failure == _INACCURATE:  # what is rounding in one scaling of the variables may not be in another
                self.failure = None
                self._bisect(Frontier(self._task, powers))
        if self.failure == _INACCURATE:
            self._tighten_by_the_closest_pair()
            self.failure = None if self.is_closed else self.failure

    def _tighten_by_the_closest_pair(self) -> None:
        """Two users on one line limit each other whatever the power. At high SNR, that leaves a dual only rounding."""
        rows = self._task.regions.centres[: self._task.users] * self._counted[:, None]
        rows = rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300)
        overlaps = np.triu(np.abs(rows @ rows.conj().T), 1)
        if overlaps.any():
            pair = np.unravel_index(overlaps.argmax(), overlaps.shape)
            self._tighten(Scenario.nominal(self._task), np.isin(np.arange(len(rows)), pair))
            self.history.append((self.lower, self.upper))

    def _bisect(self, frontier: Frontier) -> None:
        idle = 0
        # A good start is optimal already, and then one probe just above it is the whole proof.
        step = 0.5 * self.tolerance * min(1.0, self.lower) or _PLACES[0] * self.upper
        while not self.is_closed:
            probe = frontier.probe(np.maximum(self._floor * (1 + _FLOOR_MARGIN), (self.lower + step) * self._weights))
            idle = 0 if probe is not None and self._narrow(probe.covariances, probe.scenarios()) else idle + 1
            if idle == len(_PLACES):
                self.failure = frontier.failure or _INACCURATE
                break
            step = _PLACES[idle] * (self.upper - self.lower)

    def _narrow(self, design: Complex, scenarios: Iterable[Scenario]) -> bool:
        """Returns whether that was progress."""
        width = self.upper - self.lower
        self.admit(Candidate.of(self._task, design))
        for scenario in scenarios:
            self._tighten(scenario)
            for price in np.multiply(_LEAST_TOTAL_PRICES, abs(scenario.other_prices)).tolist():
                if price > scenario.total_price and not self.is_closed:
                    self._tighten(scenario.with_total_price(price))
            if self.is_closed:
                break
        self.history.append((self.lower, self.upper))
        return self.upper - self.lower <= (1 - _PROGRESS) * width

    def _tighten(self, scenario: Scenario, kept: Mask | bool = True) -> None:
        """Leaving out all users but those `kept` is one more relaxation."""
        weights, floor = self._weights * kept, self._floor * kept
        edge = scenario.boundary(0 * weights, self.upper * weights, floor * (1 - _FLOOR_MARGIN))
        binding = (edge > 0) & (edge >= floor)
        if (weights[binding] > 0).all():
            proven = (edge[binding] / weights[binding]).max(initial=0.0)
            self.upper = max(self.lower, min(self.upper, float(proven)))

    def _level(self, rates: Real) -> float:
        return float((rates[self._counted] / self._weights[self._counted]).min())


def _powers_of(design: Complex) -> Real:
    powers = np.linalg.norm(design, axis=0) ** 2 if design.ndim == 2 else np.trace(design, axis1=1, axis2=2).real
    return np.asarray(np.maximum(powers, _LEAST_POWER))


def feasible_start(task: rb.Task, design: Complex, suggestions: Iterable[tuple[Complex, Scenario]] = ()) -> Candidate:
    """`design` if it meets `min_rates` and the limits, else one that does. InfeasibleError only on proof.

    `suggestions` are tried before any cone program. They aim at as large a fraction of `min_rates` as can be.
    """
    start = Candidate.of(task, design)
    if not start.keeps_limits:
        start = Candidate.of(task, design_within_limits(task))
    if task.min_rates is None or task.meets_min_rates(start.rates):
        return start
    enough = 1 + 1e-12
    found = Bracket(task, task.min_rates, np.zeros(task.users), _FRACTION_TOLERANCE, enough)
    found.admit(start)
    found.narrow_by(suggestions)
    found.narrow_by_programs()
    if found.upper >= 1 and found.failure is None:  # perhaps too close to call as yet
        found.tolerance = _EDGE_TOLERANCE
        found.narrow_by_programs()
    if found.best is not None and found.lower >= enough:
        return found.best
    if found.upper < 1:
        raise out_of_reach(found.lower, found.upper)
    if too_large(task) is not None:
        why, mend = "the problem is too large for cone programs", "Lower them to that, or raise the power"
    else:
        why = f"the backend can say no more ({found.failure or 'they are at the very edge'})"
        mend = "Lower them a little, or try another backend"
    raise rb.SolverError(
        f"Whether min_rates can be met is undecided: the fraction of them that can lies between {found.lower:.7f} "
        f"and {found.upper:.7f}, and {why}. {mend}."
    )


def out_of_reach(reached: float, proven: float) -> rb.InfeasibleError:
    """The error for `min_rates` of which a design guarantees the fraction `reached`, and none more than `proven`."""
    fraction = f"{'' if proven - reached <= 2 * _FRACTION_TOLERANCE else 'at least '}{reached:.4f}"
    return rb.InfeasibleError(
        f"min_rates cannot be met: the largest fraction of them that can be guaranteed is {fraction} "
        f"(proven at most {proven:.4f}). Lower them, raise the power or serve fewer users.",
        reached,
    )
