"""What `brb` and `certify` do for their callers. test_bounds.py checks that the bounds hold."""

import attrs
import numpy as np
import pytest

import robust_bf as rb
from robust_bf_plugins.algorithms import brb
from robust_bf_plugins.algorithms.brb import tree
from support import DATA, SPHERE, Failing, channel, each_case, needs_data, paper_problem, problem_of


def rayleigh_problem(users, antennas, **options):
    errors = rb.uncertainty("sphere", radius=0.05, relative=True)
    return rb.Problem(channel(1, users, antennas), 10, noise=0.1, uncertainty=errors, **options)


def interrupt(answer):
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("options", "backend", "status"),
    [
        ({"time_limit": 1e-9}, "dense", rb.Status.TIME_LIMIT),
        ({"max_iterations": 3}, "dense", rb.Status.ITERATION_LIMIT),
        ({}, Failing(1, interrupt), rb.Status.INTERRUPTED),
    ],
)
def test_stopped_early_it_keeps_a_valid_bound(options, backend, status):
    case = SPHERE[19]
    solution = rb.solve(problem_of(case), rb.algorithm("brb", incumbent=None, gap=1e-3, **options), backend=backend)
    assert solution.status is status
    assert 0 < solution.utility <= case["upper"]
    assert solution.upper_bound >= case["lower"]


def test_history_holds_both_bounds():
    solution = rb.solve(paper_problem(0, users=3), "brb:incumbent=none", backend="dense")
    lowers, uppers = zip(*[(step.utility, step.upper_bound) for step in solution.history], strict=True)
    assert len(uppers) == solution.iterations > 1
    assert (np.diff(lowers) >= 0).all()
    assert (np.diff(uppers) <= 0).all()
    assert uppers[-1] == solution.upper_bound


def test_it_never_loops_on_a_box_without_width():
    assert rb.solve(paper_problem(1, users=3), "brb", backend="dense").status is rb.Status.OPTIMAL


def test_it_takes_a_utility_with_steps():
    problem = paper_problem(0, utility=lambda rates: np.floor(rates).sum())
    solution = rb.solve(problem, "brb:gap=0.5,incumbent=none", backend="dense")
    assert (solution.status, solution.utility) == (rb.Status.OPTIMAL, 15)


@each_case([SPHERE[26], SPHERE[36], SPHERE[44]])
def test_it_finds_an_optimum_above_rank_one_with_no_incumbent(case):
    solution = rb.solve(problem_of(case), "brb:gap=0.001,incumbent=none", backend="dense")
    assert solution.status is rb.Status.OPTIMAL
    assert solution.utility >= case["lower"] - 0.001


@pytest.mark.parametrize("draw", range(5))
def test_a_user_of_weight_zero_does_not_stop_the_proof(draw):
    errors = rb.uncertainty("sphere", radius=0.5)
    guard = rb.limit("interference", channel=channel(draw + 9, 1, 6), level=0.01, uncertainty=errors)
    problem = rb.Problem(channel(draw, 3, 6), 1, noise=4, limits=[guard], utility="max-min:weights=[1,0,2]")
    assert rb.solve(problem, "brb:gap=1e-4", backend=Failing()).status is rb.Status.OPTIMAL


def test_certify_measures_any_design():
    case = SPHERE[0]
    report = rb.evaluate(problem_of(case), rb.solve(problem_of(case), "mrt").beams)
    certificate = rb.certify(report, gap=0.01)
    assert certificate.gap == pytest.approx(case["lower"] - report.utility, abs=0.011)
    assert certificate.upper_bound >= case["lower"]


def test_certify_needs_no_backend_where_beams_are_optimal():
    certificate = rb.certify(rb.solve(rayleigh_problem(6, 8)), backend=Failing())
    assert certificate.best.status is rb.Status.OPTIMAL
    assert certificate.gap <= 0.1


def test_certify_waits_for_picos_only_if_it_is_named(monkeypatch):
    backends, run = [], brb.BranchReduceBound.run
    monkeypatch.setattr(
        brb.BranchReduceBound, "run", lambda self, task: backends.append(task.backend) or run(self, task)
    )
    design = rb.solve(paper_problem(0))
    rb.certify(design)
    rb.certify(design, backend="picos")
    rb.solve(design.problem, "brb")
    assert list(map(type, backends)) == [type(rb.backend(name)) for name in ("dense", "picos", "picos")]


@pytest.mark.parametrize(("users", "antennas", "share"), [(6, 8, 0.01), (8, 16, 0.05), (16, 64, 0.15)])
def test_gaps_at_larger_sizes(users, antennas, share):
    design = rb.solve(rayleigh_problem(users, antennas))
    proof = rb.certify(design, gap=share * design.utility, backend="dense")
    assert proof.best.status is rb.Status.OPTIMAL
    assert design.utility < proof.upper_bound <= (1 + share) * design.utility


def test_max_min_is_proven_without_branching_on_users():
    solution = rb.solve(rayleigh_problem(16, 64, utility="max-min"), "brb:gap=0.01")
    assert solution.status is rb.Status.OPTIMAL
    assert solution.iterations < 16 * 10


@pytest.mark.parametrize("utility", ["sum-rate", "proportional-fair", lambda rates: np.sqrt(rates).sum()])
def test_certify_takes_a_size_too_large_to_branch_on(utility):
    design = rb.solve(rayleigh_problem(64, 256, utility=utility), "zf")
    certificate = rb.certify(design, time_limit=1e-9)
    assert design.utility < certificate.upper_bound < 1.6 * design.utility


def test_with_no_limit_the_work_is_fixed_and_the_notice_says_how_to_get_more(monkeypatch):
    monkeypatch.setattr(brb, "_SHORT_WORK", 5e7)
    first, second = (rb.solve(rayleigh_problem(13, 16), "brb") for _ in range(2))
    assert (first.status, first.iterations) == (rb.Status.ITERATION_LIMIT, second.iterations)
    assert first.upper_bound == second.upper_bound
    assert "time_limit" in first.notices[0]


def test_the_command_line_can_lift_the_default_amount_of_work(cli, monkeypatch):
    monkeypatch.setattr(brb, "_LONG_WORK", 0)
    (result,) = cli("solve --example --certify --time-limit inf --backend dense --json").results
    assert result["gap"] <= 0.1


def test_the_gap_closes_with_room_for_only_a_few_boxes(monkeypatch):
    roomy = rb.solve(rayleigh_problem(5, 6), "brb:gap=0.5")
    monkeypatch.setattr(tree, "_MOST_BYTES", 0)
    cramped = rb.solve(rayleigh_problem(5, 6), "brb:gap=0.5")
    assert cramped.status is rb.Status.OPTIMAL
    assert cramped.upper_bound >= roomy.utility


@pytest.mark.parametrize(("users", "antennas"), [(12, 4), (32, 8), (64, 256)])
def test_more_boxes_tighten_the_bound_for_many_users(users, antennas):
    solution = rb.solve(rayleigh_problem(users, antennas), "brb:max_iterations=120")
    assert solution.utility < solution.upper_bound < solution.history[0].upper_bound


def test_certify_takes_more_users_than_the_local_search():
    design = rb.solve(rayleigh_problem(600, 4), "mrt")
    certificate = rb.certify(design, time_limit=1e-9)
    chosen = np.argsort(-np.linalg.norm(design.problem.channel, axis=1))[:12]
    subset = rb.solve(rb.Problem(design.problem.channel[chosen], 10, noise=0.1, uncertainty=design.problem.uncertainty))
    assert subset.utility < certificate.upper_bound < 2 * subset.utility


@pytest.mark.parametrize(
    ("options", "reason"),
    [({"scheme": "rate-splitting"}, "rate splitting"), ({"uncertainty": "outage:variance=0.01,outage=0.1"}, "outage")],
)
def test_what_no_bound_covers_is_declined_with_the_reason(options, reason):
    problem = paper_problem(0, **options)
    with pytest.raises(rb.DeclinedError, match=reason):
        rb.solve(problem, "brb")
    with pytest.raises(rb.DeclinedError, match=reason):
        rb.certify(rb.evaluate(problem, problem.channel.conj().T / 10))


@pytest.mark.parametrize(("users", "share"), [(2, 0.02), (6, 0.03)])
def test_limits_on_very_many_antennas_are_priced(users, share):
    design = rb.solve(rayleigh_problem(users, 600, antenna_power=10 / 600))
    certificate = rb.certify(design, backend="dense")
    assert design.utility < certificate.upper_bound <= (1 + share) * design.utility


def test_no_bound_overlooks_that_an_unreachable_user_can_light_a_target():
    light = rb.limit("illumination", channel=[0, 1, 1], level=0.8)
    words = {"noise": 0.1, "uncertainty": "sphere:radius=0.02", "limits": [light]}
    rows, beams = [[1, 0, 0], [0, 0, 0.01]], [[1, 0], [0, 0], [0, 1]]
    apart, shared = (rb.Problem(rows, network=rb.Network([2, 1], [1, 1], [own, 1]), **words) for own in (0, [0, 1]))
    for call in (rb.solve, rb.minimize_power, lambda problem: rb.certify(rb.evaluate(problem, beams))):
        with pytest.raises(rb.DeclinedError, match="User 1 is unreachable"):
            call(attrs.evolve(apart, min_rates=[0.1, 0]))
    design = rb.evaluate(shared, beams)
    assert rb.solve(shared, "brb", backend="dense").upper_bound >= design.utility


@needs_data
@pytest.mark.parametrize("draw", [0, 2, 4])
def test_it_brackets_the_published_optimum_of_an_interference_channel(draw):
    data = np.load(DATA / "interference" / "cases.npz")
    links = rb.Network([1] * 8, [1] * 8, list(range(8)))
    problem = rb.Problem(np.sqrt(data["gains"][draw, :8, :8]), noise=0.01, network=links)
    solution, published = rb.solve(problem, "brb:gap=0.01", backend="dense"), data["optimum_8"][draw]
    assert solution.status is rb.Status.OPTIMAL
    assert solution.utility - 0.01 <= published <= solution.upper_bound + 1e-5  # theirs is in single precision
