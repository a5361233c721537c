"""What a design delivers on channels that are known exactly, many at a time."""

import functools
from collections.abc import Sequence

import attrs
import numpy as np

from robust_bf.arrays import Complex, Integer, Mask, Real
from robust_bf.interfaces import designs
from robust_bf.interfaces.ledger import Ledger, ledger_of
from robust_bf.interfaces.scheme import Decoding, Table

_DECODING_ROUNDING = 1e-9


@attrs.frozen(eq=False)
class Promise:
    """A design with the shares that it promises. Methods take rows (..., carriers, users' + eavesdroppers', antennas).

    Attributes:
        sent: (carriers, antennas, streams × rank).
        noise: (users,). The eavesdroppers' rows are at noise 1.
    """

    table: Table
    sent: Complex
    noise: Real
    receive_antennas: tuple[int, ...]
    shares: Real | None

    @functools.cached_property
    def _ledger(self) -> Ledger:
        return ledger_of(self.table, len(self.noise))

    def delivered(self, rows: Complex) -> Real:
        """(..., users). A user that fails to decode a shared stream has no share, and hears all shared streams."""
        ledger, amplitudes = self._ledger, rows @ self.sent
        rates = self._decoded(amplitudes, self.table.decodings)
        if self.shares is None:
            return self._of_messages(rates, amplitudes)
        carried = self.shares.sum(axis=1)[:, None] - _DECODING_ROUNDING
        copes = (ledger.decodable(rates.mean(axis=-2)) >= carried).all(axis=-2)
        shared = set(ledger.shared.tolist())
        unaided = [attrs.evolve(each, after=set(each.after) - shared) for each in self.table.decodings]
        rates = np.where(copes[..., None, ledger.user_of], rates, self._decoded(amplitudes, unaided))
        return np.asarray(self._of_messages(rates, amplitudes) + self.shares.sum(axis=0) * copes)

    def contributions(self, rows: Complex, weakest: Integer) -> Real:
        """(..., users) for rates that are averages: what each channel adds to them.

        A codeword spans many channels, so each stream counts at the decoding `weakest` (carriers, streams), which is
        the weakest on average. Shares keep their proportions.
        """
        ledger, rates = self._ledger, self._decoded(rows @ self.sent, self.table.decodings)
        by_stream = rates[..., np.arange(len(weakest))[:, None], weakest].mean(axis=-2)
        total = ledger.for_users(by_stream[..., ledger.messages])
        if self.shares is None:
            return total
        carried = self.shares.sum(axis=1, keepdims=True)
        return np.asarray(total + by_stream[..., ledger.shared] @ (self.shares / np.where(carried > 0, carried, 1)))

    def _of_messages(self, rates: Real, amplitudes: Complex) -> Real:
        ledger = self._ledger
        by_message = np.take_along_axis(rates, ledger.weakest(rates, self.sent), axis=-1)
        overheard = np.abs(amplitudes[..., sum(self.receive_antennas) :, :]) ** 2
        if overheard.size:
            others = overheard @ (np.arange(self.table.streams)[:, None] != ledger.messages)
            leaked = designs.rates_of(overheard[..., ledger.messages] / (others + 1)).max(axis=-2)
            by_message = np.maximum(by_message - leaked, 0)
        return ledger.for_users(by_message.mean(axis=-2))

    def _decoded(self, amplitudes: Complex, decodings: Sequence[Decoding]) -> Real:
        """(..., carriers, decodings)."""
        ledger, streams = self._ledger, self.table.streams
        heard = np.arange(streams) != ledger.stream_of[:, None]
        for row, each in zip(heard, decodings, strict=True):
            row[list(each.after)] = False
        if max(self.receive_antennas) > 1:
            blocks = np.split(amplitudes, np.cumsum(self.receive_antennas), axis=-2)
            pairs = zip(decodings, heard, strict=True)
            sinr = [
                _combined(blocks[each.user] / self.noise[each.user] ** 0.5, each.stream, row) for each, row in pairs
            ]
            return designs.rates_of(np.stack(sinr, axis=-1))
        powers = (np.abs(amplitudes) ** 2).reshape(*amplitudes.shape[:-1], streams, -1).sum(axis=-1)
        interference = np.einsum("...ds,ds->...d", powers[..., ledger.user_of, :], heard.astype(np.float64))
        signal = powers[..., ledger.user_of, ledger.stream_of]
        return designs.rates_of(signal / (interference + self.noise[ledger.user_of]))


def _combined(block: Complex, stream: int, heard: Mask) -> Real:
    """The SINR after the MMSE filter, at noise 1. A QR factor of the disturbance keeps its digits at any SNR."""
    identity = np.broadcast_to(np.eye(block.shape[-2]), (*block.shape[:-1], block.shape[-2]))
    disturbance = np.concatenate([block[..., heard], identity], axis=-1)
    root = np.asarray(np.linalg.qr(disturbance.swapaxes(-1, -2), mode="r"))
    whitened = np.linalg.solve(root.swapaxes(-1, -2), block[..., stream, None])
    return np.asarray((np.abs(whitened) ** 2).sum(axis=(-1, -2)))
