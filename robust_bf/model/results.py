"""One problem's outcome as plain numbers, for the command line, result files and studies."""

import functools
import inspect
import json
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from robust_bf.arrays import Real
from robust_bf.errors import DeclinedError, InfeasibleError, InputError, RobustBFError, SolverError, describe
from robust_bf.interfaces.designs import total_power
from robust_bf.model.problem import Problem
from robust_bf.model.solution import Report, Solution
from robust_bf.model.statement import ARGUMENTS
from robust_bf.registry import components

SETTING = "settings_"
"""What the name of each of the hardware's settings starts with, among the parts of a design."""


class Figure(NamedTuple):
    """A number or an array that result files hold. `read` gives it for a report, or None where that has none.

    always: files have it even where no result does.
    """

    read: Callable[[Any], Any]
    per_user: bool = False
    always: bool = False


def _figure(read: Callable[[Any], Any], *, per_user: bool = False, always: bool = False) -> Any:
    return attrs.field(default=None, metadata={"figure": Figure(read, per_user, always)})


def _has_its_own_streams(report: Report) -> bool:
    return not (report.table.is_plain or report.problem.splitting) or bool(report.problem.dedicated_streams)


@attrs.frozen(eq=False, kw_only=True)
class Result:
    """`status` is a Status's value or "evaluated"; or, with no numbers, infeasible, declined or failed.

    kind: what the rates promise.
    scheme, structure: the scheme's spec with every choice made, and the words for what else shapes the design.
    is_extended: the problem has a feature that result files before version 3 do not know.
    other_powers: the power of what is no user's own, by a name for it.
    levels: each limit's level, and whether it is a lower limit.
    design: its parts by name, if it was asked for.
    error: why there are no numbers, or why a proof is missing beside them.
    """

    sample: int
    status: str
    algorithm: str = ""
    iterations: int | None = None

    utility: float | None = _figure(lambda r: r.utility, always=True)
    upper_bound: float | None = _figure(lambda r: getattr(r, "upper_bound", None), always=True)
    rates: Real | None = _figure(lambda r: r.rates, per_user=True, always=True)
    nominal_rates: Real | None = _figure(lambda r: r.nominal_rates, per_user=True, always=True)
    powers: Real | None = _figure(lambda r: r.user_powers, per_user=True, always=True)
    common_rates: Real | None = _figure(lambda r: r.common_rates, per_user=True)
    leaked_rates: Real | None = _figure(lambda r: r.leaked_rates, per_user=True)
    stream_rates: Real | None = _figure(lambda r: r.stream_rates if _has_its_own_streams(r) else None)
    transmitter_powers: Real | None = _figure(lambda r: r.problem.network and r.transmitter_powers)
    received: Real | None = _figure(lambda r: r.received if r.problem.limits else None)
    power_lower_bound: float | None = _figure(lambda r: getattr(r, "power_lower_bound", None))

    kind: str = ""
    scheme: str = ""
    structure: str = ""
    is_extended: bool = False
    total_power: float | None = None
    other_powers: dict[str, float] = attrs.Factory(dict)
    levels: tuple[tuple[float, bool], ...] = ()
    design: dict[str, NDArray[Any]] = attrs.Factory(dict)
    error: RobustBFError | None = None
    notices: tuple[str, ...] = ()
    extras: dict[str, object] = attrs.Factory(dict)

    @classmethod
    def of(cls, sample: int, report: Report, *, with_design: bool = False) -> "Result":
        problem, design = report.problem, report.design if with_design else {}
        settings = {SETTING + name: values for name, values in design.pop("settings", {}).items()}
        result = cls(
            sample=sample,
            status="evaluated",
            **{name: figure.read(report) for name, figure in FIGURES.items()},
            kind=report.kind,
            scheme=_scheme_of(report),
            structure=_structure_of(problem),
            is_extended=problem.placed.extension is not None,
            total_power=report.power,
            other_powers=_other_powers(report),
            levels=tuple((limit.level, limit.at_least) for limit in problem.placed.limits),
            design=design | settings,
            notices=report.notices,
        )
        if not isinstance(report, Solution):
            return result
        return attrs.evolve(
            result, status=report.status.value, algorithm=report.algorithm, iterations=report.iterations
        )

    def under(self, stated: str) -> "Result":
        """With its scheme called as in the spec that was `stated`, which a worker process may not know."""
        if not self.scheme:
            return self if self.utility is None else attrs.evolve(self, scheme=stated)
        return attrs.evolve(self, scheme=stated.partition(":")[0].strip() + "".join(self.scheme.partition(":")[1:]))

    @classmethod
    def of_error(cls, sample: int, error: Exception) -> "Result":
        own = as_own_error(error)
        result = cls(sample=sample, status="failed", error=own, notices=(str(own),))
        if isinstance(own, InfeasibleError):
            return attrs.evolve(result, status="infeasible", extras={"fraction": own.fraction})
        return attrs.evolve(result, status="declined") if isinstance(own, DeclinedError) else result


FIGURES: dict[str, Figure] = {field.name: field.metadata["figure"] for field in attrs.fields(Result) if field.metadata}


def _options_text(options: Mapping[str, Any]) -> str:
    written = {key: json.dumps(value, default=np.ndarray.tolist) for key, value in options.items() if value is not None}
    return ",".join(f"{key}={text.replace(', ', ',')}" for key, text in written.items())


def _scheme_of(report: Report) -> str:
    """Empty for a scheme that does not keep its options as attributes that can be written."""
    scheme = report.scheme
    try:
        options = _options_text({key: getattr(scheme, key) for key in _option_names(type(scheme))})
    except (AttributeError, TypeError):
        return ""
    return f"{components.name_of(scheme)}:{options}".removesuffix(":")


@functools.cache
def _option_names(kind: type) -> tuple[str, ...]:
    return tuple(inspect.signature(kind).parameters)


def _structure_of(problem: Problem) -> str:
    words: dict[str, Any] = {}
    if problem.receivers is not None:
        antennas, streams = problem.receivers.counts(problem.channel.shape)
        words = {"receive_antennas": antennas, "streams": streams, "cancel": problem.receivers.cancel}
    counts = {name: getattr(problem, name) for name in ("subcarriers", "subband", "dedicated_streams")}
    return _options_text(words | {name: count for name, count in counts.items() if count != ARGUMENTS[name].default})


def _other_powers(report: Report) -> dict[str, float]:
    count = report.problem.dedicated_streams
    beams = {
        "the common beam": report.common_beam,
        "dedicated streams": report.streams[..., -count:] if count else None,
    }
    return {name: total_power(part) for name, part in beams.items() if part is not None}


def as_own_error(error: BaseException) -> RobustBFError:
    """One of the library's errors, which can travel between processes, with no traceback to keep arrays alive."""
    if isinstance(error, InfeasibleError):
        return InfeasibleError(str(error), error.fraction)
    kind = next((kind for kind in (DeclinedError, InputError, SolverError) if isinstance(error, kind)), None)
    return SolverError(describe(error)) if kind is None else kind(str(error))
