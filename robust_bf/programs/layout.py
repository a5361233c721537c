"""From what a `Program` asks to a `ConeProgram`, by the S-lemma.

x M xᴴ ≥ c for every x = (u, 1) @ F with |u| ≤ 1 exactly when F M Fᴴ + diag(λ, …, λ, -λ - c) ⪰ 0 for some λ ≥ 0.
"""

import functools
from typing import NamedTuple

import numpy as np

from robust_bf.arrays import Complex, Integer, Mask, Real
from robust_bf.conic import ConeProgram, pack, unpack
from robust_bf.interfaces.regions import Regions
from robust_bf.interfaces.task import Task
from robust_bf.programs.expressions import Affine


class Margin(NamedTuple):
    """The arguments of `Program.require_sinr`."""

    fixed: Affine
    by_error: Affine
    relative: bool


class Terms(NamedTuple):
    """What a program holds beside the task's own limits and the SINR targets."""

    variables: int
    margins: dict[int, Margin]
    inequalities: list[Affine]
    objective: Affine
    lower_level: float


class Block(NamedTuple):
    """One ellipsoid's inequality. `limit` is None for a user's; otherwise `owner` is a row of that limit."""

    frame: Complex
    radius: float
    owner: int
    limit: int | None
    rows: slice


class Template(NamedTuple):
    """A program with every user's block as signal + interference, and the margins apart. `Layout` gives the order.

    Attributes:
        rows: affine functions, with the constant last.
        objective: one coefficient for each variable.
        owner, corner: for each row of a user's block, that user, and 1 where the noise enters.
        user_of_column: for each variable of a covariance, whose it is.
        margins, margin_rows, margin_owner: affine functions to take from these rows, for these users.
        relative, needs_target: for each user, whether its margin is relative, and whether it lapses without a target.
        scalars: how many variables the caller made.
        first_free: the first of the last rows, which have no natural scale.
    """

    rows: Real
    objective: Real
    owner: Integer
    corner: Real
    user_of_column: Integer
    margins: Real
    margin_rows: Integer
    margin_owner: Integer
    relative: Mask
    needs_target: Mask
    scalars: int
    first_free: int


class Layout:
    """A program with each covariance posed as T X Tᴴ for its T in `bases`, and the targets left open.

    Variables: the packed X, the caller's scalars, the power received by each row of each limit, and a multiplier for
    each ellipsoid that is not a point. Blocks: the users' ellipsoids, the limits' ellipsoids, each X, and then linear
    inequalities: the power limits, the limits on received power, the multipliers' signs and the caller's own.
    """

    def __init__(self, task: Task, terms: Terms, bases: list[Complex]) -> None:
        self.task, self.bases = task, bases
        self.blocks: list[Block] = []
        self._add_blocks(task.regions, None, [row for row, k in enumerate(task.regions.owner) if k in terms.margins])
        self.user_blocks = list(self.blocks)
        for index, limit in enumerate(task.limits):
            self._add_blocks(limit.regions, index, list(range(len(limit.regions.owner))))
        widths = [basis.shape[1] for basis in bases]
        self.user_of_column = np.repeat(np.arange(task.users), np.square(widths))
        self.packed = packed = len(self.user_of_column)
        self.scalars = slice(packed, packed + terms.variables)
        self._first_received = np.cumsum([self.scalars.stop, *(limit.regions.users for limit in task.limits)])
        uncertain = sum(len(block.frame) > 1 for block in self.blocks)
        self.multipliers = slice(int(self._first_received[-1]), int(self._first_received[-1]) + uncertain)

        shares, robust = task.power.shares(), self.blocks[-1].rows.stop if self.blocks else 0
        self.power_rows = slice(robust + packed, robust + packed + len(shares))
        self.limit_rows = slice(self.power_rows.stop, self.power_rows.stop + len(task.limits))
        self._free_rows = slice(self.limit_rows.stop, self.limit_rows.stop + uncertain + len(terms.inequalities))
        orders = [len(block.frame) for block in self.blocks]
        self.sizes = np.array(orders + widths + [1] * (self._free_rows.stop - self.power_rows.start))
        # Each row is an affine function: the last column is its constant.
        self._rows = np.zeros((self._free_rows.stop, self.multipliers.stop + 1))
        np.fill_diagonal(self._rows[robust:, :packed], 1)
        sent = np.concatenate([pack(basis.conj()[:, :, None] * basis[:, None, :]) for basis in bases], axis=1)
        self._rows[self.power_rows, :packed], self._rows[self.power_rows, -1] = -shares @ sent, 1
        for row, expression in enumerate(terms.inequalities, start=self._free_rows.start + uncertain):
            self._rows[row] = self.row_of(expression)
        self._add_limits(terms.lower_level)
        self._template = self._with_ellipsoids(terms)

    def row_of(self, expression: Affine) -> Real:
        """Its coefficients, and last its constant."""
        row = np.zeros(self.multipliers.stop + 1)
        if expression.weights is not None:
            pairs = zip(self.bases, expression.weights, strict=True)
            row[: self.packed] = np.concatenate([pack(basis.conj().T @ weight @ basis) for basis, weight in pairs])
        for index, coefficient in expression.scalars.items():
            row[self.packed + index] = coefficient
        row[-1] = expression.constant
        return row

    def program(self, targets: Real, sizes: Real, warm_start: object) -> tuple[ConeProgram, Real, float]:
        """The program with each SINR inequality divided by its size, and the units of its variables and objective."""
        from robust_bf.programs.kernels.assembly import assemble

        objective, constant, matrix, units, unit = assemble(tuple(self._template), targets, sizes)
        return ConeProgram(objective, constant, matrix, self.sizes, warm_start=warm_start), units, unit

    @functools.cached_property
    def user_rows(self) -> tuple[Real, Integer, Real, Integer, int]:
        """The rows of the users' blocks, their owners, the noise's places, each column's user, the first multiplier."""
        return self._rows[: len(self.owner)], self.owner, self.corner, self.user_of_column, self.multipliers.start

    def semidefinite(self, point: Real) -> Real:
        """`point` with each X's negative eigenvalues, which are the solver's rounding, set to 0."""
        point = point.copy()
        for user in range(len(self.bases)):
            columns = np.flatnonzero(self.user_of_column == user)
            values, vectors = np.linalg.eigh(unpack(point[columns]))
            point[columns] = pack((vectors * np.maximum(values, 0)) @ vectors.conj().T)
        return point

    def _add_blocks(self, regions: Regions, limit: int | None, ellipsoids: list[int]) -> None:
        for index in ellipsoids:
            frame, start = regions.frame(index), self.blocks[-1].rows.stop if self.blocks else 0
            rows = slice(start, start + len(frame) ** 2)
            self.blocks.append(Block(frame, float(regions.radius[index]), int(regions.owner[index]), limit, rows))

    def _add_limits(self, lower_level: float) -> None:
        for index, limit in enumerate(self.task.limits):
            row = self._rows[self.limit_rows.start + index]
            row[self._first_received[index] : self._first_received[index + 1]] = 1 if limit.at_least else -1
            row[-1] = -lower_level if limit.at_least else 1

    def _with_ellipsoids(self, terms: Terms) -> Template:
        task, margins = self.task, terms.margins
        self.owner = np.array([block.owner for block in self.user_blocks for _ in range(len(block.frame) ** 2)], int)
        self.corner = np.zeros(len(self.owner))
        in_margins = np.zeros((len(self.owner), self._rows.shape[1]))
        covered: list[tuple[int, int, Real]] = []  # a multiplier's row, its user and the margin
        in_span = task.regions.are_balls and task.dimension < task.problem.antennas
        column, sign_row = self.multipliers.start, self._free_rows.start
        for block in self.blocks:
            rows, (errors, corner) = self._rows[block.rows], _diagonals(len(block.frame))
            rows[:, : self.packed] = np.hstack([_congruence(block.frame @ basis) for basis in self.bases])
            if block.limit is not None:
                rows[:, self._first_received[block.limit] + block.owner] = -corner
                rows *= 1 if task.limits[block.limit].at_least else -1
            else:
                margin = margins[block.owner]
                by_error = block.radius**2 * self.row_of(margin.by_error)
                self.corner[block.rows] = corner
                in_margins[block.rows] = corner[:, None] * self.row_of(margin.fixed) + errors[:, None] * by_error
                if in_span and by_error.any():  # for errors outside the span, the multiplier alone covers the margin
                    covered.append((sign_row, block.owner, by_error))
            if len(block.frame) > 1:
                rows[:, column], self._rows[sign_row, column] = errors - corner, 1
                column, sign_row = column + 1, sign_row + 1
        entered = np.flatnonzero(in_margins.any(axis=1))
        relative = np.array([user in margins and margins[user].relative for user in range(task.users)])
        return Template(
            self._rows,
            self.row_of(terms.objective)[:-1],
            self.owner,
            self.corner,
            self.user_of_column,
            np.vstack([in_margins[entered], *(margin for _, _, margin in covered)]),
            np.array([*entered, *(row for row, _, _ in covered)], np.int64),
            np.array([*self.owner[entered], *(user for _, user, _ in covered)], np.int64),
            relative,
            relative | (np.bincount(self.owner[entered], minlength=task.users) == 0),
            terms.variables,
            self._free_rows.start,
        )


@functools.cache
def _diagonals(order: int) -> tuple[Real, Real]:
    """diag(1, …, 1, 0) and diag(0, …, 0, 1), packed."""
    last = np.arange(order) == order - 1
    return pack(np.diag(~last)), pack(np.diag(last))


def _congruence(factor: Complex) -> Real:
    """The matrix of X -> factor X factorᴴ between packed matrices."""
    products = factor[:, None, :, None] * factor.conj()[None, :, None, :]
    return np.asarray(products.real + products.imag.swapaxes(2, 3)).reshape(len(factor) ** 2, -1)
