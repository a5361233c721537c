"""From the hardware's settings to the channel and the beams, and back.

A setting that moves alone spoils the beams' nulls, which makes a narrow valley of the merit. So the beams follow it:
to the point's own precoder is added the least change, in the metric, that undoes what the settings have done to its
leaks since the last `anchor`. Of a setting between two ends, the point holds the arcsine.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from robust_bf.arrays import Complex, Mask, Real
from robust_bf_plugins.algorithms.ascent.tables.designs import Designs
from robust_bf_plugins.algorithms.ascent.tables.layout import Layout
from robust_bf_plugins.algorithms.ascent.tables.reception import Reception


class _Anchor(NamedTuple):
    """`combining` takes the channel's rows to the terms', `rows` are those behind the analog matrix, `costs` theirs."""

    combining: Complex
    rows: Complex
    costs: Real
    inverses_at: Callable[[Complex], Complex]


class Tuning:
    """Arrays have axes for the designs and their bands. The point's settings begin at `first`.

    Attributes:
        beams, by_beams: before they are scaled to the power, and the whole gradient by them.
        free: (designs, size): 1 for the settings that a climb may move.
    """

    def __init__(
        self,
        layout: Layout,
        designs: Designs,
        reception: Reception,
        active: Mask,
        points: Real,
        gradients: Real,
        first: int,
    ) -> None:
        assert layout.hardware is not None
        self.active = active
        self._layout, self._hardware, self._arrival, grid = (
            layout,
            layout.hardware,
            reception.arrival,
            designs.beams.shape[:2],
        )
        self._rows = reception.rows.reshape(*grid, *reception.rows.shape[1:])
        self.free = designs.recall("free", designs.settings.shape[1:], 1.0) * (len(points) == len(designs))
        self.settings, self.analog, self.moves = (
            designs.settings.copy(),
            layout.analog_at(designs.settings),
            self.free.any(),
        )
        self.beams, self.by_beams = np.zeros((2, *designs.beams.shape), np.complex128)
        size = layout.width * layout.streams * grid[0] * grid[1] // len(points)
        self._anchor: _Anchor | None = None
        self._own, self._by_own = (
            each.view(np.complex128)[:, :size].reshape(*grid, layout.width, -1) for each in (points, gradients)
        )
        self._own[:] = designs.beams if self.analog is None else np.linalg.pinv(self.analog, 1e-6) @ designs.beams
        self.part = slice(first, first + self._hardware.size)
        self._tuned, self._by_tuned = points[:, self.part], gradients[:, self.part]
        self._bounded = np.flatnonzero(np.isfinite(self._hardware.low))
        low, high = self._hardware.low[self._bounded], self._hardware.high[self._bounded]
        self._middle, self._half = (low + high) / 2, (high - low) / 2
        if self.moves:
            self._tuned[:] = designs.settings
            inside = np.clip((designs.settings[:, self._bounded] - self._middle) / (self._half + 1e-300), -0.999, 0.999)
            self._tuned[:, self._bounded] = np.arcsin(inside)

    def anchor(self, rows: Complex, costs: Real, combiners: Complex, inverses_at: Callable[[Complex], Complex]) -> None:
        """Take the point last evaluated as the new anchor. Its own beams become those that it sent."""
        terms = self._layout.terms
        places = (terms.rows_of[..., None] == np.arange(self._rows.shape[2])) * terms.has_row[..., None]
        combining = (combiners.conj()[..., None, :] @ places)[..., 0, :]
        self._own[:] = self._precoder
        self._anchor = _Anchor(combining, rows, costs * self.active[:, None, None, None], inverses_at)

    def forward(self) -> None:
        layout, active = self._layout, self.active
        if self.moves:
            self.settings[:] = self._tuned
            if len(self._bounded):
                self.settings[:, self._bounded] = self._middle + self._half * np.sin(self._tuned[:, self._bounded])
            if self.analog is not None:
                self.analog[active] = layout.analog_at(self.settings[active])
            if self._hardware.makes_channel:
                self._rows[active] = layout.rows_at(self.settings[active])
        self._precoder = self._own.copy() if self._anchor is None else self._followed(self._anchor)
        self.beams[:] = self._precoder if self.analog is None else self.analog @ self._precoder

    def backward(self) -> None:
        by_precoder = self.by_beams if self.analog is None else _adjoint(self.analog) @ self.by_beams
        self._by_own[:] = by_precoder
        if not self.moves:
            return
        if self._hardware.makes_channel:
            by_rows = self._arrival.by_amplitudes @ _adjoint(self._arrival.beams)
            self._by_rows = 2 * by_rows.reshape(self._rows.shape)
        if self.analog is not None:
            self._by_analog = self.by_beams @ _adjoint(self._precoder)
        if (anchor := self._anchor) is not None:
            pulled = self._layout.solved(self._inverses, by_precoder)
            leaked = anchor.costs * (self._now @ pulled)
            self._by_own += _adjoint(anchor.rows - self._now) @ leaked
            left = anchor.costs * (anchor.rows @ self._own - self._now @ self._precoder)
            by_now = left @ _adjoint(pulled) - leaked @ _adjoint(self._precoder)
            if self._hardware.makes_channel:
                self._by_rows += _adjoint(anchor.combining) @ (
                    by_now if self.analog is None else by_now @ _adjoint(self.analog)
                )
            if self.analog is not None:
                self._by_analog += _adjoint(self._combined) @ by_now
        self._by_tuned[:] = self.by_settings()
        if len(self._bounded):
            self._by_tuned[:, self._bounded] *= np.cos(self._tuned[:, self._bounded])

    def by_settings(self, turn: complex = 1) -> Real:
        """The slopes by the settings. With `turn` 1j, as if those by the hardware's output were turned so."""
        layout, slopes, climbs = self._layout, np.zeros(self.settings.shape), np.flatnonzero(self.active).tolist()
        if self._hardware.makes_channel:
            by_rows = turn * layout.scale * self._by_rows
            by_rows = by_rows.reshape(len(slopes), layout.bands * layout.per_band, -1, layout.dimension)
            for climb in climbs:
                slopes[climb] = self._hardware.rows_slopes(self.settings[climb], by_rows[climb, : layout.subcarriers])
        if self.analog is not None:
            by_analog = turn * self._by_analog.sum(axis=1)
            for climb in climbs:
                slopes[climb] += self._hardware.analog_slopes(self.settings[climb], by_analog[climb])
        if len(self._bounded):
            slopes[:, self._bounded] *= self._half
        return slopes

    def _followed(self, anchor: _Anchor) -> Complex:
        self._combined, self._arrival.active[:] = (
            anchor.combining @ self._rows,
            np.repeat(self.active, self._layout.bands),
        )
        self._now = now = self._combined if self.analog is None else self._combined @ self.analog
        change = _adjoint(now) @ (anchor.costs * ((anchor.rows - now) @ self._own))
        self._inverses = anchor.inverses_at(now)
        followed = self._own + self._layout.solved(self._inverses, change)
        return np.where(self.active[:, None, None, None], followed, self._precoder)


def _adjoint(matrices: Complex) -> Complex:
    return matrices.conj().swapaxes(-1, -2)
