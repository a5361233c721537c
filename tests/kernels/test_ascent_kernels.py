"""The parts of a climb, run as Python, against plain NumPy statements of the same thing."""

import numpy as np
import pytest

import robust_bf as rb
from robust_bf.solving.normalising import normalise
from robust_bf_plugins.algorithms.ascent.climb.merit import Merit
from robust_bf_plugins.algorithms.ascent.kernels import merit, metric, objective, records, spectra
from robust_bf_plugins.algorithms.ascent.kernels.climb import quasi_newton_direction
from robust_bf_plugins.algorithms.ascent.kernels.smoothed_sinr import smoothed_sinr
from robust_bf_plugins.algorithms.ascent.settings import MEMORY
from robust_bf_plugins.algorithms.ascent.starts.beams import Beams
from robust_bf_plugins.kernels.eigen import eigen, room_for_eigen
from support import channel, paper_problem, random_covariance


@pytest.fixture(autouse=True)
def _as_compiled():
    """Code without branches also computes the alternative that it discards."""
    with np.errstate(all="ignore"):
        yield


class TwoBalls(rb.UncertaintySet):
    def ellipsoids(self, rows):
        return [rb.Ellipsoid(0.1), rb.Ellipsoid(0.05, centre=0.03 * rows.conj())]


class Diagonal(rb.UncertaintySet):
    def ellipsoids(self, rows):
        return [rb.Ellipsoid(0.1, scales=np.abs(rows))]


def limit(kind, level, uncertainty):
    return rb.limit(kind, channel=channel(9, 2, 4), level=level, uncertainty=uncertainty)


FEATURES = {
    "balls": {},
    "no errors": {"uncertainty": None},
    "ellipsoids": {"uncertainty": rb.uncertainty("ellipsoid", covariance=random_covariance(0, 3, 4), radius=0.1)},
    "a union": {"uncertainty": TwoBalls()},
    "scales": {"uncertainty": Diagonal()},
    "max-min": {"utility": "max-min:weights=[1,2,3]"},
    "a function": {"utility": lambda rates: np.sqrt(rates) @ [1, 2, 3]},
    "targets": {"utility": "harmonic-mean", "min_rates": [9, 0, 8]},
    "power limits": {"antenna_power": [1, 2, 9, 1], "network": rb.Network([1, 3], [1, 5])},
    "upper limits": {"limits": [limit("interference", 0.5, "sphere:radius=0.2"), limit("interference", 1, TwoBalls())]},
    "a lower limit": {"limits": [limit("illumination", 90, Diagonal())]},
}


def climb_at(options, least_power=False):
    """A task, a point near zero forcing, and the merit there as a function of the point and the smoothing."""
    task = normalise(paper_problem(0, users=3, noise=0.5, **options), None, in_span=False)
    posed = Merit(task, least_power=least_power)
    parts = records.Geometry, records.Geometry, records.Layout, records.Goal
    model = records.Model(*(kind(*fields) for kind, fields in zip(parts, posed.model, strict=False)), *posed.model[4:])
    beams = 0.03 * channel(1, task.dimension, 3) + task.at_full_power(np.linalg.pinv(task.channel))
    point, bystanders = beams.ravel().view(float), spectra.select(model.bystanders, np.arange(1), 1)
    climb = merit.climb_for(model, np.arange(3), bystanders, posed.constraints, np.zeros((2, 8), records.ELLIPSOID))

    def merit_at(at, smoothing, owner_of_the_callback=posed):
        gradient = np.empty(len(at))
        return merit.merit(model, climb, smoothing, at, gradient), gradient

    return task, model, climb, point, merit_at


@pytest.mark.parametrize("name", [*FEATURES, "least power"])
def test_the_merits_gradient(name):
    *_, point, merit_at = climb_at(FEATURES.get(name, FEATURES["targets"]), name == "least power")
    move = 1e-6 * np.random.default_rng(0).normal(size=len(point))
    difference = (merit_at(point + move, 0.02)[0] - merit_at(point - move, 0.02)[0]) / 2
    assert merit_at(point, 0.02)[1] @ move == pytest.approx(difference, rel=2e-4)


@pytest.mark.parametrize("name", ["balls", "ellipsoids", "a union", "scales"])
def test_smoothed_rates_are_under_the_exact_ones_and_near_them(name):
    task, model, _, point, merit_at = climb_at(FEATURES[name])
    exact = task.rates(task.at_full_power(point.view(complex).reshape(4, 3)))
    merit_at(point, 0.05)
    assert (model.table[records.RATES] < exact).all()
    merit_at(point, 1e-8)
    assert model.table[records.RATES] == pytest.approx(exact, abs=1e-6)


def test_smoothed_received_powers_are_near_the_exact_ones():
    task, _, climb, point, merit_at = climb_at(FEATURES["upper limits"])
    merit_at(point, 1e-9)
    exact = [each.received(point.view(complex).reshape(4, 3)) for each in task.limits]
    assert (1 + climb.constraints["excess"][-2:] / 2) ** 2 == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize("sizes", [[1], [2], [7], [3, 1, 4], [130]], ids=str)
def test_eigen(sizes):
    import scipy.linalg

    matrix = scipy.linalg.block_diag(*(random_covariance(size, 1, size, max(1, size - 2))[0] for size in sizes))
    values, vectors = np.empty(len(matrix)), np.empty_like(matrix)
    eigen(matrix, values, vectors, room_for_eigen(len(matrix)))
    assert values[-2:] == pytest.approx(np.linalg.eigvalsh(matrix)[-2:])
    assert vectors * values @ vectors.conj().T == pytest.approx(matrix)
    assert vectors @ vectors.conj().T == pytest.approx(np.eye(len(matrix)))


@pytest.mark.parametrize("smoothing", [1e-1, 1e-4])
def test_smoothed_sinr_is_the_maximum_of_its_formula(smoothing):
    amplitudes, gram = channel(0, 1, 3)[0] * [9, 1, 1], 0.3 * (random_covariance(1, 1, 3)[0] + 0.1 * np.eye(3))

    def phi(nu):
        matrix = np.eye(3) - nu * gram + nu / (1 + nu) * np.outer(amplitudes, amplitudes.conj())
        if np.linalg.eigvalsh(matrix)[0] <= 0 or np.linalg.inv(matrix)[0, 0].real >= 1:
            return -np.inf
        barrier = np.linalg.det(matrix).real / (1 + nu / (1 + nu) * np.linalg.norm(amplitudes) ** 2)
        return np.log(1 / np.linalg.inv(matrix)[0, 0].real - 1) + smoothing * np.log(barrier)

    gains, vectors = np.linalg.eigh(gram)
    cross = vectors.conj().T @ (amplitudes * [0, 1, 1])
    nu, _, value = smoothed_sinr(0.0, smoothing, gains, amplitudes[0], vectors[0].conj(), cross)
    assert value == pytest.approx(phi(nu))
    assert value >= max(phi(nu * factor) for factor in (0.1, 0.9, 0.999, 1.001, 1.1, 10))


@pytest.mark.parametrize("exponent", [1, 0.5, 0, -3])
def test_the_compiled_power_mean(exponent):
    mean, rates, slopes = rb.PowerMean(exponent, [0.2, 0.8, 0]), np.array([1.0, 4, 2]), np.zeros(3)
    assert np.exp(objective.log_power_mean(exponent, mean.weights, rates, slopes)) == pytest.approx(mean.value(rates))
    assert slopes * mean.value(rates) == pytest.approx(mean.gradient(rates))


def test_the_metric_inverts_each_beams_hessian_and_lbfgs_meets_the_secant_equation():
    task, model, climb, point, merit_at = climb_at({})
    gradient, rows = merit_at(point, 0.01)[1], task.channel
    guess, direction = metric.metric_for(model.layout, climb), np.empty(24)
    metric.update_metric(guess, model.layout, climb, point, 2.0)
    metric.apply_metric(direction, guess, gradient)
    costs = 2 * climb.ellipsoids[0, :3]["weight"] * climb.ellipsoids[0, :3]["sensitivity"]
    slopes, moves = (each.view(complex).reshape(4, 3) for each in (gradient, direction))
    for beam, price in enumerate(guess.prices):
        hessian = 2 * (price * np.eye(4) + rows.conj().T * (costs * (np.arange(3) != beam)) @ rows)
        assert hessian @ moves[:, beam] == pytest.approx(slopes[:, beam])
    steps = np.random.default_rng(0).normal(size=(2, 24))
    falls = steps * np.arange(1, 25)
    memory = np.empty((2 * MEMORY + 1, 24)), np.empty((2, MEMORY))
    memory[0][:2], memory[0][MEMORY : MEMORY + 2], memory[1][0, :2] = steps, falls, (steps * falls).sum(axis=1)
    quasi_newton_direction(direction, guess, memory, 2, falls[1])
    assert direction == pytest.approx(steps[1])


def test_the_start_is_regularised_zero_forcing_and_its_estimate_is_exact_without_errors():
    task = normalise(paper_problem(0, radius=0, users=3, noise=0.5), None, in_span=False)
    starts, rows = Beams(Merit(task)), task.channel
    expected = rows.conj().T @ np.linalg.inv(rows @ rows.conj().T + 3 * np.eye(3))
    beams = starts.regularised(np.ones((1, 3)))[0]
    assert beams == pytest.approx(expected / np.linalg.norm(expected, axis=0) / np.sqrt(3))
    assert starts.estimated_rates(np.ones((1, 3), bool))[0] == pytest.approx(task.rates(beams))
