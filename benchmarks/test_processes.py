"""What only a process of its own can show: start-up time and peak memory."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLE = [sys.executable, "-m", "robust_bf", "solve", "--example"]
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")


def solving(rows):
    return [sys.executable, "-c", f"import robust_bf as rb; rb.solve(rb.Problem({rows}, 1, noise=1))"]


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
    output, seconds = measure(lambda: output_of(EXAMPLE), rounds=5)
    assert "converged" in output
    record.others["`robust-bf solve --example`, warm cache"] = seconds, "s"


@pytest.mark.parametrize(
    ("what", "command", "compiles"),
    [
        ("the same on the first run after installing", EXAMPLE, False),
        ("the first `rb.solve` after installing, which compiles: two users", solving([[1, 2], [3, 1j]]), True),
        ("the same for more users", solving([[1, 2], [3, 1j], [1j, 1]]), True),
    ],
    ids=["example", "two users", "more users"],
)
def test_first_run(what, command, compiles, measure, record, quick, tmp_path):
    if quick:
        pytest.skip("quick mode")
    output, seconds = measure(lambda: output_of(command, NUMBA_CACHE_DIR=str(tmp_path)), rounds=1, warm=lambda: None)
    assert ("Compiling" in output) == compiles
    record.others[what] = seconds, "s"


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
