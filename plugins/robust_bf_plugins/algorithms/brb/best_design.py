"""The best design so far, and the ways to a better one: the relaxation's own beams, and cone programs."""

import math

import numpy as np

import robust_bf as rb
from robust_bf.arrays import Complex, Real
from robust_bf.compiled import abandoned_at
from robust_bf_plugins.algorithms.brb.budget import Budget
from robust_bf_plugins.algorithms.incumbent import first_design
from robust_bf_plugins.algorithms.sdp.common_rate import feasible_start
from robust_bf_plugins.algorithms.sdp.frontier import Candidate, Frontier
from robust_bf_plugins.algorithms.sdp.model import too_large
from robust_bf_plugins.algorithms.sdp.scenario import Scenario

# Programs with this few variables take milliseconds on any backend.
_QUICK_PROGRAM = 64
# A design must gain this share of the gap to replace the best. So a start that is all but optimal ends within the gap.
_LEAST_GAIN = 0.03
_MOST_FAILURES = 10


def _local_search_operations(task: rb.Task) -> float:
    """A cautious guess at the work of a local search."""
    return 1e6 + 4000.0 * task.users**2 * max(task.users, task.dimension)


class BestDesign:
    """`design` keeps every limit and `min_rates`, and has `utility`.

    Attributes:
        notices: sentences for the user.
        relies_on_programs: whether all designs come from programs, as with no incumbent's algorithm on a small task.
    """

    def __init__(self, task: rb.Task, gap: float, budget: Budget) -> None:
        """It has no design until `begin` or `offer`."""
        self._task, self.gap, self._budget = task, gap, budget
        self.design, self.utility = np.empty((0, 0), np.complex128), -math.inf
        self.notices: tuple[str, ...] = ()
        self.relies_on_programs = False
        self._failures, self._spent = 0, 0.0
        self._frontier: Frontier | None = None
        self._variables = task.users * task.dimension**2
        self._program_cost = math.inf if too_large(task) else 5e6 + 50.0 * self._variables**3

    def begin(self, algorithm: rb.Algorithm | None) -> None:
        """The caller's start is tried first, and is all that is tried if `algorithm` would take half the budget."""
        task = self._task
        self.relies_on_programs = algorithm is None and self._variables <= _QUICK_PROGRAM
        if task.start is not None:
            self.offer(task.start)
        if self.design.size and _local_search_operations(task) > self._budget.left / 2:
            return
        # On a first call time may run out before there is a design, and even the rates of a simple one take long.
        needs_spare = not self.design.size and self._budget.deadline < math.inf
        spare = Candidate.of(task, first_design(task, None)) if needs_spare else None
        with abandoned_at(self._budget.deadline):
            self._search_locally(algorithm)
        if not self.design.size and spare and self._is_allowed(spare):
            self.design, self.utility = spare.design, task.utility(spare.rates)
        if not self.design.size:
            self._search_locally(algorithm)

    def _search_locally(self, algorithm: rb.Algorithm | None) -> None:
        task = self._task
        try:
            self.offer(feasible_start(task, first_design(task, algorithm)).design, vouched=True)
        except (rb.SolverError, rb.DeclinedError) as error:
            if not self.design.size:
                raise
            self.notices = (f"The search began from the given design alone. {error}",)

    @property
    def goal(self) -> float:
        """The bound that closes the gap, with room for rounding."""
        return self.utility + 0.999 * self.gap

    @property
    def failure(self) -> str | None:
        """Why the backend is no longer asked, if so."""
        if self._frontier is None or self._failures < _MOST_FAILURES:
            return None
        return f"the backend failed {_MOST_FAILURES} times in a row ({self._frontier.failure})"

    def seek(self, rates: Real, urgent: bool) -> Scenario | None:
        """Ask a cone program for a design with `rates`: nothing else finds one above rank one.

        Programs get at most half of the work, unless the search is about to give up, which makes one `urgent`.
        Returns the scenario that the program's dual suggests, if one was solved.
        """
        budget, cost = self._budget, self._program_cost
        is_due = urgent or budget.spent >= 2 * self._spent + cost
        if self._failures >= _MOST_FAILURES or not (self.relies_on_programs or (is_due and cost < budget.left)):
            return None
        self._spent, budget.spent = self._spent + cost, budget.spent + cost
        self._frontier = self._frontier or Frontier(self._task)
        probe = self._frontier.probe(rates)
        self._failures = self._failures + 1 if probe is None else 0
        if probe is None:
            return None
        self.offer(probe.covariances)
        return probe.scenario

    def offer(self, design: Complex, vouched: bool = False) -> None:
        """Take `design`, at full power, if it is allowed and better. A first design that is `vouched` is allowed."""
        task, found = self._task, Candidate.of(self._task, design)
        utility = task.utility(found.rates)
        if self.design.size and not utility > self.utility + _LEAST_GAIN * self.gap:
            return
        if not self._is_allowed(found):
            if not vouched or self.design.size:
                return
            found = Candidate(design, task.rates(design))  # scaling it again cost a last digit
            utility = task.utility(found.rates)
        self.design, self.utility = found.design, utility

    def _is_allowed(self, found: Candidate) -> bool:
        return self._task.meets_min_rates(found.rates) and self._task.meets_lower_limits(found.design)
