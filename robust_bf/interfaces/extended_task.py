"""The task of a problem that has an extension."""

import functools
from typing import Any

import attrs
import numpy as np

from robust_bf.arrays import Complex, Real
from robust_bf.errors import DeclinedError
from robust_bf.interfaces import designs
from robust_bf.interfaces.ceiling import ceiling_by_row
from robust_bf.interfaces.composition import Carrier, most_general
from robust_bf.interfaces.extension import Extension
from robust_bf.interfaces.features import Feature, features_in
from robust_bf.interfaces.ledger import ledger_of
from robust_bf.interfaces.placed_hardware import PlacedHardware
from robust_bf.interfaces.scheme import Table
from robust_bf.interfaces.task import Task
from robust_bf.interfaces.utility import PowerMean

# In place of errors that are no ball, `plain` takes none that is longer than this share of the estimate.
_LONGEST_STAND_IN = 0.9


@attrs.frozen(eq=False, slots=False)
class ExtendedTask(Task):
    """`Task` says what each member means.

    Under a design utility, `mean` is None, and `utility` is the mean in its `efficiency`, or else the sum rate.
    """

    _extension: Extension = attrs.field(kw_only=True)

    @functools.cached_property
    def features(self) -> frozenset[Feature]:
        regions = most_general(self.carriers)
        return features_in(regions, self.power, self.limits, self.min_rates, self.splitting) | self._extension.features

    @property
    def channel(self) -> Complex:
        return self._extension.channel

    @property
    def concave(self) -> bool:
        return self._extension.design_utility is None and self._utility.concave

    @property
    def variants(self) -> tuple[Table, ...]:
        return self._extension.variants

    @functools.cached_property
    def carriers(self) -> tuple[Carrier, ...]:
        first, *others = self._extension.carriers
        return Carrier(self.regions, first.eavesdroppers, self.limits), *others

    @property
    def subcarriers(self) -> int | None:
        return self._extension.subcarriers

    @property
    def subband(self) -> int:
        return self._extension.subband

    @property
    def receive_antennas(self) -> tuple[int, ...]:
        return self._extension.receive_antennas

    @property
    def efficiency(self) -> tuple[PowerMean, float, float] | None:
        return None if self._extension.design_utility is None else self._extension.design_utility.efficiency

    @property
    def hardware(self) -> PlacedHardware | None:
        return self._extension.hardware

    @property
    def settings(self) -> Real | None:
        return self._extension.settings

    def rates(self, design: Complex) -> Real:
        utility = self._extension.design_utility
        is_needed = utility is not None and any(credit.shared for credit in self.table.credits)
        return self._composed(design, utility.of_rates(design) if utility and is_needed else self._utility).rates

    def value(self, design: Complex) -> float:
        utility, rates = self._extension.design_utility, self.rates(design)
        return self.utility(rates) if utility is None else utility.value(rates, design)

    def design_utility(self, rates: Real, design: Complex) -> tuple[float, Real, Complex]:
        utility = self._extension.design_utility
        return Task.design_utility(self, rates, design) if utility is None else utility.with_slopes(rates, design)

    def rate_ceiling(self) -> Real:
        in_blocks = max(self.receive_antennas) > 1
        by_row = np.mean([ceiling_by_row(each.regions, self.power, None, in_blocks) for each in self.carriers], axis=0)
        ceiling: Real = np.add.reduceat(by_row, np.cumsum((0, *self.receive_antennas[:-1])))  # Hadamard's inequality
        streams = np.max([ledger_of(table, self.users).credited.sum(axis=1) for table in self.variants], axis=0)
        return np.asarray(ceiling * (streams > 0 if self.regions.outage is None else streams))  # a quantile a stream

    def load(self, design: Complex) -> float:
        return max([self.power.load(designs.side_by_side(design)), *self._received(design, at_least=False)])

    def at_full_power(self, design: Complex) -> Complex:
        design = self.confined(design)
        scaled: Complex = design * (self.load(design) or 1.0) ** -0.5
        return scaled

    def confined(self, design: Complex) -> Complex:
        support, design = self.stream_support, self._extension.in_subbands(design)
        return design if support is None else np.where(support, design, 0)

    def meets_lower_limits(self, design: Complex) -> bool:
        return all(received >= 1 for received in self._received(design, at_least=True))

    def simplest(self, design: Complex) -> Complex:
        return design

    def with_power(self, share: float) -> Task:
        amplitude = share**0.5
        extension = self._extension.scaled(np.full(self.users, amplitude), amplitude)
        return self._with(extension, gain=amplitude * self.gain, power=self.power.as_shares_of(share))

    def with_utility(self, mean: PowerMean) -> Task:
        return self._with(attrs.evolve(self._extension, design_utility=None), mean=mean, utility=mean)

    def without_errors(self) -> Task:
        return self._with(self._extension.without_errors())

    def with_table(self, table: Table) -> Task:
        Task.with_table(self, table)
        return self._with(attrs.evolve(self._extension, variants=(table,)))

    def with_settings(self, vector: Real) -> Task:
        return self._with(self._extension.at(vector))

    def plain(self) -> Task:
        if self._extension.features & {Feature.RECEIVERS, Feature.SUBCARRIERS}:
            raise DeclinedError("A task with several receive antennas or with subcarriers has no plain form.")
        regions = self.regions
        if regions.average or regions.link_radius is not None:
            lengths = np.linalg.norm(regions.centres, axis=1)
            radius = np.where(regions.radius < lengths, regions.radius, _LONGEST_STAND_IN * lengths)
            regions = attrs.evolve(regions, radius=radius, average=False, link_radius=None, link_of=None)
        mean = self._utility if isinstance(self._utility, PowerMean) else None
        start = None if self._extension.other_scheme else self._plain_start()
        return self._ordinary(regions=regions, splitting=False, mean=mean, start=start)

    def _received(self, design: Complex, at_least: bool) -> list[float]:
        pairs = list(zip(self.carriers, designs.by_carrier(design), strict=True)) if self.limits else []
        return [
            sum(each.limits[index].received(beams) for each, beams in pairs)
            for index, limit in enumerate(self.limits)
            if limit.at_least == at_least
        ]

    def _with(self, extension: Extension, **changes: Any) -> Task:
        changes |= {"regions": extension.carriers[0].regions, "limits": extension.carriers[0].limits}
        return attrs.evolve(self, extension=extension, **changes) if extension.features else self._ordinary(**changes)

    def _ordinary(self, **changes: Any) -> Task:
        return Task(**{field.name.lstrip("_"): getattr(self, field.name) for field in attrs.fields(Task)} | changes)
