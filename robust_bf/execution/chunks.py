"""One worker's chunk of small jobs, arranged so that little time goes to anything but the jobs."""

import itertools
import math
import time
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

Item = TypeVar("Item")
Result = TypeVar("Result")

# Arrays up to this size cost more to pickle one by one than to copy.
_SMALL_ARRAY = 4096


def run_chunk(work: Callable[[Item], Result], chunk: list[Item]) -> tuple[list[Result], float]:
    """The results, and the seconds that they took."""
    start = time.perf_counter()
    return _Rows(map(work, chunk)), time.perf_counter() - start


class _Rows(list[Any]):
    """A list that, where it holds tuples of small arrays, pickles each column of them as one array."""

    def __reduce__(self) -> tuple[Any, ...]:
        if not self or any(type(row) is not tuple or len(row) != len(self[0]) for row in self) or not self[0]:
            return list, (list(self),)
        return _rows_of, ([_joined(column) for column in zip(*self, strict=True)],)


def _joined(column: tuple[Any, ...]) -> tuple[Any, list[tuple[int, ...]] | None]:
    """The column as it is; or its arrays end to end, with their shapes."""
    first = column[0]
    if first is column[-1]:  # likely one object throughout, which a pickle holds once
        return column, None
    if all(type(each) is np.ndarray and each.dtype == first.dtype and each.size <= _SMALL_ARRAY for each in column):
        return np.concatenate(column, axis=None), [each.shape for each in column]
    return column, None


def _rows_of(columns: list[tuple[Any, list[tuple[int, ...]] | None]]) -> list[tuple[Any, ...]]:
    return list(zip(*(values if shapes is None else _split(values, shapes) for values, shapes in columns), strict=True))


def _split(values: np.ndarray, shapes: list[tuple[int, ...]]) -> list[np.ndarray]:
    """Copies, so that keeping one result does not keep its whole chunk."""
    if shapes[0] and shapes.count(shapes[0]) == len(shapes):
        return [each.copy() for each in values.reshape(len(shapes), *shapes[0])]
    spans = itertools.pairwise(itertools.accumulate(map(math.prod, shapes), initial=0))
    return [values[start:end].reshape(shape).copy() for (start, end), shape in zip(spans, shapes, strict=True)]
