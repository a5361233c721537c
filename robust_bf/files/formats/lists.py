"""Rows that are written as lists, as programs print them: `a,[1 2 3]`, `H = [1 2; 3 4];` or `[[1, 2], [3, 4]]`."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from robust_bf.files.formats import headings

_BRACKET = re.compile(r"[\[\]{}]")
_INNERMOST = re.compile(r"[\[{]([^\[\]{}]*)[\]}]")
_NUMBERS = re.compile(r"(?:[\d\s.,;+\-*()\[\]{}eij]|nan|inf|im)*+", re.IGNORECASE)
_SUBSCRIPT = re.compile(r"[\[{]\d+(, ?\d+)*[\]}]")
_CLOSING = re.compile(r"""(?:,\s*dtype=[\w.]+)?[)";,\t ]*(?:\n|\Z)""")
_OPENING = re.compile(r"""(?:[\w.]*(?:array|tensor|matrix)\()?[ "]*$""")
_ASSIGNMENT = re.compile(r"\s*(=|:|<-)$")
_MORE_THAN_A_LABEL = re.compile(r"(?<!<)[-+*/(^]$|=[^=:,;|\t]+$|(?<!\w)[\[{][^\]}]*\d")
_TWO_ENTRIES = re.compile(r"[\w.)]\s*,\s*[-+(.\w]|[\w.)]\s+[-+]?[(.\w]")
_QUOTED_LINE = re.compile(r'^ *"((?:[^"\n]|"")*)"[,;\t ]*$', re.MULTILINE)
_LABEL = r"[^\W\d][^\n\"=:,;|\t()\[\]]*(?:\([^\n)]*\)|\[[^\n\]]*\])? *[=:,;|\t]"
_AFTER_LABEL = re.compile(
    rf'^( *{_LABEL}) *([-+(.\d][^\n"]*?)[,; ]*$|^([^\n"]*[,;|\t=: ])"([^"]*)"[,; ]*$', re.MULTILINE
)
_IN_THOUSANDS = re.compile(r"\d{1,3}(?:[ ,.]\d{3})+(?:[.,]\d+)?")
_IN_OTHER_BRACKETS = re.compile(
    r"^([^\n]*?[ \t=:,;|]|)(?:c?\(((?:[^()\n]|\([^()\n]*\))*+)\)|'([^'\n]*)')[,; ]*$", re.MULTILINE
)


class NotAList(Exception):
    """Something is done to a list, such as a factor or a second list, which its label must not swallow."""


class Row(NamedTuple):
    """A line of the file, or a row of a list.

    block: equal for the rows of one run of lines, or of one matrix.
    label: what stands before the list. None where the row is no list's.
    """

    number: int
    text: str
    block: int
    label: str | None = None


def rows_of(content: str) -> list[Row]:
    """The lines that hold anything. If the last one ends a list, lists give their rows in place of their lines."""
    spans = list(_lists(content))
    if not spans or content[spans[-1][-1] :].strip():
        return _lines(content, 1)
    rows: list[Row] = []
    done, number = 0, 1
    for line_start, start, end, line_end in spans:
        rows += _lines(content[done:line_start], number)
        number += content.count("\n", done, line_start)
        label = _OPENING.sub("", content[line_start:start], count=1).strip(" ")
        if _MORE_THAN_A_LABEL.search(label):
            raise NotAList(
                f"line {number}: {label[:40]!r} before the list is more than a label. Write the numbers out."
            )
        inner = list(_inner_rows(content[start:end], is_matrix=len(spans) == 1 or "=" in label))
        if len(inner) == 1:
            rows.append(Row(number, inner[0][1], 0, _ASSIGNMENT.sub("", label)))
        else:
            rows += [Row(number + offset, text, start + block, "") for offset, text, block in inner]
        number += content.count("\n", line_start, line_end)
        done = line_end
    return rows


def unwrapped(content: str) -> Iterator[str]:
    """Other readings of a text that is no table as it stands: rows in quotes or parentheses, or after a label."""
    bare, count = _QUOTED_LINE.subn(lambda match: match[1].replace('""', '"'), content)
    if count:
        yield bare

    def in_square_brackets(match: re.Match[str]) -> str:
        numbers = match[2] or match[3] or ""  # a single one in parentheses may be an accountant's minus
        is_row = _NUMBERS.fullmatch(numbers) and _TWO_ENTRIES.search(numbers) and not _IN_THOUSANDS.fullmatch(numbers)
        return f"{match[1]}[{numbers}]" if is_row else match[0]

    if (bracketed := _IN_OTHER_BRACKETS.sub(in_square_brackets, bare)) != bare:
        yield bracketed

    def as_list(match: re.Match[str]) -> str:
        label, numbers = match[1] or match[3], match[2] or match[4] or ""
        if label[-1] in "=:":  # user=3 may be a whole label
            is_open = headings.names_an_index(label[:-1]) and bool(re.match(r"\d+[,;\s]", match[0][len(label) :]))
        else:
            is_open = bool(match[1] and headings.label_with_a_number([label[:-1]], headed=False))
        return f"{label}[{numbers}]" if _NUMBERS.fullmatch(numbers) and not is_open else match[0]

    if (listed := _AFTER_LABEL.sub(as_list, bare)) != bare:
        yield listed


def _lines(content: str, first: int) -> list[Row]:
    held = [(number, line) for number, line in enumerate(content.split("\n"), first) if line.strip(' \t,;|"[]')]
    return [Row(number, line.strip(" ").lstrip("[").rstrip(" ;]"), number - i) for i, (number, line) in enumerate(held)]


def _lists(content: str) -> Iterator[tuple[int, int, int, int]]:
    """Each list of numbers that ends a line: the start of its first line, its own start and end, and its line's end."""
    depth = start = 0
    for bracket in _BRACKET.finditer(content):
        if bracket[0] in "[{":
            depth, start = depth + 1, start if depth else bracket.start()
            continue
        depth, end = depth - 1, bracket.end()
        if depth == 0 and (closing := _CLOSING.match(content, end)) and _NUMBERS.fullmatch(content, start, end):
            is_subscript = re.match(r"[\w\])]", content[start - 1 : start]) and _SUBSCRIPT.fullmatch(
                content, start, end
            )
            if not is_subscript and re.search(r"\d", content[start:end]):
                yield content.rfind("\n", 0, start) + 1, start, end, closing.end()
        depth = max(depth, 0)


def _inner_rows(text: str, *, is_matrix: bool) -> Iterator[tuple[int, str, int]]:
    """Each row of a list, after the count of lines before it, and with the number of its matrix."""
    inside = text[1:-1]
    if _BRACKET.search(inside):
        if re.search(r"\w", _INNERMOST.sub("", inside)):  # numbers beside the inner lists: no row can be told
            yield 0, text, 0
            return
        lines = block = done = 0
        for row in _INNERMOST.finditer(text):
            lines += text.count("\n", done, row.start())
            block += len(re.findall(r"[\]}]", text[done : row.start()])) > 1
            yield lines, " ".join(row[1].split()), block
            done = row.start()
    elif not is_matrix:  # NumPy wraps a long row
        yield 0, inside.replace("\n", " ").strip(), 0
    else:
        lines_inside = re.sub(r"\.\.\. *\n", " ", inside).split("\n")
        ends_rows = any(_TWO_ENTRIES.search(line) for line in lines_inside)  # otherwise ";" separates entries
        for offset, line in enumerate(lines_inside):
            pieces = line.split(";") if ends_rows else [line.rstrip("; ")]
            yield from ((offset, piece.strip(), 0) for piece in pieces if piece.strip(" \t,"))
