"""The users' rates, composed from a table with their slopes: decodings → messages → users."""

import attrs
import numpy as np

from robust_bf.arrays import Complex, Integer, Real
from robust_bf.interfaces.decoding import Decoded, RateKind, decode, leak
from robust_bf.interfaces.ledger import Ledger, ledger_of
from robust_bf.interfaces.limit import PlacedLimit
from robust_bf.interfaces.regions import Regions
from robust_bf.interfaces.scheme import Table
from robust_bf.interfaces.shares import Sharing
from robust_bf.interfaces.utility import Utility


@attrs.frozen(eq=False)
class Carrier:
    """The channels on one subcarrier, or all of them where there are no subcarriers.

    Attributes:
        regions: the users'. With several receive antennas, a ball for each row, with the radius of its block.
        eavesdroppers: theirs, at noise 1. Each takes the place of a user there.
        limits: their rows here. A limit's level holds for the sum over the carriers.
    """

    regions: Regions
    eavesdroppers: Regions | None
    limits: tuple[PlacedLimit, ...]


def most_general(carriers: tuple[Carrier, ...]) -> Regions:
    """The users' regions on a carrier where they are more than one ball each, if there is such a carrier."""
    return next((each.regions for each in carriers if not each.regions.is_one_ball_each), carriers[0].regions)


@attrs.frozen(eq=False)
class Rated:
    """What a design guarantees under a table.

    Attributes:
        rates: (users,), the mean over the carriers, shares included.
        decoded: each carrier's decodings.
        overheard: each carrier's messages as each eavesdropper may decode them. Empty where there are none.
        weakest: (carriers, messages), the decoding that holds each message to its rate.
        message_rates, leaked: (carriers, messages): what is left of each, and what the best eavesdropper gets.
        sharing, shares: the shared streams, and each user's share of each. None where there are none.
    """

    ledger: Ledger
    min_rates: Real | None
    rates: Real
    decoded: list[Decoded]
    overheard: list[Decoded]
    weakest: Integer
    message_rates: Real
    leaked: Real
    sharing: Sharing | None
    shares: Real | None

    @property
    def kind(self) -> RateKind:
        """Where a user has several streams, each has a worst error of its own, so their sum may not be attained."""
        kinds = {each.kind for each in self.decoded}
        if kinds == {RateKind.WORST_CASE} and not self._has_one_worst_error_a_user():
            return RateKind.GUARANTEE
        return kinds.pop() if len(kinds) == 1 else RateKind.GUARANTEE

    @property
    def stream_rates(self) -> Real:
        rates = np.zeros(self.ledger.credited.shape[1])
        rates[self.ledger.messages] = self.message_rates.mean(axis=0)
        if self.shares is not None:
            rates[self.ledger.shared] = self.shares.sum(axis=1)
        return rates

    @property
    def weakest_by_stream(self) -> Integer:
        """(carriers, streams): `weakest`, and the same for the shared streams. It is 0 for those with no credit."""
        weakest = np.zeros((len(self.decoded), self.ledger.credited.shape[1]), np.int64)
        weakest[:, self.ledger.messages] = self.weakest
        if self.sharing is not None and self.shares is not None:
            users = self.sharing.weakest(self.shares)
            weakest[:, self.ledger.shared] = self.ledger.sharing[np.arange(len(self.shares)), users]
        return weakest

    def _has_one_worst_error_a_user(self) -> bool:
        users = self.ledger.user_of[self.ledger.own]
        pairs = self.ledger.own[np.add.outer(np.flatnonzero(users[1:] == users[:-1]), [0, 1])]
        return all(
            each.channels is None or np.array_equal(each.channels[first], each.channels[second])
            for each in self.decoded
            for first, second in pairs
        )

    def by_decoding(self, weights: Real) -> tuple[Real, Real]:
        """The slopes of Σ weights × rates by each carrier's decodings, and by its messages.

        Shares move with the design, as the best ones do.
        """
        ledger, carriers = self.ledger, len(self.decoded)
        by_decoding = np.zeros((carriers, len(ledger.user_of)))
        if self.sharing is not None and self.shares is not None:
            weights, by_decodable = self.sharing.pull_back(self.shares, self.min_rates, weights)
            by_decoding[:, ledger.sharing[ledger.sharing >= 0]] = by_decodable[:, ledger.sharing >= 0]
        by_message = np.where(self.message_rates > 0, weights @ ledger.credited[:, ledger.messages] / carriers, 0)
        np.put_along_axis(by_decoding, self.weakest, by_message, axis=1)
        return by_decoding, by_message

    def pull_back(self, weights: Real) -> tuple[Complex, Complex]:
        """For each carrier, the gradients of Σ weights × rates by the beams, and by the users' rows."""
        by_decoding, by_message = self.by_decoding(weights)
        slopes = [decoded.pull_back(part) for decoded, part in zip(self.decoded, by_decoding, strict=True)]
        by_beams, by_rows = (np.array(each) for each in zip(*slopes, strict=True))
        for carrier, overheard in enumerate(self.overheard):
            leaked = overheard.rates.reshape(-1, by_message.shape[1])
            is_best = np.arange(len(leaked))[:, None] == leaked.argmax(axis=0)
            by_beams[carrier] -= overheard.pull_back((by_message[carrier] * is_best).ravel())[0]
        return by_beams, by_rows


@attrs.frozen(eq=False)
class Reception:
    """Who decodes what, over which channels, at which `noise` (users,)."""

    table: Table
    carriers: tuple[Carrier, ...]
    noise: Real
    receive_antennas: tuple[int, ...]

    def rated(
        self,
        beams: Complex,
        utility: Utility,
        min_rates: Real | None,
        *,
        asked: Real | None = None,
        rank: int = 1,
        slopes: bool = False,
    ) -> Rated:
        """On each carrier, a message's rate is its weakest decoding's less the best eavesdropper's, and at least 0.

        Args:
            beams: (carriers, antennas, streams × rank).
            utility, min_rates: what shared streams are divided by.
            asked: in place of that, each user's total share. It is cut to what can be decoded.
            rank: how many neighbouring columns each stream has, as the factors of its covariance.
            slopes: whether `pull_back` will be called.
        """
        ledger, pairs = ledger_of(self.table, len(self.noise)), list(zip(self.carriers, beams, strict=True))
        decoded = [
            decode(each.regions, sent, self.noise, self.table.decodings, self.receive_antennas, slopes, rank=rank)
            for each, sent in pairs
        ]
        by_decoding = np.array([each.rates for each in decoded])
        weakest = ledger.weakest(by_decoding, beams)
        overheard = [
            leak(each.eavesdroppers, sent, np.ones(each.eavesdroppers.users), ledger.messages.tolist(), slopes)
            for each, sent in pairs
            if each.eavesdroppers is not None
        ]
        leaked = np.zeros(weakest.shape)
        if overheard:
            leaked = np.array([each.rates.reshape(-1, len(ledger.messages)).max(axis=0) for each in overheard])
        message_rates = np.maximum(np.take_along_axis(by_decoding, weakest, axis=1) - leaked, 0)
        rates, sharing, shares = ledger.for_users(message_rates.mean(axis=0)), None, None
        if len(ledger.shared):
            sharing = Sharing(rates, ledger.decodable(by_decoding), ledger.credited.T[ledger.shared])
            shares = sharing.best(utility, min_rates) if asked is None else sharing.granted(asked)
            rates = rates + shares.sum(axis=0)
        return Rated(ledger, min_rates, rates, decoded, overheard, weakest, message_rates, leaked, sharing, shares)
