"""The designs in a .json or .csv result file. The other two formats are read as any .npz or .mat is."""

import csv
import itertools
import json
import math
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from robust_bf.errors import InputError
from robust_bf.files.variables import Variable, joined, require_size
from robust_bf.model.report import DESIGN_PARTS
from robust_bf.model.results import SETTING

TEXTS = ("scheme", "structure")

_VERSION_HEADING = re.compile(r'([,;\t|]?)[" ]*format[_ ]version[" ]*([,;\t|]?)', re.IGNORECASE)
_WHOLE_PART = re.compile(r"(.+?)((?:\[\d+\])+)(_re|_im)?")  # from version 3 on, such as beams[0][1]_re


def variables(path: Path, content: str) -> list[Variable]:
    """None if `content` is no result file."""
    if re.match(r'\s*\{\s*["}]', content):
        arrays = _from_json(path, json.loads(content))
    else:
        arrays = _from_csv(path, content.split("\n")) if _VERSION_HEADING.search(content) else {}
    return [
        (Variable.words if name in TEXTS else Variable.holding)(name, np.asarray(array))
        for name, array in arrays.items()
    ]


def _from_json(path: Path, document: dict[str, Any]) -> dict[str, Any]:
    def numbers(value: Any) -> NDArray[Any]:
        return (
            joined(np.array(value["real"]), np.array(value["imag"]))
            if isinstance(value, dict)
            else np.array(value, float)
        )

    entries = document.get("results") or [{}]
    if entries[0].keys().isdisjoint(("beams", "covariances")):
        raise InputError(f"{path} holds no design. JSON is read only as `solve --output` writes it.")
    arrays = {"format_version": document["format_version"], "samples": [entry["sample"] for entry in entries]}
    for name in (name for name in entries[0] if name in DESIGN_PARTS or name.startswith(SETTING)):
        arrays[name] = np.broadcast_arrays(*(numbers(entry[name]) for entry in entries))  # null stands for NaN in all
    return arrays | {name: [str(entry[name]) for entry in entries] for name in TEXTS if name in entries[0]}


def _from_csv(path: Path, lines: list[str]) -> dict[str, Any]:
    rows = _rows(path, lines)
    if rows is None:
        return {}
    if not any(name.startswith(("beams", "covariances")) for name in (rows[0] if rows else ())):
        raise InputError(f"{path} holds no design. Give a file that `solve --output` wrote.")
    places = [tuple(map(_whole, place)) for place in _numbers(path, rows, ["sample", "user"]).tolist()]
    rows = [row for _, row in sorted(zip(places, rows, strict=True), key=lambda pair: pair[0])]
    samples, users = sorted({sample for sample, _ in places}), 1 + int(max(user for _, user in places))
    if len(places) != len(samples) * users or sorted(places) != list(itertools.product(samples, range(users))):
        raise InputError(f"{path} lacks or repeats a row. It needs one for each sample and user.")
    arrays = {"format_version": _numbers(path, rows, ["format_version"]), "samples": samples}
    arrays |= _whole_parts(path, rows[::users]) or _parts_by_user(path, rows, users)
    if "common_rate" in rows[0]:
        arrays["common_rates"] = _numbers(path, rows, ["common_rate"], empty=math.nan).reshape(len(samples), users)
    return arrays | {name: [row[name] for row in rows[::users]] for name in TEXTS if name in rows[0]}


def _whole_parts(path: Path, rows: list[dict[str, str]]) -> dict[str, Any]:
    """From version 3 on, each row has its sample's whole design."""
    indices: dict[tuple[str, bool], list[list[int]]] = {}
    for match in filter(None, map(_WHOLE_PART.fullmatch, rows[0])):
        indices.setdefault((match[1], bool(match[3])), []).append(list(map(int, re.findall(r"\d+", match[2]))))
    arrays = {}
    for (name, is_complex), found in indices.items():
        shape = tuple(np.max(found, axis=0) + 1)
        arrays[name] = _array(path, rows, name, "[{}]", shape, is_complex=is_complex)
    return arrays


def _parts_by_user(path: Path, rows: list[dict[str, str]], users: int) -> dict[str, Any]:
    columns = [name for name in rows[0] if name.startswith(("beams", "covariances"))]
    kind, entries = columns[0].partition("_")[0], (len(columns) + 1) // 2
    shape = (entries,) if kind == "beams" else (math.isqrt(entries),) * 2
    design = _array(path, rows, kind, "_{}", shape).reshape(-1, users, *shape)
    arrays = {kind: design.swapaxes(1, 2) if kind == "beams" else design}
    if "common_beam_0_re" in rows[0]:
        arrays["common_beam"] = _array(path, rows[::users], "common_beam", "_{}", shape[:1])
    return arrays


def _array(
    path: Path, rows: list[dict[str, str]], name: str, index: str, shape: tuple[int, ...], *, is_complex: bool = True
) -> NDArray[Any]:
    """(rows, *shape), from the columns whose headings are `name` and an `index` for each axis."""
    require_size(f"{name} in {path}", shape, "Restore its header, or solve again.")
    endings = ("_re", "_im") if is_complex else ("",)
    headings = [name + "".join(map(index.format, place)) + end for place in np.ndindex(shape) for end in endings]
    numbers = _numbers(path, rows, headings)
    return (numbers.view(np.complex128) if is_complex else numbers).reshape(len(rows), *shape)


def _rows(path: Path, lines: list[str]) -> list[dict[str, str]] | None:
    """The rows of data, each with its line's number under "". None if no line is a result file's header.

    A spreadsheet may have added a title or totals, moved columns, changed the delimiter, and sorted the rows,
    the header among them.
    """
    for line in lines:
        for match in _VERSION_HEADING.finditer(line):
            delimiter = match[2] or match[1] or " "
            header = [
                cell if cell.startswith(SETTING) else cell.lower().replace(" ", "_") for cell in _cells(line, delimiter)
            ]
            if {"format_version", "sample", "user"} <= set(header):
                found = [dict(zip(header, _cells(each, delimiter), strict=False)) for each in lines]
                return [
                    dict.fromkeys(header, "") | row | {"": str(number)}
                    for number, row in enumerate(found, start=1)
                    if _number(row.get("format_version", "")) is not None and (row.get("sample") or row.get("user"))
                ]
    return None


def _cells(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]


def _number(cell: str) -> float | None:
    try:
        return float(cell.lstrip("'").replace(",", "."))
    except ValueError:
        return None


def _whole(value: float) -> float:
    return int(value) if value.is_integer() else value


def _numbers(path: Path, rows: list[dict[str, str]], names: list[str], empty: float | None = None) -> NDArray[Any]:
    def value(row: dict[str, str], name: str) -> float:
        if name not in row:
            raise InputError(f"{path} lacks the column {name}. Restore it, or solve again.")
        number = _number(row[name]) if row[name] else empty
        if number is None:
            raise InputError(f"{path}, line {row['']}: {name} is {row[name]!r}, not a number. Restore it.")
        return number

    return np.array([[value(row, name) for name in names] for row in rows])
