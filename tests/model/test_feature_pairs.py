"""Any two features work together, or are declined with a reason."""

import numpy as np
import pytest

import robust_bf as rb
from feature_pairs import MARK, PAGE, PAIRS, objection, problem_with, table


def test_the_manuals_table_is_current():
    assert PAGE.read_text(encoding="utf-8").partition(MARK)[2] == table(), "Run python tests/feature_pairs.py"


@pytest.mark.slow
@pytest.mark.parametrize("pair", PAIRS, ids=" with ".join)
def test_what_is_not_declined_is_designed_and_keeps_its_promises(pair):
    if objection(*pair):
        with pytest.raises(rb.DeclinedError):
            rb.solve(problem_with(*pair))
        return
    problem = problem_with(*pair)
    solutions = [rb.solve(problem), *([] if problem.min_rates is None else [rb.minimize_power(problem)])]
    for solution in solutions:
        again = rb.evaluate(problem, **solution.design)
        assert solution.rates.sum() > 0.5
        assert again.rates == pytest.approx(solution.rates, abs=1e-7)
        assert len(again.notices) <= len(solution.notices)
        sampled = rb.validate(solution, 2000)
        if solution.kind == "average":
            assert sampled.mean == pytest.approx(solution.rates, rel=0.02, abs=0.01)
        else:
            decodings = len(solution.table.decodings) * (problem.subcarriers or 1)
            assert sampled.outage.max() <= (0.06 * decodings if solution.kind == "quantile" else 0)
        if solution.beams is not None:
            parts = {"common_beam": solution.common_beam, "settings": solution.settings}
            assert np.isfinite(rb.utility_gradient(problem, solution.beams, **parts)).all()
