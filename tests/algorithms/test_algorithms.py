import attrs
import numpy as np
import pytest

import robust_bf as rb
from robust_bf.conic import ConeAnswer, Outcome
from support import (
    BACKENDS,
    LIMITS,
    NETWORKS,
    SPHERE,
    Failing,
    assert_within_limits,
    channel,
    each_case,
    paper_problem,
    problem_of,
)

AS_PUBLISHED = "wcum:rescale=false,tolerance=2e-3"
# draw, radius, iterations, Σ log2(1 + t), exact sum rate
WCUM_TABLE = [
    (0, 0.1, 90, 14.327, 14.379),
    (3, 0.1, 54, 13.677, 13.687),
    (4, 0.1, 62, 14.866, 14.896),
    (3, 0.2, 53, 12.822, 12.838),
]


def own_utilities(solution):
    return np.array([step.utility for step in solution.history])


@pytest.mark.parametrize(("draw", "radius", "iterations", "claimed", "exact"), WCUM_TABLE)
@pytest.mark.parametrize("backend", ["picos", "dense"])
def test_wcum_follows_the_papers_iteration(draw, radius, iterations, claimed, exact, backend):
    solution = rb.solve(paper_problem(draw, radius), AS_PUBLISHED, backend=backend)
    assert (solution.status, solution.iterations) == (rb.Status.CONVERGED, iterations)
    assert (solution.history[-1].utility, solution.utility) == pytest.approx((claimed, exact), abs=2e-3)
    assert (np.diff(own_utilities(solution)) > 0).all()
    assert solution.beams is not None


def test_wcum_takes_the_same_path_for_every_utility():
    first, second = (
        rb.solve(paper_problem(0, utility=utility), "wcum:max_iterations=9", backend="dense")
        for utility in ("sum-rate:weights=[1,9]", "proportional-fair")
    )
    assert first.status is rb.Status.ITERATION_LIMIT
    assert first.rates == pytest.approx(second.rates)


@pytest.mark.slow
@pytest.mark.parametrize(("radius", "mean"), [(0.1, 13.92), (0.2, 11.86)])
def test_wcum_finishes_every_draw_of_fig2_on_cvxopt(radius, mean):
    solutions = rb.solve_many([paper_problem(draw, radius) for draw in range(100)], AS_PUBLISHED, jobs=2)
    assert {solution.status for solution in solutions} == {rb.Status.CONVERGED}
    assert np.mean([solution.utility for solution in solutions]) == pytest.approx(mean, abs=0.02)


@pytest.mark.parametrize(("radius", "least"), [(0.1, 15.2), (0.2, 11.8)])
def test_sca_on_the_draws_of_fig2(radius, least):
    solutions = rb.solve_many([paper_problem(draw, radius) for draw in range(100)], "sca", backend="dense")
    assert np.mean([solution.utility for solution in solutions]) >= least
    for solution in solutions:
        assert solution.status is rb.Status.CONVERGED
        assert (np.diff(own_utilities(solution)) >= 0).all()
        assert solution.history[-1].utility <= solution.utility + 1e-9


def test_plain_sca_never_gets_worse_and_is_behind_on_average():
    problems = [paper_problem(draw, 0.2) for draw in range(20)]
    plain, refined = (rb.solve_many(problems, name, backend="dense") for name in ("sca:plain=true", "sca"))
    assert {solution.status for solution in plain} <= {rb.Status.CONVERGED, rb.Status.ITERATION_LIMIT}  # it can creep
    assert all((np.diff(own_utilities(solution)) >= 0).all() for solution in plain)
    assert sum(solution.utility for solution in plain) < sum(solution.utility for solution in refined)


def test_sca_survives_a_rate_going_to_zero():
    case = SPHERE[12]
    solution = rb.solve(problem_of(case), "sca")
    assert solution.rates.min() < 1e-3
    assert solution.utility == pytest.approx(case["lower"], abs=1e-3)


@pytest.mark.parametrize("utility", ["harmonic-mean", "alpha-fair:alpha=4", lambda rates: np.log(rates).sum()])
def test_sca_is_exact_without_errors(utility):
    problem = paper_problem(5, 0, users=3, noise=0.5, utility=utility)
    assert rb.solve(problem, "sca", backend="dense").utility == pytest.approx(rb.solve(problem).utility, abs=5e-3)


@pytest.mark.parametrize("algorithm", ["wcum:tolerance=0.02", "sca", "bisection:incumbent=none", "brb:gap=0.02"])
def test_backends_agree(algorithm):
    problem = paper_problem(3, 0.15, utility="max-min" if "bisection" in algorithm else "sum-rate")
    assert np.ptp([rb.solve(problem, algorithm, backend=backend).utility for backend in BACKENDS]) <= 0.02


def test_bisection_on_one_antenna_in_closed_form():
    problem = rb.Problem([[1], [1j]], 6, noise=1, uncertainty="sphere:radius=0.2", utility="max-min")
    solution, best = rb.solve(problem, "bisection:incumbent=none,tolerance=1e-4"), np.log2(1 + 1.92 / 2.92)
    assert best - 1e-4 <= solution.utility <= best <= solution.upper_bound <= best + 1e-4


def garbled(answer):
    return attrs.evolve(answer, point=answer.point * 1.5)


def false_infeasibility(answer):
    return ConeAnswer(Outcome.INFEASIBLE, None, answer.dual)


@pytest.mark.parametrize("fault", [None, garbled, false_infeasibility])
@pytest.mark.parametrize("algorithm", ["wcum", "sca:tolerance=1e-9", "bisection:incumbent=none", "brb:incumbent=none"])
def test_a_failing_backend_never_passes_for_convergence(algorithm, fault):
    case = SPHERE[32 if "bisection" in algorithm else 4]
    solution = rb.solve(problem_of(case), algorithm, backend=Failing(1, fault))
    assert solution.status is rb.Status.SOLVER_FAILED
    assert "backend" in solution.notices[0]
    assert solution.upper_bound is None or solution.upper_bound >= case["lower"]


@pytest.mark.parametrize("algorithm", ["wcum", "sca"])
def test_a_backend_that_never_works_is_a_solver_error(algorithm):
    with pytest.raises(rb.SolverError, match="ZeroDivisionError"):
        rb.solve(paper_problem(0), algorithm, backend=Failing())


@pytest.mark.parametrize(("draw", "radius"), [(1728, 0.25), (3016, 0.2), (2298, 0.25), (1824, 0.3)])
def test_ascent_finds_the_local_optimum_where_one_user_is_weak(draw, radius):
    assert rb.certify(rb.solve(paper_problem(draw, radius)), gap=0.003, backend="dense").gap < 0.005


@pytest.mark.parametrize("algorithm", ["wcum:max_iterations=1", "sca:plain=true,max_iterations=1"])
def test_the_papers_methods_say_that_they_use_no_start(algorithm):
    problem = paper_problem(0)
    assert not rb.solve(problem, algorithm, backend="dense").notices
    assert "start was not used" in rb.solve(problem, algorithm, backend="dense", start=np.ones((4, 2))).notices[0]


def test_ascent_takes_a_start():
    problem = paper_problem(2, users=5, antennas=6)
    best = rb.solve(problem)
    assert rb.solve(problem, "ascent:max_iterations=1", start=best.beams).utility == pytest.approx(
        best.utility, abs=0.01
    )


def test_the_linear_baselines_are_their_formulas():
    problem = paper_problem(0, users=3, noise=2.0)
    rows, adjoint = problem.channel, problem.channel.conj().T
    formulas = {
        "mrt": adjoint,
        "zf": np.linalg.pinv(rows),
        "rzf": adjoint @ np.linalg.inv(rows @ adjoint + 0.6 * np.eye(3)),
    }
    for name, beams in formulas.items():
        assert rb.solve(problem, name).beams == pytest.approx(beams / np.linalg.norm(beams, axis=0) * np.sqrt(10 / 3))


@pytest.mark.parametrize("algorithm", ["wmmse:tolerance=1e-10", "nominal"])
def test_designs_that_trust_the_estimate_fill_water(algorithm):
    solution = rb.solve(rb.Problem(np.diag([2.0, 1.0]), 2, noise=1, uncertainty="sphere:radius=0.3"), algorithm)
    assert solution.user_powers == pytest.approx([1.375, 0.625], abs=2e-3)
    assert (solution.rates < solution.nominal_rates).all()


@pytest.mark.parametrize("algorithm", ["mrt", "zf", "rzf", "wmmse", "nominal", "wcum", "sca"])
def test_antenna_limits_are_met_and_one_is_reached(algorithm):
    solution = rb.solve(paper_problem(0, antenna_power=[1, 2, 3, 0.5]), algorithm, backend="dense")
    assert_within_limits(solution)
    assert (solution.antenna_powers / [1, 2, 3, 0.5]).max() == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(
    ("algorithm", "options", "able"),
    [
        ("zf", {"users": 5}, "rzf"),
        ("bisection", {}, "ascent"),
        ("sca", {"utility": "max-min"}, "bisection"),
        ("wcum", {"min_rates": 1}, "ascent"),
        ("mrt", {"min_rates": 1}, "ascent"),
        ("wcum", {"users": 64, "antennas": 256}, "ascent"),
        ("sca", {"users": 64, "antennas": 256}, "ascent"),
        ("bisection", {"antennas": 2048, "antenna_power": 1, "utility": "max-min"}, "ascent"),
        ("ascent", {"users": 513}, "wmmse"),
    ],
)
def test_declining_names_an_algorithm_that_can(algorithm, options, able):
    with pytest.raises(rb.DeclinedError, match=f"'{able}'"):
        rb.solve(paper_problem(0, **options), algorithm)


def test_auto_leaves_a_large_max_min_problem_to_ascent():
    solution = rb.solve(paper_problem(0, users=2, antennas=2048, antenna_power=0.006, utility="max-min"))
    assert solution.algorithm == "ascent"
    assert np.ptp(solution.rates) < 1e-2


class Proposing(rb.Algorithm):
    def __init__(self, make):
        self.make = make

    def run(self, task):
        return self.make(task.channel.conj().T)


def test_the_core_holds_any_algorithm_to_the_power_limit():
    solution = rb.solve(paper_problem(0), Proposing(lambda beams: rb.Proposal(beams, history=[99.0])))
    assert solution.power == pytest.approx(10)
    assert solution.utility == rb.evaluate(solution.problem, solution.beams).utility


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda beams: beams, "must return rb.Proposal"),
        (lambda beams: rb.Proposal(beams[:1]), "shape"),
        (lambda beams: rb.Proposal(beams * np.nan), "NaN"),
        (lambda beams: rb.Proposal(beams, upper_bound=0.1), "claims the upper bound"),
        (lambda beams: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_faulty_algorithm_is_a_solver_error(make, message):
    with pytest.raises(rb.SolverError, match=message):
        rb.solve(paper_problem(0), Proposing(make))


@pytest.mark.parametrize("can_fork", [True, False])
def test_solve_many_keeps_the_order_and_the_numbers(can_fork, monkeypatch):
    monkeypatch.setattr("robust_bf.execution.batch.CAN_FORK", can_fork and rb.execution.batch.CAN_FORK)
    problems = [paper_problem(draw, utility=lambda rates: np.sqrt(rates).sum()) for draw in range(30)]
    solutions = rb.solve_many(iter(problems), "ascent", jobs=2)
    assert [solution.problem for solution in solutions] == problems
    assert [solution.utility for solution in solutions] == [rb.solve(problem).utility for problem in problems]


def test_solve_many_names_the_problem_that_failed():
    problems = [paper_problem(0), paper_problem(1), rb.Problem(channel(0, 3, 2), 1, noise=1)]
    with pytest.raises(rb.DeclinedError, match="Problem 2"):
        rb.solve_many(problems, "zf", jobs=2)
    assert rb.solve_many([]) == []
    with pytest.raises(rb.InputError, match="jobs is 0"):
        rb.solve_many(problems, jobs=0)


def high_snr_problem(draw):
    """No errors at 60 to 80 dB, with gains far apart, equal rows, and every kind of limit in turn."""
    rng, noise = np.random.default_rng(draw), 10.0 ** -(6 + draw % 3)
    users, antennas = rng.integers(1, 5), rng.integers(1, 6)
    rows, kind, options = channel(draw, users, antennas), draw % 8, {}
    if kind == 3:
        options["limits"] = [rb.limit("interference", channel=channel(draw + 999, 1, antennas)[0], level=10 * noise)]
    elif kind == 4:
        rows = rows * 10 ** rng.uniform(-2, 0, (users, 1))
    elif kind == 5:
        rows[-1] = rows[0] + (draw % 16 == 5) * 1e-3 * rows[-1]
    elif kind == 6:
        options["antenna_power"] = 1 / antennas
    elif kind == 7 and antennas > 1:
        options["network"] = rb.Network([1, antennas - 1], [0.5, 0.5], [[0, 1], 1, 0, 1][:users])
    return rb.Problem(rows, 1, noise=noise, **options)


# Without the retry, the last three end on an inaccurate answer, a weak user lost in rounding, and targets too high.
@pytest.mark.parametrize(
    ("backend", "draws"),
    [
        ("dense", [*range(112), 595, 3521, 3568]),
        ("picos", [*range(3), 29, 595, 3521, 3568]),
        pytest.param("dense", range(112, 4000), marks=pytest.mark.slow),
        pytest.param("picos", range(3, 500), marks=pytest.mark.slow),
    ],
)
def test_wcum_converges_at_high_snr_without_errors(backend, draws):
    for draw in draws:
        solution = rb.solve(high_snr_problem(draw), "wcum", backend=backend)
        assert solution.status is rb.Status.CONVERGED, draw
        assert solution.history[-1].utility <= solution.utility + 2e-3, draw


KEEPING = [NETWORKS[1], *(case for case in LIMITS if case["name"] in ("limits-7315", "limits-7323"))]


@each_case(KEEPING)
def test_sca_comes_near_the_best_known_design_in_networks_and_under_limits(case):
    solution = rb.solve(problem_of(case), "sca", backend="dense")
    assert solution.status is rb.Status.CONVERGED
    assert solution.history[-1].utility <= solution.utility
    assert solution.utility >= 0.97 * case["lower"]


@pytest.mark.parametrize("backend", ["dense", "picos"])
@pytest.mark.parametrize("algorithm", ["wcum:tolerance=1e-5", "sca:tolerance=1e-7"])
def test_one_user_in_a_network_under_a_limit_in_closed_form(algorithm, backend):
    """Antenna 0 stops at (0.4 + 0.1)² p = 0.25, antenna 1 at its power of 4, and antenna 2 does not serve."""
    errors = rb.uncertainty("ellipsoid", radius=0.1, covariance=np.diag([1.0, 0, 0]))
    guard = rb.limit("interference", channel=[0.4, 0, 0], level=0.25, uncertainty=errors)
    problem = rb.Problem([[2, 1j, 5]], noise=1, network=rb.Network([1, 1, 1], [9, 4, 9], [[0, 1]]), limits=[guard])
    solution = rb.solve(problem, algorithm, backend=backend)
    assert solution.antenna_powers == pytest.approx([1, 4, 0], abs=1e-3)
    assert solution.rates == pytest.approx([np.log2(1 + (2 + 2) ** 2)], abs=1e-3)


@each_case(KEEPING)
def test_wcum_proves_its_targets_in_networks_and_under_limits(case):
    solution = rb.solve(problem_of(case), "wcum", backend="dense")
    assert solution.status is rb.Status.CONVERGED
    assert solution.history[0].utility < solution.history[-1].utility <= solution.utility + 1e-4


@pytest.mark.parametrize("algorithm", ["wcum", "sca"])
def test_lower_limits_are_declined(algorithm):
    with pytest.raises(rb.DeclinedError, match="lower limit"):
        rb.solve(problem_of(LIMITS[-3]), algorithm)
