"""The builder against closed forms, and the manual's plugin against `wcum`."""

import re
from pathlib import Path

import numpy as np
import pytest

import robust_bf as rb
from robust_bf import testing
from robust_bf.programs import Program
from support import ROOT, Failing, paper_problem

each_backend = pytest.mark.parametrize("backend", ["dense", "picos"])


def task_of(rows, backend="dense", **options):
    """With power and noise 1, the task has the problem's own numbers."""
    tasks = []

    class Keeping(rb.Algorithm):
        handles = frozenset(rb.Feature)

        def run(self, task):
            tasks.append(task)
            raise rb.SolverError("kept")

    with pytest.raises(rb.SolverError, match="kept"):
        rb.solve(rb.Problem(rows, **{"power": 1, "noise": 1} | options), Keeping(), backend=backend)
    return tasks[0]


def least_power(task, targets, **options):
    program = Program(task, **options)
    for user, target in enumerate(targets):
        program.require_sinr(user, target)
    program.minimize(program.power())
    answer = program.solve()
    return answer, program


@each_backend
@pytest.mark.parametrize("gain", [1, 1e4])
def test_one_user_needs_the_target_over_its_weakest_gain(backend, gain):
    task = task_of(gain * np.array([[3, 4j]]), backend, uncertainty=f"sphere:radius={gain}")
    answer, program = least_power(task, [8 * gain**2])
    assert answer.outcome == "optimal"
    assert answer.value(program.power()) == pytest.approx(8 / (5 - 1) ** 2, rel=1e-4)
    beam = np.array([3, -4j]) / 5
    assert answer.covariances[0] == pytest.approx(0.5 * np.outer(beam, beam.conj()), abs=1e-3)
    assert answer.largest_targets() == pytest.approx([8 * gain**2], rel=1e-4)
    assert answer.prices.users == pytest.approx([0.5], rel=1e-4)  # the power is proportional to the noise
    assert answer.prices.channels[0] / gain**2 == pytest.approx(16 * np.outer(beam, beam.conj()), abs=2e-2)


@each_backend
def test_two_users_on_one_antenna_and_new_targets(backend):
    task = task_of([[5], [3j]], backend, uncertainty="sphere:radius=1")
    _, program = least_power(task, [0, 0])
    for targets in ([0.5, 0.4], [2, 0.1], [3, 0]):
        program.targets = np.array(targets)
        # p_k = t_k (p_l + 1 / g_k), at the weakest gains 16 and 4
        expected = np.linalg.solve([[1, -targets[0]], [-targets[1], 1]], np.divide(targets, [16, 4]))
        answer = program.solve()
        assert [answer.value(program.power(user)) for user in range(2)] == pytest.approx(expected, abs=1e-5)
    program.targets = np.array([1.5, 1.5])
    answer = program.solve()
    assert (answer.outcome, answer.usable) == ("infeasible", False)
    with pytest.raises(rb.SolverError, match="infeasible"):
        answer.value(program.power())


@each_backend
def test_tiny_powers_are_resolved_when_their_order_is_given(backend):
    task = task_of(np.diag([1e4, 1e3]), backend)
    answer, program = least_power(task, [1, 1], powers=[1e-8, 1e-6])
    assert [answer.value(program.power(user)) for user in range(2)] == pytest.approx([1e-8, 1e-6], rel=1e-3)


@each_backend
@pytest.mark.parametrize(("name", "largest"), [("margin", (5 - 2) ** 2 - 3), ("error_margin", ((5 - 2) ** 2 - 3) / 4)])
def test_margins(name, largest, backend):
    program = Program(task_of([[3, 4]], backend, uncertainty="sphere:radius=2"))
    margin = program.variable()
    program.require_sinr(0, 3, **{name: margin})
    program.maximize(margin)
    assert program.solve().value(margin) == pytest.approx(largest, rel=1e-4)


def test_a_margin_may_hold_constants_and_powers():
    program = Program(task_of([[4]], uncertainty="sphere:radius=1"))
    program.require_sinr(0, 1, margin=2 + 3 * program.power())  # 9 p - 1 ≥ 2 + 3 p
    program.minimize(program.power())
    assert program.solve().value(program.power()) == pytest.approx(0.5, rel=1e-5)


@each_backend
@pytest.mark.parametrize(
    ("options", "amplitude"),
    [
        ({}, 3),
        ({"antenna_power": [0.25, 0.25, 0.25]}, 2.5),
        ({"network": rb.Network([1, 1, 1], [0.25, 0.25, 1], [[0, 2]])}, 5**0.5),
        ({"network": rb.Network([1, 2], [0.09, 0.5], [[0, 1]]), "power": None}, 0.3 + 2),
    ],
)
def test_the_power_limits_hold_from_the_start(options, amplitude, backend):
    task = task_of([[1, 2, 2]], backend, **options)
    program, row = Program(task), task.channel / task.gain
    received = program.power(weight=row.conj().T @ row)
    program.maximize(received)
    assert program.solve().value(received) * task.gain[0] ** 2 == pytest.approx(amplitude**2, rel=1e-4)


@each_backend
def test_limits_on_received_power_hold_for_every_error(backend):
    guard = rb.limit("interference", channel=[3], level=8, uncertainty="sphere:radius=1")
    light = rb.limit("illumination", channel=[3], level=1, uncertainty="sphere:radius=1")
    program = Program(task_of([[1]], backend, limits=[guard, light]), lower_level=1)
    for sign, power, prices in ((1, 8 / 4**2, [0.5, 0]), (-1, 1 / 2**2, [0, 0.25])):
        program.maximize(sign * program.power())
        answer = program.solve()
        assert answer.value(program.power()) == pytest.approx(power, rel=1e-4)
        assert answer.prices.limits == pytest.approx(prices, abs=1e-4)


def test_expressions():
    program = Program(task_of(np.eye(2)))
    x, y = program.variable(at_least=1), program.variable()
    program.require(y, at_least=-x / 2, at_most=program.power(1) - 3)
    program.minimize(np.float64(2) * x + (1 - y))
    answer = program.solve()
    assert [answer.value(each) for each in (x, y, x + y + 1)] == pytest.approx([4, -2, 3], abs=1e-4)


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda program: program.require_sinr(2, 1), "has 2 users"),
        (lambda program: program.require_sinr(0, -1), "target"),
        (lambda program: program.require_sinr(0, np.nan), "target"),
        (lambda program: program.variable() * program.variable(), "not affine"),
        (lambda program: program.require(program.power()), "no bound"),
        (lambda program: program.power(weight=np.eye(3)), "shape"),
        (lambda program: program.maximize("power"), "no expression"),
        (lambda program: program.maximize(Program(task_of([[1]])).variable()), "another program"),
        (lambda program: (setattr(program, "targets", [1]), program.solve()), "Give 2 finite numbers"),
    ],
)
def test_misuse_is_an_input_error(misuse, message):
    with pytest.raises(rb.InputError, match=message):
        misuse(Program(task_of(np.eye(2))))


def test_a_failing_backend_is_an_outcome_and_splitting_is_declined():
    answer, _ = least_power(task_of([[2]], Failing()), [1])
    assert answer.outcome == "failed"
    with pytest.raises(rb.SolverError, match="ZeroDivisionError"):
        answer.largest_targets()
    with pytest.raises(rb.DeclinedError, match="splitting"):
        Program(task_of(np.eye(2), scheme="rate-splitting"))


@pytest.fixture
def alternation():
    page = (ROOT / "docs" / "write-an-algorithm.md").read_text(encoding="utf-8")
    code = re.search(r"```python\n(# alternation.py\n.*?)```", page, re.DOTALL)[1]
    Path("alternation.py").write_text(code, encoding="utf-8")
    rb.load_plugin("alternation.py")
    return code


@pytest.mark.parametrize(
    ("backend", "draw", "users"), [("dense", 0, 2), ("dense", 1, 3), ("dense", 2, 5), ("picos", 3, 2)]
)
def test_the_manuals_plugin_takes_the_steps_of_wcum(backend, draw, users, alternation):
    problem = paper_problem(draw, users=users)
    mine, built_in = (rb.solve(problem, name, backend=backend) for name in ("alternation", "wcum:rescale=false"))
    assert [step.utility for step in mine.history] == pytest.approx(
        [step.utility for step in built_in.history], abs=1e-4
    )
    assert mine.rates == pytest.approx(built_in.rates, abs=1e-3)


def test_the_manuals_plugin_is_short_and_keeps_the_contract(alternation):
    assert len(alternation.splitlines()) <= 50
    assert re.findall(r"^from (\S+)", alternation, re.MULTILINE) == ["robust_bf.programs"]
    testing.check_algorithm("alternation", backend="dense")
