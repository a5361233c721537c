"""What receivers with several rows add to the metric.

Beams can move far at little cost if the receivers turn with them, as where interference is aligned. So the metric is
Gauss-Newton's over beams and combiners together, from which the Woodbury identity removes the combiners. With P the
beams' own matrices, C the combiners' and B what couples them, its inverse is P⁻¹ + P⁻¹Bᴴ (C - B P⁻¹ Bᴴ)⁻¹ B P⁻¹.
"""

import numpy as np

from robust_bf.arrays import Complex, Real
from robust_bf_plugins.algorithms.ascent.tables import settings
from robust_bf_plugins.algorithms.ascent.tables.merit import Merit


def couplings_of(merit: Merit, inverses: Complex, rows: Complex, costs: Real, powers: Real) -> tuple[Complex, ...]:
    """By slice: each term's cost × row × P⁻¹ and amplitudes, for each stream, and the matrix in the middle.

    They have no terms where receivers cannot turn, or where that matrix would be too large.
    """
    layout, arrival, slate = merit.layout, merit.reception.arrival, merit.reception.slate
    terms, slices, width = layout.terms, len(inverses), layout.terms.rows_of.shape[1]
    count = terms.decodings if width > 1 and terms.decodings * width <= settings.MOST_COMBINER_ENTRIES else 0
    responses = np.zeros((slices, layout.streams, count, inverses.shape[2]), np.complex128)
    amplitudes = np.zeros((slices, layout.streams, count, width), np.complex128)
    couplings = np.zeros((slices, count * width, count * width), np.complex128)
    if not count:
        return responses, amplitudes, couplings
    chosen, own = np.flatnonzero(arrival.active), np.arange(count)
    costs, weights = costs[chosen, :count].swapaxes(1, 2)[..., None], np.abs(slate.weights[chosen, :count]) + 1e-100
    rows = (
        rows[chosen, None, :count]
        if layout.task.power.support is None
        else rows[chosen, :count][:, :, layout.support].swapaxes(1, 2)
    )
    heard = (arrival.amplitudes[chosen][:, terms.rows_of[:count]] * terms.has_row[:count, :, None]).transpose(
        0, 3, 1, 2
    )
    responses[chosen], amplitudes[chosen] = costs * rows @ inverses[chosen], heard
    passed = (responses[chosen] @ (costs * rows).conj().swapaxes(2, 3))[..., None] * heard[:, :, None]
    by_term = heard.conj().transpose(0, 2, 3, 1)
    middle = -(by_term @ passed.reshape(*passed.shape[:3], -1).swapaxes(1, 2)).reshape(-1, count, width, count, width)
    # A combiner also takes in the noise and what errors leak, and may not change its own signal.
    noise = 1 + slate.radius[chosen, :count] ** 2 * (powers[chosen, None] * terms.disturbs[:count]).max(axis=2)
    blocks = by_term @ (heard * (costs + weights[:, None, :, None] * terms.owns[:count].T[..., None])).swapaxes(1, 2)
    floor = settings.COMBINER_NOISE * weights * noise + 1e-12 * np.einsum("xtaa->xt", blocks).real
    middle[:, own, :, own] += (blocks + floor[..., None, None] * np.eye(width)).swapaxes(0, 1)
    middle = middle.reshape(len(chosen), count * width, -1)
    is_sound = np.isfinite(middle).all(axis=(1, 2))
    couplings[chosen[is_sound]] = np.linalg.inv(middle[is_sound])
    return responses, amplitudes, couplings
