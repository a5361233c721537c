"""The problems that an algorithm is tried on: one or more for each feature."""

from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from robust_bf.arrays import Complex, Real
from robust_bf.interfaces.design_utility import DesignUtility
from robust_bf.interfaces.hardware import Hardware, Setting
from robust_bf.interfaces.limit import Limit, ReceivedPower
from robust_bf.interfaces.scheme import Credit, Decoding, Scheme, Table
from robust_bf.interfaces.uncertainty import Ellipsoid, ErrorDistribution, LinkErrors, UncertaintySet
from robust_bf.interfaces.utility import PowerMean
from robust_bf.model.eavesdropper import Eavesdropper
from robust_bf.model.fading import rayleigh
from robust_bf.model.network import Network
from robust_bf.model.problem import Problem
from robust_bf.model.receivers import Receivers

_FOR_LEAST_POWER = (
    "two users",
    "tiny units",
    "antenna limits",
    "a network",
    "an upper limit",
    "rate splitting",
    "another scheme",
    "subcarriers",
)


@attrs.frozen(eq=False)
class _Within(UncertaintySet):
    ellipsoid: Ellipsoid

    def ellipsoids(self, channel: Complex) -> list[Ellipsoid]:
        return [self.ellipsoid]


@attrs.frozen(eq=False)
class _Stated(Limit):
    stated: ReceivedPower

    def received_power(self, channel: Complex) -> ReceivedPower:
        return self.stated


class _White(ErrorDistribution):
    def gaussian(self, channel: Complex) -> tuple[Ellipsoid, Real]:
        return Ellipsoid(0.1), np.array(0.05)


class _Mean(ErrorDistribution):
    def gaussian(self, channel: Complex) -> tuple[Ellipsoid, None]:
        return Ellipsoid(0.1), None


class _OnLinks(LinkErrors):
    def link_radius(self, norms: Real) -> Real:
        return 0.1 * norms


class _OneGroup(Scheme):
    def table(self, channel: Complex) -> Table:
        users = range(channel.shape[-2])
        return Table(1, [Decoding(user, 0) for user in users], [Credit(0, users)])


class _Thrifty(DesignUtility):
    def value(self, rates: Real, covariance: Complex) -> float:  # type: ignore[override]
        return float(rates.sum() / (1 + np.trace(covariance).real))


class _Mirror(Hardware):
    """One more path, whose phase can be set."""

    def settings(self, channel: Complex) -> dict[str, Setting]:
        return {"phase": Setting((1,))}

    def channel(self, channel: Complex, settings: Mapping[str, Real]) -> Complex:
        return np.asarray(channel + 0.5 * np.exp(1j * settings["phase"]))

    def channel_slopes(self, channel: Complex, settings: Mapping[str, Real], by_channel: Complex) -> dict[str, Real]:
        return {"phase": 0.5 * (by_channel.sum() * np.exp(-1j * settings["phase"])).imag}


def ball(radius: ArrayLike) -> UncertaintySet:
    return _Within(Ellipsoid(radius))


def cases() -> Iterator[tuple[str, Problem, bool]]:
    """Each problem with its name, and whether it is for the least power."""
    channel, bystander, errors = rayleigh(0, 1, 2, 3), rayleigh(0, 2, 1, 3), ball(0.2)
    changes: dict[str, dict[str, Any]] = {
        "two users": {},
        "one user": {"channel": channel[:1]},
        "one antenna": {"channel": channel[:, :1], "uncertainty": ball(0.05)},
        "identical users": {"channel": channel[[0, 0]]},
        "an unreachable user": {"uncertainty": ball([0.1, 9])},
        "tiny units": {"channel": 1e-6 * channel, "noise": 5e-13, "uncertainty": ball(2e-7)},
        "no errors": {"uncertainty": None},
        "an ellipsoid": {"uncertainty": _Within(Ellipsoid(0.2, np.diag([1, 0.3**0.5, 0])[:2]))},
        "antenna limits": {"antenna_power": [1, 2, 9]},
        "minimum rates": {"min_rates": 0.5},
        "a network": {"network": Network([2, 1], [6, 3], [0, [0, 1]])},
        "an upper limit": {"limits": [_Stated(ReceivedPower(bystander, 0.5, uncertainty=errors))]},
        "a lower limit": {"limits": [_Stated(ReceivedPower(bystander, 5, at_least=True, uncertainty=errors))]},
        "rate splitting": {"scheme": "rate-splitting"},
        "outage": {"uncertainty": _White()},
    }
    later: dict[str, dict[str, Any]] = {
        "another scheme": {"scheme": _OneGroup()},
        "receivers": {"channel": rayleigh(0, 3, 3, 3), "receivers": Receivers([2, 1]), "uncertainty": None},
        "subcarriers": {"channel": rayleigh(0, 4, 6, 3).reshape(3, 2, 3), "subcarriers": 3, "subband": 2},
        "an eavesdropper": {"eavesdroppers": [Eavesdropper(0.3 * bystander, 0.5, ball(0.05))]},
        "a dedicated stream": {"dedicated_streams": 1},
        "a design utility": {"utility": _Thrifty()},
        "hardware": {"hardware": _Mirror()},
        "average rates": {"uncertainty": _Mean()},
        "errors on links": {"uncertainty": _OnLinks(), "network": Network([2, 1], [6, 3], [0, 1])},
    }
    usual = Problem(channel, 10.0, noise=0.5, uncertainty=errors)
    for name, change in (changes | later).items():
        problem = usual.replace(**change)
        if "utility" in change:
            yield name, problem, False
            continue
        yield f"{name}, the sum rate", problem.replace(utility=PowerMean(1, np.ones(problem.users))), False
        if name in changes:
            yield f"{name}, the least rate", problem.replace(utility=PowerMean(-np.inf, np.ones(problem.users))), False
        if name in _FOR_LEAST_POWER:
            yield f"{name}, the least power", problem.replace(min_rates=0.3), True
