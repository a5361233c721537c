"""One stream for all its users, under balls and a total power. Any utility of the rates then wants the same beam."""

import numpy as np

import robust_bf as rb
from robust_bf_plugins.algorithms.ascent.settings import Effort
from robust_bf_plugins.algorithms.ascent.tables import settings
from robust_bf_plugins.algorithms.ascent.tables.kernels.one_beam import sweep_beams
from robust_bf_plugins.algorithms.ascent.tables.layout import Layout


def needs_one_beam(layout: Layout) -> bool:
    task, terms = layout.task, layout.terms
    if layout.streams > 1 or task.features - {rb.Feature.SCHEMES, rb.Feature.MIN_RATES}:
        return False
    is_for_all = terms.credits.all() and len(terms.table) == task.users
    return bool(is_for_all and task.regions.are_balls and task.power.only_total and task.rate_ceiling().all())


def one_beam(layout: Layout, effort: Effort) -> rb.Proposal:
    """The best of many starts. It has `converged` if its margin meets the level that its pulls stand for."""
    rows, radius = layout.rows[0, layout.terms.rows_of[:, 0]], layout.radius[0]
    lengths, count = np.linalg.norm(rows, axis=1), settings.ONE_BEAM_HEATS[0][0]
    pulls = np.random.default_rng(0).standard_normal((count, len(rows), 2)).view(np.complex128)[..., 0] / lengths
    pulls /= np.linalg.norm(pulls @ rows.conj(), axis=1, keepdims=True)
    levels, margins = np.full(count, settings.FIRST_LEVEL * (lengths - radius).min()), np.zeros(count)
    beams, sweeps, status = pulls @ rows.conj(), 0, rb.Status.ITERATION_LIMIT
    for place in range(effort.max_iterations):
        kept, more = settings.ONE_BEAM_HEATS[min(place, len(settings.ONE_BEAM_HEATS) - 1)]
        best, more = np.argsort(-margins - levels)[:kept], min(more, effort.max_iterations - sweeps)
        levels, pulls, beams, margins, sweeps = levels[best], pulls[best], beams[best], margins[best], sweeps + more
        sweep_beams(rows, lengths**2, radius, levels, pulls, beams, margins, more)
        if kept == 1 and abs(levels[0] - margins[0]) < settings.ONE_BEAM_TOLERANCE * effort.tolerance * margins[0]:
            status = rb.Status.CONVERGED
        if status is rb.Status.CONVERGED or sweeps == effort.max_iterations:
            break
    beam = beams[margins.argmax()]
    design = layout.design_of(beam[None, :, None] / (np.linalg.norm(beam) or 1.0))
    return rb.Proposal(design, status, iterations=sweeps, table=layout.task.table)
