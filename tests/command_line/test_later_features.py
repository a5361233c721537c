"""Receivers, subcarriers, schemes, secrecy and hardware: from flags and files to a result file, and back."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat, savemat

import robust_bf as rb
from robust_bf.files import read_channels, read_design
from robust_bf.files.results import result_files
from robust_bf.files.words.settings import Settings
from robust_bf.model.statement import ARGUMENTS
from support import ROOT, channel

pytestmark = pytest.mark.filterwarnings("ignore::robust_bf.files.FileWarning")

SETTING = "--power 10 --noise 0.1 --radius 0.05"
SUFFIXES = ["npz", "mat", "json", "csv"]


def draws(seed, *shape):
    return channel(seed, 1, int(np.prod(shape))).reshape(shape)


def problem(rows, **features):
    return rb.Problem(rows, 10, noise=0.1, **{"uncertainty": "sphere:radius=0.05"} | features)


RADIO = draws(
    0, 2, 2, 2, 1, 4, 1, 3
)  # as Sionna: batch, users, their antennas, transmitter, antennas, symbol, subcarriers
RADIO_AXES = "batch,user,receive,transmitter,antenna,symbol,subcarrier"
WIDE = RADIO.reshape(2, 4, 4, 3).transpose(0, 3, 1, 2)
H, G, R, SPY = draws(1, 2, 4, 4), draws(2, 5, 4), draws(3, 2, 4, 5), draws(4, 2, 4)
PHASES = np.arange(10.0).reshape(2, 5) % 4 * np.pi / 2
ANALOG = np.exp(1j * draws(5, 2, 4, 3).real)

# The flags that state the problem; those that only its design's file need keep; each sample's problem; its design.
CASES = {
    "radio": (
        f"radio.npy --axes {RADIO_AXES}",
        "--streams 2,1 --no-cancel --subband 3",
        lambda s: problem(WIDE[s], receivers=rb.Receivers(2, [2, 1], cancel=False), subcarriers=3, subband=3),
        {"beams": draws(6, 2, 1, 4, 3).repeat(3, axis=1) / 3},
    ),
    "splitting on subcarriers": (
        "wide.npy",
        "--subcarriers 3 --scheme rate-splitting",
        lambda s: problem(WIDE[s], subcarriers=3, scheme="rate-splitting"),
        {"beams": draws(6, 2, 3, 4, 4) / 9, "common_beam": draws(7, 2, 3, 4) / 3},
    ),
    "multicast": (
        "h.mat --variable H",
        "--scheme multicast:groups=[0,1,1,0]",
        lambda s: problem(H[s], scheme="multicast:groups=[0,1,1,0]"),
        {"beams": draws(6, 2, 4, 2) / 2},
    ),
    "noma": (
        "h.mat --variable H",
        "--scheme noma",
        lambda s: problem(H[s], scheme="noma"),
        {"beams": draws(6, 2, 4, 4) / 2},
    ),
    "secrecy": (
        "h.mat --variable H --eavesdropper channel=spy,noise=30dBm,radius=0.1",
        "--dedicated-streams 1",
        lambda s: problem(
            H[s], eavesdroppers=[rb.Eavesdropper(row, 1, "sphere:radius=0.1") for row in SPY], dedicated_streams=1
        ),
        {"beams": np.concatenate([np.linalg.pinv(H), draws(6, 2, 4, 1) / 9], axis=2) / 2},
    ),
    "surface": (
        "surface.mat --hardware surface:incident=G,incident_axes=[antenna,element],reflected=R,radius=0.01,bits=2",
        "",
        lambda s: problem(H[s], hardware=rb.hardware("surface", incident=G, reflected=R[s], radius=0.01, bits=2)),
        {"beams": draws(6, 2, 4, 4) / 2, "phases": PHASES},
    ),
    "hybrid": (
        "h.mat --variable H --hardware hybrid:chains=3 --utility energy-efficiency:circuit_power=30dBm",
        "",
        lambda s: problem(H[s], hardware="hybrid:chains=3", utility="energy-efficiency:circuit_power=1"),
        {"beams": ANALOG @ draws(6, 2, 3, 4) / 4, "analog": ANALOG},
    ),
}


@pytest.fixture(autouse=True)
def _files(_isolated):
    np.save("radio.npy", RADIO), np.save("wide.npy", WIDE)
    savemat("h.mat", {"H": H, "spy": SPY}), savemat("surface.mat", {"H": H, "G": G.T, "R": R})


def report_of(case, sample):
    *_, problem_of, design = CASES[case]
    parts = {name: stack[sample] for name, stack in design.items()}
    settings = {name: parts.pop(name) for name in ("phases", "analog") if name in parts}
    return rb.evaluate(problem_of(sample), **parts, settings=settings or None)


def assert_as_in_python(run, case):
    for sample, result in enumerate(run.results):
        report = report_of(case, sample)
        assert report.utility > 0
        assert [*result["rates"], result["utility"]] == pytest.approx([*report.rates, report.utility])
        assert result["kind"] == report.kind
        assert rb.scheme(result["scheme"]).table(report.problem.channel) == report.scheme.table(report.problem.channel)


@pytest.mark.parametrize("case", CASES)
def test_a_design_is_judged_as_in_python_and_read_back_whole(cli, case):
    stated, shaping, _, design = CASES[case]
    np.savez("w.npz", **design)
    for suffix in SUFFIXES:
        assert_as_in_python(cli("evaluate", stated, shaping, SETTING, f"--design w.npz --json -o out.{suffix}"), case)
        assert_as_in_python(cli("evaluate", stated, SETTING, f"--design out.{suffix} --json"), case)
        assert read_design(f"out.{suffix}") == pytest.approx(design["beams"])
    assert np.load("out.npz")["format_version"] == loadmat("out.mat")["format_version"] == 3
    rates = [float(row["rate"]) for row in csv.DictReader(Path("out.csv").read_text().splitlines())]
    assert rates == pytest.approx(np.load("out.npz")["rates"].ravel())


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize(("case", "name"), [("radio", "results-3"), ("surface", "results-3-surface")])
def test_stored_files_of_version_3_open_whole(cli, suffix, case, name):
    path = ROOT / "tests" / "formats" / f"{name}.{suffix}"
    assert_as_in_python(cli("evaluate", CASES[case][0], SETTING, "--json --design", path), case)


def test_the_clusters_that_were_chosen_are_kept_under_other_errors(cli):
    np.savez("w.npz", **CASES["noma"][3])
    made = cli("evaluate h.mat --variable H --scheme noma --design w.npz --json -o out.npz", SETTING).results
    np.save("turned.npy", H[:, ::-1])
    again = cli("evaluate turned.npy --scheme noma --design out.npz --json", SETTING).results
    assert [each["scheme"] for each in again] == [each["scheme"] for each in made]
    assert made[0]["scheme"] != made[1]["scheme"]


def test_every_argument_of_a_problem_has_its_words():
    assert ARGUMENTS.keys() - {"channel"} <= set(dir(Settings))


def test_one_option_names_a_radios_axes_and_the_old_names_keep_their_meaning(cli):
    assert np.array_equal(read_channels("radio.npy", axes=RADIO_AXES), WIDE)
    old = "batch,user,user,antenna,antenna,symbol,subcarrier"
    assert np.array_equal(read_channels("radio.npy", axes=old), WIDE.reshape(6, 4, 4))
    assert np.array_equal(read_channels("radio.npy", axes=old, subcarriers="all", samples=1), WIDE[1:])
    assert np.array_equal(
        read_channels("radio.npy", axes=RADIO_AXES.replace("subcarrier", "frequency")), WIDE.reshape(6, 4, 4)
    )
    np.save("columns.npy", WIDE[0].reshape(3, 2, 2, 4).T)
    assert np.array_equal(read_channels("columns.npy", axes="antenna,rx-antenna,user,subcarrier"), WIDE[:1])
    run = cli(f"evaluate radio.npy --axes {RADIO_AXES} --design none.npy", SETTING)
    assert "2 samples, 3 subcarriers, 2 users of 2 receive antennas, 4 antennas" in run.out


def test_any_algorithm_designs_for_given_settings(cli):
    stated, _, problem_of, _ = CASES["surface"]
    np.savez("given.npz", phases=PHASES)
    for flag, settings in (("given.npz", {"phases": PHASES[1]}), ("random:seed=3",) * 2):
        run = cli("solve", stated, SETTING, f"--algorithm rzf --samples 1 --settings {flag} --json -o out.mat")
        expected = rb.solve(problem_of(1), "rzf", settings=settings)
        assert run.results[0]["rates"] == pytest.approx(expected.rates)
        assert loadmat("out.mat")["settings_phases"][0] == pytest.approx(expected.settings["phases"])
    assert "no settings for sample 0" in cli("solve", stated, SETTING, "--settings out.mat").err
    assert "Give the --hardware" in cli("evaluate surface.mat --variable H --design out.mat", SETTING).err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("wide.npy --subcarriers 5", "subcarriers is 5, but the array of shape (2, 3, 4, 4)"),
        (f"radio.npy --axes {RADIO_AXES} --receive-antennas 4", "the axes give each user 2"),
        ("h.mat --variable H --receive-antennas 3", "shape (4, 4)"),
        ("h.mat --variable H --streams 2", "--receive-antennas"),
        ("h.mat --variable H --axes element,user,antenna", "names element"),
        ("surface.mat --hardware surface:incident=G,reflected=R", "do not chain"),
        ("surface.mat --variable H --hardware surface:incident=F,reflected=R", "has no variable F"),
        ("h.mat --variable H --eavesdropper channel=spy,radios=1", "Did you mean 'radius'"),
        ("h.mat --variable H --settings fixed", "no hardware"),
        ("h.mat --variable H --hardware hybrid:chains=2 --settings best", "fixed, random"),
        ("h.mat --variable H --limit interference:channel=wide.npy,level=1 -o h.mat", "overwrite"),
    ],
)
def test_what_does_not_fit_is_named(cli, flags, message):
    run = cli("solve", flags, SETTING)
    assert (run.code, message in run.err) == (2, True), run.err


def test_averages_are_called_so_and_links_take_a_matrix(cli):
    np.save("w.npy", draws(6, 2, 4, 4))
    flags = "evaluate h.mat --variable H --noise 0.1 --design w.npy"
    run = cli(flags, "--power 10 --uncertainty average:variance=0.01 -o out.csv")
    assert ("average rate" in run.out, "guarantee" in run.out) == (True, False)
    assert next(csv.DictReader(Path("out.csv").read_text().splitlines()))["kind"] == "average"
    radii = np.arange(8).reshape(4, 2) / 50
    np.savetxt("radii.csv", radii, delimiter=",")
    links = problem(H[0], uncertainty=rb.uncertainty("links", radius=radii), network=rb.Network([2, 2], 5))
    for radius in ("radii.csv", str(radii.tolist()).replace(" ", "")):
        run = cli(
            flags, f"--transmitter-antennas 2,2 --transmitter-power 5 --uncertainty links --radius {radius} --json"
        )
        assert run.results[0]["rates"] == pytest.approx(rb.evaluate(links, draws(6, 2, 4, 4)[0]).rates)


def test_a_mat_file_that_would_be_too_large(cli, monkeypatch):
    monkeypatch.setattr(result_files, "MOST_ENTRIES", 32)
    run = cli("solve h.mat --variable H --algorithm mrt -o out.mat", SETTING)
    assert (run.code, "below 2 GiB" in run.err, "Utility" in run.out.title()) == (2, True, False)
    np.save("q.npy", np.broadcast_to(np.eye(4), (4, 4, 4)))
    run = cli("evaluate h.mat --variable H --samples 0 --design q.npy --design-covariances -o out.mat", SETTING)
    assert (run.code, np.load("out.mat.npz")["covariances"].shape) == (0, (1, 4, 4, 4))


def test_fit_gives_a_set_that_can_be_used_and_tests_it(cli):
    estimates = draws(8, 40, 2, 4)
    truths = estimates + draws(9, 40, 2, 4) / 20
    savemat("pairs.mat", {"H": estimates, "H_true": truths})
    flags = "fit pairs.mat --truth H_true --coverage 0.9"
    found = json.loads(cli(flags, "--power 10 --noise 0.1 --algorithm rzf --json -o errors.txt").out)
    radius = np.sort(np.linalg.norm(truths - estimates, axis=2)[:30], axis=0)[27]
    assert rb.uncertainty(found["uncertainty"]).radius == pytest.approx(radius)
    usual = "pairs.mat --variable H --samples 30: --power 10 --noise 0.1 --uncertainty errors.txt"
    assert cli("solve", usual, "--algorithm rzf -o out.npz").code == 0
    gains = np.abs(truths[30:] @ np.load("out.npz")["beams"]) ** 2
    signal = gains.diagonal(axis1=1, axis2=2)
    rates = np.log2(1 + signal / (gains.sum(axis=2) - signal + 0.1))
    for summary in (
        found["held_out"],
        json.loads(cli("evaluate", usual, "--design out.npz --truth H_true --json").out)["truth"],
    ):
        assert summary["delivered_rates"] == pytest.approx(rates.mean(axis=0))
        assert summary["met"] == pytest.approx((rates >= np.load("out.npz")["rates"]).mean(axis=0))
    assert "at least 99 samples" in cli("fit pairs.mat --truth H_true --coverage 0.99").err
    assert "Drop --radius" in cli(flags, "--radius 1").err


def test_fit_covers_the_block_of_a_user_with_several_antennas(cli):
    np.save("h.npy", draws(8, 9, 3, 4)), np.save("true.npy", draws(9, 9, 3, 4))
    found = json.loads(cli("fit h.npy --truth true.npy --coverage 0.9 --receive-antennas 2,1 --json").out)
    errors = draws(9, 9, 3, 4) - draws(8, 9, 3, 4)
    largest = [np.linalg.norm(block, axis=(1, 2)).max() for block in (errors[:, :2], errors[:, 2:])]
    assert rb.uncertainty(found["uncertainty"]).radius == pytest.approx(largest)


def test_plugins_shows_the_later_kinds_and_features(cli):
    found = json.loads(cli("plugins --json").out)
    assert {("scheme", "noma"), ("hardware", "surface")} <= {
        (each["kind"], each["name"]) for each in found["components"]
    }
    assert set(found["features"]) == set(rb.Feature.__members__.values())


def test_a_surface_with_no_direct_channel(cli):
    savemat("only.mat", {"G": G, "R": R})
    flags = "solve only.mat --hardware surface:incident=G,reflected=R --settings fixed --algorithm mrt --json", SETTING
    assert "--blocked" in cli(*flags).err
    expected = rb.solve(problem(R[1] @ G), "mrt").rates
    assert cli(*flags, "--blocked --samples 1").results[0]["rates"] == pytest.approx(expected)


def test_schemes_side_by_side_are_not_held_to_one_schemes_bound(cli):
    run = cli("compare --example --schemes plain,multicast:groups=[0,0] --algorithms brb,mrt --json")
    by_label = {each["algorithm"]: each for each in run.results}
    assert by_label["plain / brb"]["upper_bound"] > by_label["plain / mrt"]["utility"] > 0
    assert by_label["multicast:groups=[0,0] / mrt"]["status"] == "declined"
    assert not any(each["proven"] for each in run.results)


def test_a_plugins_scheme_is_read_back_though_it_hides_its_options(cli):
    @rb.register("one-for-all")
    class Hidden(rb.Scheme):
        def __init__(self, first=0):
            self._users = range(first, 4)

        def table(self, channel):
            return rb.Table(1, [rb.Decoding(user, 0) for user in self._users], [rb.Credit(0, self._users)])

    np.save("w.npy", draws(6, 2, 4, 1))
    flags = "evaluate h.mat --variable H --json", SETTING
    made = cli(*flags, "--scheme one-for-all:first=2 --design w.npy -o out.csv").results
    assert [rate > 0 for rate in made[0]["rates"]] == [False, False, True, True]
    assert cli(*flags, "--design out.csv").results == made


@pytest.mark.parametrize(
    ("change", "notice"), [(lambda true: true, ""), (lambda true: 1j * true, "--align-phase"), (np.conj, "conjugates")]
)
def test_fit_points_out_errors_that_are_none(cli, change, notice):
    np.save("h.npy", draws(8, 20, 2, 4)), np.save("true.npy", change(draws(8, 20, 2, 4) + draws(9, 20, 2, 4) / 20))
    run = cli("fit h.npy true.npy")
    assert (run.code, notice in run.err, "Notice" in run.err) == (0, True, bool(notice))


def test_a_surfaces_samples_that_do_not_fit_the_channels_are_named(cli):
    savemat("wall.mat", {"H": H[0], "G": G, "R": R, "last": R.transpose(1, 2, 0)})
    flags = f"solve wall.mat --variable H {SETTING} --algorithm mrt --settings fixed --hardware surface:incident=G"
    assert "R has 2 samples of reflected, but the channel file has 1" in cli(f"{flags},reflected=R").err
    assert "reflected_axes=[user,element,sample]" in cli(f"{flags},reflected=last").err


def test_receive_antennas_may_outnumber_the_transmitters_without_a_doubt(cli):
    np.save("h.npy", draws(0, 4, 3))
    assert "more users than antennas" in cli("solve h.npy --algorithm mrt", SETTING).err
    assert "Notice" not in cli("solve h.npy --algorithm mrt --receive-antennas 2", SETTING).err
