"""The contract of a Limit."""

import numpy as np

from robust_bf.interfaces.limit import Limit
from robust_bf.model.error_regions import error_model
from robust_bf.model.fading import rayleigh
from robust_bf.model.problem import Problem
from robust_bf.registry import components
from robust_bf.solving.evaluation import evaluate
from robust_bf.testing.contract import contract_of, require

_DRAWS = 500
_ROUNDING = 1e-9


def check_limit(limit: Limit | str, *, users: int = 2, antennas: int | None = None) -> None:
    """It fits the channel and is repeatable, and no error that its set draws is worse than its reported worst case.

    Args:
        limit: an instance, a name or `name:option=value`.
        users, antennas: the size of the channels to try it on. None takes the antennas from the limit's own rows.
    """
    component = components.limit(limit)
    with contract_of(component):
        if antennas is None:
            stated = component.received_power(rayleigh(0, 0, users, 3))
            require(hasattr(stated, "rows"), "received_power must return an rb.ReceivedPower.")
            antennas = stated.rows.shape[1]
        for draw in range(3):
            problem = Problem(rayleigh(0, draw, users, antennas), 10.0, noise=0.1, limits=[component])
            beams = rayleigh(1, draw, antennas, users)
            worst, again = (evaluate(each, beams).received[0] for each in (problem, problem.replace()))
            levels = {component.received_power(problem.channel).level for _ in range(2)}
            require(worst == again and len(levels) == 1, "received_power must be the same on every call.")
            stated = component.received_power(problem.channel)
            errors = error_model(stated.uncertainty)
            drawn = stated.rows + errors.sample(stated.rows, _DRAWS, np.random.default_rng(draw))
            powers = (np.abs(drawn @ beams) ** 2).sum(axis=(1, 2))
            beyond = powers < worst * (1 - _ROUNDING) if stated.at_least else powers > worst * (1 + _ROUNDING)
            allowed = len(stated.rows) * np.max(getattr(errors, "outage", 0.0))
            require(
                beyond.mean() <= allowed + 4 * np.sqrt(allowed / _DRAWS),
                f"Its errors must lie in its ellipsoids, but {beyond.mean():.1%} passed the worst case.",
            )
