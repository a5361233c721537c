"""The errors that one cell of a network knows of: those on the links to its own users."""

import attrs
import numpy as np

from robust_bf.arrays import Complex, Integer, Real
from robust_bf.interfaces.designs import by_carrier
from robust_bf.interfaces.uncertainty import Ellipsoid, ErrorDistribution, ErrorModel, LinkErrors, UncertaintySet
from robust_bf.model.error_regions import place_errors
from robust_bf.model.extending import block_radius
from robust_bf.model.problem import Problem


@attrs.frozen(eq=False)
class _OwnBalls(UncertaintySet):
    radius: Real

    def ellipsoids(self, channel: Complex) -> list[Ellipsoid]:
        return [Ellipsoid(self.radius)]

    def block_radius(self, norms: Real) -> Real:
        return self.radius


@attrs.frozen(eq=False)
class _OwnSet(UncertaintySet):
    pieces: list[Ellipsoid]

    def ellipsoids(self, channel: Complex) -> list[Ellipsoid]:
        return self.pieces


@attrs.frozen(eq=False)
class _OwnDistribution(ErrorDistribution):
    spread: Ellipsoid
    outage: Real | None

    def gaussian(self, channel: Complex) -> tuple[Ellipsoid, Real | None]:
        return self.spread, self.outage


def own_errors(problem: Problem, carrier: int, users: Integer, antennas: Integer) -> ErrorModel:
    """The errors on a cell's own links: the projection of those that its design is judged by."""

    def for_users(values: np.ndarray, shared_ndim: int) -> np.ndarray:
        return values[users] if values.ndim > shared_ndim and len(values) > 1 else values

    def own(values: np.ndarray | None, shared_ndim: int) -> np.ndarray | None:
        return None if values is None else for_users(values, shared_ndim)[..., antennas]

    def projected(piece: Ellipsoid) -> Ellipsoid:
        return Ellipsoid(
            for_users(piece.radius, 0), own(piece.axes, 2), own(piece.centre, 1), scales=own(piece.scales, 1)
        )

    errors, channel = problem.uncertainty, by_carrier(problem.channel)[carrier]
    if problem.subcarriers is not None:
        errors = errors.on_subcarrier(carrier, problem.subcarriers, problem.users)
    if problem.receivers is not None and len(channel) > problem.users:
        return _OwnBalls(block_radius(errors, channel, problem.placed.receive_antennas)[users])
    if isinstance(errors, ErrorDistribution):
        spread, outage = errors.gaussian(channel)
        return _OwnDistribution(projected(spread), None if outage is None else for_users(np.asarray(outage), 0))
    if isinstance(errors, LinkErrors):
        links = place_errors(errors, channel, problem.network)
        assert links.link_radius is not None
        assert links.link_of is not None
        return _OwnBalls(links.link_radius[users, links.link_of[antennas[0]]])
    assert isinstance(errors, UncertaintySet)
    return _OwnSet([projected(piece) for piece in errors.ellipsoids(channel)])
