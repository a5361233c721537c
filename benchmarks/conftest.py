"""Runs the suite's measurements through pytest-benchmark, and reports them when it ends."""

import os
import time

import numpy as np
import pytest

from baseline import plain_wcum
from report import Record, summary, write_report
from workloads import paper_problem

RECORD = Record()
BASELINE_DRAWS = 10


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="check the suite's results on small inputs; time nothing")


def pytest_configure(config):
    os.environ["ROBUST_BF_COMPILE"] = "1"  # no time is that of an interpreted run
    if config.getoption("--quick"):
        config.option.benchmark_disable = True
    else:
        config.option.benchmark_quiet = True


@pytest.fixture(scope="session")
def quick(request):
    return request.config.getoption("--quick")


@pytest.fixture(scope="session")
def record():
    return RECORD


@pytest.fixture(scope="session")
def baseline(quick):
    """The baseline's Σ log2(1 + t) after each iteration, for each draw. Running it sets the unit B."""
    plain_wcum(paper_problem(0, radius=0.1).channel, radius=0.6)  # loads PICOS
    channels = [paper_problem(draw).channel for draw in range(1 if quick else BASELINE_DRAWS)]
    start = time.perf_counter()
    histories = [plain_wcum(channel)[1] for channel in channels]
    RECORD.unit, RECORD.baseline_draws = (time.perf_counter() - start) / len(channels), len(channels)
    RECORD.baseline_utility = np.mean([history[-1] for history in histories])
    return histories


@pytest.fixture
def measure(benchmark, quick):
    """Returns the result of `run` and its median seconds, after `warm` has loaded its kernels."""

    def timed(run, rounds=3, warm=None):
        if quick:
            return benchmark(run), float("nan")
        (warm or run)()
        return benchmark.pedantic(run, rounds=rounds), benchmark.stats.stats.median

    return timed


def pytest_terminal_summary(terminalreporter, exitstatus, config):
    if config.getoption("--quick") or not RECORD.unit:
        return
    terminalreporter.write_line(summary(RECORD))
    whole = not config.getoption("keyword") and RECORD.timings and RECORD.cells and RECORD.others
    if exitstatus == 0 and whole:
        terminalreporter.write_line(f"Wrote {write_report(RECORD)}")
