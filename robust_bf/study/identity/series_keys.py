"""The key under which the results of one algorithm at one point are stored: all that their numbers depend on.

It leaves out labels, order and the number of draws, and whether a setting is fixed or swept. So a study that grows
finds again what it has.
"""

import hashlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from robust_bf.files.words.components import tables_of
from robust_bf.files.words.vocabulary import WORDS
from robust_bf.registry.catalogue import DISTRIBUTION, Entry, registry
from robust_bf.registry.specs import parse_spec
from robust_bf.study.identity.fingerprint import Fingerprint, digest
from robust_bf.study.identity.installation import library_digest
from robust_bf.study.planning.measures import QUANTITY, quantity_entry
from robust_bf.study.planning.plan import Plan
from robust_bf.study.planning.point import TUNED
from robust_bf.study.stating.keys import ARRAY, FILE_KEYS, FUNCTION, SURFACE_KEYS
from robust_bf.study.stating.quantities import DELIVERY
from robust_bf.study.storing.store import Store

# Writing a default out, or starting to sweep it, changes nothing.
_DEFAULTS = {
    **dict.fromkeys(("correlation", "path_loss_db", "shadowing_db", "rician_factor", *SURFACE_KEYS[1:]), 0),
    **{"conjugate": False, "direct": True, "settings": TUNED},
    **{name: word.default for name, word in WORDS.items()},
}
_FILES = tuple(name for name, word in WORDS.items() if word.is_file)


class _Cell(NamedTuple):
    """The digests of its settings, its algorithm's code and options, and the digests of the arrays that it reads."""

    settings: list[str]
    algorithm: object
    arrays: list[str]


class Identity:
    """`fingerprints` has the study's components that are not built in, by kind and name."""

    def __init__(self, plan: Plan) -> None:
        self.fingerprints: dict[tuple[str, str], Fingerprint] = {}
        self._plan = plan
        self._digests: dict[tuple[str, str], str | None] = {}
        self._algorithms: dict[str, object] = {}
        self._read: dict[str, list[str]] = {}
        study = plan.study
        self._backend = self._component("backend", study.backend)
        for name in study.own_quantities:
            self.fingerprints[QUANTITY, name] = Fingerprint(quantity_entry(study, name))
        if FUNCTION in study.channels:
            function = Entry("channels", FUNCTION, "", study.python_object("channels", FUNCTION))
            self.fingerprints["channels", FUNCTION] = Fingerprint(function)
        self._cells = [cell for index, values in enumerate(study.points()) for cell in self._cells_at(index, values)]

    def keys(self, store: Store) -> list[str]:
        """For each point, each algorithm's key."""
        study, stack = self._plan.study, self._plan.stack
        source: object = study.seed if stack is None else store.name_of_stack(stack.channels, stack.samples)
        if FUNCTION in study.channels:
            source = source, self.fingerprints["channels", FUNCTION].value
        shared = self._library(), study.least_power, self._backend
        return [digest(source, cell.settings, digest(shared, cell.algorithm), *cell.arrays) for cell in self._cells]

    def measure_keys(self, store: Store) -> dict[str, list[str]]:
        """For each measure's name, its key at each point, or one for all. A series' own key covers the rest."""
        study, stack = self._plan.study, self._plan.stack
        found = {name: [self.fingerprints[QUANTITY, name].value] for name in study.own_quantities}
        if stack is not None and stack.truths is not None:
            found[DELIVERY] = [store.name_of_stack(stack.truths, stack.samples)]
        elif study.delivers:
            each = [digest(study.seed, self._settings(study.words(values).truth)) for values in study.points()]
            found[DELIVERY] = each if len(set(each)) > 1 else each[:1]
        return found

    def _library(self) -> str:
        return library_digest()

    def _cells_at(self, index: int, values: Mapping[str, Any]) -> list[_Cell]:
        study, points, cells = self._plan.study, {}, []
        # The channels themselves stand for the words that say where they are.
        said = (*FILE_KEYS, ARRAY) if study.has_stack else (FUNCTION,)
        for label in study.algorithms:
            variant = label if label in study.variants else None
            if variant not in points:
                channels, problem, _ = study.words(values, variant)
                if (stack := self._plan.stack) is not None:
                    problem = {k: v for k, v in stack.completed(problem).items() if k not in ("file", "conjugate")}
                settings = self._settings({key: value for key, value in channels.items() if key not in said}, problem)
                points[variant] = settings, self._arrays(index, variant, problem)
            settings, arrays = points[variant]
            cells.append(_Cell(settings, self._algorithm(self._plan.spec(label, values)), arrays))
        return cells

    def _arrays(self, index: int, label: str | None, words: Mapping[str, Any]) -> list[str]:
        """All that the problem's words had read, such as other variables of the channel file."""
        texts = repr([(key, _texts(value)) for key, value in words.items() if _may_name_data(key)])
        if texts not in self._read:
            arrays = self._plan.point(index, label).settings.file_arrays
            self._read[texts] = sorted(digest(each.shape, hashlib.sha256(each.tobytes()).digest()) for each in arrays)
        return self._read[texts]

    def _algorithm(self, spec: str) -> object:
        if spec not in self._algorithms:
            self._algorithms[spec] = self._component("algorithm", spec)
        return self._algorithms[spec]

    def _settings(self, *tables: Mapping[str, Any]) -> list[str]:
        return sorted(filter(None, (self._setting(key, value) for words in tables for key, value in words.items())))

    def plugin_files(self) -> list[str]:
        """The files that provide its components."""
        providers = {each.entry.provider for each in self.fingerprints.values()}
        return sorted(provider for provider in providers if provider.endswith(".py"))

    def _setting(self, key: str, value: Any) -> str | None:
        if value is None or (key in _DEFAULTS and value == _DEFAULTS[key]):
            return None
        written = key, repr(value)
        if written not in self._digests:
            self._digests[written] = digest(key, self._value(key, value))
        return self._digests[written]

    def _value(self, key: str, value: Any) -> object:
        """A setting with its components as their code, its files as their contents, and 1 as 1.0."""
        if isinstance(value, list):
            return [self._value(key, item) for item in value]
        if isinstance(value, dict):
            return sorted((name, self._value(f"{key}.{name}", item)) for name, item in value.items())
        if isinstance(value, str) and (kind := self._kind_named_by(key)):
            return self._component(kind, value, key)
        if isinstance(value, str) and "=" in value and key in WORDS and WORDS[key].singular:
            return self._value(key, tables_of({key: value}, key)[0])
        if isinstance(value, str) and _may_name_data(key):
            return _contents(self._plan.study.folder / value) or value
        return float(value) if type(value) is int and abs(value) < 2**53 else value

    def _kind_named_by(self, key: str) -> str | None:
        """The kind of component that a key's text names: `uncertainty`, `limits.0.uncertainty` or `limits.kind`."""
        first, last = key.partition(".")[0], key.rpartition(".")[2]
        word = WORDS.get(first if last == "kind" and first in WORDS and WORDS[first].singular else last)
        return None if word is None else word.component

    def _component(self, kind: str, spec: str, key: str = "") -> object:
        name, options = parse_spec(spec)
        entry = registry().find(kind, name)
        if entry.provider != DISTRIBUTION and (kind, name) not in self.fingerprints:
            self.fingerprints[kind, name] = Fingerprint(entry)
        code = name if entry.provider == DISTRIBUTION else self.fingerprints[kind, name].value
        if kind not in ("algorithm", "backend"):
            return code, self._value(key, options)
        # An option may name another component, as a wrapper's does.
        named = [each for each in registry().entries if each[1] in map(str, options.values()) and each != (kind, name)]
        own = [self._component(*each) for each in named if registry().entries[each].provider != DISTRIBUTION]
        return code, sorted(options.items()), own


def _may_name_data(key: str) -> bool:
    """Whether it is a file's word or one of that file's layout, or a component's word or one of its options."""
    first = key.partition(".")[0]
    return first.startswith(_FILES) or (first in WORDS and WORDS[first].has_options)


def _texts(value: Any) -> object:
    """`value` without its numbers, which name no data."""
    if isinstance(value, dict):
        return {key: _texts(item) for key, item in value.items()}
    return [_texts(item) for item in value] if isinstance(value, list) else isinstance(value, str) and value


def _contents(path: Path) -> str | None:
    if not os.path.isfile(path):  # noqa: PTH113  Path's own raises for a text too long to be a name
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
