"""Rough climbs from many starts, of which the best is finished."""

import functools
import math
from typing import NamedTuple

import numpy as np

import robust_bf as rb
from robust_bf.arrays import Complex, Mask, Real
from robust_bf_plugins.algorithms.ascent import settings
from robust_bf_plugins.algorithms.ascent.climb.merit import Merit
from robust_bf_plugins.algorithms.ascent.constraints import standing
from robust_bf_plugins.algorithms.ascent.kernels.records import STAGE, Batch, Records
from robust_bf_plugins.algorithms.ascent.settings import Effort


class Optimum(NamedTuple):
    """Where one climb stands. `score` is its merit, less a price on what it still violates."""

    score: float
    beams: Complex
    rates: Real
    batch: Batch
    row: int

    @property
    def iterations(self) -> int:
        return int(self.batch.climbs["iterations"][self.row])

    @property
    def path(self) -> Real:
        """The smoothed merit after each iteration, without constraints."""
        return self.batch.history[self.row, : self.iterations]

    @property
    def status(self) -> rb.Status:
        return rb.Status.ITERATION_LIMIT if self.batch.climbs["cut_short"][self.row] else rb.Status.CONVERGED

    @property
    def favoured(self) -> Mask:
        """The users whom the other beams avoid."""
        return np.asarray(self.rates > min(settings.FAVOURED * max(self.rates.tolist()), settings.FAVOURED_RATE))

    @property
    def served(self) -> Mask:
        return np.asarray(self.rates > settings.NOT_SERVED * max(self.rates.tolist()))


class Multistart:
    """`best` is the best of the rough climbs so far."""

    best: Optimum

    def __init__(self, merit: Merit, effort: Effort) -> None:
        self.merit, self.task = merit, merit.task
        outage = self.task.regions.outage is not None
        self._stages = _schedule(self.task.users, merit.constrained, merit.strict, outage, effort)
        self._leaders: list[Optimum] = []
        self._to_beat = -math.inf

    def climb(self, starts: Complex, ceilings: Real | float = math.inf, *, patient: bool = False) -> list[Optimum]:
        """Climb roughly from each start, unless its ceiling is a merit that has been passed.

        `patient` is for starts far from any optimum, whose climbs are slow before they gain.
        Returns the climbs that got anywhere, or else the first.
        """
        batch, stage = self.merit.batch(starts, ceilings), self._stages[:1]
        if patient:
            stage = stage.copy()
            stage["horizon"] = math.inf if self.task.limits else settings.FAR_HORIZON
            batch.constraints["penalty"] *= settings.FIRM if self.task.limits else 1.0
        elif self.merit.constrained and self._to_beat > -math.inf:
            batch.constraints["multiplier"] = self.best.batch.constraints["multiplier"][self.best.row]
        self._to_beat = self.merit.climb(batch, 0, len(starts), stage, self._to_beat)
        scores = self._scores(batch)
        rows = (scores > -math.inf).nonzero()[0].tolist()
        optima = [Optimum(scores.item(i), batch.beams[i], batch.rates[i], batch, i) for i in rows or [0]]
        self.best = max(self._leaders + optima, key=lambda optimum: optimum.score)
        self._leaders = [self.best]
        return optima

    def finish(self) -> Optimum:
        """The best climb, taken through the finer stages."""
        return self._continued(self.best, self._stages[1:])

    def sharpened(self, finished: Optimum, smoothing: float) -> Optimum:
        """`finished` taken on with this smoothing, and as exactly as its multipliers need to make a proof."""
        stage = self._stages[-1:].copy()
        stage["smoothing"], stage["tolerance"] = smoothing, settings.PROOF_TOLERANCE * smoothing
        return self._continued(finished, stage)

    def proposal(self) -> rb.Proposal:
        """The finished climb at full power. It may miss `min_rates` or a lower limit."""
        task, best = self.task, self.finish()
        iterations = best.iterations
        if iterations and not self.merit.constrained:
            history = self.merit.utilities(best.path)
            return rb.Proposal(best.beams, best.status, iterations=iterations, history=history)
        given = [] if task.start is None or not task.start.any() else [task.start]  # smoothing may lead a climb off it
        designs = [task.at_full_power(design) for design in (best.beams, *given)]
        (_, utility), beams = max(((standing(task, design), design) for design in designs), key=lambda pair: pair[0])
        return rb.Proposal(beams, best.status, iterations=iterations, history=np.array([utility]))

    def _continued(self, optimum: Optimum, stages: Records) -> Optimum:
        merit, batch, row = self.merit, optimum.batch, optimum.row
        for part in stages[:, None] if merit.constrained else [stages]:
            if merit.constrained:
                far = batch.climbs["violation"][row] > settings.OUT_OF_REACH
                if far and not merit.least_power:
                    break
                # Smoothing alone can put tight constraints out of reach. Their multipliers have then run away.
                if far or (batch.constraints["penalty"][row] > settings.RUNAWAY * merit.constraints["penalty"]).any():
                    batch.constraints[row] = merit.constraints
            merit.climb(batch, row, row + 1, part, -math.inf)
        return Optimum(self._scores(batch).item(row), *optimum[1:])

    def _scores(self, batch: Batch) -> Real:
        scores: Real = batch.climbs["merit"]
        if self.merit.constrained:
            excess = np.maximum(batch.climbs["violation"] - settings.ROUGH_FEASIBILITY, 0)
            scores = scores - settings.VIOLATION_PRICE * excess
        return scores


@functools.lru_cache
def _schedule(users: int, constrained: bool, strict: bool, outage: bool, effort: Effort) -> Records:
    rough, *refining, last = next(stages for most, stages in settings.STAGES.items() if users <= most)
    if outage:  # which has no kinks to sharpen
        refining, last = [], last._replace(smoothing=rough.smoothing, stiffness=rough.stiffness, first_step=1.0)
    finishing = [each._replace(tolerance=each.tolerance * effort.tolerance) for each in (last, settings.STRICT_STAGE)]
    stages = [rough._replace(merging=not constrained), *refining, *finishing[: 1 + strict]]
    return np.array([(*stage, effort.max_iterations) for stage in stages], STAGE)
