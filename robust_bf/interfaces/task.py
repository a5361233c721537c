"""A problem as algorithms see it."""

from typing import Any

import attrs
import numpy as np

from robust_bf.arrays import Complex, Integer, Real
from robust_bf.interfaces import designs
from robust_bf.interfaces.backend import Backend
from robust_bf.interfaces.features import Feature
from robust_bf.interfaces.limit import PlacedLimit
from robust_bf.interfaces.power import PowerLimits
from robust_bf.interfaces.regions import Regions
from robust_bf.interfaces.splitting import best_shares
from robust_bf.interfaces.utility import PowerMean
from robust_bf.interfaces.utility_checks import WatchedUtility

# Streams after each user's first are a solver's rounding if no rate falls by more than this without them.
_RANK_ONE_LOSS = 1e-4


@attrs.frozen(eq=False)
class Coordinates:
    """A task's dimensions: the `antennas` that are on, and then the orthonormal rows `basis`. None skips a step."""

    size: int
    antennas: Integer | None = None
    basis: Complex | None = None

    def of_rows(self, rows: Complex) -> Complex:
        rows = rows if self.antennas is None else rows[:, self.antennas]
        return rows if self.basis is None else rows @ self.basis.conj().T

    def on_antennas(self, streams: Complex) -> Complex:
        streams = streams if self.basis is None else self.basis.conj().T.dot(streams)
        if self.antennas is None:
            return streams
        everywhere = np.zeros((self.size, streams.shape[1]), np.complex128)
        everywhere[self.antennas] = streams
        return everywhere


@attrs.frozen(eq=False)
class Task:
    """A normalised problem: noise 1 for every user, a total power of at most 1, and no unreachable user.

    A design is beams (dimension, users) or covariances (users, dimension, dimension). With `splitting` it is beams
    (dimension, users + 1), of which the last is the common one. `dimension` is the number of antennas that are on,
    unless the algorithm `works_in_span`: then, with balls and no antenna limits, each transmitter's part of the task is
    posed in the span of its channels, where no rate is lost.

    Attributes:
        problem: the original `rb.Problem`.
        served: the index in `problem` of each user here.
        gain: what each user's row was multiplied by.
        regions: the channels that each user may have.
        power: the limits on what is sent, and which dimensions may carry whose beam.
        limits: the limits on what others receive, each with level 1.
        min_rates: (users,) in bit/s/Hz, or None.
        splitting: whether the scheme is rate splitting.
        mean: the utility, where it is a power mean.
        backend: the solver, for `conic.solve`.
        start: a design of beams that the caller suggests starting from, if any.
        coordinates: how the dimensions lie among the antennas.
    """

    problem: Any
    served: Integer
    gain: Real
    regions: Regions
    power: PowerLimits
    limits: tuple[PlacedLimit, ...]
    min_rates: Real | None
    splitting: bool
    mean: PowerMean | None
    backend: Backend
    start: Complex | None
    coordinates: Coordinates
    _utility: PowerMean | WatchedUtility

    @property
    def users(self) -> int:
        return len(self.served)

    @property
    def dimension(self) -> int:
        return self.power.size

    @property
    def channel(self) -> Complex:
        """The estimate, (users, dimension)."""
        return self.coordinates.of_rows(self.problem.channel[self.served] * self.gain[:, None])

    @property
    def antenna_power(self) -> Real | None:
        """The same as `power.antenna`."""
        return self.power.antenna

    @property
    def features(self) -> frozenset[Feature]:
        """What it has that an algorithm must handle."""
        regions, power, present = self.regions, self.power, []
        if not regions.are_balls or len(regions.owner) > len(self.served):
            present.append(Feature.ELLIPSOIDS)
        if regions.outage is not None:
            present.append(Feature.OUTAGE)
        if power.antenna is not None:
            present.append(Feature.ANTENNA_LIMITS)
        if power.transmitter is not None:
            present.append(Feature.NETWORK)
        if self.min_rates is not None:
            present.append(Feature.MIN_RATES)
        if self.splitting:
            present.append(Feature.RATE_SPLITTING)
        for limit in self.limits:
            present.append(Feature.RECEIVED_AT_LEAST if limit.at_least else Feature.RECEIVED_AT_MOST)
        return frozenset(present)

    def utility(self, rates: Real) -> float:
        """The utility of `rates`, (users,) in bit/s/Hz."""
        return self._utility.value(rates)

    def utility_and_gradient(self, rates: Real) -> tuple[float, Real]:
        """`utility`, and its slope by each rate."""
        if isinstance(self._utility, WatchedUtility):
            return self._utility.value_and_gradient(rates)
        return self._utility.value(rates), self._utility.gradient(rates)

    def utilities(self, rates: Real) -> Real:
        """`utility` for each row of `rates`."""
        if self.mean is not None:
            return self.mean.values(rates)
        return np.array([self._utility.value(row) for row in rates], dtype=np.float64)

    def rates(self, design: Complex) -> Real:
        """The exact guaranteed rates (users,) of `design` as it stands, whatever its power.

        With `splitting` they include the shares of the common rate that suit `min_rates` and the utility.
        """
        if not self.splitting:
            return self._rates(designs.streams_of(design))
        beams = designs.streams_of(design[:, :-1])
        private = self._rates(beams)
        decodable = designs.rates_of(self.regions.common_sinr(beams, design[:, -1], np.ones(self.users)))
        return private + best_shares(private, decodable, self._utility, self.min_rates)

    def rate_ceiling(self) -> Real:
        """For each user, a rate that no design exceeds."""
        regions, support = self.regions, None if self.splitting else self.power.support
        centres = regions.centres if support is None else regions.centres * support.T[regions.owner]
        amplitude = self.power.strongest_amplitude(centres)
        if regions.outage is not None:
            # By Markov's inequality, the error's share of the signal passes this with a probability under 1 - outage.
            amplitude = amplitude + regions.radius / np.sqrt(1 - regions.outage)
        elif regions.are_balls:  # one of the errors shortens the row by the radius
            amplitude = amplitude * np.maximum(1 - regions.radius / (np.linalg.norm(centres, axis=1) + 1e-200), 0)
        return designs.rates_of(amplitude.reshape(-1, self.users).min(axis=0) ** 2)

    def load(self, design: Complex) -> float:
        """The largest ratio of one of the design's powers, sent or received, to its upper limit."""
        streams = designs.streams_of(design)
        return max(
            [self.power.load(streams), *[limit.received(streams) for limit in self.limits if not limit.at_least]]
        )

    def at_full_power(self, design: Complex) -> Complex:
        """`design`, `confined`, and scaled until its tightest upper limit is just met."""
        design = self.confined(design)
        load = self.load(design) or 1.0
        scaled: Complex = design * load ** (-1.0 if design.ndim == 3 else -0.5)
        return scaled

    def confined(self, design: Complex) -> Complex:
        """`design` with zeros on the transmitters that do not serve each user."""
        support = self.power.support
        if support is None:
            return design
        if design.ndim == 3:
            return np.where(support.T[:, :, None] & support.T[:, None, :], design, 0)
        return np.column_stack([self.power.confined(design[:, : self.users]), design[:, self.users :]])

    def meets_min_rates(self, rates: Real) -> bool:
        return self.min_rates is None or bool((rates >= self.min_rates).all())

    def meets_lower_limits(self, design: Complex) -> bool:
        """Whether every lower limit on received power holds, for `design` as it stands."""
        return all(limit.received(designs.streams_of(design)) >= 1 for limit in self.limits if limit.at_least)

    def simplest(self, design: Complex) -> Complex:
        """Beams in place of covariances that are rank one but for a solver's rounding."""
        if design.ndim == 2:
            return design
        streams = designs.streams_of(design)
        beams = self.power.confined(np.ascontiguousarray(streams[:, :: streams.shape[1] // self.users]))
        loses_nothing = (self._rates(beams) >= self._rates(streams) - _RANK_ONE_LOSS).all()
        return beams if loses_nothing and self.meets_lower_limits(beams) else design

    def with_power(self, share: float) -> "Task":
        """The task with its total limit cut to `share`. Beams for it, times √share, are beams for this one."""
        amplitude = share**0.5
        limits = tuple(attrs.evolve(limit, regions=limit.regions.scaled(amplitude)) for limit in self.limits)
        regions, power = self.regions.scaled(amplitude), self.power.as_shares_of(share)
        return attrs.evolve(self, gain=amplitude * self.gain, regions=regions, power=power, limits=limits)

    def with_utility(self, mean: PowerMean) -> "Task":
        """The task with `mean`, which has a weight for each of its users, as the utility."""
        return attrs.evolve(self, mean=mean, utility=mean)

    def without_errors(self) -> "Task":
        """The task with the users' estimates taken as exact."""
        exact = Regions(np.ascontiguousarray(self.channel), np.zeros(self.users), np.arange(self.users))
        return attrs.evolve(self, regions=exact)

    def _rates(self, streams: Complex) -> Real:
        return designs.rates_of(self.regions.guaranteed_sinr(streams, np.ones(self.users))[0])
