"""The default algorithm."""

from typing import ClassVar

import attrs

import robust_bf as rb
from robust_bf_plugins.algorithms.ascent import Ascent
from robust_bf_plugins.algorithms.bisection import Bisection

_ASCENT = Ascent()
_BISECTION = Bisection(incumbent=_ASCENT, quick=True)


@attrs.frozen
class Auto(rb.Algorithm):
    """bisection for max-min and least power, where it takes the problem; otherwise ascent."""

    handles: ClassVar = Ascent.handles
    works_in_span: ClassVar[bool] = True

    def delegate(self, task: rb.Task) -> rb.Algorithm:
        takes_it = _BISECTION.decline(task) is None and task.features <= Bisection.handles
        return _BISECTION if takes_it else _ASCENT

    def run(self, task: rb.Task) -> rb.Proposal:
        return self.delegate(task).run(task)

    def minimize_power(self, task: rb.Task) -> rb.Proposal:
        return self.delegate(task).minimize_power(task)
