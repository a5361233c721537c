"""What a worker does: one algorithm on one draw, giving one row of results and what is measured of its design."""

import functools
import json
from collections.abc import Collection, Sequence
from typing import NamedTuple

from robust_bf.errors import InputError, is_interrupt
from robust_bf.execution.batch import Method
from robust_bf.execution.timing import Timed, timed
from robust_bf.interfaces.status import Status
from robust_bf.model.results import Result, as_own_error
from robust_bf.model.solution import Report
from robust_bf.registry.catalogue import DISTRIBUTION, registry
from robust_bf.study.computing.designs import packed, unpacked
from robust_bf.study.computing.uncoordinated import solve_each_cell
from robust_bf.study.identity.fingerprint import Fingerprint
from robust_bf.study.identity.installation import library_digest, source_digest, version_of
from robust_bf.study.planning.measures import Measure
from robust_bf.study.planning.point import Case
from robust_bf.study.stating.quantities import FINISHED
from robust_bf.study.storing.records import Measured, Outcome, Row


class Job(NamedTuple):
    """`measures` are by their keys. With a stored `design`, they are all that is to be done."""

    series: int
    draw: int
    method: Method
    case: Case
    measures: dict[str, Measure]
    design: bytes | None = None


class Installed(NamedTuple):
    """What a worker must have in common with the process that keeps the results."""

    library: str
    packages: tuple[tuple[str, str | None], ...]
    modules: tuple[tuple[str, str | None], ...]

    @classmethod
    def here(cls, fingerprints: Collection[Fingerprint]) -> "Installed":
        import cloudpickle

        providers = {each.entry.provider for each in fingerprints}
        packages = {package for provider, package in registry().installed.items() if provider in providers}
        sent_whole = {"__main__", *cloudpickle.list_registry_pickle_by_value()}
        modules = {module for each in fingerprints for module in each.modules} - sent_whole
        return cls(
            library_digest(),
            tuple((name, version_of(name)) for name in sorted(packages)),
            tuple((name, source_digest(name)) for name in sorted(modules)),
        )


@functools.cache
def _require(wanted: Installed) -> None:
    others = [DISTRIBUTION] * (library_digest() != wanted.library)
    others += [name for name, version in wanted.packages if version_of(name) != version]
    others += [name for name, digest in wanted.modules if digest and source_digest(name) not in (None, digest)]
    if others:
        raise InputError(
            f"A worker has other code for {others[0]} than this process. If you edited it, reload it or restart "
            "Python. On a cluster, install the same everywhere, and restart the workers."
        )


def do_job(installed: Installed, keep_design: bool, job: Job) -> Outcome:
    _require(installed)
    if job.design is not None:
        return Outcome(None, None, _measured(job, unpacked(job.design, job.case.problem(), job.method.least_power)))
    try:
        report, row = _solved(job)
    except Exception as error:
        if is_interrupt(error):
            raise KeyboardInterrupt from None
        result = Result.of_error(job.draw, error)
        return Outcome(Row(job.series, job.draw, result.status, " ".join(result.notices)))
    return Outcome(row, packed(report) if keep_design else None, _measured(job, report))


def _solved(job: Job) -> tuple[Report, Row]:
    problem = job.case.problem()
    if job.case.each_cell_alone:
        report, runs = solve_each_cell(functools.partial(timed, job.method), problem)
        # What is optimal for each cell is not so for the network.
        statuses = [Status.CONVERGED if each.status is Status.OPTIMAL else each.status for each, *_ in runs]
        return report, _row(
            job, report, min(statuses, key=lambda each: each in FINISHED, default=Status.CLOSED_FORM), runs
        )
    run = timed(job.method, problem)
    solution, history = run[0], run[0].history
    own = history[-1].utility if history else solution.utility
    return solution, _row(job, solution, solution.status, [run])._replace(
        own_utility=own, upper_bound=solution.upper_bound
    )


def _row(job: Job, report: Report, status: Status, runs: Sequence[Timed]) -> Row:
    untimed = next((reason for _, seconds, reason in runs if seconds is None), None)
    return Row(
        job.series,
        job.draw,
        status.value,
        " ".join(report.notices),
        utility=report.utility,
        own_utility=report.utility,
        power=report.power,
        iterations=int(sum(solution.iterations for solution, *_ in runs)),
        seconds=None if untimed else sum(seconds or 0.0 for _, seconds, _ in runs),
        rates=json.dumps(report.rates.tolist()),
        kind=report.kind,
        untimed=untimed,
    )


def _measured(job: Job, report: Report) -> list[Measured]:
    """A measure that fails costs neither the design nor the other measures."""
    found = []
    for key, measure in job.measures.items():
        try:
            found.append(Measured(job.series, key, job.draw, json.dumps(measure(report, job.case.draw, job.draw))))
        except Exception as error:
            if is_interrupt(error):
                raise KeyboardInterrupt from None
            found.append(Measured(job.series, key, job.draw, "null", str(as_own_error(error))))
    return found
