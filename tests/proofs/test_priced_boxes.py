"""Each inequality of the priced bound against brute force, and the whole against designs that lie in its boxes."""

import numpy as np
import pytest

import robust_bf as rb
from robust_bf.solving.normalising import normalise
from robust_bf_plugins.algorithms.brb import tree
from robust_bf_plugins.algorithms.brb.priced.cells import cells_of
from robust_bf_plugins.algorithms.brb.priced.choices import Knots, Offer, knots_of
from robust_bf_plugins.algorithms.brb.priced.errors import Errors, Whitened
from robust_bf_plugins.algorithms.brb.priced.gains import Gains
from robust_bf_plugins.algorithms.brb.priced.pricing import NATS, Prices, price
from robust_bf_plugins.algorithms.brb.span import Span
from robust_bf_plugins.algorithms.brb.tangents import Tangents
from support import channel, rayleigh_problem


class Concave(rb.Utility):
    concave = True

    def __init__(self, function):
        self.function = function

    def value(self, rates):
        return float(self.function(rates))


CONCAVE = {
    "roots": lambda rates: np.sqrt(rates).sum(),
    "logarithms": lambda rates: np.log(rates + 1e-300).sum(),
    "capped": lambda rates: np.minimum(rates, 3).sum() + 0.1 * rates.sum(),
    "the weakest and the mean": lambda rates: rates.min() + rates.mean(),
}


def random_problem(seed, radius=None):
    """One to three cells of unequal sizes, with gains far apart, from 0 to 50 dB."""
    rng = np.random.default_rng(seed)
    users, antennas = rng.integers(3, 8), rng.integers(2, 6, rng.integers(1, 4))
    gains = np.repeat(10 ** rng.uniform(-1, 0, (users, len(antennas))), antennas, axis=1)
    network = rb.Network(antennas, rng.uniform(0.3, 1, len(antennas)), rng.integers(len(antennas), size=users).tolist())
    errors = rb.uncertainty("sphere", radius=rng.choice([0, 0.02, 0.1]) if radius is None else radius, relative=True)
    utility = rb.utility(rng.choice(["sum-rate", "proportional-fair"]), weights=rng.uniform(0.5, 2, users))
    words = {"noise": 10 ** rng.uniform(-5, 0), "uncertainty": errors, "network": network, "utility": utility}
    return rb.Problem(gains * channel(seed, *gains.shape), rng.choice([0.7, 9]), **words)


def posed(problem):
    task = normalise(problem, rb.backend("dense"), in_span=True)
    return task, cells_of(task, Span(task))


def random_uplink(seed):
    """Any errors, powers, and a box that holds the rates at those powers."""
    rng, (_, cells) = np.random.default_rng(seed), posed(random_problem(seed))
    even = Errors.even(cells)
    shape, means = (rng.normal(size=(*part.shape, 2)) @ [1, 1j] for part in (even.log_shape, even.means))
    means *= 0.15 * cells.radius[:, None]
    errors = Errors(shape + shape.conj().swapaxes(2, 3), even.size, means, rng.uniform(0.1, 1, even.prices.shape))
    uplink, powers = Whitened(cells, errors), rng.dirichlet(np.ones(len(cells.cell)))
    gains, own = textbook_gains(cells, uplink, powers), uplink.own_error[0]
    rates = np.log1p(powers * gains) - np.log1p(-own * powers)
    box = np.array([[rates * rng.choice([0, 0.5, 0.99], len(rates)), rates * rng.choice([1.01, 2], len(rates))]])
    return rng, cells, uplink, powers, box, Gains(cells, uplink, box, rng.random((1, len(rates))) * (box[:, 0] > 0))


def textbook_gains(cells, uplink, powers):
    gains = []
    for user, rows in enumerate(uplink.channels[0, cells.cell]):
        others = np.delete(np.sqrt(powers)[:, None] * rows, user, axis=0)
        gains.append(rows[user] @ np.linalg.solve(np.eye(rows.shape[1]) + others.conj().T @ others, rows[user].conj()))
    return np.real(gains)


@pytest.mark.parametrize("seed", range(20))
def test_the_gains_lie_in_their_ranges_and_under_the_sum_over_powers(seed):
    rng, cells, uplink, powers, _, gains = random_uplink(seed)
    true, least = textbook_gains(cells, uplink, powers), gains.least_powers[0]
    assert (least <= powers).all()
    assert ((gains.least <= true) & (true <= gains.most)).all()

    found = gains.at(powers[None, None])
    assert found.gains[0] == pytest.approx(true)
    prices = rng.random(len(true)) / true
    leaks = found.leaks * np.sqrt(cells.seated(prices[None]))[:, :, None]
    leaked = (np.abs(leaks[0]) ** 2).sum(axis=2) + 1e-100
    shifts = leaked / gains.stiffness(leaks, powers)[0] - least
    for _ in range(40):
        other = least + (powers - least) * rng.choice([0, 0, 1e-3, 0.5, 1, 1, 1, 4], len(true))
        bound = prices @ true + (leaked * (powers + shifts) * (powers - other) / (other + shifts)).sum()
        assert prices @ textbook_gains(cells, uplink, other) <= bound * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(20))
def test_no_rate_or_gain_earns_more_than_the_knots_beside_it(seed):
    rng, cells, uplink, powers, box, gains = random_uplink(seed)
    likely, shape = textbook_gains(cells, uplink, powers)[None], uplink.channels.shape[:3]
    shifts = powers * 10 ** rng.uniform(-2, 1, shape) - gains.least_powers
    rewards = rng.random(shape) * np.abs(powers + shifts) / shape[1]
    offer = Offer(
        rng.random(likely.shape), rng.uniform(0.1, 2, likely.shape) / likely, np.array([3.0]), rewards, shifts
    )
    earnings = Knots(box, 6, gains).choose(offer, likely).earnings[0]

    rates, gain = knots_of(box, 51)[0], np.geomspace(gains.least[0], gains.most[0], 200)[..., None]
    needed = np.expm1(rates) / (gain + uplink.own_error.T * np.exp(rates))
    earned = offer.weights.T * rates - offer.gain_prices.T * gain - 3 * needed
    earned += (rewards[0, :, None, :, None] / (needed + shifts[0, :, None, :, None])).sum(axis=0)
    between = earned.max(axis=0)[:, :-1].reshape(-1, 5, 10).max(axis=2)
    assert (between <= np.maximum(earnings[:, :-1], earnings[:, 1:]) + 1e-9).all()


def bounds_around(design, widths, scenarios):
    """For boxes of these relative widths around the design, the bounds that apply to its own rates."""
    task, cells = posed(design.problem)
    rates, ceiling, bounds = design.rates[task.served], task.rate_ceiling(), []
    tangents = Tangents(task, ceiling)
    (slopes,), (offset,) = tangents.at(rates[None])
    for width in widths:
        box = NATS * np.array([[rates * (1 - width), rates + width * ceiling]])
        with np.errstate(all="ignore"):
            first = Errors.even(cells), Prices.first(cells, slopes, offset, 16)
            ceilings = price(cells, tangents, box, *first, scenarios).ceilings[0]
        holding = (knots_of(box, 16)[0, :, 1:] < NATS * rates[:, None]).sum(axis=1)
        bounds.append(ceilings[np.arange(len(rates)), holding].min())
    return np.array(bounds)


@pytest.mark.parametrize("seeds", [range(5), pytest.param(range(5, 300), marks=pytest.mark.slow)], ids=str)
def test_a_box_that_holds_a_design_is_never_bounded_under_it(seeds):
    for seed in seeds:
        design = rb.solve(random_problem(seed))
        assert (bounds_around(design, [1e-7, 0.05, 1], 25) >= design.utility).all(), seed


@pytest.mark.parametrize(("radius", "share"), [(0, 0.005), (0.05, 0.025)])
def test_the_bound_closes_in_on_the_best_design_as_far_as_one_shape_of_errors_can(radius, share):
    design = rb.solve(rayleigh_problem(0, 16, 64, uncertainty=f"sphere:radius={radius},relative=true"))
    assert design.utility <= bounds_around(design, [0.1], 100)[0] <= (1 + share) * design.utility


@pytest.mark.parametrize(
    ("users", "antennas", "utility", "share"),
    [
        (16, 64, Concave(CONCAVE["roots"]), 0.05),
        (16, 64, "sum-rate", 0.03),
        pytest.param(16, 64, "sum-rate", 0.02, marks=pytest.mark.slow),
        pytest.param(12, 16, "sum-rate", 0.05, marks=pytest.mark.slow),
        pytest.param(64, 256, "sum-rate", 0.07, marks=pytest.mark.slow),
    ],
)
def test_gaps_that_are_proven_at_real_sizes(users, antennas, utility, share):
    design = rb.solve(rayleigh_problem(1, users, antennas, utility=utility))
    proof = rb.solve(design.problem, rb.algorithm("brb", gap=share * design.utility, max_iterations=10**5))
    assert proof.status is rb.Status.OPTIMAL
    assert design.utility < proof.upper_bound <= (1 + share) * proof.utility


def test_a_full_memory_ends_the_priced_boxes_with_a_valid_bound(monkeypatch):
    monkeypatch.setattr(tree, "_MOST_BYTES", 0)
    design = rb.solve(rayleigh_problem(0, 10, 12))
    assert design.utility < rb.solve(design.problem, "brb:max_iterations=150").upper_bound < 1.3 * design.utility


@pytest.mark.parametrize("name", CONCAVE)
def test_the_planes_lie_above_a_concave_utility_even_from_its_kinks(name):
    task, _ = posed(rayleigh_problem(0, 4, 4, utility=Concave(CONCAVE[name])))
    ceiling, rng = task.rate_ceiling(), np.random.default_rng(0)
    slopes, offsets = Tangents(task, ceiling).at(np.array([[3, 3, 3, 3], [0, 1, 3, 5], [1, 1, 2, 4], [1, 2, 4, 5.0]]))
    rates = np.concatenate([rng.random((500, 4)) * ceiling, np.linspace(0, 6, 50)[:, None] * np.ones(4)])
    assert (task.utilities(rates) <= offsets[:, None] + slopes @ rates.T).all()
    assert offsets[3] + slopes[3] @ [1, 2, 4, 5] == pytest.approx(task.utility(np.array([1, 2, 4, 5.0])), abs=1e-3)


@pytest.mark.parametrize("name", CONCAVE)
def test_a_promise_of_concavity_proves_the_same_optimum(name):
    plain, promised = (rayleigh_problem(0, 3, 4, utility=kind) for kind in (CONCAVE[name], Concave(CONCAVE[name])))
    first, second = (rb.solve(each, "brb:gap=0.05,incumbent=none", backend="dense") for each in (plain, promised))
    assert first.status is second.status is rb.Status.OPTIMAL
    assert min(first.upper_bound, second.upper_bound) >= max(first.utility, second.utility, rb.solve(plain).utility)


@pytest.mark.parametrize(
    "function",
    [
        lambda rates: (rates**1.05).sum(),
        lambda rates: rates.max(),
        lambda rates: np.sqrt(rates).sum() + (rates[7] > 9),
        lambda rates: np.log1p(rates[1:]).sum() + np.tanh(rates[0] - 2),
        lambda rates: np.sqrt(rates).sum() + 0.2 * rates[0] * rates[1],
    ],
)
def test_a_false_promise_of_concavity_is_refused(function):
    design = rb.solve(rayleigh_problem(0, 16, 64, utility=Concave(function)), "zf")
    with pytest.raises(rb.InputError, match="concave = True, but it is not concave"):
        rb.certify(design, time_limit=1e-9)
