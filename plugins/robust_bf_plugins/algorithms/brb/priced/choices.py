"""Each user's best choice of a rate and a gain, at prices for gain and power and a reward for keeping its power low.

With the SINR τ and the gain x, a user needs the power q = τ/ξ, where ξ = x + ε (1 + τ). It earns

    weight × log(1 + τ) - gain price × x - power price × q + Σ over the cells of reward / (q + shift).

At a fixed gain all but the logarithm is convex in τ. So the rates at some knots answer for those between them, if the
logarithm's height above its chord is added. At each knot, the best gain has a closed form.
"""

from typing import NamedTuple

import numpy as np

from robust_bf.arrays import Real
from robust_bf_plugins.algorithms.brb.priced.gains import Gains


class Offer(NamedTuple):
    """`weights` and `gain_prices` are (boxes, users), `power_price` (boxes,), and the others (boxes, cells, users)."""

    weights: Real
    gain_prices: Real
    power_price: Real
    rewards: Real
    shifts: Real


class Choices(NamedTuple):
    """At each knot (boxes, users, knots): the most that can be earned, and a gain and power that come near."""

    earnings: Real
    gains: Real
    powers: Real


class Knots:
    """`count` rates from the low to the high corner of each box, as `rates` (boxes, users, knots)."""

    def __init__(self, boxes: Real, count: int, gains: Gains) -> None:
        self.rates = knots_of(boxes, count)
        self._sinr, self._chord_error = np.expm1(self.rates), ((boxes[:, 1] - boxes[:, 0]) / (count - 1)) ** 2 / 8
        self._own = gains.own_error[..., None] * (1 + self._sinr)
        self._least, self._most = gains.least[..., None] + self._own, gains.most[..., None] + self._own
        self._least_powers = self._sinr / self._most

    def choose(self, offer: Offer, likely_gains: Real) -> Choices:
        """The earnings are exact at `likely_gains`, and an upper bound at others."""
        sinr, shifts = self._sinr, offer.shifts[..., None]
        likely = np.clip(likely_gains[..., None] + self._own, self._least, self._most)
        powers = sinr / likely
        inverse = 1 / (powers[:, None] + shifts)
        reward = offer.rewards[..., None] * inverse
        # A reward is concave in ξ if its shift is positive, and lies under its tangent. Otherwise it is convex, and
        # lies under its chords from here: down to ξ = 0, and up to the greatest gain.
        stretch = powers[:, None] * inverse
        at_least = self._least_powers[:, None] + shifts
        at_most = self._least_powers[:, None] / np.where(at_least > 0, at_least, np.nan)
        down = (reward * np.minimum(stretch, 1)).sum(axis=1) / likely
        up = (reward * np.where(shifts < 0, at_most, stretch)).sum(axis=1) / likely
        gain_price, cost = offer.gain_prices[..., None], offer.power_price[:, None, None] * sinr
        earnings = np.full_like(sinr, -np.inf)
        for slope, ends in ((down, (self._least, likely)), (up, (likely, self._most))):
            best = np.clip(np.sqrt(cost / np.maximum(gain_price - slope, 1e-200)), *ends)
            earnings = np.maximum(earnings, slope * (best - likely) - gain_price * (best - self._own) - cost / best)
        earnings += reward.sum(axis=1) + offer.weights[..., None] * (self.rates + self._chord_error[..., None])
        # The best gain jumps from end to end of its range, which no price could follow. This one moves smoothly.
        taken = np.sqrt((cost + (reward * stretch).sum(axis=1) * likely) / gain_price)
        taken = np.clip(taken, self._least, self._most)
        return Choices(earnings, taken - self._own, sinr / taken)


def knots_of(boxes: Real, count: int) -> Real:
    return np.asarray(np.linspace(boxes[:, 0], boxes[:, 1], count, axis=-1))
