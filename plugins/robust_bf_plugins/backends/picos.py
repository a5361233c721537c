"""Any SDP solver that PICOS has."""

import contextlib
import functools
import importlib.util
import threading
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

import robust_bf as rb
from robust_bf.arrays import Real
from robust_bf.conic import ConeAnswer, ConeProgram, Outcome, pack, unpack
from robust_bf_plugins.options import count, positive

# The SDP solvers that PICOS drives: the module that each imports, and the package that brings it.
_SOLVERS = {
    "cvxopt": ("cvxopt", "cvxopt"),
    "qics": ("qics", "qics"),
    "mosek": ("mosek", "mosek"),
    "mskfsn": ("mosek", "mosek"),
    "smcp": ("smcp", "smcp"),
}
_TOLERANCES = [f"{kind}_{error}_tol" for kind in ("abs", "rel") for error in ("prim_fsb", "dual_fsb", "ipm_opt")]

# WCUM's programs lose their interior as it converges, and CVXOPT divides by zero if asked for more than this.
_CVXOPT_TOLERANCE = 1e-6
_OTHER_TOLERANCE = 1e-8
_SECOND_TRY_LOOSER = 10
# Constraints are kept for the next program up to this size and number: 16 MiB in all.
_MOST_KEPT_BYTES = 1 << 18
_MOST_KEPT = 64

_LOCK = threading.Lock()  # CVXOPT keeps its options in a global


@contextlib.contextmanager
def _callers_options_kept() -> Iterator[None]:
    """PICOS clears CVXOPT's global options and writes its own there."""
    from cvxopt.solvers import options

    saved = dict(options)
    try:
        yield
    finally:
        options.clear()
        options.update(saved)


def _solver(name: str) -> str:
    name = str(name).lower()
    if name == "cvxopt":  # a dependency, so the default backend costs no look-up
        return name
    if name not in _SOLVERS:
        import picos

        if name not in picos.solvers.all_solvers() or not _solves_sdps(name):
            raise rb.InputError(f"PICOS has no SDP solver {name!r}. Choose from: {', '.join(_SOLVERS)}.")
    module, package = _SOLVERS.get(name, (name, name))
    if importlib.util.find_spec(module) is None:
        raise rb.InputError(f"The solver {name} is not installed. Install it with: pip install {package}")
    return name


def _solves_sdps(name: str) -> bool:
    import picos

    model = picos.Problem()
    model.add_constraint(picos.SymmetricVariable("X", 2) >> picos.I(2))
    return bool(picos.solvers.get_solver(name).supports(model.footprint))


@attrs.frozen(kw_only=True)
class Picos(rb.Backend):
    """An SDP solver through PICOS: cvxopt, qics, mosek and so on."""

    solver: str = attrs.field(default="cvxopt", converter=_solver)
    tolerance: float | None = positive(None)
    max_iterations: int = count(100)

    def solve(self, program: ConeProgram) -> ConeAnswer:
        tolerance = self.tolerance or (_CVXOPT_TOLERANCE if self.solver == "cvxopt" else _OTHER_TOLERANCE)
        if (answer := _answer_from_constant_blocks(program, tolerance)) is not None:
            return answer
        with _LOCK, _callers_options_kept():
            with contextlib.suppress(ArithmeticError, ValueError):
                answer = self._solve(program, tolerance, "qr")
                if answer.outcome in (Outcome.OPTIMAL, Outcome.INFEASIBLE):
                    return answer
            # QR is CVXOPT's most accurate factorisation, and LDL its most forgiving. Try that, and stop
            # earlier; the core grades what it gives.
            return self._solve(program, _SECOND_TRY_LOOSER * tolerance, "ldl")

    def _solve(self, program: ConeProgram, tolerance: float, factorisation: str) -> ConeAnswer:
        import picos

        data = np.column_stack([program.constant, program.coefficients])
        blocks = _blocks(program, varying=True)
        scalars = [rows.start for rows, size in blocks if size == 1]
        groups: list[tuple[Any, int]] = [(scalars, 1)] if scalars else []
        groups += [(rows, size) for rows, size in blocks if size > 1]
        # PICOS takes the rows y ≥ 0 alone for the variable's own cone, and then cannot find their dual for QICS.
        is_orthant = len(groups) == 1 and np.array_equal(data[scalars], np.eye(data.shape[1])[1:])
        stretch = 2.0 if is_orthant else 1.0
        data = stretch * data
        variable = _variable(len(program.objective))
        constraints = [_constraint(variable, size, data[rows].tobytes(), i) for i, (rows, size) in enumerate(groups)]

        # CVXOPT takes a dual beyond 1 / tolerance for proof of unboundedness, and large coefficients bring
        # large duals. Shrinking the objective shrinks them.
        shrink = max(1.0, np.abs(program.coefficients).max()) ** -0.5 if self.solver == "cvxopt" else 1.0
        model = picos.Problem(useOptions=_options(self.solver, tolerance, self.max_iterations))
        model.options.cvxopt_kktsolver = factorisation
        model.options.abs_ipm_opt_tol = float(shrink * tolerance)
        model.set_objective("max", _affine(variable, np.append(0, shrink * program.objective)[None], (1, 1)))
        for constraint in constraints:
            model.add_constraint(constraint)
        # The model is already in the form that every SDP solver takes, so PICOS need not search for one.
        found = picos.solvers.get_solver(self.solver)(model).execute()

        if any(found.duals.get(constraint) is None for constraint in constraints):
            return ConeAnswer(Outcome.FAILED, message=f"{self.solver} ended as {found.problemStatus}")
        dual = np.zeros(len(data))
        for constraint, (rows, size) in zip(constraints, groups, strict=True):
            dual[rows] = _packed_dual(np.array(found.duals[constraint]), size) * stretch / shrink
        if found.problemStatus == "infeasible":
            return ConeAnswer(Outcome.INFEASIBLE, None, dual)
        if found.problemStatus == "unbounded" or found.primals.get(variable) is None:
            return ConeAnswer(Outcome.FAILED, message=f"{self.solver} ended as {found.problemStatus}")
        outcome = Outcome.OPTIMAL if found.claimedStatus == "optimal" else Outcome.INACCURATE
        return ConeAnswer(outcome, np.array(found.primals[variable], dtype=np.float64).ravel(), dual)


def _blocks(program: ConeProgram, varying: bool) -> list[tuple[slice, int]]:
    """The rows and orders of the blocks that depend on the variables, or of those that do not."""
    blocks = zip(program.rows(), program.sizes.tolist(), strict=True)
    return [(rows, size) for rows, size in blocks if program.coefficients[rows].any() == varying]


def _answer_from_constant_blocks(program: ConeProgram, tolerance: float) -> ConeAnswer | None:
    """QICS fails on a block with no variable, so no solver is given one. Each holds or fails by itself."""
    dual, constant_blocks = np.zeros(len(program.constant)), _blocks(program, varying=False)
    for rows, _ in constant_blocks:
        values, vectors = np.linalg.eigh(unpack(program.constant[rows]))
        if values[0] < -tolerance * np.abs(values).max():
            dual[rows] = pack(np.outer(vectors[:, 0], vectors[:, 0].conj())) / -values[0]
            return ConeAnswer(Outcome.INFEASIBLE, None, dual)
    if len(constant_blocks) < len(program.sizes):
        return None
    if program.objective.any():
        return ConeAnswer(Outcome.FAILED, message="the program is unbounded")
    return ConeAnswer(Outcome.OPTIMAL, np.zeros(len(program.objective)), dual)


@functools.lru_cache
def _options(solver: str, tolerance: float, max_iterations: int) -> Any:
    import picos

    settings = dict.fromkeys(_TOLERANCES, tolerance)
    return picos.Options(solver=solver, verbosity=0, duals=True, max_iterations=max_iterations, **settings)


@functools.lru_cache
def _variable(length: int) -> Any:
    import picos

    return picos.RealVariable("y", length)


def _affine(variable: Any, data: Real, shape: tuple[int, int]) -> Any:
    """data[:, 0] + data[:, 1:] @ variable."""
    import cvxopt
    import picos

    terms = {(): cvxopt.matrix(data[:, :1].copy()), (variable,): cvxopt.sparse(cvxopt.matrix(data[:, 1:].copy()))}
    return picos.expressions.AffineExpression("block", shape, terms)


def _constraint(variable: Any, size: int, raw: bytes, position: int) -> Any:
    """A block's constraint. Small ones are kept, since most recur unchanged from one program to the next."""
    build = _kept_constraint if len(raw) < _MOST_KEPT_BYTES else _new_constraint
    return build(variable, size, raw, position)


def _new_constraint(variable: Any, size: int, raw: bytes, position: int) -> Any:
    data = np.frombuffer(raw).reshape(-1, 1 + variable.dim)
    if size == 1:
        return _affine(variable, data, (len(data), 1)) >= 0
    matrices = unpack(data.T)
    real = np.block([[matrices.real, -matrices.imag], [matrices.imag, matrices.real]])
    return _affine(variable, real.reshape(len(real), -1).T, (2 * size, 2 * size)) >> 0


_kept_constraint = functools.lru_cache(maxsize=_MOST_KEPT)(_new_constraint)


def _packed_dual(dual: Real, size: int) -> Real:
    """The adjoint of the real embedding in `_new_constraint`."""
    if size == 1:
        return dual.ravel()
    dual = dual.reshape(2, size, 2, size)
    return pack(dual[0, :, 0] + dual[1, :, 1] + 1j * (dual[1, :, 0] - dual[0, :, 1]))
