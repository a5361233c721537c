"""What must not change the answer, and what the answer guarantees."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import robust_bf as rb
from support import assert_within_limits, channel, rates_on

# A local search may end at another local optimum of about the same utility.
TOLERANCE = {"abs": 2e-3, "rel": 2e-3}


@st.composite
def instances(draw, most_users=8, antenna_limits=True):
    seed, users, antennas = draw(st.integers(0, 10**6)), draw(st.integers(1, most_users)), draw(st.integers(2, 6))
    rng = np.random.default_rng(seed)
    axes = channel(seed + 1, users * antennas, antennas).reshape(users, antennas, antennas) / antennas**0.5
    return {
        "rows": channel(seed, users, antennas),
        "power": 10.0,
        "noise": rng.uniform(0.02, 0.5, users),
        "radius": rng.uniform(0, 0.15, users),
        "axes": draw(st.sampled_from([None, axes / 2])),
        "antenna_power": draw(st.sampled_from([None, rng.uniform(1, 5, antennas) if antenna_limits else None])),
        "min_rates": draw(st.sampled_from([0.0, 0.02])) * (rng.random(users) < 0.5),
        "weights": rng.uniform(0.5, 2, users),
        "utility": draw(st.sampled_from(["sum-rate", "proportional-fair", "max-min", "harmonic-mean"])),
    }


def solved(rows, radius, axes, weights, utility, algorithm="auto", **words):
    errors = rb.uncertainty("sphere", radius=radius)
    if axes is not None:
        errors = rb.uncertainty("ellipsoid", radius=radius, covariance=axes.conj().swapaxes(1, 2) @ axes)
    problem = rb.Problem(rows, uncertainty=errors, utility=rb.utility(utility, weights=weights), **words)
    return rb.solve(problem, algorithm, backend="dense")


def in_other_units(case, gain, power):
    scaled = case | {"rows": gain * case["rows"], "radius": gain * case["radius"], "power": power * case["power"]}
    scaled["antenna_power"] = None if case["antenna_power"] is None else power * case["antenna_power"]
    return scaled | {"noise": gain**2 * power * case["noise"]}


@given(instances(), st.integers(-8, 4), st.integers(-4, 4))
def test_units_do_not_matter(case, gain_exponent, power_exponent):
    scaled = in_other_units(case, 10.0**gain_exponent, 10.0**power_exponent)
    assert solved(**scaled).utility == pytest.approx(solved(**case).utility, **TOLERANCE)


@settings(max_examples=15)
@given(instances(most_users=3), st.integers(-8, 4), st.integers(-4, 4))
def test_units_do_not_matter_to_wcum(case, gain_exponent, power_exponent):
    case |= {"min_rates": None, "algorithm": "wcum"}
    scaled = in_other_units(case, 10.0**gain_exponent, 10.0**power_exponent)
    assert solved(**scaled).utility == pytest.approx(solved(**case).utility, abs=2e-3)


@given(instances(antenna_limits=False), st.integers(0, 100))
def test_rotating_the_antennas_does_not_matter(case, seed):
    antennas = case["rows"].shape[1]
    rotation = np.linalg.qr(channel(seed, antennas, antennas)).Q
    rotated = case | {key: case[key] @ rotation for key in ("rows", "axes") if case[key] is not None}
    assert solved(**rotated).utility == pytest.approx(solved(**case).utility, **TOLERANCE)


@given(instances(), st.data())
def test_the_order_of_the_users_does_not_matter(case, data):
    order = data.draw(st.permutations(range(len(case["rows"]))))
    of_users = ("rows", "noise", "radius", "axes", "min_rates", "weights")
    shuffled = case | {key: case[key][order] for key in of_users if case[key] is not None}
    assert solved(**shuffled).utility == pytest.approx(solved(**case).utility, **TOLERANCE)


@settings(max_examples=40)
@given(instances())
def test_no_error_gives_less_than_the_guarantee(case):
    solution, rng = solved(**case), np.random.default_rng(0)
    assert_within_limits(solution)
    assert (solution.rates >= case["min_rates"]).all()
    axes = np.eye(case["rows"].shape[1]) if case["axes"] is None else case["axes"]
    worst = (solution.worst_errors[:, None] @ np.linalg.inv(axes))[:, 0]
    assert (np.linalg.norm(worst, axis=1) <= case["radius"] * (1 + 1e-6)).all()
    for spread in np.geomspace(1e-4, 10, 100):  # from beside the worst error to anywhere on the surface
        points = worst + spread * rng.standard_normal((*case["rows"].shape, 2)) @ [1, 1j]
        points *= (case["radius"] / np.linalg.norm(points, axis=1))[:, None]
        rows = case["rows"] + (points[:, None] @ axes)[:, 0]
        assert (rates_on(rows, solution.covariances, case["noise"]) >= solution.rates - 1e-9).all()


@settings(max_examples=20)
@given(instances())
def test_ascent_is_deterministic(case):
    assert np.array_equal(solved(**case, algorithm="ascent").rates, solved(**case, algorithm="ascent").rates)
