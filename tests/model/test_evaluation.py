import numpy as np
import pytest

import robust_bf as rb
from support import channel, dual_rates, paper_problem, random_covariance, rates_on


@pytest.mark.parametrize("draw", range(36))
def test_rates_meet_the_dual_bound_and_worst_errors_produce_them(draw):
    rng = np.random.default_rng(draw)
    users, antennas = rng.integers(1, 5, 2)
    rows, radius, noise = channel(draw, users, antennas), rng.choice([0, 0.02, 0.2, 0.6], users), 10.0 ** -(draw % 4)
    shape = random_covariance(draw, users, antennas, rng.integers(1, antennas + 1)) if draw % 3 == 0 else None
    errors = rb.uncertainty("sphere", radius=radius)
    errors = errors if shape is None else rb.uncertainty("ellipsoid", radius=radius, covariance=shape)
    problem = rb.Problem(rows, 100, noise=noise, uncertainty=errors)
    beams = np.linalg.pinv(rows) if draw % 2 else rows.conj().T  # exact nulls are the trust region's hard case
    covariances = np.einsum("ik,jk->kij", beams, beams.conj())
    if draw % 5 == 0:
        covariances = covariances + 0.01 * random_covariance(draw + 50, users, antennas)
    report = rb.evaluate(problem, covariances=covariances) if draw % 5 == 0 else rb.evaluate(problem, beams)

    assert report.rates == pytest.approx(dual_rates(rows, covariances, radius, noise, shape), abs=1e-7)
    assert report.rates == pytest.approx(rates_on(rows + report.worst_errors, covariances, noise), abs=1e-9)
    inverse = np.linalg.pinv(np.broadcast_to(np.eye(antennas) if shape is None else shape, covariances.shape), 1e-12)
    sizes = np.einsum("ki,kij,kj->k", report.worst_errors, inverse, report.worst_errors.conj()).real
    assert (sizes <= radius**2 * (1 + 1e-8) + 1e-25).all()


def test_one_user_in_closed_form():
    rows = channel(0, 1, 5)
    length = np.linalg.norm(rows)
    report = rb.evaluate(rb.Problem(rows, 4, noise=0.1, uncertainty="sphere:radius=0.3"), 2 * rows.conj().T / length)
    assert report.sinr == pytest.approx([40 * (length - 0.3) ** 2], rel=1e-12)
    assert report.nominal_rates == pytest.approx([np.log2(1 + 40 * length**2)], rel=1e-12)
    assert report.user_powers == pytest.approx([4])


def test_a_beam_that_an_error_cancels_guarantees_nothing():
    problem = rb.Problem([[1, 0.1]], 1, noise=1, uncertainty="sphere:radius=0.2")
    report = rb.evaluate(problem, [[0], [1]])
    assert report.rates == [0]
    assert (problem.channel + report.worst_errors)[0, 1] == pytest.approx(0)


def test_rank_one_covariances_are_beams():
    solution = rb.solve(paper_problem(0))
    report = rb.evaluate(solution.problem, covariances=solution.covariances)
    assert report.beams.shape == (4, 2)
    assert report.rates == pytest.approx(solution.rates, abs=1e-9)


def test_a_design_is_judged_as_it_is_with_notices():
    solution = rb.solve(paper_problem(0))
    report = rb.evaluate(paper_problem(0, min_rates=[0, 20]), 2 * solution.beams)
    assert report.power == pytest.approx(40)
    assert "User 1" in report.notices[0]
    assert "4 times" in report.notices[1]
    assert not rb.evaluate(solution.problem, solution.beams.astype(np.complex64)).notices


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({}, "either beams or covariances"),
        ({"beams": np.ones((2, 4))}, "Transpose"),
        ({"beams": np.full((4, 2), np.nan)}, "NaN"),
        ({"covariances": np.ones((2, 3, 3))}, r"\(2, 4, 4\)"),
        ({"covariances": np.triu(np.ones((2, 4, 4)))}, "not Hermitian"),
        ({"covariances": -np.ones((2, 4, 4))}, "not positive semidefinite"),
    ],
)
def test_bad_designs(design, message):
    with pytest.raises(rb.InputError, match=message):
        rb.evaluate(paper_problem(0), **design)
