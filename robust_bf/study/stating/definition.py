"""Reading a study's file or dict, and checking its keys."""

import math
import os
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from robust_bf import defaults
from robust_bf.arrays import flag, whole_number
from robust_bf.errors import InputError
from robust_bf.files.formats.text import read_text
from robust_bf.files.words.vocabulary import WORDS
from robust_bf.phrases import suggestion
from robust_bf.registry.catalogue import registry
from robust_bf.study.stating import keys, quantities
from robust_bf.study.stating.figure_options import FigureOptions
from robust_bf.study.stating.keys import ARRAY, FUNCTION, require_known
from robust_bf.study.stating.python_objects import Objects, table_and_objects
from robust_bf.study.stating.statement import Study, Words, place_of

FORMAT_VERSION = 3
# Points times algorithms: the rows of summary.csv, which are held in memory. Real studies have hundreds.
MOST_MEANS = 100_000

_BUILT_IN = Path(__file__).parents[1] / "builtin"
_SECTIONS = ("channels", "truth", "problem", "sweep", "figure")
_PROBLEM_KEYS = (*WORDS, *keys.PROBLEM_KEYS)
_OPTION_PREFIXES = tuple(f"{name}." for name, word in WORDS.items() if word.has_options)


def built_in_studies() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_BUILT_IN.glob("*.toml"))}


def load_study(source: str | os.PathLike[str] | Mapping[str, Any]) -> Study:
    """From a built-in study's name, a TOML file, or a dict of the same form."""
    if isinstance(source, Mapping):
        table, objects = table_and_objects(source)
        return study_of(table, objects=objects)
    path = Path(source) if Path(source).is_file() else built_in_studies().get(str(source))
    if path is None:
        mend = f"Check the path, or name a built-in study. {suggestion(str(source), built_in_studies())}"
        raise InputError(f"There is no study file {source}. {mend}")
    try:
        return study_of(tomllib.loads(read_text(path)), path.parent)
    except (tomllib.TOMLDecodeError, OSError) as error:
        raise InputError(f"{path} cannot be read as TOML: {error}. docs/studies.md has an example.") from None


def study_of(table: dict[str, Any], folder: Path = Path(), objects: Objects | None = None) -> Study:
    """It reads no file and needs no plugin, so a stored study can always be shown."""
    if whole_number("format_version", table.get("format_version", FORMAT_VERSION)) > FORMAT_VERSION:
        raise InputError(f"The study has format version {table['format_version']}, from a later robust_bf. Upgrade it.")
    require_known("the study", table, keys.TOP_KEYS)
    channels, truth, problem, sweep, figure = (_section(table, name) for name in _SECTIONS)
    if FUNCTION not in channels:  # whose keys are its own keyword arguments
        require_known("[channels]", channels, (*_channel_keys(channels), "conjugate"))
    _check_problem("[problem]", problem)
    _check_sweep(sweep, Words(channels, problem, truth))
    swept_truth = [name for section, name in map(place_of, sweep) if section == "truth"]
    _check_truth([*truth, *swept_truth], channels)
    (algorithms, variants), points = _algorithms(table.get("algorithms")), math.prod(map(len, sweep.values()))
    if points * len(algorithms) > MOST_MEANS:
        raise InputError(
            f"[sweep] has {points:,} points, and the limit on points times algorithms is {MOST_MEANS:,}. "
            "Sweep fewer values, or split the study."
        )
    least_power = flag("minimize_power", table.get("minimize_power", False))
    if least_power and any("min_rates" not in problem | sweep | variants.get(label, {}) for label in algorithms):
        raise InputError("minimize_power needs rates to guarantee. Give min_rates in [problem] or [sweep].")
    own, delivers = (
        quantities.own_names(table.get("quantities", []), list(sweep)),
        "truth" in table or bool(swept_truth),
    )
    baseline = _baseline(table.get("baseline"), algorithms)
    return Study(
        table=table,
        folder=folder,
        title=str(table.get("title", "")),
        seed=whole_number("seed", table.get("seed", 0), least=0),
        draws=whole_number("draws", table["draws"]) if "draws" in table else None,
        algorithms=algorithms,
        variants=variants,
        baseline=baseline,
        keep_designs=flag("keep_designs", table.get("keep_designs", True)),
        own_quantities=own,
        truth=truth,
        delivers=delivers,
        objects=objects or {},
        backend=table.get("backend", defaults.BACKEND),
        least_power=least_power,
        channels=channels,
        problem=problem,
        sweep=sweep,
        figure=FigureOptions.of(figure, sweep, least_power, quantities.per_draw(own, delivers), baseline is not None),
    )


def _channel_keys(channels: dict[str, Any]) -> tuple[str, ...]:
    if ARRAY in channels:
        return ARRAY, "samples"
    return keys.FILE_KEYS if "file" in channels else (*keys.DRAWN_KEYS, "file")


def _check_problem(where: str, names: Iterable[str], others: Sequence[str] = ()) -> None:
    known = (*_PROBLEM_KEYS, *others)
    for key in (key for key in names if not key.startswith(_OPTION_PREFIXES) and key not in known):
        if meant := _as_an_option(key, is_swept=where == "[sweep]"):
            raise InputError(f"Unknown key {key!r} in {where}. For a component's option, write {meant}.")
        require_known(where, [key], known)


def _as_an_option(key: str, *, is_swept: bool) -> str:
    """The keys that were meant, if it is an option of any registered component that can be set there."""
    owners = {word.component: name for name, word in WORDS.items() if word.has_options and word.component}
    owners |= {"algorithm": "algorithm"} if is_swept else {}
    name, _, option = key.rpartition(".")
    kinds = {
        kind
        for (kind, own), entry in registry().entries.items()
        if kind in owners and name in ("", own) and option in entry.options
    }
    return " or ".join(f"{owners[kind]}.{key if kind == 'algorithm' else option}" for kind in sorted(kinds))


def _check_sweep(sweep: dict[str, Any], fixed: Words) -> None:
    if "algorithm" in sweep or "algorithms" in sweep:
        raise InputError(
            "[sweep] cannot vary the algorithms themselves. List them in algorithms, or sweep an option, as in "
            "algorithm.gap = [0.1, 1]."
        )
    drawn = () if "file" in fixed.channels or ARRAY in fixed.channels else keys.DRAWN_KEYS
    for key, values in sweep.items():
        section, name = place_of(key)
        if section == "problem" or (section == "channels" and FUNCTION not in fixed.channels):
            _check_problem("[sweep]", [key], drawn)
        if not isinstance(values, list) or not values or len(set(map(repr, values))) < len(values):
            raise InputError(f"[sweep] {key} is {values!r:.80}. Give a list of different values, such as [0.1, 0.2].")
        if name in getattr(fixed, section, ()):
            raise InputError(f"{key} is both fixed and swept. Remove it from one of the two.")
        if section == "truth" and name in keys.TRUE_CHANNEL_KEYS:
            raise InputError(f"[sweep] cannot vary {key}. Sweep the errors that are drawn, as with truth.radius.")


def _check_truth(names: list[str], channels: dict[str, Any]) -> None:
    plain = [name for name in names if not name.startswith("uncertainty.")]
    require_known("[truth]", plain, (*keys.TRUE_CHANNEL_KEYS, *keys.TRUE_ERROR_KEYS))
    given = [name for name in names if name in keys.TRUE_CHANNEL_KEYS]
    if given and len(given) < len(names):
        raise InputError("[truth] has both true channels and errors to draw. Keep one.")
    if given and "file" not in channels and ARRAY not in channels:
        raise InputError(
            "[truth] has true channels, but the estimates are drawn. Give those in a file or an array too."
        )
    if given and not {"file", "variable", ARRAY} & {*given}:
        raise InputError("[truth] does not say where the true channels are. Give their file, or their variable.")


def _baseline(name: object, algorithms: dict[str, str]) -> str | None:
    """By its label, or else by its spec."""
    if name is None or (isinstance(name, str) and name in algorithms):
        return name
    labels = [label for label, spec in algorithms.items() if spec == name]
    if len(labels) != 1:
        raise InputError(
            f"baseline is {name!r}, but must be one of the algorithms. {suggestion(str(name), algorithms)}"
        )
    return labels[0]


def _section(table: dict[str, Any], name: str) -> dict[str, Any]:
    section = table.get(name, {})
    if not isinstance(section, dict):
        raise InputError(f"{name} is {section!r}. Write it as a table, under the heading [{name}].")
    flat = _flattened(section)
    for key in flat:
        if (
            key in keys.TOP_KEYS
            and name != "sweep"
            and (name, key) not in (("truth", "draws"), ("figure", "quantities"))
        ):
            raise InputError(f"Unknown key {key!r} in [{name}]. Move it above the first [table].")
    return flat


def _flattened(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """TOML reads a dotted key such as utility.alpha as nested tables."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        is_listed = key in WORDS and WORDS[key].singular  # whose one entry may stand without its list
        is_nested = isinstance(value, dict) and not (is_listed and value.keys() & {"kind", "channel"})
        flat |= _flattened(value, f"{prefix}{key}.") if is_nested else {prefix + key: value}
    return flat


def _algorithms(value: object) -> tuple[dict[str, str], dict[str, dict[str, Any]]]:
    """The specs by label, and the keys of [problem] that those stated as tables set for themselves."""
    if value is None:
        raise InputError(f'The study names no algorithm. Add algorithms = ["{defaults.ALGORITHM}"] at its top.')
    variants = {}
    if isinstance(value, dict):
        variants = {label: _flattened(entry) for label, entry in value.items() if isinstance(entry, dict)}
        value = value | {label: own.pop("algorithm", defaults.ALGORITHM) for label, own in variants.items()}
    for label, own in variants.items():
        _check_problem(f"[algorithms] {label}", own, ["algorithm"])
    specs = list(value.values()) if isinstance(value, dict) else value
    if not isinstance(specs, list) or not specs or not all(isinstance(spec, str) for spec in specs):
        raise InputError(f'algorithms is {value!r}. Give a list such as ["ascent", "rzf"], or a table of labels.')
    return value if isinstance(value, dict) else {spec: spec for spec in specs}, variants
