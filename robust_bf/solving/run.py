"""One run: an algorithm proposes, and the core checks and evaluates."""

import math
from collections.abc import Callable

import numpy as np

from robust_bf import threads
from robust_bf.arrays import Complex, Real
from robust_bf.errors import (
    DeclinedError,
    InfeasibleError,
    InputError,
    RobustBFError,
    SolverError,
    describe,
    is_interrupt,
)
from robust_bf.interfaces.algorithm import Algorithm, Proposal
from robust_bf.interfaces.designs import total_power
from robust_bf.interfaces.placed_hardware import PlacedHardware
from robust_bf.interfaces.status import Status
from robust_bf.interfaces.task import Task
from robust_bf.interfaces.utility_checks import require_agreement
from robust_bf.model.problem import Problem
from robust_bf.model.solution import Solution
from robust_bf.registry import components
from robust_bf.solving.assignment import Request, assign
from robust_bf.solving.breaches import broken_limits, shortfalls
from robust_bf.solving.fixed_hardware import with_fixed_hardware
from robust_bf.solving.guarantees import Design, Guarantee, all_sent, guarantee, judged
from robust_bf.solving.normalising import restore
from robust_bf.solving.time_limits import keeping_time_limit

AsBeams = Callable[[Solution, int, int], Solution]

# A bound may be on the wrong side of the algorithm's own design by this share, which is a solver's tolerance.
_BOUND_ROUNDING = 1e-4


@keeping_time_limit
def run(request: Request, spec: Algorithm | str, as_beams: AsBeams) -> Solution:
    """`as_beams` is what the solution's `single_stream` calls."""
    problem, settings, basis = request.problem, request.settings, None
    if settings is not None:
        request, basis = with_fixed_hardware(request, settings)
    _require_reachable_targets(request.problem)
    if request.least_power and _asks_for_nothing(problem):
        name = components.name_of(components.algorithm(spec), spec)
        return _sending_nothing(problem, request, name, as_beams)
    algorithm, name, task, _ = assign(request, spec)
    if task is None:
        return _sending_nothing(problem, request, name, as_beams)
    proposal = _proposal(name, algorithm.minimize_power if request.least_power else algorithm.run, task)
    sent = restore(task, proposal.design if proposal.design.ndim == 2 else _simplest(task, proposal.design))
    if problem.placed.is_plain:
        found = guarantee(problem, sent)
    else:
        if task.hardware is not None:
            proposed = task.settings if proposal.settings is None else proposal.settings
            settings = _proposed_settings(name, task.hardware, proposed)
        if proposal.table is not None and proposal.table not in task.variants:
            raise SolverError(f"{name} proposed a table that is none of task.variants.")
        first = 0 if proposal.table is None else task.variants.index(proposal.table)
        found = judged(problem, Design(sent if basis is None else basis @ sent, settings), first)[0]
    if missed := shortfalls(problem, found.rates):
        raise SolverError(f"{name} found no design that meets min_rates, nor proof that none does. {missed[0]}")
    if (problem.limits or settings is not None) and (broken := broken_limits(problem, found)):
        raise SolverError(f"{name} found no design that keeps the limits, nor proof that none does. {broken[0]}")

    status, upper_bound, power_bound = proposal.status, None, None
    claims = status is Status.OPTIMAL or proposal.upper_bound is not None or proposal.power_lower_bound is not None
    if claims and (request.settings is not None or (algorithm.trusts_estimate and not _holds_the_estimate(problem))):
        status = Status.CONVERGED if status is Status.OPTIMAL else status  # they are about another problem
    elif request.least_power:
        power_bound = _power_bound(problem, name, proposal.power_lower_bound, found)
    elif proposal.upper_bound is not None:
        upper_bound = _upper_bound(problem, name, proposal.upper_bound, found)
        if status is Status.OPTIMAL and algorithm.trusts_estimate and problem.placed.regions.radius.any():
            status = Status.CONVERGED
    if proposal.notices:
        found = found._replace(notices=(*found.notices, *proposal.notices))
    return Solution(
        problem, *found, name, status, proposal.iterations, upper_bound, power_bound, proposal.history, as_beams
    )


def _require_reachable_targets(problem: Problem) -> None:
    for user in problem.placed.unreachable:
        if problem.min_rates is not None and problem.min_rates[user] > 0:
            raise InfeasibleError(
                f"min_rates cannot be met: the error set of user {user} contains the zero channel, so the "
                "largest fraction of them that can be guaranteed is 0. Set that user's minimum rate to 0.",
                0.0,
            )


def _asks_for_nothing(problem: Problem) -> bool:
    """Whether no user asks for a rate, and no dedicated stream has a limit to light."""
    lights = problem.dedicated_streams and any(limit.at_least and limit.level > 0 for limit in problem.placed.limits)
    return problem.min_rates is not None and not problem.min_rates.any() and not lights


def _sending_nothing(problem: Problem, request: Request, name: str, as_beams: AsBeams) -> Solution:
    """The solution where nothing can be gained or nothing is asked."""
    placed, settings = problem.placed, request.settings
    if settings is None and placed.extension is not None:
        settings = placed.extension.settings
    nothing = np.zeros((*problem.channel.shape[:-2], problem.antennas, placed.tables[0].streams), np.complex128)
    found = guarantee(problem, nothing) if placed.is_plain else judged(problem, Design(nothing, settings))[0]
    if broken_limits(problem, found):
        raise DeclinedError(
            "No user can be served or asks for a rate, so there is no beam to keep a lower limit on received power "
            "with. Give a reachable user a positive rate, add dedicated_streams, or drop the limit."
        )
    bound = found.utility if len(placed.unreachable) == problem.users and not request.least_power else None
    status = Status.OPTIMAL if bound is not None or request.least_power else Status.CLOSED_FORM
    return Solution(problem, *found, name, status, 0, bound, 0.0 if request.least_power else None, (), as_beams)


def _proposal(name: str, method: Callable[[Task], Proposal], task: Task) -> Proposal:
    users, dimension = task.users, task.dimension
    try:
        with threads.suited_to(users * dimension):
            proposal = method(task)
    except RobustBFError:
        raise
    except Exception as error:
        if is_interrupt(error):
            raise KeyboardInterrupt from None
        raise SolverError(f"{name} failed with {describe(error)}") from error
    if not isinstance(proposal, Proposal) or not isinstance(proposal.design, np.ndarray):
        raise SolverError(f"{name} must return rb.Proposal(design), with the design a NumPy array.")
    shapes: list[tuple[int, ...]] = [(dimension, users), (users, dimension, dimension)]
    if not task.problem.placed.is_plain:
        shapes = [(*task.problem.channel.shape[:-2], dimension, task.table.streams)]
    if proposal.design.shape not in shapes:
        raise SolverError(f"{name} proposed shape {proposal.design.shape}, not {' or '.join(map(str, shapes))}.")
    if not total_power(proposal.design) < np.inf:
        raise SolverError(f"{name} proposed a design that holds NaN or infinity.")
    return proposal


def _proposed_settings(name: str, hardware: PlacedHardware, vector: Real | None) -> Real:
    if not isinstance(vector, np.ndarray) or vector.shape != (hardware.size,) or not np.isrealobj(vector):
        raise SolverError(f"{name} must propose settings as a real array of shape ({hardware.size},).")
    try:
        return hardware.checked(vector.astype(np.float64))
    except InputError as error:
        raise SolverError(f"{name} proposed settings that the hardware cannot take: {error}") from None


def _simplest(task: Task, design: Complex) -> Complex:
    simpler = task.simplest(design)
    return simpler if simpler is design or task.meets_min_rates(task.rates(simpler)) else design


def _holds_the_estimate(problem: Problem) -> bool:
    """Whether no error is one of the cases, so that a bound for the estimate alone holds for the worst case too."""
    if problem.placed.extension is not None:
        return False
    regions = problem.placed.regions
    centred = (regions.centres == problem.channel[regions.owner]).all(axis=1).reshape(-1, problem.users)
    return regions.outage is None and bool(centred.any(axis=0).all())


def _upper_bound(problem: Problem, name: str, bound: float, found: Guarantee) -> float:
    mean, unreachable = problem.placed.mean, list(problem.placed.unreachable)
    if mean is not None:
        require_agreement(problem.utility, mean, found.rates)
        if unreachable and mean.value(np.where(np.isin(np.arange(problem.users), unreachable), 0.0, 1.0)) == 0:
            return 0.0  # the task left out users without whom the utility is zero for every design
    if math.isnan(bound) or bound < found.utility - _BOUND_ROUNDING * (1 + abs(found.utility)):
        raise SolverError(f"{name} claims the upper bound {bound}, but its own design reaches {found.utility}.")
    return max(float(bound), found.utility)


def _power_bound(problem: Problem, name: str, share: float | None, found: Guarantee) -> float | None:
    if share is None:
        return None
    bound, power = share * problem.placed.power.total, total_power(all_sent(found))
    if not bound <= power * (1 + _BOUND_ROUNDING):
        raise SolverError(f"{name} claims that the power must be at least {bound}, but its own design takes {power}.")
    return min(float(bound), power)
