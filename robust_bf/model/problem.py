"""A beamforming problem, in the user's own units."""

import operator
from typing import Any

import attrs
import numpy as np

from robust_bf import defaults
from robust_bf.arrays import one_each
from robust_bf.errors import InputError
from robust_bf.interfaces.composition import most_general
from robust_bf.interfaces.features import Feature, features_in
from robust_bf.interfaces.regions import Regions
from robust_bf.model.error_regions import NoError
from robust_bf.model.placement import Placement, place
from robust_bf.model.problem_summary import describe_problem
from robust_bf.model.statement import ARGUMENTS, Statement
from robust_bf.slips import ERROR_SLIPS, advising, unknown_keyword

PLAIN, RATE_SPLITTING = defaults.SCHEME, defaults.SPLITTING

_ONE_EACH = {name: argument.each for name, argument in ARGUMENTS.items() if argument.each is not None}
_FIELDS = (*ARGUMENTS, "placed")
_values_of = operator.attrgetter(*_FIELDS)
_SLIPS = {
    **ERROR_SLIPS,
    "variance": 'Write uncertainty="gaussian:variance={value}", or outage or average in place of gaussian.',
    "weights": 'Write utility=rb.utility("sum-rate", weights={value}).',
    "receive_antennas": "Write receivers=rb.Receivers(antennas={value}).",
    "streams": "Write receivers=rb.Receivers(antennas=…, streams={value}).",
    "groups": 'Write scheme=rb.scheme("multicast", groups={value}).',
    "clusters": 'Write scheme=rb.scheme("noma", clusters={value}).',
    "snr": 'Give power and noise, as in power="10dB", noise=1.',
    "algorithm": "Write rb.solve(problem, {value!r}).",
    "settings": "Write rb.solve(problem, settings=…) or rb.evaluate(problem, beams, settings=…).",
}


@attrs.frozen(eq=False, repr=False, getstate_setstate=False)
class Problem(Statement):
    """Serve the users of `y = (channel + error) @ x + noise` as well as `utility` can be guaranteed.

    Args:
        channel: the estimate, (users, antennas). With `receivers` it has a row for each receive antenna, and with
            `subcarriers` a first axis for those.
        power: the limit on the total power, linear or as in "10dB". It may be left out where `antenna_power` or
            `network` is given.
        noise: the noise power in the same unit, one value or (users,). It is that of one antenna on one subcarrier.
        uncertainty: an error model or its name, or a list with one for each subcarrier. None is no error.
        utility: what to maximise: a utility, its name, or a function of the rates. None is the sum rate.
        antenna_power: a limit for all antennas, or (antennas,). An antenna with 0 is off.
        min_rates: a rate in bit/s/Hz to guarantee to all users, or (users,).
        network: the transmitters, where there are several.
        limits: limits on the power that others receive.
        scheme: who decodes what: a scheme or its name. "plain" is one stream for each user.
        receivers: the users' antennas and streams, where they have several.
        subcarriers: how many there are. Limits hold for their sum, and a user's rate is the mean.
        subband: how many neighbouring subcarriers have the same beams.
        eavesdroppers: with any, a rate is what is left of it after the best of them.
        dedicated_streams: how many beams carry no data. They are the last columns of a design.
        hardware: what is tuned along with the beams: an instance or its name.

    Raises:
        InputError: a shape, value or component is wrong, or the SNR is above 200 dB.
        DeclinedError: it combines features that have no exact rates together.
    """

    placed: Placement = attrs.field(init=False, repr=False)
    """For the core's own use."""

    def __attrs_post_init__(self) -> None:
        shape = self.channel.shape
        if len(shape) != 2 or self.subcarriers is not None or self.subband > 1:
            _require_axes(self)
        users = shape[-2] if self.receivers is None else len(self.receivers.counts(shape)[0])
        for name, thing in _ONE_EACH.items():
            if (values := getattr(self, name)) is not None:
                object.__setattr__(self, name, one_each(name, values, users if thing == "user" else shape[-1], thing))
        object.__setattr__(self, "placed", place(self))

    @property
    def splitting(self) -> bool:
        """Whether the scheme is rate splitting."""
        return self.placed.splitting

    @property
    def features(self) -> frozenset[Feature]:
        """What it has beyond one sphere of errors for each user and a total power limit."""
        placed = self.placed
        found = features_in(
            most_general(placed.carriers), placed.power, placed.limits, self.min_rates, placed.splitting
        )
        return found if placed.extension is None else found | placed.extension.features

    def replace(self, **changes: Any) -> "Problem":
        """The problem with some of its arguments changed, and all others kept.

        Raises:
            InputError: as for a new problem.
        """
        for name in changes.keys() - ARGUMENTS.keys():
            raise unknown_keyword("Problem", name, changes[name], ARGUMENTS, _SLIPS)
        kept = {name: getattr(self, name) for name in ARGUMENTS}
        for name in _ONE_EACH:  # one value for all goes on serving all, however many they become
            if kept[name] is not None and (kept[name] == kept[name][0]).all():
                kept[name] = kept[name][0]
        return Problem(**kept | changes)

    def __repr__(self) -> str:
        return describe_problem(self)


Problem.__init__ = advising("Problem", _SLIPS)(Problem.__init__)  # type: ignore[method-assign]


def _require_axes(problem: Statement) -> None:
    shape, subcarriers = problem.channel.shape, problem.subcarriers
    if subcarriers is None and len(shape) == 2:
        raise InputError(
            f"subband is {problem.subband}, but the problem has no subcarriers. Give subcarriers too, or drop it."
        )
    if len(shape) != 3 or shape[0] != subcarriers:
        axes = "users, antennas" if problem.receivers is None else "all users' receive antennas, antennas"
        wanted = axes if subcarriers is None else f"{subcarriers} subcarriers, {axes}"
        raise InputError(f"channel has shape {shape}, but must be ({wanted}). {_mend_for_axes(problem)}.")


def _mend_for_axes(problem: Statement) -> str:
    shape, subcarriers = problem.channel.shape, problem.subcarriers
    with_receivers = "" if problem.receivers or len(shape) < 2 else f" with receivers=rb.Receivers({shape[-2]})"
    if subcarriers is None:
        if len(shape) < 2:
            return "For one user, pass channel[None]"
        samples = (
            "Make one Problem for each sample, as in rb.solve_many([rb.Problem(each, …) for each in channel]). "
            f"If the first axis is subcarriers, add subcarriers={shape[0]}"
        )
        blocks = f"For (users, receive antennas, antennas), give channel.reshape(-1, {shape[-1]}){with_receivers}"
        return f"{samples}. {blocks}" if problem.receivers is None else f"{blocks}. Or else: {samples}"
    if len(shape) < 3:
        return "Pass channel[None]" if subcarriers == 1 and len(shape) == 2 else "Give a channel for each subcarrier"
    if shape[0] == subcarriers:
        return (
            "For (subcarriers, users, receive antennas, antennas), give "
            f"channel.reshape({subcarriers}, -1, {shape[-1]}){with_receivers}"
        )
    if subcarriers not in shape:
        return f"Write subcarriers={shape[0]}"
    moved = f"np.moveaxis(channel, {shape.index(subcarriers)}, 0)"
    return f"Put the subcarriers first, with {moved}, or write subcarriers={shape[0]}"


def restated(problem: Problem, **changes: Any) -> Problem:
    """The problem with fields that the caller has kept consistent. Placing it anew takes as long as a baseline does."""
    copy = object.__new__(Problem)
    for name, value in (*zip(_FIELDS, _values_of(problem), strict=True), *changes.items()):
        object.__setattr__(copy, name, value)
    return copy


def without_errors(problem: Problem) -> Problem:
    """The problem with its estimates taken as exact."""
    placed, users = problem.placed, problem.users
    if placed.extension is None:
        placed = placed.around(Regions(problem.channel.copy(), np.zeros(users), np.arange(users)))
    else:
        placed = placed.with_extension(placed.extension.without_errors())
    return restated(problem, uncertainty=NoError(), placed=placed)
