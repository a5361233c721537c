"""From lines of cells to a matrix, leaving out the header and the row labels."""

import collections
import re
from collections.abc import Container
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from robust_bf.files.formats import headings, long_form
from robust_bf.files.variables import Variable

_UNSIGNED = r"(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|nan|inf)"
_NUMBER = re.compile(rf"[+-]?{_UNSIGNED}(?:[+-]{_UNSIGNED}?j)?|[+-]?{_UNSIGNED}?j")
_MISSING = re.compile(r"<?n/?a>?|null|none|missing|-+|\?", re.IGNORECASE)
_TOTAL = re.compile(r"((grand )?totals?|sum|mean|average|gesamt|summe|合计|总计):?", re.IGNORECASE)
_SHOWN_DIGITS = 1e-3  # the relative rounding of a total that was saved as a spreadsheet shows it
_SURE = 1 << 60  # for a misfit that no other dialect explains better


def _parse_number(cell: str, decimal_comma: bool = False) -> complex | None:
    """`1+2i`, `(1+2j)`, `1 + 2i`, `1+2*i`, `2i` or `1.5`; None for anything else."""
    cell = cell.strip().lstrip("'").lower()
    # With no imaginary unit, brackets are an accountant's minus, and not the number inside.
    if re.fullmatch(r"\(.*(?:[ij]|im)\s*\)", cell):
        cell = cell[1:-1].strip()
    cell = re.sub(r"\s*([+-])\s*", r"\1", cell).replace("+-", "-")
    cell = re.sub(r"\s*\*?\s*(?:(?<=\d)im|i|j)$", "j", cell)
    if decimal_comma:
        cell = "" if "." in cell else cell.replace(",", ".")
    return complex(cell) if _NUMBER.fullmatch(cell) else None


@attrs.frozen
class Line:
    """block: equal for the lines of one run or one matrix. outside: how many cells stand before the row's list."""

    number: int
    cells: list[str]
    block: int
    outside: int = 0


class Misfit(Exception):
    """Why one dialect does not fit, and how many numbers it did read: the best misfit is the one reported."""

    def __init__(self, message: str, understood: int) -> None:
        self.message, self.understood = message, understood


def _looks_numeric(cell: str) -> bool:
    return bool(re.match(r"[('\s]*[+-]?[.,]?\d", cell) or _MISSING.fullmatch(cell)) or _parse_number(cell) is not None


def _is_heading(line: Line, width: int) -> bool:
    """A row of numbers with a slip in it must not pass for a title."""
    if not any(_looks_numeric(cell) and cell.lower() not in ("i", "j") for cell in line.cells):
        return True
    if len(line.cells) == width or line.outside:
        return False
    worded = [cell for cell in line.cells if re.search(r"[^\W\d_]{2}", cell) and not _MISSING.fullmatch(cell)]
    words = sum(_parse_number(cell) is None for cell in worded)
    return words > 0 and 3 * words >= len(line.cells)


def _counts(cells: list[str]) -> bool:
    return any(cells == [str(first + i) for i in range(len(cells))] for first in (0, 1))


def _take_header(lines: list[Line], delimiter: str, decimal_comma: bool) -> tuple[list[str] | None, list[str]]:
    """Remove all that stands above the data from `lines`. Returns the last such row, and notices."""
    width, header, notices = len(lines[-1].cells), None, []
    while len(lines) > 1 and _is_heading(lines[0], width):
        header = lines[0].cells
        tail = header[-width:]
        if 1 < width < len(header) and None not in map(_parse_number, tail) and not _counts(tail):
            notices.append(f"Line {lines[0].number} was taken for a title, though it ends like a row of numbers.")
        del lines[0]
    if header is not None and len(header) == lines[-1].outside + 1 > 1:  # one heading stands for the whole list
        header = header + header[-1:] * (width - len(header))
    if decimal_comma and width == 1 and header is not None and len(header) == 1 and "," in header[0]:
        raise Misfit(f"the header {header[0]!r} has columns between commas. Give the rows the same.", 0)
    first = lines[0].cells
    numbering = first[1:] if first[0] == "" else first
    fractional = any(re.search(r"[.,ij]", cell) for line in lines[1:] for cell in line.cells)
    if header is None and fractional and _counts(numbering) and (first[0] == "" or len(first) > 1):
        header = lines.pop(0).cells
        notices.append(f"The first row, {', '.join(numbering[:3])}…, was taken for a header.")
    if header is not None and delimiter != " " and len(header) > width:
        notices.append(f"The header has {len(header)} columns, but the rows fill only {width}.")
    return header, notices


def _take_totals(lines: list[Line]) -> list[str]:
    """Remove the rows that a spreadsheet sums or averages under the data from `lines`. Returns notices."""
    notices: list[str] = []
    while len(lines) > 1 and _TOTAL.fullmatch(label := next(filter(None, lines[-1].cells), "")):
        notices.insert(0, f"Line {lines.pop().number}, {label}, was left out.")
    return notices


def table_of(lines: list[Line], delimiter: str, decimal_comma: bool) -> list[Variable]:
    totals = _take_totals(lines)
    header, notices = _take_header(lines, delimiter, decimal_comma)
    notices += totals
    width = len(lines[-1].cells)
    columns = [[line.cells[i] for line in lines if len(line.cells) == width] for i in range(width)]
    titles = _titles(header or [], columns, delimiter)
    labels = _label_columns(titles, columns, delimiter)
    if outside := lines[-1].outside:
        named = {i: labels.get(i, "") for i in range(outside) if i in labels or all(map(_could_be_index, columns[i]))}
        if len(named) < outside:
            raise Misfit(f"line {lines[-1].number} has a number before its list. Move it inside, or remove it.", 0)
        labels = named
    elif 0 in labels and (label := headings.label_with_a_number(columns[0], headed=bool(titles) and delimiter != " ")):
        raise Misfit(f"line {lines[columns[0].index(label)].number}: {_swallowing(label)}", len(lines) * width)
    matrix = _matrix(lines, labels, delimiter, decimal_comma)
    kept = [i for i in range(width) if i not in labels]
    value_titles = [title for i, title in enumerate(titles) if i not in labels]
    varying = [i for i, axis in labels.items() if axis and len(set(columns[i])) > 1]
    is_long = any(len(set(columns[i])) < len(columns[i]) for i in varying)
    has_parts = is_long and headings.real_and_imaginary(value_titles) is not None
    if matrix.dtype.kind != "c" and not has_parts and (phase := headings.phase_in(value_titles)):
        raise Misfit(f"the column {phase!r} holds a phase. Give complex numbers, or real and imaginary parts.", _SURE)
    if is_long:
        axes = [long_form.Labels(titles[i], axis, columns[i]) for i, axis in labels.items() if axis]
        try:
            grid = long_form.labelled(axes, matrix, value_titles, [line.number for line in lines])
        except long_form.NotAGrid as fault:
            raise Misfit(str(fault), _SURE) from None
        return [attrs.evolve(grid, notices=(*notices, *grid.notices))]
    notices += [f"Column {i + 1}, {columns[i][0]}…, was taken for row labels." for i in labels if any(columns[i])]
    notices += _doubts(matrix, kept, columns, headed=header is not None)
    if stray := headings.out_of_order(value_titles):
        notices.append(f"The columns were read in the file's order, in which {stray[0]} comes before {stray[1]}.")
    long = long_form.unlabelled(matrix)
    if long is not None:
        columns_read = ", ".join(long.axes or ())
        notices.append(f"The first columns count through a grid. If they are {columns_read}, give --variable long")
    table = Variable.holding("the table", matrix, tuple(notices))
    table = attrs.evolve(table, parts=headings.parts_in(value_titles), row_axis=labels[varying[0]] if varying else "")
    return [*_with_blocks(table, matrix, lines), *([] if long is None else [long])]


def _swallowing(label: str) -> str:
    if label.count("[") > label.count("]"):
        return f"the list at {label[:40]!r} must end its line. Close it, and put no transpose, factor or column after."
    return (
        f"the label {label[:40]!r} ends in a number that may be data. Separate the label as the numbers are separated, "
        "or name the columns in a header."
    )


def _titles(header: list[str], columns: list[list[str]], delimiter: str) -> list[str]:
    """A heading for each column, or none."""
    labelled = not any(map(_looks_numeric, columns[0])) or (len(columns[0]) > 1 and _counts(columns[0]))
    if labelled and 1 < len(header) == len(columns) - 1:  # R leaves out the heading above its row labels
        return ["", *header]
    fits = len(header) == len(columns) or (len(header) > len(columns) and delimiter != " ")
    return header[: len(columns)] if fits else []


def _label_columns(titles: list[str], columns: list[list[str]], delimiter: str) -> dict[int, str]:
    """The columns that hold no data, each with the axis that it numbers."""
    axes = map(headings.labelled_axis, titles, columns)
    labels = {i: axis for i, axis in enumerate(axes) if axis is not None}
    if delimiter == " ":  # the words of a title may happen to line up with the columns
        labels = {i: axis for i, axis in labels.items() if all(map(_could_be_index, columns[i]))}
    else:  # a column of remarks
        labels |= {i: "" for i in range(len(titles)) if i not in labels and all(map(_is_remark, columns[i]))}
    unheaded_index = titles[:1] == [""] and all(map(str.isdigit, columns[0]))
    if unheaded_index or not any(map(_looks_numeric, columns[0])):
        labels = {0: ""} | labels
    return labels if len(labels) < len(columns) else {}


def _is_remark(cell: str) -> bool:
    return cell[:1].isalpha() and not _looks_numeric(cell)


def _could_be_index(cell: str) -> bool:
    value = _parse_number(cell, decimal_comma="," in cell)
    return not _MISSING.fullmatch(cell) if value is None else value.real >= 0 and value.real.is_integer()


def _doubts(matrix: NDArray[Any], kept: list[int], columns: list[list[str]], *, headed: bool) -> list[str]:
    """Notices for columns, and a last row, that were read as data but look unlike the others."""
    if len(matrix) < 2 or (matrix == matrix.real.round()).all():
        return []
    real = [headed and matrix.dtype.kind == "c" and not re.search("[ijIJ]", "".join(columns[i])) for i in kept]
    odd = [i for i, is_real in zip(kept, real, strict=True) if is_real or _counts(columns[i])]
    doubts = [f"Column {i + 1}, {columns[i][0]}…, was read as data. If it is not, remove it." for i in odd]
    if _ends_on_its_sum(matrix):
        doubts.append("The last row is the sum of the others, and was read as data. If it is not, remove it.")
    return doubts


def _ends_on_its_sum(matrix: NDArray[Any]) -> bool:
    if len(matrix) < 3 or not np.isfinite(matrix).all() or not matrix[-1].any():
        return False
    scaled = matrix / np.abs(matrix).max()
    return bool(np.allclose(scaled[:-1].sum(axis=0), scaled[-1], rtol=_SHOWN_DIGITS, atol=0))


def _with_blocks(table: Variable, matrix: NDArray[Any], lines: list[Line]) -> list[Variable]:
    """Runs of rows between blank lines or comments may be samples, so they are offered stacked as well."""
    runs = collections.Counter(line.block for line in lines)
    rows = len(lines) // len(runs)
    if len(runs) < 2 or rows < 2 or set(runs.values()) != {rows}:
        return [table]
    stack = matrix.reshape(len(runs), rows, -1)
    notice = f"{len(runs)} blocks of {rows} rows were joined. If each is a sample, give --variable blocks"
    blocks = attrs.evolve(table, name="blocks", shape=stack.shape, read=lambda box: stack[box], by_name=True)
    return [attrs.evolve(table, notices=(*table.notices, notice)), blocks]


def _matrix(lines: list[Line], labels: Container[int], delimiter: str, decimal_comma: bool) -> NDArray[Any]:
    rows: list[list[complex]] = []
    width = len(lines[-1].cells)
    for line in lines:
        rows.append(_row(line, labels, delimiter, decimal_comma, len(rows) * width))
        if len(rows[-1]) != len(rows[0]):
            raise Misfit(
                f"line {line.number} has {len(rows[-1])} numbers, but line {lines[0].number} has {len(rows[0])}. "
                "Give every row the same length.",
                len(rows) * width,
            )
    matrix = np.array(rows, dtype=np.complex128)
    return matrix if matrix.imag.any() else matrix.real


def _row(line: Line, labels: Container[int], delimiter: str, decimal_comma: bool, understood: int) -> list[complex]:
    places = [i for i in range(len(line.cells)) if i not in labels]
    cells = [line.cells[i] for i in places]
    values = [_parse_number(cell, decimal_comma) for cell in cells]
    row = [value for value in values if value is not None]
    if len(row) < len(values):
        place = values.index(None)
        raise Misfit(
            f"line {line.number}, column {places[place] + 1}: cannot read {cells[place][:40]!r} as a number. "
            "Write it like 1.5 or 1+2i, with the same decimal mark throughout and no thousands separator.",
            understood + len(row),
        )
    for left, right in zip(cells, cells[1:] if delimiter == " " else [], strict=False):
        if left[-1].isdigit() and re.fullmatch(rf"[+-]{_UNSIGNED}[ij]", right.lower().replace(",", ".")):
            raise Misfit(
                f"line {line.number}: '{left} {right}' could be one number or two. Separate entries with commas.", _SURE
            )
    return row
