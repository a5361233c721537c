"""A problem's arguments, each stated once: how it is checked, and what files, commands and studies must know of it."""

import reprlib
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import attrs
from numpy.typing import ArrayLike

from robust_bf import defaults
from robust_bf.arrays import Complex, ReadOnlyArrays, Real, complex_array, real_values, whole_number
from robust_bf.errors import InputError
from robust_bf.interfaces.hardware import Hardware
from robust_bf.interfaces.limit import Limit
from robust_bf.interfaces.scheme import Scheme
from robust_bf.interfaces.uncertainty import ErrorModel
from robust_bf.interfaces.utility import Utility
from robust_bf.model.by_subcarrier import error_models
from robust_bf.model.eavesdropper import Eavesdropper
from robust_bf.model.network import Network
from robust_bf.model.receivers import Receivers
from robust_bf.registry import components
from robust_bf.units import one_power, powers


class Argument(NamedTuple):
    """One of a problem's arguments.

    Attributes:
        default: `attrs.NOTHING` where it is required.
        kind: the kind of component that it is, or holds several of.
        each: "user" or "antenna", where one value stands for all of those.
    """

    default: Any
    kind: str | None = None
    each: str | None = None


def _channel(value: ArrayLike) -> Complex:
    return complex_array("channel", value)


def _power(value: float | str | None) -> float | None:
    return None if value is None else one_power("power", value)


def _noise(value: ArrayLike) -> Real:
    return powers("noise", value)


def _antenna_power(value: ArrayLike | None) -> Real | None:
    return None if value is None else powers("antenna_power", value, zero=True)


def _min_rates(value: ArrayLike | None) -> Real | None:
    return None if value is None else real_values("min_rates", value, zero=True)


def _utility(value: Utility | str | Callable[[Real], float] | None) -> Utility:
    return components.utility(defaults.UTILITY if value is None else value)


def _network(value: Network | None) -> Network | None:
    if value is not None and not isinstance(value, Network):
        raise InputError(f"network is a {type(value).__name__}. Give rb.Network(antennas=[…], power=[…]).")
    return value


def _listed(value: Any) -> Iterable[Any]:
    return () if value is None else value if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _limits(value: Iterable[Limit | str] | Limit | str | None) -> tuple[Limit, ...]:
    return tuple(map(components.limit, _listed(value)))


def _scheme(value: Scheme | str | None) -> Scheme | str:
    """Text stays text."""
    return defaults.SCHEME if value is None else value if isinstance(value, str) else components.scheme(value)


def _receivers(value: Receivers | None) -> Receivers | None:
    if value is not None and not isinstance(value, Receivers):
        raise InputError(f"receivers is {reprlib.repr(value)}. Give an rb.Receivers, such as rb.Receivers(antennas=2).")
    return value


def _subcarriers(value: int | None) -> int | None:
    return None if value is None else whole_number("subcarriers", value)


def _subband(value: int | None) -> int:
    return 1 if value is None else whole_number("subband", value)


def _eavesdroppers(value: Iterable[Eavesdropper] | Eavesdropper | None) -> tuple[Eavesdropper, ...]:
    listed = value if type(value) is tuple else tuple(_listed(value))
    if listed and not all(isinstance(each, Eavesdropper) for each in listed):
        raise InputError("eavesdroppers must be a list of rb.Eavesdropper(row, noise=…, uncertainty=…).")
    return listed


def _dedicated_streams(value: int | None) -> int:
    return 0 if value is None else whole_number("dedicated_streams", value, least=0)


def _hardware(value: Hardware | str | None) -> Hardware | None:
    return None if value is None else components.hardware(value)


_USER, _ANTENNA = {"each": "user"}, {"each": "antenna"}


@attrs.frozen(eq=False, repr=False, getstate_setstate=False)
class Statement(ReadOnlyArrays):
    """The arguments, each checked on its own. `Problem` says what they mean, and checks that they fit together."""

    channel: Complex = attrs.field(converter=_channel)
    power: float | None = attrs.field(default=None, converter=_power)
    noise: Real = attrs.field(kw_only=True, converter=_noise, metadata=_USER)
    uncertainty: ErrorModel = attrs.field(
        default=None, kw_only=True, converter=error_models, metadata={"kind": "uncertainty"}
    )
    utility: Utility = attrs.field(default=None, kw_only=True, converter=_utility, metadata={"kind": "utility"})
    antenna_power: Real | None = attrs.field(default=None, kw_only=True, converter=_antenna_power, metadata=_ANTENNA)
    min_rates: Real | None = attrs.field(default=None, kw_only=True, converter=_min_rates, metadata=_USER)
    network: Network | None = attrs.field(default=None, kw_only=True, converter=_network)
    limits: tuple[Limit, ...] = attrs.field(default=(), kw_only=True, converter=_limits, metadata={"kind": "limit"})
    scheme: Scheme | str = attrs.field(
        default=defaults.SCHEME, kw_only=True, converter=_scheme, metadata={"kind": "scheme"}
    )
    receivers: Receivers | None = attrs.field(default=None, kw_only=True, converter=_receivers)
    subcarriers: int | None = attrs.field(default=None, kw_only=True, converter=_subcarriers)
    subband: int = attrs.field(default=1, kw_only=True, converter=_subband)
    eavesdroppers: tuple[Eavesdropper, ...] = attrs.field(default=(), kw_only=True, converter=_eavesdroppers)
    dedicated_streams: int = attrs.field(default=0, kw_only=True, converter=_dedicated_streams)
    hardware: Hardware | None = attrs.field(
        default=None, kw_only=True, converter=_hardware, metadata={"kind": "hardware"}
    )

    @property
    def users(self) -> int:
        return len(self.noise)

    @property
    def antennas(self) -> int:
        return int(self.channel.shape[-1])


ARGUMENTS = {field.name: Argument(field.default, **field.metadata) for field in attrs.fields(Statement)}
