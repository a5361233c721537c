"""The solver-neutral cone program that algorithms pose and backends solve."""

import enum
import itertools
import math
from collections.abc import Sequence
from typing import Any, Protocol

import attrs
import numpy as np
from numpy.typing import NDArray

from robust_bf import kernels
from robust_bf.arrays import Complex, Integer, Real
from robust_bf.errors import InputError, is_interrupt

__all__ = ["ConeAnswer", "ConeProgram", "Outcome", "pack", "solve", "unpack"]

# Relative residuals: what first-order and interior-point solvers both reach, and what still suggests a design.
_ACCURATE = 1e-5
_USABLE = 1e-2


def pack(matrices: NDArray[Any]) -> Real:
    """Hermitian (..., d, d) as real (..., d²): Re + Im, row by row. It preserves inner products."""
    return np.asarray(matrices.real + matrices.imag, dtype=np.float64).reshape(*matrices.shape[:-2], -1)


def unpack(packed: Real) -> Complex:
    """The inverse of `pack`."""
    size = math.isqrt(packed.shape[-1])
    square = packed.reshape(*packed.shape[:-1], size, size)
    return np.asarray((0.5 + 0.5j) * square + (0.5 - 0.5j) * square.swapaxes(-1, -2), dtype=np.complex128)


@attrs.frozen(eq=False)
class ConeProgram:
    """Maximise `objective @ y` over real y, with every block of `constant + coefficients @ y` semidefinite.

    Block b is a packed Hermitian matrix of order `sizes[b]`; one of order 1 is a linear inequality.
    The dual minimises `constant @ x` over semidefinite blocks x with `coefficients.T @ x + objective = 0`.

    `warm_start` is None, or that of the answer to a program much like this one. A backend may ignore it.
    """

    objective: Real
    constant: Real
    coefficients: Real
    sizes: Integer
    warm_start: Any = attrs.field(default=None, kw_only=True)

    @classmethod
    def from_blocks(cls, objective: Real, blocks: Sequence[NDArray[Any]]) -> "ConeProgram":
        """From Hermitian stacks (1 + variables, d, d), each meaning block[0] + Σ y_i block[1 + i] ⪰ 0."""
        for block in blocks:
            if block.ndim != 3 or block.shape != (1 + len(objective), block.shape[1], block.shape[1]):
                raise InputError(f"A block has shape {block.shape}. Give ({1 + len(objective)}, d, d).")
        rows = np.concatenate([pack(block) for block in blocks], axis=1)
        sizes = np.array([block.shape[1] for block in blocks], dtype=np.int64)
        return cls(np.array(objective, dtype=np.float64), rows[0].copy(), rows[1:].T.copy(), sizes)

    def rows(self) -> list[slice]:
        """The rows that each block takes."""
        ends = itertools.accumulate((size**2 for size in self.sizes.tolist()), initial=0)
        return list(itertools.starmap(slice, itertools.pairwise(ends)))


class Outcome(enum.StrEnum):
    """What became of a cone program. An unbounded one counts as failed."""

    OPTIMAL = "optimal"
    INACCURATE = "inaccurate"
    INFEASIBLE = "infeasible"
    FAILED = "failed"


@attrs.frozen(eq=False)
class ConeAnswer:
    """A solver's answer.

    point: y, where the outcome is optimal or inaccurate.
    dual: x, packed like `constant`, so that `constant @ dual` bounds the optimum. For an infeasible program
        it is the proof: semidefinite, with `coefficients.T @ dual = 0` and `constant @ dual < 0`.
    residual: the largest relative primal, dual or gap error, as `solve` recomputed it.
    warm_start: whatever would help the same backend with a program much like this one.
    """

    outcome: Outcome
    point: Real | None = None
    dual: Real | None = None
    message: str = attrs.field(default="", kw_only=True)
    residual: float = attrs.field(default=math.inf, kw_only=True)
    warm_start: Any = attrs.field(default=None, kw_only=True)


class _Solver(Protocol):
    def solve(self, program: ConeProgram, /) -> ConeAnswer: ...


def solve(program: ConeProgram, backend: _Solver) -> ConeAnswer:
    """Solve `program` with an `rb.Backend`, such as `task.backend`.

    Returns:
        The answer, with its outcome decided from residuals recomputed here. A crash is `FAILED`.
    """
    try:
        answer = backend.solve(program)
        return answer if answer.outcome is Outcome.FAILED else _checked(program, answer)
    except InputError:
        raise
    except Exception as error:
        if is_interrupt(error):
            raise KeyboardInterrupt from None
        return ConeAnswer(Outcome.FAILED, message=f"{type(error).__name__}: {error}")


def _checked(program: ConeProgram, answer: ConeAnswer) -> ConeAnswer:
    dual = _vector(answer.dual, program.constant)
    blocks = program.constant, program.coefficients, program.sizes
    if answer.outcome is Outcome.INFEASIBLE:
        residual = kernels.residuals.infeasibility_error(*blocks, dual)
        if residual <= _ACCURATE:
            return ConeAnswer(Outcome.INFEASIBLE, None, dual, residual=residual)
        return ConeAnswer(Outcome.FAILED, message="the solver's proof of infeasibility does not hold")
    point = _vector(answer.point, program.objective)
    residual = kernels.residuals.optimality_error(program.objective, *blocks, point, dual)
    if residual <= _ACCURATE:
        return ConeAnswer(Outcome.OPTIMAL, point, dual, residual=residual, warm_start=answer.warm_start)
    message = f"the solver's answer has a relative residual of {residual:.1e}"
    if residual <= _USABLE:
        return ConeAnswer(Outcome.INACCURATE, point, dual, message=message, residual=residual)
    return ConeAnswer(Outcome.FAILED, message=message, residual=residual)


def _vector(values: Real | None, like: Real) -> Real:
    if values is None:
        raise ValueError("the backend's answer lacks its point or its dual")
    return np.ascontiguousarray(values, dtype=np.float64).reshape(like.shape)
