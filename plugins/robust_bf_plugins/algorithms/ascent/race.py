"""Rough climbs from many starting points, of which the leaders are finished."""

import functools
import math
from typing import NamedTuple

import numpy as np

import robust_bf as rb
from robust_bf.arrays import Complex, Mask, Real
from robust_bf_plugins.algorithms.ascent.constraints import FEASIBILITY
from robust_bf_plugins.algorithms.ascent.effort import Effort
from robust_bf_plugins.algorithms.ascent.kernels import records
from robust_bf_plugins.algorithms.ascent.kernels.records import Batch, Records
from robust_bf_plugins.algorithms.ascent.landscape import Landscape

# Up to this many users, every choice of favoured ones is tried.
FEW_USERS = 4
# Rough climbs are compared once they violate their constraints by less than this. More is priced into their merit.
_ROUGH_FEASIBILITY, _VIOLATION_PRICE = 0.01, 10.0
# A climb that ends a stage with more violation than this is not going to meet its constraints.
_OUT_OF_REACH = 0.05
# Nor did one whose penalties have grown by this factor.
_RUNAWAY = 1000.0
# Soft penalties let a climb stray past a limit on received power into another basin, so a patient one has firmer ones.
_FIRM = 8.0
# A rough climb's merit may be too low by this much for each user. Up to this many within that are refined.
_ROUGH_ERROR, _FINALISTS = 1.5e-3, 3
# A rough climb is given up if this many more steps at its pace would not take the lead. The pace says much less for a
# patient climb, and for shares of a common rate, which follow the beams along a narrow valley.
_RACING, _PATIENT_RACING = 8.0, 100.0
# Rates this near, relative to their sum, are at the same local optimum.
_SAME_RATES = 0.05
# A user under this share of the highest rate is not served.
_NOT_SERVED = 1e-3
# A user is favoured above this share of the highest rate, or above this many bit/s/Hz.
_FAVOURED, _FAVOURED_RATE = 0.45, 2.0
# Across a kink the curvature is 1 / smoothing, so a climb's tolerance over its smoothing is about what a proof loses.
_PROOF_TOLERANCE = 1e-6


class Stage(NamedTuple):
    """The fields of `records.STAGE`. The metric's stiffness grows with the kinks as the smoothing shrinks."""

    smoothing: float
    stiffness: float
    tolerance: float
    feasibility: float = 0.0
    rounds: int = 30
    racing: float = 0.0
    merging: bool = False
    metric_age: int = 30


class Schedule(NamedTuple):
    rough: Records
    refining: Records
    finishing: Records


@functools.lru_cache
def schedule(users: int, constrained: bool, strict: bool, splitting: bool, effort: Effort) -> Schedule:
    """Each stage smooths about a tenth as much as the last, and stops at a hundredth of what its smoothing costs."""
    tolerance, max_iterations = effort
    if users <= 2:
        rough, refining, finishing = Stage(1e-3, 6.0, 1e-5), Stage(3e-4, 10.0, 1e-6), Stage(4e-5, 40.0, tolerance)
    elif users <= FEW_USERS:  # coarser smoothing would hide the local optima at which one user has a tiny rate
        rough, refining, finishing = Stage(3e-3, 3.0, 3e-5), Stage(3e-4, 5.0, 1e-6), Stage(4e-5, 20.0, tolerance)
    else:
        rough, refining = Stage(1e-2, 3.0, 1e-4), Stage(1e-3, 5.0, 5e-6)
        finishing = Stage(1e-4, 20.0, 4 * min(users, 8) * tolerance)
    racing = _PATIENT_RACING if splitting else _RACING
    parts = [
        [rough._replace(feasibility=_ROUGH_FEASIBILITY, rounds=12, racing=racing, merging=True, metric_age=6)],
        [refining._replace(feasibility=1e-3, racing=6 * racing)],
        [finishing._replace(feasibility=5e-5), *[Stage(1e-5, 30.0, 1e-2 * tolerance, FEASIBILITY, 40)] * strict],
    ]
    if users <= 2 and not constrained:  # finishing every climb at once costs less than choosing among them
        parts = [[*parts[0], finishing._replace(racing=6 * racing)], [], []]
    return Schedule(*(np.array([(*stage, max_iterations) for stage in part], records.STAGE) for part in parts))


class Entrant(NamedTuple):
    """One climb. `score` is its merit, less a price on what it still violates."""

    score: float
    batch: Batch
    row: int

    @property
    def beams(self) -> Complex:
        beams: Complex = self.batch.beams[self.row]
        return beams

    @property
    def rates(self) -> Real:
        rates: Real = self.batch.rates[self.row]
        return rates

    @property
    def iterations(self) -> int:
        return int(self.batch.climbs["iterations"][self.row])

    @property
    def status(self) -> rb.Status:
        return rb.Status.ITERATION_LIMIT if self.batch.climbs["cut_short"][self.row] else rb.Status.CONVERGED

    @property
    def favoured(self) -> Mask:
        """The users whom the other beams avoid."""
        return np.asarray(self.rates > min(_FAVOURED * self.rates.max(), _FAVOURED_RATE))

    @property
    def served(self) -> Mask:
        return np.asarray(self.rates > _NOT_SERVED * self.rates.max())


class Race:
    def __init__(self, landscape: Landscape, effort: Effort) -> None:
        self.landscape, self.task = landscape, landscape.task
        self._schedule = schedule(self.task.users, landscape.constrained, landscape.strict, self.task.splitting, effort)
        self._entrants: list[Entrant] = []

    @property
    def leader(self) -> Entrant:
        return max(self._entrants, key=_score)

    def enter(
        self, beams: Complex, *, shares: Real | None = None, ceilings: Real | float = math.inf, patient: bool = False
    ) -> list[Entrant]:
        """Climb roughly from each of `beams`, unless its ceiling is a merit that has been passed.

        `patient` is for starts far from any optimum, whose climbs are slow before they gain.
        Returns the climbs that got anywhere, and the first in any case.
        """
        landscape = self.landscape
        known = self.leader if landscape.constrained and self._entrants and landscape.best > -math.inf else None
        batch = landscape.batch(beams, shares, None if known is None else known.batch.constraints[known.row], ceilings)
        stages = self._schedule.rough
        if patient:
            stages = stages.copy()
            stages["racing"] = _PATIENT_RACING
            batch.constraints["penalty"] *= _FIRM if self.task.limits else 1.0
        landscape.climb(batch, range(len(beams)), stages)
        entrants = [
            Entrant(score, batch, row) for row, score in enumerate(self._scores(batch)) if score > -math.inf or not row
        ]
        self._entrants += entrants
        return entrants

    def finish(self) -> list[Entrant]:
        """The finished climbs that may be the best. With no constraints to miss, that is one."""
        if not len(self._schedule.finishing):
            return [self.leader]
        landscape, finalists = self.landscape, self._finalists()
        landscape.best = -math.inf
        finalists = [self._climbed(each, self._schedule.refining) for each in finalists]
        finalists = self._within(finalists, _ROUGH_ERROR / 3 if landscape.constrained else 0.0)
        return [self._climbed(each, self._schedule.finishing) for each in finalists]

    def sharpened(self, finished: Entrant, smoothing: float) -> Entrant:
        """`finished` taken on with this smoothing, and as exactly as its multipliers need to make a proof."""
        stage = self._schedule.finishing[-1:].copy()
        stage["smoothing"], stage["tolerance"] = smoothing, _PROOF_TOLERANCE * smoothing
        return self._climbed(finished, stage)

    def proposal(self, finished: list[Entrant]) -> rb.Proposal:
        """The best of `finished` at full power. It misses `min_rates` or a lower limit if they all do."""
        task, landscape, best = self.task, self.landscape, finished[0]
        beams = best.beams
        iterations = best.iterations
        given = [] if task.start is None or not task.start.any() else [task.start]  # smoothing may lead a climb off it
        if landscape.constrained or not iterations:
            designs = [task.at_full_power(design) for design in (*(each.beams for each in finished), *given)]
            (_, utility), beams = max(
                ((standing(task, design), design) for design in designs), key=lambda pair: pair[0]
            )
            history = np.array([utility])
        else:
            history = landscape.utilities(best.batch.history[best.row, :iterations])
        return rb.Proposal(beams, best.status, iterations=iterations, history=history)

    def _climbed(self, entrant: Entrant, stages: Records) -> Entrant:
        landscape, (_, batch, row) = self.landscape, entrant
        for stage in range(len(stages)):
            if landscape.constrained and self._missed(entrant):
                if batch.climbs["violation"][row] > _OUT_OF_REACH and not landscape.least_power:
                    break
                # Smoothing alone can put tight constraints out of reach. Their multipliers have then run away.
                batch.constraints[row] = landscape.constraints
            landscape.climb(batch, range(row, row + 1), stages[stage : stage + 1])
        return Entrant(self._scores(batch)[row], batch, row)

    def _missed(self, entrant: Entrant) -> bool:
        penalties = entrant.batch.constraints["penalty"][entrant.row]
        return bool((penalties > _RUNAWAY * self.landscape.constraints["penalty"]).any()) or bool(
            entrant.batch.climbs["violation"][entrant.row] > _OUT_OF_REACH
        )

    def _scores(self, batch: Batch) -> list[float]:
        scores = batch.climbs["merit"]
        if self.landscape.constrained:
            scores = scores - _VIOLATION_PRICE * np.maximum(batch.climbs["violation"] - _ROUGH_FEASIBILITY, 0)
        listed: list[float] = scores.tolist()
        return listed

    def _finalists(self) -> list[Entrant]:
        """The leader, and those at other local optima that finishing might yet put ahead of it."""
        finalists: list[Entrant] = []
        for entrant in self._within(self._entrants, _ROUGH_ERROR * min(self.task.users, 8)):
            if len(finalists) < _FINALISTS and not any(_same_optimum(entrant, other) for other in finalists):
                finalists.append(entrant)
        return finalists

    @staticmethod
    def _within(entrants: list[Entrant], margin: float) -> list[Entrant]:
        ranked = sorted(entrants, key=_score, reverse=True)
        return ranked[:1] + [entrant for entrant in ranked[1:] if entrant.score > ranked[0].score - margin]


def standing(task: rb.Task, design: Complex) -> tuple[bool, float]:
    """Whether `design` meets `min_rates` and the lower limits, and then its utility."""
    rates = task.rates(design)
    return task.meets_min_rates(rates) and task.meets_lower_limits(design), task.utility(rates)


def _score(entrant: Entrant) -> float:
    return entrant.score


def _same_optimum(one: Entrant, other: Entrant) -> bool:
    pairs = zip(one.rates.tolist(), other.rates.tolist(), strict=True)
    return all(abs(a - b) <= _SAME_RATES * (a + b) + 1e-6 for a, b in pairs)
