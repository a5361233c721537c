"""The baseline of a network without coordination: each cell designs as if the others were not there."""

from collections.abc import Callable, Sequence

import attrs
import numpy as np

from robust_bf.arrays import Integer
from robust_bf.errors import DeclinedError
from robust_bf.execution.timing import Timed
from robust_bf.interfaces.features import Feature
from robust_bf.interfaces.utility import PowerMean
from robust_bf.model.problem import Problem
from robust_bf.model.solution import Report, Solution
from robust_bf.solving.evaluation import evaluated
from robust_bf.study.computing.cell_errors import own_errors

# Any other feature, a later one too, is declined.
_SPLIT_BY_CELL = {
    *(Feature.NETWORK, Feature.ANTENNA_LIMITS, Feature.RECEIVERS, Feature.SUBCARRIERS),
    *(Feature.ELLIPSOIDS, Feature.OUTAGE, Feature.AVERAGE, Feature.LINKS),
}
_NEEDS_ALL_CELLS = {
    **dict.fromkeys((Feature.RECEIVED_AT_MOST, Feature.RECEIVED_AT_LEAST), "limits on received power"),
    Feature.MIN_RATES: "min_rates",
    Feature.SCHEMES: "a scheme other than plain",
    Feature.DESIGN_UTILITY: "a utility that looks at what is sent",
}


def solve_each_cell(solve: Callable[[Problem], Timed], problem: Problem) -> tuple[Report, list[Timed]]:
    """What the cells' designs guarantee when all are sent at once, and each cell's solution with its seconds.

    Each user of `problem` has one transmitter. Raises DeclinedError for what a cell cannot keep by itself.
    """
    network, mean = problem.network, problem.placed.mean
    assert network is not None
    shared = [_NEEDS_ALL_CELLS.get(each, each.replace("-", " ")) for each in sorted(problem.features - _SPLIT_BY_CELL)]
    shared += ["a limit on the total power"] * (problem.power is not None)
    for what in [*shared, *["a utility that does not split by user"] * (mean is None)]:
        raise DeclinedError(f'Cells that design alone cannot handle {what}. Use coordination = "beams".')
    assert mean is not None
    homes = np.array([serving[0] for serving in network.serving or [(0,)] * problem.users])
    owners = _owners(network.antennas)
    is_on = np.ones(problem.antennas, bool) if problem.antenna_power is None else problem.antenna_power > 0
    cells = []
    for transmitter, power in enumerate(network.power):
        users, antennas = np.flatnonzero(homes == transmitter), np.flatnonzero(owners == transmitter)
        if power > 0 and mean.weights[users].any() and is_on[antennas].any():
            cells.append((users, antennas, solve(_cell(problem, mean, users, antennas, power))))
    return _together(problem, [(users, antennas, run[0]) for users, antennas, run in cells]), [run for *_, run in cells]


def _owners(counts: Sequence[int]) -> Integer:
    """Whose each antenna or stream is, where they are listed owner by owner."""
    return np.repeat(np.arange(len(counts)), counts)


def _cell(problem: Problem, mean: PowerMean, users: Integer, antennas: Integer, power: float) -> Problem:
    weights = mean.weights[users]
    receivers = problem.receivers
    if receivers is not None:
        heard, streams = (np.array(counts)[users] for counts in receivers.counts(problem.channel.shape))
        receivers = attrs.evolve(receivers, antennas=heard, streams=streams)
    rows = np.isin(_owners(problem.placed.receive_antennas), users)
    errors = [own_errors(problem, carrier, users, antennas) for carrier in range(problem.subcarriers or 1)]
    return problem.replace(
        channel=problem.channel[..., rows, :][..., antennas],
        power=power,
        network=None,
        receivers=receivers,
        noise=problem.noise[users],
        uncertainty=errors if problem.subcarriers else errors[0],
        utility=PowerMean(mean.exponent, weights / weights.sum() if mean.exponent == 0 else weights),
        antenna_power=None if problem.antenna_power is None else problem.antenna_power[antennas],
    )


def _together(problem: Problem, cells: list[tuple[Integer, Integer, Solution]]) -> Report:
    if all(solution.beams is not None for *_, solution in cells):
        receivers, shape = problem.receivers, problem.channel.shape
        owners = _owners([1] * problem.users if receivers is None else receivers.counts(shape)[1])
        beams = np.zeros((*shape[:-2], problem.antennas, len(owners)), dtype=np.complex128)
        for users, antennas, solution in cells:
            beams[..., antennas[:, None], np.flatnonzero(np.isin(owners, users))] = solution.beams
        return evaluated(problem, beams)
    covariances = np.zeros((problem.users, problem.antennas, problem.antennas), dtype=np.complex128)
    for users, antennas, solution in cells:
        covariances[np.ix_(users, antennas, antennas)] = solution.covariances
    return evaluated(problem, covariances=covariances)
