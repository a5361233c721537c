"""The two objectives, each with a design that meets `min_rates` and the lower limits, or else an error."""

import attrs
import numpy as np

import robust_bf as rb
from robust_bf.arrays import Complex
from robust_bf_plugins.algorithms.ascent import proofs
from robust_bf_plugins.algorithms.ascent.constraints import is_allowed, standing
from robust_bf_plugins.algorithms.ascent.proofs import covariances
from robust_bf_plugins.algorithms.ascent.search import descent, made_good, search
from robust_bf_plugins.algorithms.ascent.settings import Effort
from robust_bf_plugins.algorithms.sdp.common_rate import feasible_start, out_of_reach
from robust_bf_plugins.algorithms.sdp.least_power import just_enough
from robust_bf_plugins.algorithms.sdp.limits import check_limits


def local_design(task: rb.Task, effort: Effort) -> rb.Proposal:
    """The best beams that the search finds. They may miss `min_rates` or a lower limit."""
    return search(task, effort).proposal()


def best_utility(task: rb.Task, effort: Effort, fallback: bool) -> rb.Proposal:
    climbs, may_fall_back = search(task, effort), fallback and task.regions.outage is None
    proposal = climbs.proposal()
    if task.limits or task.min_rates is not None:
        allowed, utility = standing(task, proposal.design)
        if not allowed or (may_fall_back and utility <= task.utility(np.zeros(task.users))):
            found = proposal.design if allowed else allowed_design(task, proposal.design, effort, fallback)
            if may_fall_back and task.min_rates is None:  # only the limits shaped that design
                found = covariances.at_a_common_rate(task, found)
            climbs = search(attrs.evolve(task, start=_principal_beams(found)), effort)
            proposal = climbs.proposal()
            if standing(task, proposal.design) < (True, task.utility(task.rates(found))):  # beams may not do at all
                notice = "min_rates and the limits leave little room: the design meets them, but may not be the best."
                proposal = rb.Proposal(found, iterations=proposal.iterations, notices=(notice,))
    return covariances.improved(task, climbs, proposal) if may_fall_back and covariances.may_pay(task) else proposal


def least_power(task: rb.Task, effort: Effort, fallback: bool) -> rb.Proposal:
    start = just_enough(task, allowed_design(task, None, effort, fallback))
    if start.ndim == 3:
        return rb.Proposal(start)
    finished = descent(task, start, effort).finish()
    return rb.Proposal(made_good(task, finished.beams, start), finished.status, iterations=finished.iterations)


def allowed_design(task: rb.Task, failed: Complex | None, effort: Effort, fallback: bool) -> Complex:
    """A design that meets `min_rates` and the limits. Only `fallback` may give covariances, or prove that none does.

    `failed` is what a search for the utility ended on, if there was one.
    """
    nearest = failed
    if task.min_rates is not None:
        nearest = local_design(_balanced(task), effort).design
        if is_allowed(task, nearest):
            return nearest
    assert nearest is not None
    # A local search that misses proves nothing, so duality settles the matter where it covers the task.
    if fallback and task.regions.outage is None:
        suggestions = () if task.min_rates is None else proofs.for_max_min(_balanced(task), effort)
        return feasible_start(task, nearest, suggestions).design
    if task.min_rates is not None and task.meets_min_rates(task.rate_ceiling()):
        for exponent in (0.0, -np.inf):  # with the rates as constraints, a climb takes other paths
            other = local_design(task.with_utility(rb.PowerMean(exponent, task.min_rates)), effort).design
            if is_allowed(task, other):
                return other
    why = "duality does not cover outage rates" if fallback else "fallback is off"
    if not task.meets_lower_limits(nearest) or task.min_rates is None:
        if fallback:
            check_limits(task)
        raise rb.SolverError(f"ascent found no beams that keep the limits, and {why}, so they may still be feasible.")
    levelled = _balanced(task)
    reached, most = levelled.utility(levelled.rates(nearest)), levelled.utility(task.rate_ceiling())
    if fallback and most < 1:
        raise out_of_reach(reached, most)
    raise rb.SolverError(
        f"ascent found no beams that meet min_rates, and {why}, so they may still be feasible. "
        f"It reached {reached:.4f} of them. Lower them to that, raise the power or serve fewer users."
    )


def _balanced(task: rb.Task) -> rb.Task:
    """The task of meeting as large a share of `min_rates` as can be."""
    assert task.min_rates is not None
    return attrs.evolve(task.with_utility(rb.PowerMean(-np.inf, task.min_rates)), min_rates=None)


def _principal_beams(design: Complex) -> Complex:
    if design.ndim == 2:
        return design
    values, vectors = np.linalg.eigh(design)
    beams: Complex = (vectors[:, :, -1] * np.sqrt(np.maximum(values, 0).sum(axis=1, keepdims=True))).T
    return beams
