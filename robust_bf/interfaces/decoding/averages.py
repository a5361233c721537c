"""Mean rates under Gaussian errors. Decodings whose amplitudes have one covariance, up to a factor, share its work."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from robust_bf import kernels
from robust_bf.arrays import Complex, Integer, Real
from robust_bf.interfaces.decoding.geometry import Geometry
from robust_bf.interfaces.decoding.hearing import Hearing

# The trapezoidal rule's step in ln z. Its error is near exp(-π² / step).
_STEP = 0.45


def mean_rates(
    carriers: Sequence[Geometry], beams: Complex, noise: Real, hearing: Hearing, slopes: bool
) -> tuple[Real, Callable[[Real], tuple[Complex, Complex]]]:
    """The rates (..., carriers, decodings) of `beams` (..., carriers, antennas, streams), and their slopes.

    The function takes a weight for each rate. It returns the gradients by the beams, and by the mean amplitudes
    (..., carriers, decodings, streams).
    """
    users, gain = hearing.users, noise[hearing.users] ** -0.5
    rows = np.array([each.centres[users] for each in carriers]) * gain[:, None]
    variance = (np.array([each.radius[users] for each in carriers]) * gain) ** 2
    axes = _stacked_axes(carriers)
    frame_of, members, masks, owners = _frames(hearing, axes is None)

    response = beams[..., None, :, :] * masks
    if axes is not None:
        response = axes[:, owners] @ response
    spectrum, vectors = np.linalg.eigh(response.conj().mT @ response)
    nominal = rows @ beams * hearing.heard
    strongest = float(np.vecdot(nominal, nominal).real.max() + variance.max() * spectrum.max() * spectrum.shape[-1])
    nodes = _nodes(math.ceil(math.log1p(strongest)) if math.isfinite(strongest) else 0)
    flat, frames = nominal.reshape(-1, *hearing.heard.shape), vectors.reshape(-1, *vectors.shape[-3:])
    by_mean = np.empty_like(flat if slopes else flat[:0])
    by_spread = np.empty((*by_mean.shape, beams.shape[-1]), np.complex128)
    shared = spectrum.reshape(frames.shape[:-1]), frames, frame_of, hearing.streams, nodes
    rates = kernels.average.mean_rates(flat, variance, *shared, by_mean, by_spread).reshape(nominal.shape[:-1])

    def pull_back(weights: Real) -> tuple[Complex, Complex]:
        by_nominal = by_mean.reshape(nominal.shape) * (2 * weights[..., None] * hearing.heard)
        shares = members * (2 * weights * variance)[..., None, :]
        by_gram = (shares @ by_spread.reshape(*weights.shape, -1)).reshape(vectors.shape)
        by_response = response @ (vectors @ by_gram @ vectors.conj().mT * masks)
        if axes is not None:
            by_response = axes[:, owners].conj().mT @ by_response
        return by_response.sum(axis=-3) + rows.conj().mT @ by_nominal, by_nominal * gain[:, None]

    return np.where(beams[..., hearing.streams].any(axis=-2), rates, 0.0), pull_back


@functools.lru_cache(maxsize=64)
def _nodes(log_power: int) -> Real:
    """Nodes z and weights, in bits, for powers up to exp(log_power). Below 1 / power they thin out quickly."""
    steps = np.arange(-3.0, log_power + 5.0, _STEP)
    z = np.exp(steps - np.exp(-steps) - log_power - 1.5)
    return np.array([z, _STEP * (1 + np.exp(-steps)) * np.exp(-z) / np.log(2)])


@functools.lru_cache(maxsize=64)
def _frames(hearing: Hearing, are_balls: bool) -> tuple[Integer, Real, Real, Integer]:
    """Decodings with one G share a frame. Each one's frame, and each frame's members, heard streams and first user."""
    keys = hearing.heard if are_balls else np.column_stack([hearing.heard, hearing.users])
    _, firsts, frame_of = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    members = np.arange(len(firsts))[:, None] == frame_of.ravel()
    return frame_of.ravel(), members.astype(float), hearing.heard[firsts, None].astype(float), hearing.users[firsts]


def _stacked_axes(carriers: Sequence[Geometry]) -> Complex | None:
    """(carriers, users, M, antennas), or None where all are balls."""
    if all(each.are_balls for each in carriers):
        return None
    users, antennas = carriers[0].centres.shape
    axes = [np.eye(antennas) if each.axes is None else each.axes for each in carriers]
    stacked = np.zeros((len(axes), users, max(each.shape[-2] for each in axes), antennas), np.complex128)
    for row, each in zip(stacked, axes, strict=True):
        row[:, : each.shape[-2]] = each
    return stacked
