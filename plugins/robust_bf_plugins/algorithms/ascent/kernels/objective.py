"""The part of the merit that depends on the rates alone."""

import numpy as np

from robust_bf.arrays import Real
from robust_bf.compiled import in_place
from robust_bf_plugins.algorithms.ascent.kernels import records
from robust_bf_plugins.algorithms.ascent.kernels.callback import call_address
from robust_bf_plugins.algorithms.ascent.kernels.constraints import cost_of, slope_of
from robust_bf_plugins.algorithms.ascent.kernels.records import Goal, Records


@in_place
def log_power_mean(exponent: float, weights: Real, rates: Real, slopes: Real) -> float:
    """The logarithm of `rb.PowerMean`. It fills `slopes`."""
    total, dominant = 0.0, 0.0 if exponent > 0 else np.inf
    for k in range(len(rates)):
        total += weights[k] * rates[k]
        if weights[k] > 0 and (rates[k] > dominant) == (exponent > 0):
            dominant = rates[k]
    if not dominant > 0:
        return -np.inf
    if exponent == 1:
        for k in range(len(rates)):
            slopes[k] = weights[k] / total
        return float(np.log(total)) if total > 0 else -np.inf
    total, mean_log = 0.0, 0.0
    for k in range(len(rates)):
        if weights[k] > 0 and rates[k] > 0:
            logarithm = np.log(rates[k] / dominant)  # relative to the dominant rate, no power overflows
            term = weights[k] * np.exp(exponent * logarithm)
            slopes[k], total, mean_log = term / rates[k], total + term, mean_log + weights[k] * logarithm
    for k in range(len(rates)):
        slopes[k] /= total
    return float(np.log(dominant) + (mean_log if exponent == 0 else np.log(total) / exponent))


@in_place
def log_least_rate(weights: Real, rates: Real, slopes: Real, levels: Records) -> float:
    """The most, over t, of t less the cost of the constraints t ≤ log(rate / weight). It fills `slopes`."""
    level = np.inf
    for k in range(len(rates)):
        if weights[k] > 0:
            if not rates[k] > 0:
                return -np.inf
            slopes[k] = np.log(rates[k] / weights[k])
            level = min(level, slopes[k] + (1 - levels[k]["multiplier"]) / levels[k]["penalty"])
    for _ in range(len(rates) + 1):  # Newton's method from above, on a convex sum of hinges that must be 1
        total, curvature = 0.0, 0.0
        for k in range(len(rates)):
            if weights[k] > 0:
                levels[k]["excess"] = level - slopes[k]
                total += slope_of(levels[k])
                curvature += levels[k]["penalty"] if slope_of(levels[k]) > 0 else 0.0
        if total < 1 + 1e-9:
            break
        level -= (total - 1) / curvature
    for k in range(len(rates)):
        if weights[k] > 0:
            level, slopes[k] = level - cost_of(levels[k]), slope_of(levels[k]) / rates[k]
    return level


@in_place
def rate_merit(goal: Goal, table: Real, constraints: Records) -> float:
    """The objective less the cost of rates under their targets. It fills the table's slopes."""
    weights, targets, rates, slopes = table[0], table[1], table[2], table[3]
    users, value = len(rates), 0.0
    for k in range(users):
        slopes[k] = 0
    if goal.kind == records.POWER_MEAN:
        value = log_power_mean(goal.exponent, weights, rates, slopes)
    elif goal.kind == records.MAX_MIN:
        value = log_least_rate(weights, rates, slopes, constraints)
    elif goal.kind == records.ANY_UTILITY:
        value = call_address(goal.callback, records.ASK_UTILITY) / goal.unit
        for k in range(users):
            slopes[k] /= goal.unit
    for k in range(users):
        if targets[k] > 0:  # in logarithms, so that no user is let die
            if not rates[k] > 0:
                return -np.inf
            target = constraints[users + k]
            target["excess"] = np.log(targets[k] / rates[k])
            value, slopes[k] = value - cost_of(target), slopes[k] + slope_of(target) / rates[k]
    return value
