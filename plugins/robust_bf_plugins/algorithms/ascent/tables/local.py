"""The best design that a local search finds over a task's tables. It may miss `min_rates` or a lower limit."""

import math

import numpy as np

import robust_bf as rb
from robust_bf.arrays import Complex
from robust_bf_plugins.algorithms.ascent.tables import settings
from robust_bf_plugins.algorithms.ascent.tables.bands import explore_bands
from robust_bf_plugins.algorithms.ascent.tables.designs import Designs, joined
from robust_bf_plugins.algorithms.ascent.tables.goal import Goal
from robust_bf_plugins.algorithms.ascent.tables.layout import Layout
from robust_bf_plugins.algorithms.ascent.tables.levels import on_levels
from robust_bf_plugins.algorithms.ascent.tables.one_beam import needs_one_beam, one_beam
from robust_bf_plugins.algorithms.ascent.tables.plans import Request, begin, explore
from robust_bf_plugins.algorithms.ascent.tables.proposals import made_good
from robust_bf_plugins.algorithms.ascent.tables.search import Search


def local_designs(task: rb.Task, request: Request, *, digital: bool = False) -> list[rb.Proposal]:
    """The designs that may be the best, the likeliest first."""
    searches, given = [], list[rb.Proposal]()
    layouts = [
        Layout(task if len(task.variants) == 1 else task.with_table(each), digital=digital) for each in task.variants
    ]
    if len(layouts) == 1 and request.known is None and needs_one_beam(layouts[0]):
        alone, is_crowded = one_beam(layouts[0], request.effort), task.users > settings.ONE_BEAM_CROWD * task.dimension
        if alone.status is rb.Status.CONVERGED and not is_crowded and task.start is None:
            return [alone]
        request = request._replace(known=alone)
    hardware = layouts[0].hardware
    if len(layouts) == 1 and hardware is not None and hardware.chains is not None and not hardware.makes_channel:
        request = request._replace(digital=local_designs(task, request._replace(known=None), digital=True)[0].design)
    for layout in layouts:
        searches.append(Search(layout, Goal(layout, request.least_power), request.effort))
        given += begin(searches[-1], request, len(layouts), max(each.best for each in searches))
    searches = sorted(searches, key=lambda search: -search.best)[: settings.VARIANTS_EXPLORED]
    for search in searches:
        if search.layout.bands > 1:
            explore_bands(search)
        if search.layout.bands == 1 or search.layout.hardware is not None or len(search.layout.terms.sharers):
            explore(search)
    search = max(searches, key=lambda each: each.best)
    refined = search.refined()
    if hardware is not None and hardware.levels.any():
        search = on_levels(search, joined([search.finished(refined), refined]), request.effort)
        refined = search.refined()
    ends = search.finished(refined)
    if "multipliers" not in ends.notes:  # an exact evaluation costs as much as a climb, so it is kept for close calls
        utility = search.goal.utility_of(float(ends.scores[0]) - settings.ROUGH_ERROR)
        given = [each for each in given if not (len(each.history) and np.ravel(each.history)[-1] < utility)]
    found = [_proposal(search, ends.take([place])) for place in range(len(ends))]
    if search.goal.has_targets or search.goal.has_lower_limits:
        found[0] = _reaching(search, ends.take([0]), found[0])
    return [*found, *given]


def _reaching(search: Search, end: Designs, proposal: rb.Proposal) -> rb.Proposal:
    """The `proposal` of a climb's `end` or, if that just misses what it must reach, the nearest that does not."""
    task = search.layout.task
    good = made_good(task, proposal)
    for aim in settings.HIGHER_AIMS:
        if good is not None or not end.notes["violation"][0] < settings.HIGHER_AIMS[-1] - 1:
            break
        end = search.finished(end, aim)
        good = made_good(task, _proposal(search, end))
    return good or proposal


def _proposal(search: Search, end: Designs) -> rb.Proposal:
    layout, task, notes = search.layout, search.layout.task, end.notes
    design: Complex = layout.design_of(np.where(np.isfinite(end.beams[0]), end.beams[0], 0))
    hardware = None if layout.hardware is None else layout.hardware.nearest(end.settings[0])
    if "multipliers" in notes and not search.goal.least_power:
        load = task.load(design) or 1.0
        design = design / math.sqrt(max(load, 1.0) if search.goal.saves_power else load)
    status = rb.Status.ITERATION_LIMIT if notes["cut_short"][0] else rb.Status.CONVERGED
    history = [search.goal.utility_of(float(end.scores[0]))]
    return rb.Proposal(
        design, status, iterations=int(notes["iterations"][0]), history=history, table=task.table, settings=hardware
    )
