"""Starts next to the leader: a stream less, one more, or one for another; a user less or more; phases drawn anew."""

import functools
from typing import NamedTuple

import numpy as np

from robust_bf.arrays import Integer, Mask, Real
from robust_bf_plugins.algorithms.ascent.tables import settings
from robust_bf_plugins.algorithms.ascent.tables.aiming import aimed
from robust_bf_plugins.algorithms.ascent.tables.designs import Designs
from robust_bf_plugins.algorithms.ascent.tables.starts import Starts

# The notes that a move keeps. Other multipliers belong to terms that the move may end.
INHERITED = ("levels", "multipliers", "free")


class Pattern(NamedTuple):
    """Which streams are sent, (bands, streams), and who takes part in the shared ones, (users,)."""

    on: Mask
    audience: Mask

    @property
    def key(self) -> bytes:
        return self.on.tobytes() + self.audience.tobytes()


def pattern_of(starts: Starts, design: Designs) -> Pattern:
    """Of the first design that a climb left, without the streams and users that have died in it."""
    terms, goal, messages, rates = (
        starts.layout.terms,
        starts.goal,
        design.notes["messages"][0],
        design.notes["rates"][0],
    )
    needed = np.where(terms.credits * goal.required > 0, rates, np.inf).min(axis=1)
    on = design.on[0] & ((messages > settings.DEAD * np.minimum(messages.max(), needed)) | ~terms.carries_data)
    if not len(terms.sharers):
        return Pattern(on, goal.counted)
    return Pattern(on, goal.required | (on.any(axis=0) @ terms.credits > 0) | (rates > settings.DEAD * rates.max()))


def pruned(starts: Starts, design: Designs) -> Designs | None:
    """`design` without what has died, which at high SNR harms the others however weak it gets. None if nothing has."""
    on, audience = pattern_of(starts, design)
    shares = design.shares * audience[starts.layout.terms.sharers[:, 1]]
    if not on.any() or ((on == design.on[0]).all() and (shares == design.shares).all()):
        return None
    return Designs(design.beams * on[:, None], shares, design.settings, design.take([0]).notes)


class Moves:
    """The patterns around one leader, the likeliest first. Each makes the same kind of change in every band."""

    def __init__(self, starts: Starts, leader: Designs) -> None:
        self._starts, self._leader, self.pattern, terms = (
            starts,
            leader,
            pattern_of(starts, leader),
            starts.layout.terms,
        )
        on, worth = self.pattern.on, leader.notes["worth"][0]
        worth = worth + 0.05 * worth.mean()
        droppable, addable = on & terms.carries_data, ~on & starts.usable
        if starts.layout.bands == 1 and not len(terms.sharers):
            only = starts.goal.required & (on[0] @ terms.credits == 1)
            droppable = droppable & ~(terms.credits @ only > 0)
        earned = worth * leader.notes["messages"][0]
        if terms.has_twins:  # of a user's streams, the weakest goes and the first comes
            droppable = droppable & ~((earned[..., None] > earned[:, None]) & droppable[:, None] & terms.twins).any(2)
            addable = addable & ~(addable @ terms.later_twins)
        self._drops = _ranked(earned, droppable)
        promise = worth * np.log1p(starts.gains + terms.is_shared * 1e100)
        if len(terms.sharers):  # a user who decodes a shared stream already costs it nothing more
            promise = promise + promise.max() * (terms.users_of @ self.pattern.audience)
        self._adds = _ranked(-promise, addable)

    def patterns(self) -> list[Pattern]:
        starts, (on, audience) = self._starts, self.pattern
        terms, flips = starts.layout.terms, np.eye(on.shape[1] + 1, on.shape[1], dtype=bool)
        ranks = _ranks(self._drops.shape[1] - 1, self._adds.shape[1] - 1)[: settings.MOST_MOVES]
        changed = on ^ flips[self._drops.T[ranks[:, 0]]] ^ flips[self._adds.T[ranks[:, 1]]]
        if terms.has_twins:  # one twin for another is no change
            changed = changed[~np.all(((changed & ~on) @ terms.twins & on & ~changed).any(axis=2), axis=1)]
        if not len(terms.sharers):
            return [Pattern(each, audience) for each in changed if each.any()]
        has_own = changed.any(axis=1) @ terms.credits > 0
        lost = (on.any(axis=0) @ terms.credits > 0) & ~has_own & ~starts.goal.required
        staying = [Pattern(each, audience | own) for each, own in zip(changed, has_own, strict=True)]
        leaving = [
            Pattern(each.on, each.audience & ~gone) for each, gone in zip(staying, lost, strict=True) if gone.any()
        ]
        loose = np.flatnonzero(starts.goal.counted & ~starts.goal.required & ~(on.any(axis=0) @ terms.credits > 0))
        others = [Pattern(on | terms.is_shared, audience ^ (np.arange(len(audience)) == user)) for user in loose]
        bare = [Pattern(on, starts.goal.required | (on.any(axis=0) @ terms.credits > 0))]
        ranked = [(place, each) for kind in (staying, leaving, others, bare) for place, each in enumerate(kind)]
        in_order = (self._tidied(each) for _, each in sorted(ranked, key=lambda pair: pair[0]))
        return [each for each in in_order if each is not None]

    def _tidied(self, pattern: Pattern) -> Pattern | None:
        """Without an audience for streams that are off. None if it sends nothing, or shares among too few."""
        (on, audience), starts, terms = pattern, self._starts, self._starts.layout.terms
        if (on & terms.is_shared).any():
            return pattern if np.count_nonzero(audience) >= starts.least_audience else None
        return Pattern(on, starts.goal.required | (on.any(axis=0) @ terms.credits > 0)) if on.any() else None

    def afresh(self, count: int, *, widely: bool = False) -> Designs:
        """Starts that have the leader's pattern and power, and nothing else of it.

        With `widely`, half of them have about as many streams, but drawn ones.
        """
        starts, on = self._starts, np.repeat(self.pattern.on[None], count, axis=0)
        if widely:
            sizes = on.sum(axis=2, keepdims=True) + starts.rng.integers(-1, 2, (count, 1, 1))
            on = np.where(starts.rng.random((count, 1, 1)) < 0.5, starts.strongest(starts.usable, sizes.clip(1)), on)
        return starts.drawn(count, on=on, audience=self.pattern.audience, power=float(self._leader.powers.sum()))

    def starts_for(self, patterns: list[Pattern], redrawn: int = 0, *, gently: bool = False) -> Designs:
        """One for each of `patterns`, and `redrawn` more in which parts of the leader's phases are drawn anew.

        With `gently`, the streams that stay keep their beams, and new ones are weak.
        """
        starts, rng, terms = self._starts, self._starts.rng, self._starts.layout.terms
        patterns = [*patterns, *[self.pattern] * redrawn]
        on, audience = np.array([each.on for each in patterns]), np.array([each.audience for each in patterns])
        guess = self._leader.take([0] * len(patterns), INHERITED)
        kept, usual = on & self.pattern.on, starts.powers(on)
        total = guess.powers.sum(axis=(1, 2), keepdims=True)
        # A new stream gets the power of those at its depth, or else its usual share.
        peers = 1.0 * (terms.depth[:, None] == terms.depth)
        typical = (guess.powers * self.pattern.on) @ peers / np.maximum(self.pattern.on @ peers, 1)
        usual *= total / (usual.sum(axis=(1, 2), keepdims=True) + 1e-300)
        typical = np.where(typical > 0, typical, usual)
        powers = np.where(kept, np.maximum(guess.powers, settings.LEAST_KEPT * typical), on * typical)
        is_new_depth = ((on @ peers > 0) != (self.pattern.on @ peers > 0)).any(axis=2, keepdims=True)
        powers = np.where(is_new_depth, usual, powers)
        if gently:
            powers = np.where(kept, guess.powers, np.where(terms.is_shared, 1, settings.NUDGE_POWER) * typical * on)
        attention = np.ones(powers.shape)
        if redrawn:
            last = slice(len(patterns) - redrawn, None)
            keys = rng.random(kept[last].shape) * kept[last] * (1 + (terms.decoders != 1))
            kept[last] &= keys < keys.max(axis=2, keepdims=True) * rng.uniform(0.7, 1, (redrawn, 1, 1))
            attention[last] = np.exp(-settings.ATTENTION_SPREAD * rng.random(keys.shape) ** 4)
            powers[last] *= np.exp(settings.POWER_SPREAD * rng.standard_normal(keys.shape))
            moved = rng.random(guess.settings[last].shape) < rng.uniform(*settings.REDRAWN_SETTINGS, (redrawn, 1))
            guess.settings[last] = np.where(moved, starts.drawn_settings(redrawn), guess.settings[last])
        powers, needy = starts.serving_the_required(powers, audience)
        powers *= total / (powers.sum(axis=(1, 2), keepdims=True) + 1e-300)
        guess.beams *= kept[:, :, None]
        even = starts.shares(audience)
        guess.shares = (guess.shares + even) * (even > 0)
        return aimed(
            starts.layout,
            guess,
            powers,
            attention * needy,
            np.where(np.arange(len(on)) < len(on) - redrawn, 0.0, settings.COMBINER_SPREAD),
            rng,
            gently=gently,
        )


def _ranked(keys: Real, allowed: Mask) -> Integer:
    """(bands, ranks): the streams `allowed` by ascending key, padded with at least one -1, which stands for none."""
    order = np.argsort(np.where(allowed, keys, np.inf), axis=1)[:, : allowed.sum(axis=1).max()]
    ranked = np.full((len(keys), order.shape[1] + 1), -1)
    ranked[:, :-1] = np.where(np.take_along_axis(allowed, order, 1), order, -1)
    return ranked


@functools.lru_cache(maxsize=256)
def _ranks(drops: int, adds: int) -> Integer:
    """Pairs of the rank of the stream that is dropped and of the one that is added, where -1 is none."""
    pairs = [(drop, add) for drop in range(-1, drops) for add in range(-1, adds)][1:]
    pairs.sort(key=lambda pair: max(pair) if min(pair) < 0 else sum(pair) + 0.5)
    return np.array(pairs, np.int64).reshape(-1, 2)
