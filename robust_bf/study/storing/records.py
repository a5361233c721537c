"""What goes into a study's store, and what comes out."""

from collections.abc import Sequence
from typing import Any, NamedTuple


class Row(NamedTuple):
    """One problem. `rates` is a JSON list, or None where there is no design.

    kind: what the rates are, such as an average. The earlier formats do not say.
    untimed: why a design has no `seconds`.
    """

    series: int
    draw: int
    status: str
    message: str
    utility: float | None = None
    own_utility: float | None = None
    upper_bound: float | None = None
    power: float | None = None
    iterations: int | None = None
    seconds: float | None = None
    rates: str | None = None
    kind: str | None = None
    untimed: str | None = None


class Measured(NamedTuple):
    """`value` is JSON, and null where there is a `failure`."""

    series: int
    key: str
    draw: int
    value: str
    failure: str | None = None


class Outcome(NamedTuple):
    """What one job adds to the store. A stored design that was only measured has no row."""

    row: Row | None
    design: bytes | None = None
    measured: Sequence[Measured] = ()


class Run(NamedTuple):
    """`series` has, for each point, each algorithm's. `format` is the version of the store that it was made in.

    measures: for each one's name, its key at each point, or one key for all.
    """

    number: int
    started: str
    study: dict[str, Any]
    versions: dict[str, str]
    draws: int
    series: list[int]
    plugins: list[str]
    format: int
    measures: dict[str, list[str]]

    def measure_keys(self, point: int) -> dict[str, str]:
        return {name: keys[point % len(keys)] for name, keys in self.measures.items()}


class Saved(NamedTuple):
    """How much a series has of the draws asked for. `end` is one past the last."""

    results: int = 0
    end: int = 0
    failed: int = 0

    @property
    def answers(self) -> bool:
        """Whether it did more than fail."""
        return self.failed < self.results
