"""Starting beams for any table: each stream towards those who decode it, and away from those whom it disturbs."""

import numpy as np

from robust_bf.arrays import Complex, Mask, Real
from robust_bf_plugins.algorithms.ascent.tables import settings
from robust_bf_plugins.algorithms.ascent.tables.cores import over_slices
from robust_bf_plugins.algorithms.ascent.tables.designs import Designs, powers_of
from robust_bf_plugins.algorithms.ascent.tables.kernels.combiners import adapt_combiners
from robust_bf_plugins.algorithms.ascent.tables.kernels.directions import aim_beams
from robust_bf_plugins.algorithms.ascent.tables.kernels.terms import LEAST_POWER, ROW, STREAM
from robust_bf_plugins.algorithms.ascent.tables.layout import Layout
from robust_bf_plugins.algorithms.ascent.tables.metric import inverter


def aimed(
    layout: Layout,
    guess: Designs,
    powers: Real,
    attention: Real,
    spread: Real,
    rng: np.random.Generator,
    *,
    gently: bool = False,
) -> Designs:
    """`guess` with new beams, which keep the phases and combiners that its own beams have at the receivers.

    powers, attention: (designs, bands, streams): each stream's power, and how much the others avoid its decodings.
    spread: (designs,): how far at random the combiners of new streams lie from the singular vectors.
    gently: whether the beams that `guess` has keep their directions too.
    """
    terms, count = layout.terms, layout.terms.decodings
    is_idle = np.broadcast_to(~terms.carries_data, powers.shape)
    if layout.kinds.overheard and terms.carries_data.all():  # a stream that serves nobody can still jam
        is_idle = (powers == 0) & (powers > 0).any(axis=2, keepdims=True) & layout.allowed.any(axis=0)
        is_idle &= rng.random((len(powers), 1, 1)) < settings.JAMMING_STARTS
        spare = (
            settings.DEDICATED_POWER
            * powers.max(axis=2, keepdims=True)
            / np.maximum(is_idle.sum(axis=2, keepdims=True), 1)
        )
        powers = powers + is_idle * spare
    on = powers > 0
    rows, analog = layout.rows_at(guess.settings), layout.analog_at(guess.settings)
    binds, heeded = terms.binding(on & ~is_idle, guess.sharing), np.ones((*on.shape[:2], len(layout.table)))
    heeded[..., : terms.rated] = (attention * powers / np.maximum(terms.decoders, 1))[..., terms.stream_of]
    costs = (heeded * binds)[..., None] * terms.disturbs
    prices = 1.0 + (layout.shapes is None) * (layout.radius[:, None, :] ** 2 @ costs).swapaxes(2, 3)
    beams, active = guess.beams * on[:, :, None], np.ones(on.shape[0] * on.shape[1], bool)
    inverses_at = inverter(layout, active, on, costs, costs, prices, analog)
    radius, work = layout.radius + np.zeros(binds.shape), layout.support.size * (layout.support.shape[1] + count)
    for _ in range(settings.COMBINING_ROUNDS if terms.rows_of.shape[1] > 1 else 1):
        combined = np.vecmat(_combiners(layout, rows, beams, on, spread, rng), rows[:, :, terms.rows_of])
        extra = _towards_the_rest(layout, combined, is_idle, rng)
        if analog is not None:
            combined, extra = combined @ analog, analog.conj().swapaxes(2, 3) @ extra
        beams, inverses = np.zeros(extra.shape, np.complex128), inverses_at(combined)
        if gently and analog is None:
            beams += guess.beams * on[:, :, None]
        known = (_by_slice(each) for each in (combined, radius, binds, inverses, extra, beams))
        over_slices(aim_beams, work, (active, *known), terms.stream_of[:count], layout.support)()
        beams = beams if analog is None else analog @ beams
        beams *= np.sqrt(powers / (powers_of(beams) + 1e-300))[:, :, None]
    if not terms.carries_data.all():
        kept = guess.on & ~terms.carries_data & on
        beams = np.where(kept[:, :, None], guess.beams * np.sqrt(powers / (guess.powers + 1e-300))[:, :, None], beams)
    return Designs(_fitted(layout, beams), guess.shares, guess.settings, guess.notes)


def _by_slice(array: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(array).reshape(-1, *array.shape[2:])


def _gaussians(rng: np.random.Generator, *shape: int) -> Complex:
    return rng.standard_normal((*shape, 2)).view(np.complex128)[..., 0]


def _combiners(
    layout: Layout, rows: Complex, beams: Complex, wanted: Mask, spread: Real, rng: np.random.Generator
) -> Complex:
    """(designs, bands, terms, rows), of unit length. For one row that is a phase, drawn where there is no beam yet."""
    terms, count = layout.terms, layout.terms.decodings
    combiners = np.zeros((*beams.shape[:2], *terms.rows_of.shape), np.complex128)
    combiners[..., 0] = 1
    if terms.rows_of.shape[1] == 1 and terms.decoders.max() <= 1:
        return combiners
    amplitudes, drawn = rows @ beams, _gaussians(rng, *beams.shape[:2], count, terms.rows_of.shape[1])
    if terms.rows_of.shape[1] == 1:
        own = amplitudes[:, :, terms.rows_of[:count], terms.stream_of[:count, None]]
        own = np.where(own != 0, own, drawn)
        combiners[:, :, :count] = own / (np.abs(own) + 1e-300)
    else:
        noise, drawn = 1 + layout.radius**2 / layout.bands, spread[:, None, None, None] * drawn
        rows, amplitudes, wanted, drawn, out = map(_by_slice, (rows, amplitudes, wanted, drawn, combiners))
        adapt_combiners(rows, amplitudes, wanted, noise, drawn, out, layout.table, terms.ranks)
    return combiners


def _towards_the_rest(layout: Layout, rows: Complex, is_idle: Mask, rng: np.random.Generator) -> Complex:
    """Idle streams aim at eavesdroppers and lower limits. Without dedicated ones, a drawn stream lights each limit."""
    terms, is_lower = layout.terms, layout.table[:, STREAM] == LEAST_POWER
    if not (is_idle.any() or is_lower.any()):
        return np.zeros((*rows.shape[:2], layout.dimension, layout.streams), np.complex128)
    aims = (is_lower | terms.is_overheard)[:, None] & is_idle[:, :, None]
    if terms.carries_data.all():
        chosen = rng.integers(-1, layout.streams, (len(rows), 1, 1, 1))
        aims = aims | (is_lower[:, None] & ((chosen == np.arange(layout.streams)) | (chosen < 0)))
    units = rows / (np.linalg.norm(rows, axis=3, keepdims=True) + 1e-100)
    towards = units.conj().swapaxes(2, 3) @ (aims * _gaussians(rng, *rows.shape[:3], layout.streams))
    return np.asarray(towards + _gaussians(rng, *towards.shape) * is_idle[:, :, None] * (0.3 / layout.dimension**0.5))


def _fitted(layout: Layout, beams: Complex) -> Complex:
    """Near enough to the limits for the method of multipliers: each beam is turned down as far as it overloads them."""
    power, terms = layout.task.power, layout.terms
    if power.transmitter is not None:
        sent = power.by_transmitter(np.abs(beams.swapaxes(2, 3)) ** 2)
        loads = np.maximum(sent.sum(axis=(1, 2), keepdims=True) / power.transmitter, 1)
        beams = beams * np.sqrt(sent.sum(axis=3) / ((sent * loads).sum(axis=3) + 1e-300))[:, :, None]
    for own, (*_, at_least) in zip(terms.limits, layout.kinds.limits, strict=True):
        if not at_least:
            reach = layout.radius[:, own.ravel(), None] * np.linalg.norm(beams, axis=2, keepdims=True)
            reach = reach * (layout.shapes is None) + np.abs(layout.rows[:, layout.table[own.ravel(), ROW]] @ beams)
            beams = beams / np.sqrt(np.maximum((reach**2).sum(axis=(1, 2), keepdims=True), 1))
    return beams
