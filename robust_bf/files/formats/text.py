"""The encoding and the cells of CSV or plain text, as people, spreadsheets, NumPy, pandas and MATLAB write it."""

import codecs
import csv
import gzip
import itertools
import math
import re
from pathlib import Path
from typing import BinaryIO

import attrs

from robust_bf.errors import InputError
from robust_bf.files.formats import lists
from robust_bf.files.formats.table import Line, Misfit, table_of
from robust_bf.files.variables import Variable

LARGEST_MIB = 256
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOKALIKES = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\ufeff": "", "\u200b": "", "\x1a": ""})
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}  # as East Asian keyboards type digits and commas
_DECLARED = re.compile(rb"^[ \t]*#.*?coding[:=][ \t]*([-\w.]+)", re.MULTILINE)
_STRING_OR_COMMENT = re.compile(r"""("{3}[\s\S]*?"{3}|'{3}[\s\S]*?'{3}|"(?:\\.|[^"\\\n])*"|'[^'\n]*')|#.*""")
_SPACED_CELL = re.compile(r'"[^"]*"|\([^)]*\)|\S+\s+[+-]\s+[^\s()]*[ijIJ](?!\S)|\S+[+-]\s+[^\s()]*[ijIJ](?!\S)|\S+')
_COMMENT = re.compile(r"^\s*(#|%|//|```).*|\s(#|%|//)\s.*|(?:(?<=\])|(?<=\];))\s*[#%].*|^sep=.$")
_PART = r"\s*([+-]?(?:(?:\d+[{0}]?\d*|[{0}]\d+)(?:[ed][+-]?\d+)?|nan|inf))\s*"
# (re,im), as C++ and Fortran print a complex number, or (re;im) with decimal commas. h(1,2) is a name.
_PAIR = re.compile(
    rf"(?<!\w)\((?:{_PART.format('.')},{_PART.format('.')}|{_PART.format('.,')};{_PART.format('.,')})\)", re.I
)
# #N/A, #DIV/0!, their translations and a column too narrow to show. At a line's start they pass for a comment.
_SPREADSHEET_ERROR = re.compile(r'\s*"?(#(?:N/?[ADV]|[A-Z¡¿/0]+[!?])(?=[",;\t]|\s*$|\s+[-+(]?\d)|#{3,}(?=[,;]))')


def read_bounded(path: Path, file: BinaryIO | gzip.GzipFile) -> bytes:
    raw = b"".join(itertools.islice(iter(lambda: file.read(1 << 20), b""), LARGEST_MIB + 1))
    if len(raw) > LARGEST_MIB << 20:
        raise InputError(
            f"{path} is larger than the limit of {LARGEST_MIB} MiB for text and gzip. Save it as .npy or .mat."
        )
    return raw


def read_text(path: Path) -> str:
    """A file whose words matter, such as a study: Unicode, or in the code page that a `# coding:` line names."""
    with path.open("rb") as file:
        raw = read_bounded(path, file)
    encoding = _encoding(raw)
    try:
        return _cleaned(path, raw.decode(encoding))
    except UnicodeDecodeError:
        declared = _DECLARED.search(raw[:400])
    if declared:
        try:
            return _cleaned(path, raw.decode(declared[1].decode()))
        except (LookupError, UnicodeDecodeError):
            raise InputError(f"{path} is not in {declared[1].decode()}, as it says. Save it as UTF-8.") from None
    # Nothing in a file tells one code page from another, so only comments may be unreadable.
    content = _cleaned(path, raw.decode(encoding, errors="replace"))
    for number, line in enumerate(_STRING_OR_COMMENT.sub(r"\1", content).split("\n"), start=1):
        if not line.isascii():
            raise InputError(
                f"{path}, line {number} is not UTF-8, so its words would be garbled. Save the file as UTF-8, or name "
                "its encoding in a first line, such as `# coding: cp1252` (Western) or `# coding: gbk` (Chinese)."
            )
    return content


def table_text(path: Path, raw: bytes) -> str:
    """Numbers are ASCII in every code page, so an undecodable byte can only spoil a label, or be reported."""
    try:
        return _cleaned(path, raw.decode(_encoding(raw)))
    except UnicodeDecodeError:
        # Windows's code pages agree on the dash and the no-break space, which may stand beside a number.
        return _cleaned(
            path, raw.removeprefix(codecs.BOM_UTF8).decode(_encoding(raw).replace("utf-8", "cp1252"), errors="replace")
        )


def _encoding(raw: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and raw[:400].count(0) > len(raw[:400]) // 3:
        return "utf-16-le" if raw[1:400:2].count(0) > raw[:400:2].count(0) else "utf-16-be"
    return encoding


def _cleaned(path: Path, content: str) -> str:
    content = content.translate(_LOOKALIKES).rstrip("\0").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in content:
        raise InputError(
            f"{path} has NUL bytes, so it is no text, and is in no format that can be read. "
            "Give .npy, .npz, .mat, HDF5 or CSV."
        )
    return content


def variables(path: Path, content: str) -> list[Variable]:
    lines = []
    for number, line in enumerate(content.translate(_FULL_WIDTH).split("\n"), start=1):
        if error := _SPREADSHEET_ERROR.match(line):
            raise InputError(f"{path}, line {number} starts with the spreadsheet error {error[1]}. Give a number.")
        lines.append(_COMMENT.sub("", line))
    content, pairs = _PAIR.subn(_as_complex, "\n".join(lines).replace(")(", ") ("))
    misfits: list[Misfit] = []
    for reading in itertools.chain([content], lists.unwrapped(content)):
        try:
            rows = lists.rows_of(reading)
        except lists.NotAList as fault:
            raise InputError(f"{path}, {fault}") from None
        if not rows or (len(rows) == 1 and not re.search(r"(?<!\w)(\d|nan|inf|[ij]\b)", rows[0].text, re.IGNORECASE)):
            raise InputError(f"{path} holds no numbers. Write one row for each user.")
        # The last line is data, so its delimiters come first. The first line's may explain a misfit better.
        last, first = ([d for d in ";\t|," if d in row.text] for row in (rows[-1], rows[0]))
        for delimiter, decimal_comma in itertools.product(dict.fromkeys([*last, " ", *first]), (False, True)):
            try:
                table, *others = table_of(_lines(rows, delimiter), delimiter, decimal_comma)
            except Misfit as misfit:
                misfits.append(misfit)
                continue
            doubts = []
            if 0 < pairs < math.prod(table.shape):
                doubts.append("Two numbers in parentheses were read as (real, imaginary), beside plain numbers.")
            if decimal_comma and table.shape[-1] == 1:
                doubts.append("Each row was read as one number with a decimal comma. If it is two, remove its quotes.")
            return [attrs.evolve(table, notices=(*table.notices, *doubts)), *others]
    raise InputError(f"{path}, {max(misfits, key=lambda misfit: misfit.understood).message}")


def _as_complex(pair: re.Match[str]) -> str:
    """With decimal points, so that an accountant's (0,5) among decimal commas is still refused."""
    parts = [part for part in pair.groups() if part is not None]
    real, imag = (float(part.lower().replace("d", "e").replace(",", ".")) for part in parts)
    return f"({real:.17e}{imag:+.17e}j)"


def _lines(rows: list[lists.Row], delimiter: str) -> list[Line]:
    """Where rows are lists, their labels and the header have a delimiter of their own: the one before the list."""
    label = rows[-1].label
    if label is None:
        return [Line(row.number, _cells(row.text, delimiter), row.block) for row in rows]
    outer = label[-1] if label.endswith(tuple(";\t|,")) else None
    lines = []
    for row in rows:
        if row.label is None:
            lines.append(Line(row.number, _cells(row.text, outer or delimiter), row.block))
        else:
            labels = _cells(row.label, outer) if outer else [row.label] * bool(row.label)
            lines.append(Line(row.number, labels + _cells(row.text, delimiter), row.block, len(labels)))
    return lines


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [cell.strip('"') for cell in _SPACED_CELL.findall(line)]
    cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    while cells and not cells[-1]:
        cells.pop()
    return cells
