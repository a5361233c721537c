"""Which results in a folder of format 1 still stand.

Every built-in algorithm has changed since, so only a plugin's own results can. That format also recorded less about
the code behind them. Whatever it leaves in doubt is computed again.
"""

import hashlib
import inspect
import sys

import attrs
import numpy as np

from robust_bf.errors import InputError
from robust_bf.registry.catalogue import DISTRIBUTION, registry
from robust_bf.registry.specs import parse_spec
from robust_bf.study.identity.fingerprint import Fingerprint
from robust_bf.study.identity.installation import package_of, version_of
from robust_bf.study.identity.series_keys import Identity
from robust_bf.study.planning.plan import Plan
from robust_bf.study.stating.definition import study_of
from robust_bf.study.stating.statement import Study
from robust_bf.study.storing.records import Run
from robust_bf.study.storing.store import Store

# With these, a plugin reaches a default algorithm or a backend without naming it, or a bound that is now tighter.
_WAYS_TO_CHANGED_CODE = {"Problem", "problem", "backend", "rate_ceiling"}


@attrs.frozen(eq=False)
class Inheritance:
    """run: the folder's last run in format 1.

    keys: today's key for each of its series whose data and plugins are as they were.
    reproducible: those of its series that today's library would give again.
    """

    run: Run
    keys: dict[int, str]
    reproducible: set[int]

    @classmethod
    def of(cls, store: Store, today: Study) -> "Inheritance | None":
        runs = [run for run in store.runs() if run.format == 1]
        if not runs:
            return None
        study, recorded = study_of(runs[-1].study, today.folder), store.first_format_identity()
        if "file" in study.channels and "file" in today.channels:  # it may have moved; its data is checked
            study = attrs.evolve(study, channels=study.channels | {"file": today.channels["file"]})
        known = {label: spec for label, spec in study.algorithms.items() if _is_registered("algorithm", spec)}
        try:
            plan = Plan.of(attrs.evolve(study, algorithms=known, draws=runs[-1].draws))
        except InputError:  # a file or a plugin is gone
            return None
        if _data_digest(plan) != recorded["the data in its files"]:
            return None
        identity = Identity(plan)
        same_source = known == study.algorithms and _code_digest(study) == recorded["the code of its plugins"]
        doubtful = {key for key, each in identity.fingerprints.items() if not _is_as_it_was(each, runs, same_source)}
        if any(kind != "algorithm" for kind, _ in doubtful):
            return None
        labels = list(study.algorithms)
        kept = [(series, labels[index % len(labels)]) for index, series in enumerate(runs[-1].series)]
        kept = [(series, label) for series, label in kept if label in known]
        keys, reproducible = {}, set()
        for (series, label), key in zip(kept, identity.keys(store), strict=True):
            component = "algorithm", parse_spec(known[label])[0]
            if component not in doubtful:
                keys[series] = key
                if component in identity.fingerprints and stands_alone(identity.fingerprints[component]):
                    reproducible.add(series)
        return cls(runs[-1], keys, reproducible)

    def answers(self, store: Store, keys: list[str], draws: int) -> bool:
        """Whether that run is the last, is finished, and is all that is asked for."""
        saved = store.saved(draws)
        return (
            (store.runs()[-1].number, draws) == (self.run.number, self.run.draws)
            and [self.keys.get(series) for series in self.run.series] == keys
            and all(series in saved and saved[series].results == draws for series in self.run.series)
        )

    def hand_over(self, store: Store, series: dict[str, int]) -> set[int]:
        """Copy what still stands to today's `series`, given by key. Returns the series that were copied."""
        pairs = [(series[self.keys[old]], old) for old in self.reproducible if self.keys[old] in series]
        store.copy(pairs)
        return {old for _, old in pairs}


def _is_registered(kind: str, spec: str) -> bool:
    return (kind, parse_spec(spec)[0]) in registry().entries


def _is_as_it_was(fingerprint: Fingerprint, runs: list[Run], same_source: bool) -> bool:
    """Format 1 knew a package's version or one file's text: no instance's options, closure or imported file."""
    entry, source = fingerprint.entry, fingerprint.entry.source
    package = registry().installed.get(entry.provider)
    if package is not None:
        return all(run.versions.get(package) == version_of(package) for run in runs)
    is_plain = (inspect.isclass(source) or inspect.isfunction(source)) and "<locals>" not in source.__qualname__
    return same_source and is_plain and source.__module__ != "__main__" and len(fingerprint.files) <= 1


def stands_alone(fingerprint: Fingerprint) -> bool:
    """Whether an algorithm uses no built-in one: by its name, by an import, or through the core."""
    built_in = [
        each for each in registry().entries.values() if (each.kind, each.provider) == ("algorithm", DISTRIBUTION)
    ]
    return not (
        fingerprint.names & {each.name for each in built_in}
        or fingerprint.libraries & {package_of(each.source) for each in built_in}
        or fingerprint.words & _WAYS_TO_CHANGED_CODE
    )


def _data_digest(plan: Plan) -> str:
    """As format 1 computed it."""
    errors = (plan.point(index).settings.uncertainty for index in range(plan.study.point_count))
    arrays = [plan.stack and plan.stack.channels, *(getattr(each, "covariance", None) for each in errors)]
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays if isinstance(array, np.ndarray))).hexdigest()


def _code_digest(study: Study) -> str:
    """As format 1 computed it: over the files of the components that no installed package provides."""
    specs = [("algorithm", spec) for spec in study.algorithms.values()] + [("backend", study.backend)]
    for kind in ("utility", "uncertainty"):
        specs += [(kind, spec) for spec in study.sweep.get(kind, [study.problem.get(kind)]) if spec is not None]
    code = []
    for kind, spec in specs:
        entry = registry().find(kind, parse_spec(spec)[0])
        if entry.provider in registry().installed:
            continue
        source = entry.source if hasattr(entry.source, "__qualname__") else type(entry.source)
        try:
            code.append(
                inspect.getsource(source if source.__module__ == "__main__" else sys.modules[source.__module__])
            )
        except (OSError, TypeError, KeyError):
            code.append(source.__qualname__)
    return hashlib.sha256("\n".join(code).encode()).hexdigest()
