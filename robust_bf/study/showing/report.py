"""A study's tables and figure, from what is stored, and what the user should know of its failures."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from robust_bf.errors import InputError
from robust_bf.study.showing.figure import draw_figure
from robust_bf.study.showing.paper_table import write_paper_table
from robust_bf.study.showing.results import Results, open_results
from robust_bf.study.showing.tables import write_tables
from robust_bf.study.stating.definition import load_study, study_of
from robust_bf.study.stating.quantities import DELIVERY
from robust_bf.study.stating.statement import Study
from robust_bf.study.storing.store import FILE_NAME

_LOOKS = ("title", "baseline", "figure")


def report_study(
    output: str | os.PathLike[str],
    study: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    *,
    run: int | None = None,
) -> list[dict[str, Any]]:
    """Write the tables and the figure from what the folder `output` holds now, and compute nothing.

    The study may be running, stopped or finished. Neither its plugins nor its channel files are needed.

    study: as in `run_study`. Its title, baseline and [figure] take the place of the stored ones.
    run: the number of an earlier run, from record.json. Its files go to the subfolder run-NUMBER.
    Returns the rows of summary.csv. Raises InputError if the folder has no such run.
    """
    folder = Path(output)
    with open_results(folder, run) as results:
        if study is not None:
            results = attrs.evolve(results, study=_restyled(results.study, load_study(study), warn=run is None))
        if run is not None:
            folder = make_folder(folder / f"run-{run}")
        return write_report(results, folder)


def make_folder(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}. Choose another output.") from None
    return folder


def write_report(results: Results, folder: Path) -> list[dict[str, Any]]:
    write_tables(results, folder)
    write_paper_table(results, folder)
    draw_figure(results, folder)
    for notice in (*_failures(results), *_gaps(results)):
        logging.getLogger("robust_bf").warning("Notice: %s", notice)
    return results.summary


def always_failing(summary: list[dict[str, Any]]) -> list[str]:
    """The algorithms that were tried, and have neither a design nor a proof that there is none."""
    answering = {row["algorithm"] for row in summary if row["solved"] or row["infeasible"]}
    return list(
        dict.fromkeys(row["algorithm"] for row in summary if row["failed"] and row["algorithm"] not in answering)
    )


def _failures(results: Results) -> list[str]:
    notices, labels = [], results.study.algorithms
    for index, label in enumerate(labels):
        rows = results.summary[index :: len(labels)]
        solved, failed, infeasible = (sum(row[name] for row in rows) for name in ("solved", "failed", "infeasible"))
        if first := next((row for row in rows if row["reason"]), None):
            share = f"{failed - infeasible} of {solved + failed} problems" if solved or infeasible else "every draw"
            where = ", ".join(f"{key} = {first[key]}" for key in results.study.sweep)
            notices.append(f"{label} failed on {share}. The first reason{where and f', at {where}'}: {first['reason']}")
        if infeasible:
            notices.append(f"{label} proved {infeasible} of {solved + failed} problems infeasible.")
    return [*notices, "The means leave those problems out; results.csv has each one's reason."] if notices else []


def _gaps(results: Results) -> list[str]:
    """The times and the measures that some designs lack."""
    notices, lines = [], results.summary
    solved = sum(line["solved"] for line in lines)
    if untimed := sum(line["seconds_missing"] for line in lines):
        reason = next(line["seconds_reason"] for line in lines if line["seconds_missing"])
        notices.append(f"{untimed} of {solved} designs have no time, and the mean and median leave them out. {reason}")
    for name in results.run.measures:
        if reasons := {reason: count for (each, reason), count in results.gaps.items() if each == name}:
            what = "delivered rates" if name == DELIVERY else name
            notices.append(f"{sum(reasons.values())} of {solved} designs have no {what}. {next(iter(reasons))}")
    return notices


def _restyled(stored: Study, given: Study, *, warn: bool) -> Study:
    def without_looks(study: Study) -> dict[str, Any]:
        return {key: value for key, value in study.table.items() if key not in _LOOKS}

    if warn and without_looks(stored) != without_looks(given):
        logging.getLogger("robust_bf").warning(
            "Notice: the study has changed since it was last run. This shows that run, as %s has it.", FILE_NAME
        )
    return study_of(without_looks(stored) | {key: given.table[key] for key in _LOOKS if key in given.table})
