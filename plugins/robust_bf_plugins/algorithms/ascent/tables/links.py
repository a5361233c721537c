"""Worst-case rates where each link of a network has a ball of its own. docs/tables.md derives both forms."""

import numpy as np

from robust_bf.arrays import Real
from robust_bf_plugins.algorithms.ascent.tables.families import Arrival, Family, Slate, one_row
from robust_bf_plugins.algorithms.ascent.tables.kernels.terms import BY_NOISE, MOST_POWER, SHAPE, STREAM, VALUE
from robust_bf_plugins.algorithms.ascent.tables.layout import Layout
from robust_bf_plugins.algorithms.ascent.tables.settings import Stage
from robust_bf_plugins.algorithms.ascent.tables.terms import grouped

# No link's share of an enclosing ellipsoid falls under this.
_LEAST_SHARE = 1e-6


class _Links:
    """`shapes` (slices or 1, shapes, dimension) are the diagonal shapes that it needs, whose Grams come last."""

    shapes: Real

    def __init__(self, arrival: Arrival, layout: Layout) -> None:
        regions, count = layout.task.regions, layout.terms.decodings
        assert regions.link_of is not None
        radius = layout.scale * layout.banded(np.array([each.regions.link_radius for each in layout.task.carriers]))
        self._arrival, self._masks = arrival, 1.0 * (regions.link_of == np.arange(radius.shape[2])[:, None])
        self._receiver = np.arange(count) * layout.per_band // count * layout.task.users + layout.terms.user_of
        self._radius = np.tile(radius, (len(arrival.on) // layout.bands, 1, 1))
        self._table, self._hears = layout.table.copy(), layout.terms.hears.copy()

    def _decodings(self, slate: Slate, stage: Stage, noise: Real | None = None) -> Family:
        members = grouped(self._table[:, SHAPE], self._hears, np.arange(len(self._receiver)))
        return one_row(self._arrival, slate, (self._table, self._hears, *members), stage, noise)


class SeparateLinks(_Links):
    """Each stream has one transmitter. The most that each of the others sends to a user then adds to its noise."""

    def __init__(self, arrival: Arrival, slate: Slate, layout: Layout, stage: Stage) -> None:
        super().__init__(arrival, layout)
        count, sends = len(self._receiver), np.asarray(self._masks @ layout.allowed > 0)
        home, first = sends.argmax(axis=0)[layout.terms.stream_of[:count]], arrival.grams.shape[1] - len(sends)
        decoding, link = np.nonzero(home[:, None] != np.arange(len(sends)))
        table, hears = self._table[decoding], self._hears[decoding] & sends[link]
        table[:, SHAPE], table[:, STREAM] = first + link, MOST_POWER
        radius = np.ascontiguousarray(self._radius[:, self._receiver[decoding], link])
        self.shapes, self._slate, self._noise, self._units = (
            self._masks[None],
            slate,
            np.ones(slate.radius.shape),
            np.ones(radius.shape),
        )
        self._leaks = Slate.of(slate.binds.take(decoding, axis=1), radius)
        members = grouped(table[:, SHAPE], hears, np.arange(len(table)))
        self._others = one_row(arrival, self._leaks, (table, hears, *members), stage, self._units)
        self._table[:count, SHAPE], slate.radius[:, :count] = first + home, self._radius[:, self._receiver, home]
        self._hears[:count] &= sends[home]
        self._own, self._count, self._decoding = self._decodings(slate, stage, self._noise), count, decoding

    def forward(self) -> None:
        self._others.forward()
        leaks = self._leaks.found[..., VALUE] * self._units
        self._noise[:, : self._count] = 1 + leaks.reshape(len(leaks), self._count, -1).sum(axis=2)
        self._own.forward()

    def backward(self) -> None:
        self._own.backward()
        by_noise = self._slate.weights * self._slate.found[..., BY_NOISE] / self._noise
        self._leaks.weights[:] = by_noise[:, self._decoding] * self._units
        self._others.backward()

    def adapt(self) -> None:
        """Count the leaks in each user's present noise, so that their smoothing is relative to it."""
        active = self._arrival.active
        self._units[active] = np.nan_to_num(self._noise[active][:, self._decoding], nan=1.0, posinf=1.0)


class JointLinks(_Links):
    """The S-procedure: any shares t of the links give an ellipsoid Σ t |e|² / r² ≤ 1 around their balls.

    `shares` (slices, receivers, links) are tuned in place between rounds. Zeros are still to be set.
    """

    def __init__(self, arrival: Arrival, slate: Slate, layout: Layout, stage: Stage, shares: Real) -> None:
        super().__init__(arrival, layout)
        self._first, self._shares, count = arrival.grams.shape[1] - shares.shape[1], shares, len(self._receiver)
        self._table[:count, SHAPE] = self._first + self._receiver
        slate.radius[:, :count] = self._radius[:, self._receiver].any(axis=2)
        sent = np.vecdot(arrival.beams, arrival.beams).real @ self._masks.T
        self._take(np.where(shares > 0, shares, self._radius * np.sqrt(sent)[:, None]))
        self.forward, self.backward = self._decodings(slate, stage)

    def adapt(self) -> None:
        """Halfway to the shares that are best while the slopes by the Gram matrices stay."""
        beams = self._arrival.beams[:, None]
        costs = np.maximum(-np.vecdot(beams, beams @ self._arrival.by_grams[:, self._first :]).real @ self._masks.T, 0)
        best = np.nan_to_num(self._radius * np.sqrt(costs), posinf=0) * self._arrival.active[:, None, None]
        self._take(np.where(best.any(axis=2, keepdims=True), np.sqrt(best * self._shares), self._shares))

    def _take(self, shares: Real) -> None:
        shares = np.maximum(shares / (shares.sum(axis=2, keepdims=True) + 1e-300), _LEAST_SHARE)
        self._shares[:] = shares / shares.sum(axis=2, keepdims=True)
        self.shapes = self._radius**2 / self._shares @ self._masks


def are_separate(layout: Layout) -> bool:
    link_of = layout.task.regions.link_of
    assert link_of is not None
    return bool(link_of.any()) and all(len(np.unique(link_of[own])) <= 1 for own in layout.allowed.T)
