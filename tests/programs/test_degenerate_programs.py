import numpy as np
import pytest

import robust_bf as rb
from robust_bf import conic
from robust_bf.conic import ConeProgram, Outcome
from support import BACKENDS, channel

ONE, NONE, SIGNS = np.eye(2), np.zeros((2, 2)), np.array([[0, 1j], [-1j, 0]])
AT_MOST_ONE = [ONE, SIGNS]


def rows(*each):
    return [np.reshape(row, (-1, 1, 1)) for row in each]


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize(
    ("objective", "blocks", "optimum"),
    [
        ([1], [[ONE, NONE], AT_MOST_ONE], 1),
        ([1], [[NONE, NONE], AT_MOST_ONE], 1),
        ([1], [[ONE + SIGNS, NONE], *rows([3, -1])], 3),
        ([1], [[SIGNS, NONE], AT_MOST_ONE], None),
        ([1], [*rows([-1, 0]), AT_MOST_ONE], None),
        ([0], [[ONE, NONE]], 0),
        ([-1, -2], rows([0, 1, 0], [0, 0, 1]), 0),
        ([-1, -2], rows([0, 1, 0], [0, 0, 1], [5, 0, 0]), 0),
        ([-1, -2], [*rows([0, 1, 0], [0, 0, 1]), [ONE, NONE, NONE]], 0),
        ([-1, -2], rows([0, 0.5, 0], [0, 0, 0.5]), 0),
        ([1, 2], rows([1, -1, 0], [2, 0, -1]), 5),
    ],
)
def test_constant_blocks_and_linear_rows_alone(backend, objective, blocks, optimum):
    program = ConeProgram.from_blocks(objective, [np.array(block, complex) for block in blocks])
    answer = conic.solve(program, rb.backend(backend))
    assert answer.outcome is (Outcome.INFEASIBLE if optimum is None else Outcome.OPTIMAL), answer.message
    assert optimum is None or program.objective @ answer.point == pytest.approx(optimum, abs=1e-5)


@pytest.mark.parametrize("share", [0.999, 0.9999, 0.999999])
@pytest.mark.parametrize("power", [1, 1e4, 1e5])
def test_wcum_where_the_error_is_nearly_the_whole_channel(share, power):
    row = channel(0, 1, 3)
    problem = rb.Problem(row, power, noise=1, uncertainty=rb.uncertainty("sphere", radius=share, relative=True))
    best = np.log1p(power * ((1 - share) * np.linalg.norm(row)) ** 2) / np.log(2)
    assert rb.solve(problem, "wcum", backend="dense").utility == pytest.approx(best, rel=1e-3)
