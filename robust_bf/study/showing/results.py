"""The results of one run, finished or not. Rows stream from the store, and only one series is in memory at a time."""

import array
import collections
import contextlib
import functools
import heapq
import itertools
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np

from robust_bf.arrays import Real
from robust_bf.errors import InputError
from robust_bf.study.showing.statistics import Estimate, Mean, pooled_quantile
from robust_bf.study.stating.definition import study_of
from robust_bf.study.stating.quantities import (
    EDGE_SHARE,
    FEASIBLE_SHARE,
    FINISHED,
    FIRST_COLUMNS,
    GAIN,
    MEDIAN_SECONDS,
    POOLED_RATE,
    values_of_row,
)
from robust_bf.study.stating.statement import Study
from robust_bf.study.storing.records import Row, Run
from robust_bf.study.storing.store import Store, open_snapshot


class Entry(NamedTuple):
    """One problem: its row, its measures by name, and why some of those have no value."""

    row: Row
    measured: dict[str, Any]
    failures: dict[str, str]

    def values(self) -> dict[str, float | None]:
        return values_of_row(self.row, self.measured)


@attrs.frozen(eq=False)
class Results:
    """Points and algorithms are counted through the study's own.

    more: a quantity that is wanted beside those of the study's figure.
    gaps: once the summary is made, how many designs lack each measure, by its name and the reason.
    """

    study: Study
    run: Run
    store: Store
    more: str = "utility"
    gaps: collections.Counter[tuple[str, str]] = attrs.field(init=False, factory=collections.Counter)

    @functools.cached_property
    def summary(self) -> list[dict[str, Any]]:
        """For each point, each algorithm's counts and means."""
        return [
            values | {"algorithm": label} | self._statistics(point, algorithm) | self._gains(point, algorithm)
            for point, values in enumerate(self.study.points())
            for algorithm, label in enumerate(self.study.algorithms)
        ]

    @functools.cached_property
    def compared(self) -> list[str]:
        """The quantities whose gains over the baseline are in the summary: the objective, and those drawn."""
        study = self.study
        drawn = (name.removesuffix(GAIN) for name in (*study.figure.quantities, self.more))
        names = dict.fromkeys(["utility", *["power"] * study.least_power, *drawn])
        return [name for name in names if name in study.per_draw and study.baseline is not None]

    def entries(self) -> Iterator[tuple[list[object], Entry]]:
        """Every result after its swept values and its label, by point, draw and algorithm."""
        for point, values in enumerate(self.study.points()):
            streams = [
                zip(itertools.repeat([*values.values(), label]), self._entries(point, algorithm))
                for algorithm, label in enumerate(self.study.algorithms)
            ]
            yield from heapq.merge(*streams, key=lambda pair: pair[1].row.draw)

    def rates(self, point: int, algorithm: int) -> Real:
        """Those of all users in all the draws that have a design."""
        lists = (json.loads(row.rates) for row in self._rows(point, algorithm) if row.rates is not None)
        return np.fromiter((rate for rates in lists for rate in rates), dtype=np.float64)

    def _rows(self, point: int, algorithm: int) -> Iterator[Row]:
        return self.store.rows(self.run.series[point * len(self.study.algorithms) + algorithm], self.run.draws)

    def _entries(self, point: int, algorithm: int) -> Iterator[Entry]:
        keys = self.run.measure_keys(point)
        for row in self._rows(point, algorithm):
            entry = Entry(row, {}, {})
            for name, key in keys.items() if row.rates is not None else ():
                found = self.store.measured(row.series, key, row.draw)
                entry.measured[name] = None if found is None else json.loads(found.value)
                if entry.measured[name] is None:
                    entry.failures[name] = "It is pending." if found is None else found.failure or "It gave no number."
            yield entry

    def _statistics(self, point: int, algorithm: int) -> dict[str, Any]:
        means, feasible = {name: Mean() for name in self.study.per_draw}, Mean()
        counts: collections.Counter[str] = collections.Counter()
        reason, untimed, seconds, kinds = "", "", array.array("d"), set()
        for entry in self._entries(point, algorithm):
            row = entry.row
            if row.status != "declined":  # which says nothing of the draw
                feasible.add(row.rates is not None)
            if row.rates is None:
                counts["failed"] += 1
                counts["infeasible"] += row.status == "infeasible"
                reason = reason or (row.message if row.status != "infeasible" else "")
                continue
            counts["solved"] += 1
            counts["stopped_early"] += row.status not in FINISHED
            untimed = untimed or row.untimed or ""
            seconds.extend([] if row.seconds is None else [row.seconds])
            kinds.add(row.kind or "")
            self.gaps.update(entry.failures.items())
            for name, value in entry.values().items():
                means[name].add(value)
        line: dict[str, Any] = {name: counts[name] for name in ("solved", "failed", "stopped_early")}
        for name, mean in [*((name, means.pop(name)) for name in FIRST_COLUMNS), (FEASIBLE_SHARE, feasible)]:
            line |= mean.estimate().columns(name)
        pending = self.run.draws - counts["solved"] - counts["failed"]
        line |= {"infeasible": counts["infeasible"], "pending": pending, "reason": reason}
        line[MEDIAN_SECONDS] = float(np.median(seconds)) if seconds else None
        line |= {"seconds_missing": counts["solved"] - len(seconds), "seconds_reason": untimed}
        line["rate_kind"] = " or ".join(sorted(filter(None, kinds)))
        line |= pooled_quantile(self.rates(point, algorithm), counts["solved"], EDGE_SHARE).columns(POOLED_RATE)
        for name, mean in means.items():
            line |= mean.estimate().columns(name)
        return line

    def _gains(self, point: int, algorithm: int) -> dict[str, Any]:
        """The differences from the baseline, over the draws on which both have a design."""
        if self.study.baseline is None:
            return {}
        baseline = self._entries(point, list(self.study.algorithms).index(self.study.baseline))
        both = heapq.merge(self._entries(point, algorithm), baseline, key=lambda entry: entry.row.draw)
        gains, pairs = {name: Mean() for name in self.compared}, 0
        for ours, theirs in itertools.pairwise(entry for entry in both if entry.row.rates is not None):
            if ours.row.draw == theirs.row.draw:
                pairs += 1
                first, second = ours.values(), theirs.values()
                for name, mean in gains.items():
                    mean.add(_difference(first.get(name), second.get(name)))
        line: dict[str, Any] = {"paired": pairs}
        for name, mean in gains.items():
            line |= mean.estimate().columns(name + GAIN)
        return line


def _difference(first: float | None, second: float | None) -> float | None:
    if first is None or second is None:
        return None
    return 0.0 if first == second else first - second  # two logarithms of a zero rate are level


def estimate_in(line: dict[str, Any], quantity: str) -> Estimate:
    """From a line of the summary."""
    if quantity == MEDIAN_SECONDS:
        return Estimate(line[quantity])
    return Estimate(line[f"{quantity}_mean"], line[f"{quantity}_ci95"])


def share_solved(line: dict[str, Any], quantity: str = "") -> str | None:
    """How many draws an estimate rests on, where it leaves some out."""
    tried, used = line["solved"] + line["failed"], line["paired" if quantity.endswith(GAIN) else "solved"]
    used -= line["seconds_missing"] * (quantity in ("seconds", MEDIAN_SECONDS))
    return f"{used} of {tried}" if 0 < used < tried and quantity != FEASIBLE_SHARE else None


@contextlib.contextmanager
def open_results(output: str | os.PathLike[str], run: int | None = None) -> Iterator[Results]:
    """What the folder holds at this moment of its last run, or of run number `run`."""
    with open_snapshot(Path(output)) as store:
        runs = {each.number: each for each in store.runs()}
        if not runs:
            raise InputError(f"{output} holds no results yet. Run the study first.")
        if run is not None and run not in runs:
            raise InputError(f"{output} has no run {run!r}. Its runs are {min(runs)} to {max(runs)}; see record.json.")
        chosen = runs[max(runs) if run is None else run]
        yield Results(study_of(chosen.study), chosen, store)
