"""The exact worst case of an MMSE receiver with several antennas, whose block of rows errs within a Frobenius ball.

At unit noise the receiver gets A + U L with |U| ≤ 1, a column for each stream. The SINR of stream k is the least
|x|² - 1 + |(A + U L) x|² over the `mixture` x with x[k] = 1, and the worst U shortens A x by |L x|.
"""

import numpy as np

from robust_bf.arrays import Complex, Integer, Mask, Real
from robust_bf.interfaces import designs
from robust_bf.interfaces.decoding.bracketing import SECTIONS, last_point
from robust_bf.interfaces.decoding.decoded import Decoded, RateKind, rate_by_sinr
from robust_bf.interfaces.decoding.geometry import Geometry
from robust_bf.interfaces.decoding.hearing import Hearing

# An amplitude this far below the noise counts as zero.
_NOTHING = 1e-100
# A pull below rounding along the top axis removes the "hard case", which orthogonal beams meet.
_LEAST_PULL = 1e-20


def worst_cases(regions: Geometry, beams: Complex, noise: Real, hearing: Hearing, antennas: Integer) -> Decoded:
    is_row = np.arange(antennas.max()) < antennas[:, None]
    blocks = np.zeros((*is_row.shape, len(beams)), np.complex128)  # rows of zeros change no worst case
    blocks[is_row] = regions.centres
    users, gain = hearing.users, noise[hearing.users] ** -0.5
    radius, received, is_on = regions.radius[antennas.cumsum() - 1][users], blocks @ beams, np.any(beams, axis=0)
    on, live = np.flatnonzero(is_on), np.flatnonzero(is_on[hearing.streams])  # a silent stream has no part in this
    factor, nominal = np.linalg.qr(beams[:, on], mode="r"), received[:, :, on]

    mixture, survives = hearing.own.astype(np.complex128), np.zeros(len(users), np.bool_)
    for block in designs.row_blocks(len(live), 4 * (len(on) + 1) * max(len(on), SECTIONS)):
        rows = live[block]
        part = rows[:, None], on
        heard = (gain[rows, None] * hearing.heard[part])[:, None]
        leakage = radius[rows, None, None] * factor * heard
        mixture[part], survives[rows] = _worst_mixtures(nominal[users[rows]] * heard, leakage, hearing.own[part])

    sent = mixture @ beams.T
    arriving = np.matvec(received[users], mixture)
    length, reach = np.linalg.norm(arriving, axis=1), np.linalg.norm(sent, axis=1)
    shortening = np.minimum(radius * reach, length) / np.maximum(length * reach**2, np.finfo(float).tiny)
    channels = blocks[users] - shortening[:, None, None] * arriving[:, :, None] * sent.conj()[:, None]
    amplitudes = (gain * survives)[:, None, None] * channels @ beams
    sinr, filters = _mmse_receivers(amplitudes, hearing)

    def pull_back(weights: Real) -> tuple[Complex, Complex]:
        mixed = hearing.own - np.vecmat(filters, amplitudes) * hearing.others  # the conjugate of x
        left = filters * (2 * weights * rate_by_sinr(sinr) * gain)[:, None]
        by_blocks = left[:, :, None] * (mixed @ beams.conj().T)[:, None]
        return np.vecmat(left, channels).conj().T @ mixed, hearing.by_user(by_blocks, len(noise))[is_row]

    ragged = [channel[:rows] for channel, rows in zip(channels, antennas[users].tolist(), strict=True)]
    return Decoded(RateKind.WORST_CASE, designs.rates_of(sinr), sinr, ragged, pull_back)


def _mmse_receivers(amplitudes: Complex, hearing: Hearing) -> tuple[Real, Complex]:
    """Their SINRs and filters. These keep their digits at any SNR, and an error in the worst channel counts squared."""
    count, rows, streams = amplitudes.shape
    interference = np.zeros((count, rows, max(rows, streams)), np.complex128)
    interference[:, :, :streams] = amplitudes * hearing.others[:, None]
    axes, lengths, _ = np.linalg.svd(interference, full_matrices=False)
    white = np.vecmat(np.matvec(amplitudes, hearing.own), axes).conj() / np.hypot(1, lengths)
    return designs.row_powers(white), np.matvec(axes, white / np.hypot(1, lengths))


def _worst_mixtures(nominal: Complex, leakage: Complex, own: Mask) -> tuple[Complex, Mask]:
    """For each decoding the worst x, and whether any signal survives the worst error.

    With the S-lemma's multiplier μ, the SINR is the largest (margin - Σ pull² / (μ - pole)) / (1 + μ), where the poles
    are the eigenvalues of [[LᴴL - AᴴA - I, Lᴴ], [L, 0]] on the other streams.
    """
    count, size, streams = leakage.shape
    signal, spread = np.matvec(nominal, own), np.matvec(leakage, own)
    unit = np.maximum(np.sqrt(designs.row_powers(signal)), _NOTHING)[:, None]
    signal, spread = signal / unit, spread / unit
    margin = designs.row_powers(signal) - designs.row_powers(spread)
    survives = (margin > 0) & (unit[:, 0] > _NOTHING)  # otherwise some error cancels the signal
    margin, signal, spread = np.where(survives, margin, 1), signal * survives[:, None], spread * survives[:, None]
    nominal, leakage = nominal * ~own[:, None], leakage * ~own[:, None]

    matrix = np.zeros((count, streams + size, streams + size), np.complex128)
    matrix[:, :streams, :streams] = leakage.conj().mT @ leakage - nominal.conj().mT @ nominal - np.eye(streams)
    matrix[:, streams:, :streams] = leakage
    poles, axes = np.linalg.eigh(matrix)
    pull = np.hstack([(np.vecmat(spread, leakage) - np.vecmat(signal, nominal)).conj(), spread])
    pull = np.vecmat(pull, axes).conj()
    pull[:, -1] = np.where(np.abs(pull[:, -1]) < _LEAST_PULL, _LEAST_PULL, pull[:, -1])
    top, gaps, mass = 1 + np.maximum(poles[:, -1], 0), poles[:, -1:] - poles, pull.real**2 + pull.imag**2

    def still_rises(shift: Real) -> Mask:
        inverse = 1 / (shift[:, :, None] + gaps[:, None])
        rises: Mask = np.matvec(inverse * (1 + (top[:, None] + shift)[:, :, None] * inverse), mass) > margin[:, None]
        return rises

    low, total = np.sqrt(mass[:, -1] * top / margin), mass.sum(axis=1) / margin
    shift = last_point(still_rises, low, 2 * total + np.sqrt(total * top))
    others = np.matvec(axes[:, :streams], pull / (shift[:, None] + gaps)) * (unit * survives[:, None])
    return np.where(own, 1, others), survives
