"""Where beams are not enough. A limit or a transmitter's power can push a beam to where a large error cancels it."""

import attrs
import numpy as np

import robust_bf as rb
from robust_bf.arrays import Complex, Mask, Real
from robust_bf_plugins.algorithms.ascent.proofs import sharpened
from robust_bf_plugins.algorithms.ascent.race import Race
from robust_bf_plugins.algorithms.sdp.common_rate import Bracket
from robust_bf_plugins.algorithms.sdp.frontier import Candidate, Frontier, Probe
from robust_bf_plugins.algorithms.sdp.model import sinr_of, too_large, variables_of

# An error is large, or huge, at this share of its row's length, on the antennas that serve it.
_LARGE_ERROR, _HUGE_ERROR = 0.25, 0.5
# Past the first size a program can take seconds, and is worth it only for a served user's huge error, or a lower limit.
_FEW_VARIABLES, _MOST_VARIABLES = 100, 300
# Beams are kept unless covariances gain this share of the utility's response to the rates.
_WORTHWHILE = 1e-3
_COMMON_RATE_TOLERANCE = 1e-4
# Steps along the frontier change a rate's logarithm by at most the first number, and end below the second.
_LONGEST_STEP, _SHORTEST_STEP, _MOST_STEPS = 0.5, 0.01, 16


def may_pay(task: rb.Task) -> bool:
    """Whether several streams for a user are both likely to gain, and quick to find."""
    if not (task.limits or task.power.transmitter is not None) or variables_of(task) > _MOST_VARIABLES:
        return False
    return _errors_call_for_it(task, np.ones(task.users, bool)) and too_large(task) is None


def _errors_call_for_it(task: rb.Task, served: Mask) -> bool:
    if any(limit.at_least and limit.regions.radius.any() for limit in task.limits):
        return True
    regions, support = task.regions, task.power.support
    lengths = np.linalg.norm(regions.centres if support is None else regions.centres * support.T[regions.owner], axis=1)
    if variables_of(task) <= _FEW_VARIABLES:
        return bool((regions.radius > _LARGE_ERROR * lengths).any())
    return bool((regions.radius > _HUGE_ERROR * lengths)[served[regions.owner]].any())


def improved(task: rb.Task, race: Race, proposal: rb.Proposal) -> rb.Proposal:
    """`proposal`, the allowed end of `race`, or covariances that do better."""
    beams = Candidate(proposal.design, task.rates(proposal.design))
    stakes = task.utility_and_gradient(beams.rates)[1] * beams.rates
    served = stakes > 0.1 * _WORTHWHILE * stakes.sum()
    if not (0 < stakes.sum() < np.inf and _errors_call_for_it(task, served)):
        return proposal
    floor = np.zeros(task.users) if task.min_rates is None else task.min_rates
    found = Bracket(task, beams.rates * served, floor, _WORTHWHILE)
    found.admit(beams)
    found.narrow_by(sharpened(race))
    if found.is_closed:
        return proposal
    found.narrow_by_programs()
    assert found.best is not None
    best = found.best if found.best.design.ndim == 2 else _along_the_frontier(task, found.best, floor)
    utility = task.utility(best.rates)
    if utility < task.utility(beams.rates) + _WORTHWHILE * stakes.sum():
        return proposal
    return attrs.evolve(proposal, design=best.design, history=np.array([utility]))


def heard_at_all(task: rb.Task, mute: Complex) -> Complex:
    """Covariances that give everyone some rate, in place of the allowed beams `mute` that give nobody any."""
    found = Bracket(task, np.ones(task.users), np.zeros(task.users), _COMMON_RATE_TOLERANCE)
    found.admit(Candidate.of(task, mute))
    if found.best is not None:
        found.narrow_by_programs()
    return mute if found.best is None or not found.lower else found.best.design


def _along_the_frontier(task: rb.Task, best: Candidate, floor: Real) -> Candidate:
    """Raise the rates that are worth more to the utility than their price in the last program, and lower the rest."""
    frontier, step, direction = Frontier(task), _LONGEST_STEP, np.zeros(task.users)
    for count in range(_MOST_STEPS):
        probe = frontier.probe(np.maximum(best.rates * np.exp(step * direction), floor))
        if probe is None or step < _SHORTEST_STEP:
            break
        found = Candidate.of(task, probe.covariances)
        allowed = found.keeps_limits and task.meets_min_rates(found.rates)
        gains = allowed and task.utility(found.rates) > task.utility(best.rates)
        best, step = (found, step) if gains else (best, step / 2 if count else step)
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
