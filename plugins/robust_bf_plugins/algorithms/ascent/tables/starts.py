"""Starts from nothing: which streams are sent, to whom, and with how much power."""

import numpy as np

from robust_bf.arrays import Complex, Integer, Mask, Real
from robust_bf_plugins.algorithms.ascent.tables import settings
from robust_bf_plugins.algorithms.ascent.tables.aiming import aimed
from robust_bf_plugins.algorithms.ascent.tables.designs import Designs, powers_of
from robust_bf_plugins.algorithms.ascent.tables.goal import Goal
from robust_bf_plugins.algorithms.ascent.tables.layout import Layout


class Starts:
    """For one layout and goal. Its draws are seeded, so a problem always gets the same design.

    Attributes:
        usable: (streams,): those that can be of any use.
        gains: (bands, streams): about the SNR that each would have alone.
        least_audience: the fewest users for whom a shared stream can do what their own cannot.
    """

    def __init__(self, layout: Layout, goal: Goal) -> None:
        self.layout, self.goal, self.rng, terms = layout, goal, np.random.default_rng(0), layout.terms
        self.usable = ((terms.users_of @ goal.counted) | ~terms.carries_data) & layout.allowed.any(axis=0)
        self.least_audience = 2 if layout.allowed.all() else 1  # in a network, it may have more transmitters
        self._hardware = np.zeros(0) if layout.hardware is None else layout.hardware.initial
        count, rows = terms.decodings, layout.rows_at(self._hardware[None])[0]
        gains = np.vecdot(rows, rows).real[:, terms.rows_of[:count]] * terms.has_row[:count]
        self.gains = gains.sum(axis=2) @ terms.gain_shares * (layout.per_band / layout.subcarriers)
        leak = float(np.sort(layout.radius[:, :count], axis=None)[layout.bands * count // 2]) ** 2 / layout.bands
        loudest = settings.FIRST_LEAK * len(goal.counted) / (leak + 1e-300)
        self._step = min(max(loudest, settings.REMOVED_SHARES[0]), settings.REMOVED_SHARES[1]) ** (
            1 / max(terms.depth.max(), 1)
        )

    def drawn(
        self,
        count: int,
        *,
        first: bool = False,
        on: Mask | None = None,
        audience: Mask | None = None,
        power: float = 1.0,
        hardware: Real | None = None,
        free: Real | None = None,
    ) -> Designs:
        """`count` starts, for the streams `on` or for drawn ones. With `first`, one of them treats all alike.

        `hardware` has the settings of each, of which a climb may move those that are `free`. None draws them.
        """
        layout, terms, rng = self.layout, self.layout.terms, self.rng
        shape, varied = (count, layout.bands, layout.streams), np.ones((count, 1, 1))
        varied[0] = not first
        on = self._subsets(shape, first) if on is None else np.broadcast_to(on & self.usable, shape)
        if audience is None:
            has_own, is_open = on.any(axis=1) @ terms.credits > 0, (rng.random((count, 1)) < 0.7) | (varied[:, 0] == 0)
            audience = self.goal.counted & (has_own | self.goal.required | is_open)
        audience = np.broadcast_to(audience, (count, len(self.goal.counted)))
        powers = self.powers(on, np.exp(settings.STEP_SPREAD * varied * rng.uniform(-1, 0.5, (count, 1, 1))))
        powers = powers * np.exp(settings.POWER_SPREAD * varied * rng.standard_normal(shape))
        powers, attention = self.serving_the_required(powers, audience)
        attention = attention * np.exp(
            -settings.ATTENTION_SPREAD * varied * rng.random((count, 1, 1)) ** 2 * rng.random(shape)
        )
        powers *= power / (powers.sum(axis=(1, 2), keepdims=True) + 1e-300)
        beams = np.zeros((count, layout.bands, layout.dimension, layout.streams), np.complex128)
        notes = {} if free is None else {"free": np.tile(free, (count, 1))}
        guess = Designs(
            beams, self.shares(audience), self.drawn_settings(count) if hardware is None else hardware, notes
        )
        return aimed(
            layout, guess, powers, attention, settings.COMBINER_SPREAD * varied.ravel() * rng.random(count) ** 2, rng
        )

    def for_audiences(self, most: int, power: float) -> Designs:
        """Up to `most` starts whose shared streams serve only some users, with few other streams, and weak ones.

        A user who is weak or lies apart holds a shared stream down, and a climb then lets the stream die rather than
        the user. So half of the audiences are the strongest users, and half are those most like a strong one.
        """
        terms, goal, rng, count = self.layout.terms, self.goal, self.rng, 4 * most
        blurs = settings.AUDIENCE_SPREAD * rng.gumbel(size=(2, count, len(goal.counted)))
        worth = np.log(goal.ceiling + 1e-100) + rng.random((count, 1)) * blurs[0]
        worth[1::2] = (worth / 2 + self._likeness()[(worth + blurs[1]).argmax(axis=1)])[1::2]
        order = np.argsort(np.where(goal.counted, -worth, np.inf), axis=1)
        sizes = rng.integers(self.least_audience, max(goal.counted.sum(), self.least_audience) + 1, (count, 1))
        audience = goal.required | (goal.counted & (np.argsort(order, axis=1) < sizes))
        own = self.usable & ~terms.is_shared & (audience @ terms.users_of.T)
        sizes = np.ceil(np.minimum(audience.sum(axis=1) - 1, self.layout.width) * rng.random(count) ** 2)
        on = self.strongest(own[:, None], sizes[:, None, None]) | terms.is_shared | ~terms.carries_data
        distinct = np.sort(np.unique(np.hstack([on[:, 0], audience]), axis=0, return_index=True)[1])[:most]
        return self.drawn(len(distinct), on=on[distinct], audience=audience[distinct], power=power)

    def _likeness(self) -> Real:
        """(users, users): the cosines between their first rows."""
        layout, (users, firsts) = self.layout, np.unique(self.layout.terms.user_of, return_index=True)
        rows = np.zeros((len(self.goal.counted), layout.dimension), np.complex128)
        rows[users] = layout.rows_at(self._hardware[None])[0, 0, layout.terms.rows_of[firsts, 0]]
        rows /= np.linalg.norm(rows, axis=1, keepdims=True) + 1e-100
        return np.asarray(np.abs(rows.conj() @ rows.T))

    def scattered(self, count: int) -> Designs:
        """Starts in which all streams that can be of use have the same power, in any direction."""
        layout = self.layout
        parts = self.rng.standard_normal((count, layout.bands, layout.dimension, layout.streams, 2))
        beams = parts.view(np.complex128)[..., 0] * layout.allowed * self.usable
        beams /= np.sqrt(powers_of(beams) * layout.bands * self.usable.sum() + 1e-300)[:, :, None]
        return Designs(beams, self.shares(np.tile(self.goal.counted, (count, 1))), self.drawn_settings(count))

    def given(self, beams: Complex, hardware: Real | None = None) -> Designs:
        """One start with these beams, whose shared streams serve all who count."""
        hardware = self._hardware if hardware is None else hardware
        return Designs(beams[None], self.shares(self.goal.counted[None]), hardware[None].copy())

    def powers(self, on: Mask, factor: Real | float = 1.0) -> Real:
        """Relative powers. A stream that others remove must be far louder than those that they decode after it."""
        terms = self.layout.terms
        peers = on @ (1.0 * (terms.depth[:, None] == terms.depth))
        powers = np.minimum(self._step * factor, 1) ** terms.depth / np.maximum(peers, 1)
        return np.asarray(on * np.where(terms.carries_data, powers, settings.DEDICATED_POWER * powers))

    def shares(self, audience: Mask) -> Real:
        """Even shares among the users in each row of `audience`."""
        terms = self.layout.terms
        sharing = audience[:, terms.sharers[:, 1]]
        return np.asarray(sharing / np.maximum((sharing @ terms.streams_shared)[:, terms.sharers[:, 0]], 1))

    def serving_the_required(self, powers: Real, audience: Mask) -> tuple[Real, Real]:
        """`powers` with a stream for each required user who has none, and the attention that each stream gets."""
        attention, terms = np.ones(powers.shape), self.layout.terms
        if self.goal.required.any():
            sent = powers.any(axis=1)
            served = (sent @ terms.credits > 0) | (audience & ((sent & terms.is_shared) @ terms.users_of))
            for start, user in np.argwhere(self.goal.required & ~served).tolist():
                own = (self.gains + 1e-300) * terms.users_of[:, user] * self.usable * self.rng.random(self.gains.shape)
                band, stream = np.unravel_index(own.argmax(), own.shape)
                powers[start, band, stream] = (powers[start].max() or 1.0) * settings.LOUD
                attention[start, band, stream] = settings.FAINT
        return powers, attention

    def drawn_settings(self, count: int) -> Real:
        hardware = self.layout.hardware
        if hardware is None:
            return np.zeros((count, 0))
        phases = np.isinf(hardware.low)
        low, high = np.where(phases, 0, hardware.low), np.where(phases, 2 * np.pi, hardware.high)
        return np.asarray(self.rng.uniform(low, high, (count, hardware.size)))

    def _subsets(self, shape: tuple[int, int, int], first: bool) -> Mask:
        """Up to about as many unshared streams as there are dimensions, the strong ones more likely."""
        layout, terms, rng = self.layout, self.layout.terms, self.rng
        chosen = self.usable & terms.carries_data & ~terms.is_shared
        has_one_each = layout.bands == 1 and not len(terms.sharers) and terms.credits.sum(axis=0).max() == 1
        if has_one_each and (terms.credits[chosen] @ self.goal.required).all():
            return np.broadcast_to(self.usable, shape)
        room = min(int(chosen.sum()), int(layout.width * (1 + terms.depth.max() * (not len(terms.sharers)))))
        sizes = np.ceil(room * (1 - settings.SUBSET_SPREAD * rng.random((*shape[:2], 1)) ** 2))
        if first:
            sizes[0] = room
        return np.asarray(np.where(chosen, self.strongest(chosen, sizes, first=first), self.usable))

    def strongest(self, chosen: Mask, sizes: Real | Integer, *, first: bool = False) -> Mask:
        """(starts, bands, streams): `sizes` of the streams `chosen`, in a blurred order but for a `first` start."""
        worth = np.log(self.layout.terms.credits @ self.goal.weights * np.log1p(self.gains) + 1e-100)
        blur = settings.ORDER_SPREAD * self.rng.gumbel(size=(len(sizes), *worth.shape))
        blur[0] *= not first
        ranks = np.argsort(np.argsort(np.where(chosen, -worth - blur, np.inf), axis=2), axis=2)
        return np.asarray(chosen & (ranks < sizes))
