"""The method of multipliers (Nocedal and Wright, section 17.4), and the limits on the power that is sent."""

import numpy as np

from robust_bf.arrays import Complex, Integer, Real
from robust_bf.compiled import in_place
from robust_bf_plugins.algorithms.ascent import settings
from robust_bf_plugins.algorithms.ascent.kernels.records import Record, Records
from robust_bf_plugins.kernels.linalg import square, times


@in_place
def slope_of(constraint: Record) -> float:
    """The derivative of `cost_of` by the excess, which is also the next multiplier."""
    return float(max(constraint["multiplier"] + constraint["penalty"] * constraint["excess"], 0.0))


@in_place
def cost_of(constraint: Record) -> float:
    return float((slope_of(constraint) ** 2 - constraint["multiplier"] ** 2) / (2 * constraint["penalty"]))


@in_place
def update_multipliers(constraints: Records, feasibility: float) -> tuple[float, bool]:
    """One step of the method. Returns the largest violation before it, and whether a penalty grew."""
    largest, stiffened = 0.0, False
    for i in range(len(constraints)):
        each = constraints[i]
        if each["penalty"] > 0:
            move = (slope_of(each) - each["multiplier"]) / each["penalty"]
            violation = max(move, -settings.SLACK_WEIGHT * move)
            largest, each["multiplier"] = max(largest, violation), slope_of(each)
            slow = abs(move) > settings.ENOUGH_PROGRESS * each["last_violation"] > 0
            if slow and violation > feasibility and each["penalty"] < settings.HIGHEST_PENALTY:
                each["penalty"], stiffened = settings.PENALTY_GROWTH * each["penalty"], True
            each["last_violation"] = abs(move)
    return largest, stiffened


@in_place
def power_cost(limits: Integer, constraints: Records, beams: Complex, gradient: Complex, prices: Real) -> float:
    """The cost of `Layout.power_limits`. Its slopes come off `gradient`, and each antenna's price adds to `prices`."""
    dimension, streams = beams.shape
    cost = 0.0
    for kind in range(len(limits)):
        first, last = limits[kind, 0], limits[kind, -1]
        for i in range(first, last + 1):
            constraints[i]["excess"] = -1
        for n in range(dimension):
            limit, power = constraints[limits[kind, n]], 0.0
            for k in range(streams):
                power += square(beams[n, k])
            limit["excess"] += power / limit["limit"]
        for i in range(first, last + 1):
            cost += cost_of(constraints[i])
        for n in range(dimension):
            limit = constraints[limits[kind, n]]
            price = slope_of(limit) / limit["limit"]
            prices[n] += price + settings.IDLE_PRICE * limit["share"] / limit["limit"]
            for k in range(streams):
                gradient[n, k] -= times(2 * price, beams[n, k])
    return cost if cost < np.inf else np.inf
