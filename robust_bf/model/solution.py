"""A design that an algorithm found."""

from collections.abc import Callable, Sequence

import attrs
import numpy as np

from robust_bf.arrays import Real
from robust_bf.interfaces.status import Status
from robust_bf.model.report import Report

__all__ = ["Report", "Solution", "Step"]


@attrs.frozen
class Step:
    """One iteration: the utility as the algorithm itself measures it, and its proven bound if it has one."""

    utility: float
    upper_bound: float | None = None


@attrs.frozen(eq=False, repr=False, slots=False, getstate_setstate=False)
class Solution(Report):
    """A design that an algorithm found, within all limits, with what it guarantees.

    Attributes:
        algorithm: the name of the one that ran.
        status: why it stopped.
        upper_bound: a utility that no design exceeds, or None unless that was proven.
        power_lower_bound: after `minimize_power`, a total power that no design undercuts, or None unless proven.
    """

    algorithm: str
    status: Status
    iterations: int
    upper_bound: float | None
    power_lower_bound: float | None
    _history: Sequence[float] | Sequence[tuple[float, float]] | Real
    _as_beams: Callable[["Solution", int, int], "Solution"]

    @property
    def history(self) -> tuple[Step, ...]:
        """A step for each iteration."""
        return tuple(Step(*np.atleast_1d(entry).tolist()) for entry in np.asarray(self._history, float))

    def single_stream(self, *, draws: int = 100, seed: int = 0) -> "Solution":
        """Beams for a design above rank one, with their own rates; otherwise this solution.

        They serve the same objective: the utility after `solve`, the least power after `minimize_power`.

        Args:
            draws: how many random directions to try beside the principal ones.
            seed: the seed of those.

        Raises:
            SolverError: no beams were found that keep the limits or, after `minimize_power`, meet `min_rates`.
        """
        return self if self.beams is not None else self._as_beams(self, draws, seed)

    def _heading(self) -> str:
        heading = f"Solution by {self.algorithm}: {self.status}"
        if self.upper_bound is not None:
            heading += f"; no utility is above {self.upper_bound:.6g}"
        if self.power_lower_bound is not None:
            heading += f"; no power below {self.power_lower_bound:.6g} will do"
        return heading
