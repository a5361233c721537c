"""From a climb's point to the beams that are sent, and back.

A point is a real vector: the beams, or the precoder behind an analog matrix; the roots of the shares; the root of the
power that is left unused; and the hardware's settings.
"""

import functools

import numpy as np

from robust_bf.arrays import Mask, Real
from robust_bf_plugins.algorithms.ascent.tables import settings
from robust_bf_plugins.algorithms.ascent.tables.cores import Link
from robust_bf_plugins.algorithms.ascent.tables.designs import Designs
from robust_bf_plugins.algorithms.ascent.tables.kernels.beams import scale_beams, unscale_beams
from robust_bf_plugins.algorithms.ascent.tables.layout import Layout
from robust_bf_plugins.algorithms.ascent.tables.reception import Reception
from robust_bf_plugins.algorithms.ascent.tables.tuning import Tuning


class Transmission:
    """For the climbs that are `active`: one for each design, or one for each of their bands.

    Args:
        unused: the least power that starts as unused. Unless it is None, that and the beams' are scaled to 1.
        cost: (a, b): the merit is its value less log(a + b × power).

    Attributes:
        values, direct: for others to fill: the merits before that cost, and the slopes by the beams that pass through
            no term, in the shape of `beams`.
    """

    def __init__(
        self,
        layout: Layout,
        designs: Designs,
        reception: Reception,
        active: Mask,
        unused: float | None,
        cost: tuple[float, float],
    ) -> None:
        climbs, pairs, arrival = len(active), designs.shares.shape[1], reception.arrival
        self.size = 2 * layout.width * layout.streams * len(arrival.on) // climbs
        self.unused = self.size + pairs
        tuned = designs.settings.shape[1] * (climbs == len(designs))
        self.points, self.gradients = np.zeros((2, climbs, (self.unused + tuned + 2) // 2 * 2))
        (self.values, self.merits, scales), (self.roots, self.by_roots) = (
            np.zeros((3, climbs)),
            np.zeros((2, climbs, pairs)),
        )
        self.beams = arrival.beams.reshape(climbs, -1, *arrival.beams.shape[1:])
        self.direct = np.zeros(self.beams.shape, np.complex128)
        beams, by_beams, direct = (_flat(each, climbs) for each in (arrival.beams, arrival.by_beams, self.direct))
        if pairs:  # a share that has faded comes back only slowly
            roots = np.sqrt(np.maximum(designs.shares, settings.LEAST_SHARE * designs.sharing))
            self.points[:, self.size : self.unused] = (
                roots if climbs == len(designs) else np.repeat(roots, layout.bands, 0)
            )
        if unused:
            self.points[:, self.unused] = np.sqrt(np.maximum(1 - np.vecdot(beams, beams), unused))

        self.tuning, raw, by_raw = None, self.points, self.gradients
        if layout.hardware is None:
            self.points[:, : self.size] = beams
        else:
            self.tuning = Tuning(layout, designs, reception, active, self.points, self.gradients, self.unused + 1)
            raw, by_raw = _flat(self.tuning.beams, climbs), _flat(self.tuning.by_beams, climbs)
        shared, self._active, self._scales = (self.points, beams, scales), active, scales
        self.forward: list[Link] = [
            *([] if self.tuning is None else [self.tuning.forward]),
            functools.partial(
                scale_beams, active, arrival.active, raw, *shared, self.roots, self.unused, unused is not None
            ),
        ]
        slopes = by_beams, direct, self.by_roots, by_raw, self.gradients
        self.backward: list[Link] = [
            functools.partial(
                unscale_beams,
                active,
                self.values,
                self.merits,
                *slopes,
                *shared,
                self.unused,
                unused is not None,
                *cost,
            ),
            *([] if self.tuning is None else [self.tuning.backward]),
        ]

    def normalise(self) -> None:
        """Scale the points to the size of the beams that they stand for, which is the one that the metric assumes."""
        self.points[:, : self.size] *= np.where(self._active, self._scales, 1)[:, None]
        self.points[:, self.unused] *= np.where(self._active, self._scales, 1)


def _flat(array: np.ndarray, climbs: int) -> Real:
    return array.reshape(climbs, -1).view(np.float64)
