"""A problem as algorithms see it."""

import functools
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from robust_bf.arrays import Complex, Integer, Mask, Real
from robust_bf.errors import InputError
from robust_bf.interfaces import designs
from robust_bf.interfaces.backend import Backend
from robust_bf.interfaces.ceiling import ceiling_by_row
from robust_bf.interfaces.composition import Carrier, Rated, Reception
from robust_bf.interfaces.coordinates import Coordinates
from robust_bf.interfaces.decoding import decode_batch
from robust_bf.interfaces.features import Feature, features_in
from robust_bf.interfaces.limit import PlacedLimit
from robust_bf.interfaces.placed_hardware import PlacedHardware
from robust_bf.interfaces.power import PowerLimits
from robust_bf.interfaces.regions import Regions
from robust_bf.interfaces.scheme import Table, plain_table, splitting_table
from robust_bf.interfaces.utility import PowerMean, Utility
from robust_bf.interfaces.utility_checks import WatchedUtility

# Streams after each user's first are a solver's rounding if no rate falls by more than this without them.
_RANK_ONE_LOSS = 1e-4


@attrs.frozen(eq=False, slots=False)  # with slots, a cached property would slow down every attribute
class Task:
    """A normalised problem: noise 1 for every user, a total power of at most 1, and no unreachable user.

    A design is beams (dimension, users) or covariances (users, dimension, dimension). With `splitting` it is beams
    (dimension, users + 1), of which the last is the common one. `dimension` is the number of antennas that are on,
    unless the algorithm `works_in_span`: then, with balls and no antenna limits, each transmitter's part of the task is
    posed in the span of its channels, where no rate is lost.

    With a `Feature` after OUTAGE, a design has a column for each stream of `table`, and a first axis for any
    `subcarriers`. Such a task is never posed in the span, and keeps its unreachable users.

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
        backend_is_named: whether the caller chose `backend`. If not, an algorithm may take a quicker one.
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
    backend_is_named: bool = True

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

    @functools.cached_property
    def features(self) -> frozenset[Feature]:
        """What it has that an algorithm must handle."""
        return features_in(self.regions, self.power, self.limits, self.min_rates, self.splitting)

    @property
    def concave(self) -> bool:
        """Whether the utility claims to be concave in the rates, as every power mean is."""
        return self._utility.concave

    @property
    def variants(self) -> tuple[Table, ...]:
        """The tables to choose from. They have equally many streams."""
        return (splitting_table(self.users) if self.splitting else plain_table(self.users),)

    @property
    def table(self) -> Table:
        """Who decodes which stream, and whose rate it is: the first of `variants`."""
        return self.variants[0]

    @property
    def carriers(self) -> tuple[Carrier, ...]:
        """One for each subcarrier, or a single one. `regions` and `limits` are the first's."""
        return (Carrier(self.regions, None, self.limits),)

    @property
    def subcarriers(self) -> int | None:
        return None

    @property
    def subband(self) -> int:
        """How many neighbouring subcarriers have the same beams. The last subband may be shorter."""
        return 1

    @property
    def receive_antennas(self) -> tuple[int, ...]:
        return (1,) * self.users

    @property
    def stream_support(self) -> Mask | None:
        """(dimension, streams), true where the dimension may carry the stream. None where all may."""
        return None if self.power.support is None else self.table.support(self.power.support)

    @property
    def efficiency(self) -> tuple[PowerMean, float, float] | None:
        """(mean, fixed, slope) for a design utility that is mean(rates) / (fixed + slope × the design's power)."""
        return None

    @property
    def hardware(self) -> PlacedHardware | None:
        """What there is to tune. None without hardware, and where its settings are given."""
        return None

    @property
    def settings(self) -> Real | None:
        """The vector of the hardware's settings that `carriers` are at."""
        return None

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

        They include the shares of any shared stream that suit `min_rates` and the utility.
        """
        if not self.splitting:
            return self._rates(designs.streams_of(design))
        return self._composed(design, self._utility).rates

    def value(self, design: Complex) -> float:
        """The utility of `design` as it stands."""
        return self.utility(self.rates(design))

    def design_utility(self, rates: Real, design: Complex) -> tuple[float, Real, Complex]:
        """The utility of `design` if its rates are `rates`, and its slopes by those and by the design."""
        return *self.utility_and_gradient(rates), np.zeros_like(design)

    def decode(self, stack: Complex) -> tuple[Real, Callable[[Real], Complex]]:
        """For designs (batch, carriers, dimension, streams), the rates (batch, carriers, decodings) of `table`.

        The function takes a weight for each rate, and returns the weighted sum's gradient by the designs.
        """
        return decode_batch([each.regions for each in self.carriers], stack, np.ones(self.users), self.table.decodings)

    def rate_ceiling(self) -> Real:
        """For each user, a rate that no design exceeds. With `hardware`, it holds at the present `settings` alone."""
        return self._ceiling.copy()

    @functools.cached_property
    def _ceiling(self) -> Real:
        ceiling = ceiling_by_row(self.regions, self.power, None if self.splitting else self.power.support)
        return 2 * ceiling if self.splitting and self.regions.outage is not None else ceiling  # two quantiles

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

    def with_table(self, table: Table) -> "Task":
        """The task for one of `variants` alone."""
        if table not in self.variants:
            raise InputError("with_table takes one of task.variants.")
        return self

    def with_settings(self, vector: Real) -> "Task":
        """The task with its `carriers` at these settings of `hardware`."""
        return self

    def plain(self) -> "Task":
        """The task with one stream for each user and none of the features after OUTAGE, as for a start."""
        return attrs.evolve(self, splitting=False, start=self._plain_start()) if self.splitting else self

    def _plain_start(self) -> Complex | None:
        return None if self.start is None else np.ascontiguousarray(self.start[:, : self.users])

    def _composed(self, design: Complex, utility: Utility) -> Rated:
        reception = Reception(self.table, self.carriers, np.ones(self.users), self.receive_antennas)
        return reception.rated(designs.by_carrier(np.ascontiguousarray(design, np.complex128)), utility, self.min_rates)

    def _rates(self, streams: Complex) -> Real:
        return designs.rates_of(self.regions.guaranteed_sinr(streams, np.ones(self.users))[0])
