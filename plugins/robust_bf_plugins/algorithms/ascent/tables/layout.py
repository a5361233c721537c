"""A task's channels, errors and supports as arrays over bands. A band is the subcarriers that share their beams."""

import copy
import functools
from typing import Any

import numpy as np

import robust_bf as rb
from robust_bf.arrays import Complex, Integer, Mask, Real
from robust_bf_plugins.algorithms.ascent.tables.kernels.terms import ROW, ROWS, SHAPE
from robust_bf_plugins.algorithms.ascent.tables.terms import Rows, grouped, terms_of


class Layout:
    """Beams here are (bands, dimension, streams), in the span of each band's rows where that loses nothing.

    They are scaled to have the power of all the band's subcarriers, and the rows are scaled the other way. With
    `digital`, any beams can be sent, whatever the hardware.

    Attributes:
        rows: (bands, rows, dimension). The last band is padded with subcarriers that hear nothing.
        radius: (bands, terms).
        shapes: None for balls. Otherwise axesᴴ axes for each shape that occurs: (bands, shapes, dimension) where all
            are diagonal, or else (bands, shapes, dimension, dimension).
        table: that of `terms`, with each term's shape.
        support: (streams, width): the variables of each stream's beam, padded with -1.
        crowding: the users' antennas over the transmitters', or 0 if each user has one.
        aligns: whether transmitters that do not share their data can align interference at receivers' antennas.
    """

    def __init__(self, task: rb.Task, *, digital: bool = False) -> None:
        self.task, self.hardware, first = task, None if digital else task.hardware, task.carriers[0]
        self.subcarriers, self.per_band = len(task.carriers), min(task.subband, len(task.carriers))
        self.bands = -(-self.subcarriers // self.per_band)
        self.is_gaussian = first.regions.average or first.regions.outage is not None
        parts = [_parts_of(carrier) for carrier in task.carriers]
        self.kinds = Rows(
            task.receive_antennas,
            len(first.regions.radius) // sum(task.receive_antennas),
            0 if first.eavesdroppers is None else len(first.eavesdroppers.radius),
            tuple(
                (each.regions.users, len(each.regions.radius) // each.regions.users, each.at_least)
                for each in first.limits
            ),
        )
        self.terms = terms = terms_of(task.table, self.kinds, self.per_band)
        self.streams = terms.streams
        repeats = np.minimum(self.per_band, self.subcarriers - self.per_band * np.arange(self.bands))
        self.scale = repeats[:, None, None] ** -0.5
        self.rows = self.scale * self.banded(np.array([np.concatenate([p.centres for p in each]) for each in parts]))
        radius = self.scale[:, 0] * self.banded(np.array([np.concatenate([p.radius for p in each]) for each in parts]))
        self.radius, self.table = radius.take(terms.table[:, ROW], axis=1), terms.table
        self.shapes: np.ndarray | None = None
        if not all(part.are_balls for each in parts for part in each):
            self._place_shapes(parts)
        self._basis: Complex | None = None
        if self.rows.shape[1] < task.dimension and self._may_use_the_span():
            self._basis = np.linalg.qr(self.rows.conj().swapaxes(1, 2)).Q
            self.rows = self.rows @ self._basis
        self.dimension = self.rows.shape[2]
        self.chains = None if self.hardware is None else self.hardware.chains
        self.width = self.chains or self.dimension
        self.allowed = np.ones((self.width, self.streams), bool) if task.stream_support is None else task.stream_support
        self.support = _indices(self.allowed)
        self.crowding = sum(task.receive_antennas) / task.dimension if max(task.receive_antennas) > 1 else 0.0
        self.aligns = max(task.receive_antennas) > 1 and self.allowed.sum(axis=0).max() < self.allowed.any(axis=1).sum()

    def fainter(self, gain: float) -> "Layout":
        """With all rows and their errors times `gain`."""
        other = copy.copy(self)
        other.rows, other.radius = gain * self.rows, gain * self.radius
        return other

    def banded(self, by_subcarrier: np.ndarray) -> np.ndarray:
        """(..., subcarriers, rows, ...) as (bands, rows of all the band's subcarriers, ...)."""
        if missing := self.bands * self.per_band - self.subcarriers:
            by_subcarrier = np.concatenate([by_subcarrier, np.zeros_like(by_subcarrier[:missing])])
        return by_subcarrier.reshape(self.bands, -1, *by_subcarrier.shape[2:])

    def design_of(self, beams: Complex) -> Complex:
        """The task's design for these beams."""
        beams = beams if self._basis is None else self._basis @ beams
        return beams[0] if self.task.subcarriers is None else self.by_subcarrier(beams)

    def beams_of(self, design: Complex) -> Complex:
        beams = design[None] if self.task.subcarriers is None else design[:: self.per_band] / self.scale
        return beams if self._basis is None else self._basis.conj().swapaxes(1, 2) @ beams

    def by_subcarrier(self, beams: Complex) -> Complex:
        """(..., bands, dimension, streams) as each subcarrier sends them."""
        if self.per_band == 1:
            return beams
        return np.repeat(self.scale * beams, self.per_band, axis=-3)[..., : self.subcarriers, :, :]

    def by_band(self, slopes: Complex) -> Complex:
        """The way back from `by_subcarrier`."""
        if self.per_band == 1:
            return slopes
        return np.asarray(self.scale * np.add.reduceat(slopes, range(0, self.subcarriers, self.per_band), -3))

    def rows_at(self, settings: Real) -> Complex:
        """`rows` at each of the hardware's `settings` (designs, size), with a first axis that broadcasts."""
        if self.hardware is None or not self.hardware.makes_channel:
            return np.asarray(self.rows[None])
        rows: list[Any] = [self.hardware.rows(each) for each in settings]
        return np.array(rows) if self.per_band == 1 else self.scale * np.array([self.banded(each) for each in rows])

    def analog_at(self, settings: Real) -> Complex | None:
        """(designs, 1, dimension, chains), or None where any beams can be sent."""
        if self.hardware is None or self.chains is None:
            return None
        return np.array([self.hardware.analog(each) for each in settings])[:, None]

    def solved(self, inverses: Complex, wanted: Complex) -> Complex:
        """Each stream's matrix over its support, times its column of `wanted`, (designs, bands, width, streams)."""
        wanted = wanted.swapaxes(2, 3)
        if self.task.power.support is None:
            return np.asarray(np.matvec(inverses, wanted).swapaxes(2, 3))
        streams, beams = np.arange(self.streams)[:, None], np.zeros((*wanted.shape[:3], self.width + 1), np.complex128)
        beams[:, :, streams, self.support] = np.matvec(inverses, wanted[:, :, streams, self.support])
        return beams[..., :-1].swapaxes(2, 3)

    @functools.cached_property
    def families(self) -> tuple[Integer, Integer]:
        """The terms that have one row, and those that have several. Gaussian rates are in neither."""
        terms, index = self.terms, np.arange(len(self.table))
        apart = self.table[:, ROWS] > 1
        given = (index < terms.decodings) & (self.is_gaussian or self.task.regions.link_radius is not None)
        return index[~apart & ~given], index[apart]

    @functools.cached_property
    def groups(self) -> tuple[Integer, Integer]:
        return grouped(self.table[:, SHAPE], self.terms.hears, self.families[0])

    def _may_use_the_span(self) -> bool:
        task = self.task
        sees_antennas = rb.Feature.DESIGN_UTILITY in task.features and task.efficiency is None
        is_round = self.shapes is None and task.regions.link_radius is None and not self.is_gaussian
        return is_round and task.power.only_total and self.hardware is None and not sees_antennas

    def _place_shapes(self, parts: list[list[rb.Regions]]) -> None:
        is_diagonal = all(part.dense_axes is None for each in parts for part in each)
        shapes = self.banded(np.array([np.concatenate([_shapes(p, is_diagonal) for p in each]) for each in parts]))
        seen: dict[bytes, int] = {}
        index = np.array([seen.setdefault(shapes[:, row].tobytes(), len(seen)) for row in range(shapes.shape[1])])
        self.shapes, self.table = shapes[:, np.unique(index, return_index=True)[1]], self.table.copy()
        self.table[:, SHAPE] = index[self.table[:, ROW]]


def _parts_of(carrier: rb.Carrier) -> list[rb.Regions]:
    overheard = [] if carrier.eavesdroppers is None else [carrier.eavesdroppers]
    return [carrier.regions, *overheard, *(limit.regions for limit in carrier.limits)]


def _shapes(regions: rb.Regions, is_diagonal: bool) -> np.ndarray:
    if regions.dense_axes is not None:
        return np.asarray(regions.dense_axes.conj().swapaxes(1, 2) @ regions.dense_axes)
    gains = np.ones(regions.centres.shape) if regions.scales is None else regions.scales**2
    return gains if is_diagonal else gains[:, :, None] * np.eye(gains.shape[1], dtype=np.complex128)


def _indices(allowed: Mask) -> Integer:
    order = np.argsort(~allowed.T, axis=1, kind="stable")[:, : max(1, allowed.sum(axis=0).max())]
    return np.where(np.take_along_axis(allowed.T, order, 1), order, -1)
