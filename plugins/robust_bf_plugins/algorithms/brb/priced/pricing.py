"""The bound on a box at some prices, and steps to better prices and errors. Any prices give a valid bound.

Around any powers q°, the priced gains lie under a sum with one term for each user's power:

    Σ μₖ xₖ(q)  ≤  Σ μₖ xₖ(q°) + Σ over cells and users of c t (t / (q + a) - 1),      t = q° + a,

where c is what the user leaks into the cell's receivers, priced, and the shift a comes from `Gains.stiffness`. So the
bound is a sum of each user's best earnings. It is least where the users, who may mix their choices, take on average
the gains that there are and all the power. The steps seek that balance.
"""

from typing import NamedTuple

import numpy as np

from robust_bf.arrays import Real
from robust_bf_plugins.algorithms.brb.priced.cells import Cells, squared
from robust_bf_plugins.algorithms.brb.priced.choices import Choices, Knots, Offer, knots_of
from robust_bf_plugins.algorithms.brb.priced.errors import Errors, Whitened
from robust_bf_plugins.algorithms.brb.priced.gains import Gains
from robust_bf_plugins.algorithms.brb.tangents import Tangents

NATS = float(np.log(2))
# The steps of the mixtures' logarithms, the prices of gains and of power, the powers q° and the utility's plane.
_MIXTURE_STEP, _GAIN_PRICE_STEP, _POWER_PRICE_STEP, _POWER_STEP, _PLANE_STEP = 1.2, 0.25, 0.15, 0.3, 0.2
# The mixtures spread over choices within about this many nats of the best. No logarithm falls further than the second.
_TEMPERATURE, _DEEPEST = 0.03, 6.5
_STEPS_PER_SCENARIO = 2
_WORST_ROUNDING = 1e-4


class Prices(NamedTuple):
    """Where the steps stand. The prices are in units of the mean of `slopes`.

    Attributes:
        slopes, offset: the utility's plane, by the rates in nats.
        gain: (boxes, users), the price of each user's whole gain.
        power: (boxes,), the price of all power.
        log_mixtures: (boxes, users, knots), each user's mixture of its choices.
        powers: (boxes, cells, users), q°.
        least_powers: (boxes, users), those of the last scenario.
        stiffness: (boxes, cells, users), the last that was proven, over leak × strength.
    """

    slopes: Real
    offset: Real
    gain: Real
    power: Real
    log_mixtures: Real
    powers: Real
    least_powers: Real
    stiffness: Real

    @classmethod
    def first(cls, cells: Cells, slopes: Real, offset: float, knots: int) -> "Prices":
        count, users, _ = cells.channels.shape
        ones, weights = np.ones((1, count, users)), slopes[None] / (slopes.mean() + 1e-300)
        plane = slopes[None] / NATS, np.array([offset])
        prices = 0.9 * weights + 0.01, np.array([0.9 * users]), np.zeros((1, users, knots))
        return cls(*plane, *prices, ones / users, np.zeros((1, users)), 2 * ones)

    @property
    def mixtures(self) -> Real:
        odds = np.exp(self.log_mixtures)
        return np.asarray(odds / odds.sum(axis=2, keepdims=True))

    def moved(self, old: Real, new: Real) -> "Prices":
        """With the mixtures carried from the knots of the boxes `old` to those of `new`."""
        count = self.log_mixtures.shape[2]
        places = (knots_of(new, count) - old[:, 0, :, None]) / (old[:, 1] - old[:, 0] + 1e-300)[..., None]
        places = np.clip(places, 0, 1 - 1e-9) * (count - 1)
        left, right = (np.take_along_axis(self.log_mixtures, places.astype(int) + step, 2) for step in (0, 1))
        return self._replace(log_mixtures=left + (right - left) * (places % 1))


class Priced(NamedTuple):
    """The bounds on some boxes, and where the steps stand.

    Attributes:
        ceilings: (boxes, users, knots - 1), bounds on the utility where that user's rate is from a knot to the next.
        attained: (boxes,), what the last scenario and plane allow at the users' mean powers, with no mixing.
    """

    ceilings: Real
    attained: Real
    errors: Errors
    prices: Prices


def price(cells: Cells, tangents: Tangents, boxes: Real, errors: Errors, prices: Prices, scenarios: int) -> Priced:
    """Bound `boxes` under that many scenarios, each tighter than the last as a rule."""
    ceilings = np.full_like(prices.log_mixtures[..., 1:], np.inf)
    for _ in range(scenarios):
        uplink = Whitened(cells, errors)
        gains = Gains(cells, uplink, boxes, np.where(boxes[:, 0] > 0, prices.least_powers, 0))
        knots = Knots(boxes, prices.log_mixtures.shape[2], gains)
        for left in reversed(range(_STEPS_PER_SCENARIO)):
            step = _Step(cells, gains, knots, prices, proven=not left)
            prices = step.next
        found = np.where(gains.least_powers.sum(axis=1)[:, None, None] > 1 + 1e-9, -np.inf, step.ceilings())
        found = np.where(np.isnan(found) | ~(gains.rounding < _WORST_ROUNDING)[:, None, None], np.inf, found)
        ceilings = np.minimum(ceilings, np.maximum(found[..., :-1], found[..., 1:]))
        errors, prices = step.tighter(uplink), prices._replace(least_powers=gains.least_powers)
        if not tangents.are_all_one:
            prices = _with_plane_moved(prices, tangents, (prices.mixtures * knots.rates).sum(axis=2))
    return Priced(ceilings, step.attained(boxes), errors, prices)


def _with_plane_moved(prices: Prices, tangents: Tangents, rates: Real) -> Prices:
    slopes, offsets = tangents.at(np.nan_to_num(rates) / NATS)
    # A steep plane, as at a rate near zero, gets no more say than any other.
    steepness = np.maximum(slopes.sum(axis=1) / (NATS * prices.slopes.sum(axis=1) + 1e-300), 1)
    share = np.where(np.isfinite(offsets), _PLANE_STEP / steepness, 0)
    mixed = prices.slopes + share[:, None] * (slopes / NATS - prices.slopes)
    offset = prices.offset + share * (np.where(share > 0, offsets, 0) - prices.offset)
    gain = prices.gain * _scales(mixed) / _scales(prices.slopes)
    return prices._replace(slopes=mixed, offset=offset, gain=gain)


def _scales(slopes: Real) -> Real:
    """The size of each user's earnings: about its weight, but never nothing."""
    return np.asarray(0.95 * slopes / (slopes.mean(axis=1, keepdims=True) + 1e-300) + 0.05)


class _Step:
    """The users' choices at `prices`, and the `next` prices. Only a `proven` step has `ceilings`."""

    def __init__(self, cells: Cells, gains: Gains, knots: Knots, prices: Prices, proven: bool) -> None:
        self._gains, self._prices, least = gains, prices, gains.least_powers[:, None]
        self._powers = np.maximum(prices.powers, least)
        self._found = found = gains.at(self._powers)
        gain_prices = prices.gain / (found.gains + 1e-100)
        leaks = found.leaks * np.sqrt(cells.seated(gain_prices))[:, :, None]
        self._leaked = squared(leaks).sum(axis=3) + 1e-100
        self._stiffness = prices.stiffness
        if proven:
            self._stiffness = gains.stiffness(leaks, self._powers) / (self._leaked * gains.strengths)
        self._room = 1 / (self._stiffness * gains.strengths)
        self._shifted = self._powers - least + self._room
        self._unit = prices.slopes.mean(axis=1, keepdims=True) + 1e-300
        rewards = self._leaked * self._shifted**2
        self._offer = Offer(prices.slopes / self._unit, gain_prices, prices.power, rewards, self._room - least)
        self._choices = knots.choose(self._offer, found.gains)
        self.next = self._answered(self._choices)

    def ceilings(self) -> Real:
        prices, earnings = self._prices, self._choices.earnings
        best, leaked = earnings.max(axis=2), (self._leaked * self._shifted).sum(axis=(1, 2))
        paid = prices.gain.sum(axis=1) + prices.power
        terms = np.abs(best).sum(axis=1) + 3 * paid + leaked + (self._offer.rewards / self._room).sum(axis=(1, 2))
        total = best.sum(axis=1) + paid - leaked + (self._gains.rounding + 1e-9) * terms
        in_units = total[:, None, None] + earnings - best[..., None]
        offset = prices.offset + 1e-12 * np.abs(prices.offset)
        return np.asarray(offset[:, None, None] + self._unit[..., None] * in_units)

    def attained(self, boxes: Real) -> Real:
        powers = self._taken / self._taken.sum(axis=1, keepdims=True)
        rates = np.log1p(powers * self._gains.at(powers[:, None]).gains) - np.log1p(-self._gains.own_error * powers)
        return np.asarray(self._prices.offset + (self._prices.slopes * np.minimum(rates, boxes[:, 1])).sum(axis=1))

    def tighter(self, uplink: Whitened) -> Errors:
        spread = self._leaked * self._stiffness * self._variance * (self._room * self._shifted) ** 2
        sent, pull = self._gains.slopes(self._found, self._powers, self._offer.gain_prices, spread)
        return uplink.tighter(sent, pull, self._taken)

    def _answered(self, choices: Choices) -> Prices:
        """The mixtures move towards the best choices, and each price by a Newton step on what is taken too much."""
        prices, offer = self._prices, self._offer
        eagerness = _MIXTURE_STEP / _scales(prices.slopes)
        logs = prices.log_mixtures * (1 - _MIXTURE_STEP * _TEMPERATURE)
        logs += eagerness[..., None] * choices.earnings
        prices = prices._replace(log_mixtures=np.maximum(logs - logs.max(axis=2, keepdims=True), -_DEEPEST))
        mixtures = prices.mixtures

        gains, variance = _moments(mixtures, choices.gains)
        there, most = self._found.gains, self._gains.most[..., None]
        free = (choices.gains > 1.0001 * self._gains.least[..., None]) & (choices.gains < 0.9999 * most)
        give = 0.5 * (mixtures * choices.gains * free).sum(axis=2) + 0.15 * there
        excess = (gains - there) / (give + eagerness * offer.gain_prices * variance + 1e-300)
        gain = np.maximum(prices.gain * np.exp(np.clip(_GAIN_PRICE_STEP * excess, -0.5, 0.5)), 1e-3)

        self._taken, variance = _moments(mixtures, choices.powers)
        taken = self._taken.sum(axis=1)
        excess = (taken - 1) / (0.5 * taken + prices.power * (eagerness * variance).sum(axis=1) + 1e-300)
        power = np.maximum(prices.power * np.exp(np.clip(_POWER_PRICE_STEP * excess, -0.5, 0.5)), 1e-6)

        # The gains are concave in 1 / (q + a), so that is what a mixture averages.
        inverse, self._variance = _moments(mixtures[:, None], 1 / (choices.powers[:, None] + offer.shifts[..., None]))
        inverse = 1 / self._shifted + _POWER_STEP * (inverse - 1 / self._shifted)
        powers = 1 / inverse - offer.shifts
        return prices._replace(gain=gain, power=power, powers=powers, stiffness=self._stiffness)


def _moments(mixtures: Real, values: Real) -> tuple[Real, Real]:
    weighted = mixtures * values
    mean = weighted.sum(axis=-1)
    return mean, np.maximum(np.einsum("...j,...j->...", weighted, values) - mean**2, 0)
