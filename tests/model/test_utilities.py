import math

import numpy as np
import pytest

import robust_bf as rb
from support import paper_problem

RATES = np.array([1.0, 4.0])


@pytest.mark.parametrize(
    ("spec", "value"),
    [
        ("sum-rate:weights=[1,3]", 13),
        ("proportional-fair", 2),
        ("proportional-fair:weights=[1,3]", 4**0.75),
        ("max-min:weights=[1,8]", 0.5),
        ("max-min:weights=[0,8]", 0.5),
        ("harmonic-mean", 1.6),
        ("alpha-fair:alpha=0", 2.5),
        ("alpha-fair:alpha=0.5", 2.25),
        ("alpha-fair:alpha=1", 2),
        ("alpha-fair:alpha=2", 1.6),
        ("alpha-fair:alpha=1001", 2**0.001),
    ],
)
def test_values(spec, value):
    assert rb.utility(spec).value(RATES) == pytest.approx(value)


@pytest.mark.parametrize("name", ["proportional-fair", "harmonic-mean", "max-min", "alpha-fair:alpha=3"])
def test_a_zero_rate_makes_a_fair_utility_zero(name):
    assert rb.utility(name).value(np.array([0.0, 2.0])) == 0


CUSTOM = {
    "logarithms": lambda rates: sum(math.log(rate) for rate in rates),
    "saturating": lambda rates: (1 - np.exp(-rates / 4)).sum(),
    "convex": lambda rates: (rates**2).sum() / 20,
    "kinked": lambda rates: rates.min() + 0.1 * rates.sum(),
    "capped": lambda rates: min(rates[0], 5) + 0.5 * rates[1],
}


@pytest.mark.parametrize("name", CUSTOM)
@pytest.mark.parametrize("draw", [0, 1])
def test_ascent_reaches_the_optimum_of_a_plain_function(name, draw):
    problem = paper_problem(draw, 0.15, utility=CUSTOM[name])
    assert rb.solve(problem).utility >= rb.solve(problem, "brb:gap=0.005", backend="dense").upper_bound - 0.01


def test_a_gradient_is_used_if_given():
    class Weighted(rb.Utility):
        calls = 0

        def value(self, rates):
            return rates @ [1, 3]

        def gradient(self, rates):
            self.calls += 1
            return [1, 3]

    own, built_in = Weighted(), rb.solve(paper_problem(0, utility="sum-rate:weights=[1,3]"))
    assert rb.solve(paper_problem(0, utility=own)).utility == pytest.approx(built_in.utility, abs=1e-4)
    assert own.calls > 0


def test_a_subclass_of_a_built_in_keeps_its_own_value():
    class FirstUser(type(rb.utility("sum-rate"))):
        def value(self, rates):
            return rates[0]

    solution = rb.solve(paper_problem(0, utility=FirstUser()))
    assert solution.utility == pytest.approx(rb.solve(paper_problem(0, users=1)).utility, abs=1e-4)


@pytest.mark.parametrize("algorithm", ["ascent", "brb", "sca", "wcum"])
@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda rates: math.nan, "returned NaN"),
        (lambda rates: -rates.sum(), "decreases"),
        (lambda rates: rates[0] - rates[1], "decreases"),
        (lambda rates: rates, "one real number"),
        (lambda rates: rates[5], "IndexError"),
    ],
)
def test_a_bad_utility_gets_a_clear_error(function, message, algorithm):
    with pytest.raises(rb.InputError, match=message):
        rb.solve(paper_problem(0, utility=function), algorithm, backend="dense")


@pytest.mark.parametrize(("fault", "error"), [(math.nan, rb.InputError), (None, KeyboardInterrupt)])
def test_a_fault_in_the_middle_of_a_compiled_climb_comes_out(fault, error):
    calls = []

    def tiring(rates):
        calls.append(1)
        if len(calls) > 30 and fault is None:
            raise KeyboardInterrupt
        return rates.sum() if len(calls) <= 30 else fault

    with pytest.raises(error):
        rb.solve(paper_problem(0, utility=tiring))
