"""Where the channel's errors may lie."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike

from robust_bf.arrays import Complex, Real, complex_array, real_values
from robust_bf.errors import InputError


def _radius(value: ArrayLike) -> Real:
    return real_values("radius", value, zero=True)


def _axes(value: ArrayLike | None) -> Complex | None:
    return None if value is None else complex_array("axes", value)


def _centre(value: ArrayLike | None) -> Complex | None:
    return None if value is None else complex_array("centre", value)


def _scales(value: ArrayLike | None) -> Real | None:
    if value is None:
        return None
    scales = complex_array("scales", value)
    return real_values("scales", np.abs(scales).ravel(), zero=True).reshape(scales.shape)


@attrs.frozen(eq=False)
class Ellipsoid:
    """For each user, the errors `centre + radius * u @ axes` over all rows u with |u| ≤ 1.

    Args:
        radius: one value, or (users,), in the channel's units. Zero makes the ellipsoid a single point.
        axes: (M, antennas) or (users, M, antennas). None is the identity: a ball.
        centre: (antennas,) or (users, antennas). None is zero.
        scales: in place of `axes` that are diagonal, their diagonals, (antennas,) or (users, antennas).

    Raises:
        InputError: a value is not finite, the radius is negative, or both `axes` and `scales` are given.
    """

    radius: Real = attrs.field(converter=_radius)
    axes: Complex | None = attrs.field(default=None, converter=_axes)
    centre: Complex | None = attrs.field(default=None, converter=_centre)
    scales: Real | None = attrs.field(default=None, kw_only=True, converter=_scales)

    def __attrs_post_init__(self) -> None:
        if self.axes is not None and self.scales is not None:
            raise InputError("An Ellipsoid has both axes and scales. Give one: scales are diagonal axes.")

    def errors_at(self, points: Complex) -> Complex:
        """The errors (draws, users, antennas) for the rows u in `points`, (users, draws, M)."""
        points = points * self.radius.reshape(-1, 1, 1)
        errors = (points if self.axes is None else points @ self.axes).swapaxes(0, 1)
        errors = errors if self.scales is None else errors * self.scales
        return errors if self.centre is None else errors + self.centre


class ErrorModel(ABC):
    """What is known of the channel's errors: an `UncertaintySet`, an `ErrorDistribution` or `LinkErrors`."""

    __slots__ = ()

    @abstractmethod
    def sample(self, channel: Complex, draws: int, rng: np.random.Generator) -> Complex:
        """Errors (draws, users, antennas) around the estimate `channel`, drawn from `rng`, for `rb.validate`."""

    def on_subcarrier(self, index: int, subcarriers: int, users: int) -> "ErrorModel":
        """The model on one subcarrier, for a model whose size may differ between them."""
        return self

    def block_radius(self, norms: Real) -> Real | None:
        """For users with several antennas: the radius (users,) of the Frobenius ball around each one's block of rows.

        `norms` are those of the blocks' estimates. None, unless overridden: the model is about single rows alone.
        """
        return None


class UncertaintySet(ErrorModel):
    """A set of errors for each user's row of the channel, stated as a union of ellipsoids. Rates hold for all of them.

    The S-lemma is exact on each ellipsoid, so from this one description the core derives both the exact
    worst case and the matrix inequality that algorithms ask for.
    """

    __slots__ = ()

    @abstractmethod
    def ellipsoids(self, channel: Complex) -> Sequence[Ellipsoid]:
        """The ellipsoids whose union is the set, for the estimate `channel` of shape (users, antennas)."""

    def sample(self, channel: Complex, draws: int, rng: np.random.Generator) -> Complex:
        """Errors for Monte Carlo validation, (draws, users, antennas); uniform in a random ellipsoid."""
        pieces = self.ellipsoids(channel)
        choice = rng.integers(len(pieces), size=(draws, len(channel)))
        errors = np.zeros((draws, *channel.shape), dtype=np.complex128)
        for index, piece in enumerate(pieces):
            chosen = choice == index
            errors[chosen] = _uniform_errors(piece, errors.shape, rng)[chosen]
        return errors


class ErrorDistribution(ErrorModel):
    """Complex Gaussian errors. Each user's rate is the one that it misses with a given probability, or its mean."""

    __slots__ = ()

    @abstractmethod
    def gaussian(self, channel: Complex) -> tuple[Ellipsoid, Real | None]:
        """The errors for the estimate `channel` of shape (users, antennas).

        Returns:
            An ellipsoid whose u is read as a row of independent unit complex Gaussians, and the probability of
            outage, one value or (users,). With None in its place, rates are means.
        """

    def sample(self, channel: Complex, draws: int, rng: np.random.Generator) -> Complex:
        spread, _ = self.gaussian(channel)
        return spread.errors_at(_gaussian_points(spread, (draws, *channel.shape), rng))


class LinkErrors(ErrorModel):
    """A ball of errors on each link of a network: from one transmitter to one user. Rates hold for all of them."""

    __slots__ = ()

    @abstractmethod
    def link_radius(self, norms: Real) -> Real:
        """The radii (users, transmitters), for links whose estimates have these `norms`."""

    def sample(
        self, channel: Complex, draws: int, rng: np.random.Generator, antennas: Sequence[int] | None = None
    ) -> Complex:
        """Uniform in each link's ball. `antennas` counts each transmitter's, as a network does; None is one for all."""
        links = np.split(channel, np.cumsum(antennas or ())[:-1].astype(int), axis=1)
        radius = self.link_radius(np.column_stack([np.linalg.norm(link, axis=1) for link in links]))
        balls = zip(map(Ellipsoid, radius.T), links, strict=True)
        return np.concatenate([_uniform_errors(ball, (draws, *link.shape), rng) for ball, link in balls], axis=2)


def _gaussian_points(piece: Ellipsoid, shape: tuple[int, ...], rng: np.random.Generator) -> Complex:
    draws, users, antennas = shape
    dimension = antennas if piece.axes is None else piece.axes.shape[-2]
    points: Complex = rng.standard_normal((users, draws, 2 * dimension)).view(np.complex128) / np.sqrt(2)
    return points


def _uniform_errors(piece: Ellipsoid, shape: tuple[int, ...], rng: np.random.Generator) -> Complex:
    points = _gaussian_points(piece, shape, rng)
    lengths = rng.random((*points.shape[:2], 1)) ** (1 / (2 * points.shape[2]))
    return piece.errors_at(points * lengths / np.linalg.norm(points, axis=-1, keepdims=True))
