"""What a climb maximises, as a chain: point → beams and channel → terms → messages → users → goal, less constraints."""

import functools
from typing import NamedTuple

import numpy as np

from robust_bf.arrays import Mask, Real
from robust_bf_plugins.algorithms.ascent.tables import settings
from robust_bf_plugins.algorithms.ascent.tables.constraints import Constraints, sent_limits
from robust_bf_plugins.algorithms.ascent.tables.cores import Link
from robust_bf_plugins.algorithms.ascent.tables.designs import Designs
from robust_bf_plugins.algorithms.ascent.tables.goal import Goal
from robust_bf_plugins.algorithms.ascent.tables.kernels.messages import RATE, WORTH, term_weights, user_rates
from robust_bf_plugins.algorithms.ascent.tables.kernels.terms import VALUE
from robust_bf_plugins.algorithms.ascent.tables.layout import Layout
from robust_bf_plugins.algorithms.ascent.tables.reception import Reception
from robust_bf_plugins.algorithms.ascent.tables.settings import Stage
from robust_bf_plugins.algorithms.ascent.tables.transmission import Transmission


class Prices(NamedTuple):
    """The merit's slopes by the rates, by the limits' terms (bands, terms) and, negated, by each antenna's power.

    In the merit's place, they make the bands independent of each other.
    """

    rates: Real
    limits: Real
    antennas: Real


class Merit:
    """For a batch of designs, each of which is a climb. With `prices`, each of their bands is one.

    `evaluate` reads the transmission's points, and fills its merits and gradients, for the climbs that are `active`.
    """

    def __init__(
        self, layout: Layout, goal: Goal, designs: Designs, stage: Stage, prices: Prices | None = None
    ) -> None:
        self.layout, self.goal, self.stage, self._designs, self._prices = layout, goal, stage, designs, prices
        terms, users, self.bands = layout.terms, len(goal.counted), 1 if prices else layout.bands
        climbs, (loads, total_is_implied) = len(designs) * layout.bands // self.bands, sent_limits(layout)
        has_limits, self.active = len(loads) + len(terms.limits) > 0, np.ones(climbs, bool)
        unused = settings.LEAST_SHARE * (goal.saves_power or has_limits)
        self.reception = reception = Reception(layout, designs, stage)
        self.transmission = sent = Transmission(
            *(layout, designs, reception, self.active),
            None if total_is_implied or goal.least_power or prices else unused,
            (1.0, 0.0) if prices or goal.cost is None else goal.cost,
        )
        self._found, self._weights = (
            _by_climb(reception.slate.found, climbs),
            _by_climb(reception.slate.weights, climbs),
        )
        binds, slopes = _by_climb(reception.slate.binds, climbs), np.zeros(self._weights.shape)
        self._choices = designs.recall("choices", (layout.bands, 2, len(layout.table))).reshape(
            climbs, self.bands, 2, -1
        )
        if not self._choices.any():
            self._choices[:, :, 0, : terms.rated] = terms.even_choices(binds)
        counted = max(int(np.count_nonzero(goal.weights)), 1)
        self._levels = designs.recall("levels", (2, users), (goal.weights > 0) / counted)
        self._messages, self.streams = (
            np.zeros((climbs, self.bands, len(terms.spans))),
            np.zeros((climbs, 3, terms.streams)),
        )
        self.credits, (self._losses, self._zeros) = terms.credits + np.zeros((climbs, 1, 1)), np.zeros((2, climbs))
        self.level_penalty = stage.penalty * settings.LEVEL_PENALTY / counted
        self.rates, self.by_rates = np.zeros((2, climbs, users))

        self.constraints, self._of_goal = None, (sent.values, self.by_rates, sent.direct)
        if (has_limits or goal.has_targets) and not prices:
            self.constraints = Constraints(layout, goal, designs, loads, stage.aim)
            self._of_goal = np.zeros(climbs), np.zeros((climbs, users)), np.zeros(sent.direct.shape, np.complex128)
        self.has_multipliers = bool(self.constraints or goal.is_max_min or terms.has_choices)
        share, between = 1 / (layout.per_band if prices else layout.subcarriers), (self.streams, self.credits)
        self._chain: list[Link] = [
            *sent.forward,
            *reception.forward,
            functools.partial(
                user_rates,
                *(
                    self.active,
                    self._found,
                    binds,
                    self._choices,
                    sent.roots,
                    slopes,
                    self._messages,
                    *between,
                    self.rates,
                ),
                *(
                    terms.members,
                    terms.spans,
                    terms.sharers,
                    share,
                    stage.penalty,
                    stage.smoothing * settings.SECRECY_SOFTNESS,
                ),
            ),
            functools.partial(self._priced, prices)
            if prices
            else goal.link(self.active, self.rates, sent.beams, self._of_goal, self._levels, self.level_penalty),
            *([functools.partial(self._constrained, self.constraints)] if self.constraints else []),
            functools.partial(
                term_weights,
                *(self.active, self.by_rates, self._found, slopes, sent.roots, *between, self._weights, sent.by_roots),
                *(self._losses, terms.stream_of, terms.sharers, share),
            ),
            *reception.backward,
            *sent.backward,
        ]

        self.calls, self.evaluations = 0, 0

    def evaluate(self) -> None:
        self.calls, self.evaluations = self.calls + 1, self.evaluations + int(np.count_nonzero(self.active))
        for link in self._chain:
            link()

    def _constrained(self, constraints: Constraints) -> None:
        sent, (values, self.by_rates[:], direct) = self.transmission, self._of_goal
        found, smoothing = self._found[..., VALUE], self.stage.smoothing
        self._cost = constraints.cost(self.rates, sent.beams, found, smoothing, self.by_rates, self._weights)
        sent.values[:] = values - self._cost
        sent.direct[:] = direct - constraints.prices[:, None, :, None] * sent.beams

    def _priced(self, prices: Prices) -> None:
        """Each band's part of the linear merit, times the number of bands."""
        layout, rated, sent, climbs = self.layout, self.layout.terms.rated, self.transmission, len(self.rates)
        self.by_rates[:] = prices.rates * (layout.bands * layout.per_band / layout.subcarriers)
        self._weights.reshape(len(self._designs), layout.bands, -1)[..., rated:] = layout.bands * prices.limits
        np.multiply(-layout.bands * prices.antennas[:, None], sent.beams, out=sent.direct)
        received = np.vecdot(self._weights[:, 0, rated:], self._found[:, 0, rated:, VALUE])
        spent = np.vecdot(sent.beams.reshape(climbs, -1), sent.direct.reshape(climbs, -1)).real
        sent.values[:] = np.vecdot(self.rates, self.by_rates) + received + spent

    def prices(self) -> Prices:
        """At the one design, which was last evaluated and is taken to be stationary in the beams' common scale."""
        beams, by_beams = self.reception.arrival.beams, self.reception.arrival.by_beams
        antennas = np.zeros(beams.shape[1]) if self.constraints is None else self.constraints.prices[0]
        outward, sent = np.vdot(beams, by_beams).real, np.vecdot(beams, beams).real.sum(axis=0)
        antennas = antennas + max(outward - antennas @ sent, 1e-3 * abs(outward)) / sent.sum()
        return Prices(self.by_rates[0].copy(), self._weights[0, :, self.layout.terms.rated :].copy(), antennas)

    def assess(self) -> tuple[Real, Real, Real]:
        """What smoothing takes off the merits; by how much they pass the least of the users' rates; the violations."""
        credit, gaps, violations = self._losses, self._zeros, self._zeros
        if self.goal.is_max_min and not self._prices:
            counted = self.goal.weights > 0
            gaps = np.abs(self._of_goal[0] - np.log((self.rates[:, counted] / self.goal.weights[counted]).min(axis=1)))
        if self.constraints is not None:
            violations = self.constraints.violations()
            # Slack is credited at its multiplier, which is far too high in a climb that has not settled.
            credit = credit + np.minimum(self._cost + settings.MOST_CREDIT, 0)
        return credit, gaps, violations

    def update_multipliers(self, chosen: Mask, may_stiffen: Mask, feasibility: float) -> Mask:
        """Returns whose penalties grew."""
        np.copyto(self._choices[:, :, 0], self._choices[:, :, 1], where=chosen[:, None, None])
        if self.goal.is_max_min and not self._prices:
            np.copyto(self._levels[:, 0], self._levels[:, 1], where=chosen[:, None])
        if self.constraints is None:
            return np.zeros(len(chosen), bool)
        return self.constraints.update(chosen, may_stiffen, feasibility)

    def designs(self, **notes: np.ndarray) -> Designs:
        """Those last evaluated, with these notes for each climb. With prices, the notes have an axis for the bands."""
        given, terms = self._designs, self.layout.terms
        notes |= {"rates": self.rates, "worth": self.streams[:, WORTH], "stream_rates": self.streams[:, RATE]}
        if self._prices:
            notes = {name: note.reshape(len(given), self.layout.bands, *note.shape[1:]) for name, note in notes.items()}
        notes["messages"] = (
            self._messages.reshape(len(given), self.layout.bands, -1, terms.streams).sum(axis=2) / self.layout.per_band
        )
        shares = given.shares if self._prices else self.credits[:, terms.sharers[:, 0], terms.sharers[:, 1]]
        tuning, beams = self.transmission.tuning, self.transmission.beams.reshape(given.beams.shape)
        return Designs(beams, shares, given.settings if tuning is None else tuning.settings, given.notes | notes)


def _by_climb(array: np.ndarray, climbs: int) -> np.ndarray:
    return array.reshape(climbs, -1, *array.shape[1:])
