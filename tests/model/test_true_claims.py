"""What a result says of itself is true, whatever it was given."""

import pickle

import attrs
import numpy as np
import pytest

import robust_bf as rb
from support import SPHERE, channel, paper_problem, problem_of


@pytest.mark.parametrize("exponent", [*range(145, 170), 300, 320])
def test_a_vanishing_beam_has_rate_zero_and_harms_nobody(exponent):
    problem = paper_problem(1)
    alone = rb.evaluate(problem, problem.channel.conj().T * [1, 0]).rates
    assert rb.evaluate(problem, problem.channel.conj().T * [1, 10.0**-exponent]).rates == pytest.approx(alone)


def declaring(mean):
    class Sum(rb.Utility):
        def value(self, rates):
            return float(rates.sum())

        def power_mean(self, users):
            return mean()

    return Sum()


@pytest.mark.parametrize(
    "mean",
    [
        lambda: rb.PowerMean(1, [1, -1]),
        lambda: rb.PowerMean(1, [1, 2]),
        lambda: rb.PowerMean(0, [0.5, 0.5]),
        lambda: rb.PowerMean(2, [1, 1]),
        lambda: rb.PowerMean(1, [1, 1, 1]),
        lambda: "sum",
    ],
)
def test_a_false_power_mean_is_refused(mean):
    with pytest.raises(rb.InputError):
        rb.solve(paper_problem(1, utility=declaring(mean)), "brb:incumbent=none", backend="dense")


def test_single_stream_keeps_to_the_least_power():
    case = SPHERE[44]
    rates = rb.solve(problem_of(case, utility="max-min"), backend="dense").rates
    least = rb.minimize_power(problem_of(case, power=1000, min_rates=0.999 * rates), backend="dense")
    assert least.beams is None
    single = least.single_stream()
    assert least.power <= single.power < 100
    assert single.rates == pytest.approx(0.999 * rates, rel=1e-3)


@pytest.mark.parametrize(
    "stricter",
    [
        {"power": 1},
        {"antenna_power": 0.1},
        {"min_rates": 9},
        {"network": rb.Network([2, 2], 10, [0, 1])},
        {"limits": [rb.limit("interference", channel=channel(9, 1, 4), level=0.01)]},
    ],
    ids=lambda options: next(iter(options)),
)
def test_a_design_that_breaks_its_limits_gets_no_certificate(stricter):
    solution = rb.solve(paper_problem(1))
    with pytest.raises(rb.InputError):
        rb.certify(rb.evaluate(attrs.evolve(solution.problem, **stricter), solution.beams), backend="dense")


class Recording(rb.Algorithm):
    def __init__(self):
        self.radii = []

    def run(self, task):
        self.radii.append(task.regions.radius)
        return rb.Proposal(task.at_full_power(task.channel.conj().T))


def test_an_incumbent_that_trusts_the_estimate_sees_no_errors():
    class Trusting(Recording):
        trusts_estimate = True

    incumbent = Trusting()
    rb.solve(paper_problem(1), rb.algorithm("brb", incumbent=incumbent), backend="dense")
    assert incumbent.radii
    assert not np.any(incumbent.radii)


def test_two_instances_of_one_class_keep_their_names():
    instances = {"first": Recording(), "second": Recording()}
    for name, instance in instances.items():
        rb.register(name, instance)
    for name, instance in instances.items():
        assert rb.solve(paper_problem(1), name).algorithm == rb.solve(paper_problem(1), instance).algorithm == name


@pytest.mark.parametrize("travelled", [False, True])
def test_no_array_of_a_solution_can_be_changed(travelled):
    solution = rb.solve(paper_problem(1, scheme="rate-splitting", min_rates=1))
    solution = pickle.loads(pickle.dumps(solution)) if travelled else solution
    arrays = [
        getattr(solution, name) for name in ("beams", "rates", "sinr", "worst_errors", "common_beam", "common_rates")
    ]
    for array in (*arrays, solution.problem.channel, solution.problem.noise, solution.problem.min_rates):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


@pytest.mark.parametrize(
    "later",
    [
        {"network": rb.Network([2, 2], 5, [0, 1])},
        {"limits": [rb.limit("interference", channel=channel(9, 1, 4), level=1)]},
        {"limits": [rb.limit("illumination", channel=channel(9, 1, 4), level=1)]},
        {"scheme": "rate-splitting"},
        {"uncertainty": "outage:variance=0.01"},
        {"min_rates": 1},
    ],
    ids=lambda options: next(iter(options)),
)
def test_an_algorithm_that_declares_nothing_is_handed_no_later_feature(later):
    algorithm = Recording()
    with pytest.raises(rb.DeclinedError, match="Use 'ascent'"):
        rb.solve(paper_problem(1, **later), algorithm)
    assert not algorithm.radii


def test_an_algorithm_that_declares_nothing_keeps_ellipsoids_and_antenna_limits():
    errors = rb.uncertainty("ellipsoid", radius=0.1, covariance=np.diag([1, 2, 3, 4]))
    assert rb.solve(paper_problem(1, uncertainty=errors, antenna_power=2), Recording()).rates.all()


def test_a_solution_prints_as_a_table():
    solution = rb.solve(paper_problem(1, utility="max-min"))
    for text in (repr(solution), solution._repr_html_()):
        assert "bisection" in text
        assert f"{solution.utility:.6g}" in text
    assert len(repr(rb.solve(paper_problem(1, users=100), "mrt")).splitlines()) < 30
