"""table.tex and table.md: the figure's quantities, with as many digits as their intervals support."""

import itertools
import math
import re
import unicodedata
from pathlib import Path
from typing import Any, NamedTuple

from robust_bf.files.atomic import replacing
from robust_bf.study.showing.labels import kind_of_rates, parameter_label, quantity_label
from robust_bf.study.showing.results import Results, estimate_in, share_solved
from robust_bf.study.showing.statistics import Estimate
from robust_bf.study.stating.quantities import GAIN, RATE_CDF

_INTERVAL_DIGITS = 2
_DIGITS_ALONE = 3  # of a value with no interval
_ROUNDING = 1e-9  # an interval under this share of its mean is that of a constant
_PLAIN_EXPONENTS = range(-4, 6)
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"  # which pdfLaTeX knows in mathematics alone
_TEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # these two would belong to the \\ of the row above
    "*": "{*}",
    "µ": r"\ensuremath{\mu}",
}


def _greek_command(letter: str) -> str:
    _, case, _, name = unicodedata.name(letter).replace("LAMDA", "LAMBDA").split()
    return rf"\ensuremath{{\{name.capitalize() if case == 'CAPITAL' else name.lower()}}}"


_TEX |= {letter: _greek_command(letter) for letter in _GREEK}


class Figures(NamedTuple):
    """(value ± half_width) × 10^exponent, and how many draws it rests on if not all."""

    value: str = ""
    half_width: str = ""
    exponent: int = 0
    share: str | None = None


class Block(NamedTuple):
    title: str
    rows: list[list[str | Figures]]


def rounded(estimate: Estimate) -> Figures:
    """The interval to two significant digits, and the value to the same place."""
    value, width = estimate
    if value is None or not math.isfinite(value):
        return Figures("" if value is None else "-∞" if value < 0 else "∞")
    width = width if width and _ROUNDING * abs(value) < width < math.inf else 0.0
    if not value and not width:
        return Figures("0")
    scale, digits = (width, _INTERVAL_DIGITS) if width else (value, _DIGITS_ALONE)
    last = _exponent(scale, digits) - digits + 1
    first = _exponent(max(abs(value), width), _DIGITS_ALONE)
    exponent = 0 if first in _PLAIN_EXPONENTS else first

    def written(number: float) -> str:
        return f"{round(number / 10.0**exponent, exponent - last):z.{max(exponent - last, 0)}f}"

    return Figures(written(value), written(width) if width else "", exponent)


def _exponent(number: float, digits: int) -> int:
    """Of the first digit, once `number` is rounded to so many."""
    return int(f"{number:.{digits - 1}e}".partition("e")[2])


def write_paper_table(results: Results, folder: Path) -> None:
    head, blocks, left = _layout(results)
    for name, text in (("table.tex", _tex(head, blocks, left)), ("table.md", _markdown(head, blocks, left))):
        with replacing(folder / name) as file:
            file.write(text.encode())


def _layout(results: Results) -> tuple[list[str], list[Block], int]:
    """The headings, the rows, and how many columns are text. A sweep has a block of rows for each quantity."""
    study, lines, labels = results.study, results.summary, list(results.study.algorithms)
    objective = "power" if study.least_power else "utility"
    shown = [name for name in study.figure.quantities if name != RATE_CDF] or [objective]
    if study.baseline is not None and not any(name.endswith(GAIN) for name in shown):
        shown.append((shown[0] if shown[0] in results.compared else objective) + GAIN)
    titles = {name: quantity_label(study, name, {}, kind_of_rates(lines)) for name in shown}
    if not study.sweep:
        rows = [_row([line["algorithm"]], [(line, name) for name in shown]) for line in lines]
        return ["algorithm", *titles.values()], [Block("", rows)], 1
    points = [lines[first : first + len(labels)] for first in range(0, len(lines), len(labels))]
    blocks = [
        Block(
            title, [_row([point[0][key] for key in study.sweep], [(line, name) for line in point]) for point in points]
        )
        for name, title in titles.items()
    ]
    return [*(_heading(results, key) for key in study.sweep), *labels], blocks, len(study.sweep)


def _heading(results: Results, key: str) -> str:
    name, unit = parameter_label(results.study, key, {})
    has_own_units = any(isinstance(value, str) for value in results.study.sweep[key])
    return name if has_own_units or not unit or " " in unit else f"{name} ({unit})"


def _row(words: list[Any], cells: list[tuple[dict[str, Any], str]]) -> list[str | Figures]:
    numbers = [rounded(estimate_in(line, name))._replace(share=share_solved(line, name)) for line, name in cells]
    return [*map(str, words), *numbers]


def _tex(head: list[str], blocks: list[Block], left: int) -> str:
    def line(cells: list[str] | list[str | Figures]) -> str:
        return " & ".join(map(_in_tex, cells)) + r" \\"

    lines = [r"% Needs \usepackage{booktabs}. Means, and the half-widths of their 95% confidence intervals."]
    lines += [rf"\begin{{tabular}}{{{'l' * left}{'r' * (len(head) - left)}}}", r"\toprule", line(head)]
    for title, rows in blocks:
        lines += [r"\midrule", *[rf"\multicolumn{{{len(head)}}}{{l}}{{\emph{{{_in_tex(title)}}}}} \\"] * bool(title)]
        lines += map(line, rows)
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def _in_tex(cell: str | Figures) -> str:
    if isinstance(cell, str):
        if re.fullmatch(r"-[\d.]+", cell):
            return f"${cell}$"
        return re.sub("-(?=-)", "-{}", "".join(_TEX.get(character, character) for character in " ".join(cell.split())))
    text = _joined(cell, r" \pm ", rf" \times 10^{{{cell.exponent}}}").replace("∞", r"\infty")
    return (f"${text}$" if text else "--") + f" ({cell.share})" * bool(cell.share)


def _markdown(head: list[str], blocks: list[Block], left: int) -> str:
    def line(cells: list[str] | list[str | Figures]) -> str:
        return f"| {' | '.join(map(_in_markdown, cells))} |"

    rule = "|" + " --- |" * left + " ---: |" * (len(head) - left)
    tables = (
        [*[f"**{_in_markdown(title)}**", ""] * bool(title), line(head), rule, *map(line, rows), ""]
        for title, rows in blocks
    )
    return "\n".join([*itertools.chain(*tables), "Means, and the half-widths of their 95% confidence intervals.", ""])


def _in_markdown(cell: str | Figures) -> str:
    if isinstance(cell, str):
        return re.sub(r"([\\`*_\[\]<>|$~&])", r"\\\1", " ".join(cell.split()))
    return (_joined(cell, " ± ", f"e{cell.exponent}") or "–") + f" ({cell.share})" * bool(cell.share)


def _joined(cell: Figures, plus_minus: str, times: str) -> str:
    text = plus_minus.join(filter(None, cell[:2]))
    return text if not cell.exponent else f"({text}){times}" if cell.half_width else text + times
