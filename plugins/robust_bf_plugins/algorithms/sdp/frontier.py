"""Probes of the rate region. Each yields a design to try and a proof about rates out of reach."""

from collections.abc import Iterator

import attrs
import numpy as np

import robust_bf as rb
from robust_bf.arrays import Complex, Real
from robust_bf.programs import Answer, Program
from robust_bf_plugins.algorithms.sdp.limits import keeps_lower_limits
from robust_bf_plugins.algorithms.sdp.model import sinr_of
from robust_bf_plugins.algorithms.sdp.scenario import Scenario

__all__ = ["Candidate", "Frontier", "Probe", "Scenario"]


@attrs.frozen(eq=False)
class Probe:
    task: rb.Task
    answer: Answer

    @property
    def covariances(self) -> Complex:
        return self.answer.covariances

    @property
    def scenario(self) -> Scenario:
        return Scenario.of_prices(self.task, self.answer.prices)

    def scenarios(self) -> Iterator[Scenario]:
        """`scenario`, and another that may prove more at high SNR."""
        yield self.scenario
        yield Scenario.of_prices(self.task, self.answer.rounded_prices)


class Frontier:
    """Poses "can these rates be guaranteed?" as a margin to maximise, so the program has an interior.

    The task's limits must be such that some design keeps them, which `feasible_start` settles. `powers` is the
    `Program`'s.
    """

    def __init__(self, task: rb.Task, powers: Real | None = None) -> None:
        self._task = task
        self._program = program = Program(task, powers=powers)
        margin = program.variable()
        for user in range(task.users):
            program.require_sinr(user, 0.0, margin=margin, relative=True)
        program.maximize(margin)
        program.require(margin, at_most=2.0 * task.users)  # never met, unless no user asks for a rate
        # Some upper limit is met at any optimum. Saying so stops sending nothing from being the best margin where
        # interference rules the rates out, which would leave the dual with nothing to tell.
        program.require(program.power(weight=_load_ceiling(task)), at_least=0.5)
        self.failure = ""

    def probe(self, rates: Real) -> Probe | None:
        """None if the backend failed; `failure` then says how."""
        self._program.targets = sinr_of(rates)
        answer = self._program.solve()
        if not answer.usable:
            self.failure = answer.message
            return None
        return Probe(self._task, answer)


def _load_ceiling(task: rb.Task) -> Complex:
    """A matrix W for which tr(W Q) is at least `task.load` of any design."""
    weight = np.diag(task.power.shares().max(axis=0)).astype(np.complex128)
    for regions in (limit.regions for limit in task.limits if not limit.at_least):
        for frame in map(regions.frame, range(len(regions.radius))):
            weight += 2 * frame.conj().T @ frame  # |(u, 1)|² ≤ 2
    return weight


@attrs.frozen(eq=False)
class Candidate:
    """A design within the upper limits, with its exact rates. It may be returned only if it `keeps_limits`."""

    design: Complex
    rates: Real
    keeps_limits: bool = True

    @classmethod
    def of(cls, task: rb.Task, design: Complex) -> "Candidate":
        """`design` at full power; as beams if it is rank one and they still meet `min_rates` and the lower limits."""
        design = task.at_full_power(design)
        simple = task.simplest(design)
        if simple is not design:
            beams = cls._exact(task, task.at_full_power(simple))
            if beams.keeps_limits and task.meets_min_rates(beams.rates):
                return beams
        return cls._exact(task, design)

    @classmethod
    def _exact(cls, task: rb.Task, design: Complex) -> "Candidate":
        return cls(design, task.rates(design), keeps_lower_limits(task, design))
