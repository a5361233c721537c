"""All that a problem has beyond one stream or two for single antennas on one carrier, in any units."""

import functools
from collections.abc import Callable

import attrs
import numpy as np

from robust_bf.arrays import Complex, Integer, Real
from robust_bf.interfaces import designs
from robust_bf.interfaces.composition import Carrier
from robust_bf.interfaces.coordinates import Coordinates
from robust_bf.interfaces.design_utility import PlacedDesignUtility
from robust_bf.interfaces.features import Feature
from robust_bf.interfaces.limit import PlacedLimit
from robust_bf.interfaces.placed_hardware import PlacedHardware
from robust_bf.interfaces.regions import Regions
from robust_bf.interfaces.scheme import Table


@attrs.frozen(eq=False, kw_only=True)
class Extension:
    """The features after OUTAGE. A problem or task that has none of them has no extension.

    Attributes:
        variants: the scheme's tables, with the receivers' and the dedicated streams.
        other_scheme: whether the scheme is neither plain nor rate splitting.
        rows: the estimates (carriers, users' rows + eavesdroppers, antennas). The eavesdroppers' are at noise 1.
        settings: those of `hardware` that `rows` and `carriers` are at.
    """

    variants: tuple[Table, ...]
    other_scheme: bool
    carriers: tuple[Carrier, ...]
    rows: Complex
    receive_antennas: tuple[int, ...]
    subcarriers: int | None
    subband: int
    dedicated_streams: int
    design_utility: PlacedDesignUtility | None
    hardware: PlacedHardware | None = None
    settings: Real | None = None

    @functools.cached_property
    def features(self) -> frozenset[Feature]:
        first = self.carriers[0]
        present = {
            Feature.SCHEMES: self.other_scheme,
            Feature.RECEIVERS: max(self.receive_antennas) > 1,
            Feature.SUBCARRIERS: self.subcarriers is not None,
            Feature.EAVESDROPPERS: first.eavesdroppers is not None,
            Feature.DEDICATED_STREAMS: self.dedicated_streams > 0,
            Feature.DESIGN_UTILITY: self.design_utility is not None,
            Feature.HARDWARE: self.hardware is not None,
            Feature.AVERAGE: first.regions.average,
            Feature.LINKS: first.regions.link_radius is not None,
        }
        return frozenset(feature for feature, is_present in present.items() if is_present)

    @property
    def channel(self) -> Complex:
        """The users' part of `rows`, with a first axis only where there are subcarriers."""
        channel = self.rows[:, : sum(self.receive_antennas)]
        return np.ascontiguousarray(channel[0] if self.subcarriers is None else channel)

    def received(self, design: Complex) -> Real:
        """Each limit's worst case, summed over the carriers."""
        pairs = zip(self.carriers, designs.by_carrier(design), strict=True)
        return np.asarray(np.sum([[limit.received(beams) for limit in each.limits] for each, beams in pairs], axis=0))

    def in_subbands(self, design: Complex) -> Complex:
        """`design` with the beams of each subband's first subcarrier on all of it."""
        return design if self.subband == 1 else design[np.arange(len(design)) // self.subband * self.subband]

    def scaled(self, gain: Real, amplitude: float) -> "Extension":
        """For designs that are smaller by `amplitude`, with each user's rows times its `gain`. Levels become 1."""
        by_row = np.repeat(gain, self.receive_antennas)
        carriers = tuple(
            Carrier(
                each.regions.scaled(by_row[each.regions.owner]),
                each.eavesdroppers and each.eavesdroppers.scaled(amplitude),
                tuple(
                    PlacedLimit(limit.regions.scaled(amplitude / limit.level**0.5), 1.0, limit.at_least)
                    for limit in each.limits
                    if limit.level > 0
                ),
            )
            for each in self.carriers
        )
        by_row = np.append(by_row, np.full(self.rows.shape[1] - len(by_row), amplitude))
        return attrs.evolve(
            self,
            carriers=carriers,
            rows=self.rows * by_row[:, None],
            design_utility=self.design_utility and self.design_utility.scaled(amplitude),
            hardware=self.hardware and attrs.evolve(self.hardware, gain=self.hardware.gain * by_row),
        )

    def on(self, antennas: Integer) -> "Extension":
        """As these antennas alone see it."""
        moved = self._moved(Coordinates(self.rows.shape[2], antennas), lambda regions: regions.on(antennas))
        return attrs.evolve(moved, hardware=self.hardware and attrs.evolve(self.hardware, antennas=antennas))

    def within(self, basis: Complex) -> "Extension":
        """For designs x that send `basis` @ x, where its columns are orthonormal."""

        def projected(regions: Regions) -> Regions:
            axes = None if regions.axes is None else regions.axes @ basis
            return attrs.evolve(regions, centres=regions.centres @ basis, dense_axes=axes, scales=None)

        return self._moved(Coordinates(len(basis), None, basis.conj().T), projected)

    def at(self, settings: Real) -> "Extension":
        """With the channels at these settings of the hardware. Errors keep their size."""
        rows = None if self.hardware is None else self.hardware.rows(settings)
        if rows is None:
            return attrs.evolve(self, settings=settings)
        moved = self._around(rows, lambda regions, centres: attrs.evolve(regions, centres=centres))
        return attrs.evolve(moved, settings=settings)

    def without_errors(self) -> "Extension":
        """With the users' and the eavesdroppers' estimates taken as exact."""
        return self._around(self.rows, lambda _, rows: Regions(rows, np.zeros(len(rows)), np.arange(len(rows))))

    def _around(self, rows: Complex, place: Callable[[Regions, Complex], Regions]) -> "Extension":
        count = sum(self.receive_antennas)
        carriers = tuple(
            Carrier(
                place(each.regions, part[:count].copy()),
                each.eavesdroppers and place(each.eavesdroppers, part[count:].copy()),
                each.limits,
            )
            for each, part in zip(self.carriers, rows, strict=True)
        )
        return attrs.evolve(self, rows=rows, carriers=carriers)

    def _moved(self, coordinates: Coordinates, move: Callable[[Regions], Regions]) -> "Extension":
        carriers = tuple(
            Carrier(
                move(each.regions),
                each.eavesdroppers and move(each.eavesdroppers),
                tuple(attrs.evolve(limit, regions=move(limit.regions)) for limit in each.limits),
            )
            for each in self.carriers
        )
        utility = self.design_utility and attrs.evolve(self.design_utility, coordinates=coordinates)
        rows = np.array([coordinates.of_rows(part) for part in self.rows])
        return attrs.evolve(self, carriers=carriers, rows=rows, design_utility=utility)
