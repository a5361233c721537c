"""Stacks of designs, the utility's gradient, and the PyTorch loss."""

import importlib
import re
import runpy
import sys
import warnings
from pathlib import Path

import attrs
import numpy as np
import pytest

import robust_bf as rb
from support import ROOT, channel, dual_rates, paper_problem, random_covariance


class TwoBalls(rb.UncertaintySet):
    def ellipsoids(self, channel):
        return [rb.Ellipsoid(0.1, centre=np.full(4, 0.03j)), rb.Ellipsoid(0.05, centre=np.full(4, -0.06))]


VARIANCES = 0.002 * np.abs(channel(5, 3, 4)) ** 2
ERRORS = {
    "none": None,
    "sphere": rb.uncertainty("sphere", radius=[0.1, 0, 0.2]),
    "ellipsoid": rb.uncertainty("ellipsoid", radius=0.1, covariance=random_covariance(0, 3, 4, rank=2)),
    "diagonal": rb.uncertainty("gaussian", variance=VARIANCES),
    "union": TwoBalls(),
    "outage": rb.uncertainty("outage", variance=0.002, outage=[1e-6, 0.05, 0.9]),
    "diagonal outage": rb.uncertainty("outage", variance=VARIANCES),
    "correlated outage": rb.uncertainty("outage", covariance=0.002 * random_covariance(0, 3, 4)),
}
UTILITIES = ["sum-rate", "proportional-fair", "harmonic-mean", "max-min", lambda rates: np.log(rates) @ [1, 2, 3]]


def three_users(draw=0, errors="sphere", **options):
    return paper_problem(draw, users=3, uncertainty=ERRORS[errors], noise=[0.01, 0.1, 0.03], **options)


def beams_for(problem, disturbance=0.05):
    """Zero forcing, moved off its nulls."""
    beams = np.linalg.pinv(problem.channel) + disturbance * channel(99, problem.antennas, problem.users)
    return beams * 3 / np.linalg.norm(beams)


def directions(count=4):
    return [channel(200 + draw, 4, 3) for draw in range(count)]


def slope_along(problem, beams, direction, step=1e-6):
    ahead, behind = rb.evaluate_many(problem, [beams + step * direction, beams - step * direction])
    return (ahead.utility - behind.utility) / (2 * step)


@pytest.mark.parametrize("jobs", [1, 2])
def test_stacks_are_judged_in_order(jobs):
    problems = [paper_problem(draw, users=3) for draw in range(4)]
    stack = np.array([beams_for(problem) for problem in problems])
    for given, designs, pairs in [
        (iter(problems), stack, zip(problems, stack, strict=True)),
        (problems[0], iter(stack), [(problems[0], beams) for beams in stack]),
        (problems, stack[1].tolist(), [(problem, stack[1]) for problem in problems]),
    ]:
        for report, (problem, beams) in zip(rb.evaluate_many(given, designs, jobs=jobs), pairs, strict=True):
            exact = dual_rates(problem.channel, np.einsum("ik,jk->kij", beams, beams.conj()), 0.1, 0.01)
            np.testing.assert_allclose(report.rates, exact, atol=1e-6)
            assert report.problem is problem
            assert not report.rates.flags.writeable


def test_stacks_take_all_that_evaluate_does():
    problems = [paper_problem(0, users=users, scheme="rate-splitting", power=1) for users in (2, 3)]
    covariances = [rb.evaluate(problem, beams_for(problem)).covariances + 1e-4 * np.eye(4) for problem in problems]
    common, shares = 9 * channel(7, 2, 4), [[0.01, 0.02], [0.0, 0.01, 9.0]]
    reports = rb.evaluate_many(problems, covariances=covariances, common_beam=common, common_rates=shares)
    for report, problem, *design in zip(reports, problems, covariances, common, shares, strict=True):
        alone = rb.evaluate(problem, covariances=design[0], common_beam=design[1], common_rates=design[2])
        assert (report.utility, report.notices) == (alone.utility, alone.notices)
        assert "exceeds a power limit" in report.notices[-1]
    assert rb.evaluate_many([], np.ones((4, 2))) == rb.evaluate_many(problems[0], np.ones((0, 4, 2))) == []


def test_a_bad_design_in_a_stack_is_named():
    stack = np.ones((3, 4, 2))
    stack[1, 0, 0] = np.nan
    with pytest.raises(rb.InputError, match="Problem 1: beams holds NaN"):
        rb.evaluate_many(paper_problem(0), stack)
    kinds = [type(each) for each in rb.evaluate_many(paper_problem(0), stack, errors="return")]
    assert kinds == [rb.Report, rb.InputError, rb.Report]


@pytest.mark.parametrize(
    ("problems", "beams", "message"),
    [
        ([paper_problem(0)] * 2, np.ones((3, 4, 2)), "problems has 2 items and beams has 3 items"),
        (paper_problem(0), np.ones((3, 2, 4)), "Transpose"),
        (paper_problem(0), None, "either beams or covariances"),
        (paper_problem(0), [[[1, 2], [3]]], "not a regular array"),
        (np.ones((3, 2, 4)), np.ones((3, 4, 2)), "must be an rb.Problem"),
        (None, np.ones((3, 4, 2)), "must be an rb.Problem"),
    ],
)
def test_bad_stacks_are_explained(problems, beams, message):
    with pytest.raises(rb.InputError, match=message):
        rb.evaluate_many(problems, beams)


@pytest.mark.parametrize("errors", ERRORS)
@pytest.mark.parametrize("utility", UTILITIES)
def test_the_gradient_is_the_slope_of_the_exact_utility(errors, utility):
    problem = three_users(errors=errors, utility=utility)
    beams = beams_for(problem)
    gradient = rb.utility_gradient(problem, beams)
    assert rb.evaluate(problem, beams).rates.all()
    for direction in directions():
        assert np.vdot(gradient, direction).real == pytest.approx(slope_along(problem, beams, direction), abs=2e-5)


def test_limits_leave_the_gradient_as_it_is():
    guard = rb.limit("interference", channel=channel(3, 1, 4)[0], level=1e-3)
    network = rb.Network([2, 2], [1, 1], serving=[0, 1, [0, 1]])
    problem = three_users(network=network, limits=[guard], min_rates=20, antenna_power=[1, 1, 0, 1])
    beams = beams_for(problem)
    np.testing.assert_array_equal(rb.utility_gradient(problem, beams), rb.utility_gradient(three_users(), beams))


@pytest.mark.parametrize("errors", ["sphere", "ellipsoid", "diagonal", "union"])
@pytest.mark.parametrize("utility", ["sum-rate", "max-min"])
def test_at_a_null_no_direction_gains_more_than_the_gradient_says(errors, utility):
    problem, step = attrs.evolve(three_users(errors=errors, utility=utility), channel=np.eye(3, 4) * 2), 1e-7
    beams = beams_for(problem, disturbance=0)
    gradient, here = rb.utility_gradient(problem, beams), rb.evaluate(problem, beams).utility
    moves = np.array([gradient, *directions(20)])
    moves = np.concatenate([moves, -moves]) / np.linalg.norm(np.concatenate([moves, moves]), axis=(1, 2), keepdims=True)
    gained = np.array([report.utility - here for report in rb.evaluate_many(problem, beams + step * moves)]) / step
    promised = (moves * gradient.conj()).sum(axis=(1, 2)).real
    assert (gained <= promised + 1e-4).all()
    if errors in ("sphere", "diagonal"):  # there is a kink indeed
        assert (promised - gained).max() > 0.1


@pytest.mark.parametrize("utility", [*UTILITIES[:4], "alpha-fair:alpha=0.5"])
@pytest.mark.parametrize("cause", ["cancelled", "unreachable"])
def test_a_rate_of_zero_has_no_slope(utility, cause):
    errors = rb.uncertainty("sphere", radius=[0.1, 0.1, 0.1 if cause == "cancelled" else 100])
    problem = paper_problem(0, users=3, uncertainty=errors, utility=utility)
    beams = beams_for(problem)
    beams[:, 2] = beams[:, 0] / 10
    assert rb.evaluate(problem, beams).rates[2] == 0
    gradient = rb.utility_gradient(problem, beams)
    for direction in directions():
        assert np.vdot(gradient, direction).real == pytest.approx(slope_along(problem, beams, direction), abs=1e-5)


@pytest.mark.parametrize("errors", ["sphere", "outage"])
@pytest.mark.parametrize("utility", UTILITIES)
@pytest.mark.parametrize("scale", [0, 1e-158, 1e-90])
def test_a_vanishing_beam_leaves_the_gradient_finite(errors, utility, scale):
    problem = three_users(errors=errors, utility=utility)
    assert np.isfinite(rb.utility_gradient(problem, beams_for(problem) * [1, scale, 1])).all()


def test_what_has_no_gradient_is_refused():
    with pytest.raises(rb.InputError, match="Check its units"):
        rb.utility_gradient(paper_problem(0), np.full((4, 2), 1e200))


def test_without_pytorch_the_import_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    monkeypatch.delitem(sys.modules, "robust_bf.torch", raising=False)
    with pytest.raises(ImportError, match=r"\[torch\]"):
        importlib.import_module("robust_bf.torch")


@pytest.fixture
def torch():
    return pytest.importorskip("torch")


@pytest.fixture
def losses(torch):
    return importlib.import_module("robust_bf.torch")


@pytest.mark.slow
@pytest.mark.parametrize("errors", ["sphere", "ellipsoid", "outage"])
def test_pytorch_confirms_the_gradients(torch, losses, errors):
    problems = [three_users(draw, errors, utility="proportional-fair") for draw in range(2)]
    stack = torch.tensor(np.array([beams_for(problem) for problem in problems]), requires_grad=True)
    for function in (losses.guaranteed_utility, losses.guaranteed_rates):
        for given, beams in [(problems, stack), (problems[0], stack.conj()), (problems, stack[0])]:
            assert torch.autograd.gradcheck(lambda w, f=function, p=given: f(p, w), beams, atol=1e-4)


@pytest.mark.slow
def test_the_loss_is_the_exact_utility_in_the_tensors_precision(torch, losses):
    problem = three_users()
    beams = torch.tensor(beams_for(problem), dtype=torch.complex64, requires_grad=True)
    with warnings.catch_warnings(action="error"):
        utility = losses.guaranteed_utility(problem, beams)
    utility.backward()
    assert (utility.shape, utility.dtype) == ((), torch.float32)
    assert utility.item() == pytest.approx(rb.evaluate(problem, beams_for(problem)).utility, rel=1e-5)
    np.testing.assert_allclose(beams.grad, rb.utility_gradient(problem, beams_for(problem)), atol=1e-4)
    assert losses.guaranteed_rates([], beams).shape == (0, 3)


@pytest.mark.slow
def test_the_loss_says_what_is_wrong(torch, losses):
    problem = three_users()
    beams = torch.tensor(beams_for(problem))
    for given, scale in [(problem, 2), (three_users(min_rates=30), 1)]:
        with pytest.warns(UserWarning, match="judged as they are"):
            losses.guaranteed_utility(given, scale * beams)
    for given, design, message in [
        (problem, beams.numpy(), "Give a torch.Tensor"),
        (problem, beams.real, "Give complex numbers"),
        (problem, beams[0], "batch, antennas, users"),
        ([problem] * 2, beams[None], "differ in length"),
        ([problem, three_users(scheme="multicast")], beams, "Problem 1: beams has shape"),
    ]:
        with pytest.raises(rb.InputError, match=message):
            losses.guaranteed_utility(given, design)


@pytest.mark.slow
def test_the_manuals_precoder_guarantees_more_than_one_trained_on_the_estimates(torch):
    page = (ROOT / "docs" / "training.md").read_text(encoding="utf-8")
    Path("train.py").write_text(re.search(r"```python\n(# train\.py.*?)```", page, re.DOTALL)[1], encoding="utf-8")
    means = runpy.run_path("train.py")["means"]
    assert means["worst case"] > 1.05 * means["estimates"]
