"""Beams for a design above rank one, for the objective that it was made for."""

import contextlib

import attrs
import numpy as np

from robust_bf import defaults
from robust_bf.arrays import whole_number
from robust_bf.errors import SolverError
from robust_bf.interfaces import designs
from robust_bf.interfaces.status import Status
from robust_bf.model.solution import Report, Solution
from robust_bf.registry import components
from robust_bf.solving.assignment import Request
from robust_bf.solving.breaches import broken_limits, shortfalls
from robust_bf.solving.evaluation import evaluated
from robust_bf.solving.guarantees import Guarantee
from robust_bf.solving.run import AsBeams, run

# How many of the best draws start a local search. More seldom find another local optimum.
_POLISHED = 5
# Drawn beams are kept this far under the upper limits.
_MARGIN = 1e-9


def beams_of_best_utility(solution: Solution, draws: int, seed: int) -> Solution:
    """The best of the principal directions and `draws` random ones, once the leaders are polished."""
    drawn = _drawn(solution, draws, seed)
    allowed = [each for each in drawn if not broken_limits(each.problem, each)]
    reports = [*allowed, *_polished(drawn, False, beams_of_best_utility)]
    if not reports:
        raise SolverError("No beams were found that keep the limits, though the covariances do. Use those.")
    return _replaced(solution, max(reports, key=_merit))


def beams_of_least_power(solution: Solution, draws: int, seed: int) -> Solution:
    """The least power that a local search reaches from the leading draws."""
    reports = _polished(_drawn(solution, draws, seed), True, beams_of_least_power)
    if not reports:
        raise SolverError(
            "No beams were found that meet min_rates within the limits, though the covariances do. "
            "Use those, or lower min_rates."
        )
    return _replaced(solution, min(reports, key=lambda report: report.power))


def _drawn(solution: Solution, draws: int, seed: int) -> list[Report]:
    """Beams with the design's power for each user and directions drawn from its covariances, the best first."""
    problem, placed = solution.problem, solution.problem.placed
    rng = np.random.default_rng(whole_number("seed", seed, least=0))
    factors = designs.factors_of(solution.streams, problem.users)
    mixes = np.exp(2j * np.pi * rng.random((1 + whole_number("draws", draws, least=0), *factors.shape[::2])))
    mixes[0, :, 1:] = 0
    beams = np.einsum("knr,dkr->dnk", factors, mixes)
    beams *= np.sqrt(solution.user_powers) / np.maximum(np.linalg.norm(beams, axis=1, keepdims=True), 1e-300)
    for each in beams:
        loads = [limit.received(each) / limit.level for limit in placed.limits if not limit.at_least]
        each /= np.sqrt(max(1.0, max([placed.power.load(each), *loads]) * (1 + _MARGIN)))
    return sorted((evaluated(problem, each, settings=solution.settings) for each in beams), key=_merit, reverse=True)


def _polished(drawn: list[Report], least_power: bool, as_beams: AsBeams) -> list[Report]:
    reports: list[Report] = []
    for report in drawn[:_POLISHED]:
        settings = None if report.details is None else report.details.settings
        request = Request(report.problem, components.backend(defaults.BACKEND), least_power, report.beams, settings)
        with contextlib.suppress(SolverError):  # from this start, no beams meet min_rates and the limits
            reports.append(run(request, defaults.POLISH, as_beams))
    return reports


def _merit(report: Report) -> tuple[float, float]:
    """Meeting min_rates comes before the utility."""
    targets = report.problem.min_rates
    return 0.0 if targets is None else -float(np.maximum(targets - report.rates, 0).sum()), report.utility


def _replaced(solution: Solution, report: Report) -> Solution:
    fields = {name: getattr(report, name) for name in Guarantee._fields}
    fields["notices"] = tuple(dict.fromkeys(report.notices + shortfalls(report.problem, report.rates)))
    return attrs.evolve(solution, **fields, status=Status.CONVERGED, history=())
