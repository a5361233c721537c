"""How the baselines see receivers with several antennas, and subbands: as blocks, or as one row for each stream."""

import numpy as np

import robust_bf as rb
from robust_bf.arrays import Complex, Integer, Mask


def owners_of_streams(task: rb.Task) -> Integer:
    """The user of each stream, for a task of the plain scheme."""
    if max(task.receive_antennas) == 1:
        return np.arange(task.users)
    return np.array([credit.users[0] for credit in sorted(task.table.credits, key=lambda credit: credit.stream)])


def slots(counts: Integer) -> Mask:
    """(users, the largest count): true at each user's first `counts` places."""
    filled: Mask = np.arange(counts.max()) < counts[:, None]
    return filled


def blocks_of(task: rb.Task) -> Complex:
    """The estimate as (subbands, subcarriers in one, users, rows, dimension), padded with zeros."""
    is_row, carriers = slots(np.array(task.receive_antennas)), task.subcarriers or 1
    subband = min(task.subband, carriers)
    blocks = np.zeros((carriers + -carriers % subband, *is_row.shape, task.dimension), np.complex128)
    blocks[:carriers, is_row] = task.channel
    return blocks.reshape(-1, subband, *blocks.shape[1:])


def strongest_rows(task: rb.Task, counts: Integer) -> Complex:
    """(subbands, Σ counts, dimension): each user's `counts` strongest combinations of its rows in a subband.

    They have the gain of one subcarrier that gets an equal share of the power.
    """
    blocks = blocks_of(task).swapaxes(1, 2)
    stacked = blocks.reshape(*blocks.shape[:2], -1, task.dimension) / np.sqrt(blocks.shape[2] * len(task.carriers))
    if stacked.shape[2] == 1:
        return np.asarray(stacked[:, :, 0])
    served = stacked if task.power.support is None else stacked * task.power.support.T[:, None]
    combiners = np.linalg.eigh(served @ served.conj().mT)[1][..., ::-1][..., : counts.max()]
    return np.asarray((combiners.conj().mT @ stacked)[:, slots(counts)])


def stream_rows(task: rb.Task) -> Complex:
    """(subbands, streams, dimension): the row that each stream is designed for."""
    if task.subcarriers is None and max(task.receive_antennas) == 1:
        return task.channel[None]
    return strongest_rows(task, np.bincount(owners_of_streams(task)))


def as_design(task: rb.Task, beams: Complex) -> Complex:
    """`beams` (subbands, dimension, streams) as the task's design, at full power."""
    return task.at_full_power(
        beams[0] if task.subcarriers is None else beams[np.arange(task.subcarriers) // task.subband]
    )
