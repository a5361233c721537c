"""Rates composed from a table, against the S-lemma's dual, determinants and linear programs."""

import numpy as np
import pytest
from scipy.optimize import linprog

import robust_bf as rb
from robust_bf_plugins.algorithms.sdp.limits import check_limits
from support import channel, dual_rates

RADIUS, NOISE = 0.1, 0.1
ROWS = channel(0, 4, 5)
AIMED = np.linalg.pinv(ROWS) + 0.1 * channel(1, 5, 4)
WIDE = channel(2, 12, 5).reshape(3, 4, 5)


def problem(rows=ROWS, **options):
    return rb.Problem(rows, 100, **{"noise": NOISE, "uncertainty": f"sphere:radius={RADIUS}"} | options)


def decoded(row, beams, stream, after=()):
    """One decoding's worst rate, as that of user 0 beside a user who stands for all that it hears."""
    heard = np.delete(beams, [stream, *after], axis=1)
    covariances = np.array([np.outer(beams[:, stream], beams[:, stream].conj()), heard @ heard.conj().T])
    return dual_rates(np.array([row, row]), covariances, [RADIUS, 0], NOISE)[0]


class Stated(rb.Scheme):
    def __init__(self, make):
        self.make = make

    def table(self, channel):
        return self.make()


def test_a_group_has_the_rate_of_its_weakest_member():
    beams = AIMED[:, ::2] + AIMED[:, 1::2]
    report = rb.evaluate(problem(scheme="multicast:groups=[0,0,1,1]"), beams)
    each = np.reshape([decoded(row, beams, user // 2) for user, row in enumerate(ROWS)], (2, 2))
    assert report.stream_rates == pytest.approx(each.min(axis=1), abs=1e-7)
    assert report.rates == pytest.approx(each.min(axis=1).repeat(2), abs=1e-7)
    attacked = rb.evaluate(problem(ROWS + report.worst_errors, scheme=report.scheme, uncertainty=None), beams)
    assert attacked.rates == pytest.approx(report.rates)


def test_in_noma_a_user_with_no_power_need_not_decode():
    pair, beams = problem(ROWS[:2], scheme="noma:clusters=[[0,1]]"), AIMED[:, :2] + [[0.5, 0]] * AIMED[:, 1:2]
    own, removed = (decoded(row, beams, 0) for row in ROWS[:2])
    assert removed < own
    assert rb.evaluate(pair, beams).rates == pytest.approx([removed, decoded(ROWS[1], beams, 1, [0])], abs=1e-7)
    assert rb.evaluate(pair, beams * [1, 0]).rates == pytest.approx([decoded(ROWS[0], beams * [1, 0], 0), 0], abs=1e-7)


def test_open_noma_reports_the_pairs_that_are_best_for_the_design():
    open_choice, beams = problem(scheme="noma"), channel(3, 5, 4)
    report = rb.evaluate(open_choice, beams)
    orders = [[[a, b], [c, d]] for a, b, c, d in np.ndindex(4, 4, 4, 4) if len({a, b, c, d}) == 4]
    best = max(rb.evaluate(problem(scheme=rb.scheme("noma", clusters=each)), beams).utility for each in orders)
    assert report.utility == pytest.approx(best)
    assert str(report.scheme) in report.notices[0]
    assert rb.evaluate(problem(scheme=str(report.scheme)), beams).utility == report.utility


def test_overlapping_shared_streams_are_divided_as_a_linear_program_does():
    groups = {4: [0, 1, 2, 3], 5: [0, 1]}
    decodings = [rb.Decoding(k, 4) for k in range(4)] + [rb.Decoding(k, 5, [4]) for k in groups[5]]
    decodings += [rb.Decoding(k, k, [j for j in groups if k in groups[j]]) for k in range(4)]
    credits = [rb.Credit(k, [k]) for k in range(4)] + [rb.Credit(j, users, shared=True) for j, users in groups.items()]
    layered = problem(scheme=Stated(lambda: rb.Table(6, decodings, credits)), utility="max-min")
    beams = np.column_stack([AIMED * [0.2, 0.3, 1, 1], 3 * AIMED.sum(axis=1), 0.5 * AIMED[:, :2].sum(axis=1)])
    rates = {(each.user, each.stream): decoded(ROWS[each.user], beams, each.stream, each.after) for each in decodings}
    shares = [(k, j) for j, users in groups.items() for k in users]
    bounds = [[-(k == user) for k, _ in shares] + [1] for user in range(4)]
    bounds += [[j == stream for _, j in shares] + [0] for stream in groups]
    levels = [rates[k, k] for k in range(4)] + [min(rates[k, j] for k in users) for j, users in groups.items()]
    best = -linprog([0] * len(shares) + [-1], np.array(bounds, float), levels).fun
    report = rb.evaluate(layered, beams)
    assert report.utility == pytest.approx(best, abs=1e-6)
    assert rb.evaluate(layered, **report.design).rates == pytest.approx(report.rates, abs=1e-8)
    assert not rb.validate(report, 300).outage.any()


def test_cancelling_receivers_get_the_log_determinant():
    ears = problem(receivers=rb.Receivers([3, 1], streams=[2, 1]), uncertainty=None, noise=[0.1, 0.3])
    beams = channel(3, 5, 3)

    def capacity(block, columns, noise):
        return np.linalg.slogdet(np.eye(len(block)) + block @ columns @ (block @ columns).conj().T / noise)[1] / np.log(
            2
        )

    expected = [
        capacity(block, beams, noise) - capacity(block, others, noise)
        for block, others, noise in [(ROWS[:3], beams[:, 2:], 0.1), (ROWS[3:], beams[:, :2], 0.3)]
    ]
    report = rb.evaluate(ears, beams)
    assert report.rates == pytest.approx(expected)
    assert report.nominal_rates == pytest.approx(expected)
    assert report.kind == "exact worst case"
    assert report.stream_rates[:2].sum() == pytest.approx(expected[0])


def test_a_relative_radius_is_relative_to_the_block():
    relative = problem(receivers=rb.Receivers(2), uncertainty="sphere:radius=0.05,relative=true")
    radius = 0.05 * np.linalg.norm(ROWS.reshape(2, -1), axis=1)
    report = rb.evaluate(relative, AIMED)
    absolute = relative.replace(uncertainty=rb.uncertainty("sphere", radius=radius))
    assert report.rates == pytest.approx(rb.evaluate(absolute, AIMED).rates)
    assert report.kind == "guarantee"
    sampled = rb.validate(report, 500)
    assert not sampled.outage.any()
    assert (sampled.rates.min(axis=0) < report.nominal_rates).all()


@pytest.mark.parametrize(
    "errors",
    [
        "sphere:radius=[0,0.05,0.1]",
        "sphere:radius=[[0],[0.05],[0.1]]",
        rb.uncertainty("sphere", radius=np.outer([0, 0.05, 0.1], np.ones(4))),
        [None, "sphere:radius=0.05", "sphere:radius=0.1"],
    ],
)
def test_a_rate_is_the_mean_over_subcarriers_whose_errors_differ(errors):
    beams = np.linalg.pinv(WIDE)
    report = rb.evaluate(problem(WIDE, subcarriers=3, uncertainty=errors), beams)
    alone = [rb.evaluate(problem(WIDE[s], uncertainty=f"sphere:radius={s / 20}"), beams[s]) for s in range(3)]
    assert report.rates == pytest.approx(np.mean([each.rates for each in alone], axis=0))
    assert report.power == pytest.approx(sum(each.power for each in alone))
    assert not rb.validate(report, 100).outage.any()


def test_limits_hold_for_the_sum_over_subcarriers_and_subbands_share_their_beams():
    beams, rows = np.linalg.pinv(WIDE), channel(4, 3, 5)[:, None]
    guard = rb.limit("interference", channel=rows, level=1e3)
    report = rb.evaluate(problem(WIDE, subcarriers=3, subband=2, limits=[guard]), beams)
    assert report.received == pytest.approx([np.linalg.norm(rows @ beams) ** 2])
    assert "subband=2" in report.notices[0]
    assert not rb.evaluate(report.problem, beams[[0, 0, 2]]).notices


def test_a_secrecy_rate_is_what_the_best_eavesdropper_leaves():
    rows, beam = 0.3 * channel(4, 2, 5), ROWS[:1].conj().T
    spies = [rb.Eavesdropper(rows[0], 0.2, "sphere:radius=0.05"), rb.Eavesdropper(rows[1], 0.4)]
    report = rb.evaluate(problem(ROWS[:1], eavesdroppers=spies), beam)
    amplitudes = np.abs(rows @ beam).ravel() + np.array([0.05, 0]) * np.linalg.norm(beam)
    leaked = np.log2(1 + amplitudes**2 / [0.2, 0.4]).max()
    assert report.leaked_rates == pytest.approx([leaked])
    assert report.rates == pytest.approx([decoded(ROWS[0], beam, 0) - leaked], abs=1e-7)
    assert not rb.validate(report, 300).outage.any()
    assert not report.rates_on(ROWS[:1], eavesdroppers=2 * ROWS[[0, 0]]).any()


def test_eavesdroppers_may_have_errors_of_different_shapes():
    rows, beams = 0.3 * channel(4, 2, 5), np.column_stack([AIMED, 0.2 * channel(5, 5, 1)])
    flat = rb.uncertainty("ellipsoid", covariance=np.diag([1, 0.5, 0, 0, 0]), radius=0.2)
    spies = [rb.Eavesdropper(rows[0], 0.2, flat), rb.Eavesdropper(rows[1], 0.4, "sphere:radius=0.1")]
    both, *each = (problem(eavesdroppers=some, dedicated_streams=1) for some in (spies, *spies))
    expected = np.max([rb.evaluate(alone, beams).leaked_rates for alone in each], axis=0)
    assert rb.evaluate(both, beams).leaked_rates == pytest.approx(expected)


def test_users_hear_dedicated_streams():
    beams = np.column_stack([AIMED, 0.2 * channel(5, 5, 2)])
    report = rb.evaluate(problem(dedicated_streams=2), beams)
    assert report.rates == pytest.approx([decoded(row, beams, k) for k, row in enumerate(ROWS)], abs=1e-7)
    assert report.power == pytest.approx(np.linalg.norm(beams) ** 2)


def test_validation_measures_the_mean_of_average_rates_with_splitting():
    split = problem(uncertainty="average:variance=0.02", scheme="rate-splitting", utility="max-min")
    report = rb.evaluate(split, AIMED, common_beam=3 * AIMED.sum(axis=1))
    assert (report.kind, report.common_rates.any()) == ("average", True)
    assert rb.validate(report, 20_000).mean == pytest.approx(report.rates, rel=0.01)


def test_with_splitting_the_outage_covers_each_decoding():
    split = problem(uncertainty="outage:variance=0.01,outage=0.05", scheme="rate-splitting", utility="max-min")
    report = rb.evaluate(split, AIMED, common_beam=3 * AIMED.sum(axis=1))
    assert "each decoding" in report.notices[0]
    assert 0.04 < rb.validate(report, 10_000).outage.max() < 0.11


def test_validation_on_true_channels_counts_the_promises_met():
    report = rb.evaluate(problem(), AIMED)
    checked = rb.validate(report, truths=[ROWS, ROWS + report.worst_errors, ROWS + 2 * report.worst_errors, ROWS])
    assert checked.met == pytest.approx([0.75] * 4)
    assert "outage" in repr(checked)
    with pytest.raises(rb.InputError, match=r"\(3, 5\).*\(4, 5\)"):
        rb.validate(report, truths=ROWS[:3])


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        (([(0, 0)], [(0, [0]), (1, [1])]), "Stream 1 earns rate for user 1, who does not decode it"),
        (([(0, 2)], [(0, [0])]), "names stream 2, out of range"),
        (([(7, 0)], [(0, [7])]), "names user 7, out of range"),
        (([(0, 0, [1])], [(0, [0])]), "removes stream 1, but does not decode it"),
        (([(0, 0, [1]), (0, 1, [0])], [(0, [0])]), "before it can decode it"),
        (([(0, 0), (0, 0)], [(0, [0])]), "twice"),
        (([(0, -1)], [(0, [0])]), "at least 0"),
    ],
)
def test_a_scheme_that_is_stated_wrongly_is_refused_by_name(entries, message):
    def make():
        return rb.Table(2, [rb.Decoding(*each) for each in entries[0]], [rb.Credit(*each) for each in entries[1]])

    with pytest.raises(rb.InputError, match=f"The scheme Stated .*{message}"):
        problem(scheme=Stated(make))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"receivers": rb.Receivers(3)}, r"\(4, 5\).*multiple of 3"),
        ({"receivers": rb.Receivers([2, 3])}, r"\(4, 5\).*need 5"),
        ({"receivers": rb.Receivers(2, streams=3)}, "3 streams but 2 antennas"),
        ({"subcarriers": 3}, r"\(4, 5\).*\(3 subcarriers, users, antennas\)"),
        ({"channel": WIDE.T, "subcarriers": 3}, r"moveaxis\(channel, 2, 0\)"),
        ({"channel": WIDE}, "solve_many.*subcarriers=3.*Receivers"),
        ({"subband": 2}, "no subcarriers"),
        ({"channel": WIDE, "subcarriers": 3, "uncertainty": "sphere:radius=[1,2]"}, r"\(2,\).*\(3, 4\)"),
        ({"eavesdroppers": [rb.Eavesdropper(ROWS[:2], 1)]}, r"\(2, 5\).*\(4, 5\).*one antenna"),
        ({"limits": [rb.limit("interference", channel=WIDE, level=1)]}, r"\(3, 4, 5\).*\(4, 5\)"),
        ({"scheme": "multicast:groups=[0,1]"}, "2 entries, but there are 4 users"),
        ({"scheme": "noma:clusters=[[0,1],[1,2]]"}, "each of the users 0 to 3 once"),
    ],
)
def test_shapes_that_do_not_fit_are_named(options, message):
    with pytest.raises(rb.InputError, match=message):
        problem().replace(**options)


def test_clusters_may_come_from_a_generator():
    assert rb.scheme("noma", clusters=([k, k + 1] for k in (0, 2))).clusters == ((0, 1), (2, 3))


def test_a_user_without_a_credit_is_proven_to_get_no_rate():
    first_alone = Stated(lambda: rb.Table(1, [rb.Decoding(0, 0)], [rb.Credit(0, [0])]))
    with pytest.raises(rb.InfeasibleError):
        rb.solve(problem(scheme=first_alone, min_rates=1))


@pytest.mark.parametrize(
    "options", [{"scheme": "multicast"}, {"receivers": rb.Receivers(2)}, {"rows": WIDE, "subcarriers": 3}]
)
def test_limits_that_contradict_each_other_are_refuted_under_any_table(options):
    limits = [rb.limit("illumination", channel=ROWS[0], level=2), rb.limit("interference", channel=ROWS[0], level=1)]
    with pytest.raises(rb.InfeasibleError, match="it is proven"):
        rb.solve(problem(limits=limits, **options))


def test_a_target_that_is_dark_on_one_subcarrier_is_not_refuted():
    class Checking(rb.Algorithm):
        handles = (rb.Feature.SUBCARRIERS, rb.Feature.RECEIVED_AT_LEAST)

        def run(self, task):
            check_limits(task)
            return rb.Proposal(task.at_full_power(np.ones((3, 5, 4), complex)))

    light = rb.limit("illumination", channel=np.ones((3, 1, 5)) * np.reshape([0, 1, 1], (3, 1, 1)), level=1)
    assert rb.solve(problem(WIDE, subcarriers=3, limits=light), Checking()).received[0] >= 1


def test_subcarriers_may_differ_in_the_form_of_their_errors():
    class TwoBalls(rb.UncertaintySet):
        def ellipsoids(self, channel):
            return [rb.Ellipsoid(RADIUS), rb.Ellipsoid(RADIUS, centre=-0.2 * channel)]

    class ForSpheres(rb.Algorithm):
        handles = (rb.Feature.SUBCARRIERS,)
        run = None

    errors = [None, rb.uncertainty("ellipsoid", covariance=np.eye(5), radius=RADIUS), TwoBalls()]
    mixed = problem(WIDE, subcarriers=3, uncertainty=errors, eavesdroppers=rb.Eavesdropper(ROWS[0], 9, errors))
    solution = rb.solve(mixed)
    alone = [
        rb.evaluate(problem(rows, uncertainty=each, eavesdroppers=rb.Eavesdropper(ROWS[0], 9, each)), beams).rates
        for rows, each, beams in zip(WIDE, errors, solution.beams, strict=True)
    ]
    assert solution.rates == pytest.approx(np.mean(alone, axis=0))
    assert solution.utility > 0
    assert rb.Feature.ELLIPSOIDS in mixed.features
    with pytest.raises(rb.DeclinedError, match="one sphere"):
        rb.solve(mixed.replace(eavesdroppers=()), ForSpheres())


def test_each_group_chooses_alone_who_decodes_its_common_stream():
    """Nobody has a private stream. The second group's best user decodes worse than the first group's weakest."""
    decodings = [rb.Decoding(user, user // 2) for user in range(4)]
    groups = Stated(lambda: rb.Table(2, decodings, [rb.Credit(0, [0, 1], True), rb.Credit(1, [2, 3], True)]))
    rows = np.array([[4, 0], [3, 0], [0, 2], [0, 1]])
    report = rb.evaluate(problem(rows, scheme=groups, uncertainty=None), np.eye(2))
    assert report.rates == pytest.approx(np.log2(1 + np.array([16, 0, 4, 0]) / NOISE))
