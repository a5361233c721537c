"""The end of a command: the result file, the table or JSON, and the exit code."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path

import typer

from robust_bf.cli.display import note, print_json, show_notices, show_results
from robust_bf.cli.workload import Workload, show
from robust_bf.errors import InfeasibleError, InputError, SolverError
from robust_bf.files.atomic import require_writable
from robust_bf.files.results.design_reading import design_shape
from robust_bf.files.results.result_files import SUFFIXES, json_document, size_notices, write_results
from robust_bf.interfaces.status import Status
from robust_bf.model.results import Result
from robust_bf.phrases import count_of
from robust_bf.reporting import figures

_MOST_NAMED = 50


def check_output(output: Path | None, *inputs: Path | None, suffixes: Sequence[str] = SUFFIXES) -> None:
    if output is None:
        return
    require_writable(output, suffixes)
    if output.exists() and any(path is not None and path.exists() and path.samefile(output) for path in inputs):
        raise InputError(f"--output would overwrite the input {output}. Choose another name.")


def check_room(output: Path | None, workload: Workload) -> None:
    """Before any work: the result file must replace no file that the problem names, and hold its designs."""
    if output is not None:
        check_output(output, *workload.settings.files)
        problem = workload.some_problem()
        copies = problem.users if output.suffix.lower() == ".csv" and problem.placed.extension else 1
        show(size_notices(output, len(workload.samples), copies * math.prod(design_shape(problem))))


def draw(path: Path, plot: Callable[..., object], subject: object) -> None:
    """One of the public plots, to a file."""
    figure, grid = figures.panels(1, 1)
    plot(subject, grid[0, 0])
    figures.legend_below(figure, grid[0, 0])
    figures.save(figure, path)


def deliver(workload: Workload, results: Sequence[Result], output: Path | None, json: bool, **extras: object) -> None:
    """Save, then print. The results are printed even if they cannot be saved. `extras` are for the JSON."""
    require_some_work(results)
    results = [result.under(workload.scheme) for result in results]
    solved, written = sum(result.utility is not None for result in results), None
    try:
        written = write_results(output, results) if output is not None and solved else None
    finally:
        if json:
            print_json(json_document(results, **extras))
        else:
            show_results(results, workload.settings.network)
        show_notices(results)
    if written is not None:
        which = count_of(len(results), "sample") if solved == len(results) else f"{solved} of {len(results)} samples"
        why = "" if written[1] == output else ", since a .mat file cannot hold so much"
        note(f"Wrote {written[0]} for {which} to {written[1]}{why}", to_stderr=json)


def require_some_work(results: Sequence[Result]) -> None:
    """A refusal that is the same for every sample is one error, with no table."""
    first = results[0].error
    if isinstance(first, InputError) and all(r.utility is None and str(r.error) == str(first) for r in results):
        raise first


def finish(results: Sequence[Result]) -> None:
    """Exit with an error if any sample failed, or none was feasible."""
    report_failures([r for r in results if r.error and not isinstance(r.error, InfeasibleError)], len(results))
    if any(result.status == Status.SOLVER_FAILED for result in results):
        raise typer.Exit(1)
    if all(result.utility is None for result in results):
        raise typer.Exit(3)


def report_failures(failed: Sequence[Result], count: int) -> None:
    if not failed:
        return
    samples = list(dict.fromkeys(str(result.sample) for result in failed))
    named = ", ".join(samples[:_MOST_NAMED]) + " and more" * (len(samples) > _MOST_NAMED)
    fault = "have a design but no proof" if all(result.utility is not None for result in failed) else "failed"
    which = f"{len(samples)} of {count} samples {fault}: sample{'s' * (len(samples) > 1)} {named}. The first: "
    kind = InputError if all(isinstance(result.error, InputError) for result in failed) else SolverError
    raise kind(f"{which * (count > 1)}{failed[0].error}")
