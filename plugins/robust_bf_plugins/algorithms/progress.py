"""The bookkeeping of an algorithm that raises SINRs with one cone program after another."""

import math

import attrs
import numpy as np

import robust_bf as rb
from robust_bf.arrays import Complex, Real
from robust_bf.conic import ConeAnswer, Outcome
from robust_bf.programs import Answer
from robust_bf_plugins.algorithms.linear import unused_start

# Shares of the utility: a loss that a solver's tolerance explains, and one that shows its answer to be wrong.
_SOLVER_NOISE = 1e-4
_SOLVER_FAULT = 1e-3

# What these algorithms take. Lower limits and minimum rates would need a starting point that already keeps them.
FEATURES = frozenset(
    {rb.Feature.ELLIPSOIDS, rb.Feature.ANTENNA_LIMITS, rb.Feature.NETWORK, rb.Feature.RECEIVED_AT_MOST}
)


def rates_of(sinr: Real) -> Real:
    return np.log1p(sinr) / math.log(2)


def without_start(task: rb.Task, proposal: rb.Proposal) -> rb.Proposal:
    """`proposal` from the paper's initial point, with a notice if the caller gave another."""
    return attrs.evolve(proposal, notices=(*proposal.notices, *unused_start(task)))


class Progress:
    """Keeps the utility monotone, and never lets a bad answer from the solver pass for convergence."""

    def __init__(self, task: rb.Task, sinr: Real) -> None:
        self._task = task
        self._rates = self._last_rates = rates_of(sinr)
        self.utility = task.utility(self._rates)
        self.history: list[float] = []
        self.status = rb.Status.ITERATION_LIMIT
        self._gain = math.inf
        self._failure = ""

    def accept(self, sinr: Real) -> bool:
        """Record an iteration that reached `sinr`. False if that is worse, and the last design should stay."""
        self._last_rates, self._rates = self._rates, rates_of(sinr)
        utility = self._task.utility(self._rates)
        self._gain = 0.0 if utility == self.utility else utility - self.utility
        self.utility = max(self.utility, utility)
        self.history.append(self.utility)
        return self._gain >= -_SOLVER_NOISE * abs(self.utility)

    def has_settled(self, tolerance: float, answer: ConeAnswer | Answer) -> bool:
        if self._gain > tolerance or self._gains_unseen(tolerance):
            return False
        if answer.outcome is not Outcome.OPTIMAL:
            self.fail(answer)
        elif self._gain < -max(tolerance, _SOLVER_FAULT * abs(self.utility)):
            self.status, self._failure = rb.Status.SOLVER_FAILED, "its answer made the design worse"
        else:
            self.status = rb.Status.CONVERGED
        return True

    def _gains_unseen(self, tolerance: float) -> bool:
        """Whether a rate still grows where the utility is flat, as max-min is for all but the weakest."""
        slopes = self._task.utility_and_gradient(self._rates)[1]
        return bool(((slopes == 0) & (self._rates - self._last_rates > tolerance)).any())

    def fail(self, answer: ConeAnswer | Answer) -> None:
        self.status = rb.Status.SOLVER_FAILED
        self._failure = answer.message or f"it called a feasible program {answer.outcome}"

    def proposal(self, design: Complex) -> rb.Proposal:
        if self._failure and not self.history:
            raise rb.SolverError(f"The backend failed on the first program: {self._failure}. Try another backend.")
        notices = (f"The backend stopped the iteration early: {self._failure}.",) if self._failure else ()
        return rb.Proposal(design, self.status, iterations=len(self.history), history=self.history, notices=notices)
