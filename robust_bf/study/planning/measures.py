"""What is measured of a design once it is found: the user's own quantities, and what it delivers."""

import numbers
import reprlib
import sys
from collections.abc import Callable, Mapping
from typing import Any, Protocol, TypeVar

import attrs
import numpy as np

from robust_bf.arrays import Real, whole_number
from robust_bf.errors import InputError
from robust_bf.files.words.components import Builder
from robust_bf.files.words.option_arrays import BySample
from robust_bf.interfaces.design_utility import DesignUtility
from robust_bf.interfaces.uncertainty import ErrorModel
from robust_bf.model.problem import Problem
from robust_bf.model.solution import Report
from robust_bf.phrases import suggestion
from robust_bf.registry.catalogue import Entry, registry
from robust_bf.reporting.patterns import factors_sent
from robust_bf.solving.monte_carlo import validate
from robust_bf.study.channels.draw import ERRORS, Draw, stream
from robust_bf.study.stating.quantities import require_free
from robust_bf.study.stating.statement import Study

Function = TypeVar("Function", bound=Callable[..., Any])

QUANTITY = "quantity"
_ERRORS_PER_PROBLEM = 100


class Measure(Protocol):
    def __call__(self, report: Report, draw: Draw, number: int) -> Any:
        """What JSON can hold, for the design of draw `number`."""


def quantity(function: Function, /) -> Function:
    """Let a study's `quantities` name `function`, which takes a solution and returns a number, or None for none.

    Raises InputError if it is no function, or if its name is that of another column.
    """
    if not callable(function) or not hasattr(function, "__name__"):
        raise InputError(f"{function!r} is no function. Write @quantity above a function of the solution.")
    require_free(function.__name__)
    provider = str(getattr(sys.modules.get(function.__module__), "__file__", None) or function.__module__)
    registry().entries[QUANTITY, function.__name__] = Entry(QUANTITY, function.__name__, provider, function)
    return function


def quantity_entry(study: Study, name: str) -> Entry:
    if ("quantities", name) in study.objects:
        return Entry(QUANTITY, name, "", study.objects["quantities", name])
    if (QUANTITY, name) not in registry().entries:
        known = suggestion(name, (key[1] for key in registry().entries if key[0] == QUANTITY))
        raise InputError(
            f"There is no quantity named {name!r}. {known} Mark your function with @robust_bf.study.quantity."
        )
    return registry().entries[QUANTITY, name]


@attrs.frozen
class OwnQuantity:
    function: Callable[[Report], Any]

    def __call__(self, report: Report, draw: Draw, number: int) -> float | None:
        value = self.function(report)
        if isinstance(value, np.ndarray | np.generic) and value.size == 1:
            value = value.item()
        if value is not None and not isinstance(value, numbers.Real):
            raise InputError(f"It returned {reprlib.repr(value)}. Return one real number, or None.")
        return None if value is None or np.isnan(float(value)) else float(value)


@attrs.frozen(eq=False)
class Delivery:
    """The rates on the draw's true channel, or else under `draws` errors, which are the same for every algorithm.

    errors: their model, where it is not the problem's own.
    """

    seed: int
    draws: int
    errors: ErrorModel | BySample | None

    @classmethod
    def of(cls, study: Study, words: Mapping[str, Any], builder: Builder) -> "Delivery":
        is_stated = any(key.startswith(("uncertainty", "radius", "relative")) for key in words)
        draws = whole_number("[truth] draws", words.get("draws", _ERRORS_PER_PROBLEM))
        try:
            return cls(study.seed, draws, builder.uncertainty(words) if is_stated else None)
        except InputError as error:
            raise InputError(f"[truth]: {error}") from None

    def __call__(self, report: Report, draw: Draw, number: int) -> dict[str, Any]:
        if draw.truth is not None:
            found = validate(report, truths=draw.truth)
        else:
            seed = int(stream(self.seed, number, ERRORS).integers(2**63))
            found = validate(attrs.evolve(report, problem=self.problem(report.problem, draw)), self.draws, seed=seed)
        return {
            "rates": found.mean.tolist(),
            "met": found.met.tolist(),
            "least": float(found.rates.min(axis=1).mean()),
            "utility": _mean_utility(report, found.rates),
        }

    def problem(self, stated: Problem, draw: Draw) -> Problem:
        """With the errors that are drawn."""
        if self.errors is None:
            return stated
        try:
            return stated.replace(
                uncertainty=self.errors.at(draw.sample) if isinstance(self.errors, BySample) else self.errors
            )
        except InputError as error:
            raise InputError(f"[truth]: {error}") from None


def _mean_utility(report: Report, rates: Real) -> float:
    utility = report.problem.utility
    if not isinstance(utility, DesignUtility):
        return float(np.mean([utility.value(each) for each in rates]))
    sent = np.hstack(list(factors_sent(report).values()))
    covariance = sent @ sent.conj().T
    return float(np.mean([utility.value(each, covariance) for each in rates]))
