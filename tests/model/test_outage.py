"""The quantiles of the SINR under Gaussian errors, against closed forms, a second integral and sampling."""

import itertools
import tracemalloc

import numpy as np
import pytest
from scipy import integrate, stats

import robust_bf as rb


def normal(rng, *shape):
    return rng.standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)


def outage_problem(channel, noise=1.0, **options):
    return rb.Problem(channel, 1e3, noise=noise, uncertainty=rb.uncertainty("outage", **options))


def probability_below(row, covariance, covariances, user, noise, sinr):
    """P(SINR ≤ sinr) by the Gil-Pelaez formula on the real line, in the antennas' own space."""
    form = (1 + sinr) * covariances[user] - sinr * covariances.sum(axis=0)
    values, vectors = np.linalg.eigh(covariance)
    root = vectors * np.sqrt(values.clip(0))
    curvature, rotation = np.linalg.eigh(root.conj().T @ form @ root)
    pull2 = np.abs(row @ form @ root @ rotation) ** 2
    offset = (row @ form @ row.conj()).real - sinr * noise
    unit = np.sqrt((curvature**2 + 2 * pull2).sum())

    def integrand(frequency):
        s = 1j * frequency / unit
        inverse = 1 / (1 - s * curvature)
        return (np.exp(s * offset + s * s * pull2 @ inverse) * inverse.prod()).imag / frequency

    edges = [0, *np.geomspace(1, 4096, 13)]
    parts = [integrate.quad(integrand, *ends, epsabs=1e-12, limit=200)[0] for ends in itertools.pairwise(edges)]
    return 0.5 - sum(parts) / np.pi


@pytest.mark.parametrize("outage", [1e-9, 1e-6, 1e-3, 0.05, 0.5, 0.9, 1 - 1e-6])
@pytest.mark.parametrize("variance", [1e-6, 1e-2, 0.3, 10.0, 1e6])
def test_one_user_has_the_noncentral_chi_square_quantile(variance, outage):
    channel, beam = np.array([[0.6, 0.8j]]), np.array([[2.0], [1 - 1j]])
    spread = variance * np.linalg.norm(beam) ** 2 / 2
    law = stats.ncx2(2, np.abs(channel @ beam).item() ** 2 / spread)
    exact = spread * (law.ppf(outage) if outage < 0.5 else law.isf(1 - outage)) / 0.1
    report = rb.evaluate(outage_problem(channel, 0.1, variance=variance, outage=outage), beam)
    assert report.sinr[0] == pytest.approx(exact, rel=1e-8 if outage >= 1e-6 else 1e-5, abs=0)
    assert report.worst_errors is None


@pytest.mark.parametrize("outage", [1e-6, 0.05, 0.999])
@pytest.mark.parametrize("noise", [1e-12, 1.0, 1e12])
def test_orthogonal_beams_on_an_unknown_channel_have_the_rayleigh_outage(noise, outage):
    powers = np.array([1.0, 3.0, 0.01, 20.0])
    problem = outage_problem(np.zeros((4, 5)), noise, variance=2.0, outage=outage)
    sinr = rb.evaluate(problem, np.eye(5, 4) * np.sqrt(powers)).sinr
    for user, level in enumerate(sinr / powers):
        log_success = -level * noise / 2 - np.log1p(level * np.delete(powers, user)).sum()
        assert -np.expm1(log_success) == pytest.approx(outage, rel=1e-7)


@pytest.mark.parametrize("rank", [1, 2])
@pytest.mark.parametrize("kind", ["white", "diagonal", "full", "singular"])
def test_the_quantile_has_the_probability_that_a_second_integral_gives(kind, rank):
    rng = np.random.default_rng(rank)
    channel, outage = normal(rng, 3, 5), np.array([1e-6, 0.05, 0.99])
    if kind in ("white", "diagonal"):
        variance = np.full((3, 5), 0.02) if kind == "white" else rng.random((3, 5)) * [0.1, 0.01, 0, 0.03, 0.02]
        covariance, options = variance[:, None] * np.eye(5), {"variance": variance}
    else:
        axes = normal(rng, 3, 5 if kind == "full" else 3, 5) / 15
        covariance = axes.conj().swapaxes(1, 2) @ axes
        options = {"covariance": covariance}
    factors = np.linalg.pinv(channel).T[:, :, None] + 0.1 * normal(rng, 3, 5, rank)
    design = factors @ factors.conj().swapaxes(1, 2)
    sinr = rb.evaluate(outage_problem(channel, 0.01, outage=outage, **options), covariances=design).sinr
    found = [probability_below(channel[k], covariance[k], design, k, 0.01, sinr[k]) for k in range(3)]
    np.testing.assert_allclose(found, outage, rtol=0, atol=2e-9)


def test_validate_measures_the_outage_that_was_asked_for():
    rng = np.random.default_rng(0)
    channel, outage = normal(rng, 3, 4), np.array([0.01, 0.2, 0.7])
    problem = outage_problem(channel, 0.1, variance=0.05 * rng.random((3, 4)), outage=outage)
    measured = rb.validate(rb.evaluate(problem, np.linalg.pinv(channel)), 100_000).outage
    assert (np.abs(measured - outage) < 4 * np.sqrt(outage * (1 - outage) / 100_000)).all()


@pytest.mark.parametrize("model", ["gaussian", "outage"])
def test_a_variance_for_each_entry_is_a_diagonal_covariance(model):
    rng = np.random.default_rng(0)
    channel, variance = normal(rng, 3, 4), 0.01 * rng.random((3, 4)) * [1, 0, 1, 1]
    first, second = (
        rb.evaluate(rb.Problem(channel, 1e3, noise=0.1, uncertainty=rb.uncertainty(model, **size)), channel.conj().T)
        for size in ({"variance": variance}, {"covariance": variance[:, None] * np.eye(4)})
    )
    assert first.rates.all()
    np.testing.assert_allclose(first.rates, second.rates, rtol=1e-9)


@pytest.mark.parametrize("model", ["gaussian", "outage"])
def test_a_variance_for_each_entry_forms_no_matrix(model):
    def use(antennas):
        rng = np.random.default_rng(0)
        errors = rb.uncertainty(model, variance=0.002 * rng.random((2, antennas)))
        solution = rb.solve(rb.Problem(normal(rng, 2, antennas), 10, noise=0.1, uncertainty=errors))
        rb.utility_gradient(solution.problem, solution.beams)
        rb.validate(solution, 10)

    use(4)  # loads the kernels
    tracemalloc.start()
    use(1500)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 1500**2


@pytest.mark.parametrize("variance", [0.0, 1e-300, 1e-31, 1e-24])
def test_vanishing_errors_and_beams_leave_the_nominal_rates(variance):
    rng = np.random.default_rng(0)
    beams = normal(rng, 4, 4) * [1, 0, 1e-158, 1]
    report = rb.evaluate(outage_problem(normal(rng, 4, 4), variance=variance), beams)
    np.testing.assert_allclose(report.rates, report.nominal_rates, rtol=1e-10, atol=1e-200)


@pytest.mark.parametrize("outage", [1e-6, 0.3, 1 - 1e-6])
@pytest.mark.parametrize("noise", [1e-15, 1e-6, 1.0])
def test_with_one_antenna_the_sinr_is_a_function_of_one_gain(noise, outage):
    channel, powers = np.array([[1.0], [0.1j]]), np.array([1.0, 3.0])
    gains = 0.05 * stats.ncx2(2, np.abs(channel[:, 0]) ** 2 / 0.05).ppf(outage)
    report = rb.evaluate(outage_problem(channel, noise, variance=0.1, outage=outage), np.sqrt(powers)[None])
    np.testing.assert_allclose(report.sinr, gains * powers / (gains * powers[::-1] + noise), rtol=1e-8)


@pytest.mark.parametrize("outage", [1e-6, 0.3, 1 - 1e-6])
def test_errors_that_touch_only_the_interference(outage):
    channel = np.array([[1.0, 0.2], [0.0, 1.0]])
    report = rb.evaluate(outage_problem(channel, 0.01, variance=[[0, 0.1], [0, 0]], outage=outage), np.eye(2))
    interference = 0.05 * stats.ncx2(2, 0.04 / 0.05).isf(outage)
    np.testing.assert_allclose(report.sinr, [1 / (interference + 0.01), 100], rtol=1e-8)
