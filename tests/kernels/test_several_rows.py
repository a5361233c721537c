"""The kernels for receivers with several rows, against the core's exact rates, differences and dense algebra."""

import numpy as np
import pytest

import robust_bf as rb
from robust_bf.compiled import interpreted
from robust_bf_plugins.algorithms.ascent.tables import settings
from robust_bf_plugins.algorithms.ascent.tables.goal import Goal
from robust_bf_plugins.algorithms.ascent.tables.kernels.combiners import adapt_combiners
from robust_bf_plugins.algorithms.ascent.tables.layout import Layout
from robust_bf_plugins.algorithms.ascent.tables.merit import Merit
from robust_bf_plugins.algorithms.ascent.tables.moves import Moves
from robust_bf_plugins.algorithms.ascent.tables.receivers import couplings_of
from robust_bf_plugins.algorithms.ascent.tables.starts import Starts
from support import channel, random_covariance
from table_cases import task_of

UNEVEN = rb.Receivers([4, 1, 3, 2, 2], [3, 1, 3, 2, 2])
# receivers, antennas, noise, relative radius, and the streams that are off
CASES = {
    "two groups of lanes": (UNEVEN, 14, 0.1, 0.05, []),
    "streams that are off": (UNEVEN, 14, 0.1, 0.05, [0, 3, 8, 9]),
    "no cancelling": (rb.Receivers(3, 2, cancel=False), 6, 0.1, 0.1, []),
    "one stream": (rb.Receivers([3], [2]), 4, 0.1, 0.2, [1]),
    "high SNR": (rb.Receivers([2, 2, 3], 2), 8, 1e-8, 1e-4, []),
    "high SNR under large errors": (rb.Receivers([2, 2, 3], 2), 8, 1e-8, 0.1, []),
    "high SNR with no error": (rb.Receivers([2, 2, 3], 2), 8, 1e-8, 0.0, []),
    "low SNR": (rb.Receivers([2, 2, 3], 2), 8, 1e6, 0.1, []),
    "errors that cancel some streams": (rb.Receivers([3, 3], 3), 12, 0.1, 0.55, []),
    "errors near the norm": (rb.Receivers([2, 2], 1), 12, 0.1, 0.7, []),
    "no error for some": (UNEVEN, 14, 0.1, [0.0, 0.1, 0.05, 0.0, 0.2], []),
}


def start_for(name):
    receivers, antennas, noise, radius, off = CASES[name]
    rows = channel(4, np.sum(receivers.antennas) if np.ndim(receivers.antennas) else 2 * receivers.antennas, antennas)
    errors = rb.uncertainty("sphere", radius=radius, relative=True)
    layout = Layout(task_of(rb.Problem(rows, 10, noise=noise, uncertainty=errors, receivers=receivers)))
    starts = Starts(layout, Goal(layout))
    return starts, starts.drawn(1, first=True, on=~np.isin(np.arange(layout.streams), off))


def merit_for(name, **stage):
    starts, design = start_for(name)
    merit = Merit(starts.layout, starts.goal, design, settings.ROUGH._replace(**{"settled": 1e-8} | stage))
    with np.errstate(all="ignore"):
        merit.evaluate()
    return merit


def exact_rates(merit):
    return merit.layout.task.rates(merit.layout.design_of(merit.transmission.beams[0]))


@pytest.mark.parametrize("name", CASES)
def test_without_smoothing_the_rates_are_the_cores(name):
    merit = merit_for(name, smoothing=1e-10)
    assert exact_rates(merit).any()
    assert merit.rates[0] == pytest.approx(exact_rates(merit), rel=1e-6, abs=1e-12)


@pytest.mark.parametrize("name", CASES)
def test_a_rough_search_for_the_multiplier_ends_near_the_best_from_any_guess(name):
    merit, rng = merit_for(name, settled=settings.ROUGH.settled), np.random.default_rng(0)
    best, multipliers = merit_for(name).rates[0], merit.reception.slate.found[..., -1]
    for _ in range(40):
        multipliers *= np.exp(rng.uniform(-3, 3) * rng.random(multipliers.shape))
        merit.evaluate()
        assert merit.rates[0] == pytest.approx(best, rel=1e-2)


@pytest.mark.parametrize("name", CASES)
def test_the_gradient_is_that_of_the_merit(name):
    merit = merit_for(name)
    sent, step = merit.transmission, 1e-9 if name.startswith("high") else 1e-6
    point, direction = sent.points.copy(), np.random.default_rng(0).standard_normal(sent.points.shape)
    direction *= point != 0
    slope, merits = np.vdot(sent.gradients, direction), []
    for sign in (1, -1):
        sent.points[:] = point + sign * step * direction
        merit.evaluate()
        # With no error nothing is smoothed, and the core's rates keep the digits that so short a step needs.
        merits.append(sent.merits[0] if merit.layout.radius.any() else np.log(exact_rates(merit).sum()))
    assert slope == pytest.approx((merits[0] - merits[1]) / (2 * step), rel=1e-3)


@pytest.mark.parametrize("name", ["streams that are off", "no error for some", "errors that cancel some streams"])
def test_interpreted_kernels_agree(name):
    with interpreted():
        expected = merit_for(name).transmission.gradients
    assert merit_for(name).transmission.gradients == pytest.approx(expected, rel=1e-9, abs=1e-12)


def test_couplings_invert_what_is_left_of_the_combiners_matrix():
    merit = merit_for("two groups of lanes")
    layout, terms, slate = merit.layout, merit.layout.terms, merit.reception.slate
    count, streams, width = terms.decodings, layout.streams, terms.rows_of.shape[1]
    rows, costs, powers = channel(0, count, layout.width), 2 * terms.disturbs, np.linspace(0.1, 1, streams)
    own = random_covariance(1, streams, layout.width) + np.einsum("ts,ti,tj->sij", costs, rows.conj(), rows)
    inverses = np.linalg.inv(own)
    found = couplings_of(merit, inverses[None], rows[None], costs[None], powers[None])[2][0]

    heard = merit.reception.arrival.amplitudes[0, terms.rows_of] * terms.has_row[..., None]
    coupling = np.einsum("tas,ts,ti->stai", heard.conj(), costs, rows).reshape(streams, count * width, -1)
    expected, weights = -(coupling @ inverses @ coupling.conj().mT).sum(axis=0), slate.weights[0]
    noise = weights * (1 + slate.radius[0] ** 2 * (powers * terms.disturbs).max(axis=1))
    for term, block in enumerate(heard):
        part, priced = slice(term * width, (term + 1) * width), costs[term] + weights[term] * terms.owns[term]
        expected[part, part] += block.conj() * priced @ block.T + noise[term] * np.eye(width)
    assert found @ expected == pytest.approx(np.eye(count * width), abs=1e-7)


def test_combiners_are_mmse_receivers_and_new_streams_begin_on_singular_vectors():
    rows, beams, noise = channel(0, 3, 5), channel(1, 5, 3), 2.0
    terms, ranks = np.array([(0, 3, 0, stream, 0) for stream in range(3)]), np.arange(3)
    found, wanted = np.zeros((2, 3, 3), complex), np.ones((2, 3), bool)
    heard = np.array([rows @ beams, np.zeros((3, 3))])
    adapt_combiners(rows[None], heard, wanted, np.full((1, 3), noise), np.zeros_like(found), found, terms, ranks)
    filters = np.linalg.solve(noise * np.eye(3) + heard[0] @ heard[0].conj().T, heard[0])
    assert found[0] == pytest.approx((filters / np.linalg.norm(filters, axis=0)).T)
    assert np.abs(found[1].conj() @ np.linalg.svd(rows).U) == pytest.approx(np.eye(3), abs=1e-12)


def test_moves_give_each_count_of_streams_once():
    starts, design = start_for("streams that are off")
    merit = Merit(starts.layout, starts.goal, design, settings.ROUGH)
    merit.evaluate()
    moves, credits = Moves(starts, merit.designs()), starts.layout.terms.credits
    before = moves.pattern.on[0] @ credits
    changes = sorted(tuple(each.on[0] @ credits - before) for each in moves.patterns())
    one = np.eye(len(before) + 1, len(before))
    drops, adds = one[np.append(before > 0, True)], one[np.append(before < credits.sum(axis=0), True)]
    assert changes == sorted({tuple(add - drop) for add in adds for drop in drops if (add != drop).any()})
