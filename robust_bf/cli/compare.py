"""The command `compare`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import attrs

from robust_bf import defaults
from robust_bf.cli import options as flags
from robust_bf.cli.compare_plot import plot_comparison
from robust_bf.cli.delivery import report_failures
from robust_bf.cli.display import note, print_json, show_notices, table
from robust_bf.cli.given_settings import settings_by_sample
from robust_bf.cli.workload import Workload, survivable
from robust_bf.errors import DeclinedError, InfeasibleError, InputError, SolverError
from robust_bf.execution.batch import Method
from robust_bf.execution.timing import timed
from robust_bf.files.atomic import require_writable
from robust_bf.files.results.result_files import json_document
from robust_bf.interfaces.decoding import RateKind
from robust_bf.interfaces.scheme import Scheme
from robust_bf.model.problem import Problem
from robust_bf.model.results import Result
from robust_bf.model.solution import Solution
from robust_bf.registry import components
from robust_bf.registry.specs import split_specs
from robust_bf.reporting import figures
from robust_bf.solving.given_designs import Settings

_PROOF_UP_TO_USERS = 3


class _Run(NamedTuple):
    result: Result
    solution: Solution | None
    broke: bool = False  # by a fault, and not by finding that it has no design to give


class _Entry(NamedTuple):
    """A row of the table. `scheme` replaces the problem's."""

    method: Method
    scheme: Scheme | None


@attrs.frozen
class _Job:
    entries: dict[str, _Entry]
    plotted: int | None

    def __call__(self, sample: int, problem: Problem, own: dict[str, _Entry] | None) -> list[_Run]:
        """`own` has the entries with this sample's settings, if any are given."""
        return self._ranked([self._run(sample, problem, *each) for each in (own or self.entries).items()])

    def failed(self, sample: int, error: Exception) -> list[_Run]:
        return self._ranked([_no_design(sample, label, error, broke=True) for label in self.entries])

    def _ranked(self, runs: list[_Run]) -> list[_Run]:
        bounds = [run.result.upper_bound for run in runs if run.result.upper_bound is not None]
        bounds *= all(entry.scheme is None for entry in self.entries.values())  # a bound holds for one scheme
        best = min(bounds) if bounds else max((r.utility for r, *_ in runs if r.utility is not None), default=0.0)
        for result, *_ in runs:
            result.extras.update(
                distance=None if result.utility is None else best - result.utility, proven=bool(bounds)
            )
        return runs

    def _run(self, sample: int, problem: Problem, label: str, entry: _Entry) -> _Run:
        try:
            problem = problem if entry.scheme is None else problem.replace(scheme=entry.scheme)
            solution, seconds, why = timed(entry.method, problem)
        except (DeclinedError, InfeasibleError, SolverError) as error:
            return _no_design(sample, label, error, broke=False)
        except Exception as error:
            return _no_design(sample, label, survivable(error), broke=True)
        result = attrs.evolve(Result.of(sample, solution), algorithm=label, extras={"seconds": seconds})
        if why:
            result = attrs.evolve(result, notices=(*result.notices, why))
        return _Run(result, solution if sample == self.plotted else None)


def _no_design(sample: int, label: str, error: Exception, *, broke: bool) -> _Run:
    return _Run(attrs.evolve(Result.of_error(sample, error), algorithm=label), None, broke)


def compare(
    problem: flags.ProblemOptions,
    algorithms: Annotated[
        list[str] | None,
        flags.option(
            "Running", "Such as ascent,wcum,brb:gap=0.01. May repeat.", "--algorithms", "--algorithm", metavar="SPECS"
        ),
    ] = None,
    schemes: Annotated[
        list[str] | None,
        flags.option("Running", "Set these side by side, such as plain,rate-splitting,noma.", metavar="SPECS"),
    ] = None,
    backend: flags.BackendSpec = None,
    settings: flags.HardwareSettings = None,
    jobs: flags.Jobs = 1,
    plot: Annotated[
        Path | None, flags.option("Output", "Draw the first sample's convergence and rate region to this file.")
    ] = None,
    json: flags.Json = False,
) -> None:
    """Run several algorithms, or several schemes, on the same problems."""
    if plot is not None:
        require_writable(plot, figures.SUFFIXES)
    workload = Workload.of(problem, to_stderr=json)
    if schemes and "scheme" in problem.words:
        raise InputError("Both --scheme and --schemes are given. Keep one.")
    specs = _listed("--algorithms", algorithms) or (
        [defaults.ALGORITHM] if schemes else _usual(workload.some_problem())
    )
    built: Mapping[str, Scheme | None] = {
        f"{spec} / ": components.scheme(spec) for spec in _listed("--schemes", schemes)
    } or {"": None}

    def entries(kept: Settings = None) -> dict[str, _Entry]:
        methods = {spec: Method(spec, backend or defaults.BACKEND, settings=kept) for spec in specs}
        return {start + spec: _Entry(methods[spec], scheme) for start, scheme in built.items() for spec in specs}

    job, given = _Job(entries(), None if plot is None else workload.samples[0]), settings_by_sample(settings, workload)
    samples = workload.run(
        "Comparing",
        job,
        job.failed,
        design=lambda place: settings and entries(given(workload.samples[place])),
        jobs=jobs,
    )
    columns = [[run.result for run in column] for column in zip(*samples, strict=True)]
    summary = [_summary(results) for results in columns]
    if json:
        print_json(json_document([run.result for runs in samples for run in runs], summary=summary))
    declining = [row["algorithm"] for row in summary if row["statuses"] == ["declined"]]
    left_out = [] if algorithms or schemes or len(declining) == len(summary) else declining
    if not json:
        proven = [run.result.extras["proven"] for runs in samples for run in runs if run.result.utility is not None]
        _show([row for row in summary if row["algorithm"] not in left_out], bool(proven) and all(proven), len(samples))
        if any(run.result.kind == RateKind.AVERAGE for runs in samples for run in runs):
            print("The utilities are those of average rates.")
    if left_out:
        note(f"Left out, since they decline this problem: {', '.join(left_out)}. Name one in --algorithms to see why.")
    for results in columns:
        if results[0].algorithm not in left_out:
            show_notices(results, about=results[0].algorithm, most=2)
    if len(declining) == len(summary):
        raise DeclinedError("Every algorithm declines this problem; the notices above say why.")
    if not any(row["solved"] for row in summary):
        raise SolverError("No algorithm produced a design; the notices above say why.")
    solutions = {run.result.algorithm: run.solution for run in samples[0] if run.solution is not None}
    if plot is not None and solutions:
        title = f"Sample {job.plotted}" if workload.channels.count > 1 else ""
        plot_comparison(solutions, next(iter(job.entries.values())).method.backend, plot, title)
    report_failures([run.result for runs in samples for run in runs if run.broke], len(samples))


def _listed(flag: str, given: list[str] | None) -> list[str]:
    specs = [spec for text in given or () for spec in split_specs(text)]
    if given and not specs:
        raise InputError(f"{flag} is empty. Give names between commas. `robust-bf plugins` lists them.")
    return specs


def _usual(problem: Problem) -> list[str]:
    return [*[defaults.PROOF] * (problem.users <= _PROOF_UP_TO_USERS), *defaults.COMPARED]


def _summary(results: list[Result]) -> dict[str, Any]:
    solved: list[dict[str, Any]] = [
        attrs.asdict(result, recurse=False) | result.extras for result in results if result.utility is not None
    ]
    names = ("utility", "distance", "iterations", "seconds")
    values = {name: [row[name] for row in solved if row[name] is not None] for name in names}
    means = {name: sum(each) / len(each) if each else None for name, each in values.items()}
    statuses = sorted({result.status for result in results})
    return {"algorithm": results[0].algorithm, **means, "solved": len(solved), "statuses": statuses}


def _show(summary: list[dict[str, Any]], proven: bool, samples: int) -> None:
    def cells(row: dict[str, Any]) -> list[object]:
        status = ", ".join(row["statuses"]) + (f" ({row['solved']} solved)" if 0 < row["solved"] < samples else "")
        if not row["solved"]:
            return [row["algorithm"], *"----", status]
        effort = f"{row['iterations']:.0f}", "-" if row["seconds"] is None else f"{1e3 * row['seconds']:.2f}"
        return [row["algorithm"], row["utility"], row["distance"], *effort, status]

    distance = "below proven bound" if proven else "below best"
    headings = [
        "algorithm",
        "mean utility" if samples > 1 else "utility",
        distance,
        "iterations",
        "time (ms)",
        "status",
    ]
    table(headings, map(cells, summary), left=(0, 5))
