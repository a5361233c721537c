"""What a design guarantees, exactly. Every number in a Report or Solution comes from here."""

from typing import NamedTuple

import numpy as np

from robust_bf import threads
from robust_bf.arrays import Complex, Real
from robust_bf.interfaces import designs
from robust_bf.interfaces.composition import Rated, Reception
from robust_bf.interfaces.utility import Utility
from robust_bf.interfaces.utility_checks import WatchedUtility, checked_value
from robust_bf.model.fitted_hardware import left_out
from robust_bf.model.problem import Problem
from robust_bf.model.problem_summary import in_words
from robust_bf.model.report import Details, Report

# A design that was stored in single precision passes its limits by rounding.
ROUNDING = 1e-5
# With fewer users, the eigenproblems are too small for BLAS to start threads.
_USERS_FOR_THREADS = 24
_NO_LIMITS = np.empty(0)


class Design(NamedTuple):
    """In the problem's units.

    Attributes:
        sent: (antennas, streams × rank) in the order of the problem's tables, with a first axis for any subcarriers.
        settings: the hardware's vector.
        common_rates: each user's share of the shared streams. None takes the best.
        notices: what was mended in it.
    """

    sent: Complex
    settings: Real | None = None
    common_rates: Real | None = None
    notices: tuple[str, ...] = ()


class Guarantee(NamedTuple):
    """The fields of a Report after its problem."""

    streams: Complex
    rates: Real
    sinr: Real
    utility: float
    worst_errors: Complex | None
    notices: tuple[str, ...]
    received: Real
    common_beam: Complex | None = None
    common_rates: Real | None = None
    details: Details | None = None


def all_sent(design: Guarantee | Report) -> Complex:
    """(antennas, any number): the columns of all streams and subcarriers."""
    return design.streams if design.details is None else designs.side_by_side(design.details.sent)


def guarantee(problem: Problem, streams: Complex, known_sinr: Real | None = None) -> Guarantee:
    """For a plain problem, whose rates are those of its decodings, with nothing to compose."""
    notices: tuple[str, ...] = ()
    placed = problem.placed
    sinr, channel = _guaranteed_sinr(problem, streams) if known_sinr is None else (known_sinr, None)
    if placed.unreachable:
        notices = _why_unreachable(problem)
        if placed.power.only_total:  # otherwise a design that breaks its limits may reach them
            sinr[list(placed.unreachable)] = 0
    rates = designs.rates_of(sinr)
    value = _utility_of(problem, rates, streams) if placed.mean is None else placed.mean.value(rates)
    received = np.array([limit.received(streams) for limit in placed.limits]) if placed.limits else _NO_LIMITS
    errors = None if channel is None else channel - problem.channel
    return Guarantee(streams, rates, sinr, value, errors, notices, received)


def judged(problem: Problem, design: Design, first: int = 0, slopes: bool = False) -> tuple[Guarantee, Rated]:
    """For any problem, under the variant of its scheme that is best for the design. On a tie it is `first`."""
    placed, sent = problem.placed, designs.by_carrier(np.ascontiguousarray(design.sent))
    extension, tables, carriers = placed.extension, placed.tables, placed.carriers
    estimate = designs.by_carrier(problem.channel)
    if extension is not None and design.settings is not None:
        extension = extension.at(design.settings)
        carriers, estimate = extension.carriers, designs.by_carrier(extension.channel)
    rank, utility = sent.shape[2] // tables[0].streams, utility_of_rates(problem, sent)
    with threads.suited_to(sent[0].size):
        options = [
            Reception(table, carriers, problem.noise, placed.receive_antennas).rated(
                sent, utility, problem.min_rates, asked=design.common_rates, rank=rank, slopes=slopes
            )
            for table in tables
        ]
    values = [_utility_of(problem, each.rates, sent) for each in options]
    variant = max(range(len(tables)), key=lambda i: (-_shortfall(problem, options[i].rates), values[i], i == first))
    rated, lead = options[variant], problem.channel.shape[:-2]

    streams, common_beam = sent.reshape(design.sent.shape), None
    if placed.splitting:
        common = problem.users * rank
        streams, common_beam = np.delete(streams, np.s_[common : common + rank], -1), streams[..., common].copy()
    received = _NO_LIMITS
    if placed.limits:
        received = (
            extension.received(sent) if extension else np.array([each.received(sent[0]) for each in placed.limits])
        )
    leaked = rated.ledger.for_users(rated.leaked.mean(axis=0)) if rated.overheard else None
    details = Details(
        variant, rated.kind, sent, rated.stream_rates, leaked, rated.weakest_by_stream, rated.shares, design.settings
    )
    sinr = np.array([each.sinr[rated.ledger.own] for each in rated.decoded]).reshape(*lead, len(rated.ledger.own))
    errors = _worst_errors(rated, estimate)
    errors = None if errors is None else errors.reshape(problem.channel.shape)
    shares = None if rated.shares is None else rated.shares.sum(axis=0)
    notices = _notices(problem, variant, design.common_rates, shares)
    found = streams, rated.rates, sinr, values[variant], errors, notices, received, common_beam, shares, details
    return Guarantee(*found), rated


def utility_of_rates(problem: Problem, sent: Complex) -> Utility:
    """A utility of the rates alone that ranks them as the problem's does, when `sent` is sent."""
    placed = problem.placed
    if placed.extension is not None and placed.extension.design_utility is not None:
        return placed.extension.design_utility.of_rates(sent)
    return placed.mean or WatchedUtility(problem.utility, np.arange(problem.users), problem.users)


def _utility_of(problem: Problem, rates: Real, sent: Complex) -> float:
    placed = problem.placed
    if placed.mean is not None:
        return placed.mean.value(rates)
    if placed.extension is not None and placed.extension.design_utility is not None:
        return placed.extension.design_utility.value(rates, sent)
    with np.errstate(divide="ignore"):
        return checked_value(problem.utility, rates)


def _shortfall(problem: Problem, rates: Real) -> float:
    return 0.0 if problem.min_rates is None else float(np.maximum(problem.min_rates - rates, 0).sum())


def _worst_errors(rated: Rated, estimate: Complex) -> Complex | None:
    """Where each user has one stream of its own, the errors that are the worst for that."""
    own = rated.ledger.own
    if not np.array_equal(rated.ledger.user_of[own], np.arange(len(rated.rates))):
        return None
    worst = [np.concatenate([each.channels[i] for i in own]) for each in rated.decoded if each.channels is not None]
    return np.array(worst) - estimate if len(worst) == len(estimate) else None


def _guaranteed_sinr(problem: Problem, streams: Complex) -> tuple[Real, Complex | None]:
    if len(problem.noise) < _USERS_FOR_THREADS:
        return problem.placed.regions.guaranteed_sinr(streams, problem.noise)
    with threads.suited_to(streams.size):
        return problem.placed.regions.guaranteed_sinr(streams, problem.noise)


def _notices(problem: Problem, variant: int, asked: Real | None, shares: Real | None) -> tuple[str, ...]:
    placed, notices = problem.placed, _why_unreachable(problem)
    if placed.extension is not None and placed.extension.hardware is not None:
        notices += left_out(problem, placed.extension.hardware, placed.regions.radius)
    if len(placed.schemes) > 1:
        notices += (
            f"The scheme is {in_words(placed.schemes[variant])}, the best of {len(placed.schemes)} for this design.",
        )
    if asked is not None and shares is not None and asked.sum() > shares.sum() * (1 + ROUNDING):
        cut = f"common_rates add up to {asked.sum():.6g}, but a served user can decode only {shares.sum():.6g}."
        notices += (f"{cut} They are cut to that.",)
    if (
        placed.regions.outage is not None
        and len(placed.tables[variant].decodings) * len(placed.carriers) > problem.users
    ):
        notices += (
            "The outage probability holds for each decoding of a stream, on each subcarrier. A rate that rests on n "
            "decodings, as on 2 with rate splitting, is missed with at most n times that probability.",
        )
    return notices


def _why_unreachable(problem: Problem) -> tuple[str, ...]:
    where = "" if problem.placed.power.only_total else " on the antennas that are on and serve it"
    return tuple(
        f"User {user} gets rate 0: its error set contains the zero channel{where}, so nothing can be guaranteed."
        for user in problem.placed.unreachable
    )
