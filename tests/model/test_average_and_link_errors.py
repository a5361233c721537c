"""The error models `average` and `links`, as a user states and checks them."""

import numpy as np
import pytest

import robust_bf as rb
from support import channel, random_covariance

ROWS = channel(0, 3, 4)
BEAMS = np.linalg.pinv(ROWS)
JOINT, CELLS = rb.Network([3, 1], 99), rb.Network([3, 1], 99, [0, 0, 1])
RADII = np.array([[0.1, 0.02], [0.2, 0.0], [0.01, 0.05]])


@pytest.mark.parametrize(
    "size",
    [{"variance": [0.1, 0, 0.5]}, {"variance": np.abs(ROWS)}, {"covariance": random_covariance(0, 3, 4, rank=2)}],
)
def test_validate_measures_the_mean_that_was_computed(size):
    report = rb.evaluate(rb.Problem(ROWS, 99, noise=0.1, uncertainty=rb.uncertainty("average", **size)), BEAMS)
    drawn = rb.validate(report, 20_000)
    assert (report.kind, report.worst_errors) == ("average", None)
    assert (np.abs(drawn.mean - report.rates) < 4 * drawn.rates.std(axis=0) / 20_000**0.5 + 1e-7).all()


@pytest.mark.parametrize(
    ("name", "option", "sizes"),
    [
        ("average", "variance", np.array([0.1, 0.3])),
        ("average", "variance", RADII.T),
        ("outage", "variance", RADII.T[:, :, None]),
        ("gaussian", "variance", 0.01 * np.abs([ROWS, 2 * ROWS])),
        ("links", "radius", np.array([RADII, RADII[::-1]])),
    ],
)
def test_an_errors_size_may_differ_by_subcarrier(name, option, sizes):
    def rates(rows, beams, size, **words):
        errors = rb.uncertainty(name, **{option: size})
        return rb.evaluate(rb.Problem(rows, noise=0.1, uncertainty=errors, network=JOINT, **words), beams).rates

    together = rates([ROWS, 2 * ROWS], [BEAMS, BEAMS], sizes, subcarriers=2)
    assert together == pytest.approx((rates(ROWS, BEAMS, sizes[0]) + rates(2 * ROWS, BEAMS, sizes[1])) / 2)


@pytest.mark.parametrize(("network", "kind"), [(CELLS, "exact worst case"), (JOINT, "guarantee")])
def test_no_drawn_error_breaks_a_rate_that_holds_link_by_link(network, kind):
    problem = rb.Problem(ROWS, noise=0.1, network=network, uncertainty=rb.uncertainty("links", radius=RADII))
    report = rb.evaluate(problem, BEAMS * network.support(3, 4))
    enclosing = rb.evaluate(
        problem.replace(uncertainty=rb.uncertainty("sphere", radius=np.hypot(*RADII.T))), report.beams
    )
    assert report.kind == kind
    assert not rb.validate(report, 2000).outage.any()
    assert (report.rates > enclosing.rates).all()


def test_link_errors_are_drawn_from_all_of_each_ball():
    errors = rb.uncertainty("links", radius=0.1, relative=True).sample(ROWS, 2000, np.random.default_rng(0), [3, 1])
    for link in (slice(3), slice(3, 4)):
        longest = np.linalg.norm(errors[:, :, link], axis=2).max(axis=0)
        assert longest == pytest.approx(0.1 * np.linalg.norm(ROWS[:, link], axis=1), rel=0.01)


def test_a_user_is_unreachable_if_its_own_links_may_all_vanish():
    radius = np.array([[9, 0], [0, 9], [9, 0]])
    problem = rb.Problem(ROWS, noise=0.1, network=CELLS, uncertainty=rb.uncertainty("links", radius=radius))
    assert problem.placed.unreachable == (0,)
    assert problem.replace(network=JOINT).placed.unreachable == ()


@pytest.mark.parametrize(
    ("radius", "network", "message"),
    [
        (0.1, None, "Give the problem its network"),
        (RADII.T, CELLS, r"\(2, 3\), but \(users, transmitters\) is \(3, 2\).*Transpose"),
        ([0.1] * 3, rb.Network([1, 1, 2], 1), "the users' or the transmitters'"),
        (-RADII, CELLS, "zero or positive"),
        ([[0.1], [0.1, 0.2]], CELLS, "not a regular array"),
    ],
)
def test_radii_that_do_not_fit_the_links_are_explained(radius, network, message):
    with pytest.raises(rb.InputError, match=message):
        rb.Problem(ROWS, 1, noise=1, network=network, uncertainty=rb.uncertainty("links", radius=radius))


@pytest.mark.parametrize("radius", [[[0.1], [0.2], [0.3]], [[0.1, 0.05], [0.2, 0], [0.3, 0.1]]])
def test_an_ellipsoids_radius_may_differ_by_subcarrier(radius):
    rows = np.random.default_rng(0).normal(size=(3, 2, 4, 2)) @ [1, 1j]
    models = rb.uncertainty("ellipsoid", covariance=np.eye(4), radius=radius), rb.uncertainty("sphere", radius=radius)
    problems = (rb.Problem(rows, 100, noise=1, subcarriers=3, uncertainty=model) for model in models)
    found, expected = (rb.evaluate(each, rows.conj().mT).rates for each in problems)
    assert found == pytest.approx(expected)
