"""Successive convex approximation, after Tran, Hanif, Tölli and Juntti (2012), made robust."""

from typing import ClassVar

import attrs
import numpy as np

import robust_bf as rb
from robust_bf import conic
from robust_bf.arrays import Complex
from robust_bf_plugins.algorithms.conservative import matched_beams
from robust_bf_plugins.algorithms.linear import regularised_inverse, unit_columns
from robust_bf_plugins.algorithms.progress import FEATURES, Progress, rates_of, without_start
from robust_bf_plugins.algorithms.sca.program import Iterate, Restriction, coefficients_of
from robust_bf_plugins.algorithms.transmitters import clusters_of, with_fair_powers
from robust_bf_plugins.options import count, positive, switch

_MOST_COEFFICIENTS = 25_000_000  # 200 MB for each copy of a program
# A user has faded once its rate, in bit/s/Hz, and its share of the utility's first-order terms are both under these.
_FADED_RATE = 1e-3
_FADED = 1e-6
# The line search doubles or halves the program's step up to this factor, which takes six evaluations.
_LONGEST_STRIDE = 64


@attrs.frozen(kw_only=True)
class Sca(rb.Algorithm):
    """Successive convex approximation with conservative cone constraints, for differentiable utilities."""

    handles: ClassVar = FEATURES
    works_in_span: ClassVar[bool] = True

    tolerance: float = positive(1e-4)
    max_iterations: int = count(300)
    plain: bool = switch(False)

    def decline(self, task: rb.Task) -> str | None:
        if task.mean is not None and task.mean.is_max_min:
            return "it follows the utility's gradient, which max-min lacks."
        if coefficients_of(task) > _MOST_COEFFICIENTS:
            return f"its programs would pass the limit of {_MOST_COEFFICIENTS:,} coefficients."
        return None

    def run(self, task: rb.Task) -> rb.Proposal:
        """Serve everyone, then leave out the weakest user for as long as that gains.

        The plain method is one run from the paper's initial point, which never strides past a program's answer.
        """
        if self.plain:
            return without_start(task, self._iterate(task, Iterate.at(task, matched_beams(task))))
        members = np.ones(task.users, dtype=bool)
        best = self._iterate(task, _start(task, members))
        rates, history = task.rates(best.design), list(best.history)
        while members.sum() > 1 and best.status is not rb.Status.SOLVER_FAILED:
            worth = task.utility_and_gradient(rates)[1] * rates
            members[np.argmin(np.where(members, worth, np.inf))] = False
            if task.utility(task.rate_ceiling() * members) <= task.utility(task.rates(best.design)):
                break
            trial = self._iterate(task, _start(task, members))
            rates = task.rates(trial.design)
            history += list(trial.history)
            if task.utility(rates) > task.utility(task.rates(best.design)):
                best = trial
        return attrs.evolve(best, iterations=len(history), history=np.maximum.accumulate(np.array(history)))

    def _iterate(self, task: rb.Task, now: Iterate) -> rb.Proposal:
        progress = Progress(task, now.sinr)
        for _ in range(self.max_iterations):
            rates = rates_of(now.sinr)
            slopes = np.maximum(task.utility_and_gradient(rates)[1], 0)
            if not slopes @ rates > 0:
                return rb.Proposal(now.beams, history=progress.history or [progress.utility])
            # A user whose rate has faded to nothing has no tangent to follow, and leaves the program.
            active = np.flatnonzero((rates > _FADED_RATE) | (slopes * rates > _FADED * (slopes @ rates)))
            slopes = np.maximum(slopes[active], _FADED * slopes[active].max())
            restriction = Restriction(task, now, active, slopes)
            answer = conic.solve(restriction.program(), task.backend)
            if answer.point is None:
                progress.fail(answer)
                break
            now = _line_search(task, now, restriction.beams(answer.point), 1 if self.plain else _LONGEST_STRIDE)
            progress.accept(now.sinr)
            if progress.has_settled(self.tolerance, answer):
                break
        return progress.proposal(now.beams)


def _utility(task: rb.Task, iterate: Iterate) -> float:
    return task.utility(rates_of(iterate.sinr))


def _start(task: rb.Task, members: np.ndarray) -> Iterate:
    """The paper's initial point or regularised zero forcing: whichever serves more members, then is better."""
    choices = [matched_beams(task), _nulling_beams(task, members)]
    if task.start is not None:
        choices.append(task.start)
    iterates = [Iterate.at(task, task.at_full_power(beams * members)) for beams in choices]
    return max(iterates, key=lambda each: (np.count_nonzero(each.sinr), _utility(task, each)))


def _nulling_beams(task: rb.Task, members: np.ndarray) -> Complex:
    """Regularised zero forcing on each user's transmitters. Errors count as noise, and limits' rows as users."""
    limited = [limit.regions for limit in task.limits]
    rows = np.vstack([task.regions.centres[: task.users] * members[:, None], *(each.centres for each in limited)])
    ridge = members.sum() + sum(float(each.radius @ each.radius) for each in (task.regions, *limited))
    directions = np.zeros((task.dimension, task.users), np.complex128)
    clusters, cluster_of = clusters_of(task)
    for index, cluster in enumerate(clusters):
        users = np.flatnonzero(members & (cluster_of == index))
        directions[np.ix_(cluster, users)] = regularised_inverse(rows[:, cluster], ridge)[:, users]
    return with_fair_powers(task, unit_columns(directions))


def _line_search(task: rb.Task, now: Iterate, target: Complex, longest: float) -> Iterate:
    """The best point found on the line through `target`, and never one worse than `now`.

    The restriction is cautious, so longer strides often gain; a curved utility may need shorter ones.
    """

    def at(stride: float) -> Iterate:
        return Iterate.at(task, task.at_full_power(now.beams + stride * (target - now.beams)))

    best, stride = at(1.0), 1.0
    factor = 2.0 if _utility(task, best) > _utility(task, now) else 0.5
    while stride > 1 / _LONGEST_STRIDE and stride * factor <= longest:
        stride *= factor
        trial = at(stride)
        if _utility(task, trial) > _utility(task, best) and trial.sinr[best.sinr > 0].all():
            best = trial
        elif _utility(task, best) > _utility(task, now):
            break
    return best if _utility(task, best) > _utility(task, now) else now
