"""The contract of an Algorithm."""

from collections.abc import Callable

import numpy as np

from robust_bf import defaults
from robust_bf.arrays import Real
from robust_bf.errors import DeclinedError
from robust_bf.interfaces.algorithm import Algorithm, Proposal
from robust_bf.interfaces.backend import Backend
from robust_bf.interfaces.status import Status
from robust_bf.interfaces.task import Task
from robust_bf.model.solution import Solution
from robust_bf.registry import components
from robust_bf.solving.assignment import Request, assign
from robust_bf.solving.normalising import normalise
from robust_bf.solving.objectives import solved
from robust_bf.testing.cases import cases
from robust_bf.testing.contract import contract_of, require


def check_algorithm(algorithm: Algorithm | str, *, backend: Backend | str = defaults.BACKEND) -> None:
    """On small problems with each feature, it declines, or repeatably gives a design within the limits.

    The same goes for its `minimize_power`. Any bound that it claims must hold against designs that are known, and one
    that `works_in_span` must do about as well there as on the antennas.
    """
    component, solver = components.algorithm(algorithm), components.backend(backend)
    taken, in_span = 0, True
    with contract_of(component):
        for name, problem, least_power in cases():
            try:
                solution = solved(problem, component, solver, least_power)
            except DeclinedError:
                continue
            taken += 1
            require(isinstance(solution.status, Status), f"The status must be an rb.Status ({name}).")
            require(solution.rates.any(), f"It must serve someone ({name}).")
            (_check_power_bound if least_power else _check_upper_bound)(name, solution, solver)
            runner, _, task, _ = assign(Request(problem, solver, least_power), component)
            assert task is not None
            _check_proposal(name, runner.minimize_power if least_power else runner.run, task)
            if in_span and runner.works_in_span and not least_power:
                _check_span(name, runner, task)
                in_span = False
    require(taken, "It must take at least one of the contract's problems.")


def _check_upper_bound(name: str, solution: Solution, solver: Backend) -> None:
    bound = solution.upper_bound
    require(solution.status is not Status.OPTIMAL or bound is not None, f"OPTIMAL needs an upper bound ({name}).")
    if bound is not None:
        known = solved(solution.problem, defaults.ALGORITHM, solver, False).utility
        require(bound >= known - 1e-6, f"Its upper bound is below {known}, which is reached ({name}).")


def _check_power_bound(name: str, solution: Solution, solver: Backend) -> None:
    bound = solution.power_lower_bound
    require(solution.status is not Status.OPTIMAL or bound is not None, f"OPTIMAL needs a bound on the power ({name}).")
    if bound is not None:
        known = solved(solution.problem, defaults.LEAST_POWER_ALGORITHM, solver, True).power
        require(bound <= known * (1 + 1e-6), f"Its bound on the power is above {known}, which will do ({name}).")


def _check_proposal(name: str, propose: Callable[[Task], Proposal], task: Task) -> None:
    centres = [each.regions.centres.copy() for each in task.carriers]
    first, second = propose(task), propose(task)
    unchanged = all(map(np.array_equal, centres, (each.regions.centres for each in task.carriers)))
    require(unchanged, f"It must leave the task unchanged ({name}).")
    load = task.load(first.design)
    require(load <= 1 + 1e-4, f"It must keep the power limits, but takes {load:.4g} times ({name}).")
    require(
        np.allclose(task.confined(first.design), first.design, atol=1e-6),
        f"It must keep each beam to its own transmitters, and the same within each subband ({name}).",
    )
    require(np.allclose(_rates(task, first), _rates(task, second)), f"It must be repeatable: seed it ({name}).")


def _rates(task: Task, proposal: Proposal) -> Real:
    return (task if proposal.settings is None else task.with_settings(proposal.settings)).rates(proposal.design)


def _check_span(name: str, algorithm: Algorithm, task: Task) -> None:
    tasks = task, normalise(task.problem, task.backend, in_span=False)
    in_span, on_antennas = (each.utility(each.rates(algorithm.run(each).design)) for each in tasks)
    require(
        abs(in_span - on_antennas) <= 0.02 * abs(on_antennas),
        f"It reaches {in_span:.4g} in the span but {on_antennas:.4g} on the antennas: unset works_in_span ({name}).",
    )
