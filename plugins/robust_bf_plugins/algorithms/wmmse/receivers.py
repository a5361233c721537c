"""WMMSE's step at the users: MMSE receivers, and the weights that make their errors stand for their rates."""

from typing import NamedTuple

import numpy as np

import robust_bf as rb
from robust_bf.arrays import Complex, Real
from robust_bf_plugins.algorithms.linear import rate_weights
from robust_bf_plugins.algorithms.receiver_rows import blocks_of, owners_of_streams, slots


class Heard(NamedTuple):
    """With these receivers, the weighted MSE of beams W is |rows W - targets|² + noise, summed over the subbands.

    `value` is the weighted sum of the users' `rates`.
    """

    rates: Real
    value: float
    rows: Complex
    targets: Complex
    noise: float


class Receivers:
    """`widths` counts each subband's subcarriers, and `weights` are the users'."""

    def __init__(self, task: rb.Task) -> None:
        owners = owners_of_streams(task)
        self.widths: Real = np.bincount(np.arange(len(task.carriers)) // task.subband).astype(np.float64)
        self.weights = rate_weights(task)
        self._carriers, self._blocks = len(task.carriers), blocks_of(task)
        self._rows = self._blocks.reshape(len(self._blocks), -1, task.dimension)
        self._is_stream = slots(np.bincount(owners))
        self._padding = ~self._is_stream[:, None] * np.eye(self._is_stream.shape[1])  # sorts it below every stream
        self._is_other = (np.arange(task.users)[:, None] != owners)[:, None]
        self._places = np.where(self._is_stream, self._is_stream.cumsum().reshape(self._is_stream.shape) - 1, 0)

    def hear(self, beams: Complex) -> Heard:
        sinr, modes, filters = self._modes(beams)
        rates = np.log1p(sinr).sum(axis=(0, 1, 3)) / (self._carriers * np.log(2))
        roots = np.sqrt(self.weights[:, None] * (1 + sinr))[..., None]
        filters = filters * (roots / (1 + sinr[..., None]))
        targets = np.zeros((*sinr.shape, beams.shape[2]), np.complex128)
        users, streams = np.nonzero(self._is_stream)
        targets[:, :, users, :, np.arange(len(users))] = np.moveaxis(roots * modes.conj().mT, (2, 4), (0, 1))[
            users, streams
        ]
        rows = (filters @ self._blocks).reshape(len(beams), -1, beams.shape[1])
        noise = float(np.vdot(filters, filters).real)
        return Heard(rates, float(self.weights @ rates), rows, targets.reshape(*rows.shape[:2], -1), noise)

    def decoupled(self, beams: Complex) -> Complex:
        """The same covariances, in streams that need no cancelling. A subband's are those of its first subcarrier."""
        modes = self._modes(beams)[1][:, 0, :, :, ::-1]
        own = beams[:, :, self._places].swapaxes(1, 2) * self._is_stream[:, None]
        return np.asarray((own @ modes).swapaxes(1, 2)[:, :, self._is_stream])

    def _modes(self, beams: Complex) -> tuple[Real, Complex, Complex]:
        """By subcarrier and user: its decoupled streams' SINRs, those streams as columns, and their filters as rows."""
        amplitudes = (self._rows @ beams).reshape(*self._blocks.shape[:-1], -1)
        own = np.take_along_axis(amplitudes, self._places[None, None, :, None], 4) * self._is_stream[:, None]
        others = amplitudes * self._is_other
        if amplitudes.shape[3] == 1:
            filters = own.conj() / (1 + np.vecdot(others, others).real[..., None])
            return (filters * own).real[..., 0], np.ones_like(own), filters
        # By QR, since forming the interference's covariance would lose the noise at high SNR.
        noise = np.broadcast_to(np.eye(own.shape[3]), (*own.shape[:4], own.shape[3]))
        whitener = np.linalg.inv(np.linalg.qr(np.concatenate([others.conj().mT, noise], axis=3), mode="r"))
        white = whitener.conj().mT @ own
        sinr, modes = np.linalg.eigh(white.conj().mT @ white - self._padding)
        return np.maximum(sinr, 0), modes, (whitener @ white @ modes).conj().mT
