"""Local search on the utility of the guaranteed rates. docs/methods.md derives the mathematics.

objectives   the best utility and the least power, with `min_rates` and the limits met or an error
search       the order of the `starts`, and then of the `moves` over whom to serve
climb        rough climbs from each of those, of which the best is finished
constraints  the augmented Lagrangian
proofs       duality at a climb's multipliers, and cone programs where beams are not enough
kernels      the compiled parts of all that
pairs        in its place, for two users and no features
tables       in its place, for every table of streams but the plain one
settings     every number that steers the plain search
"""

import functools
from collections.abc import Callable
from typing import ClassVar

import attrs
import numpy as np

import robust_bf as rb
from robust_bf_plugins.algorithms.ascent import settings
from robust_bf_plugins.algorithms.ascent.settings import Effort
from robust_bf_plugins.algorithms.ascent.tables import OF_TABLES, too_large
from robust_bf_plugins.options import count, positive, switch


@attrs.frozen(kw_only=True)
class Ascent(rb.Algorithm):
    """Compiled local search from several starts, for any utility, errors, limits and scheme."""

    handles: ClassVar = frozenset(rb.Feature) | OF_TABLES
    works_in_span: ClassVar[bool] = True

    tolerance: float = positive(1e-8)
    max_iterations: int = count(1000)
    fallback: bool = switch(True)

    @property
    def effort(self) -> Effort:
        return Effort(self.tolerance, self.max_iterations)

    def decline(self, task: rb.Task) -> str | None:
        users, regions, support = task.users, task.regions, task.power.support
        if task.features & OF_TABLES and (reason := too_large(task)):
            return reason
        if users > settings.MOST_USERS:
            return f"it takes at most {settings.MOST_USERS} users, not {users}."
        if users * task.dimension > settings.MOST_BEAM_ENTRIES:
            return f"it takes at most {settings.MOST_BEAM_ENTRIES:,} for users × antennas."
        if not regions.are_balls and len(regions.radius) * users**2 > settings.MOST_MATRIX_ENTRIES:
            return f"it takes at most {settings.MOST_MATRIX_ENTRIES:,} for ellipsoids × users²."
        clusters = 0 if support is None else np.unique(support, axis=1).shape[1]
        if clusters * users * max(users, task.dimension) > settings.MOST_MATRIX_ENTRIES:
            return f"it takes at most {settings.MOST_MATRIX_ENTRIES:,} for clusters × users × max(users, antennas)."
        return None

    def run(self, task: rb.Task) -> rb.Proposal:
        if _is_a_pair(task):
            return _search_for_pairs()(task, self.tolerance, self.max_iterations)
        if task.features & OF_TABLES:
            from robust_bf_plugins.algorithms.ascent.tables.objectives import best_utility

            return best_utility(task, self.effort, _plain_design)
        from robust_bf_plugins.algorithms.ascent import objectives

        return objectives.best_utility(
            with_a_quick_backend(task) if task.features else task, self.effort, self.fallback
        )

    def minimize_power(self, task: rb.Task) -> rb.Proposal:
        from robust_bf_plugins.algorithms.ascent import objectives

        if task.features & OF_TABLES:
            from robust_bf_plugins.algorithms.ascent.tables.objectives import least_power

            return least_power(task, self.effort, _plain_design)
        return objectives.least_power(with_a_quick_backend(task), self.effort, self.fallback)


def _is_a_pair(task: rb.Task) -> bool:
    mean = task.mean
    return task.users == 2 and not task.features and task.start is None and mean is not None and not mean.is_max_min


@functools.cache
def _search_for_pairs() -> Callable[[rb.Task, float, int], rb.Proposal]:
    """Importing it loads Numba, and importing it again would show in the time of so short a search."""
    from robust_bf_plugins.algorithms.ascent.pairs import best_utility

    return best_utility


def _plain_design(task: rb.Task, effort: Effort) -> rb.Proposal:
    if _is_a_pair(task):
        return _search_for_pairs()(task, *effort)
    from robust_bf_plugins.algorithms.ascent import objectives

    return objectives.local_design(task, effort)


def with_a_quick_backend(task: rb.Task) -> rb.Task:
    """`task`, with the compiled solver for any cone programs unless the caller named a backend."""
    return task if task.backend_is_named else attrs.evolve(task, backend=rb.backend("dense"))
