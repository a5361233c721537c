"""Orthonormal bases."""

import numpy as np

from robust_bf.arrays import Complex
from robust_bf.compiled import in_place, kernel

# From this many rows × columns × the lesser of them, LAPACK's blocks are quicker than `row_space`.
_LARGE = 1 << 20
_INDEPENDENT, _WELL_CONDITIONED = 1e-12, 1e-2


def span_of(rows: Complex) -> tuple[Complex, Complex]:
    """What `row_space` returns, quickly at any size."""
    if rows.size * min(rows.shape) < _LARGE:
        return row_space(rows)
    if 2 * len(rows) <= rows.shape[1]:  # far from dependent, wide rows lose no digit to their Gram matrix
        lengths = np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), np.finfo(float).tiny)
        units = rows / lengths
        values, vectors = np.linalg.eigh(units @ units.conj().T)
        if values[0] > _WELL_CONDITIONED * values[-1]:
            return lengths * vectors * np.sqrt(values), (vectors / np.sqrt(values)).conj().T @ units
    basis, factor = np.linalg.qr(rows.T)
    coordinates = np.ascontiguousarray(factor.T)
    if (np.abs(factor.diagonal()) > _INDEPENDENT * np.abs(factor).max(axis=0)[: len(factor)]).all():
        return coordinates, np.ascontiguousarray(basis.T)
    from scipy.linalg import qr

    sizes = np.maximum(np.abs(coordinates).max(axis=1), np.finfo(float).tiny)
    turn, pivoted, _ = qr(factor / sizes, mode="economic", pivoting=True)
    turn = turn[:, : max(1, np.count_nonzero(np.abs(pivoted.diagonal()) > _INDEPENDENT))]
    return coordinates @ turn.conj(), turn.T @ basis.T


@in_place
def squared_norm(vector: Complex) -> float:
    total = 0.0
    for i in range(len(vector)):
        total += vector[i].real ** 2 + vector[i].imag ** 2
    return total


@kernel
def row_space(rows: Complex) -> tuple[Complex, Complex]:
    """(coordinates, basis) with `coordinates @ basis = rows` and orthonormal rows in `basis`.

    Gram-Schmidt, run twice over each row to keep nearly parallel rows orthogonal.
    """
    count, length = rows.shape
    basis = np.zeros((min(count, length), length), np.complex128)
    coordinates = np.zeros((count, len(basis)), np.complex128)
    rest = np.empty(length, np.complex128)
    rank = 0
    for row in range(count):
        unit = 1e-300  # each row is measured in its largest entry, so that no square underflows
        for i in range(length):
            unit = max(unit, abs(rows[row, i].real) + abs(rows[row, i].imag))
        for i in range(length):
            rest[i] = rows[row, i] * (1 / unit)
        size = squared_norm(rest)
        for step in range(2 * rank):
            axis = step % rank
            overlap = 0j
            for i in range(length):
                overlap += rest[i] * basis[axis, i].conjugate()
            coordinates[row, axis] += overlap * unit
            for i in range(length):
                rest[i] -= overlap * basis[axis, i]
        remainder = squared_norm(rest)
        if rank < len(basis) and remainder > 1e-28 * size:
            coordinates[row, rank] = np.sqrt(remainder) * unit
            shrink = 1 / np.sqrt(remainder)
            for i in range(length):
                basis[rank, i] = rest[i] * shrink
            rank += 1
    rank = max(rank, 1)
    trimmed = np.empty((count, rank), np.complex128)
    for row in range(count):
        for axis in range(rank):
            trimmed[row, axis] = coordinates[row, axis]
    return trimmed, basis[:rank]
