"""The exact worst case of a receiver with one antenna, over any union of ellipsoids."""

import functools

import numpy as np

from robust_bf import kernels
from robust_bf.arrays import Complex, Integer, Mask, Real
from robust_bf.interfaces import designs
from robust_bf.interfaces.decoding.decoded import Decoded, RateKind, on_channels
from robust_bf.interfaces.decoding.geometry import Geometry
from robust_bf.interfaces.decoding.hearing import Hearing

_MOST_DINKELBACH_STEPS = 200


def worst_cases(regions: Geometry, beams: Complex, noise: Real, hearing: Hearing) -> Decoded:
    if hearing.is_plain and len(hearing.users) == len(noise):  # sorting into groups would take as long as the rest
        sinr, channels = least_sinr(regions, beams, noise, regions.owner, hearing.rank)
        return on_channels(RateKind.WORST_CASE, sinr, channels, beams, noise, hearing)
    sinr, channels = np.empty(len(hearing.users)), np.empty((len(hearing.users), len(beams)), np.complex128)
    for group in hearing.groups:
        heard, theirs = beams.take(group.columns, axis=1), group.of(regions)
        found = least_sinr(theirs, heard, noise[group.users], group.own[theirs.owner], hearing.rank)
        sinr[group.members], channels[group.members] = found
    return on_channels(RateKind.WORST_CASE, sinr, channels, beams, noise, hearing)


def least_sinr(regions: Geometry, streams: Complex, noise: Real, own: Integer, rank: int) -> tuple[Real, Complex]:
    """Each user's least SINR and its channel. Ellipsoid i's signal is the `own[i]`th group of `rank` streams."""
    users, noise, centres, radius = len(noise), noise[regions.owner], regions.centres, regions.radius
    search = kernels.worst_case.worst_points if rank == 1 else functools.partial(_worst_points_of_streams, rank)
    width = streams.shape[1] if regions.are_balls else streams.size
    if len(own) * width <= designs.ENTRIES_AT_ONCE:
        sinr, points = search(centres.dot(streams), radius, regions.response(streams), own, noise)
    else:
        found = [
            search(centres[rows].dot(streams), radius[rows], regions.response(streams, rows), own[rows], noise[rows])
            for rows in designs.row_blocks(len(own), width)
        ]
        sinr, points = map(np.concatenate, zip(*found, strict=True))
    channels = centres + regions.errors_at(points)
    if len(sinr) == users:
        return sinr, channels
    worst = sinr.reshape(-1, users).argmin(axis=0) * users + np.arange(users)
    return sinr[worst], channels[worst]


def _worst_points_of_streams(
    rank: int, nominal: Complex, radius: Real, response: Complex, own: Integer, noise: Real
) -> tuple[Real, Complex]:
    """What `kernels.worst_case.worst_points` does for beams, for `rank` streams a user."""
    bases, reduced = np.linalg.qr(response)
    group = np.arange(nominal.shape[1]) // rank
    sinr = np.empty(len(own))
    points = np.empty((len(own), response.shape[1]), dtype=np.complex128)
    for row, gain in enumerate(noise**-0.5):
        shared = row % len(response)
        sinr[row], point = _dinkelbach(gain * nominal[row], gain * radius[row] * reduced[shared], group == own[row])
        points[row] = radius[row] * point @ bases[shared].conj().T
    return sinr, points


def _dinkelbach(nominal: Complex, leakage: Complex, own: Mask) -> tuple[float, Complex]:
    """The least SINR of the streams `own` among `nominal + u @ leakage` at unit noise, and its u."""
    least, best = np.inf, np.zeros(len(leakage), dtype=np.complex128)
    target = 0.0  # the first pass finds the least signal, and so settles at once an SINR of zero
    for _ in range(_MOST_DINKELBACH_STEPS):
        weighted = leakage.conj() * np.where(own, -1.0, target)
        curvature, vectors = np.linalg.eigh(weighted @ leakage.T)
        pull = vectors.conj().T @ (weighted @ nominal)
        point = vectors @ kernels.worst_case.ball_maximiser(curvature, pull)
        received = np.abs(nominal + point @ leakage) ** 2
        sinr = float(received[own].sum() / (received[~own].sum() + 1))
        if sinr >= least * (1 - 1e-13):
            break
        least, best, target = sinr, point, sinr
    return least, best
