"""A relaxation of a task to cells: sets of antennas that serve disjoint sets of users."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

import robust_bf as rb
from robust_bf.arrays import Complex, Integer, Real
from robust_bf_plugins.algorithms.brb.span import Span


class Cells(NamedTuple):
    """Limits on received power are left out, and a user may use all of its cell.

    Attributes:
        channels: (cells, users, dimension), from each cell to all users. Smaller cells are padded with zeros.
        radius: (users,), of a ball of errors over all cells.
        shares: (limits, cells): the limits, as `shares @ cell_powers ≤ 1`.
        cell, seat: (users,): each user's cell, and its number among that cell's users.
    """

    channels: Complex
    radius: Real
    shares: Real
    cell: Integer
    seat: Integer

    def own(self, values: np.ndarray) -> np.ndarray:
        """From (boxes, cells, users, ...), each user's entry in its own cell."""
        return np.asarray(values[:, self.cell, np.arange(len(self.cell))])

    def seated(self, values: np.ndarray) -> np.ndarray:
        """(boxes, users, ...) as (boxes, cells, seats, ...), with zeros on the empty seats."""
        seated = np.zeros((len(values), len(self.channels), self.seat.max() + 1, *values.shape[2:]), values.dtype)
        seated[:, self.cell, self.seat] = values
        return seated


def cells_of(task: rb.Task, span: Span) -> Cells:
    """Users that share an antenna are in one cell. If that leaves a single cell, it is `span`."""
    users, support = task.users, task.power.support
    count, cell = 1, np.zeros(users, np.int64)
    if support is not None:
        count, cell = connected_components(support.T.astype(float) @ support)
    if support is None or count == 1:
        centres, radius = span.balls()
        return Cells(centres[None], radius, np.ones((1, 1)), cell, np.arange(users))
    antennas = [np.flatnonzero(support[:, cell == each].any(axis=1)) for each in range(count)]
    channels = np.zeros((count, users, min(users, max(map(len, antennas)))), np.complex128)
    for block, own in zip(channels, antennas, strict=True):
        block[:, : len(own)] = np.linalg.qr(task.regions.centres[:users, own].T).R.T
    budgets = np.array([_most_power(task.power.on(own)) for own in antennas])
    shares = np.diag(1 / budgets)
    if budgets.sum() > 1 + 1e-9:  # the total binds too
        shares = np.vstack([shares, np.ones(count)])
    seat = np.tril(cell[:, None] == cell, -1).sum(axis=1)
    return Cells(channels, span.shortest_axes, shares, cell, seat)


def _most_power(limits: rb.PowerLimits) -> float:
    by_transmitter = limits.by_transmitter(limits.most_by_antenna())
    if limits.transmitter is not None:
        by_transmitter = np.minimum(by_transmitter, limits.transmitter)
    return min(limits.total, float(by_transmitter.sum()))


def adjoint(matrices: Complex) -> Complex:
    return matrices.conj().swapaxes(-1, -2)


def squared(values: Complex) -> Real:
    return values.real**2 + values.imag**2
