"""What people get wrong in Python, and what they are told."""

import pickle
import subprocess
import sys

import attrs
import numpy as np
import pytest

import robust_bf as rb
from robust_bf.interfaces.features import EVERY_FEATURE
from robust_bf.solving import assignment
from robust_bf.testing.cases import cases
from support import channel, paper_problem, rayleigh_problem

PROBLEM = paper_problem(0)
WIDEBAND = PROBLEM.replace(channel=channel(0, 8).reshape(4, 2, 4), subcarriers=4, subband=2)


@pytest.mark.parametrize(
    ("call", "mend"),
    [
        (lambda: rb.Problem(channel(0), 1, noise=1, radius=0.1), 'uncertainty="sphere:radius=0.1"'),
        (lambda: rb.Problem(channel(0), 1, noise=1, uncertainty=0.1), 'uncertainty="sphere:radius=0.1"'),
        (lambda: rb.Problem(channel(0), 1, noise=1, min_rate=1), "Did you mean 'min_rates'"),
        (lambda: PROBLEM.replace(radius=0.2), 'uncertainty="sphere:radius=0.2"'),
        (lambda: rb.solve(PROBLEM, "brb", gap=0.1), "'brb:gap=0.1'"),
        (lambda: rb.solve(PROBLEM, utility="max-min"), "problem.replace"),
        (lambda: rb.solve([PROBLEM, PROBLEM]), "rb.solve_many"),
        (lambda: rb.Problem(channel(0), "10 parsecs", noise=1), "such as 10dB"),
        (lambda: PROBLEM.replace(streams=2), r"rb.Receivers\(antennas=…, streams=2\)"),
        (lambda: PROBLEM.replace(groups=[0, 0]), '"multicast", groups='),
        (lambda: rb.Eavesdropper(channel(0, 1), noise=1, radius=0.3), 'uncertainty="sphere:radius=0.3"'),
        (lambda: PROBLEM.replace(eavesdroppers=rb.Eavesdropper(channel(0, 1).T, 1)), "transpose it"),
        (lambda: PROBLEM.replace(eavesdroppers=rb.Eavesdropper(channel(0, 1), 1e-300)), "eavesdropper, power"),
        (lambda: PROBLEM.replace(channel=channel(0, 3), receivers=rb.Receivers(2)), "is it transposed"),
        (lambda: PROBLEM.replace(channel=np.ones((3, 2, 4)), receivers=rb.Receivers(2)), r"\)\. For \(users, receive"),
        (lambda: PROBLEM.replace(channel=np.ones((5, 3, 2, 4)), subcarriers=5), r"reshape\(5, -1, 4\) with receivers"),
        (lambda: PROBLEM.replace(subcarriers=1), r"channel\[None\]"),
        (lambda: rb.evaluate(WIDEBAND, np.ones((2, 4, 2))), "repeated within each subband"),
        (lambda: rb.evaluate(PROBLEM.replace(scheme="multicast"), np.ones(4)), r"beams\[\.\.\., None\]"),
        (lambda: rb.scheme("multicast", groups=[[0, 1], [2, 3]]), "each user's group"),
        (lambda: rb.scheme("noma", clusters=[{0, 1}]), "first decoded first"),
        (lambda: rb.solve(PROBLEM.replace(utility=lambda rates, covariance: 0)), "rb.DesignUtility"),
    ],
)
def test_a_slip_gets_the_right_call(call, mend):
    with pytest.raises(rb.InputError, match=mend):
        call()


def test_an_unknown_keyword_is_still_a_type_error():
    with pytest.raises(TypeError):
        rb.solve(PROBLEM, gap=0.1)


def test_powers_may_have_units():
    problem = rb.Problem(channel(0), "10dB", noise=["-90dBm", 1e-9], antenna_power="500mW")
    assert [problem.power, *problem.noise, problem.antenna_power[0]] == pytest.approx(
        [10, 1e-12, 1e-9, 0.5], rel=1e-12, abs=0
    )


def test_a_solvers_covariances_are_mended_and_worse_ones_refused():
    exact = rb.solve(PROBLEM, "zf")
    report = rb.evaluate(PROBLEM, covariances=exact.covariances - 2e-5 * np.eye(4))
    assert report.rates == pytest.approx(exact.rates, rel=1e-4)
    assert "clipped" in report.notices[0]
    with pytest.raises(rb.InputError, match="not positive semidefinite"):
        rb.evaluate(PROBLEM, covariances=exact.covariances - 0.1 * np.eye(4))


@pytest.mark.parametrize("algorithm", ["zf", "mrt"])
def test_conjugated_beams_get_a_notice(algorithm):
    problem = rayleigh_problem(1, 3, 16)
    beams = rb.solve(problem, algorithm).beams
    assert "beams.conj()" in rb.evaluate(problem, beams.conj()).notices[0]
    assert not rb.evaluate(problem, beams).notices


@pytest.mark.parametrize("mend", ["conj()", "mT", "conj().mT"])
def test_a_square_design_is_also_read_transposed(mend):
    problem = rayleigh_problem(2, 4, 4).replace(noise=1e-3, uncertainty=None)
    beams = rb.solve(problem, "zf").beams
    given = {"conj()": beams.conj(), "mT": beams.T, "conj().mT": beams.conj().T}[mend]
    assert f"pass beams.{mend}." in rb.evaluate(problem, given).notices[0]


def test_a_refusal_poses_each_form_of_the_task_once(monkeypatch):
    forms, pose = [], assignment.normalise
    monkeypatch.setattr(assignment, "normalise", lambda *given, **more: forms.append(more) or pose(*given, **more))
    with pytest.raises(rb.DeclinedError, match="No registered algorithm"):
        rb.solve(rayleigh_problem(0, 5000, 1, min_rates=1), "zf")
    assert len(forms) <= 4


def test_random_beams_are_not_taken_for_conjugated():
    reports = rb.evaluate_many(PROBLEM, channel(7, 800, 2).reshape(200, 4, 2) / 2)
    assert sum(bool(report.notices) for report in reports) <= 1


def test_an_implausible_snr_gets_a_notice():
    faint = rb.Problem(1e-6 * np.eye(2), 1, noise=1)
    for report in (rb.solve(faint, "mrt"), rb.evaluate(faint, np.eye(2) / 2), *rb.solve_many([faint], "mrt")):
        assert "-120 dB" in report.notices[0]


def test_the_package_shows_its_public_names_and_loads_the_rest_on_use():
    assert set(dir(rb)) == {*rb.__all__, "plots", "study"}
    code = "import sys, robust_bf as rb; assert 'robust_bf.study' not in sys.modules; rb.study.run_study"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_problem_prints_as_a_summary():
    text = repr(rayleigh_problem(0, 64, 256, scheme="multicast", min_rates=np.arange(64)))
    assert text.startswith("Problem for 64 users on 256 antennas")
    assert "sphere(radius=0.05, relative=True)" in text
    assert len(text) < 400


def test_a_copy_keeps_every_argument():
    for name, problem, _ in cases():
        for copy in (problem.replace(), attrs.evolve(problem), pickle.loads(pickle.dumps(problem))):
            assert (repr(copy), copy.features) == (repr(problem), problem.features), name
    assert PROBLEM.replace(channel=channel(0, 3, 4)).noise == pytest.approx([0.01] * 3)


@pytest.mark.parametrize("trusts", [False, True])
def test_an_algorithm_that_claims_all_features_is_declined_on_the_later_ones(trusts):
    class Old(rb.Algorithm):
        handles = frozenset(rb.Feature)
        trusts_estimate = trusts

        def run(self, task):
            return rb.Proposal(task.at_full_power(np.ones((task.dimension, task.users + task.splitting), complex)))

    later, met = set(EVERY_FEATURE) - Old.handles, set()
    for _, problem, _ in cases():
        if problem.features & later:
            met |= problem.features & later
            with pytest.raises(rb.DeclinedError, match="Old "):
                rb.solve(problem, Old())
    assert met == later
    assert len(rb.Feature) == len(Old.handles) == 9
    assert rb.Feature.SCHEMES in rb.Feature


def test_a_networks_power_and_a_limits_level_take_units():
    assert rb.Network([2, 2], ["10dB", "30dBm"]).power == pytest.approx([10, 1])
    limit = rb.limit("interference", channel=[1, 0], level="-10dB")
    stated = rb.Problem([[1, 1]], 1, noise=1, limits=[limit])
    assert rb.solve(stated, "mrt").received == pytest.approx([0.1])


def test_other_calls_name_the_keyword_that_was_meant():
    stated = rb.Problem([[1, 1]], 1, noise=1)
    with pytest.raises(rb.InputError, match=r"'brb:gap=0\.1'"):
        rb.solve_many([stated], "brb", gap=0.1)
    with pytest.raises(rb.InputError, match="truths="):
        rb.validate(rb.solve(stated, "mrt"), channels=[[1, 1]])
    with pytest.raises(rb.InputError, match="Did you mean 'align_phase'"):
        rb.fit_uncertainty([], [], align=True)
