"""Proof of how far a design is from the optimum."""

import attrs

from robust_bf import defaults
from robust_bf.errors import DeclinedError, InputError, SolverError
from robust_bf.interfaces import designs
from robust_bf.interfaces.algorithm import refusal
from robust_bf.interfaces.backend import Backend
from robust_bf.interfaces.features import Feature
from robust_bf.model.solution import Report, Solution
from robust_bf.registry import components
from robust_bf.solving.breaches import ROUNDING, broken_limits, shortfalls
from robust_bf.solving.objectives import solved

_BOUND_ROUNDING = 100 * ROUNDING


@attrs.frozen(eq=False)
class Certificate:
    """The optimum lies between `best.utility` and `upper_bound`.

    Attributes:
        utility: that of the design under test.
        upper_bound: a utility that no design exceeds.
        best: the best design that the proof met. Its status says whether the gap was closed.
    """

    utility: float
    upper_bound: float
    best: Solution = attrs.field(repr=False)

    @property
    def gap(self) -> float:
        """The most by which the design under test can fall short of the optimum."""
        return 0.0 if self.upper_bound == self.utility else self.upper_bound - self.utility


def certify(
    solution: Report,
    *,
    gap: float = defaults.GAP,
    time_limit: float | None = None,
    backend: Backend | str = defaults.BACKEND,
) -> Certificate:
    """Bound the optimum of a design's problem from above, at any size.

    The bound holds however the proof ends. If it is looser than `gap`, `best.status` and `best.notices` say why.

    Args:
        solution: what `solve` returned, or `evaluate` for anyone's design.
        gap: stop once the bound is this near the best design, in the utility's units.
        time_limit: tighten the bound for up to this many seconds. With None, the proof stops after a fixed amount of
            work, so its result is repeatable: up to about a minute for a dozen users, and a few seconds for more.
        backend: the solver for cone programs, which are needed only where beams alone cannot close the gap.
            If none is named, it is the quick built-in one.

    Raises:
        InputError: the design breaks a limit or misses `min_rates`, so the optimum says nothing about it.
        DeclinedError: no bound covers the problem, as with rate splitting or outage rates.
        SolverError: the proof failed, or the design contradicts it.
    """
    if not isinstance(solution, Report):
        raise InputError(f"solution is a {type(solution).__name__}. Give what solve or evaluate returned.")
    problem = solution.problem
    if Feature.HARDWARE in problem.features:
        raise DeclinedError(
            "No bound can be proven for this problem: a bound for the hardware's present settings is none for all of "
            "them. To bound the beams alone, certify a problem without hardware."
        )
    name = defaults.PROOF_FOR_SCHEMES if Feature.SCHEMES in problem.features else defaults.PROOF
    search = components.algorithm(name, gap=gap, time_limit=time_limit)
    if reason := refusal(search, problem.features):
        raise DeclinedError(f"No bound can be proven for this problem: {name} {reason}.")
    if faults := broken_limits(problem, solution, ROUNDING) + shortfalls(problem, solution.rates, ROUNDING):
        raise InputError(
            f"Only a design that the problem allows can be certified. {faults[0]} Mend it, or the problem."
        )
    backend = defaults.PROOF_BACKEND if isinstance(backend, defaults.Unnamed) else backend
    start = solution.beams
    if start is None:  # the principal beams
        start = designs.factors_of(solution.streams, problem.users)[:, :, 0].T
    try:
        best = solved(problem, search, backend, False, start)
    except DeclinedError as error:  # its advice on other algorithms would be about designs, not bounds
        reason = str(error).partition(" Use '")[0]
        raise DeclinedError(f"No bound can be proven for this problem: {reason}") from None
    if best.upper_bound is None:
        raise SolverError(f"{name} proved no upper bound.")
    # A design may pass its limits, and so the bound, by rounding.
    if solution.utility > best.upper_bound + _BOUND_ROUNDING * (1 + abs(best.upper_bound)):
        raise SolverError(
            f"{name} claims the upper bound {best.upper_bound}, but the design reaches {solution.utility}. "
            "If it keeps a limit or min_rates only to within rounding, mend that."
        )
    return Certificate(solution.utility, max(best.upper_bound, solution.utility), best)
