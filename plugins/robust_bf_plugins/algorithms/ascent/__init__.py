"""The fast path: L-BFGS on the utility of the guaranteed rates, directly over the beams.

A map, from the top down. docs/methods.md derives the mathematics.

    objectives    the best utility and the least power, with `min_rates` and the limits met or an error
    designs       the best that a local search finds for them; `several_streams` goes on from there with cone programs
    search        which starting points are climbed; `splitting` does that for rate splitting
    subset_search which user subsets are climbed, for the task's `demands`
    subsets       those that estimates favour, around greedy ones and `distant_subsets`
    roles         starts around the leader, in which other users are avoided or ignored
    starts        the starting points, and estimates of their rates (compiled in `starting_kernels`)
    evasion       the same for loud errors that are not balls; `lighting` for lower limits
    multicast     the same for a common beam
    race          rough climbs, of which the leaders are finished
    landscape     a task as the kernels see it; `constraints` makes its augmented Lagrangian
    kernels       one climb: `climb` runs `lbfgs` on `merit`
    proofs        ever finer climbs, with scenarios from their `multipliers` that prove them optimal
    pairs         in place of all that, for two users and no features (compiled in `pair_kernels`)
"""

from typing import ClassVar

import attrs
import numpy as np

import robust_bf as rb
from robust_bf_plugins.algorithms.ascent.effort import Effort
from robust_bf_plugins.options import count, positive, switch

# Sizes at which one problem takes some minutes, or some hundreds of megabytes.
_MOST_USERS = 512
_MOST_BEAM_ENTRIES = 1 << 21
_MOST_MATRIX_ENTRIES = 1 << 24


@attrs.frozen(kw_only=True)
class Ascent(rb.Algorithm):
    """Compiled local search from several starts, for any utility, errors, limits and scheme."""

    handles: ClassVar = frozenset(rb.Feature)
    works_in_span: ClassVar[bool] = True

    tolerance: float = positive(1e-8)
    max_iterations: int = count(1000)
    fallback: bool = switch(True)

    @property
    def effort(self) -> Effort:
        return Effort(self.tolerance, self.max_iterations)

    def decline(self, task: rb.Task) -> str | None:
        users, regions, support = task.users, task.regions, task.power.support
        if users > _MOST_USERS:
            return f"it takes at most {_MOST_USERS} users, not {users}."
        if users * task.dimension > _MOST_BEAM_ENTRIES:
            return f"it takes at most {_MOST_BEAM_ENTRIES:,} for users × antennas."
        if not regions.are_balls and len(regions.radius) * users**2 > _MOST_MATRIX_ENTRIES:
            return f"it takes at most {_MOST_MATRIX_ENTRIES:,} for ellipsoids × users²."
        if (
            support is not None
            and np.unique(support, axis=1).shape[1] * users * max(support.shape) > _MOST_MATRIX_ENTRIES
        ):
            return f"it takes at most {_MOST_MATRIX_ENTRIES:,} for clusters × users × max(users, antennas)."
        return None

    def run(self, task: rb.Task) -> rb.Proposal:
        if _is_a_plain_pair(task):
            from robust_bf_plugins.algorithms.ascent import pairs

            return pairs.best_utility(task, self.tolerance, self.max_iterations)
        from robust_bf_plugins.algorithms.ascent import objectives

        return objectives.best_utility(task, self.effort, self.fallback)

    def minimize_power(self, task: rb.Task) -> rb.Proposal:
        from robust_bf_plugins.algorithms.ascent import objectives

        return objectives.least_power(task, self.effort, self.fallback)


def _is_a_plain_pair(task: rb.Task) -> bool:
    mean = task.mean
    return task.users == 2 and mean is not None and not mean.is_max_min and task.start is None and not task.features
