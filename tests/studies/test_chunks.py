import pickle

import numpy as np
import pytest

import robust_bf as rb
from robust_bf.execution.chunks import run_chunk
from robust_bf.threads import blas
from support import paper_problem


@pytest.mark.parametrize(
    "rows",
    [
        [(np.eye(2), 1, np.arange(size), np.array(2.0), np.empty((0, 3)), np.eye(2, 3).T) for size in range(3)],
        [(np.eye(2), np.ones(1)), (None, np.ones(1, int))],
        [(1, 2), (3,)],
        [(), ()],
        ["error", (1,)],
    ],
)
def test_results_come_through_a_pickle_as_they_were(rows):
    assert repr(pickle.loads(pickle.dumps(run_chunk(lambda row: row, rows)[0]))) == repr(rows)


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_batch_equals_its_problems_one_by_one(jobs):
    problems = [
        paper_problem(draw, users=1 + draw % 3, utility=["sum-rate", "max-min"][draw % 2]) for draw in range(60)
    ]
    for problem, solution in zip(problems, rb.solve_many(problems, jobs=jobs), strict=True):
        alone = rb.solve(problem)
        assert np.array_equal(solution.beams, alone.beams)
        assert (solution.history, solution.algorithm) == (alone.history, alone.algorithm)
        assert not solution.beams.flags.writeable


def test_a_solve_takes_one_blas_thread_and_gives_the_callers_setting_back():
    def counts():
        return {library.num_threads for library in blas().select(user_api="blas").lib_controllers}

    class Counting(rb.Algorithm):
        def run(self, task):
            rb.solve(task.problem, "mrt")  # an inner one must not end the limit
            raise rb.SolverError(str(counts()))

    before = counts()
    with pytest.raises(rb.SolverError, match=r"^\{1\}$"):
        rb.solve(paper_problem(0, users=8, antennas=16), Counting())
    assert counts() == before
