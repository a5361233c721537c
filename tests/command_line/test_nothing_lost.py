"""Failures that must not cost the rest of a stack, signs of a wrong convention, and systems other than Linux."""

import contextlib
import json
import multiprocessing
import os
import re
import shlex
import subprocess
import sys
import types
from pathlib import Path

import numpy as np
import pytest

import robust_bf as rb
from robust_bf.execution import parallel
from support import DATA, ROOT, channel, needs_data

SETTING = "--power 1 --noise 0.1 --radius 0.1"
STACK = channel(0, 8, 4).reshape(4, 2, 4)
FRAGILE = """
import os, sys
import numpy as np
import robust_bf as rb

@rb.register
class Fragile(rb.Algorithm):
    def run(self, task):
        if task.problem.channel[0, 0] == 1:
            {fault}
        return rb.Proposal(task.at_full_power(task.channel.conj().T))
"""


def save_with(entry):
    stack = STACK.copy()
    stack[2, 0, 0] = entry
    np.save("h.npy", stack)


@pytest.mark.parametrize(
    ("entry", "fault", "flags", "code"),
    [
        (np.nan, "pass", "", 2),
        (1e30, "pass", "", 2),
        (1, "1 / 0", "", 1),
        (1, "raise MemoryError", "", 1),
        (1, "sys.exit(0)", "", 1),
        (1, "raise rb.DeclinedError('Not this one.')", "", 2),
        pytest.param(1, "os._exit(9)", "--jobs 2", 1, marks=pytest.mark.slow),
    ],
)
def test_one_failing_sample_leaves_the_rest(cli, entry, fault, flags, code):
    save_with(entry)
    Path("fragile.py").write_text(FRAGILE.format(fault=fault))
    run = cli("solve h.npy --plugin fragile.py --algorithm fragile --output out.npz", SETTING, flags)
    assert (run.code, run.err.count("Error: 1 of 4 samples failed: sample 2.")) == (code, 1)
    saved = np.load("out.npz")
    assert np.isnan(saved["utility"]).tolist() == [False, False, True, False]
    assert saved["beams"][3] == pytest.approx(STACK[3].conj().T / np.linalg.norm(STACK[3]))


def test_evaluate_and_compare_go_on_too(cli):
    save_with(np.inf)
    beams = STACK.conj().swapaxes(1, 2) / 4
    beams[0, 0, 0] = np.nan
    np.save("w.npy", beams)
    run = cli("evaluate h.npy --design w.npy --draws 10 --output out.json", SETTING)
    statuses = [entry["status"] for entry in json.loads(Path("out.json").read_text())["results"]]
    assert (run.code, statuses) == (2, ["failed", "evaluated", "failed", "evaluated"])
    run = cli("compare h.npy --algorithms mrt,zf --json", SETTING)
    assert (run.code, [row["solved"] for row in json.loads(run.out)["summary"]]) == (2, [3, 3])


@pytest.mark.parametrize("jobs", [1, 2])
def test_solve_many_can_return_each_error_in_its_place(jobs):
    here = os.getpid()

    class Fragile(rb.Algorithm):
        def run(self, task):
            if task.problem.power == 2:
                raise rb.InfeasibleError("too weak", 0.25)
            if task.problem.power == 3:
                sys.exit("gave up")
            if task.problem.power == 4:
                return 1 / 0 if os.getpid() == here else os._exit(9)
            return rb.algorithm("mrt").run(task)

    problems = [rb.Problem(STACK[0], power, noise=1) for power in range(1, 7)]
    first, weak, left, dead, *rest = rb.solve_many(problems, Fragile(), jobs=jobs, errors="return")
    assert [each.power for each in (first, *rest)] == pytest.approx([1, 5, 6])
    assert (type(weak), weak.fraction, type(left), type(dead)) == (rb.InfeasibleError, 0.25, *[rb.SolverError] * 2)
    assert str(dead).startswith("Problem 3: " + ("Fragile failed" if jobs == 1 else "A worker process died"))
    with pytest.raises(rb.InfeasibleError, match="Problem 1"):
        rb.solve_many(problems[:2], Fragile())


def test_a_dead_worker_costs_only_its_item():
    def submit(work, chunk):
        def result():
            if 5 in chunk:
                raise parallel.WorkerDied("dead")
            return parallel.run_chunk(work, chunk)

        return result

    def pools():
        return contextlib.nullcontext(parallel.Pool(submit, 3))

    chunks = parallel.map_surviving(abs, lambda start: iter(range(start, 40)), pools, lambda item, error: str(error))
    assert [each for chunk in chunks for each in chunk] == [*range(5), "dead", *range(6, 40)]


def test_a_proof_that_fails_keeps_the_design(cli):
    np.save("h.npy", STACK[0]), np.save("w.npy", 9 * STACK[0].conj().T)
    run = cli("evaluate h.npy --design w.npy --certify --output out.npz", SETTING)
    assert (run.code, "Proven" in run.out) == (2, False)
    assert np.load("out.npz")["rates"].min() > 0


def test_a_stack_without_proofs_is_not_said_to_have_failed(cli):
    np.save("h.npy", STACK[:2])
    run = cli("solve h.npy --algorithm rzf --certify --power 1 --noise 1 --uncertainty outage:variance=0.01")
    assert (run.code, "2 of 2 samples have a design but no proof" in run.err) == (2, True)


def test_a_proof_says_how_to_give_it_more_time(cli):
    np.save("h.npy", channel(0, 5, 8))
    run = cli("solve h.npy --certify --gap 1e-6 --time-limit 1e-9 --backend dense", SETTING)
    assert (run.code, "--time-limit" in run.err, "Proven" in run.out) == (0, True, True)


def test_too_many_users_are_one_refusal(cli):
    np.save("h.npy", np.ones((2, 40_000, 2), np.complex64))
    run = cli("solve h.npy --algorithm rzf", SETTING)
    assert (run.code, run.err.count("Error:"), run.out.count("\n")) == (2, 1, 1)
    assert "--axes sample,antenna,user" in run.err or "--axes user,antenna,sample" in run.err


@pytest.mark.parametrize("change", [np.conj, np.transpose, lambda beams: beams.conj().T])
def test_the_advice_for_a_design_in_another_convention_restores_it(cli, change):
    square = channel(2, 4, 4)
    beams = np.linalg.inv(square) / np.linalg.norm(np.linalg.inv(square))
    np.save("h.npy", square), np.save("w.npy", beams), np.save("other.npy", change(beams))
    command = "evaluate h.npy --power 1 --noise 0.001 --radius 0.01 --json --design"
    right, wrong = cli(command, "w.npy").results[0], cli(command, "other.npy").results[0]
    assert right["notices"] == []
    advice = " ".join(re.findall(r"--conjugate|--design-axes \S+", wrong["notices"][0]))
    assert cli(command, "other.npy", advice).results[0]["rates"] == pytest.approx(right["rates"])


def test_a_design_with_draws_last_gets_the_flags_that_fit(cli):
    np.save("h.npy", STACK[:3]), np.save("w.npy", STACK[:3].conj().T / 4)
    assert "--design-axes antenna,user,sample " in cli("evaluate h.npy --design w.npy", SETTING).err


@needs_data
def test_the_manuals_recipe_for_the_cell_array(cli):
    from scipy.io import loadmat

    manual = (ROOT / "docs" / "files.md").read_text(encoding="utf-8")
    flags, path = re.search(r"ISAC_Hybrid_Precoding\) \| `(.*?)`", manual)[1], DATA / "cell-array" / "channel.mat"
    (result,) = cli(
        "solve", path, *shlex.split(flags), "--power 1 --noise 1 --radius 0 --json --output out.npz"
    ).results
    powers = np.abs(loadmat(path)["H_total"].flat[2].conj().T @ np.load("out.npz")["beams"][0]) ** 2
    assert result["rates"] == pytest.approx(np.log2(1 + powers.diagonal() / (powers.sum(1) - powers.diagonal() + 1)))


def test_tiny_rates_keep_their_digits_and_mixed_units_are_pointed_out(cli):
    np.save("h.npy", [[3e-6, 4e-6]])
    run = cli("solve h.npy --power 1 --noise 1 --radius 0")
    assert f"{25e-12 / np.log(2):.4g}" in run.out
    assert "-106 dB, which suggests mixed units" in run.err
    assert "mixed units" in cli("solve --example --noise -90dBm").err
    assert cli("solve h.npy --power 30dBm --noise -174dBm/Hz --bandwidth 20MHz --radius 0").err == ""


def test_a_radius_in_other_units_than_the_channel_is_pointed_out(cli):
    np.save("h.npy", [[3e-6, 4e-6]])
    command = "solve h.npy --power 30dBm --noise -90dBm --radius 0.1"
    assert "20,000 times as long" in cli(command).err
    assert cli(command, "--relative").err == ""


@pytest.mark.parametrize(
    ("words", "encoding"), [("solve --help", "cp1252"), ("plugins", "cp1252"), ("plugins", "ascii")]
)
def test_a_console_that_is_not_unicode(words, encoding):
    command = [sys.executable, "-m", "robust_bf", *words.split()]
    run = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": encoding})
    assert (run.returncode, run.stderr) == (0, b"")
    assert b"radius" in run.stdout
    assert b"\\u" not in run.stdout


def test_a_worker_ends_with_its_parent_where_the_parents_number_stays(monkeypatch):
    """As on Windows. Closing the pipe stands for the parent's end."""
    ended, (sentinel, parent) = [], multiprocessing.Pipe(duplex=False)
    monkeypatch.setattr(multiprocessing, "parent_process", lambda: types.SimpleNamespace(sentinel=sentinel))
    monkeypatch.setattr(os, "_exit", ended.append)
    parent.close()
    parallel._follow_parent(os.getppid())
    assert ended == [1]
