"""True channels beside the estimates, and what a design delivers on them."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import attrs
import numpy as np

from robust_bf.arrays import Complex
from robust_bf.cli import options as flags
from robust_bf.cli.display import promise_of, table
from robust_bf.cli.workload import show
from robust_bf.errors import InputError
from robust_bf.files.layouts.reading import Reading, Source, channels_in
from robust_bf.files.layouts.sources import has_variable
from robust_bf.model.results import Result
from robust_bf.model.solution import Report
from robust_bf.phrases import count_of
from robust_bf.solving.monte_carlo import validate

_flag = functools.partial(flags.option, "True channels")


@dataclasses.dataclass(frozen=True)
class TruthOptions:
    truth: Annotated[
        str | None, _flag("A file, or a variable of the channel file, that lies as the estimates do.", metavar="NAME")
    ] = None
    truth_variable: Annotated[str | None, _flag("As --variable, for that file.", metavar="NAME")] = None
    truth_imag: Annotated[str | None, _flag("As --imag.", metavar="NAME")] = None

    @property
    def variables(self) -> list[str]:
        return [name for name in (self.truth, self.truth_variable, self.truth_imag) if name]

    def read(self, options: flags.ProblemOptions, estimates: Reading, words: Mapping[str, Any]) -> Reading | None:
        """A true channel for each of the `estimates`, if any were named."""
        if self.truth is None and not self.variables:
            return None
        path, variable = Path(self.truth or options.file or ""), self.truth_variable
        if options.file is not None and variable is None and not path.exists():
            if not has_variable(options.file, str(self.truth)):
                raise InputError(f"There is no file {path}, and {options.file} has no such variable. Check --truth.")
            path, variable = options.file, self.truth
        layout = variable, options.axes, self.truth_imag, options.parts
        source = Source(path, *layout, "--truth-", rows_are_users="receive_antennas" not in words)
        truths = channels_in(source, options.conjugate, options.samples, subcarriers=words.get("subcarriers"))
        show([f"{self.truth or variable}: {notice}" for notice in truths.notices if notice not in estimates.notices])
        if (truths.count, truths.array.shape) != (estimates.count, estimates.array.shape):
            raise InputError(
                f"The true channels have {truths.in_words()}, but the estimates {estimates.in_words()}. "
                "Give one for each estimate, in the same layout."
            )
        return truths


def delivered(result: Result, report: Report, truth: Complex) -> Result:
    found = validate(report, truths=truth)
    return attrs.evolve(result, extras=result.extras | {"delivered_rates": found.rates[0], "met": found.met > 0})


def summary_of(results: Sequence[Result]) -> dict[str, Any]:
    """Each user's means over the results that were `delivered`."""
    judged = [result for result in results if "met" in result.extras]
    means = {name: np.array([each.extras[name] for each in judged]).mean(axis=0) for name in ("delivered_rates", "met")}
    return {"samples": len(judged), "rates": np.array([each.rates for each in judged]).mean(axis=0), **means}


def show_delivered(results: Sequence[Result]) -> None:
    summary = summary_of(results)
    promise = promise_of([result for result in results if result.rates is not None])
    print(f"\nMeans on {count_of(summary['samples'], 'true channel')}:")
    met = (f"{share:.1%}" for share in summary["met"])
    rows = zip(range(len(summary["rates"])), summary["rates"], summary["delivered_rates"], met, strict=True)
    table(["user", promise, "delivered rate", "met"], rows)
