"""The paper's naive design."""

from typing import ClassVar

import attrs

import robust_bf as rb
from robust_bf_plugins.algorithms.ascent import Ascent
from robust_bf_plugins.algorithms.linear import BASELINE_FEATURES


@attrs.frozen
class Nominal(rb.Algorithm):
    """The best design for the estimate taken as exact, which is then judged under error."""

    handles: ClassVar = Ascent.handles - {rb.Feature.MIN_RATES, rb.Feature.LEAST_POWER} | BASELINE_FEATURES
    trusts_estimate: ClassVar[bool] = True
    works_in_span: ClassVar[bool] = True

    def decline(self, task: rb.Task) -> str | None:
        return Ascent().decline(task)

    def run(self, task: rb.Task) -> rb.Proposal:
        return Ascent().run(task)
