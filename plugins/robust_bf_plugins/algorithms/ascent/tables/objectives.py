"""The two objectives, each with a design that meets `min_rates` and the lower limits, or else an error."""

import math

import attrs
import numpy as np

import robust_bf as rb
from robust_bf.arrays import Complex
from robust_bf_plugins.algorithms.ascent.settings import Effort
from robust_bf_plugins.algorithms.ascent.tables import settings
from robust_bf_plugins.algorithms.ascent.tables.local import local_designs
from robust_bf_plugins.algorithms.ascent.tables.plans import PlainSearch, Request
from robust_bf_plugins.algorithms.ascent.tables.proposals import is_allowed, made_good, posed, scaled
from robust_bf_plugins.algorithms.sdp.common_rate import out_of_reach
from robust_bf_plugins.algorithms.sdp.limits import check_limits


def best_utility(task: rb.Task, effort: Effort, plain: PlainSearch) -> rb.Proposal:
    free = task if task.min_rates is None else attrs.evolve(task, min_rates=None)
    # A search is surer without min_rates, which may not bind.
    best = _best(free, local_designs(free, Request(effort, plain)))
    if (task is free and not task.limits) or (is_allowed(free, best) and _meets_min_rates_as_it_is(task, free, best)):
        return best
    if task is not free:
        best = _best(task, local_designs(task, Request(effort, plain, best)))
        if is_allowed(task, best):
            return best
    return _best(task, local_designs(task, Request(effort, plain, _allowed(task, effort, plain, best))))


def least_power(task: rb.Task, effort: Effort, plain: PlainSearch) -> rb.Proposal:
    allowed = _allowed(task, effort, plain, None)
    allowed = scaled(allowed, math.exp(_least_log_share(task, allowed)))
    # Starts suit the power that they are drawn for, so the search is posed at about the power that it will find.
    share = min(1.0, settings.POWER_ROOM * _power_of(allowed.design))
    request = Request(effort, plain, scaled(allowed, 1 / share), least_power=True)
    found = [scaled(each, share) for each in local_designs(task.with_power(share), request)]
    mended = [good for each in found if (good := made_good(task, each)) is not None]
    best = min([*mended, allowed], key=lambda each: _power_of(each.design))
    if task.min_rates is not None and task.min_rates.any():
        best = _cut_by_balancing(task, Request(effort, plain, best))
    return attrs.evolve(best, history=())


def _cut_by_balancing(task: rb.Task, request: Request) -> rb.Proposal:
    """The secant method for the power at which the best common level of the targets is 1, from the design `known`.

    At high SNR the power hangs on the last digits of the rates, and a search for that level is the surer one.
    """
    assert request.known is not None
    balanced, best, tried = _balancing(task), request.known, list[tuple[float, float]]()
    latest, log_power = best, math.log(_power_of(best.design))
    for _ in range(settings.BALANCINGS):
        share = min(math.exp(log_power), 1.0)
        at, known = balanced.with_power(share), scaled(latest, 1 / _power_of(latest.design))
        known = scaled(known, 1 / max(at.load(known.design), 1))
        latest = scaled(_best(at, local_designs(at, request._replace(known=known))), share)
        level = math.log(posed(balanced, latest).value(latest.design) + 1e-300)
        if (good := made_good(task, latest)) is not None:
            good = scaled(good, math.exp(_least_log_share(task, good, settings.SPARE_LEVEL / 10)))
            best = min(best, good, key=lambda each: _power_of(each.design))
        most = math.log(_power_of(best.design))
        if abs(level) < settings.SPARE_LEVEL or (level > 0 and most > log_power - 1e-5) or (level < 0 and not tried):
            break
        slope = (level - tried[-1][1]) / (log_power - tried[-1][0] or 1.0) if tried else 0.0
        tried.append((log_power, level))
        log_power = max(min(log_power - level / slope, most), most - settings.LONGEST_CUT) if slope > 0 else most
    return best


def _balancing(task: rb.Task) -> rb.Task:
    """The task of reaching the highest common share of `min_rates`."""
    assert task.min_rates is not None
    return attrs.evolve(task.with_utility(rb.PowerMean(-math.inf, task.min_rates)), min_rates=None)


def _allowed(task: rb.Task, effort: Effort, plain: PlainSearch, nearest: rb.Proposal | None) -> rb.Proposal:
    """A design that meets `min_rates` and the limits. `nearest` is what a search for the utility ended on."""
    if task.min_rates is not None:
        balanced = _balancing(task)
        nearest = _best(balanced, local_designs(balanced, Request(effort, plain)))
        if is_allowed(task, nearest):
            return nearest
        reached, most = posed(balanced, nearest).value(nearest.design), balanced.utility(task.rate_ceiling())
        most = most if task.hardware is None else math.inf  # that ceiling holds for the present settings alone
        # With the rates as constraints, a climb takes other paths.
        for exponent in (0.0, -math.inf) if most >= 1 else ():
            other = task.with_utility(rb.PowerMean(exponent, task.min_rates))
            if is_allowed(task, found := _best(other, local_designs(other, Request(effort, plain, nearest)))):
                return found
    else:  # where some user can get no rate, a fair utility has no slope that would lead to the limits either
        summed = task.with_utility(rb.PowerMean(1.0, np.ones(task.users)))
        nearest = _best(summed, local_designs(summed, Request(effort, plain)))
        if is_allowed(task, nearest):
            return nearest
    if task.min_rates is None or not posed(task, nearest).meets_lower_limits(nearest.design):
        check_limits(task)
        raise rb.SolverError(
            "ascent found no beams that keep the limits, and duality does not cover this problem, so they may still be "
            "feasible. Ease a level, raise the power, or add dedicated streams."
        )
    if most < 1:
        raise out_of_reach(reached, most)
    raise rb.SolverError(
        "ascent found no beams that meet min_rates, and duality does not cover this problem, so they may still be "
        f"feasible. It reached {reached:.4f} of them. Lower them to that, raise the power or serve fewer users."
    )


def _meets_min_rates_as_it_is(task: rb.Task, free: rb.Task, proposal: rb.Proposal) -> bool:
    """With the shares of any shared stream that suit the utility alone."""
    return task.meets_min_rates(posed(free, proposal).rates(proposal.design) / (1 + settings.RATE_SURPLUS))


def _best(task: rb.Task, proposals: list[rb.Proposal]) -> rb.Proposal:
    """Being allowed comes before the utility."""
    if len(proposals) == 1:
        return proposals[0]
    within = [scaled(each, 1 / max(task.load(each.design), 1)) for each in proposals]
    return max(within, key=lambda each: (is_allowed(task, each), posed(task, each).value(each.design)))


def _power_of(design: Complex) -> float:
    return float(np.vdot(design, design).real)


def _least_log_share(task: rb.Task, allowed: rb.Proposal, tolerance: float = 0.25) -> float:
    """The logarithm of a share of its power at which `allowed` still is, near the least such."""
    low, high = -1.0, 0.0
    while low > settings.LEAST_LOG_POWER and is_allowed(task, scaled(allowed, math.exp(low))):
        low, high = 2 * low, low
    while high - low > tolerance:
        middle = (low + high) / 2
        low, high = (low, middle) if is_allowed(task, scaled(allowed, math.exp(middle))) else (middle, high)
    return high
