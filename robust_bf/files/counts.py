"""Counts as people write them."""

import re
from typing import Any

from robust_bf.errors import InputError

ALL = "all"
_MOST_REPEATS = 1 << 20


def counts_of(name: str, value: Any) -> Any:
    """Numbers as they are; text as one whole number, or a list: 8,8 is two, and 32x4 is 32 times 4."""
    if not isinstance(value, str):
        return value
    counts: list[int] = []
    for item in value.strip("[] ").split(","):
        match = re.fullmatch(r"\s*(?:(\d+)\s*[x×]\s*)?(\d+)\s*", item)
        if match is None or int(match[1] or 1) > _MOST_REPEATS:
            raise InputError(f"{name} is {value!r}. Write 8,8 for a list, 32x4 for 32 times 4, or one whole number.")
        counts += [int(match[2])] * int(match[1] or 1)
    return counts[0] if value.strip().isdecimal() else counts
