"""Limits on the power that others receive."""

from abc import ABC, abstractmethod

import attrs
import numpy as np
from numpy.typing import ArrayLike

from robust_bf import kernels
from robust_bf.arrays import Complex, complex_array, flag, number
from robust_bf.errors import InputError
from robust_bf.interfaces.regions import Regions
from robust_bf.interfaces.uncertainty import ErrorModel
from robust_bf.units import power_value


def _rows(value: ArrayLike) -> Complex:
    rows = complex_array("A limit's channel", value)
    if rows.ndim not in (1, 2, 3):
        raise InputError(
            f"A limit's channel has shape {rows.shape}. Give (antennas,) or (rows, antennas), "
            "or where it differs by subcarrier, (subcarriers, rows, antennas)."
        )
    return rows[None] if rows.ndim == 1 else rows


def _level(value: float | str) -> float:
    return number("level", power_value("level", value) if isinstance(value, str) else value, zero=True)


def _at_least(value: bool) -> bool:
    return flag("at_least", value)


@attrs.frozen(eq=False)
class ReceivedPower:
    """A limit on Σ (row + e) Q (row + e)ᴴ over `rows`, for every error e, where Q is the sent covariance.

    Any bound on tr(R Q) with R semidefinite has this form, with rowsᴴ rows = R.

    Args:
        rows: (antennas,) or (rows, antennas), in the convention and units of the problem's channel. With
            subcarriers the limit holds for the sum over them, and rows that differ are (subcarriers, rows, antennas).
        level: the limit, in the units of the problem's noise, or such as "-10dB".
        at_least: whether it is a lower limit.
        uncertainty: an uncertainty set or its name, which gives each row errors of its own. None is no error.

    Raises:
        InputError: a shape or value is wrong.
    """

    rows: Complex = attrs.field(converter=_rows)
    level: float = attrs.field(converter=_level)
    at_least: bool = attrs.field(default=False, kw_only=True, converter=_at_least)
    uncertainty: ErrorModel | str | None = attrs.field(default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.level == 0 and not self.at_least:
            raise InputError("level is 0, which rounding alone would break. Give a small positive upper limit.")


class Limit(ABC):
    """A limit that every design must keep, beside the power limits. Its options are its constructor's arguments."""

    __slots__ = ()

    @abstractmethod
    def received_power(self, channel: Complex) -> ReceivedPower:
        """The limit, for a problem whose users' estimate is `channel`, (users, antennas)."""


@attrs.frozen(eq=False)
class PlacedLimit:
    """A limit as algorithms see it. In a task its level is 1.

    Attributes:
        regions: the channels that each of its rows may have. A row takes the place of a user there.
    """

    regions: Regions
    level: float
    at_least: bool

    def received(self, streams: Complex) -> float:
        """The exact worst case for `streams` (antennas, any number): the least if `at_least`, else the most."""
        regions, sign = self.regions, -1.0 if self.at_least else 1.0
        nominal = regions.centres @ streams
        powers = (np.abs(nominal) ** 2).sum(axis=1)
        if regions.radius.any():
            _, lengths, directions = np.linalg.svd(regions.response(streams), full_matrices=False)
            for row in np.flatnonzero(regions.radius):
                shared = row % len(lengths)
                reach = regions.radius[row] * lengths[shared]
                powers[row] = _extreme_power(nominal[row], reach, directions[shared], sign)
        return float(sign * (sign * powers).reshape(-1, regions.users).max(axis=0).sum())


def _extreme_power(nominal: Complex, reach: np.ndarray, directions: Complex, sign: float) -> float:
    """The greatest (sign 1) or least (sign -1) of |nominal + (v reach) @ directions|² over |v| ≤ 1."""
    order = [axis for axis in np.argsort(sign * reach) if reach[axis] > 0]
    reach, directions = reach[order], directions[order]
    if order:
        unit = max(reach.max(), np.abs(nominal).max())
        pull = sign * (reach / unit) * (directions.conj() @ nominal / unit)
        nominal = nominal + (kernels.worst_case.ball_maximiser(sign * (reach / unit) ** 2, pull) * reach) @ directions
    return float(np.vdot(nominal, nominal).real)
