"""The weighted MMSE algorithm of Shi, Razaviyayn, Luo and He (2011). docs/cone-methods.md has its steps.

Beams here are (subbands, dimension, streams). `receivers` holds the users' step, and `transmitter` and `network` the
beams' step under one power limit and under several.
"""

from typing import ClassVar

import attrs
import numpy as np

import robust_bf as rb
from robust_bf.arrays import Complex, Real
from robust_bf_plugins.algorithms.linear import RADIO_FEATURES, maximum_ratio, regularised_zero_forcing
from robust_bf_plugins.algorithms.receiver_rows import as_design, stream_rows
from robust_bf_plugins.algorithms.transmitters import pooled_limits, support_of
from robust_bf_plugins.algorithms.wmmse.network import NetworkStep
from robust_bf_plugins.algorithms.wmmse.receivers import Receivers
from robust_bf_plugins.algorithms.wmmse.transmitter import least_mse_beams
from robust_bf_plugins.options import count, positive, switch

# Each iteration holds rows² amplitudes, 1 GiB at the most, and decomposes a matrix of the lesser order.
_MOST_ROWS = 8192
_MOST_ORDER = 1024
# In a network it solves a system for each stream, on that stream's dimensions: 256 MiB for each copy of them.
_MOST_ENTRIES = 1 << 24


@attrs.frozen(kw_only=True)
class Wmmse(rb.Algorithm):
    """Maximises the weighted sum rate of the estimate taken as exact, whatever the utility.

    Args:
        extrapolate: carry on along the last move before each iteration, where that gains. None does so except
            for single antennas, one transmitter and no subcarriers, where the paper's iterates converge quickly.
    """

    handles: ClassVar = RADIO_FEATURES
    trusts_estimate: ClassVar[bool] = True
    works_in_span: ClassVar[bool] = True

    tolerance: float = positive(1e-6)
    max_iterations: int = count(1000)
    extrapolate: bool | None = switch(None)

    def decline(self, task: rb.Task) -> str | None:
        rows, carriers = task.users * max(task.receive_antennas), len(task.carriers)
        if carriers * rows**2 > _MOST_ROWS**2 or min(rows, task.dimension) > _MOST_ORDER:
            return (
                f"it takes at most {_MOST_ROWS:,} for users × receive antennas × √subcarriers, and {_MOST_ORDER:,} for "
                "the lesser of the channel's rows and antennas."
            )
        if task.power.transmitter is not None:
            width = int(support_of(task).sum(axis=0).max())
            if carriers * rows * width * max(width, rows, len(task.power.transmitter)) > _MOST_ENTRIES:
                return (
                    f"{carriers * rows} beams of up to {width} dimensions pass its limit of {_MOST_ENTRIES:,} entries."
                )
        return None

    def run(self, task: rb.Task) -> rb.Proposal:
        """The best run from the caller's start and the two usual ones, which often end at different local optima."""
        receivers, rows = Receivers(task), stream_rows(task)
        starts = [np.array([form(task, each) for each in rows]) for form in (regularised_zero_forcing, maximum_ratio)]
        if task.start is not None and (given := task.confined(task.start)).any():
            starts.append(given[None] if task.subcarriers is None else given[:: task.subband])
        runs = [self._iterate(task, receivers, start) for start in starts]
        beams, path = max(runs, key=lambda run: float(receivers.weights @ run[1][-1]))
        status = rb.Status.ITERATION_LIMIT if len(path) == self.max_iterations else rb.Status.CONVERGED
        design, history = as_design(task, receivers.decoupled(beams)), task.utilities(np.array(path))
        return rb.Proposal(design, status, iterations=len(path), history=history)

    def _iterate(self, task: rb.Task, receivers: Receivers, beams: Complex) -> tuple[Complex, list[Real]]:
        """The final beams, and the rates at each iteration."""
        in_network = None if task.power.transmitter is None else NetworkStep(task, receivers.widths)
        is_slow = not task.features.isdisjoint({rb.Feature.NETWORK, rb.Feature.RECEIVERS, rb.Feature.SUBCARRIERS})
        extrapolates = is_slow if self.extrapolate is None else self.extrapolate
        limits = pooled_limits(task)

        def at_full_power(beams: Complex) -> Complex:
            return np.asarray(beams / np.sqrt((limits @ (receivers.widths @ np.vecdot(beams, beams).real)).max()))

        previous = beams = at_full_power(beams)
        path: list[Real] = []
        reached, streak = -np.inf, 0
        for _ in range(self.max_iterations):
            heard = receivers.hear(beams)
            last, reached = reached, heard.value
            if reached < last:  # only the transmit step's own rounding can lose anything
                return previous, path
            path.append(heard.rates)
            if reached - last <= self.tolerance * min(1.0, reached):
                break
            if extrapolates:  # Nesterov's momentum, which starts afresh wherever it loses
                ahead = receivers.hear(at_full_power(beams + streak / (streak + 3) * (beams - previous)))
                heard, streak = (ahead, streak + 1) if ahead.value >= reached else (heard, 1)
            previous = beams
            if in_network is None:
                beams = least_mse_beams(heard.rows, heard.targets, receivers.widths)
            else:
                beams = in_network(heard, min(reached - last, reached))
        return beams, path
