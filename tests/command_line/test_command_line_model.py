"""Networks, limits and rate splitting, from the words on a command line to the result file and back."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

import robust_bf as rb
from robust_bf.files import FileWarning, read_design
from robust_bf.files.words.settings import Settings
from support import ROOT, channel, paper_problem

SETTING = "--noise 0.01 --radius 0.1"
WORDS = {"power": 1, "noise": 0.1, "radius": 0.1}
SUFFIXES = ["npz", "mat", "json", "csv"]
CHANNELS = np.array([paper_problem(draw).channel for draw in range(2)])
ROW = channel(9, 1, 4)[0]
BEAMS = np.linalg.pinv(CHANNELS) / np.linalg.norm(np.linalg.pinv(CHANNELS), axis=(1, 2), keepdims=True)
COMMON = CHANNELS.sum(axis=1).conj() / np.linalg.norm(CHANNELS.sum(axis=1), axis=1, keepdims=True) * 3
EVERYTHING = (
    f"h.npy {SETTING} --transmitter-antennas 2x2 --transmitter-power 10dB --limit interference:channel=g.npy,level=99"
)


@pytest.fixture(autouse=True)
def _files(_isolated):
    np.save("h.npy", CHANNELS)
    np.save("g.npy", ROW)
    np.savez("split.npz", W=BEAMS, common_beam=COMMON)


@pytest.mark.parametrize("serving", ["0,0+1", "0,[0,1]", "[0, [1,0]]", [0, [0, 1]]])
def test_a_network_in_words(serving):
    words = {"transmitter_antennas": "1,3", "transmitter_power": "30dBm,2W", "serving": serving}
    network = Settings.of({"noise": 1, "radius": 0} | words).problem(CHANNELS[0]).network
    assert (network.antennas, network.power.tolist(), network.serving) == ((1, 3), [1, 2], ((0,), (0, 1)))


@pytest.mark.parametrize(
    "limit",
    [
        "interference:channel=g.npy,level=-10dB,radius=0.2",
        "interference:channel=columns.npy,channel_axes=[antenna,user],conjugate=true,level=0.1,radius=0.2",
        {"kind": "interference", "channel": "g.npy", "level": "20dBm", "uncertainty": "sphere:radius=0.2"},
        {"kind": "interference:level=0.1", "channel": [str(each) for each in ROW.tolist()], "radius": 0.2},
        {"kind": "interference", "channel": {"real": [*ROW.real], "imag": [*ROW.imag]}, "level": 0.1, "radius": 0.2},
    ],
)
def test_a_limit_in_words(limit):
    np.save("columns.npy", ROW.conj()[:, None])
    problem = Settings.of(WORDS | {"limits": [limit]}).problem(CHANNELS[0])
    beams = np.outer(BEAMS[0, :, 0], [1, 0])
    worst = (abs(ROW @ beams[:, 0]) + 0.2 * np.linalg.norm(beams)) ** 2
    assert (problem.limits[0].level, *rb.evaluate(problem, beams).received) == pytest.approx([0.1, worst])


def test_a_limits_level_can_be_set_apart():
    one, two = ({"limits": ["illumination:channel=g.npy,level=1"] * count} for count in (1, 2))
    assert Settings.of(WORDS | one | {"limits.level": "10dB"}).limits[0].level == 10
    assert [each.level for each in Settings.of(WORDS | two | {"limits.1.level": 5}).limits] == [1, 5]
    for key in ("limits.level", "limits.2.level"):
        with pytest.raises(rb.InputError, match="has 2 limits"):
            Settings.of(WORDS | two | {key: 5})


def test_a_limit_with_a_channel_for_each_sample(cli):
    rows = channel(4, 4, 4).reshape(2, 2, 4)
    np.save("rows.npy", rows), np.save("w.npy", BEAMS)
    flags = "--power 1 --design w.npy --limit illumination:channel=rows.npy,level=1e-3 --samples 1 --json"
    assert cli("evaluate h.npy", SETTING, flags).results[0]["received"] == pytest.approx(
        [np.linalg.norm(rows[1] @ BEAMS[1]) ** 2]
    )
    assert "not that of limit 0" in cli("evaluate h.npy --conjugate", SETTING, flags).err


def test_what_the_caller_draws_takes_the_place_of_words():
    settings = Settings.of({"noise": 1, "transmitter_power": "10dB"}, drawn=("network", "uncertainty"))
    network, errors = rb.Network([2, 2], 10), rb.uncertainty("sphere", radius=0.3)
    problem = settings.problem(CHANNELS[0], network=network, uncertainty=errors)
    assert (problem.network.power.tolist(), problem.uncertainty) == ([10, 10], errors)


def test_a_variance_for_each_user_from_a_file():
    np.save("v.npy", [0.01, 0.02])
    settings = Settings.of({"power": 1, "noise": 1, "uncertainty": "gaussian:variance=v.npy"})
    assert settings.uncertainty.variance.tolist() == [0.01, 0.02]


def test_noise_as_a_density():
    words = WORDS | {"noise": "-174dBm/Hz"}
    assert Settings.of(words | {"bandwidth": "20MHz"}).noise == pytest.approx(10 ** (-20.4) * 2e7, rel=1e-12, abs=0)
    with pytest.raises(rb.InputError, match="--bandwidth"):
        Settings.of(words)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--transmitter-antennas 2,3 --transmitter-power 1", "add up to 5"),
        ("--transmitter-antennas 2,2", "--transmitter-power"),
        ("--serving 0,1", "--transmitter-antennas"),
        ("--transmitter-antennas 2,2 --transmitter-power 1 --serving 0,2", "transmitter 2"),
        ("--transmitter-antennas 2,2 --transmitter-power 1 --serving 0,[]", "Nobody serves user 1"),
        ("--transmitter-antennas 2,2 --transmitter-power 1 --serving 0,a", "such as 0,0,1,0+1"),
        ("--transmitter-antennas 2.5 --transmitter-power 1", "Write 8,8"),
        ("--limit interferense:level=1", "Did you mean 'interference'"),
        ("--limit interference:level=1", "needs the option channel"),
        ("--limit interference:channel=[1,x],level=1", "Give a file, or rows"),
        ("--limit interference:channel=[1,2i],level=1", "antennas"),
        ("--scheme splitting", "rate-splitting"),
        ("--bandwidth 1MHz", "no power is a density"),
    ],
)
def test_bad_words_name_their_cause(cli, flags, message):
    run = cli("solve --example", flags)
    assert (run.code, run.err.count("Error:")) == (2, 1)
    assert message in run.err


def expected_reports():
    model = {"network": rb.Network([2, 2], 10), "limits": [rb.limit("interference", channel=ROW, level=99)]}
    problems = (paper_problem(draw, power=None, scheme="rate-splitting", **model) for draw in range(2))
    return [rb.evaluate(problem, BEAMS[draw], common_beam=COMMON[draw]) for draw, problem in enumerate(problems)]


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("stored", [False, True])
def test_a_common_stream_is_read_back(cli, suffix, stored):
    path = ROOT / "tests" / "formats" / f"results-2.{suffix}" if stored else Path(f"out.{suffix}")
    cli("evaluate", EVERYTHING, f"--design split.npz --output out.{suffix}")
    run = cli("evaluate", EVERYTHING, "--json --design", path)
    assert "evaluated with --scheme rate-splitting" in run.err
    for result, report in zip(run.results, expected_reports(), strict=True):
        assert report.common_rates.sum() > 1
        for name in ("rates", "common_rates", "transmitter_powers", "received"):
            assert result[name] == pytest.approx(getattr(report, name))
    assert "has a common stream" in cli("evaluate", EVERYTHING, "--scheme plain --design", path).err
    with pytest.warns(FileWarning, match="common stream"):
        assert read_design(path) == pytest.approx(BEAMS)
    assert read_design(path, variable="common_beam", axes="sample,antenna")[..., 0] == pytest.approx(COMMON)


def test_the_figures_in_each_format(cli):
    report = expected_reports()[1]
    for suffix in SUFFIXES:
        run = cli("evaluate", EVERYTHING, f"--design split.npz --output out.{suffix}")
    for words in ("of which common", "transmitter", "at most 99", "in the common beam"):
        assert words in run.out
    names = ("common_rates", "transmitter_powers", "received")
    for saved in (np.load("out.npz"), loadmat("out.mat")):
        assert saved["format_version"] == 2
        assert all(saved[name][1] == pytest.approx(getattr(report, name)) for name in (*names, "common_beam"))
    entry = json.loads(Path("out.json").read_text())["results"][1]
    assert all(entry[name] == pytest.approx(getattr(report, name)) for name in names)
    row = list(csv.DictReader(Path("out.csv").read_text().splitlines()))[-1]
    cells = [float(row[name]) for name in ("common_rate", "transmitter_power_1", "received_0")]
    assert cells == pytest.approx([getattr(report, name)[-1] for name in names])


def test_a_file_with_no_common_stream_stays_version_1(cli):
    np.save("w.npy", BEAMS)
    cli("evaluate", EVERYTHING, "--design w.npy --output out.npz")
    saved = np.load("out.npz")
    assert (saved["format_version"], saved["transmitter_powers"].shape, saved["received"].shape) == (1, (2, 2), (2, 1))


def test_plugins_shows_what_each_algorithm_handles(cli):
    components = {(each["kind"], each["name"]): each for each in json.loads(cli("plugins --json").out)["components"]}
    assert ("limit", "interference") in components
    for entry in rb.registered("algorithm"):
        assert set(components["algorithm", entry.name]["features"]) == entry.features
    row = [line.split() for line in cli("plugins").out.splitlines() if line.split()[:1] == ["bisection"]][-1]
    features = components["algorithm", "bisection"]["features"]
    assert row[1:] == ["yes" if feature in features else "-" for feature in rb.Feature]


def test_compare_leaves_out_the_usual_algorithms_that_decline(cli):
    run = cli("compare --example --min-rates 1 --backend dense")
    assert run.code == 0
    assert "mrt" in run.err.partition("Left out")[2]
    assert "declined" not in run.out


def test_plots(cli):
    assert cli("solve --example --beam-pattern pattern.png").code == 0
    run = cli("evaluate", EVERYTHING, "--design split.npz --plot cdf.svg")
    assert (run.code, "sampled errors" in run.out) == (0, False)
    assert Path("pattern.png").read_bytes().startswith(b"\x89PNG")
    assert "guaranteed rate" in Path("cdf.svg").read_text(encoding="utf-8")
    assert "--samples 0" in cli("solve h.npy --power 1 --beam-pattern pattern.png", SETTING).err
