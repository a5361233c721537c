"""What a result file says about its designs: the samples, the scheme and the structure that they were made for."""

import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from robust_bf.errors import InputError
from robust_bf.files.formats.recognition import load, variables_in
from robust_bf.files.formats.result_reading import TEXTS
from robust_bf.files.results.result_files import NEWEST_VERSION
from robust_bf.files.variables import Variable
from robust_bf.registry.specs import parse_spec


@attrs.frozen
class Stored:
    """Empty for a file that is no result file.

    schemes: by sample, the spec with every choice made.
    structure: the words for the receivers, subcarriers and dedicated streams.
    names: those of the file's variables.
    """

    schemes: Mapping[int, str]
    structure: Mapping[str, Any]
    names: frozenset[str]


def stored_in(path: Path) -> Stored:
    with variables_in(path) as variables:
        named = {variable.name: variable for variable in variables}
        samples = samples_of_results(path, named)
        is_newest = samples is not None and load(path, named["format_version"]).max() == NEWEST_VERSION
        texts = _texts(path, named) if is_newest else {}
    schemes = {sample: spec for sample, spec in zip(samples or (), texts.get("scheme", ()), strict=False) if spec}
    structure = next(filter(None, texts.get("structure", ())), "")
    return Stored(schemes, parse_spec(f":{structure}")[1], frozenset(named))


def samples_of_results(path: Path, named: Mapping[str, Variable]) -> list[int] | None:
    """The samples that a result file, of whatever version, was made for. None for any other file."""

    def whole_numbers(name: str) -> list[int]:
        values = load(path, named[name]).ravel().tolist()
        if not values or not all(type(value) in (int, float) and value >= 0 and value % 1 == 0 for value in values):
            raise InputError(f"{name} in {path} must hold whole numbers from 0. Restore it, or solve again.")
        return [int(value) for value in values]

    if "format_version" not in named or "samples" not in named:
        return None
    version = max(whole_numbers("format_version"))
    if version > NEWEST_VERSION:
        raise InputError(f"{path} has format version {version}, from a later robust_bf. Upgrade it.")
    return whole_numbers("samples")


def _texts(path: Path, named: Mapping[str, Variable]) -> dict[str, list[str]]:
    """The readers of .npz and .mat pass over text. Saved again in any other format, a file has lost it."""
    found: dict[str, Any] = {name: load(path, named[name]) for name in TEXTS if name in named}
    with path.open("rb") as file:
        if file.read(8) == b"MATLAB 5":
            from scipy.io import loadmat

            found = loadmat(file, variable_names=TEXTS)
        elif zipfile.is_zipfile(file):
            with np.load(path) as archive:
                found = {name: archive[name] for name in TEXTS if name in archive}
    return {
        name: ["".join(map(str, np.ravel(text))) for text in found[name].ravel()] for name in TEXTS if name in found
    }
