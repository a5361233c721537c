"""What a study's folder lacks: measures of the designs that it has, new designs, and times."""

import collections
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from robust_bf.execution.batch import Method
from robust_bf.study.computing.work import Job
from robust_bf.study.planning.measures import Measure
from robust_bf.study.planning.plan import Plan
from robust_bf.study.planning.point import Case, Point
from robust_bf.study.stating.quantities import MEDIAN_SECONDS
from robust_bf.study.storing.records import Saved
from robust_bf.study.storing.store import Store


class Stage(NamedTuple):
    label: str
    total: int
    done: int
    jobs: Iterator[Job]


class Backlog:
    """series: that of each cell. Cells whose numbers are the same share one.

    keys: for each measure's name, its key at each point, or one for all.
    """

    def __init__(self, plan: Plan, series: list[int], keys: dict[str, list[str]], store: Store) -> None:
        self._plan, self._store = plan, store
        self._cells: dict[int, int] = {}
        # For each series and key, a point and a name that have that measure.
        self._wanted: dict[int, dict[str, tuple[int, str]]] = collections.defaultdict(dict)
        self._measures: dict[str, Measure] = {}
        for cell, number in enumerate(series):
            self._cells.setdefault(number, cell)
            point = cell // len(plan.labels)
            self._wanted[number] |= {each[point % len(each)]: (point, name) for name, each in keys.items()}
        stored = store.saved(plan.draws)
        # A series that only ever failed is tried again: the cause is often outside its code, such as a missing package.
        self._saved = {n: stored[n] if n in stored and stored[n].answers else Saved() for n in self._cells}
        self.saved = sum(each.results for each in self._saved.values())
        self.total = len(self._cells) * plan.draws
        self._unmeasured = sum(len(self._lacking_measures(number)) for number in self._cells)
        self._case: tuple[Point, int, Case] | None = None

    @property
    def count(self) -> int:
        return self.total - self.saved + self._unmeasured

    def stages(self, may_be_timed: Iterable[int]) -> list[Stage]:
        """Where the figure shows times, the stored designs that have none run again, if their series may be timed."""
        shows_times = not {"seconds", MEDIAN_SECONDS}.isdisjoint(self._plan.study.figure.quantities)
        chosen = self._cells.keys() & may_be_timed if shows_times else set()
        untimed = [pair for pair in self._store.untimed(self._plan.draws) if pair[0] in chosen]
        return [
            Stage("Measuring", self._unmeasured, 0, self._measuring()),
            Stage("Study", self.total, self.saved, self._solving()),
            Stage("Timing", len(untimed), 0, (self._job(*pair) for pair in untimed)),
        ]

    def _lacking_measures(self, series: int) -> dict[int, list[str]]:
        lacking = collections.defaultdict(list)
        for key in self._wanted[series]:
            for draw in self._store.unmeasured(series, key, self._plan.draws):
                lacking[draw].append(key)
        return lacking

    def _measuring(self) -> Iterator[Job]:
        for series in self._cells if self._unmeasured else ():
            for draw, keys in self._lacking_measures(series).items():
                job, design = self._job(series, draw), self._store.design(series, draw)
                yield (
                    job if design is None else job._replace(design=design, measures={k: job.measures[k] for k in keys})
                )

    def _solving(self) -> Iterator[Job]:
        """Draw by draw, so that quick and slow problems mix, the time left is steady, and all curves fill alike."""
        draws = self._plan.draws
        lacking = {series: saved for series, saved in self._saved.items() if saved.results < draws}
        first = min((saved.end if saved.end == saved.results else 0 for saved in lacking.values()), default=draws)
        for draw in range(first, draws):
            for series, saved in lacking.items():
                if draw >= saved.end or not (saved.end == saved.results or self._store.has(series, draw)):
                    yield self._job(series, draw)

    def _job(self, series: int, draw: int) -> Job:
        plan, cell = self._plan, self._cells[series]
        index, algorithm = divmod(cell, len(plan.labels))
        point = plan.point(index, plan.labels[algorithm])
        if self._case is None or self._case[:2] != (point, draw):  # the algorithms of one point share it
            self._case = point, draw, point.case(draw)
        for key, (index, name) in self._wanted[series].items():
            if key not in self._measures:
                self._measures[key] = plan.measures(index)[name]
        case, method = self._case[2], plan.method(cell)
        if case.hardware_settings is not None:
            method = Method(method.algorithm, method.backend, method.least_power, case.hardware_settings)
        return Job(series, draw, method, case, {k: self._measures[k] for k in self._wanted[series]})
