"""Error sets from data: they cover new errors as often as they promise, and can be written down."""

import numpy as np
import pytest

import robust_bf as rb

SHAPES = pytest.mark.parametrize("shape", ["sphere", "relative", "ellipsoid"])


def pairs(samples, users, antennas=4, seed=0):
    """Estimates, and truths whose errors are heavy-tailed, correlated and biased."""
    rng = np.random.default_rng(seed)
    estimates, white = rng.standard_normal((2, samples, users, antennas, 2)) @ [1, 1j]
    mixing = 0.1 ** np.arange(antennas)[:, None] * np.exp(1j * np.outer(range(antennas), range(1, antennas + 1)))
    return estimates, estimates + 0.05 * (white @ mixing) * rng.standard_t(3, (samples, users, 1)) + 0.01


def are_inside(errors, estimates, truths):
    missed = truths - estimates
    if hasattr(errors, "covariance"):
        sizes = np.einsum("ski,kij,skj->sk", missed, np.linalg.inv(errors.covariance), missed.conj()).real ** 0.5
        return sizes <= errors.radius
    return np.linalg.norm(missed, axis=2) <= errors.radius * np.linalg.norm(estimates, axis=2) ** errors.relative


@SHAPES
@pytest.mark.parametrize("samples", [13, 40])
def test_a_new_error_is_covered_as_often_as_promised_and_hardly_more(shape, samples):
    estimates, truths = pairs(samples + 10, 2000)  # each user is one more trial
    errors = rb.fit_uncertainty(estimates[:samples], truths[:samples], 0.9, shape)
    assert 0.89 < are_inside(errors, estimates[samples:], truths[samples:]).mean() < 0.94


@pytest.mark.parametrize(("coverage", "needed"), [(0.5, 1), (0.9, 9), (0.95, 19), (0.99, 99), (0.93, 14)])
def test_too_few_samples_are_told_how_many_it_takes(coverage, needed):
    estimates, truths = pairs(needed + 4, 2)
    largest = np.linalg.norm(truths - estimates, axis=2)[:needed].max(axis=0)
    assert np.array_equal(rb.fit_uncertainty(estimates[:needed], truths[:needed], coverage).radius, largest)
    assert rb.fit_uncertainty(estimates, truths, coverage, "ellipsoid").radius.shape == (2,)
    with pytest.raises(rb.InputError, match=f"at least {needed + 4} samples"):
        rb.fit_uncertainty(estimates[1:], truths[1:], coverage, "ellipsoid")
    if needed > 1:
        with pytest.raises(rb.InputError, match=f"at least {needed} samples"):
            rb.fit_uncertainty(estimates[5:], truths[5:], coverage)


def test_an_ellipsoid_guarantees_more_than_a_sphere_where_errors_are_correlated():
    estimates, truths = pairs(2000, 2)
    fits = [rb.fit_uncertainty(estimates, truths, 0.9, shape) for shape in ("sphere", "ellipsoid")]
    beams = np.linalg.pinv(estimates[0])
    sphere, ellipsoid = (rb.evaluate(rb.Problem(estimates[0], 10, noise=1e-3, uncertainty=e), beams) for e in fits)
    assert ellipsoid.utility > sphere.utility + 1


def test_each_subcarrier_gets_its_own_radius():
    estimates, truths = (each.reshape(30, 3, 2, 4) for each in pairs(30, 6))
    errors = rb.fit_uncertainty(estimates, truths)
    assert np.array_equal(errors.radius[1], rb.fit_uncertainty(estimates[:, 1], truths[:, 1]).radius)
    problem = rb.Problem(estimates[0], 1, noise=1, subcarriers=3, uncertainty=str(errors))
    assert np.array_equal(problem.uncertainty.radius, errors.radius)


def test_a_common_phase_is_no_error_once_aligned():
    estimates, truths = pairs(50, 2)
    turned = truths * np.exp(2j * np.pi * np.random.default_rng(1).random((50, 2, 1)))
    aligned = rb.fit_uncertainty(estimates, turned, align_phase=True).radius
    assert aligned == pytest.approx(rb.fit_uncertainty(estimates, truths, align_phase=True).radius)
    assert (aligned <= rb.fit_uncertainty(estimates, truths).radius).all()
    assert (rb.fit_uncertainty(estimates, turned).radius > 5 * aligned).all()


@SHAPES
@pytest.mark.parametrize("unit", [1, 1e-9, 0])
def test_what_is_printed_or_saved_is_the_same_set(shape, unit, tmp_path):
    estimates, truths = pairs(60, 2)
    errors = rb.fit_uncertainty(unit * estimates, unit * truths, shape=shape)
    errors.save(tmp_path / "errors.txt")
    for spec in (str(errors), (tmp_path / "errors.txt").read_text()):
        again = rb.uncertainty(spec)
        assert type(again) is type(errors)
        for option in ("radius", "relative", "covariance"):
            assert np.array_equal(getattr(again, option, 0), getattr(errors, option, 0))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"coverage": 95}, "between 0 and 1"),
        ({"coverage": "high"}, "between 0 and 1"),
        ({"shape": "elipsoid"}, "Did you mean 'ellipsoid'"),
        ({"truths": np.ones((30, 4, 2))}, r"\(30, 2, 4\), and truths \(30, 4, 2\)"),
        ({"truths": np.full((30, 2, 4), np.nan)}, "truths holds NaN"),
        ({"estimates": np.zeros((30, 2, 4)), "shape": "relative"}, "estimates of user 0 are zero"),
    ],
)
def test_bad_input_is_explained(change, message):
    estimates, truths = pairs(30, 2)
    with pytest.raises(rb.InputError, match=message):
        rb.fit_uncertainty(**{"estimates": estimates, "truths": truths} | change)
