import attrs
import numpy as np
import pytest

import robust_bf as rb
from support import channel, dual_rates, paper_problem, random_covariance


def test_a_relative_radius_scales_with_each_row():
    relative = paper_problem(0, uncertainty="sphere:radius=0.1,relative=true")
    absolute = paper_problem(0, 0.1 * np.linalg.norm(relative.channel, axis=1))
    assert rb.solve(relative).utility == rb.solve(absolute).utility


@pytest.mark.parametrize("algorithm", ["ascent", "wcum", "sca"])
def test_an_identity_covariance_is_the_sphere(algorithm):
    ellipsoid = rb.uncertainty("ellipsoid", covariance=4 * np.eye(4), radius=0.05)
    values = [
        rb.solve(paper_problem(3, **o), algorithm, backend="dense").utility for o in ({}, {"uncertainty": ellipsoid})
    ]
    assert values[0] == pytest.approx(values[1], abs=1e-3)


def test_a_singular_covariance_allows_no_error_outside_its_range():
    errors = rb.uncertainty("ellipsoid", covariance=np.diag([1.0, 0.0]), radius=5)
    solution = rb.solve(rb.Problem([[1, 0.5]], 4, noise=1, uncertainty=errors))
    assert solution.utility == pytest.approx(1, abs=1e-3)  # all power on the second antenna: SINR 4 × 0.25
    assert solution.worst_errors[0, 1] == 0


def test_the_gaussian_radius():
    (ball,) = rb.uncertainty("gaussian", variance=0.01, outage=0.1).ellipsoids(np.ones((1, 20)))
    assert ball.radius == pytest.approx([0.5089], abs=5e-5)


def test_gaussian_samples_have_the_covariance_and_the_set_holds_the_rest_of_the_outage():
    shape = random_covariance(0, 2, 4, rank=2)
    gaussian = rb.uncertainty("gaussian", covariance=shape, outage=0.2)
    errors = gaussian.sample(channel(0), 40_000, np.random.default_rng(0))
    assert np.einsum("dki,dkj->kij", errors.conj(), errors) / len(errors) == pytest.approx(shape, abs=0.05)
    sizes = np.einsum("dki,kij,dkj->dk", errors, np.linalg.pinv(shape, 1e-10), errors.conj()).real
    assert (sizes > gaussian.ellipsoids(channel(0))[0].radius ** 2).mean(axis=0) == pytest.approx(0.2, abs=0.01)


@pytest.mark.parametrize("antennas", [1, 2, 6])
@pytest.mark.parametrize("outage", [0.01, 0.3])
def test_the_measured_outage_stays_under_the_one_asked_for(antennas, outage):
    errors = rb.uncertainty("gaussian", variance=0.002, outage=outage)
    solution = rb.solve(paper_problem(3, antennas=antennas, uncertainty=errors, utility="proportional-fair"))
    assert (rb.validate(solution, 20_000).outage <= outage).all()


def test_validation_is_seeded_and_a_bounded_set_has_no_outage():
    solution = rb.solve(paper_problem(0))
    first, again, other = (rb.validate(solution, 500, seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first.rates, again.rates)
    assert not np.array_equal(first.rates, other.rates)
    assert first.rates.shape == (500, 2)
    assert not first.outage.any()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("ellipsoid", {"covariance": np.triu(np.ones((4, 4))), "radius": 1}, "not Hermitian"),
        ("ellipsoid", {"covariance": np.diag([1, 1, 1, -0.1]), "radius": 1}, "not positive semidefinite"),
        ("ellipsoid", {"covariance": np.eye(3), "radius": 1}, "4 antennas"),
        ("ellipsoid", {"covariance": np.ones((3, 4, 4)), "radius": 1}, "2 users"),
        ("ellipsoid", {"covariance": np.ones(4), "radius": 1}, r"shape \(4,\)"),
        ("gaussian", {"variance": 0.1, "outage": 0}, "between 0 and 1"),
        ("gaussian", {"variance": 0.1, "outage": 1}, "between 0 and 1"),
        ("gaussian", {"variance": [1, 2, 3]}, "variance has 3 values"),
        ("gaussian", {}, "either variance or covariance"),
        ("gaussian", {"variance": 1, "covariance": np.eye(4)}, "either variance or covariance"),
    ],
)
def test_bad_sets(name, options, message):
    with pytest.raises(rb.InputError, match=message):
        paper_problem(0, uncertainty=rb.uncertainty(name, **options))


@attrs.frozen
class PointingError(rb.UncertaintySet):
    """The array may be turned a little either way, with a ball of errors on top. It is not convex."""

    angle: float
    radius: float

    def turned(self, rows):
        return [rows * np.exp(1j * angle * np.arange(rows.shape[1])) for angle in (-self.angle, 0, self.angle)]

    def ellipsoids(self, channel):
        return [rb.Ellipsoid(self.radius, centre=rows - channel) for rows in self.turned(channel)]


@pytest.mark.parametrize("radius", [0, 0.05])
def test_a_new_set_runs_in_the_algorithms_unchanged(radius):
    errors = PointingError(0.06, radius)
    problem = paper_problem(3, antennas=3, noise=0.1, uncertainty=errors)
    found = {name: rb.solve(problem, name, backend="dense") for name in ("ascent", "wcum", "sca", "brb:gap=0.01")}
    for solution in found.values():
        each = [dual_rates(rows, solution.covariances, radius, 0.1) for rows in errors.turned(problem.channel)]
        assert solution.rates == pytest.approx(np.min(each, axis=0), abs=1e-6)
        assert solution.status in (rb.Status.CONVERGED, rb.Status.OPTIMAL)
        assert solution.utility <= found["brb:gap=0.01"].upper_bound
    assert found["ascent"].utility >= found["brb:gap=0.01"].upper_bound - 0.012
    assert found["wcum"].utility > rb.solve(problem, "mrt").utility + 1
