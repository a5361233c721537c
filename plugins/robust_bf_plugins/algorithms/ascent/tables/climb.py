"""Climbs in step: rounds of L-BFGS, between which the metric and the multipliers are brought up to date."""

import math

import numpy as np

from robust_bf.arrays import Mask
from robust_bf_plugins.algorithms.ascent.settings import MEMORY
from robust_bf_plugins.algorithms.ascent.tables.cores import over_slices
from robust_bf_plugins.algorithms.ascent.tables.designs import Designs
from robust_bf_plugins.algorithms.ascent.tables.kernels.rounds import judge
from robust_bf_plugins.algorithms.ascent.tables.kernels.steps import PROGRESS, VECTORS, advance
from robust_bf_plugins.algorithms.ascent.tables.merit import Merit
from robust_bf_plugins.algorithms.ascent.tables.metric import Metric


def climbed(merit: Merit, best: float = -math.inf) -> Designs:
    """Where the climbs end. One is given up when, at its pace, it will not reach `best` or the best of its batch."""
    with np.errstate(all="ignore"):
        return _Climbs(merit).run(best)


class _Climbs:
    def __init__(self, merit: Merit) -> None:
        self._merit, (count, size) = merit, merit.transmission.points.shape
        self._progress, self._metric = np.zeros(count, PROGRESS), Metric(merit)
        self._memory = np.empty((count, VECTORS + 2 * MEMORY, size)), np.empty((count, 2, MEMORY))

    def run(self, best: float) -> Designs:
        merit, stage, progress = self._merit, self._merit.stage, self._progress
        going, scores = np.ones(len(progress), bool), np.empty(len(progress))
        rivals = np.full(merit.layout.bands // merit.bands, best)  # a band's climb races those for the same band
        self._evaluate(going)
        self._revive(going)
        for rounds_left in reversed(range(stage.rounds)):
            self._round(stage.tolerance if rounds_left + 1 == stage.rounds else max(stage.tolerance, stage.crawl))
            credit, gaps, violations = merit.assess()
            found = going, progress, merit.streams, credit, gaps, violations, scores, rivals
            if not judge(*found, stage.gap, stage.feasibility, stage.racing) or not rounds_left:
                break
            if stage.rounds - rounds_left <= stage.forgetful_rounds:
                progress["pairs"] = 0
            if merit.has_multipliers:
                progress["pairs"][merit.update_multipliers(going, progress["converged"] > 0, stage.feasibility)] = 0
            self._evaluate(going)
        return merit.designs(score=scores, violation=violations, iterations=progress["iterations"], cut_short=going)

    def _evaluate(self, chosen: Mask) -> None:
        self._merit.active[:] = chosen
        self._merit.evaluate()
        if self._merit.reception.adapt():
            self._merit.evaluate()

    def _revive(self, everyone: Mask) -> None:
        """Climb under smaller errors until the streams that had no rate have one."""
        reception, rounds = self._merit.reception, 0
        while rounds < self._merit.stage.revivals and (eased := reception.ease()).any():
            self._evaluate(np.asarray(eased.reshape(len(everyone), -1).any(axis=1)))
            self._round(self._merit.stage.tolerance)
            rounds += 1
        if rounds:
            reception.restore()
            self._progress["pairs"] = 0
            self._evaluate(everyone)

    def _round(self, tolerance: float) -> None:
        """From the points just evaluated."""
        merit, sent, stage = self._merit, self._merit.transmission, self._merit.stage
        metric, self._progress["done"], self._progress["calm"] = self._metric.updated(), 0, 0
        if sent.tuning is not None and sent.tuning.moves:  # the new anchor has changed the gradients
            sent.normalise()
            merit.evaluate()
        sliced = (merit.active, sent.points, sent.merits, sent.gradients, self._progress, *self._memory, *metric)
        step = over_slices(advance, 20 * sent.points.shape[1], sliced, merit.layout.support, tolerance, stage.steps)
        while step():
            merit.evaluate()
