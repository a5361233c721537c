import attrs
import numpy as np
import pytest

import robust_bf as rb
from robust_bf import conic
from robust_bf.conic import ConeProgram, Outcome
from support import BACKENDS, Failing


def random_program(seed, feasible=True):
    """Built around a strictly feasible dual, and either a strictly feasible point or a proof that none exists."""
    rng = np.random.default_rng(seed)
    sizes = np.append(rng.integers(1, 5, 3), 3)

    def definite():
        roots = [rng.standard_normal((size, size, 2)) @ [1, 1j] for size in sizes]
        return np.concatenate([conic.pack(root @ root.conj().T + 0.1 * np.eye(len(root))) for root in roots])

    coefficients = rng.standard_normal(((sizes**2).sum(), rng.integers(2, 8)))
    constant = definite() + coefficients @ rng.standard_normal(coefficients.shape[1])
    if not feasible:
        proof = definite()
        coefficients -= np.outer(proof, proof @ coefficients) / (proof @ proof)
        constant -= proof * (proof @ constant / (proof @ proof) + 0.2)
    return ConeProgram(-coefficients.T @ definite(), constant, coefficients, sizes)


def badly_scaled(program, seed):
    """The same optimum, with blocks and variables in units up to 1e10 apart."""
    rng = np.random.default_rng(seed)
    rows = np.repeat(10 ** rng.uniform(-5, 5, len(program.sizes)), program.sizes**2)
    columns = 10 ** rng.uniform(-5, 5, len(program.objective))
    coefficients = rows[:, None] * program.coefficients * columns
    return ConeProgram(program.objective * columns, program.constant * rows, coefficients, program.sizes)


@pytest.mark.parametrize("seed", range(12))
def test_the_backends_agree_on_random_programs(seed):
    program = random_program(seed)
    runs = [(program, backend) for backend in BACKENDS] + [(badly_scaled(program, seed), "dense")]
    values = []
    for posed, backend in runs:
        answer = conic.solve(posed, rb.backend(backend))
        assert answer.outcome is Outcome.OPTIMAL, backend
        values += [posed.objective @ answer.point, posed.constant @ answer.dual]
    assert values == pytest.approx([values[0]] * len(values), rel=2e-5, abs=2e-5)


@pytest.mark.parametrize("seed", range(8))
def test_the_backends_prove_infeasibility(seed):
    program = random_program(seed, feasible=False)
    for posed, backend in [(program, backend) for backend in BACKENDS] + [(badly_scaled(program, seed), "dense")]:
        answer = conic.solve(posed, rb.backend(backend))
        assert answer.outcome is Outcome.INFEASIBLE, backend
        assert posed.constant @ answer.dual < 0


@pytest.mark.parametrize("seed", range(8))
def test_a_warm_start_saves_steps_on_a_like_program(seed):
    program, hurried = random_program(seed), rb.backend("dense", max_iterations=6)
    moved = attrs.evolve(program, constant=program.constant * 1.0001)
    first = conic.solve(program, rb.backend("dense"))
    warm = conic.solve(attrs.evolve(moved, warm_start=first.warm_start), hurried)
    assert warm.residual < conic.solve(moved, hurried).residual
    assert moved.objective @ warm.point == pytest.approx(1.0001 * program.objective @ first.point, rel=1e-5)


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_warm_start_that_does_not_suit_changes_no_answer(backend):
    program, solver = random_program(0), rb.backend(backend)
    first = conic.solve(program, rb.backend("dense"))
    for other in (random_program(1), badly_scaled(program, 0), random_program(0, feasible=False)):
        cold = conic.solve(other, solver)
        for warm_start in (first.warm_start, "another backend's"):
            warm = conic.solve(attrs.evolve(other, warm_start=warm_start), solver)
            assert warm.outcome is cold.outcome
            if cold.point is not None:
                assert other.objective @ warm.point == pytest.approx(other.objective @ cold.point, rel=1e-5)


def test_dense_takes_a_repeated_variable_and_coefficients_that_are_only_rounding():
    program = random_program(0)
    expected = program.objective @ conic.solve(program, rb.backend("picos")).point
    coefficients = np.column_stack([program.coefficients, program.coefficients[:, 0]])
    loose = np.full((1, coefficients.shape[1]), 1e-17)
    wider = ConeProgram(
        np.append(program.objective, program.objective[0]),
        np.append(program.constant, 1.0),
        np.vstack([coefficients, loose]),
        np.append(program.sizes, 1),
    )
    assert wider.objective @ conic.solve(wider, rb.backend("dense")).point == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("change", "outcome"),
    [
        (lambda answer: attrs.evolve(answer, outcome=Outcome.INACCURATE), Outcome.OPTIMAL),
        (lambda answer: attrs.evolve(answer, dual=answer.dual * 1.001), Outcome.INACCURATE),
        (lambda answer: attrs.evolve(answer, point=answer.point + 1), Outcome.FAILED),
        (lambda answer: attrs.evolve(answer, point=answer.point * np.nan), Outcome.FAILED),
        (lambda answer: attrs.evolve(answer, dual=None), Outcome.FAILED),
        (lambda answer: attrs.evolve(answer, outcome=Outcome.INFEASIBLE), Outcome.FAILED),
        (None, Outcome.FAILED),
    ],
)
def test_the_outcome_comes_from_the_residuals_not_from_the_solvers_word(change, outcome):
    assert conic.solve(random_program(1), Failing(0, change)).outcome is outcome


def test_packing_keeps_inner_products():
    roots = np.random.default_rng(0).standard_normal((2, 3, 3, 2)) @ [1, 1j]
    first, second = roots + roots.conj().swapaxes(1, 2)
    assert conic.unpack(conic.pack(first)) == pytest.approx(first)
    assert conic.pack(first) @ conic.pack(second) == pytest.approx(np.trace(first @ second).real)


def test_a_missing_solver_gives_the_install_command(monkeypatch):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    with pytest.raises(rb.InputError, match="pip install qics"):
        rb.backend("picos:solver=qics")


@pytest.mark.parametrize("solver", ["glpk", "sedumi"])
def test_a_solver_that_picos_lacks_for_sdps(solver):
    with pytest.raises(rb.InputError, match=r"no SDP solver.*cvxopt"):
        rb.backend("picos", solver=solver)


@pytest.mark.parametrize("options", [{}, {"show_progress": True, "maxiters": 1, "mine": 3}])
@pytest.mark.parametrize("crashes", [False, True])
def test_picos_leaves_the_callers_cvxopt_options_as_they_were(options, crashes, monkeypatch):
    import cvxopt.solvers

    callers = dict(options)
    monkeypatch.setattr(cvxopt.solvers, "options", callers)
    if crashes:
        monkeypatch.setattr(cvxopt.solvers, "conelp", lambda *arguments, **words: 1 / 0)
    assert conic.solve(random_program(0), rb.backend("picos")).outcome == ("failed" if crashes else "optimal")
    assert cvxopt.solvers.options is callers
    assert callers == options
