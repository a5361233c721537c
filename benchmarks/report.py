"""The measured part of docs/performance.md, and its plot."""

import os
import platform
import re
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

from robust_bf.reporting import figures

SIZES = [(2, 4), (4, 8), (8, 16), (16, 64), (64, 256)]
DOCS = Path(__file__).parent.parent / "docs"
START, END = "<!-- measured: written by the benchmark suite -->", "<!-- end of measured -->"


class Timing(NamedTuple):
    work: str
    seconds: float
    result: float


class Comparison(NamedTuple):
    size: str
    seconds: float
    scs: float
    clarabel: float


class Rival(NamedTuple):
    work: str
    name: str
    seconds: float
    utility: float
    their_seconds: float
    their_utility: float


class Cell(NamedTuple):
    seconds: float = 0.0
    utility: float = 0.0
    note: str = ""


@dataclass
class Record:
    unit: float = 0.0
    baseline_draws: int = 0
    baseline_utility: float = 0.0
    timings: list[Timing] = field(default_factory=list)
    comparisons: list[Comparison] = field(default_factory=list)
    rivals: list[Rival] = field(default_factory=list)
    gaps: dict[str, tuple[float, float]] = field(default_factory=dict)
    by_antennas: dict[int, float] = field(default_factory=dict)
    others: dict[str, tuple[float, str]] = field(default_factory=dict)
    cells: dict[tuple[str, str | None, str], dict[tuple[int, int], Cell]] = field(default_factory=dict)


def duration(seconds):
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1e3 * seconds:.3g} ms"


def in_units(speed):
    if speed <= 1:
        return "B" if speed == 1 else f"{1 / speed:.2g} B"
    return f"B / {float(f'{speed:.3g}'):,g}"


def table(headings, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in [headings, ["---"] * len(headings), *rows])


def hardware():
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    packages = ", ".join(f"{name} {metadata.version(name)}" for name in ("numpy", "numba", "picos", "cvxopt"))
    processor = model[1] if model else platform.machine()
    return f"{os.cpu_count()} cores of {processor}, {platform.system()}, Python {platform.python_version()}, {packages}"


def label(algorithm, backend, utility):
    return (
        f"`{algorithm}`" + (f" on `{backend}`" if backend else "") + ("" if utility == "sum-rate" else f", {utility}")
    )


def summary(record):
    timings = [
        [work, duration(seconds), in_units(record.unit / seconds), f"{result:.3f}"]
        for work, seconds, result in record.timings
    ]
    others = dict(record.others)
    if len(record.by_antennas) == 2:
        ratio = record.by_antennas[1024] / record.by_antennas[4]
        others["`solve` at K=2: the time at N=1,024 over that at N=4"] = ratio, "×"
    measured = [[what, f"{value:.3g} {unit}"] for what, (value, unit) in others.items()]
    comparisons = [
        [size, *map(duration, (seconds, scs, clarabel)), f"{min(scs, clarabel) / seconds:,.0f} ×"]
        for size, seconds, scs, clarabel in record.comparisons
    ]
    rivals = [
        [
            work,
            f"{ours:.3f} in {duration(seconds)}",
            name,
            f"{theirs:.3f} in {duration(slow)}",
            f"{slow / seconds:,.1f} ×",
        ]
        for work, name, seconds, ours, slow, theirs in record.rivals
    ]
    gaps = [[size, *(f"{gap:.1%}" for gap in pair)] for size, pair in record.gaps.items()]
    sizes = [
        [
            label(*key),
            *(
                (row[size].note or f"{row[size].utility:.2f} in {duration(row[size].seconds)}") if size in row else ""
                for size in SIZES
            ),
        ]
        for key, row in record.cells.items()
    ]
    return "\n\n".join(
        [
            f"Measured by `pytest benchmarks` on {hardware()}.",
            f"**B = {record.unit:.2f} s**, the baseline's mean over {record.baseline_draws} draws, on which it claims "
            f"a mean sum rate of {record.baseline_utility:.3f}.",
            table(["work", "time", "in units of B", "mean utility or power"], timings),
            table(["start-up, memory and scaling", "measured"], measured),
            "The least power for rate 3, beside [one program in CVXPY](../benchmarks/cvxpy_least_power.py):",
            table(["size", "`minimize_power`", "SCS", "Clarabel", "the faster of those takes"], comparisons),
            "The utility and the time, beside [the methods that papers use](../benchmarks/test_beside_the_papers.py):",
            table(["problem", "`solve`", "the other method", "its result", "it takes"], rivals),
            "How far above the default's utility the bound of `certify` lies, on `dense`:",
            table(["problem", "given B", "given 12 B"], gaps),
            "The guaranteed utility and the time, by size:",
            table(["algorithm", *(f"K={users}, N={antennas}" for users, antennas in SIZES)], sizes),
        ]
    )


def draw(record, path):
    """Quality against time at four sizes, with each algorithm on its quickest backend."""
    rows = {}
    for (algorithm, _, utility), row in record.cells.items():
        reached = {size: cell for size, cell in row.items() if not cell.note}
        if utility == "sum-rate" and algorithm != "auto":
            rows[algorithm] = max(
                rows.get(algorithm, {}), reached, key=lambda r: (len(r), -sum(c.seconds for c in r.values()))
            )
    figure, grid = figures.panels(2, 2)
    for axes, size in zip(grid.flat, [SIZES[0], *SIZES[2:]], strict=True):
        for index, (algorithm, row) in enumerate(rows.items()):
            if size in row:
                look = figures.style(index) | {"linestyle": "", "markersize": 9}
                axes.plot(row[size].seconds, row[size].utility, label=algorithm, **look)
        axes.set(xscale="log", xlabel="time (s)", ylabel=f"guaranteed sum rate ({figures.RATE_UNIT})")
        axes.tick_params(axis="x", which="minor", labelbottom=False)
        axes.set_title("{} users, {} antennas".format(*size))
    figures.legend_below(figure, grid[0, 0])
    figures.save(figure, path)


def write_report(record):
    page = DOCS / "performance.md"
    text = page.read_text(encoding="utf-8")
    page.write_text(
        f"{text[: text.index(START)]}{START}\n\n{summary(record)}\n\n{text[text.index(END) :]}", encoding="utf-8"
    )
    draw(record, DOCS / "img" / "performance.png")
    return page
