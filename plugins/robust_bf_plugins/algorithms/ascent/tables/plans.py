"""How a search begins, and how many moves it makes, by what is known of its task."""

import math
from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np

import robust_bf as rb
from robust_bf.arrays import Complex
from robust_bf_plugins.algorithms.ascent.settings import Effort
from robust_bf_plugins.algorithms.ascent.tables import settings
from robust_bf_plugins.algorithms.ascent.tables.designs import joined, powers_of
from robust_bf_plugins.algorithms.ascent.tables.layout import Layout
from robust_bf_plugins.algorithms.ascent.tables.moves import pattern_of
from robust_bf_plugins.algorithms.ascent.tables.search import Search

PlainSearch = Callable[[rb.Task, Effort], rb.Proposal]


class Request(NamedTuple):
    """`plain` searches the plain table, for a start. `known` is a design to start from, and not to fall below.

    `digital` is the best design with no analog matrix in the way.
    """

    effort: Effort
    plain: PlainSearch
    known: rb.Proposal | None = None
    least_power: bool = False
    digital: Complex | None = None


def begin(search: Search, request: Request, rivals: int, best: float) -> list[rb.Proposal]:
    """Enter the first starts, fewer for each of several `rivals`, whose `best` score so far they race.

    Returns those that are designs in their own right.
    """
    layout, starts, task, known = search.layout, search.starts, search.layout.task, request.known
    power, given = _likely_power(search), list[rb.Proposal]()
    if known is not None and known.table == task.table:
        given.append(attrs.evolve(known, history=()))
    if task.start is not None and task.start.any() and layout.hardware is task.hardware:
        start = task.start if layout.chains is None else _sendable(layout, task.start)
        given.append(rb.Proposal(start, table=task.table, settings=task.settings))
    entries = [starts.given(layout.beams_of(each.design), each.settings) for each in given]
    own = None if request.least_power or rivals > 1 else _private_streams(layout)
    if own is not None:
        surrogate = task.plain() if power == 1 else task.plain().with_power(power)
        found = request.plain(attrs.evolve(surrogate, start=None), request.effort)
        design = np.zeros((task.dimension, layout.streams), np.complex128)
        design[:, own] = found.design * power**0.5
        entries.append(starts.given(layout.beams_of(design)))
        served = np.ones(layout.streams, bool)
        served[own] = powers_of(found.design) > 1e-9
        if (len(own) < layout.streams or layout.kinds.overheard) and not served.all():
            entries.append(starts.drawn(2, first=True, on=served, power=power))
        if len(layout.terms.sharers):  # sending no shared stream is always allowed
            is_comparable = surrogate.features | {rb.Feature.RATE_SPLITTING} == task.features
            history = found.history if is_comparable else ()
            given.append(attrs.evolve(found, design=design, table=task.table, history=history))
    if request.digital is not None and layout.hardware is not None:
        beams = layout.beams_of(request.digital)
        if (vector := layout.hardware.vector_for(np.hstack(list(beams)))) is not None:
            entries.append(starts.given(beams, vector))
    is_seeded = own is not None and (_is_plain_enough(layout) or (len(own) <= 2 and layout.shapes is None))
    count = search.batch // (2 if is_seeded else min(rivals, 4))
    first = joined(
        [*entries, starts.drawn(max(count - sum(map(len, entries)), 2 - bool(entries)), first=True, power=power)]
    )
    search.enter(first, len(first), rival=best)
    if layout.aligns and layout.bands == 1 and layout.hardware is None:
        search.scatter()
    if len(layout.terms.sharers) and search.best > -math.inf:
        if _is_hard_to_share(search):
            search.enter(starts.for_audiences(settings.AUDIENCES * search.batch, power), apart=True)
        elif not (pattern_of(starts, search.leader).on & layout.terms.is_shared).any():
            search.enter(starts.for_audiences(search.batch, power), apart=True)
    return given


def explore(search: Search) -> None:
    """Make as many moves as are likely to gain."""
    layout, starts, is_shared = search.layout, search.starts, search.layout.terms.is_shared
    if not is_shared.any() or search.best == -math.inf:
        search.explore(settings.SEEDED_MOVES if _is_plain_enough(layout) else 1.0)
    elif _is_hard_to_share(search):
        for _ in range(settings.NUDGE_ROUNDS):
            search.explore(settings.SHARING_MOVES)
            if not search.nudge():
                break
    elif search.goal.values_idle_streams or not layout.task.power.only_total or _private_streams(layout) is None:
        search.explore()
    elif len(layout.terms.sharers) > 2:  # for two users, the first starts are enough
        on = pattern_of(starts, search.leader).on
        # With room for everyone's own stream, only a shared one leaves a choice.
        search.explore(settings.SEEDED_MOVES * on[:, is_shared].any() if on[:, ~is_shared].all() else 1.0)


def _is_hard_to_share(search: Search) -> bool:
    """Whether the users are crowded or unequal, their errors large or not round, or the limits in the way."""
    layout, ceiling = search.layout, search.goal.ceiling[search.goal.counted]
    if len(ceiling) > layout.width or ceiling.min() < settings.UNEQUAL * ceiling.max() or layout.task.limits:
        return True
    lengths = np.linalg.norm(layout.rows, axis=2)[:, layout.terms.rows_of[:, 0]]
    is_large = bool((layout.radius > settings.LARGE_ERROR * lengths).any())
    return not layout.is_gaussian and (is_large or layout.shapes is not None)


def _sendable(layout: Layout, design: Complex) -> Complex:
    """The nearest design that the analog matrix can send at the task's settings."""
    analog = np.asarray(layout.analog_at(np.asarray(layout.task.settings)[None]))[0, 0]
    return np.asarray(analog @ (np.linalg.pinv(analog) @ design))


def _private_streams(layout: Layout) -> list[int] | None:
    """Each user's stream, if every user has one that it alone decodes, and the plain search covers the rest."""
    task, terms = layout.task, layout.terms
    if task.subcarriers is not None or layout.hardware is not None or rb.Feature.RECEIVERS in task.features:
        return None
    private = terms.credits * ((terms.credits.sum(axis=1) == 1) & (terms.decoders == 1))[:, None]
    is_covered = private.any(axis=0).all() and not task.regions.unreachable(task.power.support)
    return private.argmax(axis=0).tolist() if is_covered else None


def _is_plain_enough(layout: Layout) -> bool:
    return layout.task.table.is_plain and not layout.kinds.overheard and _private_streams(layout) is not None


def _likely_power(search: Search) -> float:
    """Where power has a cost, about the best one for streams that do not disturb each other."""
    goal, gains = search.goal, search.starts.gains
    if goal.cost is None or goal.least_power or not gains.any():
        return 1.0
    strongest = -np.sort(-gains, axis=1)[:, : search.layout.width]
    powers = np.logspace(-12, 0, 49)
    rates = np.log1p(powers[:, None] * strongest.ravel() * (search.layout.bands / strongest.size)).sum(axis=1)
    return float(powers[np.argmax(rates / (goal.cost[0] + goal.cost[1] * powers))])
