"""No bound may be under a design. A search that holds the optimum hides a wrong bound, so these deny it the optimum."""

import attrs
import numpy as np
import pytest

import robust_bf as rb
from robust_bf.solving.normalising import normalise
from robust_bf_plugins.algorithms.brb import capacity, tree
from robust_bf_plugins.algorithms.brb.boxes import concave_mean
from robust_bf_plugins.algorithms.brb.budget import Budget
from robust_bf_plugins.algorithms.brb.power_tree import PowerTree
from robust_bf_plugins.algorithms.brb.priced.cells import cells_of
from robust_bf_plugins.algorithms.brb.priced.tree import PricedTree
from robust_bf_plugins.algorithms.brb.rate_tree import RateTree
from robust_bf_plugins.algorithms.brb.span import Span
from robust_bf_plugins.algorithms.brb.tangents import Tangents
from support import LIMITS, NETWORKS, RADIO, SELECTION, SPHERE, channel, each_case, problem_of, random_covariance

REFERENCES = SPHERE + RADIO + SELECTION + NETWORKS + LIMITS


@pytest.fixture(autouse=True)
def _priced_roots_are_split_early(monkeypatch):
    monkeypatch.setattr("robust_bf_plugins.algorithms.brb.priced.tree._ROOT_VISITS", 1)


class JustUnder:
    """Stands in for the best design, so that the trees try to rule out all that is just under `known`."""

    relies_on_programs = False

    def __init__(self, known):
        self.gap = 1e-3 * abs(known) + 1e-12
        self.utility, self.goal = known - 1.002 * self.gap, known - 0.002 * self.gap

    def offer(self, design):
        pass

    def seek(self, rates, urgent):
        return None


class Dive(RateTree):
    """Follows only the boxes that hold a design's `rates`. So it soon reaches depths where no slack hides a fault."""

    rates = None

    def file(self, bound, node):
        held = np.minimum(self.rates, node.box[1])
        if (node.box[0] <= held).all() and self._task.utility(held) >= self._task.utility(self.rates):
            super().file(bound, node)


def task_of(problem):
    return normalise(problem, rb.backend("dense"), in_span=True)


def root_of(task):
    floor = np.zeros(task.users) if task.min_rates is None else task.min_rates
    return np.array([floor, task.rate_ceiling() * (1 + 1e-9)])


def rate_tree(task, known, kind=RateTree):
    return kind(task, JustUnder(known), Budget(), root_of(task), 1e8)


def power_tree(task, known):
    return PowerTree(task, task.mean, Span(task), JustUnder(known), Budget())


class PricedDive(PricedTree):
    """As `Dive`."""

    rates = None

    def file(self, bound, node):
        if (np.clip(self.rates * np.log(2), *node.box) == self.rates * np.log(2)).all():
            super().file(bound, node)


def priced_tree(task, known, kind=PricedTree):
    rates = root_of(task)
    return kind(cells_of(task, Span(task)), Tangents(task, rates[1]), JustUnder(known), Budget(), rates)


def bound_after(proof, boxes):
    for _ in range(boxes):
        if not proof.is_finished:
            proof.step()
    return proof.upper


def least_bound(problem, known, boxes, rates=None):
    """The least that any tree claims."""
    task = task_of(problem)
    trees = [rate_tree(task, known)] + ([power_tree(task, known)] if concave_mean(task) else [])
    if rates is not None:
        trees.append(rate_tree(task, known, Dive))
        trees[-1].rates = rates[task.served] * (1 - 1e-10)
    bounds = [bound_after(proof, boxes) for proof in trees]
    if concave_mean(task) and not task.mean.is_max_min:
        priced = priced_tree(task, known, PricedTree if rates is None else PricedDive)
        priced.rates = None if rates is None else trees[-1].rates
        bounds.append(bound_after(priced, boxes // 3 if rates is not None else 4 + boxes // 50))
    return min(bounds)


def assert_above_reference(case, boxes):
    known = case["lower"] - (1e-6 if "upper" in case else 1e-3)  # the others are rounded
    assert least_bound(problem_of(case), known, boxes) >= known


@each_case(REFERENCES[::4])
def test_no_bound_is_under_a_reference_design(case):
    assert_above_reference(case, 60 if len(case["channel"]) <= 6 else 10)


@pytest.mark.slow
@each_case(REFERENCES)
def test_no_bound_is_under_any_reference_design_after_many_boxes(case):
    assert_above_reference(case, 600)


@pytest.mark.parametrize("utility", ["sum-rate", "proportional-fair"])
@pytest.mark.parametrize(("users", "antennas"), [(6, 8), (8, 4), pytest.param(8, 16, marks=pytest.mark.slow)])
def test_the_boxes_around_a_design_close_in_on_it_and_keep_it(users, antennas, utility):
    errors = rb.uncertainty("sphere", radius=0.05, relative=True)
    design = rb.solve(rb.Problem(channel(5, users, antennas), 10, noise=0.1, uncertainty=errors, utility=utility))
    dive = rate_tree(task_of(design.problem), design.utility, Dive)
    dive.rates = design.rates * (1 - 1e-10)
    assert design.utility * (1 - 1e-9) <= bound_after(dive, 40 * users) <= design.utility * 1.003


@attrs.frozen(eq=False)
class Union(rb.UncertaintySet):
    radius: np.ndarray
    shift: np.ndarray

    def ellipsoids(self, channel):
        return [rb.Ellipsoid(self.radius, centre=self.shift), rb.Ellipsoid(self.radius / 2, centre=-self.shift)]


@attrs.frozen(eq=False)
class ByAntenna(rb.UncertaintySet):
    radius: np.ndarray
    scales: np.ndarray

    def ellipsoids(self, channel):
        return [rb.Ellipsoid(self.radius, scales=self.scales)]


def random_errors(rng, rows):
    radius = np.linalg.norm(rows, axis=1) * rng.choice([0, 1e-3, 0.05, 0.2, 0.7]) * rng.uniform(0.5, 1, len(rows))
    kind, seed = rng.integers(6), rng.integers(1000)
    if kind == 0:
        shape = random_covariance(seed, *rows.shape, rank=rng.integers(1, rows.shape[1] + 1))
        return rb.uncertainty(
            "ellipsoid", radius=radius / np.linalg.norm(shape, 2, axis=(1, 2)) ** 0.5, covariance=shape
        )
    if kind == 1:
        return Union(radius / 2, channel(seed, *rows.shape) * radius[:, None] / (4 * rows.shape[1] ** 0.5))
    if kind == 2:
        return ByAntenna(radius, rng.uniform(0.1, 1, rows.shape))
    return rb.uncertainty("sphere", radius=radius)


def random_utility(rng, users):
    weights = rng.uniform(0.3, 3, users) * (rng.random(users) > 0.1) + 0.3 * np.eye(users)[0]
    names = ["sum-rate", "sum-rate", "proportional-fair", "harmonic-mean", "max-min"]
    choices = [rb.utility(name, weights=weights) for name in names]
    choices += [rb.utility("alpha-fair", alpha=rng.choice([0.3, 5]), weights=weights), "sum-rate"]
    return [*choices, lambda rates: weights @ np.sqrt(rates) + 0.1 * rates.max() ** 2][rng.integers(8)]


def random_design(seed):
    """A good design for a random problem, whose minimum rates and lower limits it only just keeps."""
    rng = np.random.default_rng(seed)
    users, antennas = rng.choice([1, 2, 2, 3, 3, 4, 6]), rng.integers(1, 7)
    rows = channel(seed, users, antennas)
    if rng.random() < 0.25:
        rows[-1] = rows[0] + rng.choice([0, 1e-7, 1e-2]) * rows[-1]
    rows *= 10 ** -rng.choice([0, 0, 0, 1, 2], (users, 1)).astype(float)
    words = {"noise": 10 ** rng.uniform(-8, 2), "uncertainty": random_errors(rng, rows)}
    words["utility"] = random_utility(rng, users)
    if antennas > 1 and rng.random() < 0.3:
        serving = [[[0], [1], [0, 1]][choice] for choice in rng.integers(3, size=users)]
        words["network"] = rb.Network([antennas // 2, antennas - antennas // 2], rng.uniform(0.1, 1, 2), serving)
    if rng.random() < 0.25:
        words["antenna_power"] = rng.uniform(0.2, 2, antennas) / antennas
    guarded, lit = channel(seed + 1, rng.integers(1, 3), antennas), channel(seed + 2, rng.integers(1, 3), antennas)
    guard = rb.limit(
        "interference", channel=guarded, level=10 ** rng.uniform(-3, 0), uncertainty=random_errors(rng, guarded)
    )
    problem = rb.Problem(rows, 1, limits=[guard] * (rng.random() < 0.3), **words)
    if len(problem.placed.unreachable) == users:
        return None
    design = rb.solve(problem, "brb:incumbent=none,max_iterations=20,gap=1e-3", backend="dense")
    if rng.random() < 0.3:
        errors = random_errors(rng, lit)
        light = rb.limit("illumination", channel=lit, level=1, uncertainty=errors)
        level = rb.evaluate(attrs.evolve(problem, limits=[light]), covariances=design.covariances).received[0]
        level = level * (1 - 1e-9) if level > 1e-12 else 0  # where an error can put it out, only rounding is left
        light = rb.limit("illumination", channel=lit, level=level, uncertainty=errors)
        problem = attrs.evolve(problem, limits=[*problem.limits, light])
    if rng.random() < 0.3:
        problem = attrs.evolve(problem, min_rates=design.rates * rng.choice([0, 0.5, 1 - 1e-9], users))
    return problem, design


def assert_bounds_hold(seeds, boxes):
    found = [(seed, *drawn) for seed in seeds if (drawn := random_design(seed)) and drawn[1].utility > 0]
    assert len(found) > 0.7 * len(seeds)
    for _, problem, design in found:
        if design.beams is not None:
            assert_span_relaxes(problem, design)
    shares = {seed: least_bound(problem, at.utility, boxes, at.rates) / at.utility for seed, problem, at in found}
    assert {seed: share for seed, share in shares.items() if not share >= 1 - 1e-9} == {}


def assert_span_relaxes(problem, design):
    task = normalise(problem, rb.backend("dense"), design.beams, in_span=True)
    span = Span(task)
    relaxed, beams = span.task(), span.design(task.start)
    assert relaxed.load(beams) <= task.load(task.start) * (1 + 1e-12)
    assert (relaxed.rates(beams) >= task.rates(task.start) * (1 - 1e-7) - 1e-12).all()
    outer = np.einsum("ik,jk->kij", task.start, task.start.conj())
    assert np.allclose(span.design(outer), np.einsum("ik,jk->kij", beams, beams.conj()))


def test_no_bound_is_under_a_design_for_any_features():
    assert_bounds_hold(range(40), 25)


@pytest.mark.slow
def test_no_bound_is_under_a_design_in_a_long_campaign():
    assert_bounds_hold(range(40, 600), 60)


@pytest.mark.parametrize("decibels", [-20, 20, 80, 110])
def test_bounds_are_tight_and_valid_where_the_optimum_is_water_filling(decibels):
    gains = np.array([1, 0.3, 1e-2, 1e-4]) * 10 ** (decibels / 10)
    water = min((1 + (1 / gains[:served]).sum()) / served for served in range(1, 5))
    best = np.log2(np.maximum(water * gains, 1)).sum()
    rotation = np.linalg.qr(channel(0, 4, 4))[0]
    problem = rb.Problem(np.sqrt(gains)[:, None] * rotation, 1, noise=1)
    assert best * (1 - 1e-12) <= least_bound(problem, best, 100) <= best * 1.001


@pytest.mark.parametrize("utility", ["sum-rate:weights=[1,2,3,1,2,3,1,2]", "proportional-fair", "max-min"])
def test_capacity_is_near_the_optimum_for_nearly_orthogonal_users(utility):
    problem = rb.Problem(channel(3, 8, 200), 1, noise=0.5, uncertainty="sphere:radius=0.3", utility=utility)
    task, known = task_of(problem), rb.solve(problem, "ascent").utility
    assert known <= bound_after(power_tree(task, known), 1) <= 1.04 * known


def uplink_rates(rows, powers):
    """In nats, by the textbook's formula for the best linear receivers."""
    outer = np.einsum("k,ki,kj->kij", powers, rows.conj(), rows)
    others = [np.eye(rows.shape[1]) + np.delete(outer, user, axis=0).sum(axis=0) for user in range(len(rows))]
    return np.log1p(powers * np.einsum("ki,ki->k", rows, np.linalg.solve(others, rows.conj()[..., None])[..., 0]).real)


@pytest.mark.parametrize("seed", range(30))
def test_a_box_of_powers_is_bounded_and_tightly_if_small(seed):
    rng = np.random.default_rng(seed)
    users, width = rng.integers(2, 9), rng.choice([1e-7, 0.01, 0.3, 1])
    rows = channel(seed, users, rng.integers(1, 9)) * 10 ** rng.uniform(-1, 4) * 10 ** -rng.uniform(0, 2, (users, 1))
    weights, spread = rng.choice([0, 1, 1, 2.5], users) + np.eye(users)[0], 10 ** rng.uniform(-3, 3, users)
    inside = rng.dirichlet(np.ones(users))
    box = np.array([inside * (1 - width), np.minimum(inside + width * rng.random(users), 1)])
    uplink = capacity.EvenUplink(rows @ rows.conj().T, spread)
    samples = np.minimum(box[0] + width * rng.dirichlet(np.full(users, 0.3), 40), box[1])
    best = max(weights @ (uplink_rates(rows, q) - np.log1p(-q * spread / (1 + spread))) for q in [inside, *samples])
    bounds = [capacity.weighted_bound(uplink, weights, box, box[1], steps, 0, Budget()).bound for steps in (1, 20)]
    assert best <= bounds[1] <= bounds[0]
    assert width > 1e-7 or bounds[1] <= best + 1e-3


@pytest.mark.parametrize("make", [rate_tree, power_tree])
def test_a_tree_that_fills_its_memory_goes_on_depth_first(make, monkeypatch):
    monkeypatch.setattr(tree, "_MOST_BYTES", 0)
    design = rb.solve(rb.Problem(channel(2, 7, 4), 10, noise=0.1))
    proof = make(task_of(design.problem), design.utility)
    while proof._pass_level is None:
        proof.step()
    early = proof.upper
    while proof.upper == early:  # until the first pass ends
        proof.step()
        assert len(proof._open) < 100
    assert design.utility <= proof.upper < early
