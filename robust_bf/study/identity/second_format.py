"""Which results of release 0.2.0, which wrote format 2, still stand.

Its keys cover all code and data, so the keys that it would give today's study find exactly what is unchanged. The
built-in algorithms have changed since, and one curve never mixes two releases.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from robust_bf.registry.specs import parse_spec
from robust_bf.study.identity.first_format import stands_alone
from robust_bf.study.identity.series_keys import Identity
from robust_bf.study.planning.plan import Plan
from robust_bf.study.storing.records import Saved
from robust_bf.study.storing.store import Store

RELEASE = "0.2.0"


class _ReleasedIdentity(Identity):
    """It knew a scheme by its name, and a file by its bytes alone."""

    def _library(self) -> str:
        return "1d5926fbf49acfe1f7b0a0e395006cf5"

    def _kind_named_by(self, key: str) -> str | None:
        return None if key == "scheme" else super()._kind_named_by(key)

    def _arrays(self, index: int, label: str | None, words: Mapping[str, Any]) -> list[str]:
        return []


def inherit(plan: Plan, store: Store, series: Sequence[int]) -> tuple[list[int], set[int], list[str]]:
    """Give today's `series` the designs of those plugins that use nothing that has changed.

    Returns `series` with the release's own for each other algorithm of which it has all that is asked for; the series
    that were copied; and the labels of those algorithms.
    """
    chosen, copied, kept = list(series), set[int](), list[str]()
    if not any(run.format == 2 for run in store.runs()):
        return chosen, copied, kept
    identity = _ReleasedIdentity(plan)
    known, saved = store.known_series(), store.saved(plan.draws)
    earlier = [known.get(key, 0) for key in identity.keys(store)]
    count = len(plan.study.algorithms)
    for first, (label, spec) in enumerate(plan.study.algorithms.items()):
        pairs = list(zip(series[first::count], earlier[first::count], strict=True))
        fingerprint = identity.fingerprints.get(("algorithm", parse_spec(spec)[0]))
        if fingerprint is not None and stands_alone(fingerprint):
            store.copy(pairs)
            copied |= {old for _, old in pairs}
        elif not plan.is_measured and _is_whole(
            [(saved.get(new, Saved()), saved.get(old, Saved())) for new, old in pairs], plan.draws
        ):
            chosen[first::count] = [old if saved[old].answers else new for new, old in pairs]
            kept.append(label)
    return chosen, copied, kept


def _is_whole(counts: Sequence[tuple[Saved, Saved]], draws: int) -> bool:
    """Whether the release has every draw, and today's library has not begun on those that it answered."""
    return any(old.answers for _, old in counts) and all(
        old.results == draws and not (old.answers and new.results) for new, old in counts
    )
