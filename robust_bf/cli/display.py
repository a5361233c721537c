"""Results on the terminal. Tables go to standard output, and notices to standard error."""

import collections
import json
import sys
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from robust_bf.interfaces.decoding import RateKind
from robust_bf.model.network import Network
from robust_bf.model.results import Result
from robust_bf.phrases import count_of

_MOST_NOTICES = 8
_LEAST_FIXED = 0.1


def note(text: str, *, to_stderr: bool = True) -> None:
    print(text, file=sys.stderr if to_stderr else sys.stdout, flush=True)


def digits(value: float, decimals: int = 4) -> str:
    """Fixed decimals, unless they would hide the leading digits."""
    return f"{value:#.{decimals}g}" if 0 < abs(value) < _LEAST_FIXED else f"{value:.{decimals}f}"


def table(headings: Sequence[str], rows: Iterable[Sequence[object]], *, left: Sequence[int] = (0,)) -> None:
    """Cells are never read as markup, and never cut short."""
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    columns = (
        Column(Text(h), justify="left" if i in left else "right", overflow="fold") for i, h in enumerate(headings)
    )
    grid = Table(*columns, box=box.SIMPLE_HEAD, pad_edge=False)
    for row in rows:
        grid.add_row(*(Text(digits(cell) if isinstance(cell, float) else str(cell)) for cell in row))
    Console(width=None if sys.stdout.isatty() else 200).print(grid)


def print_json(document: dict[str, Any]) -> None:
    print(json.dumps(document, allow_nan=False))


def show_notices(results: Sequence[Result], *, about: str = "", most: int = _MOST_NOTICES) -> None:
    samples = collections.defaultdict(list)
    for result in results:
        for notice in result.notices:
            samples[notice].append(result.sample)
    for notice, where in list(samples.items())[:most]:
        more = f" and {len(where) - 1} more" if len(where) > 1 else ""
        place = ", ".join(filter(None, (about, f"sample {where[0]}{more}" * (len(results) > 1))))
        note(f"Notice ({place}): {notice}" if place else f"Notice: {notice}")
    if len(samples) > most:
        note(f"--json lists {count_of(len(samples) - most, 'more notice')}.")


def show_results(results: Sequence[Result], network: Network | None) -> None:
    """Each user's rates and power, the utility, the limits and what is proven; their means for a stack."""
    solved = [result for result in results if result.utility is not None]
    mean = "mean " if len(results) > 1 else ""
    if solved:
        _show_users(solved, mean)
        _show_limits(solved, network, mean)
        _show_totals(solved, mean)
    endings = collections.Counter(f"{r.algorithm}: {r.status}".removeprefix(": ") for r in results)
    if set(endings) != {"evaluated"}:
        print("; ".join(f"{ending} ({count_of(n, 'sample')})" if mean else ending for ending, n in endings.items()))


def _column(solved: Sequence[Result], name: str) -> Any:
    """A figure of every result, or None if any lacks it."""
    values = [getattr(result, name) for result in solved]
    return None if any(value is None for value in values) else np.array(values)


def promise_of(solved: Sequence[Result]) -> str:
    """What a table calls their rates."""
    return "average rate" if solved[0].kind == RateKind.AVERAGE else "guaranteed rate"


def _show_users(solved: Sequence[Result], mean: str) -> None:
    names = {promise_of(solved): "rates", "of which common": "common_rates", "leaked rate": "leaked_rates"}
    names["rate with no error"] = "nominal_rates"
    rates = {title: each.mean(axis=0) for title, name in names.items() if (each := _column(solved, name)) is not None}
    powers = [f"{power:.5g}" for power in _column(solved, "powers").mean(axis=0)]
    headings = ["user", *(title if title.startswith("of") else mean + title for title in (*rates, "power"))]
    table(headings, zip(range(len(powers)), *rates.values(), powers, strict=True))
    streams = _column(solved, "stream_rates")
    if streams is not None and not np.array_equal(streams[:, : len(powers)], _column(solved, "rates")):
        table(["stream", mean + promise_of(solved)], enumerate(streams.mean(axis=0)))


def _show_limits(solved: Sequence[Result], network: Network | None, mean: str) -> None:
    if network is not None:
        powers = zip(_column(solved, "transmitter_powers").mean(axis=0), network.power, strict=True)
        rows = ([index, f"{sent:.5g}", f"{most:.5g}"] for index, (sent, most) in enumerate(powers))
        table(["transmitter", f"{mean}power", "at most"], rows)
    if (received := _column(solved, "received")) is not None:
        limits = zip(received.mean(axis=0), solved[0].levels, strict=True)
        rows = (
            [index, f"{power:.5g}", f"at {'least' if at_least else 'most'} {level:.5g}"]
            for index, (power, (level, at_least)) in enumerate(limits)
        )
        table(["limit", f"{mean}received power, worst case", "level"], rows)


def _show_totals(solved: Sequence[Result], mean: str) -> None:
    utility, power = _column(solved, "utility"), _column(solved, "total_power").mean()
    spread = f" (from {digits(utility.min(), 5)} to {digits(utility.max(), 5)})" if mean else ""
    others = {name: np.mean([each.other_powers[name] for each in solved]) for name in solved[0].other_powers}
    shares = " and".join(f" {share:.6g} in {name}" for name, share in others.items())
    kinds = " or ".join(dict.fromkeys(result.kind for result in solved))
    print(f"{mean}utility {digits(utility.mean(), 5)}{spread}".capitalize())
    print(
        f"{mean}total power {power:.6g}{shares and ', of which'}{shares}".capitalize()
        + f"; rates in bit/s/Hz ({kinds})"
    )
    if (bounds := _column(solved, "upper_bound")) is not None:
        gaps = np.where(bounds == utility, 0, bounds) - np.where(bounds == utility, 0, utility)
        print(f"Proven: the {mean}optimum is at most {digits(bounds.mean(), 5)}, ", end="")
        print(f"and {'each' if mean else 'this'} design is within {digits(gaps.max(), 5)} of it")
    if (least := _column(solved, "power_lower_bound")) is not None:
        print(f"Proven: the {mean}least power is at least {least.mean():.6g}")
