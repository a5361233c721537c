"""The semidefinite program of multicast, and the bound that its dual proves. docs/cone-methods.md derives both."""

from typing import NamedTuple

import numpy as np

import robust_bf as rb
from robust_bf import conic
from robust_bf.arrays import Complex, Integer, Real

# Where power is free, a solver's rounding would be worth any amount. These shares of all prices are tried as a floor.
_PRICE_FLOORS = (1e-9, 1e-6, 1e-4, 1e-2)
_ROUNDING = 1e-12


def groups_of(task: rb.Task) -> Integer | None:
    """Each user's stream, if the table is that of multicast."""
    table = task.table
    decoded = sorted((each.user, each.stream, each.after, False) for each in table.decodings)
    credited = sorted((user, each.stream, (), each.shared) for each in table.credits for user in each.users)
    is_multicast = decoded == credited and [user for user, *_ in decoded] == list(range(task.users))
    if not is_multicast or len(table.credits) < table.streams or len(task.variants) > 1:
        return None
    return np.array([stream for _, stream, *_ in decoded])


def size_of(task: rb.Task) -> tuple[int, int]:
    """The most variables and coefficients of a program."""
    order = min(task.dimension, len(task.regions.owner)) if _fits_the_span(task) else task.dimension
    variables, side = task.table.streams * order**2, order + 1 if task.regions.radius.any() else 1
    return variables, (variables + len(task.regions.owner)) * (variables + len(task.regions.owner) * side**2)


def _fits_the_span(task: rb.Task) -> bool:
    return task.regions.are_balls and task.power.only_total


class Relaxed(NamedTuple):
    """An answer. Its covariances meet their SINRs at up to `noise` times the true noise, and reach `level` at it.

    The dual gives each ellipsoid a weight, in `masses`, and in `moments` that times the mean hᴴh of channels in it.
    `prices` are those of the power limits.
    """

    factors: Complex
    noise: float
    level: float
    masses: Real
    moments: Complex
    prices: Real


class Relaxation:
    """Group g needs the rate `weights[g]` × level."""

    def __init__(self, task: rb.Task, groups: Integer, weights: Real) -> None:
        regions, self._backend, self._weights = task.regions, task.backend, weights
        self._basis, self._shares = np.eye(task.dimension, dtype=np.complex128), task.power.shares()
        if _fits_the_span(task):
            self._basis = np.linalg.qr(regions.centres.conj().T)[0]
            regions = rb.Regions(regions.centres @ self._basis, regions.radius, regions.owner)
            self._shares = np.ones((1, self._basis.shape[1]))
        counted = np.flatnonzero(weights[groups[regions.owner]])
        self._frames, self._groups = (
            [regions.frame(index) for index in counted.tolist()],
            groups[regions.owner[counted]],
        )
        order, support = self._basis.shape[1], task.stream_support
        self._places = [
            np.arange(order) if support is None else np.flatnonzero(support[:, g]) for g in range(len(weights))
        ]
        # Each variable's part in its group's covariance.
        self._units = [conic.unpack(np.eye(len(places) ** 2)) for places in self._places]
        self._group_of = np.repeat(np.arange(len(weights)), [len(units) for units in self._units])

    def solve(self, level: float) -> Relaxed | None:
        """The covariances that meet the SINRs of `level` under the most noise. None if the solver fails."""
        targets = self._targets(level)
        program, sizes = self._program(targets)
        answer = conic.solve(program, self._backend)
        if answer.point is None or answer.dual is None:
            return None
        duals = [_semidefinite(conic.unpack(answer.dual[rows])) for rows in program.rows()]
        masses, moments = [], []
        for frame, dual, scale in zip(self._frames, duals, targets[self._groups] / sizes, strict=False):
            dual[-1, -1] = max(dual[-1, -1].real, dual[:-1, :-1].trace().real)  # so that its errors are in the set
            masses.append(scale * dual[-1, -1].real)
            moments.append(scale * frame.conj().T @ dual @ frame)
        prices = np.array([dual[0, 0].real for dual in duals[-len(self._shares) :]])

        factors = np.zeros((len(targets), *self._basis.shape), np.complex128)
        for group, places in enumerate(self._places):
            values, vectors = np.linalg.eigh(conic.unpack(answer.point[: len(self._group_of)][self._group_of == group]))
            factors[group, :, : len(places)] = self._basis[:, places] @ (vectors * np.sqrt(values.clip(0)))[:, ::-1]
        noise = max(answer.point[-1] * (sizes / targets[self._groups]).min(), 0)
        sinr = targets * (noise if len(targets) == 1 else min(noise, 1))
        reached = (np.log2(1 + sinr[self._groups]) / self._weights[self._groups]).min()
        return Relaxed(factors, noise, reached, np.array(masses), np.array(moments), prices / (prices.sum() or 1))

    def refuted_level(self, found: Relaxed, high: float) -> float:
        """The least level under `high` that the dual of `found` proves out of reach, however poorly it was solved."""
        for floor in _PRICE_FLOORS[: 1 if len(self._shares) == 1 else None]:
            prices = found.prices + floor
            high = self._refuted_at(found, prices @ self._shares / prices.sum(), high)
        return high

    def _refuted_at(self, found: Relaxed, prices: Real, high: float) -> float:
        """For `prices` of the antennas' powers at which no design costs more than 1."""
        scale = prices**-0.5
        by_group = np.tensordot(np.arange(len(self._places))[:, None] == self._groups, found.moments, 1)
        by_group *= scale[:, None] * scale

        def is_refuted(level: float) -> bool:
            most = 0.0
            for group, (places, target) in enumerate(zip(self._places, self._targets(level), strict=True)):
                worth = by_group[group] / (target or 1) - np.delete(by_group, group, axis=0).sum(axis=0)
                values = np.linalg.eigvalsh(worth[np.ix_(places, places)])
                most = max(most, values.max(initial=0) + _ROUNDING * np.abs(values).max(initial=0))
            return bool(most < found.masses.sum())

        low = 0.0
        for _ in range(40):
            middle = (low + high) / 2
            low, high = (low, middle) if is_refuted(middle) else (middle, high)
        return high

    def _targets(self, level: float) -> Real:
        return np.asarray(np.expm1(self._weights * level * np.log(2)))

    def _program(self, targets: Real) -> tuple[conic.ConeProgram, Real]:
        """The program, and what each ellipsoid's inequality was divided by.

        Its variables are the covariances, a multiplier for each ellipsoid that is no point, and the noise. Its blocks
        are the ellipsoids', then the multipliers' signs, the covariances, and the power limits.
        """
        first = 1 + len(self._group_of)  # row 0 of a block is its constant
        count = first + sum(len(frame) > 1 for frame in self._frames) + 1
        sizes = np.array([np.linalg.norm(frame, 2) ** 2 or 1 for frame in self._frames])
        needs = targets[self._groups] / sizes
        ellipsoids: list[Complex] = []
        signs: list[Real] = []
        for frame, own, size, need in zip(self._frames, self._groups, sizes, needs / needs.max(), strict=True):
            block = np.zeros((count, len(frame), len(frame)), np.complex128)
            heard = [
                frame[:, at] @ units @ frame[:, at].conj().T
                for at, units in zip(self._places, self._units, strict=True)
            ]
            block[1:first] = (
                np.concatenate(heard) * np.where(self._group_of == own, 1, -targets[own])[:, None, None] / size
            )
            block[-1, -1, -1] = -need
            if len(frame) > 1:
                block[first + len(signs)] = np.diag([1] * (len(frame) - 1) + [-1])
                signs.append(np.eye(1, count, first + len(signs)).reshape(count, 1, 1))
            ellipsoids.append(block)
        covariances, limits = [], np.zeros((len(self._shares), count, 1, 1))
        limits[:, 0] = 1
        for group, (places, units) in enumerate(zip(self._places, self._units, strict=True)):
            rows = 1 + np.flatnonzero(self._group_of == group)
            covariances.append(np.zeros((count, *units.shape[1:]), np.complex128))
            covariances[-1][rows] = units
            limits[:, rows, 0, 0] = -self._shares[:, places] @ units.diagonal(0, 1, 2).real.T
        blocks = [*ellipsoids, *signs, *covariances, *limits]
        return conic.ConeProgram.from_blocks(np.eye(1, count - 1, count - 2)[0], blocks), sizes


def _semidefinite(matrix: Complex) -> Complex:
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors * values.clip(0) @ vectors.conj().T)
