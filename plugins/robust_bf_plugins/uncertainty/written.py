"""Error sets as text that builds them again."""

import os
from pathlib import Path
from typing import Any, ClassVar

import attrs
import numpy as np

import robust_bf as rb


class WrittenAsSpec:
    """For an attrs class: it prints as `name:option=value`, to the last digit."""

    __slots__ = ()
    spec_name: ClassVar[str]

    def __str__(self) -> str:
        options = {field.name: getattr(self, field.name) for field in attrs.fields(type(self)) if field.init}  # type: ignore[arg-type]
        written = [
            f"{name}={_text(np.asarray(value).tolist())}" for name, value in options.items() if value is not False
        ]
        return f"{self.spec_name}:{','.join(written)}"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the spec to a text file. `rb.uncertainty(Path(path).read_text())` builds the set again."""
        try:
            Path(path).write_text(f"{self}\n", encoding="utf-8")
        except OSError as error:
            raise rb.InputError(
                f"Cannot write {path}: {error.strerror}. Give a file in a folder that exists."
            ) from None


def _text(value: Any) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(_text, value))}]"
    if isinstance(value, complex):
        return f"{value.real!r}{value.imag:+}j" if value.imag else repr(value.real)
    return repr(value).lower()
