"""What a climb maximises: the objective less the constraints' costs.

The objective is the logarithm of a power mean, any other utility over its unit, or minus the logarithm of the power.
So a change in merit is always a relative change.
"""

from typing import NamedTuple

import numpy as np

from robust_bf.arrays import Complex, Integer, Real
from robust_bf.compiled import in_place, subroutine
from robust_bf_plugins.algorithms.ascent.kernels import records
from robust_bf_plugins.algorithms.ascent.kernels.callback import call_address
from robust_bf_plugins.algorithms.ascent.kernels.constraints import power_cost
from robust_bf_plugins.algorithms.ascent.kernels.objective import rate_merit
from robust_bf_plugins.algorithms.ascent.kernels.rates import rate_slopes, smoothed_rates
from robust_bf_plugins.algorithms.ascent.kernels.received import received_cost
from robust_bf_plugins.algorithms.ascent.kernels.records import Model, Records, Selection
from robust_bf_plugins.algorithms.ascent.kernels.spectra import Spectra, decompose, pull_back, select, spectra_for
from robust_bf_plugins.kernels.linalg import combine, inner, scaled


class Climb(NamedTuple):
    """One climb, over the users `served` alone. Its point is a real vector that holds the beams (dimension, served).

    `prices` takes what power costs on each antenna. The rest is room, in which `sent` holds the beams and their slopes,
    and `flat` is the same as two real vectors.
    """

    served: Integer
    users: Selection
    bystanders: Selection
    constraints: Records
    ellipsoids: Records
    prices: Real
    sent: Complex
    flat: Real
    rates: Real
    heard: Spectra
    received: Spectra


@subroutine
def climb_for(model: Model, served: Integer, bystanders: Selection, constraints: Records, ellipsoids: Records) -> Climb:
    users = select(model.users, served, model.table.shape[1])
    dimension, count = users.centres.shape[1], len(served)
    heard, flat = spectra_for(users, count), np.empty((2, 2 * dimension * count))
    room = np.empty(dimension), flat.view(np.complex128).reshape(2, dimension, count), flat, np.empty(count), heard
    received = spectra_for(bystanders, count) if len(bystanders.rows) else heard
    return Climb(served, users, bystanders, constraints, ellipsoids, *room, received)


@in_place
def smoothing_loss(climb: Climb) -> float:
    """What smoothing took off the merit last evaluated, to first order. It differs from one user subset to another."""
    loss = 0.0
    for row in range(len(climb.users.rows)):
        found = climb.ellipsoids[0, row]
        if found["nu"] > 0:
            loss += found["weight"] * (np.log(found["sinr"]) - found["value"])
    return loss


@in_place
def merit(model: Model, climb: Climb, smoothing: float, point: Real, gradient: Real) -> float:
    """The merit at `point`. It fills `gradient`.

    With no limit but the total, the beams are scaled to full power, so the gradient is tangent to that sphere.
    """
    goal, table, served, layout, rates = model.goal, model.table, climb.served, model.layout, climb.rates
    beams, by_beams, heard, received = climb.sent[0], climb.sent[1], climb.heard, climb.received
    (dimension, users), power, least_power = beams.shape, inner(point, point), goal.kind == records.LEAST_POWER
    scale = 1.0 if len(layout.power_limits) else 1 / np.sqrt(power)
    for n in range(dimension):
        climb.prices[n] = 1 / power if least_power else 0.0 if len(layout.power_limits) else 1.0
    scaled(climb.flat[0], scale, point)
    scaled(climb.flat[1], 0.0, point)

    decompose(climb.users, beams, heard)
    smoothed_rates(heard, smoothing, climb.ellipsoids[0], rates)
    for k in range(users):
        table[records.RATES, served[k]] = rates[k]
    if goal.outage:  # the worst cases then only shape the metric
        for n in range(dimension):
            for k in range(users):
                model.exchange[0, n, served[k]] = beams[n, k]
        call_address(goal.callback, records.ASK_SINR)

    value = rate_merit(goal, table, climb.constraints)
    for k in range(users):
        rates[k] = table[records.SLOPES, served[k]]
    rate_slopes(heard, smoothing, climb.ellipsoids[0], rates)
    if goal.outage:
        value += call_address(goal.callback, records.ASK_GRADIENT)
        for n in range(dimension):
            for k in range(users):
                by_beams[n, k], model.exchange[0, n, served[k]] = model.exchange[1, n, served[k]], 0
    else:
        pull_back(climb.users, beams, heard, by_beams)
    if len(layout.received):
        decompose(climb.bystanders, beams, received)
        value -= received_cost(received, smoothing, layout.received, climb.ellipsoids[1], climb.constraints)
        pull_back(climb.bystanders, beams, received, by_beams)

    outward = 0.0  # the share of the beams that comes off the gradient
    if least_power:
        value, outward = value - np.log(power), 2 / power
    if len(layout.power_limits):
        value -= power_cost(layout.power_limits, climb.constraints, beams, by_beams, climb.prices)
    else:
        outward += inner(climb.flat[0], climb.flat[1])
    combine(gradient, scale, climb.flat[1], -scale * outward, climb.flat[0])
    return value
