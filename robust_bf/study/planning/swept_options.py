"""Sweeping an algorithm's option: `algorithm.OPTION` for all that have it, or `algorithm.LABEL.OPTION` for one."""

from collections.abc import Mapping
from typing import Any

from robust_bf.errors import InputError
from robust_bf.phrases import suggestion
from robust_bf.registry.catalogue import registry
from robust_bf.registry.specs import parse_spec
from robust_bf.study.stating.statement import ALGORITHM_PREFIXES, Study

# For each label, the option that each swept key sets.
SweptOptions = dict[str, dict[str, str]]


def swept_options(study: Study) -> SweptOptions:
    found: SweptOptions = {label: {} for label in study.algorithms}
    for key in (key for key in study.sweep if key.startswith(ALGORITHM_PREFIXES)):
        label, _, option = key.partition(".")[2].rpartition(".")
        option = option.replace("-", "_")
        for each in _labels_with(study, key, label, option):
            if option in (*parse_spec(study.algorithms[each])[1], *found[each].values()):
                raise InputError(f"The option {option} of {each} is set twice, once by [sweep] {key}. Keep one.")
            found[each][key] = option
    return found


def _labels_with(study: Study, key: str, label: str, option: str) -> list[str]:
    names = {each: parse_spec(spec)[0] for each, spec in study.algorithms.items()}
    if label:
        named = [label] if label in names else [each for each, name in names.items() if name == label]
        if not named:
            raise InputError(f"[sweep] {key} names no algorithm of the study. {suggestion(label, names)}")
        return named
    options = {each: registry().find("algorithm", name).options for each, name in names.items()}
    if not any(option in own for own in options.values()):
        known = {name for own in options.values() for name in own}
        raise InputError(f"[sweep] {key}: no algorithm of the study has that option. {suggestion(option, known)}")
    return [each for each, own in options.items() if option in own]


def spec_at(spec: str, options: Mapping[str, str], values: Mapping[str, Any]) -> str:
    """`spec` as if the values of a point had been written in it."""
    for key, option in options.items():
        spec = f"{spec.rstrip(':, ')}{',' if parse_spec(spec)[1] else ':'}{option}={_written(key, values[key])}"
    return spec


def _written(key: str, value: Any) -> str:
    if isinstance(value, list):
        return f"[{','.join(_written(key, item) for item in value)}]"
    if isinstance(value, dict) or "," in str(value):
        raise InputError(
            f"[sweep] {key} has the value {value!r}. Give numbers, true or false, words, or lists of them."
        )
    return str(value)
