"""The two objectives, each with a design that meets `min_rates` and the lower limits, or else an error."""

import attrs
import numpy as np

import robust_bf as rb
from robust_bf.arrays import Complex
from robust_bf_plugins.algorithms.ascent import designs, proofs, several_streams
from robust_bf_plugins.algorithms.ascent.effort import Effort
from robust_bf_plugins.algorithms.ascent.search import search
from robust_bf_plugins.algorithms.sdp.common_rate import feasible_start, out_of_reach
from robust_bf_plugins.algorithms.sdp.least_power import just_enough
from robust_bf_plugins.algorithms.sdp.limits import check_limits


def best_utility(task: rb.Task, effort: Effort, fallback: bool) -> rb.Proposal:
    may_fall_back = fallback and _is_convex(task)
    race = search(task, effort) if may_fall_back and several_streams.may_pay(task) else None
    proposal = designs.best_utility(task, effort) if race is None else race.proposal(race.finish())
    if race is None and task.min_rates is None and not task.limits:
        return proposal
    if designs.is_allowed(task, proposal.design):
        if may_fall_back and not task.rates(proposal.design).any():
            return attrs.evolve(proposal, design=several_streams.heard_at_all(task, proposal.design))
        return proposal if race is None else several_streams.improved(task, race, proposal)
    allowed = allowed_design(task, proposal.design, effort, fallback)
    # Failing this climb too, no beams may exist that meet the targets, though covariances do.
    proposal = designs.best_utility(attrs.evolve(task, start=_principal_beams(allowed)), effort)
    if designs.is_allowed(task, proposal.design):
        return proposal
    notice = "min_rates and the limits leave little room: the design meets them, but was not tuned to the utility."
    return rb.Proposal(allowed, iterations=proposal.iterations, notices=(notice,))


def least_power(task: rb.Task, effort: Effort, fallback: bool) -> rb.Proposal:
    allowed = allowed_design(task, None, effort, fallback)
    return designs.least_power(task, allowed, effort) if allowed.ndim == 2 else rb.Proposal(just_enough(task, allowed))


def allowed_design(task: rb.Task, failed: Complex | None, effort: Effort, fallback: bool) -> Complex:
    """A design that meets `min_rates` and the limits. Only `fallback` may give covariances, or prove that none does.

    `failed` is what a search for the utility ended on, if there was one.
    """
    nearest = failed
    if task.min_rates is not None:
        nearest = designs.best_utility(designs.balanced(task), effort).design
        if designs.is_allowed(task, nearest):
            return nearest
    assert nearest is not None
    # A local search that misses proves nothing, so duality settles the matter where it covers the task.
    if fallback and _is_convex(task):
        suggestions = () if task.min_rates is None else proofs.for_max_min(designs.balanced(task), effort)
        return feasible_start(task, nearest, suggestions).design
    if task.min_rates is not None and task.meets_min_rates(task.rate_ceiling()):
        for exponent in (0.0, -np.inf):  # with the rates as constraints, a climb takes other paths
            other = designs.best_utility(task.with_utility(rb.PowerMean(exponent, task.min_rates)), effort).design
            if designs.is_allowed(task, other):
                return other
    why = "duality does not cover rate splitting or outage rates" if fallback else "fallback is off"
    if not task.meets_lower_limits(nearest) or task.min_rates is None:
        if fallback:
            check_limits(task)
        raise rb.SolverError(f"ascent found no beams that keep the limits, and {why}, so they may still be feasible.")
    levelled = designs.balanced(task)  # which shares a common rate for the weakest, whatever the task's utility
    reached, most = levelled.utility(levelled.rates(nearest)), levelled.utility(task.rate_ceiling())
    if fallback and most < 1:
        raise out_of_reach(reached, most)
    raise rb.SolverError(
        f"ascent found no beams that meet min_rates, and {why}, so they may still be feasible. "
        f"It reached {reached:.4f} of them. Lower them to that, raise the power or serve fewer users."
    )


def _is_convex(task: rb.Task) -> bool:
    """Whether given rates are a convex constraint on covariances."""
    return not task.splitting and task.regions.outage is None


def _principal_beams(design: Complex) -> Complex:
    if design.ndim == 2:
        return design
    values, vectors = np.linalg.eigh(design)
    beams: Complex = (vectors[:, :, -1] * np.sqrt(np.maximum(values, 0).sum(axis=1, keepdims=True))).T
    return beams
