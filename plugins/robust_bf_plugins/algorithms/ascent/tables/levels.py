"""Phases on levels: rounded a part at a time while the rest make up for it, and then moved a level at a time."""

import numpy as np

from robust_bf.arrays import Mask, Real
from robust_bf_plugins.algorithms.ascent.settings import Effort
from robust_bf_plugins.algorithms.ascent.tables import settings
from robust_bf_plugins.algorithms.ascent.tables.designs import Designs, joined
from robust_bf_plugins.algorithms.ascent.tables.moves import INHERITED, Moves
from robust_bf_plugins.algorithms.ascent.tables.search import Search


def on_levels(tuned: Search, continuous: Designs, effort: Effort) -> Search:
    """A search whose designs have their settings on their levels. `continuous` has the best of `tuned` first."""
    hardware, search = tuned.layout.hardware, Search(tuned.layout, tuned.goal, effort, on_levels=True)
    assert hardware is not None
    stepped, step = hardware.levels > 0, 2 * np.pi / np.maximum(hardware.levels, 1)
    designs = continuous.take(np.arange(max(tuned.batch, settings.ROUNDINGS)) % len(continuous), INHERITED)
    free = np.ones(designs.settings.shape)
    # Turning all phases alike often changes little but where the levels lie.
    designs.settings[2:] += stepped * step * search.starts.rng.random((len(designs) - 2, 1))
    for share in settings.ROUNDED_SHARES:
        misses = np.abs(designs.settings / step - np.round(designs.settings / step))
        misses += settings.ROUNDING_NOISE * search.starts.rng.random(misses.shape)
        ranks = np.argsort(np.argsort(np.where(stepped, np.where(free > 0, misses, -1), np.inf), axis=1), axis=1)
        fixed = ranks < share * stepped.sum()
        fixed[0] = stepped  # plain rounding takes part, so the result is never below it
        free = free * ~fixed
        designs = _at(designs, np.where(fixed, np.round(designs.settings / step) * step, designs.settings), free)
        designs = tuned.climbed(designs, settings.ROUGH._replace(racing=0.0, rounds=2))
    search.enter(designs)
    drawn = np.array([hardware.initial, *(hardware.random(search.starts.rng) for _ in range(search.batch - 1))])
    search.enter(search.starts.drawn(len(drawn), first=True, hardware=drawn, free=np.where(stepped, 0.0, 1.0)))
    for own in (designs.take([0]), search.leader):  # other phases may call for other streams
        if own.scores[0] > -np.inf:
            moves = Moves(search.starts, own)
            search.enter(moves.starts_for([moves.pattern, *moves.patterns()[: search.batch]]))
    if search.best > -np.inf:
        _step_by_step(search, stepped, step)
    return search


def _at(designs: Designs, chosen: Real, free: Real) -> Designs:
    """`designs` at other settings. Behind a new analog matrix, a climb starts from the nearest beams."""
    moved = designs.take(np.arange(len(designs)), (*INHERITED, "choices"))
    moved.settings, moved.notes["free"] = chosen, free
    return moved


def _step_by_step(search: Search, stepped: Mask, step: Real) -> None:
    """Try the changes by one level that gain most to first order in their phasors: alone, and the best together."""
    tried, misses = np.zeros((2, len(step)), bool), 0
    for _ in range(int(np.clip(settings.LEVEL_WORK / (search.step_work * search.batch), *settings.LEVEL_ROUNDS))):
        leader = search.leader
        tuning = search.merit_at(_at(leader, leader.settings, np.ones(leader.settings.shape))).transmission.tuning
        assert tuning is not None
        along, outward = tuning.by_settings()[0], tuning.by_settings(1j)[0]
        gains = np.abs(along) * np.sin(step) + outward * (np.cos(step) - 1)
        side = (along < 0) & (step < np.pi)
        order = [each for each in np.argsort(-gains).tolist() if stepped[each] and not tried[1 * side[each], each]]
        if misses == settings.LEVEL_PATIENCE:
            return
        order, places = order[: search.batch], np.arange(len(step))
        sizes = [size for size in 2 ** np.arange(1, 8) if size <= ((gains > 0) & stepped).sum()]
        groups = [[each] for each in order] + [np.argsort(-np.where(stepped, gains, -np.inf))[:size] for size in sizes]
        for _ in range(2 * (search.batch - len(order))):  # once every single change has been tried
            groups.append(search.starts.rng.choice(np.flatnonzero(stepped), search.starts.rng.integers(2, 6)))
        changes = np.array([np.isin(places, group) for group in groups]) * np.where(side, -step, step)
        tried[1 * side[order], np.array(order, np.int64)] = True
        starts = joined([leader] * len(groups))
        before = search.best
        search.enter(_at(starts, leader.settings + changes, starts.notes["free"]))
        if search.best > before + settings.NEWS / 10:
            tried[:], misses = False, 0
        else:
            misses += 1
