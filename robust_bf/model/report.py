"""What a design guarantees."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from robust_bf.arrays import Complex, Integer, ReadOnlyArrays, Real, lock
from robust_bf.interfaces import designs
from robust_bf.interfaces.decoding import RateKind
from robust_bf.interfaces.known_channels import Promise
from robust_bf.interfaces.ledger import ledger_of
from robust_bf.interfaces.placed_hardware import DIGITAL
from robust_bf.interfaces.scheme import Scheme, Table
from robust_bf.model.fitted_hardware import digital_part
from robust_bf.model.problem import Problem
from robust_bf.model.summary import Summary
from robust_bf.model.true_channels import true_rows
from robust_bf.registry import components

DESIGN_PARTS = {"beams": 2, "covariances": 3, "common_beam": 1, "common_rates": 1, "settings": 0}
"""The parts of a design, as keywords of `evaluate` and attributes of a Report, with their axes on one carrier."""
PARTS_BY_SUBCARRIER = ("beams", "common_beam")
"""Those that have one more axis, the first, where there are subcarriers."""


@attrs.frozen(eq=False, getstate_setstate=False)
class Details(ReadOnlyArrays):
    """What a report holds beyond a plain problem's.

    Attributes:
        variant: which of the problem's tables the design is for.
        sent: (carriers, antennas, streams × rank), in the table's order.
        weakest: (carriers, streams), the decoding that holds each credited stream to its rate.
        shares: (shared streams, users).
        settings: the hardware's vector.
    """

    variant: int
    kind: RateKind
    sent: Complex
    stream_rates: Real
    leaked_rates: Real | None
    weakest: Integer
    shares: Real | None
    settings: Real | None

    def __attrs_post_init__(self) -> None:
        lock(self.stream_rates, self.leaked_rates)


@attrs.frozen(eq=False, repr=False, slots=False, getstate_setstate=False)
class Report(ReadOnlyArrays):
    """What a design guarantees, exactly. Its arrays are read-only, and it prints as a table.

    With subcarriers, rates are means over them, and `beams`, `common_beam`, `sinr` and `worst_errors` have a first
    axis for them.

    Attributes:
        rates: (users,) in bit/s/Hz. They include `common_rates`.
        sinr: the guaranteed SINR of each user's own stream, linear: (users,), or one for each stream of receivers.
        utility: that of `rates`.
        worst_errors: like the channel. Added to it, they produce `sinr`. None where no one error does.
        notices: what the caller should know, in words, such as a user who cannot be served.
        received: (limits,), each limit's worst case, in the units of its level.
        common_beam: (antennas,) with rate splitting, otherwise None.
        common_rates: (users,) where streams are shared, as in rate splitting: each user's share. Otherwise None.
    """

    problem: Problem
    streams: Complex
    rates: Real
    sinr: Real
    utility: float
    worst_errors: Complex | None
    notices: tuple[str, ...]
    received: Real
    common_beam: Complex | None
    common_rates: Real | None
    details: Details | None
    """For the core's own use."""

    def __attrs_post_init__(self) -> None:
        lock(self.streams, self.rates, self.sinr, self.worst_errors, self.received, self.common_beam, self.common_rates)

    @property
    def beams(self) -> Complex | None:
        """(antennas, streams) but for the common beam of rate splitting. None where the design is above rank one."""
        if self.details is None:
            return self.streams if self.streams.shape[1] == self.problem.users else None
        return self.streams if self.details.sent.shape[2] == self.table.streams else None

    @property
    def covariances(self) -> Complex:
        """(users, antennas, antennas) of each user's own streams, summed over any subcarriers. Built on each call."""
        if self.details is None:
            return designs.covariances_of(self.streams, self.problem.users)
        columns = (designs.side_by_side(self.details.sent[:, :, own]) for own in self._own_columns(self.details))
        return np.array([each @ each.conj().T for each in columns])

    @property
    def design(self) -> dict[str, Any]:
        """The design's parts, such that `rb.evaluate(problem, **design)` judges it again."""
        unneeded = "beams" if self.beams is None else "covariances"
        parts = {name: getattr(self, name) for name in DESIGN_PARTS if name != unneeded}
        return {name: part for name, part in parts.items() if part is not None}

    @property
    def kind(self) -> str:
        """What the rates promise: "exact worst case", "guarantee", "quantile" or "average"."""
        if self.details is not None:
            return self.details.kind.value
        return (RateKind.WORST_CASE if self.problem.placed.regions.outage is None else RateKind.QUANTILE).value

    @property
    def scheme(self) -> Scheme:
        """The problem's scheme, with any choice that it left open made."""
        schemes = self.problem.placed.schemes
        if not schemes:
            return components.scheme(self.problem.scheme)
        return schemes[0 if self.details is None else self.details.variant]

    @property
    def table(self) -> Table:
        """Who decodes which stream, and whose rate it is."""
        return self.problem.placed.tables[0 if self.details is None else self.details.variant]

    @property
    def stream_rates(self) -> Real:
        """The rate of each stream of `table`. It is 0 for those that carry no data."""
        return self.rates if self.details is None else self.details.stream_rates

    @property
    def leaked_rates(self) -> Real | None:
        """(users,): the most that an eavesdropper could get of each user's stream. None where there is none."""
        return None if self.details is None else self.details.leaked_rates

    @property
    def settings(self) -> dict[str, NDArray[Any]] | None:
        """The hardware's settings by name, and behind an analog matrix, the precoder "digital". None without any."""
        extension, vector = self.problem.placed.extension, None if self.details is None else self.details.settings
        if extension is None or extension.hardware is None or vector is None:
            return None
        shown = extension.hardware.shown(vector)
        if (analog := extension.hardware.analog(vector)) is not None:
            shown[DIGITAL] = digital_part(analog, self._sent().reshape(*self.streams.shape[:-1], -1))
        lock(*shown.values())
        return shown

    @property
    def nominal_rates(self) -> Real:
        """The rates if the estimate has no error."""
        return self.rates_on(self.problem.channel)

    @property
    def user_powers(self) -> Real:
        """(users,): the power of each user's own streams. A stream for several users counts for each."""
        if self.details is None:
            return np.asarray((np.abs(designs.factors_of(self.streams, self.problem.users)) ** 2).sum(axis=(1, 2)))
        return np.asarray(self._own_columns(self.details) @ (np.abs(self.details.sent) ** 2).sum(axis=(0, 1)))

    @property
    def antenna_powers(self) -> Real:
        """(antennas,): the power that each sends."""
        return designs.antenna_powers(designs.side_by_side(self._sent()))

    @property
    def transmitter_powers(self) -> Real:
        """(transmitters,): the power that each sends. Without a network there is one."""
        return self.problem.placed.power.by_transmitter(self.antenna_powers)

    @property
    def power(self) -> float:
        """The total power sent."""
        return float(self.antenna_powers.sum())

    def rates_on(self, channels: ArrayLike, eavesdroppers: ArrayLike | None = None) -> Real:
        """The design's rates (..., users) on exactly known `channels`, each in the shape of the problem's.

        Receivers combine their antennas for the best SINR, and hardware acts on the channels at its `settings`. A user
        who cannot decode a shared stream there has no share, and hears it as noise.

        Args:
            eavesdroppers: their channels, (..., eavesdroppers, antennas) with any axis for subcarriers before those.
                None takes their estimates.

        Raises:
            InputError: a shape does not fit.
        """
        settings = None if self.details is None else self.details.settings
        return self.rates_on_rows(true_rows(self.problem, channels, eavesdroppers, settings))

    def rates_on_rows(self, rows: Complex) -> Real:
        """For the core's own use: `rates_on` for rows as `true_rows` gives them."""
        problem, details = self.problem, self.details
        if details is None:
            signal, interference = designs.powers_at(rows[..., 0, :, :], self.streams)
            return designs.rates_of(signal / (interference + problem.noise))
        promise = Promise(self.table, details.sent, problem.noise, problem.placed.receive_antennas, details.shares)
        return (
            promise.contributions(rows, details.weakest)
            if details.kind is RateKind.AVERAGE
            else promise.delivered(rows)
        )

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()

    def _sent(self) -> Complex:
        return self.streams if self.details is None else self.details.sent

    def _own_columns(self, details: Details) -> NDArray[np.bool_]:
        """(users, columns of what is sent)."""
        ledger = ledger_of(self.table, self.problem.users)
        own = ledger.credited & np.isin(np.arange(self.table.streams), ledger.messages)
        return np.asarray(own.repeat(details.sent.shape[2] // self.table.streams, axis=1))

    def _heading(self) -> str:
        return "Report"

    def _summary(self) -> Summary:
        promised = "average rate" if self.kind == RateKind.AVERAGE else "guaranteed rate"
        columns = {promised: self.rates, "rate with no error": self.nominal_rates, "power": self.user_powers}
        facts = [f"Utility {self.utility:.6g}; total power {self.power:.6g}; rates in bit/s/Hz ({self.kind})"]
        if self.common_rates is not None:
            columns["share of the common rate"] = self.common_rates
        if self.leaked_rates is not None:
            columns["leaked rate"] = self.leaked_rates
        if self.common_beam is not None:
            facts.append(f"The common beam has power {designs.total_power(self.common_beam):.6g}")
        if count := self.problem.dedicated_streams:
            facts.append(f"The dedicated streams have power {designs.total_power(self.streams[..., -count:]):.6g}")
        if self.problem.network is not None:
            facts.append(f"Transmitter powers {np.array2string(self.transmitter_powers, precision=4, threshold=8)}")
        for index, (limit, received) in enumerate(zip(self.problem.placed.limits, self.received, strict=True)):
            side = "least" if limit.at_least else "most"
            facts.append(f"Limit {index} receives at {side} {received:.6g}; its level is {limit.level:.6g}")
        return Summary(self._heading(), columns, [*facts, *(f"Notice: {notice}" for notice in self.notices)])
