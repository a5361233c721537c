"""The exact best case of a receiver with one antenna, over any union of ellipsoids.

At unit noise it gets the amplitudes `nominal + u @ leakage` for some row u with |u| ≤ 1. By the S-lemma, its best SINR
is the least of a convex function of one multiplier, which the interference's singular vectors make explicit.
"""

import numpy as np

from robust_bf.arrays import Complex, Mask, Real
from robust_bf.interfaces import designs
from robust_bf.interfaces.decoding.bracketing import SECTIONS, last_point
from robust_bf.interfaces.decoding.decoded import Decoded, RateKind, on_channels
from robust_bf.interfaces.decoding.geometry import Geometry
from robust_bf.interfaces.decoding.hearing import Hearing

# The multiplier is about the share of the signal that an error can add, so a smaller one changes no digit.
_LEAST_MULTIPLIER = 1e-20
_NOTHING = 1e-100


def best_cases(regions: Geometry, beams: Complex, noise: Real, hearing: Hearing) -> Decoded:
    count, streams = hearing.own.shape
    ellipsoids = np.arange(len(regions.owner)).reshape(-1, regions.users)[:, hearing.users].ravel()
    bases, factors = np.linalg.qr(regions.response(beams))
    nominal, gains = regions.centres @ beams, noise[regions.owner] ** -0.5

    sinr, points = np.empty(len(ellipsoids)), np.empty((len(ellipsoids), bases.shape[1]), np.complex128)
    for block in designs.row_blocks(len(ellipsoids), streams * max(len(beams), streams, SECTIONS)):
        rows, own = ellipsoids[block], hearing.own[np.arange(len(ellipsoids))[block] % count]
        radius, gain, shared = regions.radius[rows, None], gains[rows, None], rows % len(factors)
        sinr[block], point = _best_points(gain * nominal[rows], (gain * radius)[:, None] * factors[shared], own)
        points[block] = radius * np.matvec(bases[shared].conj(), point)

    theirs = regions.of_users(hearing.users)
    best = sinr.reshape(-1, count).argmax(axis=0) * count + np.arange(count)
    channels = (theirs.centres + theirs.errors_at(points))[best]
    return on_channels(RateKind.WORST_CASE, sinr[best], channels, beams, noise, hearing)


def _best_points(nominal: Complex, leakage: Complex, own: Mask) -> tuple[Real, Complex]:
    """For each row the best SINR, approached from above, and the u that gives it."""
    axes, lengths, directions = np.linalg.svd(leakage * ~own[:, None], full_matrices=False)
    signal, tilt = nominal[own], np.vecmat(np.matvec(leakage, own), axes).conj()
    unit = np.maximum(np.abs(signal) + np.abs(tilt).sum(axis=1), _NOTHING)
    signal, tilt = signal / unit, tilt / unit[:, None]
    along = np.matvec(directions.conj(), nominal * ~own)
    floor = 1 + designs.row_powers(nominal * ~own - np.matvec(directions.mT, along))  # what no error takes away
    mass, pull = np.abs(along) ** 2, along * lengths
    curvature, coupling = lengths[:, None] ** 2, pull * tilt

    def terms(multiplier: Real) -> tuple[Real, Complex, Real]:
        """The diagonal's inverse, and the signal and the disturbance that remain beside it."""
        inverse = 1 / (curvature + multiplier[:, :, None])
        disturbance = floor[:, None] + multiplier * (np.matvec(inverse, mass) - 1)
        return inverse, signal[:, None] - np.matvec(inverse, coupling), disturbance

    def leaves_the_ball(multiplier: Real) -> Mask:
        inverse, remaining, disturbance = terms(multiplier)
        point = disturbance[:, :, None] * tilt.conj()[:, None] - remaining.conj()[:, :, None] * pull[:, None]
        return (disturbance > 0) & (designs.row_powers(point * inverse) > np.abs(remaining) ** 2)

    multiplier = last_point(leaves_the_ball, np.full(len(own), _LEAST_MULTIPLIER), floor + mass.sum(axis=1))
    inverse, remaining, disturbance = (each[:, 0] for each in terms(multiplier[:, None]))
    disturbance = np.maximum(disturbance, _NOTHING)
    sinr = np.vecdot(inverse, np.abs(tilt) ** 2) + np.abs(remaining) ** 2 / disturbance

    # The best u is base + step × way. Where the multiplier meets its pole the step is 0 / 0, and |u| = 1 settles it.
    base, way = -pull * inverse, tilt.conj() * inverse * np.exp(1j * np.angle(remaining))[:, None]
    overlap, length = np.vecdot(base, way).real, np.maximum(designs.row_powers(way), _NOTHING)
    to_edge = (np.sqrt(np.maximum(overlap**2 + length * (1 - designs.row_powers(base)), 0)) - overlap) / length
    steps = np.column_stack([disturbance / np.maximum(np.abs(remaining), _NOTHING), to_edge])
    points = base[:, None] + steps[:, :, None] * way[:, None]
    points = points / np.maximum(np.sqrt(designs.row_powers(points)), 1)[:, :, None] @ axes.conj().mT
    powers = np.abs(nominal[:, None] + points @ leakage) ** 2
    attained = np.matvec(powers, own) / (1 + np.matvec(powers, ~own))
    return sinr * unit**2, points[np.arange(len(own)), attained.argmax(axis=1)]
