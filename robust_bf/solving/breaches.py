"""What a design fails to keep, in words."""

import numpy as np

from robust_bf.arrays import Complex, Real
from robust_bf.interfaces import designs
from robust_bf.interfaces.extension import Extension
from robust_bf.model.fitted_hardware import digital_part
from robust_bf.model.problem import Problem
from robust_bf.model.report import Details, Report
from robust_bf.solving.guarantees import ROUNDING, Guarantee, all_sent

__all__ = ["ROUNDING", "broken_limits", "shortfalls"]

# The share of the amplitude by which beams that were computed from an analog matrix may leave its range.
_RANGE_ROUNDING = 1e-7


def shortfalls(problem: Problem, rates: Real, rounding: float = 0.0) -> tuple[str, ...]:
    """A sentence for each user under its minimum rate."""
    if problem.min_rates is None:
        return ()
    return tuple(
        f"User {user} is guaranteed {rates[user]:.6g}, below its minimum rate {problem.min_rates[user]:.6g}."
        for user in np.flatnonzero(rates < problem.min_rates * (1 - rounding))
    )


def broken_limits(problem: Problem, design: Guarantee | Report, rounding: float = 0.0) -> tuple[str, ...]:
    """A sentence for each limit on what is sent or received that is broken by more than the share `rounding`."""
    placed, power, sent = problem.placed, problem.placed.power, all_sent(design)
    negligible = rounding**2 * power.total  # what factoring a covariance leaves where it was zero
    found = []
    if not power.only_total:
        off = power.most_by_antenna() == 0
        if designs.total_power(sent[off]) > negligible:
            found.append("The design exceeds a power limit: it sends from an antenna that is off.")
        if designs.total_power(_off_its_transmitters(problem, design)) > negligible:
            found.append(
                "The design breaks the network: a user's beam is not zero on a transmitter that does not serve it."
            )
        sent = sent * ~off[:, None]
    if (load := power.load(sent)) > 1 + rounding:
        found.append(f"The design exceeds a power limit: it takes {load:.6g} times what is allowed.")
    for index, limit in enumerate(placed.limits):
        received = design.received[index]
        if received < limit.level * (1 - rounding) if limit.at_least else received > limit.level * (1 + rounding):
            side = "below" if limit.at_least else "above"
            found.append(f"Limit {index} is broken: it may receive {received:.6g}, {side} its level {limit.level:.6g}.")
    if placed.extension is not None and design.details is not None:
        found += _unsendable(placed.extension, design.details, max(rounding, _RANGE_ROUNDING))
    return tuple(found)


def _off_its_transmitters(problem: Problem, design: Guarantee | Report) -> Complex:
    power, details = problem.placed.power, design.details
    if details is None or power.support is None:
        return design.streams - power.confined(design.streams)
    table = problem.placed.tables[details.variant]
    return np.asarray(details.sent * ~table.support(power.support).repeat(details.sent.shape[2] // table.streams, 1))


def _unsendable(extension: Extension, details: Details, rounding: float) -> list[str]:
    sent, found = details.sent, []
    negligible = rounding**2 * designs.total_power(sent)
    if designs.total_power(sent - extension.in_subbands(sent)) > negligible:
        found.append(f"The design breaks subband={extension.subband}: neighbours in a subband have different beams.")
    analog = (
        None if extension.hardware is None or details.settings is None else extension.hardware.analog(details.settings)
    )
    if analog is not None and designs.total_power(sent - analog @ digital_part(analog, sent)) > negligible:
        found.append("The hardware cannot send the design: its beams are not the analog matrix times a precoder.")
    return found
