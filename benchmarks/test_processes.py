"""What only a process of its own can show: start-up time and peak memory."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLE = [sys.executable, "-m", "robust_bf", "solve", "--example"]
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
SCRIPT = """
import time
import numpy as np
import robust_bf as rb

def solve(users, antennas, algorithm="auto"):
    rows = np.random.default_rng(0).normal(size=(users, 2 * antennas)).view(complex) / 2**0.5
    return rb.solve(rb.Problem(rows, 10, noise=0.01, uncertainty="sphere:radius=0.1"), algorithm)
"""
PLAIN_WORK = "solve(8, 16), solve(16, 4), rb.certify(solve(2, 4))"


def script(line):
    return [sys.executable, "-c", SCRIPT + line]


def new_user(cache):
    return {"NUMBA_CACHE_DIR": str(cache), "ROBUST_BF_COMPILE": ""}


def output_of(command, **environment):
    run = subprocess.run(command, capture_output=True, text=True, check=True, env=os.environ | environment)
    return run.stdout + run.stderr


def peak_megabytes(code):
    report = "print(next(line for line in open('/proc/self/status') if line.startswith('VmHWM')).split()[1])"
    return (
        int(output_of([sys.executable, "-c", f"{code}\n{report}"], PYTHONPATH=str(Path(__file__).parent)).split()[0])
        / 1e3
    )


def test_start_with_a_warm_cache(measure, record):
    output, seconds = measure(lambda: output_of(EXAMPLE, ROBUST_BF_COMPILE="1"), rounds=5)
    assert "converged" in output
    record.others["`robust-bf solve --example`, warm cache"] = seconds, "s"


@pytest.mark.parametrize(
    ("what", "command"),
    [
        ("the same on the first run after installing", EXAMPLE),
        ("a first script that solves K=4, N=8", script("print(solve(4, 8).utility)")),
        ("a first script that solves K=8, N=16", script("print(solve(8, 16).utility)")),
        ("the same, and certifies K=2, N=4", script("print(solve(8, 16).utility + rb.certify(solve(2, 4)).gap)")),
    ],
    ids=["example", "4 by 8", "8 by 16", "certify"],
)
def test_first_run(what, command, measure, record, tmp_path):
    output, seconds = measure(lambda: output_of(command, **new_user(tmp_path)), rounds=1, warm=lambda: None)
    assert "Compiling" not in output
    if command is not EXAMPLE:
        later = output_of(command, ROBUST_BF_COMPILE="1").split()[0]
        assert float(output) == pytest.approx(float(later), abs=1e-6)
    record.others[what] = seconds, "s"


def test_time_limit_on_a_first_call(measure, record, tmp_path):
    command = script("start = time.monotonic(); solve(16, 64, 'brb:time_limit=2'); print(time.monotonic() - start)")
    output, _ = measure(lambda: output_of(command, **new_user(tmp_path)), rounds=1, warm=lambda: None)
    assert "Compiling" not in output
    record.others["a first call of `brb` with `time_limit=2`, K=16, N=64"] = float(output.split()[0]), "s"


def test_all_compiling_for_plain_problems(measure, record, quick, tmp_path):
    if quick:
        pytest.skip("quick mode")
    command, settings = script(PLAIN_WORK), new_user(tmp_path) | {"ROBUST_BF_COMPILE": "1"}
    output, seconds = measure(lambda: output_of(command, **settings), rounds=1, warm=lambda: None)
    assert "Compiling" in output
    assert "Compiling" not in output_of(command, **settings)
    record.others["compiling all that `solve` and `certify` need for plain problems"] = seconds, "s"


def test_a_loop_of_small_calls_reaches_compiled_speed(measure, record, quick, tmp_path):
    if quick:
        pytest.skip("quick mode")
    command = script("for _ in range(1000): solve(4, 8)")
    output, seconds = measure(lambda: output_of(command, **new_user(tmp_path)), rounds=1, warm=lambda: None)
    assert "Compiling" in output
    record.others["a first script that solves K=4, N=8 a thousand times"] = seconds, "s"


@on_linux
def test_memory_of_a_large_solve(record, quick):
    size = "4, 8" if quick else "64, 256"
    code = f"import robust_bf as rb, workloads\nassert rb.solve(workloads.large_problem(1, {size})).utility > 0"
    record.others["peak memory of a process that solves K=64, N=256"] = peak_megabytes(code), "MB"


@on_linux
@pytest.mark.slow
def test_memory_of_a_study_is_flat(tmp_path):
    peaks = []
    for draws in (10_000, 100_000):
        study = {"draws": draws, "algorithms": ["mrt"], "channels": {"users": 2, "antennas": 4}}
        study["problem"] = {"power": 10, "noise": 0.01, "radius": 0.1}
        call = f"run_study({study}, {str(tmp_path / str(draws))!r}, progress=False)"
        peaks.append(peak_megabytes(f"from robust_bf.study import run_study\nassert {call}[0]['solved'] == {draws}"))
    print(f"\nPeak memory: {peaks[0]:.0f} MB for 10,000 problems, {peaks[1]:.0f} MB for 100,000")
    assert peaks[1] / peaks[0] < 1.1
