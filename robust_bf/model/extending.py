"""From a problem's later features to its `Extension`."""

import numpy as np

from robust_bf.arrays import Complex, Real, one_each, real_values
from robust_bf.errors import DeclinedError, InputError
from robust_bf.interfaces import designs
from robust_bf.interfaces.composition import Carrier
from robust_bf.interfaces.design_utility import DesignUtility, PlacedDesignUtility
from robust_bf.interfaces.extension import Extension
from robust_bf.interfaces.power import PowerLimits
from robust_bf.interfaces.regions import Regions
from robust_bf.interfaces.uncertainty import ErrorModel
from robust_bf.model.by_subcarrier import equally_many, on_each_carrier
from robust_bf.model.eavesdropper import place_eavesdroppers
from robust_bf.model.error_regions import place_errors
from robust_bf.model.fitted_hardware import added_radii, place_hardware, require_cover, widened
from robust_bf.model.placed_limits import place_limit
from robust_bf.model.statement import Statement
from robust_bf.model.tables import Variants, variants_of
from robust_bf.registry import components


def extend(problem: Statement, power: PowerLimits, gain: Real) -> tuple[Extension, Variants]:
    """In the problem's units, at the hardware's initial settings. `gain` brings users to unit noise and power."""
    antennas, streams = (1,) * problem.users, None
    if problem.receivers is not None and problem.channel.shape[-2] > problem.users:
        antennas, streams = problem.receivers.counts(problem.channel.shape)
    carriers, direct = _carriers(problem, antennas), direct_rows(problem)
    row_gain = np.array([1.0] * sum(antennas) + [each.noise**-0.5 for each in problem.eavesdroppers])
    rows, hardware = direct * row_gain[:, None], None
    if problem.hardware is not None:
        hardware = place_hardware(problem, problem.hardware, direct, row_gain)
        require_cover(hardware, carriers, power)
        if (added := added_radii(hardware, antennas) * row_gain).any():
            carriers = tuple(widened(each, added) for each in carriers)
        rows = rows if (made := hardware.rows(hardware.initial)) is None else made
    shown = rows[:, np.cumsum((0, *antennas[:-1]))] * gain[:, None]
    variants = variants_of(problem, shown[0] if problem.subcarriers is None else shown, streams)
    utility = None
    if isinstance(problem.utility, DesignUtility):
        utility = PlacedDesignUtility.of(problem.utility, problem.users, problem.antennas, power.total)
    extension = Extension(
        variants=variants.tables,
        other_scheme=variants.other_scheme,
        carriers=carriers,
        rows=rows,
        receive_antennas=antennas,
        subcarriers=problem.subcarriers,
        subband=min(problem.subband, len(carriers)),
        dedicated_streams=problem.dedicated_streams,
        design_utility=utility,
        hardware=hardware,
    )
    return extension if hardware is None else extension.at(hardware.initial), variants


def direct_rows(problem: Statement) -> Complex:
    """(carriers, users' rows + eavesdroppers, antennas): the estimates as they were given."""
    theirs = [each.rows(problem.channel.shape) for each in problem.eavesdroppers]
    return np.concatenate([designs.by_carrier(problem.channel), *theirs], axis=1)


def _carriers(problem: Statement, antennas: tuple[int, ...]) -> tuple[Carrier, ...]:
    channels = designs.by_carrier(problem.channel)
    pairs = zip(on_each_carrier(problem.uncertainty, problem.subcarriers, problem.users), channels, strict=True)
    if max(antennas) == 1:
        regions = [place_errors(errors, rows, problem.network) for errors, rows in pairs]
    else:
        regions = [_around_blocks(errors, rows, antennas) for errors, rows in pairs]
    if len({(each.outage is None, each.average, each.link_radius is None) for each in regions}) > 1:
        raise InputError("The subcarriers' error models give rates of different kinds. Give them all one kind.")
    if problem.eavesdroppers and regions[0].are_gaussian:
        raise DeclinedError(
            "A secrecy rate is a worst rate less a best one, so with eavesdroppers the users' errors must be a set, "
            "such as a sphere, and not a distribution."
        )
    regions = equally_many(regions)
    listeners = equally_many(place_eavesdroppers(problem.eavesdroppers, problem.channel.shape))
    limits = [place_limit(index, limit, problem.channel) for index, limit in enumerate(problem.limits)]
    return tuple(
        Carrier(regions[s], listeners[s] if listeners else None, tuple(each[s] for each in limits))
        for s in range(len(channels))
    )


def block_radius(errors: ErrorModel, channel: Complex, antennas: tuple[int, ...]) -> Real:
    """(users,): the radius of the ball around each user's block of rows."""
    radius = errors.block_radius(block_norms(channel, antennas))
    if radius is None:
        raise DeclinedError(
            f"The error model {components.name_of(errors)} is stated for single rows, and does not say how it covers "
            "the block of a user with several receive antennas. Use a sphere, or no error."
        )
    return one_each("radius", real_values("radius", radius, zero=True), len(antennas))


def block_norms(channel: Complex, antennas: tuple[int, ...]) -> Real:
    norms: Real = np.hypot.reduceat(np.linalg.norm(channel, axis=1), np.cumsum((0, *antennas[:-1])))
    return norms


def _around_blocks(errors: ErrorModel, channel: Complex, antennas: tuple[int, ...]) -> Regions:
    return Regions(
        channel.copy(), np.repeat(block_radius(errors, channel, antennas), antennas), np.arange(len(channel))
    )
