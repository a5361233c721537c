"""The project's own SDP solver."""

from typing import NamedTuple

import attrs
import numpy as np

import robust_bf as rb
from robust_bf.arrays import Integer, Real
from robust_bf.conic import ConeAnswer, ConeProgram, Outcome
from robust_bf_plugins.options import count, positive

# An answer within this factor of the tolerance is not worth a second attempt.
_NEAR_ENOUGH = 10
_DEPENDENT = 1e-14  # a combination of unit columns this short is rounding
_SHORTEST = 1e-300


class _WarmStart(NamedTuple):
    sizes: Integer
    point: Real
    slack: Real
    dual: Real

    def fits(self, program: ConeProgram) -> bool:
        return len(self.point) == len(program.objective) and self.sizes.tolist() == program.sizes.tolist()


@attrs.frozen(kw_only=True)
class Dense(rb.Backend):
    """A compiled primal-dual interior-point solver for small dense Hermitian programs."""

    tolerance: float = positive(1e-7)
    max_iterations: int = count(80)

    def solve(self, program: ConeProgram) -> ConeAnswer:
        warm = program.warm_start
        if isinstance(warm, _WarmStart) and warm.fits(program):
            answer = self._attempt(program, warm)
            if answer.point is not None and answer.residual < _NEAR_ENOUGH * self.tolerance:
                return answer
        answer = self._attempt(program)
        if answer.outcome is not Outcome.INACCURATE or answer.residual < _NEAR_ENOUGH * self.tolerance:
            return answer
        # The Newton system squares the coefficients' condition number, which at high SNR is large. Variables
        # in which the columns are orthonormal remove that, at the price of the blocks' sparsity.
        lengths = np.maximum(np.linalg.norm(program.coefficients, axis=0), _SHORTEST)
        columns, values, right = np.linalg.svd(program.coefficients / lengths, full_matrices=False)
        kept = values > _DEPENDENT * values[0]
        change = right[kept].T / values[kept] / lengths[:, None]
        columns = np.ascontiguousarray(columns[:, kept])
        second = self._attempt(ConeProgram(program.objective @ change, program.constant, columns, program.sizes))
        if second.residual >= answer.residual:
            return answer
        return second if second.point is None else attrs.evolve(second, point=change @ second.point, warm_start=None)

    def _attempt(self, program: ConeProgram, warm: _WarmStart | None = None) -> ConeAnswer:
        from robust_bf_plugins.backends.dense.kernels import interior_point as solver

        if warm is None:
            point, (slack, dual) = np.zeros(len(program.objective)), np.zeros((2, len(program.constant)))
        else:
            point, slack, dual = warm.point.copy(), warm.slack.copy(), warm.dual.copy()
        data = program.objective, program.constant, program.coefficients, program.sizes
        verdict, error = solver.solve(data, self.tolerance, self.max_iterations, (point, slack, dual), warm is not None)
        if verdict == solver.INFEASIBLE:
            return ConeAnswer(Outcome.INFEASIBLE, None, dual, residual=0.0)
        if verdict == solver.UNBOUNDED:
            return ConeAnswer(Outcome.FAILED, message="the program is unbounded")
        outcome = Outcome.OPTIMAL if error <= self.tolerance else Outcome.INACCURATE
        return ConeAnswer(
            outcome, point, dual, residual=error, warm_start=_WarmStart(program.sizes, point, slack, dual)
        )
