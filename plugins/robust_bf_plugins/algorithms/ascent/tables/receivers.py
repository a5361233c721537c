"""What receivers with several rows add to the metric.

Beams can move far at little cost if the receivers turn with them, as where interference is aligned. So the metric is
Gauss-Newton's over beams and combiners together, from which the Woodbury identity removes the combiners. With P the
beams' own matrices, C the combiners' and B what couples them, its inverse is P⁻¹ + P⁻¹Bᴴ (C - B P⁻¹ Bᴴ)⁻¹ B P⁻¹.
"""

import numpy as np

from robust_bf.arrays import Complex, Real
from robust_bf_plugins.algorithms.ascent.tables import settings
from robust_bf_plugins.algorithms.ascent.tables.cores import over_slices
from robust_bf_plugins.algorithms.ascent.tables.kernels.couplings import couple
from robust_bf_plugins.algorithms.ascent.tables.merit import Merit


def couplings_of(merit: Merit, inverses: Complex, rows: Complex, costs: Real, powers: Real) -> tuple[Complex, ...]:
    """By active slice: each term's cost × row × P⁻¹ and amplitudes, for each stream, and the matrix in the middle.

    They have no terms where receivers cannot turn, or where that matrix would be too large.
    """
    layout, arrival, slate = merit.layout, merit.reception.arrival, merit.reception.slate
    terms, slices, width = layout.terms, len(inverses), layout.terms.rows_of.shape[1]
    count = terms.decodings if width > 1 and terms.decodings * width <= settings.MOST_COMBINER_ENTRIES else 0
    streams, size = inverses.shape[1:3]
    shapes = (streams, count, size), (streams, count, width), (count * width, count * width)
    parts = tuple(np.empty((slices, *shape), np.complex128) for shape in shapes)
    if count:
        known = arrival.active, inverses, rows, costs, powers, slate.weights, slate.radius, arrival.amplitudes
        work = streams * count * (size**2 + count * (size + width**2)) + (count * width) ** 3
        shared = layout.table, terms.disturbs, layout.support, settings.COMBINER_NOISE
        over_slices(couple, work, (*known, *parts), *shared)()
    return parts
