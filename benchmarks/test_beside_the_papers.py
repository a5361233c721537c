"""The default, beside the method that papers use for the same problem. The library judges both designs."""

import time

import numpy as np
import pytest

import robust_bf as rb
import textbook
from report import Rival
from workloads import NOISE, POWER, large_problem, multicast_problem, receivers_problem, surface_problem

# A local search may end this far under another.
LEVEL = 0.998


@pytest.fixture
def beside(measure, record):
    """Times the default on `problem`, and one run of `rival`, which returns the keywords of `rb.evaluate`."""

    def compare(work, name, problem, rival):
        solution, seconds = measure(lambda: rb.solve(problem), rounds=5)
        start = time.perf_counter()
        design = rival()
        their_seconds = time.perf_counter() - start
        theirs = rb.evaluate(problem, **design).utility
        assert solution.utility >= LEVEL * theirs > 0
        record.rivals.append(Rival(work, name, seconds, solution.utility, their_seconds, theirs))

    return compare


def test_several_antennas(beside, quick):
    users, rows, antennas = (2, 2, 4) if quick else (8, 4, 64)
    problem = receivers_problem(1, users, rows, 2, antennas, uncertainty=None)
    blocks = problem.channel.reshape(users, rows, antennas) / NOISE**0.5
    work = f"{users} users × {rows} antennas × 2 streams, N={antennas}, no error"
    beside(work, "WMMSE in NumPy", problem, lambda: {"beams": textbook.mimo_wmmse(blocks, 2, POWER)})


def test_average_rates(beside):
    problem = large_problem(1, 4, 8, uncertainty="average:variance=0.05")
    drawn = (problem.channel + problem.uncertainty.sample(problem.channel, 1000, np.random.default_rng(0))) / NOISE**0.5
    work, name = "average rates, K=4, N=8", "sample-average WMMSE, 1,000 draws"
    beside(work, name, problem, lambda: {"beams": textbook.sample_average_wmmse(drawn, POWER)})


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_surface(beside, quick):
    """At an SNR of 0 dB, where alternating works. At 20 dB its phase steps are too short to move."""
    elements, noise = 4 if quick else 32, POWER
    problem = surface_problem(1, 4, 8, elements, uncertainty=None).replace(noise=noise)
    direct, reflected = problem.channel / noise**0.5, problem.hardware.reflected / noise**0.5

    def alternate():
        turns = 2 if quick else 30
        beams, phases = textbook.alternating_surface(
            direct, reflected, problem.hardware.incident, POWER, most_iterations=turns
        )
        return {"beams": beams, "settings": {"phases": phases}}

    work = f"a surface of {elements} elements, K=4, N=8, no error, 0 dB"
    beside(work, "alternating WMMSE and a relaxation in CVXPY", problem, alternate)


@pytest.mark.parametrize("groups", [1, 4])
def test_multicast(groups, beside, quick):
    users, antennas = (4, 4) if quick else (16, 8)
    problem, backend = multicast_problem(1, users, antennas, groups), "dense" if quick else "picos"
    rb.solve(multicast_problem(1, 2, 2, 1), "sdr", backend=backend)  # loads the solver
    work = f"max-min multicast, K={users}, N={antennas}, groups: {groups}"
    beside(work, f"`sdr` on `{backend}`", problem, lambda: {"beams": rb.solve(problem, "sdr", backend=backend).beams})
