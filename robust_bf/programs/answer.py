"""What a solved `Program` tells."""

import functools

import attrs
import numpy as np

from robust_bf.arrays import Complex, Real
from robust_bf.conic import ConeAnswer, Outcome, unpack
from robust_bf.errors import SolverError
from robust_bf.programs.expressions import Affine, affine
from robust_bf.programs.layout import Block, Layout

_TINY = 1e-100  # in place of a dual's zero, so that every distribution has some mass
_FAINT = 1e-5  # ten times the loosest built-in solver's tolerance


@attrs.frozen(eq=False)
class Prices:
    """A program's dual solution, repaired so that it is exactly what it claims to be, however poor the solver.

    Attributes:
        channels: (users, dimension, dimension): E[hᴴh] under a distribution on each user's uncertainty set.
        users: (users,): what the objective gains for each unit less of a user's noise. They are dual uplink powers.
        power: what it gains for each unit more of a limit in `task.power.shares()`.
        limit_channels: (limits, dimension, dimension): for each of `task.limits`, the sum of its rows' E[hᴴh].
        limits: (limits,): what it gains for each unit by which such a limit is eased.
    """

    channels: Complex
    users: Real
    power: Real
    limit_channels: Complex
    limits: Real


class Answer:
    """What `Program.solve` returns. Reading a value raises SolverError unless it is `usable`.

    Attributes:
        outcome: a `conic.Outcome`, from residuals that the core recomputed.
        message: why the outcome is not optimal.
    """

    def __init__(self, found: ConeAnswer, layout: Layout, targets: Real, sizes: Real, units: Real, unit: float) -> None:
        self.outcome = found.outcome
        self.message = found.message or ("it called the program infeasible" if found.point is None else "")
        self._found, self._layout, self._targets = found, layout, targets
        self._sizes, self._units, self._unit = sizes, units, unit

    @property
    def usable(self) -> bool:
        """Whether the outcome is optimal or inaccurate, so that there are values to read."""
        return self.outcome in (Outcome.OPTIMAL, Outcome.INACCURATE)

    @functools.cached_property
    def covariances(self) -> Complex:
        """(users, dimension, dimension). They keep the constraints to the solver's tolerance."""
        layout, packed = self._layout, self._point()[: self._layout.packed]
        parts = [unpack(packed[layout.user_of_column == user]) for user in range(len(layout.bases))]
        return np.array([basis @ part @ basis.conj().T for basis, part in zip(layout.bases, parts, strict=True)])

    def value(self, expression: Affine) -> float:
        """The value of a variable, a power, or a sum of their multiples."""
        return float(self._layout.row_of(affine(expression)) @ np.append(self._point(), 1))

    def largest_targets(self) -> Real:
        """(users,): the largest SINRs that these covariances prove with these S-lemma multipliers and no margin.

        `task.rates` chooses the best multipliers, and so gives at least as much.
        """
        from robust_bf.programs.kernels.targets import largest_targets

        layout = self._layout
        return largest_targets(*layout.user_rows, layout.sizes, self._point(), self._sizes)

    @functools.cached_property
    def prices(self) -> Prices:
        """The dual solution. An infeasible program has one too: its proof, in any unit."""
        return self._prices(0.0)

    @functools.cached_property
    def rounded_prices(self) -> Prices:
        """`prices` without the faint errors that an interior-point solver leaves in every direction.

        At high SNR even those can pass for signal, so that these prove more. Some are needed, so they may prove less.
        """
        return self._prices(_FAINT)

    def _prices(self, faint: float) -> Prices:
        layout, task = self._layout, self._layout.task
        if self._found.dual is None:
            raise self._failure()
        dual = self._found.dual * self._unit
        channels, mass = _moments(layout.user_blocks, dual, task.users, task.dimension, faint)
        limit_channels = np.zeros((len(task.limits), task.dimension, task.dimension), np.complex128)
        for index, limit in enumerate(task.limits):
            blocks = [block for block in layout.blocks if block.limit == index]
            limit_channels[index] = _moments(blocks, dual, limit.regions.users, task.dimension, faint)[0].sum(axis=0)
        power, limits = np.maximum(dual[layout.power_rows], 0), np.maximum(dual[layout.limit_rows], 0)
        return Prices(channels, mass * self._targets / self._sizes, power, limit_channels, limits)

    def _point(self) -> Real:
        if self._found.point is None:
            raise self._failure()
        return self._found.point * self._units

    def _failure(self) -> SolverError:
        return SolverError(f"The backend did not solve the program: {self.message}. Try another backend.")


def _moments(blocks: list[Block], dual: Real, owners: int, dimension: int, faint: float) -> tuple[Complex, Real]:
    """Each owner's E[hᴴh], and its mass. Eigenvalues under the share `faint` of a block's largest are left out.

    A block's dual is a multiple of E[(u, 1)ᴴ (u, 1)] for a distribution on |u| ≤ 1 exactly when it is semidefinite
    and its last diagonal entry is at least the sum of the others.
    """
    moments, mass = np.zeros((owners, dimension, dimension), np.complex128), np.zeros(owners)
    for block in blocks:
        values, vectors = np.linalg.eigh(unpack(dual[block.rows]))
        root = vectors * np.sqrt(np.maximum(values * (values > faint * values[-1]), _TINY))
        weights = (root.real**2 + root.imag**2).sum(axis=1).tolist()
        spread = sum(weights[:-1])
        if spread > weights[-1]:
            root[:-1] *= (weights[-1] / spread) ** 0.5
        rows = root.conj().T @ block.frame
        moments[block.owner] += rows.conj().T @ rows
        mass[block.owner] += weights[-1]
    return moments / np.where(mass > 0, mass, 1)[:, None, None], mass
