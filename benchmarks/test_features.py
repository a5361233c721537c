"""The default's time on each feature of the model, as a ratio to B. Only results are asserted."""

import functools

import pytest

import robust_bf as rb
import workloads
from report import Timing
from workloads import large_problem, mean_utility


def drawn(make, *sizes, **options):
    return lambda draw: make(draw, *sizes, **options)


AVERAGE = functools.partial(drawn, large_problem, 4, 8, uncertainty="average:variance=0.05")
# work, the problem for a draw, and the number of draws
SOLVES = [
    ("4 users × 2 antennas × 2 streams, N=8", drawn(workloads.receivers_problem, 4, 2, 2, 8), 10),
    ("8 users × 4 antennas × 2 streams, N=64", drawn(workloads.receivers_problem, 8, 4, 2, 64), 3),
    ("273 subcarriers, K=8, N=32", drawn(workloads.subcarriers_problem, 273, 8, 32), 1),
    ("max-min multicast, K=16 in 4 groups, N=8", drawn(workloads.multicast_problem, 16, 8, 4), 10),
    ("2 eavesdroppers and 2 dedicated streams, K=4, N=8", drawn(workloads.secrecy_problem, 4, 8, 2, 2), 10),
    ("NOMA in given pairs, K=6, N=4", drawn(large_problem, 6, 4, scheme="noma:clusters=[[0,1],[2,3],[4,5]]"), 10),
    ("NOMA in pairs of its choice, K=6, N=4", drawn(large_problem, 6, 4, scheme="noma"), 10),
    ("energy efficiency, K=8, N=16", drawn(large_problem, 8, 16, utility="energy-efficiency:circuit_power=1"), 10),
    ("a surface of 100 elements, K=4, N=8", drawn(workloads.surface_problem, 4, 8, 100), 5),
    ("a surface of 1,024 elements, K=4, N=8", drawn(workloads.surface_problem, 4, 8, 1024), 2),
    ("hybrid on 4 chains, K=4, N=64", drawn(large_problem, 4, 64, hardware="hybrid:chains=4"), 5),
    ("average rates, K=4, N=8", AVERAGE(), 10),
    ("average rates with splitting, K=4, N=8", AVERAGE(scheme="rate-splitting"), 5),
    (
        "a ball on each link, 7 cells with 8 antennas and 3 users each",
        drawn(workloads.network_problem, 7, 8, 21, 1, uncertainty="links:radius=0.05,relative=true"),
        3,
    ),
]


@pytest.mark.parametrize(("work", "make", "draws"), SOLVES, ids=[row[0] for row in SOLVES])
def test_solve(work, make, draws, measure, record, baseline, quick):
    problems = [make(draw) for draw in range(1 if quick else draws)]
    solutions, seconds = measure(
        lambda: [rb.solve(problem) for problem in problems], warm=lambda: rb.solve(problems[0])
    )
    assert {solution.status for solution in solutions} <= {rb.Status.CONVERGED, rb.Status.OPTIMAL}
    assert all(solution.utility > 0 for solution in solutions)
    record.timings.append(Timing(f"`solve`, {work}", seconds / len(problems), mean_utility(solutions)))


def test_wmmse_on_a_cell_free_network(measure, record, baseline, quick):
    problem = workloads.network_problem(0, *((4, 2, 4, 2) if quick else (32, 4, 16, 8)))
    solution, seconds = measure(lambda: rb.solve(problem, "wmmse"))
    assert solution.nominal_rates.sum() > rb.solve(problem, "rzf").nominal_rates.sum()
    record.timings.append(Timing("`wmmse`, cell-free, 32 transmitters, K=16", seconds, solution.utility))
