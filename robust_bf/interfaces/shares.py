"""Shared streams, such as the common one of rate splitting: who must decode them, and how they are divided."""

import attrs
import numpy as np

from robust_bf.arrays import Integer, Mask, Real
from robust_bf.interfaces.utility import PowerMean, Utility

# Shares are kept this far inside their bounds, so that no order of summing finds one broken.
_ROUNDING = 1e-13
# Several streams are divided in turn until no share moves by more than this many bit/s/Hz.
_SETTLED = 1e-11
_MOST_SWEEPS = 100


@attrs.frozen(eq=False)
class Sharing:
    """Shared streams beside the users' other rates. A user with any rate or share counts in every stream it decodes.

    Attributes:
        private: (users,), each user's rate from streams that are not shared.
        decodable: (subcarriers, shared streams, users), the rate of each decoding, and inf where there is none.
        sharers: (shared streams, users), true for those who may have a share.
    """

    private: Real
    decodable: Real
    sharers: Mask

    def capacities(self, active: Mask) -> Real:
        """The most that each stream's shares may add up to, if the users `active` must decode it."""
        least: Real = self.decodable.min(axis=2, where=active, initial=np.inf).mean(axis=0)
        return np.where((self.sharers & active).any(axis=1), least, 0.0)

    def active(self, shares: Real) -> Mask:
        return np.asarray((self.private > 0) | shares.any(axis=0))

    def weakest(self, shares: Real) -> Integer:
        """(subcarriers, shared streams): the user that holds each stream to its rate."""
        users: Integer = np.where(self.active(shares), self.decodable, np.inf).argmin(axis=2)
        return users

    def best(self, utility: Utility, min_rates: Real | None) -> Real:
        """The shares (shared streams, users) that meet `min_rates` if any do, and then suit `utility` best."""
        targets = np.zeros(len(self.private)) if min_rates is None else min_rates * (1 + _ROUNDING)
        choices = [(active, self.divided(rates, active, utility, targets)) for active, rates in self._ways_to_join()]
        if (self.private > 0).all():
            return choices[0][1]

        def merit(choice: tuple[Mask, Real]) -> tuple[float, float]:
            rates = self.private + choice[1].sum(axis=0)
            return -np.maximum(targets - rates, 0).sum(), utility.value(rates)

        best = max(choices, key=merit)
        while len(self.sharers) > 1:  # one order of joining does not suit several streams, so some users may leave
            fewer = [
                (active, self.divided(rates, active, utility, targets)) for active, rates in self._without(best[0])
            ]
            if (better := max([best, *fewer], key=merit)) is best:
                break
            best = better
        return best[1]

    def granted(self, totals: Real) -> Real:
        """Shares that give each user its entry of `totals`, or as much of that as its streams can carry."""
        if (self.sharers.sum(axis=0) <= 1).all():
            asked = self.sharers * totals
            wanted, most = asked.sum(axis=1), self.capacities(self.active(asked))
            return np.asarray(asked * np.divide(most, wanted, out=np.ones_like(most), where=wanted > most)[:, None])
        if not totals.any():
            return np.zeros(self.sharers.shape)
        active = (self.private > 0) | (totals > 0)
        from_zero = attrs.evolve(self, private=np.zeros(len(totals)))
        shares = from_zero.divided(self.capacities(active), totals > 0, PowerMean(-np.inf, totals))
        found = shares.sum(axis=0)
        return np.asarray(shares * np.divide(totals, found, out=np.ones_like(found), where=found > totals))

    def pull_back(self, shares: Real, min_rates: Real | None, weights: Real) -> tuple[Real, Real]:
        """From weights on the users' rates, with the `best` shares, to those on `private` and on `decodable`.

        Users who draw on the same streams keep their rates in proportion, but for those held at their minimum.
        """
        rates, holds = self.private + shares.sum(axis=0), shares > 0
        free = np.ones(len(rates), np.bool_) if min_rates is None else rates > min_rates * (1 + 1e3 * _ROUNDING)
        by_private, by_decodable = weights.copy(), np.zeros(self.decodable.shape)
        weakest = self.weakest(shares)
        for stream in np.flatnonzero(holds.any(axis=1)):
            pool = holds[stream]
            for _ in range(len(holds) - 1):
                pool = holds[(holds & pool).any(axis=1)].any(axis=0)
            gaining = pool & free if (pool & free).any() else pool
            by_private[pool] = price = weights[gaining] @ rates[gaining] / rates[gaining].sum()
            by_decodable[np.arange(len(weakest)), stream, weakest[:, stream]] = price / len(weakest)
        return by_private, by_decodable

    def _ways_to_join(self) -> list[tuple[Mask, Real]]:
        """Sets of active users with their capacities. Those with no private rate join, the best decoders first."""
        served = self.private > 0
        ability = self.decodable.mean(axis=0).min(axis=0)
        ways: list[tuple[Mask, Real]] = []
        for least in np.unique(np.append(ability[~served], np.inf)):
            active = served | (ability >= least)
            capacities = self.capacities(active) * (1 - _ROUNDING)
            if not ways or (capacities > ways[-1][1]).any():  # otherwise more users had as much
                ways.append((active, capacities))
        return ways

    def _without(self, active: Mask) -> list[tuple[Mask, Real]]:
        """`active`, less in turn each user with no private rate that holds a stream back, with the capacities."""
        weakest = np.unique(np.where(active, self.decodable, np.inf).argmin(axis=2))
        sets = [active & (np.arange(len(active)) != user) for user in weakest if not self.private[user] > 0]
        return [(each, self.capacities(each) * (1 - _ROUNDING)) for each in sets]

    def divided(self, capacities: Real, active: Mask, utility: Utility, targets: Real | float = 0.0) -> Real:
        """Each stream is divided in turn, given the others' shares, until none moves."""
        shares = np.zeros(self.sharers.shape)
        for _ in range(_MOST_SWEEPS if len(shares) > 1 else 1):
            before = shares.copy()
            for stream in np.argsort(self.sharers.sum(axis=1), kind="stable"):
                shares[stream], eligible = 0, self.sharers[stream] & active
                if capacities[stream] > 0 and eligible.any():
                    rates = self.private + shares.sum(axis=0)
                    shares[stream] = _divide(
                        capacities[stream], eligible, rates, np.maximum(targets - rates, 0), utility
                    )
            if np.abs(shares - before).max() <= _SETTLED:
                break
        return shares


def _divide(rate: float, eligible: Mask, private: Real, need: Real, utility: Utility) -> Real:
    shares: Real = need * eligible
    spare = rate - shares.sum()
    if spare <= 0:
        return shares * (rate / float(shares.sum()))
    if isinstance(utility, PowerMean):
        extra = _water_filling(private + shares, spare, utility.weights * eligible, utility.exponent)
    else:
        extra = _searched(private + shares, spare, eligible, utility)
    return shares + extra * (spare / extra.sum()) if extra.any() else shares


def _water_filling(rates: Real, spare: float, weights: Real, exponent: float) -> Real:
    """A power mean's slopes are equal where the rates are in proportion to weights^(1 / (1 - exponent))."""
    if not weights.any():
        return np.zeros(len(rates))
    weights = weights / weights.max()
    widths = 1.0 * (weights == 1) if exponent == 1 else weights ** (1.0 if exponent == -np.inf else 1 / (1 - exponent))
    users = np.flatnonzero(widths > _ROUNDING)
    users = users[np.argsort(rates[users] / widths[users])]
    level = ((spare + np.cumsum(rates[users])) / np.cumsum(widths[users])).min()
    extra: Real = np.maximum(level * widths - rates, 0) * (widths > _ROUNDING)
    return extra


def _searched(rates: Real, spare: float, eligible: Mask, utility: Utility) -> Real:
    """For any utility: a local search from the best of an even split, a levelling one, and all to one user."""
    from scipy.optimize import minimize

    def loss(parts: Real) -> float:
        return -utility.value(rates + spare * parts)

    starts = [eligible / eligible.sum(), _water_filling(rates, spare, eligible.astype(np.float64), 0.0) / spare]
    start = min([*starts, *np.eye(len(rates))[eligible]], key=loss)
    unit = spare * float(np.abs(utility.gradient(rates + spare * start)).max())
    if not 0 < unit < np.inf or not np.isfinite(loss(start)):
        return np.asarray(start)
    found = minimize(
        lambda parts: loss(parts) / unit,
        start,
        jac=lambda parts: -spare / unit * utility.gradient(rates + spare * parts),
        method="SLSQP",
        bounds=[(0, float(each)) for each in eligible],
        constraints={"type": "eq", "fun": lambda parts: parts.sum() - 1, "jac": lambda parts: np.ones(len(parts))},
        options={"ftol": 1e-12},
    )
    parts = np.maximum(np.nan_to_num(found.x), 0) * eligible
    return np.asarray(min(start, parts / max(parts.sum(), _ROUNDING), key=loss))
