"""Starting points under lower limits. Where an error can cancel all that is received, there is no gradient."""

import numpy as np

import robust_bf as rb
from robust_bf.arrays import Complex, Mask

# A start lights each lower limit to this share of its level, where doubling its part along the rows this often does.
FIRST_LIGHT, _MOST_DOUBLINGS = 0.5, 12
# The share of a beam that is doubled even where it sends nothing along the rows.
_SEED = 0.003
_MOST_CARRIERS = 12


def lit(task: rb.Task, beams: Complex, carriers: Mask | None = None, light: float = FIRST_LIGHT) -> Complex:
    """`beams` with more along the rows of each lower limit: on all of them, or on the `carriers` alone."""
    for limit in (limit for limit in task.limits if limit.at_least):
        rows = directions = _unit_rows(limit.regions.centres)
        if carriers is not None:  # away from the other users who are served
            others = task.regions.centres[: task.users][(beams.any(axis=0) & ~carriers)[: task.users]]
            ridge = (1 + task.regions.radius.max() ** 2 + 1e-13 * np.vdot(others, others).real) * np.eye(len(others))
            leaks = rows @ others.conj().T @ np.linalg.solve(others @ others.conj().T + ridge, others)
            directions = _unit_rows(rows - leaks)
            along = np.exp(1j * np.angle(rows @ beams)) * carriers * np.linalg.norm(beams) / 2
            beams = task.at_full_power(beams + directions.conj().T @ along)
        for _ in range(_MOST_DOUBLINGS):
            if limit.received(beams) >= light:
                break
            along = rows @ beams + _SEED * np.linalg.norm(beams, axis=0)
            beams = task.at_full_power(beams + directions.conj().T @ (along if carriers is None else along * carriers))
    return beams


def lit_by_each(task: rb.Task, beams: Complex) -> Complex:
    """Starts in which one user's beam lights the lower limits. Which one does is a choice among local optima."""
    return np.array([lit(task, beams, alone) for alone in np.eye(beams.shape[1], dtype=bool)[:_MOST_CARRIERS]])


def _unit_rows(rows: Complex) -> Complex:
    return np.asarray(rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300))
