"""The contract of a Scheme."""

import numpy as np

from robust_bf.errors import RobustBFError
from robust_bf.interfaces.scheme import Scheme
from robust_bf.model.fading import rayleigh
from robust_bf.model.problem import Problem
from robust_bf.registry import components
from robust_bf.solving.evaluation import evaluated
from robust_bf.solving.monte_carlo import validate
from robust_bf.testing.cases import ball
from robust_bf.testing.contract import contract_of, require

_DRAWS = 200


def check_scheme(scheme: Scheme | str, *, users: int | None = None, antennas: int = 4) -> None:
    """Its tables are valid and repeatable, with subcarriers too, every user can earn rate, and promises are kept.

    Args:
        scheme: an instance, a name or `name:option=value`.
        users, antennas: the size of the channels to try it on. None takes the first of 4 to 16, 3, 2 or 1 that fits.
    """
    component = components.scheme(scheme)
    with contract_of(component):
        users = users or next((count for count in (*range(4, 17), 3, 2, 1) if _fits(component, count, antennas)), 4)
        for draw, subcarriers in enumerate((None, None, 2)):
            lead = () if subcarriers is None else (subcarriers,)
            channel = rayleigh(0, draw, (subcarriers or 1) * users, antennas).reshape(*lead, users, antennas)
            problem = Problem(
                channel, 10.0, noise=0.1, uncertainty=ball(0.05), scheme=component, subcarriers=subcarriers
            )
            tables = problem.placed.tables
            require(tables == problem.replace().placed.tables, "variants and table must be the same on every call.")
            for table in tables:
                left_out = set(range(users)).difference(*(credit.users for credit in table.credits))
                require(not left_out, f"Every user must have a credit, but {sorted(left_out)} have none.")
            for variant, table in zip(problem.placed.schemes, tables, strict=False):
                alone = problem.replace(scheme=variant).placed.tables
                require(len(alone) == 1 and alone[0].says_the_same_as(table), "A variant must leave no choice open.")
            beams = rayleigh(1, draw, (subcarriers or 1) * antennas, tables[0].streams).reshape(*lead, antennas, -1)
            sampled = validate(evaluated(problem, beams), _DRAWS)
            require(not np.any(sampled.outage), "Its rates must hold under every error that is drawn.")


def _fits(scheme: Scheme, users: int, antennas: int) -> bool:
    """Options such as groups fix the number of users."""
    try:
        Problem(rayleigh(0, 0, users, antennas), 10.0, noise=0.1, scheme=scheme)
    except RobustBFError:
        return False
    return True
