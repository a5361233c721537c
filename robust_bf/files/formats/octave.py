"""The text that Octave's `save` writes by default: for each value, `# key: value` lines and then its numbers."""

import math
import re
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from robust_bf.errors import InputError
from robust_bf.files.formats import containers
from robust_bf.files.variables import Variable, joined

MARK = re.compile(rb"[#%] name: \S+\s+[#%] type: ")
_VALUE = re.compile(rb"^[#%] name: (\S+)[ \t]*\n[#%] type: (?:global )?([^\n]*?)[ \t]*\n", re.MULTILINE)
_KEYWORD = re.compile(rb"\s*[#%] (\w+): ([^\n]*)\n")
_COMMENT = re.compile(rb"^[#%].*", re.MULTILINE)
_NUMERIC = re.compile(r"(sparse |float |u?int\d+ )?(complex )?(diagonal )?(matrix|scalar)")
_DEEPEST = 16
_MEND = "Copy the file again, or save it with: save -v7"


def is_numeric(kind: str) -> bool:
    """Whether Octave's name for a type is that of an array of numbers. Logicals, strings and ranges are not."""
    return _NUMERIC.fullmatch(kind) is not None


def variables(path: Path, content: bytes) -> list[Variable]:
    parser = _Parser(path, content.replace(b"\r\n", b"\n") + b"\n")
    found = {}
    while _VALUE.search(parser.content, parser.place):
        name, found[name] = parser.value(0)
    if not found:
        raise InputError(f"{path} is Octave's text, but holds no variable. {_MEND}")
    return containers.top_level(found)


@attrs.define
class _Parser:
    """It works on bytes, since a string's length is counted in them."""

    path: Path
    content: bytes
    place: int = 0

    def value(self, depth: int) -> tuple[str, list[Variable]]:
        match = _VALUE.search(self.content, self.place)
        if match is None or depth > _DEEPEST:
            raise ValueError("a cell or struct is incomplete, or nests too deeply")
        self.place = match.end()
        name, kind = match[1].decode("latin1"), match[2].decode("latin1")
        if kind == "scalar struct":
            self.shape()
            return name, containers.struct(dict(self.value(depth + 1) for _ in range(self.count("length"))))
        if kind in ("struct", "class"):
            self.keyword("classname")
            grid = self.shape()
            fields = dict(self.field(depth + 1) for _ in range(self.count("length")))
            return name, containers.struct_array(grid or (len(next(iter(fields.values()), ())), 1), fields)
        if kind == "cell":
            return name, containers.cells(*self.cells(depth))
        if is_numeric(kind):
            return name, [self.numbers(name, kind)]
        if kind.endswith("string"):
            self.skip_string()
        elif kind == "function handle":
            self.skip_captured_values(depth)
        return name, []

    def keyword(self, key: str) -> str | None:
        match = _KEYWORD.match(self.content, self.place)
        if match is None or match[1].decode() != key:
            return None
        self.place = match.end()
        return match[2].decode("latin1")

    def count(self, key: str) -> int:
        return int(self.keyword(key) or 0)

    def shape(self) -> tuple[int, ...]:
        if self.keyword("ndims") is not None:
            start, self.place = self.place, self.content.index(b"\n", self.place) + 1
            return tuple(map(int, self.content[start : self.place].split()))
        rows = self.keyword("rows")
        return () if rows is None else (int(rows), self.count("columns"))

    def cells(self, depth: int) -> tuple[tuple[int, ...], list[list[Variable]]]:
        grid = self.shape()
        return grid, [self.value(depth + 1)[1] for _ in range(math.prod(grid))]

    def field(self, depth: int) -> tuple[str, list[list[Variable]]]:
        """A struct array holds each field as a cell array."""
        name = (self.keyword("name") or "").strip()
        self.keyword("type")
        return name, self.cells(depth)[1]

    def body(self) -> bytes:
        following = _VALUE.search(self.content, self.place)
        start, self.place = self.place, following.start() if following else len(self.content)
        return self.content[start : self.place]

    def skip_string(self) -> None:
        """By its length, since its text may look like a variable."""
        size = math.prod(self.shape() or (0,))
        self.place += size
        for _ in range(self.count("elements")):
            size = self.count("length")
            self.place += size

    def skip_captured_values(self, depth: int) -> None:
        captured = re.search(rb"^[#%] length: (\d+)", self.body(), re.MULTILINE)
        for _ in range(int(captured[1]) if captured else 0):
            self.value(depth + 1)

    def numbers(self, name: str, kind: str) -> Variable:
        from scipy.sparse import coo_array

        stored = self.count("nnz")
        by_rows = not self.content.startswith(b" ndims", self.place + 1)
        shape = self.shape() or (1, 1)
        words = _COMMENT.sub(b"", self.body()).replace(b"NA", b"NaN").translate(bytes.maketrans(b"(,)", b"   ")).split()
        is_sparse, is_diagonal, width = kind.startswith("sparse"), "diagonal" in kind, 1 + ("complex" in kind)
        entries = stored if is_sparse else min(shape) if is_diagonal else math.prod(shape)
        columns = width + 2 * is_sparse
        if len(words) != entries * columns:
            raise InputError(
                f"{name} in {self.path} has {len(words)} numbers, but Octave's header promises {entries * columns}. "
                f"{_MEND}"
            )
        table = np.fromiter(map(float, words), np.float64, len(words)).reshape(entries, columns)
        values: NDArray[Any] = joined(table[:, -2], table[:, -1]) if width == 2 else table[:, -1]
        if is_sparse or is_diagonal:
            places = tuple(table[:, :2].T.astype(np.int64) - 1) if is_sparse else (np.arange(entries),) * 2
            return Variable.sparse("", coo_array((values, places), shape=shape))
        return Variable.holding("", values.reshape(shape, order="C" if by_rows else "F"))
