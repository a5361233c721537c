"""A problem's limits, on what is sent and on what others receive, placed on its channel."""

from collections.abc import Sequence

import attrs
import numpy as np

from robust_bf.arrays import Complex, Real
from robust_bf.errors import InputError, RobustBFError, describe
from robust_bf.interfaces import designs
from robust_bf.interfaces.limit import Limit, PlacedLimit, ReceivedPower
from robust_bf.interfaces.power import PowerLimits
from robust_bf.model.by_subcarrier import equally_many, error_models, on_each_carrier
from robust_bf.model.error_regions import place_errors
from robust_bf.model.network import Network
from robust_bf.registry import components


def place_power(
    total: float | None, antenna: Real | None, network: Network | None, shape: Sequence[int]
) -> PowerLimits:
    users, size = shape
    if total is None and antenna is None and network is None:
        raise InputError(
            "The problem has no power limit. Give power, antenna_power or a network. For the least power, any large "
            "limit will do."
        )
    if antenna is None and network is None:
        return PowerLimits(total or 0.0, size)
    limits, implied = PowerLimits(total or np.inf, size, antenna), np.array([np.inf])
    if network is not None:
        support, implied = network.support(users, size), network.power
        if len(network.antennas) > 1:
            owners = np.repeat(np.arange(len(implied)), network.antennas)
            limits = PowerLimits(limits.total, size, antenna, implied, owners, None if support.all() else support)
    if antenna is not None:
        implied = np.minimum(implied, limits.by_transmitter(antenna))
    if not implied.any():
        raise InputError("Every antenna is off, so nothing can be sent. Give at least one a positive power limit.")
    return attrs.evolve(limits, total=min(limits.total, float(implied.sum())))


def place_limit(index: int, limit: Limit, channel: Complex) -> list[PlacedLimit]:
    """The limit on each carrier."""
    label, subcarriers = f"Limit {index} ({components.name_of(limit)})", len(channel) if channel.ndim == 3 else None
    try:
        stated = [limit.received_power(rows) for rows in designs.by_carrier(channel)]
        placed = [_on_carrier(each, carrier, subcarriers, channel.shape) for carrier, each in enumerate(stated)]
    except RobustBFError as error:
        raise InputError(f"{label}: {str(error).replace(' user', ' row')}") from error  # its rows are placed as users
    except Exception as error:
        raise InputError(f"{label} failed with {describe(error)}") from error
    if any(each.regions.are_gaussian or each.regions.link_radius is not None for each in placed):
        raise InputError(f"{label} must hold for every error. Give it a bounded set of errors, not a distribution.")
    if len({(each.level, each.at_least) for each in placed}) > 1:
        raise InputError(f"{label} has levels that differ by subcarrier. Give it one, which holds for their sum.")
    if subcarriers is None:
        return placed
    if len({each.regions.users for each in placed}) > 1:
        raise InputError(f"{label} has more rows on some subcarriers than on others. Fill them up with rows of zeros.")
    return [attrs.evolve(placed[0], regions=regions) for regions in equally_many([each.regions for each in placed])]


def _on_carrier(stated: ReceivedPower, carrier: int, subcarriers: int | None, shape: tuple[int, ...]) -> PlacedLimit:
    if not isinstance(stated, ReceivedPower):
        raise InputError("received_power() must return an rb.ReceivedPower.")
    rows = stated.rows
    if rows.shape[-1] != shape[-1]:
        raise InputError(
            f"its channel has shape {rows.shape}, but there are {shape[-1]} antennas. "
            "Give a row with an entry for each."
        )
    if rows.ndim == 3 and len(rows) != subcarriers:
        raise InputError(
            f"its channel has shape {rows.shape}, but the problem's has {shape}. Give (antennas,) or (rows, antennas), "
            "with one more axis first only for the problem's subcarriers."
        )
    rows = rows if rows.ndim == 2 else rows[carrier]
    errors = error_models(stated.uncertainty)
    errors = (
        errors.on_subcarrier(carrier, subcarriers, len(rows)) if subcarriers else on_each_carrier(errors, None, 0)[0]
    )
    return PlacedLimit(place_errors(errors, rows), stated.level, stated.at_least)
