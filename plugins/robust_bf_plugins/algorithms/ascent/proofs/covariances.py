"""Where beams are not enough. A limit or a transmitter's power can push a beam to where a large error cancels it."""

import attrs
import numpy as np

import robust_bf as rb
from robust_bf.arrays import Complex, Mask, Real
from robust_bf_plugins.algorithms.ascent import settings
from robust_bf_plugins.algorithms.ascent.climb.multistart import Multistart
from robust_bf_plugins.algorithms.ascent.proofs import sharpened
from robust_bf_plugins.algorithms.sdp.common_rate import Bracket
from robust_bf_plugins.algorithms.sdp.frontier import Candidate, Frontier, Probe
from robust_bf_plugins.algorithms.sdp.model import sinr_of, too_large, variables_of


def may_pay(task: rb.Task) -> bool:
    """Whether several streams for a user are both likely to gain, and quick to find."""
    if not (task.limits or task.power.transmitter is not None) or variables_of(task) > settings.MOST_VARIABLES:
        return False
    return _errors_call_for_it(task, np.ones(task.users, bool)) and too_large(task) is None


def _errors_call_for_it(task: rb.Task, served: Mask) -> bool:
    if any(limit.at_least for limit in task.limits):
        return True
    regions, support = task.regions, task.power.support
    lengths = np.linalg.norm(regions.centres if support is None else regions.centres * support.T[regions.owner], axis=1)
    if variables_of(task) <= settings.FEW_VARIABLES:
        return bool((regions.radius > settings.CANCELLING_ERRORS[0] * lengths).any())
    return bool((regions.radius > settings.CANCELLING_ERRORS[1] * lengths)[served[regions.owner]].any())


def improved(task: rb.Task, climbs: Multistart, proposal: rb.Proposal) -> rb.Proposal:
    """The allowed `proposal`, or covariances that do better. `climbs` may prove that none do."""
    beams = Candidate(proposal.design, task.rates(proposal.design))
    stakes = task.utility_and_gradient(beams.rates)[1] * beams.rates
    served = stakes > 0.1 * settings.WORTHWHILE * stakes.sum()
    if not (0 < stakes.sum() < np.inf and _errors_call_for_it(task, served)):
        return proposal
    floor = np.zeros(task.users) if task.min_rates is None else task.min_rates
    found = Bracket(task, beams.rates * served, floor, settings.WORTHWHILE)
    found.admit(beams)
    found.narrow_by(sharpened(climbs))
    if found.is_closed:
        return proposal
    found.narrow_by_programs()
    assert found.best is not None
    best = found.best if found.best.design.ndim == 2 else _along_the_frontier(task, found.best, floor)
    if best.design.ndim == 3 and task.min_rates is None:  # the frontier may have a higher peak than the beams' own
        fair = Candidate.of(task, at_a_common_rate(task, best.design))
        if task.utility(fair.rates) > task.utility(best.rates) + settings.WORTHWHILE * stakes.sum():
            best = _along_the_frontier(task, fair, floor)
    utility = task.utility(best.rates)
    if utility < task.utility(beams.rates) + settings.WORTHWHILE * stakes.sum():
        return proposal
    return attrs.evolve(proposal, design=best.design, history=np.array([utility]))


def at_a_common_rate(task: rb.Task, allowed: Complex) -> Complex:
    """The design `allowed`, or a better one that gives the highest common rate to everyone, or to one user."""
    best, nothing, audiences = Candidate.of(task, allowed), np.zeros(task.users), np.eye(task.users)
    for weights in np.unique(np.vstack([audiences, audiences.sum(axis=0)]), axis=0):
        if task.utility(weights * task.rate_ceiling()) > task.utility(best.rates):
            found = Bracket(task, weights, nothing, settings.WORTHWHILE / 10)
            found.admit(best)
            if found.best is not None:
                found.narrow_by_programs()
                best = max(best, found.best, key=lambda each: task.utility(each.rates))
    return best.design


def _along_the_frontier(task: rb.Task, best: Candidate, floor: Real) -> Candidate:
    """Raise the rates that are worth more to the utility than their price in the last program, and lower the rest."""
    frontier, step, direction = Frontier(task), settings.FIRST_STEP, np.zeros(task.users)
    for count in range(settings.FRONTIER_STEPS):
        probe = frontier.probe(np.maximum(best.rates * np.exp(np.clip(step * direction, -1, 1)), floor))
        if probe is None or step < settings.SHORTEST_STEP:
            break
        found = Candidate.of(task, probe.covariances)
        allowed = found.keeps_limits and task.meets_min_rates(found.rates)
        gains = allowed and task.utility(found.rates) > task.utility(best.rates)
        best, step = (found, 2 * step) if gains else (best, step / 2 if count else step)
        if gains or not count:
            direction = _direction(task, probe, best.rates)
    return best


def _direction(task: rb.Task, probe: Probe, rates: Real) -> Real:
    """For each rate, the logarithm of its share of the utility's response over its share of the cost, within ±1."""
    prices, sinr = probe.answer.prices, sinr_of(rates) + 1e-100
    signal = np.einsum("kmn,knm->k", prices.channels, probe.covariances).real
    costs = np.maximum(prices.users * signal / sinr * rates * (1 + 1 / sinr), 0) + 1e-100
    stakes = task.utility_and_gradient(rates)[1] * rates + 1e-100
    return np.asarray(np.clip(np.log(stakes / stakes.sum() * costs.sum() / costs), -1, 1))
