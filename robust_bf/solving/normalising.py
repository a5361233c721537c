"""From a problem to a task, and from a task's design back to the problem's units."""

import functools
import itertools
from collections.abc import Sequence

import attrs
import numpy as np

from robust_bf import kernels
from robust_bf.arrays import Complex, Real
from robust_bf.errors import DeclinedError
from robust_bf.interfaces import designs
from robust_bf.interfaces.backend import Backend
from robust_bf.interfaces.coordinates import Coordinates
from robust_bf.interfaces.extended_task import ExtendedTask
from robust_bf.interfaces.extension import Extension
from robust_bf.interfaces.limit import PlacedLimit
from robust_bf.interfaces.power import PowerLimits
from robust_bf.interfaces.regions import Regions
from robust_bf.interfaces.task import Task
from robust_bf.interfaces.utility import PowerMean
from robust_bf.interfaces.utility_checks import WatchedUtility, restricted_mean
from robust_bf.model.placement import Placement
from robust_bf.model.problem import Problem

# A design is left this far under its limits, so that no order of summing, or other exact method, finds it over.
_POWER_MARGIN = 1e-14
_RECEIVED_MARGIN = 1e-9


def normalise(
    problem: Problem, backend: Backend, start: Complex | None = None, *, in_span: bool, backend_is_named: bool = True
) -> Task:
    """The task for `problem`, which must have a reachable user. `start` has the columns of a task's design."""
    placed = problem.placed
    if placed.extension is not None:
        return _extended_task(problem, placed.extension, backend, start, backend_is_named)
    regions, power, gain, mean, min_rates = placed.regions, placed.power, placed.gain, placed.mean, problem.min_rates
    served, total = regions.owner[: len(gain)], power.total
    if placed.unreachable:
        _require_that_nothing_is_lost(problem)
        served = np.delete(served, placed.unreachable)
        regions, gain = regions.of_users(served), gain[served]
        power = power if power.support is None else attrs.evolve(power, support=power.support[:, served])
        mean = None if mean is None else restricted_mean(mean, served)
        min_rates = None if min_rates is None else min_rates[served]

    seen = [regions.scaled(gain if len(gain) == len(regions.owner) else gain[regions.owner])]  # and then the limits'
    sides, are_balls = [], regions.are_balls
    for limit in placed.limits:
        if limit.level > 0:
            seen.append(limit.regions.scaled((total / limit.level) ** 0.5))
            sides.append(limit.at_least)
            are_balls &= limit.regions.are_balls
    antennas, basis = None, None
    if power.only_total:
        power = _total_alone(power.size)
    elif not (power := power.as_shares_of(total)).most_by_antenna().all():
        antennas = np.flatnonzero(power.most_by_antenna())
        power, seen = power.on(antennas).as_shares_of(1.0), [each.on(antennas) for each in seen]
    if in_span and are_balls and power.antenna is None:
        power, seen, basis = _in_span(power, seen)
    coordinates = Coordinates(placed.power.size, antennas, basis)

    limits = tuple(map(PlacedLimit, seen[1:], itertools.repeat(1.0), sides)) if sides else ()
    if start is not None:
        start = np.delete(start, placed.unreachable, axis=1) if placed.unreachable else start
        start = np.ascontiguousarray(coordinates.of_streams(start) / total**0.5)
    min_rates = min_rates.copy() if min_rates is not None and min_rates.any() else None
    utility = mean or WatchedUtility(problem.utility, served, problem.users)
    model = seen[0], power, limits, min_rates, placed.splitting, mean
    task = Task(problem, served, gain, *model, backend, start, coordinates, utility, backend_is_named)
    if type(utility) is WatchedUtility:
        utility.probe(task.rate_ceiling())
    return task


def _extended_task(
    problem: Problem, extension: Extension, backend: Backend, start: Complex | None, backend_is_named: bool
) -> Task:
    placed, users, antennas = problem.placed, np.arange(problem.users), None
    amplitude, power = placed.power.total**0.5, placed.power.as_shares_of(placed.power.total)
    extension = extension.scaled(placed.gain, amplitude)
    if not power.most_by_antenna().all():
        antennas = np.flatnonzero(power.most_by_antenna())
        power, extension = power.on(antennas).as_shares_of(1.0), extension.on(antennas)
    if start is not None:
        start = np.ascontiguousarray((start if antennas is None else start[..., antennas, :]) / amplitude)
    min_rates = problem.min_rates.copy() if problem.min_rates is not None and problem.min_rates.any() else None
    utility: PowerMean | WatchedUtility = placed.mean or WatchedUtility(problem.utility, users, len(users))
    if (of_design := extension.design_utility) is not None:
        utility = of_design.efficiency[0] if of_design.efficiency else PowerMean(1, np.ones(len(users)))
    first, coordinates = extension.carriers[0], Coordinates(placed.power.size, antennas)
    model = first.regions, power, first.limits, min_rates, placed.splitting, placed.mean
    task = ExtendedTask(
        problem, users, placed.gain, *model, backend, start, coordinates, utility, backend_is_named, extension=extension
    )
    if type(utility) is WatchedUtility:
        utility.probe(task.rate_ceiling())
    return task


@functools.lru_cache(maxsize=64)
def _total_alone(size: int) -> PowerLimits:
    return PowerLimits(1.0, size)


def _require_that_nothing_is_lost(problem: Problem) -> None:
    """A task leaves out unreachable users. Under a lower limit, another user must then have all their antennas."""
    placed = problem.placed
    if placed.power.support is None or problem.splitting or not any(limit.at_least for limit in placed.limits):
        return
    support = placed.power.support[placed.power.most_by_antenna() > 0]
    others = np.delete(support, placed.unreachable, axis=1)
    for user in placed.unreachable:
        if not others[support[:, user]].all(axis=0).any():
            raise DeclinedError(
                f"User {user} is unreachable, yet its beam could help to keep a lower limit on received power, which "
                "no algorithm covers. Drop that user, or let a reachable one have all its transmitters too."
            )


def _in_span(power: PowerLimits, seen: list[Regions]) -> tuple[PowerLimits, list[Regions], Complex]:
    """Each transmitter in the span of its own part of all the rows. docs/methods.md shows that nothing is lost."""
    rows = seen[0].centres if len(seen) == 1 else np.concatenate([each.centres for each in seen])
    if power.transmitter_of is None:
        centres, basis = kernels.subspace.span_of(rows)
        power = _total_alone(len(basis))
    else:
        from scipy.linalg import block_diag

        firsts = np.unique(power.transmitter_of, return_index=True)[1]
        parts = [kernels.subspace.span_of(part.copy()) for part in np.split(rows, firsts[1:], axis=1)]
        centres, basis = np.hstack([part[0] for part in parts]), block_diag(*(part[1] for part in parts))
        power = power.on(np.repeat(firsts, [len(part[1]) for part in parts]))
    moved, first = [], 0
    for each in seen:
        end = first + len(each.owner)
        moved.append(Regions(centres[first:end], each.radius, each.owner, None, None, each.outage))
        first = end
    return power, moved, basis


def restore(task: Task, design: Complex) -> Complex:
    """The design's streams in the problem's own units, for all its users, under its upper limits."""
    placed, design = task.problem.placed, task.confined(design)
    if placed.extension is not None:
        columns = task.coordinates.on_antennas(designs.side_by_side(design) * placed.power.total**0.5)
        sent = designs.like(columns.astype(np.complex128), design)
        return _under_limits(sent, placed, columns, placed.extension.received(sent))
    sent = task.coordinates.on_antennas(designs.streams_of(design) * placed.power.total**0.5)
    sent = _under_limits(sent, placed, sent, [limit.received(sent) for limit in placed.limits] if placed.limits else ())
    if not placed.unreachable and placed.power.support is None:
        return sent
    streams, common_beam = (sent[:, :-1], sent[:, -1]) if task.splitting else (sent, None)
    everyone = np.zeros((len(sent), task.problem.users, streams.shape[1] // task.users), np.complex128)
    everyone[:, task.served] = streams.reshape(len(sent), task.users, -1)
    return designs.with_common(placed.power.confined(everyone.reshape(len(sent), -1)), common_beam)


def _under_limits(sent: Complex, placed: Placement, columns: Complex, received: Sequence[float] | Real) -> Complex:
    load = placed.power.load(columns)
    for index, limit in enumerate(placed.limits):
        load = load if limit.at_least else max(load, received[index] / limit.level * (1 + _RECEIVED_MARGIN))
    if load > 1 - _POWER_MARGIN:
        sent *= (1 - _POWER_MARGIN) / load**0.5
    return sent
