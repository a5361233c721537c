"""From beams and channels to every term's value, and back."""

import numpy as np

from robust_bf.arrays import Complex, Mask
from robust_bf_plugins.algorithms.ascent.tables import settings
from robust_bf_plugins.algorithms.ascent.tables.cores import Link, over_slices
from robust_bf_plugins.algorithms.ascent.tables.designs import Designs
from robust_bf_plugins.algorithms.ascent.tables.families import Arrival, Family, Gaussian, Slate, one_row, several_rows
from robust_bf_plugins.algorithms.ascent.tables.kernels.beams import receive, send_back
from robust_bf_plugins.algorithms.ascent.tables.kernels.terms import MOST_POWER, SHAPE, STREAM, VALUE
from robust_bf_plugins.algorithms.ascent.tables.layout import Layout
from robust_bf_plugins.algorithms.ascent.tables.links import JointLinks, SeparateLinks, are_separate
from robust_bf_plugins.algorithms.ascent.tables.settings import Stage


class Reception:
    """For a batch of designs, whose streams stay on or off.

    Attributes:
        rows: (slices, rows, dimension). Hardware changes them in place.
        forward, backward: the links from the beams to the slate's values, and from its weights to the beams' slopes.
    """

    def __init__(self, layout: Layout, designs: Designs, stage: Stage) -> None:
        self._layout, terms, on, streams = layout, layout.terms, designs.on, layout.streams
        slices, links = len(on) * layout.bands, layout.task.regions.link_radius
        binds, radius = (
            terms.binding(on, designs.sharing).reshape(slices, -1),
            np.concatenate([layout.radius] * len(on)),
        )
        self.slate = slate = Slate.of(binds, radius, terms.rows_of.shape[1])
        rows = layout.rows_at(designs.settings)
        self.rows = np.concatenate([rows] * (len(on) // len(rows))).reshape(slices, *rows.shape[2:])
        self._own_shapes = 1 if layout.shapes is None else layout.shapes.shape[1]
        shapes, is_separate = self._own_shapes, links is not None and are_separate(layout)
        if links is not None:
            shapes += links.shape[1] if is_separate else layout.per_band * len(links)
        beams = designs.beams.reshape(slices, -1, streams).copy()
        amplitudes, by_amplitudes = np.zeros((2, slices, rows.shape[2], streams), np.complex128)
        grams, by_grams = np.zeros((2, slices, shapes, streams, streams), np.complex128)
        active, by_beams = np.ones(slices, bool), np.zeros(beams.shape, np.complex128)
        self.arrival = arrival = Arrival(
            active, on.reshape(slices, -1), beams, amplitudes, grams, by_beams, by_amplitudes, by_grams
        )

        families: list[Family | SeparateLinks | JointLinks] = []
        self._links: SeparateLinks | JointLinks | None = None
        if len(layout.families[0]):
            families.append(one_row(arrival, slate, (layout.table, terms.hears, *layout.groups), stage))
        if len(layout.families[1]):
            families.append(several_rows(arrival, slate, layout, stage))
        if links is not None:
            if is_separate:
                self._links = SeparateLinks(arrival, slate, layout, stage)
            else:
                shares = designs.recall("links", (layout.bands, shapes - self._own_shapes, links.shape[1]))
                self._links = JointLinks(arrival, slate, layout, stage, shares.reshape(slices, *shares.shape[2:]))
            families.append(self._links)
        self._true_radius = radius.copy()

        work, has_balls = 4 * (rows.shape[2] + streams) * beams[0].size, layout.shapes is None and bool(radius.any())
        shaped, gaussian = layout.shapes is not None or links is not None, Gaussian(arrival, slate, layout)
        self.forward: list[Link] = [
            over_slices(
                receive, work, (active, self.rows, beams, amplitudes, grams, by_amplitudes, by_grams), has_balls
            ),
            *[self._shape_grams] * shaped,
            *(family.forward for family in families),
            *[gaussian.forward] * layout.is_gaussian,
        ]
        self.backward: list[Link] = [
            *(family.backward for family in families),
            over_slices(send_back, work, (active, self.rows, beams, by_amplitudes, by_grams, by_beams), has_balls),
            *[self._shape_slopes] * shaped,
            *[gaussian.backward] * layout.is_gaussian,
        ]

    def adapt(self) -> bool:
        """Between rounds, tune what stays fixed within one. Returns whether there is any such thing."""
        if self._links is not None:
            self._links.adapt()
        return self._links is not None

    def ease(self) -> Mask:
        """Shrink the errors that can cancel a signal, since a rate of 0 has no slope. Returns the slices with any."""
        layout, terms, (binds, radius, found, *_) = self._layout, self._layout.terms, self.slate
        eased = (radius < self._true_radius) | (binds & (found[..., VALUE] == 0) & (radius > 0))
        if not eased.any():
            return np.zeros(len(binds), bool)
        eased &= (layout.table[:, STREAM] != MOST_POWER) & ~terms.is_overheard
        counted = np.concatenate([terms.owns, terms.hears[terms.rated :]])
        powers = (np.abs(self.arrival.amplitudes[:, terms.rows_of]) ** 2 * terms.has_row[..., None]).sum(axis=2)
        spread = np.diagonal(self.arrival.grams, axis1=2, axis2=3).real[:, layout.table[:, SHAPE]]
        most = settings.EASED_ERROR * np.sqrt(
            (powers * counted).sum(axis=2) / ((spread * counted).sum(axis=2) + 1e-300)
        )
        radius[:] = np.where(eased, np.minimum(most, self._true_radius), radius)
        return np.asarray((radius < self._true_radius).any(axis=1))

    def restore(self) -> None:
        self.slate.radius[:] = self._true_radius

    def _shape_grams(self) -> None:
        """The Gram matrices for errors that are not balls."""
        self._chosen = chosen = np.flatnonzero(self.arrival.active)
        beams, shapes, parts = self.arrival.beams[chosen, None], self._layout.shapes, list[Complex]()
        if shapes is not None:
            shapes = shapes[chosen % len(shapes)] if len(shapes) > 1 else shapes
            parts.append(shapes[..., None] * beams if shapes.ndim == 3 else shapes @ beams)
        if self._links is not None:
            shapes = self._links.shapes
            parts.append((shapes[chosen] if len(shapes) > 1 else shapes)[..., None] * beams)
        self._through = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)
        self.arrival.grams[chosen, -self._through.shape[1] :] = beams.conj().swapaxes(2, 3) @ self._through

    def _shape_slopes(self) -> None:
        by_grams = self.arrival.by_grams[self._chosen, -self._through.shape[1] :]
        self.arrival.by_beams[self._chosen] += (self._through @ by_grams).sum(axis=1)
