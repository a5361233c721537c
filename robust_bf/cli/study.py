"""The command `study`."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from robust_bf.cli import options as flags
from robust_bf.cli.display import digits, note, table
from robust_bf.errors import InputError, SolverError
from robust_bf.registry.components import load_plugin

_MOST_ROWS = 200


def study(
    study: Annotated[
        str,
        typer.Argument(
            help="A TOML file, or the built-in paper-fig1, paper-fig2, coordination, rate-splitting, radios or "
            "surface. With --report, also a folder of results."
        ),
    ],
    output: Annotated[
        Path | None,
        flags.option("Output", "The folder for all results; named after the study if not given.", "--output", "-o"),
    ] = None,
    jobs: flags.Jobs = 1,
    scheduler: flags.Scheduler = None,
    plugin: flags.Plugins = None,
    report: Annotated[
        bool, flags.option("Output", "Compute nothing: make the tables and figure from what is stored.", "--report")
    ] = False,
    run: Annotated[int | None, flags.option("Output", "With --report: an earlier run's number.")] = None,
    prune: Annotated[
        bool, flags.option("Output", "Delete the stored results that this study does not use.", "--prune")
    ] = False,
) -> None:
    """Run a Monte Carlo sweep. Run again, it computes only what its folder lacks."""
    from robust_bf.study import report_study, run_study
    from robust_bf.study.showing.report import always_failing

    if run is not None and not report:
        raise InputError("--run chooses what --report shows. Give --report too.")
    if report and prune:
        raise InputError("--report changes no stored result. Give --prune without it.")
    for path in plugin or ():
        load_plugin(path)
    is_folder = report and output is None and (Path(study) / "study.sqlite").is_file()
    folder = Path(study) if is_folder else output or Path(f"{Path(study).stem}-results")
    if report:
        summary = report_study(folder, None if is_folder else study, run=run)
    else:
        try:
            summary = run_study(study, folder, jobs=jobs, scheduler=scheduler, prune=prune)
        except KeyboardInterrupt:
            note(f"Interrupted. The results so far are in {folder}; the same command resumes, and --report shows them.")
            raise
    written = folder if run is None else folder / f"run-{run}"
    _show(summary, written)
    print(
        f"Wrote results.csv, rates.csv, summary.csv, table.tex and .md, figure.png and .pdf, record.json to {written}"
    )
    if not report and (failing := always_failing(summary)):
        reason = next(row["reason"] for row in summary if row["algorithm"] == failing[0])
        raise SolverError(f"{' and '.join(failing)} failed on every draw. {reason}")


def _milliseconds(seconds: float) -> str:
    return f"{1e3 * seconds:.2f}"


def _show(summary: list[dict[str, Any]], folder: Path) -> None:
    least_power = json.loads((folder / "record.json").read_bytes())["study"].get("minimize_power")
    swept = list(summary[0])[: list(summary[0]).index("algorithm") + 1]
    quantity = "power" if least_power else "utility"
    written: Callable[[float], str] = "{:.4g}".format if least_power else digits
    columns = {f"mean {quantity}": (f"{quantity}_mean", written), "± 95%": (f"{quantity}_ci95", written)}
    if f"{quantity}_gain_mean" in summary[0]:
        columns["over baseline"] = f"{quantity}_gain_mean", written
        columns["paired ± 95%"] = f"{quantity}_gain_ci95", written
    if "promise_met_mean" in summary[0]:
        columns["delivered"] = "delivered_utility_mean", digits
        columns["promise met"] = "promise_met_mean", "{:.1%}".format
    if least_power or any(row["infeasible"] for row in summary):
        columns["feasible"] = "feasible_share_mean", "{:.1%}".format
    columns["time (ms)"] = "seconds_mean", _milliseconds
    columns["median (ms)"] = "seconds_median", _milliseconds
    counts = ["solved", "failed", "stopped_early", *["pending"] * any(row["pending"] for row in summary)]
    rows = (
        [
            *(str(row[key]) for key in swept),
            *("-" if row[key] is None else write(row[key]) for key, write in columns.values()),
            *(row[key] for key in counts),
        ]
        for row in summary[:_MOST_ROWS]
    )
    table([*swept, *columns, *(key.replace("_", " ") for key in counts)], rows, left=range(len(swept)))
    if len(summary) > _MOST_ROWS:
        print(f"These are the first {_MOST_ROWS} of the {len(summary)} rows in summary.csv.")
