"""A guarantee with a ball on each link, where transmitters send a stream together: the S-procedure's best.

At unit noise, let a be the estimate's amplitudes and P[c] = r[c]² W[c]ᴴ W[c] for link c. For any multipliers ν > 0,
no error takes the SINR of stream k below the Schur complement onto k of

    T(ν) = I - eₖeₖᵀ + θ aᴴa - Σ ν[c] P[c],   θ = 1 / (1 + Σ 1 / ν[c]),

as long as T without k is positive definite. That is concave in ν, and a barrier method finds its top.
"""

from typing import NamedTuple

import attrs
import numpy as np

from robust_bf.arrays import Complex, Mask, Real
from robust_bf.interfaces import designs
from robust_bf.interfaces.decoding.decoded import Decoded, RateKind, rate_by_sinr
from robust_bf.interfaces.decoding.geometry import Geometry
from robust_bf.interfaces.decoding.hearing import Hearing
from robust_bf.interfaces.decoding.links import antennas_of_links

# The barrier's weight falls by this factor whenever Newton's decrement is below the weight times `_CENTRED`.
_FALL, _CENTRED = 0.05, 0.25
# The search ends this near the top, relative to it, and centred well enough for slopes.
_GAP, _WELL_CENTRED = 1e-8, 1e-6
_LEAST_WEIGHT = 1e-24  # relative to the estimate's SINR
_MOST_STEPS, _MOST_HALVINGS = 150, 12
_NOTHING = 1e-200


def guarantees(regions: Geometry, beams: Complex, noise: Real, hearing: Hearing) -> Decoded:
    assert regions.link_radius is not None
    users, own, gain = hearing.users, hearing.own, noise[hearing.users, None] ** -0.5
    parts = antennas_of_links(regions)[:, :, None] * beams
    grams, radius = parts.conj().mT @ parts, regions.link_radius[users] * gain
    nominal = regions.centres[users] @ beams * gain * hearing.heard
    signal, reach = np.abs(nominal[own]), np.vecdot(radius, np.linalg.norm(parts, axis=1).T[hearing.streams])
    alive = np.flatnonzero(signal**2 > np.maximum(reach**2, _NOTHING))  # otherwise some error cancels the signal

    sinr, by_nominal, by_grams = np.zeros(len(users)), np.zeros_like(nominal), []
    for rows in (alive[block] for block in designs.row_blocks(len(alive), 4 * grams.size)):
        # The decoded beam is scaled until the estimate's SINR is 1.
        unit = signal[rows] ** 2 / (1 + np.linalg.norm(nominal[rows] * ~own[rows], axis=1) ** 2)
        scale = np.where(own[rows], unit[:, None] ** -0.5, hearing.heard[rows])
        both = scale[:, :, None] * scale[:, None]
        pencil = _Pencil(nominal[rows] * scale, (radius[rows] ** 2)[..., None, None] * grams * both[:, None], own[rows])
        top, dual = _top(pencil)
        sinr[rows] = unit * np.maximum(top.sinr, 0)
        dual *= both * (unit * (top.sinr > 0))[:, None, None]
        by_nominal[rows] = 2 * top.theta[:, None] * np.matvec(dual.mT, nominal[rows]) * gain[rows]
        by_grams.append((rows, -2 * top.multipliers * pencil.errs * radius[rows] ** 2, dual))

    def pull_back(weights: Real) -> tuple[Complex, Complex]:
        weights = (weights * rate_by_sinr(sinr))[:, None]
        by_amplitudes = hearing.by_user(weights * by_nominal, len(noise))
        by_beams = regions.centres.conj().T @ by_amplitudes
        for rows, prices, dual in by_grams:
            by_beams += (parts @ np.tensordot((weights[rows] * prices).T, dual, 1)).sum(axis=0)
        return by_beams, by_amplitudes @ beams.conj().T

    return Decoded(RateKind.GUARANTEE, designs.rates_of(sinr), sinr, None, pull_back)


class _Point(NamedTuple):
    """`inverse` is that of T without k, and `mixture` the x with x[k] = 1 of least xᴴ T x, which is `sinr`."""

    multipliers: Real
    theta: Real
    inverse: Complex
    mixture: Complex
    sinr: Real
    barrier: Real


@attrs.frozen(eq=False)
class _Pencil:
    """T for several decodings: `nominal` is a, `spreads` are the P[c], and `errs` marks those that are not zero."""

    nominal: Complex
    spreads: Complex
    own: Mask
    errs: Mask = attrs.field(init=False)

    @errs.default
    def _errs(self) -> Mask:
        errs: Mask = self.spreads.trace(axis1=2, axis2=3).real > _NOTHING
        return errs

    def at(self, multipliers: Real) -> _Point:
        theta, others, identity = 1 / (1 + (self.errs / multipliers).sum(axis=1)), ~self.own, np.eye(self.own.shape[1])
        spread = np.einsum("dc,dcij->dij", multipliers, self.spreads)
        matrix = theta[:, None, None] * self.nominal.conj()[:, :, None] * self.nominal[:, None] - spread
        values, vectors = np.linalg.eigh(matrix * (others[:, :, None] & others[:, None]) + identity)
        is_inside, values = values[:, 0] > 0, np.where(values > 0, values, 1)
        vectors = vectors * others[:, :, None]
        inverse = vectors / values[:, None] @ vectors.conj().mT
        mixture = self.own - np.matvec(vectors, np.vecmat(np.matvec(matrix, self.own), vectors).conj() / values)
        sinr = np.vecdot(mixture, mixture * others - np.matvec(spread, mixture)).real
        sinr += theta * np.abs((self.nominal * mixture).sum(axis=1)) ** 2
        barrier = np.where(is_inside, np.log(values).sum(axis=1) + np.log(multipliers).sum(axis=1), -np.inf)
        return _Point(multipliers, theta, inverse, mixture, sinr, barrier)

    def newton_step(self, point: _Point, weight: Real, bend: Real) -> tuple[Real, Real]:
        """The relative change of ν towards the top of sinr + weight × barrier, and the gain that its slope promises.

        The barrier's curvature has the weight `bend`. With the last weight there, the step follows the path of tops.
        """
        identity, theta = np.eye(self.errs.shape[1]), point.theta[:, None]
        shares = self.errs * theta / point.multipliers
        heard = self.nominal.conj()[:, :, None] * self.nominal[:, None]
        slopes = (theta * shares)[..., None, None] * heard[:, None] - point.multipliers[..., None, None] * self.spreads
        pulls, solved = np.matvec(slopes, point.mixture[:, None]), point.inverse[:, None] @ slopes
        by_barrier = (solved.trace(axis1=2, axis2=3).real + 1) * self.errs
        gradient = np.vecdot(point.mixture[:, None], pulls).real + weight[:, None] * by_barrier

        by_theta = np.abs((self.nominal * point.mixture).sum(axis=1)) ** 2
        by_theta += bend * np.abs((point.inverse * heard.mT).sum(axis=(1, 2)))
        flat, turned = solved.reshape(*shares.shape, -1), solved.mT.reshape(*shares.shape, -1)
        curvature = (2 * theta * by_theta[:, None] * shares)[:, :, None] * (identity - shares[:, None])
        curvature += 2 * (pulls.conj() @ point.inverse @ pulls.mT).real
        curvature += bend[:, None, None] * ((flat @ turned.mT).real + identity)
        step = np.matvec(np.linalg.pinv(curvature, 1e-15, hermitian=True), gradient) * self.errs
        return step, np.vecdot(step, gradient)


def _top(pencil: _Pencil) -> tuple[_Point, Complex]:
    """The best multipliers, and the SINR's slope by T there."""
    count, links, streams = pencil.spreads.shape[:3]
    sizes = pencil.spreads.trace(axis1=2, axis2=3).real
    point = pencil.at(1 / np.where(pencil.errs, 2 * links * sizes, 1))
    weight = bend = np.full(count, 1 / (links + streams))
    searching = np.ones(count, np.bool_)
    for _ in range(_MOST_STEPS):
        step, promise = pencil.newton_step(point, weight, bend)
        point, moved = _line_search(pencil, point, step * searching[:, None], weight, promise * searching)
        is_last = weight * (links + streams) <= np.maximum(_GAP * point.sinr, _LEAST_WEIGHT)
        is_centred = (bend == weight) & (~moved | (promise < np.where(is_last, _WELL_CENTRED, _CENTRED) * weight))
        searching &= ~(is_last & is_centred)
        if not searching.any():
            break
        bend, weight = weight, np.where(is_centred & searching, _FALL * weight, weight)
    return point, point.mixture[:, :, None] * point.mixture.conj()[:, None] + weight[:, None, None] * point.inverse


def _line_search(pencil: _Pencil, point: _Point, step: Real, weight: Real, promise: Real) -> tuple[_Point, Mask]:
    """The next point, and which decodings moved. Where only rounding is left, they stay."""
    length = 1 / np.maximum(-step.min(axis=1) / 0.99, 1)  # ν stays positive
    for _ in range(_MOST_HALVINGS):
        trial = pencil.at(point.multipliers * (1 + length[:, None] * step))
        gains = trial.sinr - point.sinr + weight * (trial.barrier - point.barrier) >= 0.01 * length * promise
        gains |= np.isfinite(trial.barrier) & (promise < _CENTRED**2 * weight)  # so near the top, a full step is safe
        if gains.all():
            return trial, gains
        length = np.where(gains, length, length / 2)
    return pencil.at(point.multipliers * (1 + (gains * length)[:, None] * step)), gains
