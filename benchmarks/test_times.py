"""Times, as ratios to the baseline's time B in the same run. Only results are asserted."""

import functools

import attrs
import numpy as np
import pytest

import robust_bf as rb
from report import Timing
from robust_bf.model.fading import rayleigh
from workloads import correlated_errors, hexagonal_problem, large_problem, mean_utility, network_problem, paper_problem


def square_roots(rates):
    return np.sqrt(rates).sum()


def large(users, antennas, **options):
    return functools.partial(large_problem, users=users, antennas=antennas, **options)


SPLIT, OUTAGE = {"scheme": "rate-splitting"}, {"uncertainty": "outage:variance=0.002,outage=0.05"}
# work, the problem for a draw, and the number of draws
SOLVES = [
    ("K=2, N=4", paper_problem, 1000),
    ("a utility in Python, K=2, N=4", functools.partial(paper_problem, utility=square_roots), 200),
    ("K=4, N=8", large(4, 8), 100),
    ("K=8, N=16", large(8, 16), 50),
    ("K=16, N=64", large(16, 64), 10),
    ("K=64, N=256", large(64, 256), 2),
    ("K=32, N=8", large(32, 8), 10),
    ("K=64, N=16", large(64, 16), 4),
    ("antenna limits, K=8, N=32", large(8, 32, antenna_power=10 / 32), 10),
    ("ellipsoids, K=8, N=32", large(8, 32, uncertainty=correlated_errors(8, 32)), 10),
    ("max-min with its proof, K=16, N=64", large(16, 64, utility="max-min"), 5),
    ("7 cells with 8 antennas and 3 users each", lambda draw: network_problem(draw, 7, 8, 21, 1), 4),
    ("cell-free, 32 transmitters of 4 antennas, K=16, 8 each", lambda draw: network_problem(draw, 32, 4, 16, 8), 4),
    ("rate splitting, K=2, N=4", functools.partial(paper_problem, **SPLIT), 50),
    ("rate splitting, K=4, N=8", large(4, 8, **SPLIT), 20),
    ("rate splitting, K=16, N=64", large(16, 64, **SPLIT), 3),
    ("outage, K=4, N=8", large(4, 8, **OUTAGE), 20),
    ("outage, K=8, N=32", large(8, 32, **OUTAGE), 10),
]
OTHER_ALGORITHMS = [
    ("brb", "K=2, N=4", paper_problem, 50),
    ("brb", "K=3, N=4", functools.partial(paper_problem, users=3), 10),
    ("brb", "K=4, N=8", large(4, 8), 5),
    ("wcum", "K=8, N=16, the draw of the table by size", lambda _: large_problem(1, 8, 16), 1),
    ("wcum", "K=8, N=16, three draws", large(8, 16), 3),
]


def solve_each(problems, algorithm="auto", backend="dense"):
    return [rb.solve(problem, algorithm, backend=backend) for problem in problems]


@pytest.mark.parametrize(("work", "make", "draws"), SOLVES, ids=[row[0] for row in SOLVES])
def test_solve(work, make, draws, measure, record, baseline, quick):
    problems = [make(draw) for draw in range(1 if quick else draws)]
    solutions, seconds = measure(lambda: solve_each(problems), warm=lambda: solve_each(problems[:1]))
    assert {solution.status for solution in solutions} <= {rb.Status.CONVERGED, rb.Status.OPTIMAL}
    plain = [attrs.evolve(problem, scheme="plain") for problem in problems]
    assert mean_utility(solutions) > mean_utility(solve_each(plain, "rzf"))
    record.timings.append(Timing(f"`solve`, {work}", seconds / len(problems), mean_utility(solutions)))


def test_solve_from_a_start(measure, record, baseline, quick):
    earlier = [large_problem(draw, 8, 16) for draw in range(1 if quick else 50)]
    problems = [each.replace(channel=each.channel + 0.02 * rayleigh(6, i, 8, 16)) for i, each in enumerate(earlier)]
    pairs = list(zip(problems, solve_each(earlier), strict=True))
    solutions, seconds = measure(lambda: [rb.solve(problem, start=last.beams) for problem, last in pairs])
    assert all(warm.utility >= 0.998 * rb.solve(warm.problem).utility for warm in solutions)
    work = "`solve`, K=8, N=16, from `start=` after the channel moved by 2%"
    record.timings.append(Timing(work, seconds / len(problems), mean_utility(solutions)))


def test_minimize_power(measure, record, baseline, quick):
    problems = [large_problem(draw, 16, 64, min_rates=3) for draw in range(1 if quick else 5)]
    solutions, seconds = measure(lambda: [rb.minimize_power(problem) for problem in problems])
    assert all(solution.power_lower_bound >= 0.999 * solution.power for solution in solutions)
    power = np.mean([solution.power for solution in solutions])
    record.timings.append(Timing("`minimize_power` with its proof, K=16, N=64", seconds / len(problems), power))


@pytest.mark.parametrize(("algorithm", "work", "make", "draws"), OTHER_ALGORITHMS, ids=lambda value: str(value)[:8])
def test_other_algorithms(algorithm, work, make, draws, measure, record, baseline, quick):
    problems = [make(draw) for draw in range(1 if quick else draws)]
    solutions, seconds = measure(
        lambda: solve_each(problems, algorithm), warm=lambda: solve_each(problems[:1], algorithm)
    )
    assert {solution.status for solution in solutions} == {"optimal" if algorithm == "brb" else "converged"}
    work = f"`{algorithm}` on `dense`, {work}"
    record.timings.append(Timing(work, seconds / len(problems), mean_utility(solutions)))


class SquareRoots(rb.Utility):
    concave = True

    def value(self, rates):
        return square_roots(rates)


GAPS = {
    **{
        f"K={users}, N={antennas}": functools.partial(large_problem, 1, users, antennas)
        for users, antennas in [(6, 8), (8, 16), (12, 16), (16, 64), (64, 256)]
    },
    "K=16, N=64, Σ √rate with `concave = True`": lambda: large_problem(1, 16, 64, utility=SquareRoots()),
    "7 hexagonal cells with 8 antennas and 3 users each": lambda: hexagonal_problem(1),
    "7 such cells at random places, which overlap": lambda: network_problem(1, 7, 8, 21, 1),
}


@pytest.mark.parametrize("name", GAPS)
def test_gap(name, record, baseline, quick):
    solution = rb.solve(GAPS[name]())
    limits = [0.1] if quick else [record.unit, 12 * record.unit]
    proofs = [rb.certify(solution, time_limit=seconds, backend="dense") for seconds in limits]
    assert all(proof.gap >= 0 for proof in proofs)
    record.gaps[name] = tuple(proof.gap / solution.utility for proof in proofs)


def test_solve_many(measure, record, baseline, quick):
    problems = [paper_problem(draw) for draw in range(20 if quick else 10_000)]
    solutions, seconds = measure(lambda: rb.solve_many(problems, "ascent", jobs=2), warm=lambda: rb.solve(problems[0]))
    assert mean_utility(solutions[-20:]) == mean_utility(solve_each(problems[-20:]))
    work = "`solve_many`, 10,000 at K=2, N=4 on 2 jobs, for each"
    record.timings.append(Timing(work, seconds / len(problems), mean_utility(solutions)))


@pytest.mark.parametrize("antennas", [4, 1024])
def test_antennas(antennas, measure, record, quick):
    problems = [paper_problem(draw, antennas=antennas) for draw in range(2 if quick else 500)]
    solutions, record.by_antennas[antennas] = measure(lambda: solve_each(problems), rounds=7)
    assert mean_utility(solutions) > mean_utility(solve_each(problems, "zf"))


def test_evaluate(measure, record, baseline):
    solution = rb.solve(large_problem(1, 16, 64))
    report, seconds = measure(lambda: rb.evaluate(solution.problem, solution.beams), rounds=200)
    assert report.utility == pytest.approx(solution.utility)
    record.timings.append(Timing("`evaluate`, K=16, N=64", seconds, report.utility))


def test_evaluate_many(measure, record, baseline, quick):
    problems = [large_problem(draw, 3, 16) for draw in range(20 if quick else 5000)]
    stack = np.linalg.pinv([problem.channel for problem in problems])
    stack *= 10**0.5 / np.linalg.norm(stack, axis=(1, 2), keepdims=True)
    reports, seconds = measure(lambda: rb.evaluate_many(problems, stack))
    assert reports[-1].rates == pytest.approx(rb.evaluate(problems[-1], stack[-1]).rates)
    record.timings.append(Timing("`evaluate_many`, 5,000 at K=3, N=16, in all", seconds, mean_utility(reports)))


@pytest.mark.parametrize("backend", ["dense", "picos"])
def test_wcum_with_the_baselines_iterates(backend, measure, record, baseline):
    problems, algorithm = [paper_problem(draw) for draw in range(len(baseline))], "wcum:rescale=false,tolerance=2e-3"
    solutions, seconds = measure(
        lambda: solve_each(problems, algorithm, backend),
        rounds=3 if backend == "dense" else 1,
        warm=lambda: solve_each(problems[:1], "wcum:max_iterations=1", backend),
    )
    for solution, history in zip(solutions, baseline, strict=True):
        assert abs(solution.iterations - len(history)) <= 1
        shared = min(solution.iterations, len(history))
        assert [step.utility for step in solution.history[:shared]] == pytest.approx(history[:shared], abs=5e-3)
    record.timings.append(Timing(f"`wcum` on `{backend}`, K=2, N=4", seconds / len(problems), mean_utility(solutions)))
