"""What the headings of a text table say about its columns."""

import re
from collections.abc import Sequence

_NUMBERED = r"s?[ _.-]?(id|idx|index|no\.?|num|number)?"
_LABELS = {
    "user": rf"(user|ue|rx|receiver|k){_NUMBERED}",
    "antenna": rf"(antenna|ant|tx|element){_NUMBERED}",
    "sample": rf"(sample|subcarrier|freq|frequency|time|timestamp|symbol|slot|snapshot|frame|draw|trial|"
    rf"reali[sz]ation|batch){_NUMBERED}",
    "": r"#|id|idx|index|no\.?|row|unnamed: 0",
}
_IMAGINARY = re.compile(r"(?<![a-z])(im|imag|imaginary)(?![a-z])|^q[ _]?\d*$|[\d_]q$", re.IGNORECASE)
_REAL = re.compile(r"(?<![a-z])(re|real)(?![a-z])|^i$", re.IGNORECASE)
_PHASE = re.compile(r"(?<![a-z])(phase|angle|arg)(?![a-z])", re.IGNORECASE)
_LAST_NUMBER = re.compile(r"""(.*?)([\s=:,;|"'\[{(>]+|[-/])([+-]?\.?\d[\d.,e+\-]*[ij]?\)?)""", re.IGNORECASE)
_COUNTED = re.compile(rf"(.*\W)?({'|'.join(_LABELS.values())})", re.IGNORECASE)


def label_with_a_number(labels: Sequence[str], *, headed: bool) -> str | None:
    """A row's label whose end may be the row's first number, as in `h1=0.5` or `a 3`. `user 3` is a whole label.

    headed: a header has as many columns as the rows, so only the plainest cases are in doubt.
    """
    found = {label: match.groups() for label in labels if (match := _LAST_NUMBER.fullmatch(label))}
    is_one_series = len(found) == len(labels) > 1 and len({stem for stem, _, _ in found.values()}) == 1
    numbers = [number for _, _, number in found.values()]
    counts = any(numbers == [str(first + place) for place in range(len(labels))] for first in (0, 1))
    for label, (stem, mark, number) in found.items():
        if "(" in stem + mark and re.fullmatch(r"[\d,]+\)", number):  # h(1), or h(1,2)
            continue
        if mark in ("-", "/"):
            is_whole = number.isdigit() or headed
        elif not mark.strip():
            is_numbered = names_an_index(stem) or (is_one_series and len(stem) > 1)
            is_whole = (number.isdigit() and is_numbered) or (headed and number[-1].isdigit())
        else:
            is_whole = number.isdigit() and mark.strip() in "=:" and (headed or (counts and names_an_index(stem)))
        if not is_whole:
            return label
    return None


def names_an_index(text: str) -> bool:
    """Whether it ends in a word such as user or row, which a number may follow as part of a label."""
    return _COUNTED.fullmatch(text) is not None


def labelled_axis(heading: str, cells: Sequence[str]) -> str | None:
    """The axis that this column numbers, or "" if it does not say which. None if it holds data."""
    axis = next((axis for axis, words in _LABELS.items() if re.fullmatch(words, heading, re.IGNORECASE)), None)
    return None if any(re.search(r"\d\W*[ij]\b", cell, re.IGNORECASE) for cell in cells) else axis


def parts_in(headings: Sequence[str]) -> tuple[str, ...] | None:
    """The values of --parts that fit these headings, which may be none. None if they name no imaginary part."""
    imaginary, pairs = [bool(_IMAGINARY.search(heading)) for heading in headings], len(headings) // 2
    patterns = {"interleaved": [False, True] * pairs, "blocks": [False] * pairs + [True] * pairs}
    return tuple(name for name, pattern in patterns.items() if pattern == imaginary) if any(imaginary) else None


def real_and_imaginary(headings: Sequence[str]) -> tuple[int, int] | None:
    """The one column of real parts and the one of imaginary parts, if the headings name them."""
    real, imaginary = ([i for i, text in enumerate(headings) if part.search(text)] for part in (_REAL, _IMAGINARY))
    return (real[0], imaginary[0]) if len(real) == len(imaginary) == 1 and real != imaginary else None


def out_of_order(headings: Sequence[str]) -> tuple[str, str] | None:
    """Two headings of one series whose numbers fall, as when a10 is sorted before a2."""
    latest: dict[str, tuple[int, str]] = {}
    for heading in headings:
        if match := re.fullmatch(r"(\D*)(\d+)(\D*)", heading):
            series, number = f"{match[1]}#{match[3]}", int(match[2])
            if series in latest and latest[series][0] > number:
                return latest[series][1], heading
            latest[series] = number, heading
    return None


def names_one_part(heading: str) -> bool:
    return bool(_REAL.search(heading)) != bool(_IMAGINARY.search(heading))


def phase_in(headings: Sequence[str]) -> str | None:
    return next((heading for heading in headings if _PHASE.search(heading)), None)
