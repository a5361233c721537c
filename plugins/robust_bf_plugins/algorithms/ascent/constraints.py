"""A task's constraints as terms of the augmented Lagrangian, and whether a design keeps them."""

import numpy as np

import robust_bf as rb
from robust_bf.arrays import Complex, Integer, Real
from robust_bf_plugins.algorithms.ascent import settings
from robust_bf_plugins.algorithms.ascent.kernels import records
from robust_bf_plugins.algorithms.ascent.kernels.records import Records

_NONE = np.empty(0, records.CONSTRAINT), np.empty((0, 0), np.int64), np.empty((0, 3), np.int64)


def is_allowed(task: rb.Task, design: Complex) -> bool:
    """For a design within the upper limits: whether it meets `min_rates` and the lower limits."""
    return (task.min_rates is None or task.meets_min_rates(task.rates(design))) and task.meets_lower_limits(design)


def standing(task: rb.Task, design: Complex) -> tuple[bool, float]:
    """`is_allowed`, and then the utility."""
    rates = task.rates(design)
    return task.meets_min_rates(rates) and task.meets_lower_limits(design), task.utility(rates)


def constraints_of(task: rb.Task, kind: int, table: Real) -> tuple[Records, Integer, Integer]:
    """The constraints as they start, with `Layout`'s power_limits and received. It fills in the table's targets."""
    aim, rate_penalty = settings.AIM, settings.RATE_PENALTY / task.users
    free_scale = kind == records.LEAST_POWER or not task.power.only_total or task.limits
    if not (free_scale or kind == records.MAX_MIN or task.min_rates is not None):
        return _NONE
    users = np.zeros((records.USER_BLOCKS, task.users), records.CONSTRAINT)
    if kind == records.MAX_MIN:
        counted = table[records.WEIGHTS] > 0
        users["multiplier"][records.LEVEL] = counted / counted.sum()
        users["penalty"][records.LEVEL] = counted * rate_penalty
    if task.min_rates is not None:
        table[records.TARGETS] = task.min_rates * aim
        # One more bit costs about twice the power, so the power's logarithm responds to the rate's by 1 + rate.
        response = 1 + task.min_rates if kind == records.LEAST_POWER else 1.0
        users["penalty"][records.TARGET] = (task.min_rates > 0) * rate_penalty * response
        if kind == records.LEAST_POWER:
            users["multiplier"][records.TARGET] = (task.min_rates > 0) * response / task.users

    blocks, power_limits = [users.ravel()], []
    if free_scale:
        for limits, owners in _kinds_of_power_limit(task.power):
            power_limits.append(sum(map(len, blocks)) + owners)
            blocks.append(_block(limits, limits / limits.sum(), settings.POWER_PENALTY))
    received, first, channel_rows = [_NONE[2]], sum(map(len, blocks)), 0
    for index, limit in enumerate(task.limits):
        owners = np.sort(limit.regions.owner)
        columns = first + index, channel_rows + owners, 1 - 2 * limit.at_least
        received.append(np.column_stack(np.broadcast_arrays(*columns)))
        channel_rows += limit.regions.users
        blocks.append(_block(np.array([aim if limit.at_least else 1.0]), np.ones(1), settings.RECEIVED_PENALTY))
    return np.concatenate(blocks), np.array(power_limits) if power_limits else _NONE[1], np.concatenate(received)


def _kinds_of_power_limit(power: rb.PowerLimits) -> list[tuple[Real, Integer]]:
    """Each kind's limits, and for each antenna the one that counts it. A total that the others imply is left out."""
    kinds = [(power.transmitter, power.transmitter_of), (power.antenna, np.arange(power.size))]
    present = [(limits, owners) for limits, owners in kinds if limits is not None and owners is not None]
    if any(limits.sum() <= 1 + 1e-12 for limits, _ in present):
        return present
    return [(np.ones(1), np.zeros(power.size, np.int64)), *present]


def _block(limits: Real, shares: Real, penalty: float) -> Records:
    block = np.zeros(len(limits), records.CONSTRAINT)
    # A limit far below the others still guards as much of the utility as an even share may.
    shares = (shares + 1 / len(shares)) / 2
    block["limit"], block["share"], block["penalty"] = limits, shares, penalty * shares
    return block
