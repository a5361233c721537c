"""Starts for errors that are not balls. Beams can evade those, which may make other user subsets the best."""

from collections.abc import Callable

import numpy as np

import robust_bf as rb
from robust_bf.arrays import Complex, Mask, Real

# Evading pays where an error can leak this many times the noise. Past this many dimensions, the errors' worst direction
# is a small part of the space and a matrix is costly, so it takes more with their square.
_LOUD_ERROR, _FEW_DIMENSIONS = 30.0, 8
# The matrices keep this share of their trace above rounding, so that they have inverses at any SNR.
_ROUNDING = 1e-14
# How often the price of a user's own errors is adjusted.
_ROUNDS = 3
# Subsets grow from this many of each size, and twice as many single users, for up to this many multiplications in all.
_BREADTH, _MOST_WORK = 4, 1e8
# About the multiplications for the metric, or the beams, of all users once.
_MOST_WORK_FOR_ONE = 1e7


def can_evade(regions: rb.Regions) -> bool:
    """Whether the errors' directions matter, and a matrix for each of them is affordable."""
    count, dimension = regions.centres.shape
    if regions.are_balls or regions.radius.max() ** 2 < _LOUD_ERROR * max(1, dimension / _FEW_DIMENSIONS) ** 2:
        return False
    return bool(count * (regions.users + dimension) * dimension**2 <= _MOST_WORK_FOR_ONE)


def moments_of(regions: rb.Regions) -> tuple[Complex, Complex]:
    """For each ellipsoid, the matrices of the power that its centre receives, and the most that its errors do."""
    assert regions.axes is not None
    return _outer(regions.centres), regions.radius[:, None, None] ** 2 * (
        regions.axes.conj().swapaxes(1, 2) @ regions.axes
    )


class Evasion:
    """Zero forcing, with equal powers, that avoids the directions of the served users' errors as well as their rows."""

    def __init__(self, task: rb.Task) -> None:
        regions, users = task.regions, task.users
        self._rows, (centres, errors) = regions.centres[:users], moments_of(regions)
        self._errors = errors.reshape(-1, users, *errors.shape[1:]).sum(axis=0)
        self._heard = self._errors + centres.reshape(-1, *self._errors.shape).mean(axis=0)
        limited = [_outer(limit.regions.centres).sum(axis=0) for limit in task.limits if not limit.at_least]
        self._noise = np.eye(task.dimension) + sum(limited)
        self._support = np.ones(self._rows.shape, bool) if task.power.support is None else task.power.support.T

    def best_subsets(self, allowed: Mask, merits: Callable[[Real], Real], count: int) -> Mask:
        """Of those met by adding one user at a time to the best of each size, and everyone."""
        users, dimension = self._rows.shape
        singles = np.eye(users, dtype=bool)[allowed]
        met, scores = [allowed[None]], [merits(self.estimated_rates(allowed[None]))]
        level, work = singles, 0
        for _ in range(len(singles) - 1):
            work += int(level.sum()) * _ROUNDS * (dimension + users) * dimension**2
            if work > _MOST_WORK:
                break
            met.append(level)
            scores.append(merits(self.estimated_rates(level)))
            best = level[np.argsort(-scores[-1])[: _BREADTH * (2 if level is singles else 1)]]
            level = np.unique((best[:, None] | singles)[~(best @ singles.T)], axis=0)
        return np.concatenate(met)[np.argsort(-np.concatenate(scores))[:count]]

    def beams(self, subsets: Mask) -> Complex:
        """(subsets, dimension, users). Each has the most worst-case signal for what it costs the others."""
        users, dimension = self._rows.shape
        subset, user = np.nonzero(subsets)
        powers = 1 / subsets.sum(axis=1)[subset]
        costs = self._noise + np.tensordot(
            (subsets[subset] & (np.arange(users) != user[:, None])) * powers[:, None], self._heard, 1
        )
        inside, errors = _outer(self._support[user]), self._errors[user]
        costs, errors, rows = (
            np.where(inside, costs, np.eye(dimension)),
            errors * inside,
            self._rows[user] * self._support[user],
        )
        prices = powers
        for _ in range(_ROUNDS):
            matrix = costs + prices[:, None, None] * errors
            matrix += _ROUNDING * np.trace(matrix, axis1=1, axis2=2)[:, None, None] * np.eye(dimension)
            found = np.asarray(np.linalg.solve(matrix, rows.conj()[:, :, None])[:, :, 0])
            signal, reach = np.abs((rows * found).sum(axis=1)), np.sqrt(_form(errors, found)) + 1e-100
            # Stationarity of (signal - reach)² / cost.
            prices = np.minimum(_form(costs, found) / (reach * np.maximum(signal - reach, 0.1 * signal)), powers)
        beams = np.zeros((len(subsets), dimension, users), np.complex128)
        beams[subset, :, user] = found * (np.sqrt(powers) / np.linalg.norm(found, axis=1))[:, None]
        return beams

    def estimated_rates(self, subsets: Mask) -> Real:
        """(subsets, users): the rates of `beams` if the errors took their worst from each beam apart."""
        beams = self.beams(subsets)
        nominal = np.abs(self._rows @ beams)
        spread = (beams.conj()[:, None] * (self._errors @ beams[:, None])).real.sum(axis=2)
        reach, own = np.sqrt(np.maximum(spread, 0)), np.eye(len(self._rows), dtype=bool)
        signal = np.maximum(nominal - reach, 0)[:, own] ** 2
        return np.asarray(np.log2(1 + signal / (1 + np.where(own, 0, (nominal + reach) ** 2).sum(axis=2))))


def _outer(rows: np.ndarray) -> np.ndarray:
    return np.asarray(rows.conj()[:, :, None] * rows[:, None, :])


def _form(matrices: Complex, vectors: Complex) -> Real:
    return np.asarray(np.maximum(np.vecdot(vectors, (matrices @ vectors[:, :, None])[:, :, 0]).real, 0))
