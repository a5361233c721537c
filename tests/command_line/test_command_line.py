import csv
import json
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

import robust_bf as rb
from robust_bf.files.atomic import replacing
from robust_bf.units import power_value
from support import DATA, ROOT, channel, needs_data, paper_problem, random_covariance

SETTING = "--power 10dB --noise 0.01 --radius 0.1"
SUFFIXES = ["npz", "mat", "json", "csv"]


@pytest.fixture(autouse=True)
def _channels(_isolated):
    np.save("h.npy", [paper_problem(draw).channel for draw in range(4)])


def test_the_example(cli):
    run = cli("solve --example")
    assert run.code == 0
    for words in (
        "1 sample, 2 users, 4 antennas",
        "guaranteed rate",
        "rate with no error",
        "power",
        "ascent: converged",
    ):
        assert words in run.out


def test_json_is_one_object_with_the_librarys_numbers(cli):
    run = cli("solve h.npy --samples 1:3 --json", SETTING)
    assert json.loads(run.out)["format_version"] == 1
    assert "4 samples, 2 users, 4 antennas" in run.err
    for sample, result in zip((1, 2), run.results, strict=True):
        expected = rb.solve(paper_problem(sample))
        assert (result["sample"], result["status"]) == (sample, "converged")
        assert [result["utility"], *result["rates"]] == pytest.approx([expected.utility, *expected.rates])


@pytest.mark.parametrize(
    ("text", "value"),
    [("10dB", 10), ("-3 dB", 0.501187), ("30dBm", 1), ("-90dbm", 1e-12), ("2W", 2), ("5mW", 5e-3), ("1e-3", 1e-3)],
)
def test_power_units(text, value):
    assert power_value("power", text) == pytest.approx(value, rel=1e-5)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_evaluate_reads_back_what_solve_wrote(cli, suffix):
    solved = cli("solve h.npy --samples 2:4 --json", SETTING, f"--output out.{suffix.upper()}").results
    again = cli("evaluate h.npy --json", SETTING, f"--design out.{suffix.upper()}").results
    assert [result["sample"] for result in again] == [2, 3]
    assert np.array([r["rates"] for r in again]) == pytest.approx(np.array([r["rates"] for r in solved]), abs=1e-12)
    assert "no design for sample 0" in cli("evaluate h.npy --samples 0", SETTING, f"--design out.{suffix.upper()}").err


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_result_files_of_format_1_still_open(cli, suffix):
    results = cli(
        "evaluate h.npy --json", SETTING, "--design", ROOT / "tests" / "formats" / f"results-1.{suffix}"
    ).results
    assert [result["utility"] for result in results] == pytest.approx([15.6025, 13.4942], abs=1e-3)


def test_the_arrays_that_solve_writes(cli):
    for name, load in (("out.npz", np.load), ("out.mat", loadmat)):
        cli("solve h.npy", SETTING, "--output", name)
        saved = load(name)
        assert (saved["beams"].shape, saved["rates"].shape, saved["utility"].size) == ((4, 4, 2), (4, 2), 4)
        assert rb.evaluate(paper_problem(3), saved["beams"][3]).rates == pytest.approx(saved["rates"][3])


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_design_above_rank_one_is_saved_as_covariances(cli, suffix):
    np.save("crowd.npy", channel(1, 4, 2))
    setting = "crowd.npy --power 10 --noise 0.01 --radius 0.8 --relative --utility max-min --json"
    run = cli("solve", setting, f"--output out.{suffix}")
    assert "above rank one" in run.err
    assert "Wrote covariances" in run.err
    assert cli("evaluate", setting, f"--design out.{suffix}").results[0]["rates"] == pytest.approx(
        run.results[0]["rates"]
    )
    if suffix == "npz":
        assert "beams" not in np.load("out.npz")
        assert "Wrote beams" in cli("solve", setting, "--single-stream --output out.npz").err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (f"nan.npy {SETTING} --samples 1", "NaN at index (1, 0, 1)"),
        (f"deep.npy {SETTING}", "--axes"),
        (f"absent.mat {SETTING}", "no file absent.mat"),
        (f"damaged.mat {SETTING}", "damaged"),
        (f"h.npy {SETTING} --samples 2:9", "within 0:4"),
        (f"h.npy {SETTING} --samples a", "such as 7 or 0:20"),
        (f"h.npy {SETTING} --algorithm wcun", "Did you mean 'wcum'"),
        (f"h.npy {SETTING} --algorithm wcum:tolerence=1", "Did you mean 'tolerance'"),
        (f"h.npy {SETTING} --algorithm bisection", "Use 'ascent'"),
        (f"h.npy {SETTING} --backend dens", "Did you mean 'dense'"),
        (f"h.npy {SETTING} --weights 1,2,3", "weights has 3 values"),
        (f"h.npy {SETTING} --certify --gap 0", "gap is 0"),
        (f"h.npy {SETTING} --gap 0.01", "belong to --certify"),
        (f"h.npy {SETTING} --uncertainty sphere:radius=0.2", "radius of sphere is given twice"),
        (f"h.npy {SETTING} --utility sum-rate:weights=[1,2] --weights 2,1", "weights of sum-rate is given twice"),
        (f"h.npy {SETTING} --covariance-variable C", "no covariance file"),
        ("--example --conjugate", "reads no file"),
        ("h.npy --power 1 --noise -90 --radius 0", "-90dBm"),
        (f"h.npy {SETTING} --example", "either a channel FILE or --example"),
        (f"h.npy {SETTING} --samples 0 --min-rates 20", "largest fraction"),
        ("h.npy --power -1 --noise 1 --radius 0", "power is -1"),
        ("h.npy --power 10dBi --noise 1 --radius 0", "dB, dBm, W or mW"),
        ("h.npy --power 1 --noise 1 --radius 0,1", "Write 0.1"),
        ("h.npy --power 1 --noise 1", "--radius"),
        ("h.npy --power 1 --radius 0", "--noise"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_the_output_whole(cli, arguments, message):
    np.save("nan.npy", [[[1, 2]], [[1, np.nan]]])
    np.save("deep.npy", np.ones((2, 2, 2, 2)))
    Path("damaged.mat").write_bytes(b"MATLAB 5.0" + bytes(300))
    Path("out.npz").write_text("precious")
    run = cli("solve", arguments, "--output out.npz")
    assert run.code in (2, 3)
    assert message in run.err
    assert run.err.count("Error:") == 1
    assert Path("out.npz").read_text() == "precious"


@pytest.mark.parametrize(("output", "message"), [("out.xlsx", ".npz, .mat"), ("absent/out.npz", "folder that exists")])
def test_a_bad_output_is_refused_before_the_work(cli, output, message):
    run = cli("solve h.npy", SETTING, "--output", output)
    assert (run.code, run.out) == (2, "")
    assert message in run.err


def test_a_write_that_fails_midway_leaves_the_old_file():
    def write():
        with replacing(Path("out.npz")) as file:
            file.write(b"half")
            raise OSError(28, "No space left on device")

    Path("out.npz").write_text("precious")
    with pytest.raises(rb.InputError, match="No space"):
        write()
    assert sorted(path.name for path in Path().iterdir()) == ["h.npy", "out.npz"]
    assert Path("out.npz").read_text() == "precious"


def test_infeasible_samples_do_not_stop_a_stack(cli):
    run = cli("solve h.npy --min-rates 7.2 --backend dense --json --output out.csv", SETTING)
    assert [result["status"] for result in run.results] == ["converged", "infeasible", "converged", "converged"]
    assert 0.9 < run.results[1]["fraction"] < 1
    assert [row["rate"] for row in csv.DictReader(Path("out.csv").read_text().splitlines())][2:4] == ["", ""]
    assert "(sample 1): The design is all zeros" in cli("evaluate h.npy --design out.csv", SETTING).err


def test_covariances_antenna_limits_and_least_power(cli):
    np.save("c.npy", random_covariance(0, 2, 4))
    errors = rb.uncertainty("ellipsoid", covariance=random_covariance(0, 2, 4), radius=0.1)
    expected = rb.minimize_power(paper_problem(0, power=None, antenna_power=0.5, uncertainty=errors, min_rates=[2, 3]))
    for flags in ("--covariance c.npy --radius 0.1", "--uncertainty ellipsoid:covariance=c.npy,radius=0.1"):
        run = cli("minimize-power h.npy --samples 0 --antenna-power 500mW --noise 0.01 --min-rates 2,3 --json", flags)
        assert run.results[0]["powers"] == pytest.approx(expected.user_powers, rel=1e-4)


def test_an_algorithm_that_does_not_minimise_power_is_named_as_the_user_knows_it(cli):
    assert "zf does not minimise power" in cli("minimize-power --example --min-rates 1 --algorithm zf").err


def test_an_error_in_a_plugin_comes_with_its_line(cli):
    Path("slip.py").write_text("import robust_bf as rb\n@rb.register\ndef slip(rates):\n    return np.sum(rates)\n")
    assert "(slip.py, line 4)" in cli("solve --example --plugin slip.py --utility slip").err


def test_help_shows_a_slice_as_it_is_typed(cli):
    assert "0:50:5" in cli("solve --help").out


def test_certify(cli):
    (result,) = cli("solve h.npy --samples 0 --algorithm mrt --certify --gap 0.01 --json", SETTING).results
    assert result["upper_bound"] == pytest.approx(15.6025 + 0.01, abs=1e-3)
    assert result["gap"] == pytest.approx(result["upper_bound"] - result["utility"])
    assert "Proven: the optimum is at most" in cli("solve --example --certify").out


def test_monte_carlo_validation(cli):
    setting = "h.npy --power 10 --noise 0.01 --uncertainty gaussian:variance=0.002,outage=0.2 --samples 0"
    cli("solve", setting, "--output out.npz")
    (result,) = cli("evaluate", setting, "--design out.npz --draws 2000 --plot cdf.png --json").results
    sampled = result["monte_carlo"]
    assert max(sampled["outage"]) <= 0.2
    assert (np.array(sampled["median"]) > result["rates"]).all()
    assert Path("cdf.png").read_bytes().startswith(b"\x89PNG")
    assert "outage" in cli("evaluate", setting, "--design out.npz --draws 100").out


def test_compare(cli):
    run = cli(
        "compare --example --backend dense --algorithms brb:gap=0.05,time_limit=60,rzf,bisection --plot c.pdf --json"
    )
    proof, baseline, declined = run.results
    assert baseline["distance"] == pytest.approx(proof["upper_bound"] - baseline["utility"])
    assert (declined["status"], baseline["proven"]) == ("declined", True)
    assert Path("c.pdf").read_bytes().startswith(b"%PDF")
    table = cli("compare h.npy --algorithm ascent --algorithm mrt", SETTING).out
    assert "below best" in table
    assert "0.0000" in table
    assert "Notice (bisection, sample 0 and 3 more)" in cli("compare h.npy --algorithms mrt,bisection", SETTING).err


def test_plugins_lists_options_and_providers(cli):
    line = next(line for line in cli("plugins").out.splitlines() if line.split()[:1] == ["wcum"])
    assert "tolerance=0.001 rescale=true" in line
    assert "robust-bf" in line


def mean_utility(run):
    return np.mean([result["utility"] for result in run.results])


@needs_data
def test_the_published_precoders(cli):
    files = DATA / "raytraced" / "channels.mat", "--design", DATA / "raytraced" / "precoders.mat"
    assert mean_utility(cli("evaluate", *files, "--power 1 --noise 0.1 --radius 0 --json")) == pytest.approx(
        10.67307, abs=5e-6
    )


@needs_data
@pytest.mark.parametrize(
    ("algorithm", "radius", "least"),
    [("auto", 0, 12.277), ("auto", 0.1, 10.5), ("auto", 0.2, 8.581), ("wmmse", 0, 12.26)],
)
def test_the_ray_traced_channels(cli, algorithm, radius, least):
    flags = f"--power 1 --noise 0.1 --radius {radius} --relative --samples 0:20 --algorithm {algorithm} --json"
    assert mean_utility(cli("solve", DATA / "raytraced" / "channels.mat", flags)) >= least


@needs_data
def test_the_four_users(cli):
    flags = "--variable chan --axes antenna,user --power 100 --noise 1 --uncertainty gaussian:variance=0.01,outage=0.1"
    assert mean_utility(cli("solve", DATA / "four-users" / "channel.mat", flags, "--json")) >= 21.84


@needs_data
def test_the_cell_array(cli):
    command = "solve", DATA / "cell-array" / "channel.mat", "--power 1 --noise 1 --radius 0.1 --axes antenna,user"
    assert "H_total{1} (16, 4), H_total{2} (32, 4), H_total{3} (64, 4)" in cli(*command).err
    assert "1 sample, 4 users, 32 antennas" in cli(*command, "--variable H_total{2}").out
