"""Who is served where. At the leader's prices the bands are independent, so each tries its own moves."""

import numpy as np

from robust_bf.arrays import Integer, Real
from robust_bf_plugins.algorithms.ascent.tables import settings
from robust_bf_plugins.algorithms.ascent.tables.climb import climbed
from robust_bf_plugins.algorithms.ascent.tables.designs import Designs, joined
from robust_bf_plugins.algorithms.ascent.tables.merit import Merit, Prices
from robust_bf_plugins.algorithms.ascent.tables.moves import INHERITED, Moves, Pattern
from robust_bf_plugins.algorithms.ascent.tables.search import Search


def explore_bands(search: Search) -> None:
    """Offer each band some moves at a time, and climb together the choices that promise most, while work allows."""
    layout, is_linear = search.layout, search.goal.is_linear
    count = int(np.clip(settings.BAND_BATCH_WORK / search.step_work, *settings.BAND_BATCH_SIZES))
    pool, tried, first, misses = list[Designs](), set[bytes](), 0, 0
    for _ in range(int(np.clip(settings.BAND_WORK / (search.step_work * count), *settings.BAND_ROUNDS))):
        if search.best == -np.inf:
            search.enter(search.starts.drawn(search.batch))
            continue
        leader = search.leader
        moves = Moves(search.starts, leader)
        patterns = [each for each in moves.patterns() if (each.on != moves.pattern.on).any()]
        if misses * count >= len(patterns) and misses >= (1 if is_linear else settings.BAND_PATIENCE):
            return
        chosen = [patterns[(first + place) % len(patterns)] for place in range(min(count, len(patterns)))]
        prices = search.merit_at(leader).prices()
        pool = [_offers(search, moves, chosen, prices), *pool[: 0 if is_linear else settings.BAND_POOL // count]]
        offers = joined(pool)
        picks = _best_for_each(offers) if is_linear else _best_together(search, offers, prices, tried)
        combined = leader.take([0] * len(picks), INHERITED)
        combined.beams = offers.beams[picks, np.arange(layout.bands)]
        first, misses = first + count, 0 if len(picks) and search.enter(combined) else misses + 1


def _offers(search: Search, moves: Moves, patterns: list[Pattern], prices: Prices) -> Designs:
    """The leader's own bands, and then for each pattern where the bands end that climb alone at `prices`."""
    layout, leader, stage = search.layout, search.leader, settings.ROUGH
    redrawn = int(layout.terms.decoders.max() > 1 or layout.terms.rows_of.shape[1] > 1 or not patterns)
    starts = joined([leader.take([0], ["free"]), moves.starts_for(patterns, redrawn)])
    starts.shares[:], starts.settings[:] = leader.shares, leader.settings
    if not search.goal.is_linear:  # an offer at a loss may yet pay, and so may other prices
        spread = np.exp(settings.PRICE_SPREAD * search.starts.rng.standard_normal(len(prices.rates)))
        prices = prices._replace(rates=_stakes(search, prices) / _units(leader) * spread)
        stage = stage._replace(racing=0.0, rounds=2)
    return climbed(Merit(layout, search.goal, starts, stage, prices))


def _best_for_each(offers: Designs) -> Integer:
    """(choices, bands): none, or the best offer for each band, if that changes any."""
    messages = offers.notes["messages"]
    is_other = (np.abs(messages - messages[0]) > 2 * settings.SAME_RATES * (messages + messages[0]) + 1e-2).any(axis=2)
    is_other[0] = True
    best: Integer = np.where(is_other, offers.scores, -np.inf).argmax(axis=0)
    return best[None][: int(best.any())]


def _units(leader: Designs) -> Real:
    rates: Real = leader.notes["rates"][0]
    return np.asarray(np.where(rates > 1e-2 * rates.max(), rates, 0.2 * rates.mean() + 1e-300))


def _stakes(search: Search, prices: Prices) -> Real:
    """The merit's slopes by the rates' logarithms. Those of max-min jump with any change, so they are evened out."""
    stakes = prices.rates * _units(search.leader)
    if search.goal.is_max_min or search.goal.least_power:
        stakes = (stakes + stakes.sum() * search.goal.counted / search.goal.counted.sum()) / 2
    return stakes


def _best_together(search: Search, offers: Designs, prices: Prices, tried: set[bytes]) -> Integer:
    """(choices, bands). Prices hold only for small changes, so choices are judged by a mean that has their slopes."""
    layout, goal, rng, bands = search.layout, search.goal, search.starts.rng, np.arange(search.layout.bands)
    exponent = 0.0 if goal.mean is None else max(goal.mean.exponent, settings.SOFTEST_MEAN)
    exponent = min(exponent, 0.0) - 1e-3 if goal.required.any() or not exponent else exponent
    stakes = _stakes(search, prices)
    rates = np.nan_to_num(offers.notes["rates"]) / (_units(search.leader) * layout.subcarriers / layout.per_band)
    costs = np.nan_to_num(np.vecdot(offers.beams, offers.beams).real @ prices.antennas, nan=np.inf)

    def judged(totals: Real) -> Real:
        return np.asarray((np.maximum(totals, 1e-3) ** exponent - 1) / exponent @ stakes)

    draws = max(2, min(settings.BAND_DRAWS, settings.BAND_DRAWS * 16 // len(bands)))
    is_drawn = rng.random((draws, len(bands))) < np.linspace(0, 1, draws)[:, None]
    picks = rng.integers(len(offers), size=is_drawn.shape) * is_drawn
    totals = rates[picks, bands].sum(axis=1)
    for band in np.concatenate([rng.permutation(bands) for _ in range(settings.BAND_SWEEPS)]).tolist():
        totals -= rates[picks[:, band], band]
        picks[:, band] = (judged(totals[:, None] + rates[:, band]) - costs[:, band]).argmax(axis=1)
        totals += rates[picks[:, band], band]
    is_sent, chosen = offers.notes["messages"] > 0.1 * offers.notes["messages"].max(axis=2, keepdims=True), list[int]()
    tried.add(is_sent[0].tobytes())
    for place in np.argsort(costs[picks, bands].sum(axis=1) - judged(totals)).tolist():
        if len(chosen) < search.batch and (key := is_sent[picks[place], bands].tobytes()) not in tried:
            tried.add(key)
            chosen.append(place)
    return picks[chosen]
