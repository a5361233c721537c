"""A study made ready to run: its channels, its methods, and the problem at each point."""

import functools
import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any

import attrs

from robust_bf.errors import DeclinedError, InputError
from robust_bf.execution.batch import Method
from robust_bf.files.words.components import Builder
from robust_bf.files.words.mixed_units import unit_notices
from robust_bf.study.channels.draw import Draw
from robust_bf.study.channels.given import Stack
from robust_bf.study.channels.others import takes_a_surface
from robust_bf.study.planning.measures import Delivery, Measure, OwnQuantity, quantity_entry
from robust_bf.study.planning.point import Point
from robust_bf.study.planning.swept_options import SweptOptions, spec_at, swept_options
from robust_bf.study.stating.keys import FUNCTION, SURFACE_KEYS
from robust_bf.study.stating.quantities import DELIVERY
from robust_bf.study.stating.statement import Study

_DEFAULT_DRAWS = 100
MOST_PROBLEMS = 100_000_000  # about 20 GB of results, and days of work at the quickest
# So many points are checked before the start, and kept ready. Checking all of a huge sweep would take minutes.
_POINTS_AT_HAND = 2000
_POINTS_FOR_UNITS = 20  # spread over the sweep; enough for a median


@attrs.frozen(eq=False)
class Plan:
    """A cell is one algorithm at one point. They are counted point by point.

    stack: the channels that come from a file or an array.
    """

    study: Study
    draws: int
    stack: Stack | None
    remarks: list[str]
    _options: SweptOptions
    _methods: dict[str, Method] = attrs.field(init=False, factory=dict)
    _ready: dict[tuple[int, str | None], Point] = attrs.field(init=False, factory=dict)

    @classmethod
    def of(cls, study: Study) -> "Plan":
        """Whatever is wrong with the study is raised here, before any work is done."""
        stack, remarks = Stack.of(study) if study.has_stack else (None, [])
        draws = study.draws or (_DEFAULT_DRAWS if stack is None else len(stack.channels))
        plan = cls(study, draws, stack, remarks, swept_options(study))
        if plan.problems > MOST_PROBLEMS:
            raise InputError(
                f"The study has {plan.problems:,} problems (points × algorithms × draws), and the limit is "
                f"{MOST_PROBLEMS:,}. Lower draws, or split the study."
            )
        plan.check()
        return plan

    def check(self) -> None:
        """Builds a problem of each kind. Features that do not combine stop only their own points."""
        study, indices = self.study, list(_points_to_check(self.study))
        variants = dict.fromkeys(label if label in study.variants else None for label in study.algorithms)
        judged, declined = [], []
        _require_use_of_surface(study, indices)
        for place, index in enumerate(indices):
            for algorithm in range(len(self.labels)):
                self.method(index * len(self.labels) + algorithm)
            delivery = self.measures(index).get(DELIVERY)
            for point in (self.point(index, label) for label in variants):
                case = point.case(self.draws - 1)  # the last, for files that must have as many samples
                _require_use_of_truth(study, index, case.draw)
                reading = self.stack and self.stack.reading
                surplus = point.settings.surplus_notices(reading.count) if reading else []
                self.remarks.extend(each for each in (*point.settings.notices, *surplus) if each not in self.remarks)
                try:
                    problem = case.problem()
                except DeclinedError as error:
                    declined.append(error)
                    continue
                judged += [problem] * (place % math.ceil(len(indices) / _POINTS_FOR_UNITS) == 0)
                if isinstance(delivery, Delivery):
                    delivery.problem(problem, case.draw)
        if len(declined) == len(indices) * len(variants):
            raise declined[0]
        self.remarks.extend(f"Notice: {notice}" for notice in (unit_notices(judged) if judged else ()))

    @property
    def problems(self) -> int:
        return self.study.point_count * self.draws * len(self.study.algorithms)

    @property
    def is_measured(self) -> bool:
        """Whether the study asks more of a design than its row holds."""
        return self.study.delivers or bool(self.study.own_quantities)

    @functools.cached_property
    def labels(self) -> list[str]:
        return list(self.study.algorithms)

    def spec(self, label: str, values: Mapping[str, Any]) -> str:
        return spec_at(self.study.algorithms[label], self._options[label], values)

    def method(self, cell: int) -> Method:
        index, algorithm = divmod(cell, len(self.labels))
        spec = self.spec(self.labels[algorithm], self.study.point(index))
        if spec not in self._methods:
            self._methods[spec] = Method(spec, self.study.backend, self.study.least_power)
        return self._methods[spec]

    def point(self, index: int, label: str | None = None) -> Point:
        """As the algorithm `label` has it."""
        key = index, label if label in self.study.variants else None
        if key in self._ready:
            return self._ready[key]
        point = Point.of(self.study, self.study.words(self.study.point(index), label), self.stack)
        if len(self._ready) < _POINTS_AT_HAND:
            self._ready[key] = point
        return point

    def measures(self, index: int) -> dict[str, Measure]:
        """Those of a point, by name."""
        study = self.study
        found: dict[str, Measure] = {
            name: OwnQuantity(quantity_entry(study, name).source) for name in study.own_quantities
        }
        if study.delivers:
            found[DELIVERY] = Delivery.of(study, study.words(study.point(index)).truth, Builder.of({}, study.folder))
        return found


def _require_use_of_surface(study: Study, indices: list[int]) -> None:
    stated = [key for key in SURFACE_KEYS if key in study.channels | study.sweep and FUNCTION not in study.channels]
    problems = (study.words(study.point(index), label).problem for index in indices for label in study.algorithms)
    if stated and not any(map(takes_a_surface, problems)):
        raise InputError(f"{stated[0]} describes a surface, but no problem has one. Give hardware in [problem].")


def _require_use_of_truth(study: Study, index: int, draw: Draw) -> None:
    if draw.truth is None or study.has_true_channels:
        return
    if not study.delivers or study.words(study.point(index)).truth:
        raise InputError(
            'The channel function gives true channels too. Add "truth": {} to the study, with no keys, to try the '
            "designs on them."
        )


def _points_to_check(study: Study) -> Iterable[int]:
    """All, or in a huge sweep each key's values beside the first of the others."""
    if study.point_count <= _POINTS_AT_HAND:
        return range(study.point_count)
    sizes = [len(values) for values in study.sweep.values()]
    strides = [math.prod(sizes[position + 1 :]) for position in range(len(sizes))]
    lines = (range(0, min(size, _POINTS_AT_HAND) * stride, stride) for size, stride in zip(sizes, strides, strict=True))
    return itertools.chain(*lines, [study.point_count - 1])
