"""Designs as the core holds them: streams.

Streams are a matrix (antennas, users × rank) whose columns run user by user; a user's covariance is the sum
of its columns' outer products. At rank one they are the beams.
"""

import numpy as np

from robust_bf.arrays import Complex, Real

ENTRIES_AT_ONCE = 1 << 22


def streams_of_factors(factors: Complex) -> Complex:
    """From (users, antennas, columns), strongest column first. Columns that no user needs are dropped."""
    rank = max(1, np.count_nonzero(factors.any(axis=(0, 1))))
    return np.ascontiguousarray(factors[:, :, :rank].swapaxes(0, 1)).reshape(factors.shape[1], -1)


def streams_of(design: Complex) -> Complex:
    """From beams or from a solver's covariances, whose slightly negative eigenvalues count as zero."""
    if design.ndim == 2:
        return np.ascontiguousarray(design, dtype=np.complex128)
    values, vectors = np.linalg.eigh(design)
    values = np.where(values > 1e-14 * values[:, -1:], values, 0)
    return streams_of_factors((vectors * np.sqrt(values)[:, None, :])[:, :, ::-1].astype(np.complex128))


def factors_of(streams: Complex, users: int) -> Complex:
    """(users, antennas, rank)."""
    return streams.reshape(len(streams), users, -1).swapaxes(0, 1)


def covariances_of(streams: Complex, users: int) -> Complex:
    factors = factors_of(streams, users)
    return factors @ factors.conj().swapaxes(1, 2)


def antenna_powers(streams: Complex) -> Real:
    powers: Real = (streams.real**2 + streams.imag**2).sum(axis=1)
    return powers


def row_powers(rows: Complex) -> Real:
    """The squared length along the last axis."""
    powers: Real = np.vecdot(rows, rows).real
    return powers


def total_power(streams: Complex) -> float:
    return float(np.vdot(streams, streams).real)


def rates_of(sinr: Real) -> Real:
    return np.log1p(sinr) * 1.4426950408889634


def with_common(streams: Complex, common_beam: Complex | None) -> Complex:
    """All that is sent."""
    return streams if common_beam is None else np.column_stack([streams, common_beam])


def side_by_side(design: Complex) -> Complex:
    """The columns (antennas, any number) of all subcarriers' beams, which together say what the antennas send."""
    return design if design.ndim == 2 else design.swapaxes(0, 1).reshape(design.shape[1], -1)


def like(columns: Complex, design: Complex) -> Complex:
    """The inverse of `side_by_side`, for a `design` with as many subcarriers."""
    if design.ndim == 2:
        return columns
    return np.ascontiguousarray(columns.reshape(len(columns), len(design), -1).swapaxes(0, 1))


def by_carrier(design: Complex) -> Complex:
    """Beams with a first axis for the subcarriers, which has one entry where there are none."""
    return design.reshape(-1, *design.shape[-2:])


def row_blocks(rows: int, columns: int) -> list[slice]:
    """Slices of a (rows, columns) product that are small enough to hold, however many users there are."""
    step = max(1, ENTRIES_AT_ONCE // columns)
    return [slice(first, first + step) for first in range(0, rows, step)]


def powers_at(channels: Complex, streams: Complex) -> tuple[Real, Real]:
    """The signal and the interference (..., users) on the exactly known `channels` (..., users, antennas)."""
    users = channels.shape[-2]
    signal, interference = np.empty((2, *channels.shape[:-1]))
    for rows in row_blocks(users, streams.shape[1]):
        received = np.abs(channels[..., rows, :] @ streams) ** 2
        received = received.reshape(*received.shape[:-1], users, -1).sum(axis=-1)
        own = np.arange(users)[rows, None] == np.arange(users)
        signal[..., rows], interference[..., rows] = received[..., own], np.where(own, 0, received).sum(axis=-1)
    return signal, interference
