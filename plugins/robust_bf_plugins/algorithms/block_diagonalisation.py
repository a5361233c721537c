"""Block diagonalisation, after Spencer, Swindlehurst and Haardt (2004)."""

from typing import ClassVar

import attrs
import numpy as np

import robust_bf as rb
from robust_bf.arrays import Complex, Real
from robust_bf_plugins.algorithms.linear import DEPENDENT, RADIO_FEATURES, rate_weights, unused_start
from robust_bf_plugins.algorithms.receiver_rows import as_design, owners_of_streams, strongest_rows
from robust_bf_plugins.algorithms.transmitters import pooled_limits
from robust_bf_plugins.algorithms.water_filling import fill_one_limit, fill_several_limits

# Each user takes one decomposition of the others' rows on each subband.
_MOST_WORK = 1 << 32
# In a network the water-filling solves a system with a row for each stream on each subband.
_MOST_POWERS_IN_A_NETWORK = 4096


@attrs.frozen
class BlockDiagonalisation(rb.Algorithm):
    """Each user's streams in the null space of all the others' rows, with water-filling for the weighted sum rate."""

    handles: ClassVar = RADIO_FEATURES
    trusts_estimate: ClassVar[bool] = True

    def decline(self, task: rb.Task) -> str | None:
        rows, subbands = sum(task.receive_antennas), -(-len(task.carriers) // task.subband)
        if subbands * task.users * rows * task.dimension * min(rows, task.dimension) > _MOST_WORK:
            return f"it takes at most {_MOST_WORK:,} for subbands × users × rows × antennas × the lesser of those two."
        if task.power.transmitter is not None and subbands * rows > _MOST_POWERS_IN_A_NETWORK:
            return f"in a network it takes at most {_MOST_POWERS_IN_A_NETWORK:,} for subbands × rows."
        for user in _free_modes(task)[2][:1]:
            return f"the other users' rows leave user {task.served[user]} no null space to be served in. Use 'rzf'."
        return None

    def run(self, task: rb.Task) -> rb.Proposal:
        directions, gains, _ = _free_modes(task)
        # A stream's power is a share of all that is sent, and its subband's subcarriers each get a part of that.
        widths = np.bincount(np.arange(len(task.carriers)) // task.subband)[:, None]
        gains = (gains * len(task.carriers) * widths.max() / widths**2).reshape(1, -1)
        weights = (widths * rate_weights(task)[owners_of_streams(task)]).reshape(1, -1)
        if task.power.transmitter is None:
            powers = fill_one_limit(gains, weights)
        else:
            usage = pooled_limits(task) @ np.abs(np.hstack(tuple(directions))) ** 2
            powers = fill_several_limits(gains, weights, np.where(gains > 0, usage, 1)[None])
        beams = directions * np.sqrt(powers.reshape(len(widths), -1) / widths)[:, None]
        return rb.Proposal(as_design(task, beams), rb.Status.CLOSED_FORM, notices=unused_start(task))


def _free_modes(task: rb.Task) -> tuple[Complex, Real, list[int]]:
    """Unit beams (subbands, dimension, streams) that no other user receives, their gains, and the users with none."""
    antennas, owners = np.array(task.receive_antennas), owners_of_streams(task)
    rows, holders = strongest_rows(task, antennas), np.arange(task.users).repeat(antennas)
    directions = np.zeros((len(rows), task.dimension, len(owners)), np.complex128)
    gains, crowded = np.zeros((len(rows), len(owners))), []
    for user in range(task.users):
        seen = rows if task.power.support is None else rows * task.power.support[:, user]
        own, others = seen[:, holders == user], seen[:, holders != user]
        size = np.linalg.norm(own, axis=(1, 2))[:, None]
        _, lengths, axes = np.linalg.svd(
            own - own @ (taken := _row_basis(others)).conj().mT @ taken, full_matrices=False
        )
        streams = np.flatnonzero(owners == user)[: lengths.shape[1]]
        is_free = lengths[:, : len(streams)] > DEPENDENT * size
        gains[:, streams] = is_free * lengths[:, : len(streams)] ** 2
        directions[:, :, streams] = axes[:, : len(streams)].conj().mT * is_free[:, None]
        if size.any() and not is_free.any():
            crowded.append(user)
    return directions, gains, crowded


def _row_basis(rows: Complex) -> Complex:
    """Orthonormal rows with the same span, and rows of zeros for the rest."""
    lengths = np.linalg.norm(rows, axis=2, keepdims=True)
    _, values, axes = np.linalg.svd(rows / np.where(lengths > 0, lengths, 1), full_matrices=False)
    return np.asarray(axes * (values > DEPENDENT)[:, :, None])
