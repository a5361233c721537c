"""Branch, reduce and bound, with each box bounded through a dual uplink. docs/bounds.md has the proofs.

search        runs the trees side by side, and says when to stop; `shares`, `tree` and `budget` serve them all
rate_tree     boxes of rates, which close the gap
  boxes         what each kind of utility makes of a box: its bound, its reduction, its parts
  relaxation    scenarios of the errors and prices of the limits; `kernels` tunes them and solves their uplinks
priced        boxes of rates with a cheaper bound, which is within a few percent at larger sizes
power_tree    boxes of uplink powers, which are cheap enough for any number of users
  capacity      the bound on a box
span          a small relaxation of a task with many antennas, for all kinds of tree
tangents      planes above a concave utility, and the check of its claim
best_design   the other side of the gap
"""

import math
import time
from typing import ClassVar

import attrs

import robust_bf as rb
from robust_bf.compiled import abandoned_at
from robust_bf.errors import is_interrupt
from robust_bf_plugins.algorithms.brb.budget import Budget
from robust_bf_plugins.algorithms.incumbent import incumbent_option
from robust_bf_plugins.options import count, positive

# The operations that it spends unless told otherwise: about a minute where that may close the gap, and else seconds.
_FEW_USERS = 12
_LONG_WORK, _SHORT_WORK = 5e10, 2.5e9


@attrs.frozen(kw_only=True)
class BranchReduceBound(rb.Algorithm):
    """Globally optimal to within gap for any increasing utility, with a proven upper bound.

    Args:
        gap: stop once the bound is this near the best design, in the utility's units.
        time_limit: seconds after which it returns its best design, with a bound that still holds.
        incumbent: the algorithm that gives the first design, or None.
        max_iterations: the most boxes to examine. With neither limit, it stops after a fixed amount of work.
    """

    takes_min_rates: ClassVar[bool] = True
    handles: ClassVar = frozenset(
        {
            rb.Feature.ELLIPSOIDS,
            rb.Feature.ANTENNA_LIMITS,
            rb.Feature.MIN_RATES,
            rb.Feature.NETWORK,
            rb.Feature.RECEIVED_AT_MOST,
            rb.Feature.RECEIVED_AT_LEAST,
        }
    )

    gap: float = positive(0.1)
    time_limit: float | None = positive(None)
    incumbent: rb.Algorithm | None = incumbent_option()
    max_iterations: int | None = count(None)  # type: ignore[arg-type]

    @property
    def works_in_span(self) -> bool:
        return self.incumbent is None or self.incumbent.works_in_span

    def decline(self, task: rb.Task) -> str | None:
        if task.start is not None or self.incumbent is None:
            return None
        reason = self.incumbent.delegate(task).decline(task)
        return reason and f"with no start, it needs its incumbent, and {reason}"

    def run(self, task: rb.Task) -> rb.Proposal:
        from robust_bf_plugins.algorithms.brb.best_design import BestDesign
        from robust_bf_plugins.algorithms.brb.search import Search

        budget = Budget(time.monotonic() + (self.time_limit or math.inf))
        if self.time_limit is None and self.max_iterations is None:
            budget.operations = _LONG_WORK if task.users <= _FEW_USERS else _SHORT_WORK
        best = BestDesign(task, self.gap, budget)
        best.begin(self.incumbent)
        search = Search(task, best, budget)
        status = rb.Status.TIME_LIMIT
        try:
            with abandoned_at(budget.deadline):
                status = search.run(self.max_iterations or math.inf)
        except (KeyboardInterrupt, SystemError) as error:
            if not is_interrupt(error):
                raise
            status = rb.Status.INTERRUPTED
        return rb.Proposal(
            best.design,
            status,
            iterations=search.iterations,
            history=search.history,
            upper_bound=search.upper,
            notices=best.notices + search.notices,
        )
