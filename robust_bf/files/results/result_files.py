"""Results as .npz, .mat, .json or .csv. docs/files.md states the formats."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from robust_bf.errors import InputError
from robust_bf.files.atomic import replacing, write_csv
from robust_bf.files.formats.text import LARGEST_MIB
from robust_bf.files.variables import MOST_ENTRIES
from robust_bf.interfaces import designs
from robust_bf.model.results import FIGURES, Result

# A file gets the lowest version whose readers would not misread it. Those of version 1 would take a design with a
# common stream for its private beams alone, and those of version 2 any design for one beam a user with a guarantee.
FORMAT_VERSION = 1
_COMMON_STREAM_VERSION = 2
NEWEST_VERSION = 3
SUFFIXES = (".npz", ".mat", ".json", ".csv")
_TEXT_BYTES = 40  # of a complex number with all its digits


def plain(value: object) -> Any:
    """`value` as strict JSON takes it: lists for arrays, and null for what is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


@attrs.frozen(eq=False)
class _Sheet:
    """Results side by side. `shapes` has the figures that any of them has, and `texts` likewise."""

    results: Sequence[Result]
    shapes: dict[str, tuple[int, ...]]
    texts: tuple[str, ...]
    version: int

    @classmethod
    def of(cls, results: Sequence[Result]) -> "_Sheet":
        found: dict[str, Any] = {
            name: next((v for r in results if (v := getattr(r, name)) is not None), None) for name in FIGURES
        }
        shapes = {name: np.shape(value) for name, value in found.items() if value is not None or FIGURES[name].always}
        if any(result.is_extended for result in results):
            return cls(results, shapes, ("status", "algorithm", "kind", "scheme", "structure"), NEWEST_VERSION)
        version = _COMMON_STREAM_VERSION if "common_rates" in shapes else FORMAT_VERSION
        return cls(results, shapes, ("status", "algorithm", "kind"), version)

    def figure(self, name: str) -> NDArray[Any]:
        missing = np.full(self.shapes[name], np.nan)
        return np.array([missing if (value := getattr(each, name)) is None else value for each in self.results])

    def designs(self) -> dict[str, NDArray[Any]]:
        """Beams, unless any design is above rank one, and the other parts. A sample with no design has zeros."""
        found = [dict(result.design) for result in self.results]
        if any("covariances" in design for design in found):
            for design in (each for each in found if "beams" in each):
                beams = design.pop("beams")
                design["covariances"] = designs.covariances_of(beams, beams.shape[1])
        blanks = {name: np.zeros_like(part) for design in found for name, part in design.items() if name not in FIGURES}
        return {name: np.array([design.get(name, blank) for design in found]) for name, blank in blanks.items()}

    def arrays(self, sent: Mapping[str, NDArray[Any]]) -> dict[str, Any]:
        return {
            "format_version": np.array(self.version),
            **sent,
            "samples": np.array([result.sample for result in self.results]),
            **{name: np.array([getattr(result, name) for result in self.results]) for name in self.texts},
            **{name: self.figure(name) for name in self.shapes},
        }


def json_document(results: Sequence[Result], **extras: object) -> dict[str, Any]:
    sheet = _Sheet.of(results)
    names = ("sample", *sheet.texts, "iterations", *sheet.shapes, "notices")
    entries = [{name: getattr(result, name) for name in names} | result.extras for result in results]
    document: dict[str, Any] = plain({"format_version": sheet.version, **extras, "results": entries})
    return document


def size_notices(path: Path, samples: int, entries: int) -> list[str]:
    """Before any solving: whether `samples` designs of so many `entries` fit the format, and could be read back."""
    suffix = path.suffix.lower()
    mend = "Write .npz, or take fewer samples with --samples."
    if suffix == ".mat" and samples * entries >= MOST_ENTRIES:
        size = f"{samples * entries / 2**26:.1f} GiB"
        raise InputError(f"The designs would take {size}, but a variable of a .mat file must stay below 2 GiB. {mend}")
    if suffix in (".json", ".csv") and samples * entries * _TEXT_BYTES > LARGEST_MIB << 20:
        return [f"{path} will be larger than the {LARGEST_MIB} MiB of text that can be read back. {mend}"]
    return []


def write_results(path: Path, results: Sequence[Result]) -> tuple[str, Path]:
    """Returns what the designs were saved as, beams or covariances, and where.

    Whether they are covariances is known only now, so a .mat file that could not hold them becomes a new .npz file.
    """
    sheet = _Sheet.of(results)
    sent, suffix = sheet.designs(), path.suffix.lower()
    if suffix == ".mat" and max(part.size for part in sent.values()) >= MOST_ENTRIES:
        others = (path.with_name(f"{path.name}{f'.{count}' * bool(count)}.npz") for count in range(1 << 20))
        path, suffix = next(other for other in others if not other.exists()), ".npz"
    if suffix == ".csv":
        write_csv(path, _csv_rows(sheet, sent))
    else:
        with replacing(path) as file:
            if suffix == ".json":
                file.write(json.dumps(_with_designs(json_document(results), sent), allow_nan=False).encode())
            elif suffix == ".npz":
                np.savez(file, **sheet.arrays(sent))
            else:
                from scipy.io import savemat

                cells = {name: a.astype(object) if a.dtype.kind == "U" else a for name, a in sheet.arrays(sent).items()}
                savemat(file, cells, oned_as="column")
    return "beams" if "beams" in sent else "covariances", path


def _with_designs(document: dict[str, Any], sent: Mapping[str, NDArray[Any]]) -> dict[str, Any]:
    for place, entry in enumerate(document["results"]):
        for name, stack in sent.items():
            part = stack[place]
            is_complex = part.dtype.kind == "c"
            entry[name] = {"real": part.real.tolist(), "imag": part.imag.tolist()} if is_complex else part.tolist()
    return document


def _csv_rows(sheet: _Sheet, sent: Mapping[str, NDArray[Any]]) -> Iterator[Sequence[object]]:
    """A row for each sample and user. What belongs to the whole sample is repeated in each of its rows."""
    (users,), is_newest = sheet.shapes["rates"], sheet.version == NEWEST_VERSION
    texts = sheet.texts if is_newest else sheet.texts[:2]
    columns: dict[str, NDArray[Any]] = {}  # each (samples, users), or (samples, 1) for all of them
    for name in sheet.shapes:
        values = sheet.figure(name)
        values = values if FIGURES[name].per_user else values[:, None]
        columns |= _columns(name.removesuffix("s"), "_{}", np.where(np.isnan(values), np.array(None), values))
    for name, part in sent.items():
        by_user = {} if is_newest else {"beams": part.swapaxes(1, -1), "covariances": part}
        columns |= _columns(name, "[{}]" if is_newest else "_{}", by_user.get(name, part[:, None]))
    yield ["format_version", "sample", "user", *texts, *columns]
    for place, result in enumerate(sheet.results):
        for user in range(users):
            cells = (values.item(place, user % values.shape[1]) for values in columns.values())
            yield [sheet.version, result.sample, user, *(getattr(result, name) for name in texts), *cells]


def _columns(heading: str, index: str, values: NDArray[Any]) -> dict[str, NDArray[Any]]:
    """One for each entry past the first two axes, or two if it is complex."""
    parts = {"_re": values.real, "_im": values.imag} if values.dtype.kind == "c" else {"": values}
    return {
        heading + "".join(map(index.format, place)) + ending: part[:, :, *place]
        for place in np.ndindex(values.shape[2:])
        for ending, part in parts.items()
    }
