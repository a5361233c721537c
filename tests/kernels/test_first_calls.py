import contextlib
import json
import os
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

import robust_bf as rb
from robust_bf import compiled, defaults
from robust_bf.compiled import allowance, kernel_object
from robust_bf.compiled.cache import CacheFiles
from robust_bf.execution import timing
from support import ROOT, paper_problem, rayleigh_problem


def first_run(tmp_path):
    """The environment of a new user."""
    environment = {name: value for name, value in os.environ.items() if name != "ROBUST_BF_COMPILE"}
    paths = [str(ROOT / "tests"), *environment.get("PYTHONPATH", "").split(os.pathsep)]
    return environment | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": os.pathsep.join(paths)}


def printed_first(tmp_path, *words):
    run = subprocess.run([sys.executable, *words], capture_output=True, text=True, env=first_run(tmp_path))
    assert run.returncode == 0, run.stderr
    assert "Compiling" not in run.stderr
    return run.stdout


def test_a_first_script_needs_no_compiler_and_agrees_with_later_runs(tmp_path):
    numbers = (
        "[rb.solve(rayleigh_problem(0, 4, 8)).utility, (two := rb.solve(paper_problem(0))).utility, "
        "rb.certify(two).best.utility, rb.evaluate(two.problem, two.beams / 2).utility, "
        "rb.minimize_power(paper_problem(0, min_rates=2), backend='dense').power]"
    )
    names = {"rb": rb, "paper_problem": paper_problem, "rayleigh_problem": rayleigh_problem}
    program = f"import json, robust_bf as rb; from support import *; print(json.dumps({numbers}))"
    assert json.loads(printed_first(tmp_path, "-c", program)) == pytest.approx(eval(numbers, names), abs=1e-6)


def test_the_first_example_needs_no_compiler_and_prints_what_later_runs_do(tmp_path, cli):
    rb.solve(paper_problem(0))
    assert (
        printed_first(tmp_path, "-m", "robust_bf", "solve", "--example").split() == cli("solve --example").out.split()
    )


@pytest.fixture
def count_to(monkeypatch):
    """A kernel like the library's own, with an empty cache. Each count takes a second of the allowance."""
    monkeypatch.delenv("ROBUST_BF_COMPILE")
    monkeypatch.setattr(defaults, "INTERPRETABLE", (__name__,))
    monkeypatch.setattr(CacheFiles, "read", lambda *_: None)
    monkeypatch.setattr(CacheFiles, "write", lambda *_: None)
    monkeypatch.setattr(allowance, "_spent", 0.0)
    monkeypatch.setattr(allowance, "_BETWEEN_CHECKS", -1.0)

    @compiled.kernel
    def count_to(state, end):
        for _ in range(end):
            for index in range(1):
                state[0][index] += 1
        return np.uint8(end)  # NumPy refuses what does not fit

    counts = np.zeros(1)
    monkeypatch.setattr(time, "thread_time", lambda: counts[0])

    def call(end):
        count_to((counts,), end)
        return counts[0], len(count_to.signatures)

    return call


def test_many_short_calls_are_interpreted_until_they_add_up(count_to):
    assert [count_to(2) for _ in range(4)] == [(2, 0), (4, 0), (6, 1), (8, 1)]


def test_a_long_call_is_undone_and_begins_again_compiled(count_to):
    assert count_to(100) == (100, 1)


def test_a_kernel_that_only_numba_can_run_is_compiled_after_all(count_to, monkeypatch):
    monkeypatch.setattr(allowance, "_SECONDS", np.inf)
    assert count_to(257) == (257, 1)


def test_under_a_time_limit_a_call_goes_on_until_its_code_is_ready(count_to, monkeypatch):
    is_compiling = [True]
    monkeypatch.setattr(kernel_object.background, "is_compiling", lambda order: is_compiling[0])
    with allowance.time_limit(100):
        assert count_to(100) == (100, 0)
        is_compiling[0] = False
        assert count_to(100) == (200, 1)


def test_past_a_time_limit_a_call_is_compiled_if_that_is_quicker(count_to, monkeypatch):
    monkeypatch.setattr(allowance, "_SECONDS", np.inf)
    with allowance.time_limit(-1):
        assert [count_to(2), count_to(10)] == [(2, 0), (12, 1)]


def test_only_interpreted_kernels_are_abandoned(count_to):
    reached = []
    with compiled.abandoned_at(0):
        reached.append(count_to(1))
    with compiled.abandoned_at(0), allowance.compiling_at_once():
        reached.append(count_to(1))
    assert reached == [(1, 1)]


def test_steps_are_abandoned_in_time_for_the_call_that_must_follow(count_to, monkeypatch):
    monkeypatch.setattr(allowance, "_SECONDS", np.inf)
    monkeypatch.setattr(allowance.time, "monotonic", allowance.time.thread_time)
    with allowance.time_limit(100):
        count_to(20)
        with compiled.abandoned_at(np.inf):
            count_to(200)
        assert 70 < count_to(20)[0] <= 100


def test_a_proof_whose_time_is_up_before_anything_is_compiled_is_still_true(tmp_path):
    program = """
import robust_bf as rb; from support import *; from robust_bf.compiled import allowance, background
allowance._SECONDS, background.is_compiling = 0, lambda order: True
found = rb.solve(rayleigh_problem(0, 8, 16), "brb:time_limit=1e-9")
print(found.status.name, found.utility, found.upper_bound)
"""
    status, utility, bound = printed_first(tmp_path, "-c", program).split()
    assert status == "TIME_LIMIT"
    assert 0 < float(utility) <= rb.solve(rayleigh_problem(0, 8, 16)).utility <= float(bound)


UNDER_A_LIMIT = """
import sys, numpy, psutil, twice
from robust_bf import defaults
from robust_bf.compiled import allowance
defaults.INTERPRETABLE, allowance._SECONDS = ("twice",), 0
with allowance.time_limit(100):
    assert twice.twice(21) == 42 and not twice.twice.signatures
    print(psutil.Process().children()[0].pid, flush=True)
    if sys.stdin.readline():
        psutil.Process().children()[0].wait()
        print(twice.twice(21), sum(twice.twice.stats.cache_hits.values()))
"""


@pytest.mark.parametrize("ending", ["ends", "is killed", pytest.param("waits", marks=pytest.mark.slow)])
def test_another_process_compiles_under_a_time_limit_and_never_outlives_the_script(tmp_path, ending):
    never = "" if ending == "waits" else "import sys, time\nif sys.argv[0] == '-c': time.sleep(600)\n"
    kernel = "from robust_bf.compiled import kernel\n@kernel\ndef twice(x):\n    return 2 * x\n"
    (tmp_path / "twice.py").write_text(never + kernel)
    (tmp_path / "script.py").write_text(UNDER_A_LIMIT)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "script.py"], text=True, env=first_run(tmp_path), **pipes) as script:
        helper = psutil.Process(int(script.stdout.readline()))
        if ending == "is killed":
            script.kill()
        assert script.communicate("\n" if ending == "waits" else "")[0] == ("42 1\n" if ending == "waits" else "")
    with contextlib.suppress(psutil.NoSuchProcess):
        for _ in range(600 if ending == "is killed" else 0):
            if helper.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.1)
        assert helper.status() == psutil.STATUS_ZOMBIE


def test_a_time_is_never_that_of_an_interpreted_or_compiling_run(count_to):
    runs = []
    found = timing.timed(lambda problem: runs.append(count_to(1)), None)
    assert runs == [(1, 1), (2, 1)]
    assert (found.seconds > 0, found.why) == (True, "")
    with compiled.interpreted():
        assert timing.timed(lambda problem: "design", None)[:2] == ("design", None)


@pytest.mark.parametrize(("longest", "runs", "why"), [(-1, 1, "too long to repeat"), (90, 4, "each of 4 tries")])
def test_where_no_true_time_can_be_had_none_is_given(monkeypatch, longest, runs, why):
    monkeypatch.setattr(timing, "_LONGEST_REPEAT", longest)
    loaded = []

    def run(problem):
        loaded.append(f"late_module_{len(loaded)}")
        monkeypatch.setitem(sys.modules, loaded[-1], os)

    found = timing.timed(run, None)
    assert (found.seconds, len(loaded)) == (None, runs)
    assert why in found.why
