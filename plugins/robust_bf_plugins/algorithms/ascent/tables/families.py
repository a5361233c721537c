"""Families of terms. Each has links that turn what arrives into smoothed values, and weights on those into slopes."""

from typing import NamedTuple

import numpy as np

from robust_bf.arrays import Complex, Integer, Mask, Real
from robust_bf_plugins.algorithms.ascent.tables.cores import Link, over_slices
from robust_bf_plugins.algorithms.ascent.tables.kernels.one_row import RANK, one_row_slopes, one_row_values
from robust_bf_plugins.algorithms.ascent.tables.kernels.several_rows import several_rows_slopes, several_rows_values
from robust_bf_plugins.algorithms.ascent.tables.kernels.terms import ROW, VALUE
from robust_bf_plugins.algorithms.ascent.tables.layout import Layout
from robust_bf_plugins.algorithms.ascent.tables.settings import Stage
from robust_bf_plugins.kernels.lanes import WIDTH


class Arrival(NamedTuple):
    """In each slice, which is one band of one climb: what the rows receive, and the Gram matrices of what errors add.

    Slopes by complex arrays are halves of d/dRe + 1j d/dIm.
    """

    active: Mask
    on: Mask
    beams: Complex
    amplitudes: Complex
    grams: Complex
    by_beams: Complex
    by_amplitudes: Complex
    by_grams: Complex


class Slate(NamedTuple):
    """The terms' state in each slice.

    Attributes:
        found: (slices, terms, 4), as kernels/terms.py names the planes.
        weights: the merit's slopes by the terms' values.
        combiners: (slices, terms, rows): what leaks through a term's rows so combined costs its square, times the
            term's weight.
    """

    binds: Mask
    radius: Real
    found: Real
    weights: Real
    combiners: Complex

    @classmethod
    def of(cls, binds: Mask, radius: Real, rows: int = 1) -> "Slate":
        (slices, terms), combiners = binds.shape, np.zeros((*binds.shape, rows), np.complex128)
        return cls(binds, radius, np.zeros((slices, terms, 4)), np.zeros((slices, terms)), combiners)


class Family(NamedTuple):
    """`forward` fills in the slate, and `backward` adds to the arrival's slopes."""

    forward: Link
    backward: Link


def one_row(
    arrival: Arrival,
    slate: Slate,
    terms: tuple[Integer, Mask, Integer, Integer],
    stage: Stage,
    noise: Real | None = None,
) -> Family:
    """Worst-case rates, eavesdropped rates and received powers at one antenna. `terms` end with those of `grouped`."""
    (active, on, _, amplitudes, grams, _, *slopes), (slices, streams) = arrival, arrival.on.shape
    (binds, radius, found, weights, combiners), members, groups = slate, len(terms[2]), len(terms[3])
    noise = np.ones(radius.shape) if noise is None else noise
    kept = (
        np.empty((slices, groups, streams * streams), np.complex128),
        np.empty((slices, members, RANK + 1, streams), np.complex128),
        np.empty((slices, members, streams + RANK)),
    )
    work, inputs = 10 * (groups * streams**3 + 20 * members * streams), (active, amplitudes, grams, on, binds)
    return Family(
        over_slices(one_row_values, work, (*inputs, radius, noise, found, combiners, *kept), *terms, stage.smoothing),
        over_slices(one_row_slopes, work / 3, (active, *slopes, weights, on, radius, noise, found, *kept), *terms),
    )


def several_rows(arrival: Arrival, slate: Slate, layout: Layout, stage: Stage) -> Family:
    """Worst-case rates at several antennas."""
    (active, on, _, amplitudes, grams, _, *slopes), (slices, streams) = arrival, arrival.on.shape
    (binds, radius, found, weights, combiners), members = slate, layout.families[1]
    order = streams if layout.radius[:, members].any() else 0
    groups = -(-len(members) // WIDTH)
    kept = (
        np.empty((slices, groups, combiners.shape[2], streams, WIDTH), np.complex128),
        np.empty((slices, groups, order, order, WIDTH), np.complex128),
    )
    work, inputs = groups * streams * (8 * order**2 + 200), (active, amplitudes, grams, on, binds, radius)
    terms = layout.table, layout.terms.hears, members
    return Family(
        over_slices(
            several_rows_values, work, (*inputs, found, combiners, *kept), *terms, stage.smoothing, stage.settled
        ),
        over_slices(
            several_rows_slopes,
            work / 20,
            (active, *slopes, weights, on, binds, radius, found, *kept),
            layout.table,
            members,
        ),
    )


class Gaussian:
    """Means and quantiles of rates. They have no kinks, so the core's own values and slopes serve."""

    def __init__(self, arrival: Arrival, slate: Slate, layout: Layout) -> None:
        self._arrival, self._slate, self._layout, self._count = arrival, slate, layout, layout.terms.decodings

    def forward(self) -> None:
        arrival, layout, count = self._arrival, self._layout, self._count
        self._slices = np.flatnonzero(np.repeat(arrival.active.reshape(-1, layout.bands).any(axis=1), layout.bands))
        beams = arrival.beams[self._slices].reshape(-1, layout.bands, *arrival.beams.shape[1:])
        beams = beams if np.isfinite(beams).all() else np.where(np.isfinite(beams), beams, 0)
        found, self._pull_back = layout.task.decode(layout.by_subcarrier(beams))
        rates = np.zeros((len(beams), layout.bands * layout.per_band, found.shape[2]))
        rates[:, : layout.subcarriers] = found
        rates = rates.reshape(-1, count) * self._slate.binds[self._slices, :count]
        self._slate.found[self._slices, :count, VALUE] = rates
        signal = arrival.amplitudes[self._slices[:, None], layout.table[:count, ROW], layout.terms.stream_of[:count]]
        sinr = np.exp2(rates) - 1
        disturbance = np.log(2) * (1 + sinr) * (np.abs(signal) ** 2 + sinr + 1e-300)
        self._slate.combiners[self._slices, :count, 0] = sinr / np.sqrt(disturbance)

    def backward(self) -> None:
        """It comes after the slopes of all other families have reached the beams."""
        layout, weights = self._layout, self._slate.weights[self._slices, : self._count]
        weights = weights.reshape(len(weights) // layout.bands, layout.bands * layout.per_band, -1)
        gradient = layout.by_band(self._pull_back(weights[:, : layout.subcarriers]))
        active = self._arrival.active[self._slices, None, None]
        self._arrival.by_beams[self._slices] += 0.5 * active * gradient.reshape(-1, *gradient.shape[2:])
