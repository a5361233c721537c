"""The convex cases, solved globally: max-min rates, and the least power for given rates."""

from typing import ClassVar

import attrs
import numpy as np

import robust_bf as rb
from robust_bf.arrays import Complex
from robust_bf_plugins.algorithms.ascent import Ascent, with_a_quick_backend
from robust_bf_plugins.algorithms.incumbent import first_design, incumbent_option
from robust_bf_plugins.algorithms.sdp.model import too_large, too_large_to_prove
from robust_bf_plugins.options import positive, switch


@attrs.frozen(kw_only=True)
class Bisection(rb.Algorithm):
    """Globally optimal for max-min and least power, between proven bounds."""

    handles: ClassVar = frozenset(rb.Feature) - {rb.Feature.RATE_SPLITTING, rb.Feature.OUTAGE}
    takes_min_rates: ClassVar[bool] = True

    tolerance: float = positive(1e-3)
    incumbent: rb.Algorithm | None = incumbent_option()
    quick: bool = switch(False)

    @property
    def works_in_span(self) -> bool:
        return self.incumbent is None or self.incumbent.works_in_span

    def decline(self, task: rb.Task) -> str | None:
        if task.mean is None or not task.mean.is_max_min:
            return "it solves max-min alone."
        reason = too_large(task)
        if reason is not None and isinstance(self.incumbent, Ascent):  # whose multipliers stand in for the programs
            return too_large_to_prove(task) or self.incumbent.decline(task)
        return reason

    def run(self, task: rb.Task) -> rb.Proposal:
        from robust_bf_plugins.algorithms.ascent import proofs
        from robust_bf_plugins.algorithms.sdp.common_rate import Bracket, feasible_start

        task = with_a_quick_backend(task) if self.quick else task
        assert task.mean is not None
        floor = np.zeros(task.users) if task.min_rates is None else task.min_rates
        found = Bracket(task, task.mean.weights, floor, self.tolerance)
        if isinstance(self.incumbent, Ascent):
            found.narrow_by(proofs.for_max_min(task, self.incumbent.effort))
        if found.best is None:
            found.admit(feasible_start(task, self._first_design(task)))
        found.narrow_by_programs()
        assert found.best is not None
        status, notice = rb.Status.OPTIMAL, None
        if found.failure is not None:
            status, notice = rb.Status.SOLVER_FAILED, f"The backend stopped the bisection: {found.failure}."
        elif not found.is_closed:
            status, notice = rb.Status.CONVERGED, _not_closed(1 - found.lower / found.upper)
        return rb.Proposal(
            found.best.design,
            status,
            iterations=len(found.history),
            history=found.history or [(found.lower, found.upper)],
            upper_bound=found.upper,
            notices=(notice,) if notice else (),
        )

    def minimize_power(self, task: rb.Task) -> rb.Proposal:
        from robust_bf_plugins.algorithms.ascent import objectives, proofs
        from robust_bf_plugins.algorithms.sdp.common_rate import feasible_start
        from robust_bf_plugins.algorithms.sdp.least_power import PowerBracket, just_enough

        task = with_a_quick_backend(task) if self.quick else task
        found = PowerBracket(task)
        if isinstance(self.incumbent, Ascent):
            allowed = objectives.allowed_design(task, None, self.incumbent.effort, fallback=True)
            if allowed.ndim == 2:
                found.narrow_by(proofs.for_least_power(task, allowed, self.incumbent.effort))
            if not found.designs:
                found.designs.append(just_enough(task, allowed))
        if too_large(task) is None:
            found.narrow_by_programs()
        if not found.designs:  # the solver's "infeasible" is no proof, but this raises if there is one
            found.designs.append(just_enough(task, feasible_start(task, self._first_design(task)).design))
        status, notice = rb.Status.OPTIMAL, None
        if not found.is_closed and too_large(task) is not None:
            status, notice = rb.Status.CONVERGED, _not_closed(found.gap)
        elif not found.is_closed:
            status = rb.Status.SOLVER_FAILED
            notice = (
                f"The design meets the rates, but the least power may be {found.gap:.2%} lower: the backend failed on "
                "that program, as it will if they are at the very edge of what the limits allow."
            )
        notices = (notice,) if notice else ()
        return rb.Proposal(found.best, status, iterations=found.steps, power_lower_bound=found.bound, notices=notices)

    def _first_design(self, task: rb.Task) -> Complex:
        """The incumbent's. The cone programs need none, so they go on where it finds nothing or takes no limits."""
        try:
            return first_design(task, self.incumbent)
        except (rb.DeclinedError, rb.SolverError):
            if too_large(task) is not None or (not task.limits and task.power.transmitter is None):
                raise
            return first_design(task, None)


def _not_closed(gap: float) -> str:
    return (
        f"The design is proven to be within {gap:.2%} of the optimum. That may take several streams for a user, and "
        "the problem is too large for the cone programs that find those."
    )
