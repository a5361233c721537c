"""The rate of one decoding, of every kind, against a second method, attained errors and finite differences."""

import attrs
import numpy as np
import pytest
from scipy import optimize, special

import robust_bf as rb
from robust_bf.interfaces.decoding import RateKind, decode, decode_batch, leak
from support import dual_rates


@attrs.frozen
class Decoding:
    user: int
    stream: int
    after: tuple = ()


PLAIN = [Decoding(user, user) for user in range(3)]
SPLIT = [Decoding(user, user, (3,)) for user in range(3)] + [Decoding(user, 3) for user in range(3)]
LAYERED = [Decoding(0, 0), Decoding(0, 1, (0,)), Decoding(1, 2), Decoding(1, 3, (2,))]
LINK_OF = np.repeat([0, 1, 2], 2)
ONES = np.ones(3)
DECIBELS = pytest.mark.parametrize("noise", [1e2, 0.1, 1e-4, 1e-10])


def normal(seed, *shape):
    return np.random.default_rng(seed).standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)


def balls(rows, radius, **fields):
    return rb.Regions(rows, np.full(len(rows), float(radius)), np.arange(len(rows)), **fields)


def shaped(rows, radius, kind, **fields):
    if kind == "axes":
        fields["dense_axes"] = normal(7, len(rows), 2, rows.shape[1]) / 4
    if kind == "scales":
        fields["scales"] = np.random.default_rng(7).random(rows.shape)
    return balls(rows, radius, **fields)


def union(rows, radius):
    centres = np.concatenate([rows + 0.1, rows - 0.1j])
    axes = normal(7, len(centres), 2, rows.shape[1]) / 4
    return rb.Regions(centres, np.full(len(centres), radius), np.arange(len(centres)) % len(rows), axes)


def links(rows, radius):
    radii = radius * np.random.default_rng(3).random((len(rows), 3))
    return attrs.evolve(balls(rows, 0), radius=np.linalg.norm(radii, axis=1), link_radius=radii, link_of=LINK_OF)


def mmse_rate(rows, beams, noise, decoding):
    others = np.delete(beams, [decoding.stream, *decoding.after], axis=1)
    axes, lengths, _ = np.linalg.svd(rows @ others)
    signal = np.abs(axes.conj().T @ rows @ beams[:, decoding.stream]) ** 2
    return np.log2(1 + np.sum(signal / (noise + np.pad(lengths, (0, len(rows) - len(lengths))) ** 2)))


def proven_rate(rows, beams, radius, noise, decoding):
    """No error does worse than any multiplier of the S-lemma proves. Golden section finds the best."""
    heard = np.column_stack([np.delete(beams, [decoding.stream, *decoding.after], axis=1), beams[:, decoding.stream]])
    signal, spread = (rows @ heard).conj().T @ rows @ heard / noise, radius**2 * heard.conj().T @ heard / noise

    def sinr(exponent):
        matrix = np.eye(len(signal)) + special.expit(exponent) * signal - np.exp(exponent) * spread
        if np.linalg.eigvalsh(matrix[:-1, :-1])[0] <= 0:
            return -np.inf
        return (matrix[-1, -1] - matrix[-1, :-1] @ np.linalg.solve(matrix[:-1, :-1], matrix[:-1, -1])).real - 1

    low, high = -35.0, 35.0
    for _ in range(65):
        left, right = high - 0.618 * (high - low), low + 0.618 * (high - low)
        low, high = (low, right) if sinr(left) >= sinr(right) else (left, high)
    return np.log2(1 + max(sinr(low), 0))


def awkward_beams(kind, rows):
    beams = np.linalg.pinv(rows)[:, :4] if kind == "nulls" else normal(1, rows.shape[1], 4)
    if kind == "orthogonal":
        beams = np.linalg.svd(rows[:2])[2][:4].conj().T * [1, 1, 0, 0]
    return beams * [1, 0, 1, 1] if kind == "silent" else beams


AWKWARD = pytest.mark.parametrize("kind", ["random", "nulls", "orthogonal", "silent"])


def test_a_removed_stream_is_not_heard():
    rows, beams = normal(0, 3, 4), normal(1, 4, 4)
    covariances = np.einsum("ik,jk->kij", beams, beams.conj())
    rates = decode(balls(rows, 0.2), beams, ONES / 10, SPLIT).rates
    assert rates[:3] == pytest.approx(dual_rates(rows, covariances[:3], 0.2, 0.1), abs=1e-8)
    common = np.array([covariances[3], covariances[:3].sum(axis=0)])
    assert rates[3:] == pytest.approx([dual_rates(rows[[k, k]], common, 0.2, 0.1)[0] for k in range(3)], abs=1e-8)


@AWKWARD
@DECIBELS
@pytest.mark.parametrize("radius", [0, 0.2, 3])
def test_several_rows_have_a_worst_case_that_is_both_proven_and_attained(kind, noise, radius):
    rows = normal(0, 5, 6)
    beams, blocks = awkward_beams(kind, rows), np.split(rows, [2])
    found = decode(balls(rows, radius), beams, np.full(2, noise), LAYERED, [2, 3])
    for decoding, rate, channel in zip(LAYERED, found.rates, found.channels, strict=True):
        block = blocks[decoding.user]
        assert np.linalg.norm(channel - block) <= radius * (1 + 1e-12)
        assert rate == pytest.approx(mmse_rate(channel, beams, noise, decoding), abs=1e-7)
        assert rate == pytest.approx(proven_rate(block, beams, radius, noise, decoding), abs=max(1e-8, 1e-14 / noise))


def test_with_no_error_cancelled_streams_add_up_to_the_log_determinant():
    rows, beams = normal(0, 4, 6), normal(1, 6, 4)
    received = rows[:2] @ beams
    whole, others = (np.linalg.slogdet(np.eye(2) + each @ each.conj().T)[1] for each in (received, received[:, 2:]))
    rates = decode(balls(rows, 0), beams, np.ones(2), LAYERED, [2, 2]).rates
    assert rates[:2].sum() == pytest.approx((whole - others) / np.log(2), abs=1e-12)


@AWKWARD
@DECIBELS
@pytest.mark.parametrize(("radius", "known"), [(0, 1), (0.2, 1), (3, 1), (0.2, 0)])
def test_an_eavesdroppers_best_case_is_attained_and_no_error_beats_it(kind, noise, radius, known):
    beams, rows = awkward_beams(kind, normal(0, 5, 6)), known * normal(0, 5, 6)[[0, 4]]
    found = leak(balls(rows, radius), beams, np.full(2, noise), [0, 1])
    for index, (rate, channel) in enumerate(zip(found.rates, found.channels, strict=True)):
        row, decoding = rows[index // 2], Decoding(0, index % 2)
        assert np.linalg.norm(channel - row) <= radius * (1 + 1e-12)
        assert rate == pytest.approx(mmse_rate(channel, beams, noise, decoding), abs=1e-7)
        errors = channel - row + radius * np.geomspace(1e-6, 3, 500)[:, None] * normal(2, 500, 6)
        errors *= np.minimum(1, radius / (np.linalg.norm(errors, axis=1, keepdims=True) + 1e-300))
        powers = np.abs((row + errors) @ beams) ** 2
        sinr = powers[:, index % 2] / (np.delete(powers, index % 2, axis=1).sum(axis=1) + noise)
        assert np.log2(1 + sinr.max()) <= rate + 1e-9


def test_an_eavesdropper_takes_the_best_of_a_union():
    regions, beams = union(normal(0, 2, 4), 0.5), normal(1, 4, 3)
    pieces = [
        rb.Regions(regions.centres[rows], regions.radius[rows], np.arange(2), regions.dense_axes[rows])
        for rows in (slice(2), slice(2, 4))
    ]
    found = leak(regions, beams, np.ones(2), [2, 0])
    assert found.rates == pytest.approx(np.max([leak(each, beams, np.ones(2), [2, 0]).rates for each in pieces], 0))
    attained = [mmse_rate(row, beams, 1, Decoding(0, k)) for row, k in zip(found.channels, [2, 0, 2, 0], strict=True)]
    assert found.rates == pytest.approx(attained)


@DECIBELS
def test_one_beam_on_an_unknown_channel_has_the_mean_rate_of_rayleigh_fading(noise):
    found = decode(balls(np.zeros((1, 2), complex), 2, average=True), np.eye(2, 1) + 0j, np.full(1, noise), PLAIN[:1])
    assert found.rates == pytest.approx(np.exp(noise / 4) * special.exp1(noise / 4) / np.log(2), rel=1e-7)
    assert (found.kind, found.channels) == (RateKind.AVERAGE, None)


@AWKWARD
@DECIBELS
def test_the_mean_over_no_error_is_the_nominal_rate(kind, noise):
    rows = normal(0, 5, 6)
    beams = awkward_beams(kind, rows)
    rates = decode(balls(rows[:3], 0, average=True), beams, ONES * noise, SPLIT).rates
    assert rates == pytest.approx([mmse_rate(rows[[each.user]], beams, noise, each) for each in SPLIT], abs=1e-7)


@pytest.mark.parametrize("kind", ["ball", "axes", "scales"])
@pytest.mark.parametrize("rank", [1, 2])
def test_mean_rates_are_those_that_sampling_gives(kind, rank):
    regions, beams = shaped(normal(0, 3, 4), 0.7, kind, average=True), normal(1, 4, 3 * rank)
    axes = np.eye(4) if regions.axes is None else regions.axes
    powers = np.abs((regions.centres[:, None] + 0.7 * normal(2, 3, 20_000, axes.shape[-2]) @ axes) @ beams) ** 2
    powers = powers.reshape(3, -1, 3, rank).sum(axis=3)
    own = powers[range(3), :, range(3)]
    drawn = np.log2(1 + own / (powers.sum(axis=2) - own + 0.1))
    missed = decode(regions, beams, ONES / 10, PLAIN, rank=rank).rates - drawn.mean(axis=1)
    assert (np.abs(missed) < 4 * drawn.std(axis=1) / np.sqrt(20_000)).all()


@pytest.mark.parametrize("fields", [{"average": True}, {"outage": ONES / 10}])
def test_a_batch_is_its_designs_one_by_one(fields):
    carriers = [shaped(normal(0, 3, 4), 0.2, "ball", **fields), shaped(normal(1, 3, 4), 0.4, "axes", **fields)]
    beams, weights = normal(2, 3, 2, 4, 4), normal(3, 3, 2, 6).real
    rates, pull_back = decode_batch(carriers, beams, ONES / 10, SPLIT)
    for index in np.ndindex(3, 2):
        alone = decode(carriers[index[1]], beams[index], ONES / 10, SPLIT, slopes=True)
        assert rates[index] == pytest.approx(alone.rates, abs=1e-8)
        assert pull_back(weights)[index] == pytest.approx(alone.pull_back(weights[index])[0], abs=1e-6)


def attacked_rate(regions, beams, noise, user):
    """The least rate that a local search finds among the user's link errors."""

    def rate(parts):
        errors = parts.view(complex).reshape(3, 2)
        errors = errors * (regions.link_radius[user] / np.linalg.norm(errors, axis=1))[:, None]
        powers = np.abs((regions.centres[user] + errors.ravel()) @ beams) ** 2
        return np.log2(1 + powers[user] / (powers.sum() - powers[user] + noise))

    starts = sorted(normal(0, 300, 6).view(float), key=rate)
    return min(optimize.minimize(rate, start).fun for start in starts[:3])


def test_cells_that_send_alone_have_an_exact_worst_case_link_by_link():
    regions = links(normal(0, 3, 6), 0.3)
    beams = regions.centres.conj().T * (LINK_OF[:, None] == [0, 0, 2])
    found = decode(regions, beams, ONES / 10, PLAIN)
    lengths = np.linalg.norm((found.channels[:, 0] - regions.centres).reshape(3, 3, 2), axis=2)
    assert found.kind == RateKind.WORST_CASE
    assert (lengths <= regions.link_radius * (1 + 1e-12)).all()
    assert found.rates == pytest.approx([attacked_rate(regions, beams, 0.1, user) for user in range(3)], abs=1e-6)
    assert found.rates == pytest.approx([mmse_rate(found.channels[k], beams, 0.1, PLAIN[k]) for k in range(3)])


@DECIBELS
@pytest.mark.parametrize("radius", [0, 1e-6, 0.3, 5])
def test_the_guarantee_for_joint_transmission_meets_the_exact_one_as_the_cells_part(noise, radius):
    regions = links(normal(0, 3, 6), radius)
    beams = regions.centres.conj().T * (LINK_OF[:, None] == [0, 0, 2])
    joint = decode(regions, beams + 1e-14, ONES * noise, PLAIN)
    assert joint.kind == RateKind.GUARANTEE
    assert joint.rates == pytest.approx(decode(regions, beams, ONES * noise, PLAIN).rates, abs=1e-6)


def test_the_guarantee_for_joint_transmission_lies_between_the_enclosing_balls_and_an_attack():
    regions = links(normal(0, 3, 6), 0.3)
    beams = np.linalg.pinv(regions.centres)
    rates = decode(regions, beams, ONES / 100, PLAIN).rates
    enclosing = decode(attrs.evolve(regions, link_radius=None, link_of=None), beams, ONES / 100, PLAIN).rates
    attacked = np.array([attacked_rate(regions, beams, 0.01, user) for user in range(3)])
    assert (enclosing < rates).all()
    assert (rates <= attacked + 1e-9).all()
    assert (rates > attacked - 0.1).all()


def by_kind(kind, **fields):
    return lambda rows, beams: decode(shaped(rows, 0.2, kind, **fields), beams, ONES / 10, SPLIT, slopes=True)


SLOPED = {
    f"{name}-{kind}": by_kind(kind, **fields)
    for name, fields in {"worst": {}, "outage": {"outage": ONES / 20}, "average": {"average": True}}.items()
    for kind in ("ball", "axes", "scales")
} | {
    "union": lambda rows, beams: decode(union(rows, 0.2), beams, ONES / 10, SPLIT),
    "rank-two": lambda rows, beams: decode(balls(rows, 0.2, average=True), beams, ONES, PLAIN[:2], slopes=True, rank=2),
    "several-rows": lambda rows, beams: decode(balls(rows, 0.2), beams, ONES[:2] / 10, LAYERED, [2, 1]),
    "leak": lambda rows, beams: leak(union(rows, 0.4), beams, ONES / 10, [0, 2]),
    "joint-links": lambda rows, beams: decode(links(rows, 0.2), beams, ONES / 10, SPLIT),
}


@pytest.mark.parametrize("name", SLOPED)
def test_slopes_match_finite_differences(name):
    rows, beams, decoded = normal(0, 3, 6), normal(1, 6, 4), SLOPED[name]
    weights = 1 + np.arange(len(decoded(rows, beams).rates))
    by_beams, by_rows = decoded(rows, beams).pull_back(weights)
    for row_step, beam_step in [(1e-4 * normal(2, 3, 6), 0 * beams), (0 * rows, 1e-4 * normal(3, 6, 4))]:
        rise = decoded(rows + row_step, beams + beam_step).rates - decoded(rows - row_step, beams - beam_step).rates
        slope = np.vdot(by_rows, row_step).real + np.vdot(by_beams, beam_step).real
        assert slope != 0
        assert weights @ rise / 2 == pytest.approx(slope, rel=1e-4)


@pytest.mark.parametrize("name", SLOPED)
def test_no_beams_have_no_rate_and_no_slope(name):
    found = SLOPED[name](normal(0, 3, 6), np.zeros((6, 4), complex))
    assert not found.rates.any()
    assert not np.concatenate([slope.ravel() for slope in found.pull_back(np.ones(len(found.rates)))]).any()
