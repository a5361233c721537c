"""The pluggy hooks. Each only registers: it maps names to classes, whose arguments are the options."""

from collections.abc import Callable, Mapping

import pluggy

from robust_bf.interfaces.algorithm import Algorithm
from robust_bf.interfaces.backend import Backend
from robust_bf.interfaces.hardware import Hardware
from robust_bf.interfaces.limit import Limit
from robust_bf.interfaces.scheme import Scheme
from robust_bf.interfaces.uncertainty import ErrorModel
from robust_bf.interfaces.utility import Utility

GROUP = "robust_bf"
hookimpl = pluggy.HookimplMarker(GROUP)
_hookspec = pluggy.HookspecMarker(GROUP)


@_hookspec
def robust_bf_utilities() -> Mapping[str, type[Utility] | Callable[..., float]]:  # type: ignore[empty-body]
    """Utilities by name. A plain function of the rates serves too."""


@_hookspec
def robust_bf_uncertainty_sets() -> Mapping[str, type[ErrorModel]]:  # type: ignore[empty-body]
    """Uncertainty sets and error distributions by name."""


@_hookspec
def robust_bf_limits() -> Mapping[str, type[Limit]]:  # type: ignore[empty-body]
    """Limits on received power by name."""


@_hookspec
def robust_bf_schemes() -> Mapping[str, type[Scheme]]:  # type: ignore[empty-body]
    """Schemes by name."""


@_hookspec
def robust_bf_hardware() -> Mapping[str, type[Hardware]]:  # type: ignore[empty-body]
    """Tunable hardware by name."""


@_hookspec
def robust_bf_algorithms() -> Mapping[str, type[Algorithm]]:  # type: ignore[empty-body]
    """Algorithms by name."""


@_hookspec
def robust_bf_backends() -> Mapping[str, type[Backend]]:  # type: ignore[empty-body]
    """Backends by name."""
