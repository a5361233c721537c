"""The slopes of the rates by the estimate, on which the errors' size and the hardware's channel may depend too."""

import attrs
import numpy as np

from robust_bf.arrays import Complex, Real
from robust_bf.interfaces import designs
from robust_bf.interfaces.decoding import decode
from robust_bf.interfaces.ledger import ledger_of
from robust_bf.interfaces.regions import Regions
from robust_bf.model.by_subcarrier import on_each_carrier
from robust_bf.model.extending import block_norms
from robust_bf.model.fading import rayleigh
from robust_bf.model.problem import Problem
from robust_bf.solving.guarantees import Design, judged

# Central differences step by this share of a user's channel.
_STEP = 1e-6
_ROUNDING = 1e-9


def slopes_by_channel(problem: Problem, design: Design, weights: Real) -> Complex:
    """The gradient of Σ weights × rates by `problem.channel`."""
    shape, antennas = problem.channel.shape, problem.placed.receive_antennas
    channels = designs.by_carrier(problem.channel)
    norms = np.array([block_norms(rows, antennas) for rows in channels])
    growth = _growth_of_balls(problem, norms)
    if (growth is None or problem.hardware is not None) and not _moves_rigidly(problem, design, growth is None):
        return _by_differences(problem, design, weights)
    found, rated = judged(problem, design, slopes=True)
    gradient = rated.pull_back(weights)[1]
    if growth is not None and growth.any():
        table = problem.placed.tables[0 if found.details is None else found.details.variant]
        user_of, by_decoding = ledger_of(table, problem.users).user_of, rated.by_decoding(weights)[0]
        for carrier, (regions, beams) in enumerate(
            zip(_regions(problem, design), designs.by_carrier(design.sent), strict=True)
        ):
            wider, narrower = (
                decode(
                    attrs.evolve(regions, radius=regions.radius + step.repeat(antennas)),
                    beams,
                    problem.noise,
                    table.decodings,
                    antennas,
                ).rates
                for step in (growth[carrier], -growth[carrier])
            )
            by_log_norm = np.bincount(user_of, by_decoding[carrier] * (wider - narrower), problem.users) / (2 * _STEP)
            outward = by_log_norm / np.where(norms[carrier] > 0, norms[carrier], 1) ** 2
            gradient[carrier] += outward.repeat(antennas)[:, None] * channels[carrier]
    return gradient.reshape(shape)


def _growth_of_balls(problem: Problem, norms: Real) -> Real | None:
    """(carriers, users): what each radius gains if its channel grows by a step. None unless the errors say."""
    growth = []
    for errors, lengths in zip(
        on_each_carrier(problem.uncertainty, problem.subcarriers, problem.users), norms, strict=True
    ):
        larger, smaller = (errors.block_radius(lengths * (1 + step)) for step in (_STEP, -_STEP))
        if larger is None or smaller is None:
            return None
        growth.append(np.broadcast_to((larger - smaller) / 2, lengths.shape))
    return np.array(growth)


def _regions(problem: Problem, design: Design) -> list[Regions]:
    extension = problem.placed.extension
    carriers = (
        problem.placed.carriers
        if extension is None or design.settings is None
        else extension.at(design.settings).carriers
    )
    return [each.regions for each in carriers]


def _moves_rigidly(problem: Problem, design: Design, with_sizes: bool) -> bool:
    """Whether a change of the estimate only shifts the channels that users may have, by just that change."""
    unit = np.abs(problem.channel).max() or 1.0
    shift = 1e-3 * unit * designs.by_carrier(rayleigh(0, 0, 1, problem.channel.size).reshape(problem.channel.shape))
    moved = problem.replace(channel=problem.channel + shift.reshape(problem.channel.shape))
    for before, after, rows in zip(_regions(problem, design), _regions(moved, design), shift, strict=True):
        if not np.allclose(after.centres - rows[after.owner], before.centres, _ROUNDING, _ROUNDING * unit):
            return False
        sizes = ("radius", "dense_axes", "scales", "link_radius") if with_sizes else ()
        if not all(np.array_equal(getattr(before, name), getattr(after, name)) for name in sizes):
            return False
    return True


def _by_differences(problem: Problem, design: Design, weights: Real) -> Complex:
    """For plugins that depend on the estimate in ways of their own. It takes four evaluations an entry."""
    channel, gradient = problem.channel, np.zeros_like(problem.channel)
    lengths = np.linalg.norm(channel, axis=-1)
    for index in np.ndindex(channel.shape):
        for unit in (1, 1j):
            change = np.zeros_like(channel)
            change[index] = unit * _STEP * (lengths[index[:-1]] or lengths.max() or 1.0)
            higher, lower = (
                judged(problem.replace(channel=channel + each), design)[0].rates for each in (change, -change)
            )
            gradient[index] += unit * weights @ (higher - lower) / (2 * abs(change[index]))
    return gradient
