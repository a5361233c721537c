"""One user's worst-case SINR on one ellipsoid, smoothed, in O(users) from an eigendecomposition.

With a the amplitudes that the user receives from the beams, G the Gram matrix of what errors add to them,
and θ = ν / (1 + ν),

    T(ν) = I - νG + θ a aᴴ,      1 + SINR = the maximum over ν of 1 / T⁻¹[user, user], where T ≻ 0.

The maximum often lies where T turns singular, which is the kink at a null. Maximising instead

    φ(ν) = log SINR(ν) + smoothing × log(det T / (1 + θ|a|²))

rounds the kink, and exp φ stays below the true SINR.

Vectors are in the eigenbasis of G, whose eigenvalues are `gains`, the largest last. `own` is the user's unit vector
and `cross` is a without the user's own entry `signal`. Only the last of 1 - ν gains can reach zero while
T ≻ 0, so that term is never divided by.

The search for ν is a chain of divisions, each of which waits for the last. So it is written without branches, and takes
`lanes` of ellipsoids as well as a single one.
"""

from typing import TypeAlias

import numpy as np

from robust_bf.arrays import Complex, Real
from robust_bf.compiled import in_place
from robust_bf_plugins.algorithms.ascent import settings
from robust_bf_plugins.algorithms.ascent.kernels.records import Record
from robust_bf_plugins.kernels.lanes import Lanes, alike, any_of, at, logarithm, multiply, root, where
from robust_bf_plugins.kernels.scalars import square, times

Jet: TypeAlias = tuple[Lanes, Lanes, Lanes]  # a value and its first two derivatives by ν


@in_place
def plus(x: Jet, factor: Lanes, y: Jet) -> Jet:
    return x[0] + factor * y[0], x[1] + factor * y[1], x[2] + factor * y[2]


@in_place
def jet_product(x: Jet, y: Jet) -> Jet:
    return x[0] * y[0], x[0] * y[1] + x[1] * y[0], x[0] * y[2] + 2 * x[1] * y[1] + x[2] * y[0]


@in_place
def log_slopes(x: Jet) -> Jet:
    """The jet of log x, less its value: Newton's method needs no logarithm."""
    inverse = 1 / x[0]
    slope = x[1] * inverse
    return alike(slope, 0.0), slope, x[2] * inverse - slope * slope


@in_place
def least(x: Lanes, y: Lanes) -> Lanes:
    return where(y < x, y, x)


@in_place
def bent(step: Lanes, pole: Lanes) -> Lanes:
    """Newton's step, bent by the double pole of φ' at the distance that the barrier suggests."""
    ratio = 1 + 2 * step / pole
    return where(ratio > 0.0121, 2 * step / (root(abs(ratio)) + ratio), -9 * pole)


@in_place
def _overlap(x: Lanes, y: Lanes) -> tuple[Lanes, Lanes]:
    """The parts of conj(x) y."""
    return x.real * y.real + x.imag * y.imag, x.real * y.imag - x.imag * y.real


@in_place
def determinants(nu: Lanes, gains: Real, signal: Lanes, own: Complex, cross: Complex) -> tuple[Jet, Jet, Jet]:
    """det T and the user's minor of T, both over Π(1 - ν gains[:-1]), and the barrier's slopes."""
    nought, unit, top = alike(nu, 0.0), alike(nu, 1.0), len(gains) - 1
    zero, one = (nought, nought, nought), (unit, nought, nought)
    own_sum, cross_sum, full_sum, mixed_real, mixed_imag, barrier = zero, zero, zero, zero, zero, zero
    top_gain, top_own, top_cross = at(gains, top), at(own, top), at(cross, top)
    energy = full_top = square(top_cross + multiply(signal, top_own))
    for i in range(top):
        gain, mine, other = at(gains, i), at(own, i), at(cross, i)
        inverse = 1 / (1 - nu * gain)
        rate = gain * inverse
        term = (inverse, rate * inverse, 2 * rate * rate * inverse)
        (real, imag), full = _overlap(mine, other), square(other + multiply(signal, mine))
        own_sum, cross_sum = plus(own_sum, square(mine), term), plus(cross_sum, square(other), term)
        mixed_real, mixed_imag = plus(mixed_real, real, term), plus(mixed_imag, imag, term)
        full_sum, barrier = plus(full_sum, full, term), (nought, barrier[1] - rate, barrier[2] - rate * rate)
        energy = energy + full
    shrink = 1 / (1 + nu)
    theta, last = (
        (nu * shrink, shrink * shrink, -2 * shrink * shrink * shrink),
        (1 - nu * top_gain, 0 - top_gain, nought),
    )
    whole = plus(jet_product(last, plus(one, 1.0, jet_product(theta, full_sum))), full_top, theta)

    lifted = plus(one, 1.0, jet_product(theta, cross_sum))
    overlap = plus(jet_product(mixed_real, mixed_real), 1.0, jet_product(mixed_imag, mixed_imag))
    real, imag = _overlap(top_own, top_cross)
    edge = plus(plus(plus(zero, square(top_cross), own_sum), -2 * real, mixed_real), -2 * imag, mixed_imag)
    minor = jet_product(last, plus(jet_product(own_sum, lifted), -1.0, jet_product(theta, overlap)))
    minor = plus(plus(minor, square(top_own), lifted), 1.0, jet_product(theta, edge))

    barrier = plus(plus(barrier, 1.0, log_slopes(whole)), -1.0, log_slopes(plus(one, energy, theta)))
    return whole, minor, barrier


@in_place
def smoothed_sinr(
    guess: Lanes, smoothing: float, gains: Real, signal: Lanes, own: Complex, cross: Complex
) -> tuple[Lanes, Lanes, Lanes]:
    """(ν, SINR(ν), φ(ν)) at the maximum of φ, searched from `guess`; ν = 0 where nothing is guaranteed."""
    top, power, nought = len(gains) - 1, square(signal), alike(guess, 0.0)
    reach, spill, energy, top_gain = nought, nought, power, at(gains, top)
    for i in range(top + 1):
        gain, share = at(gains, i), square(at(own, i))
        reach, spill, energy = reach + gain * share, spill + gain * (1 - share), energy + square(at(cross, i))
    heard, exact = (power > reach) & (power > settings.LEAST_SINR), top_gain <= 1e-30 * energy
    low, high = nought, least(power / reach - 1, 1 / abs(at(gains, top - 1)) if top else nought + np.inf)
    nu = least(root(power / reach) - 1, 0.7 / least(spill + 1e-300, top_gain))
    nu = where(exact, settings.NO_ERROR, where(guess <= 0, nu, where(guess < high, guess, 0.99 * high)))

    left = where(heard, where(exact, 1.0, np.inf), 0.0)  # evaluations: one more once ν has settled
    retreat, best, ratio, determinant = nought + 0.02, nought, nought, nought
    for _ in range(settings.NEWTON_STEPS):
        whole, minor, barrier = determinants(nu, gains, signal, own, cross)
        inside = heard & (whole[0] > minor[0]) & (minor[0] > 0)
        best, ratio = where(inside, nu, best), where(inside, whole[0] / minor[0], ratio)
        phi = plus(plus(log_slopes(plus(whole, -1.0, minor)), -1.0, log_slopes(minor)), smoothing, barrier)
        determinant = where(inside, whole[0], determinant)
        left = where(inside, where(phi[1] == 0, 0.0, left - 1), where(heard, np.inf, 0.0))
        if not any_of(left > 0):
            break
        pole = where((barrier[1] < 0) & (barrier[2] < 0), barrier[1] / barrier[2], np.inf)
        step = bent(phi[1] / abs(phi[2]), pole)
        left = where(inside & (abs(step) < settings.SETTLED * least(pole, nu)), least(left, nought + 1), left)
        back = where((whole[0] < 0) & (whole[1] < 0), 2 * whole[0] / whole[1], retreat * nu)  # into the domain
        retreat, rises = where(inside, retreat, least(4 * retreat, nought + 0.9)), inside & (phi[1] > 0)
        low, high, trial = where(rises, nu, low), where(rises, high, nu), where(inside, nu + step, nu - back)
        nu = where(left > 0, where((low <= trial) & (trial < high), trial, 0.5 * (low + least(high, 4 * nu))), nu)

    logarithms, factor = nought, determinant / (1 + energy * best / (1 + best))
    for i in range(top):
        factor = factor * (1 - best * at(gains, i))
        tiny = (factor < 1e-200) & (factor > 0)
        if any_of(tiny):
            logarithms, factor = logarithms + logarithm(where(tiny, factor, 1.0)), where(tiny, 1.0, factor)
    found = ratio - 1 >= settings.LEAST_SINR
    value = logarithm(where(found, ratio - 1, 1.0)) + smoothing * (logarithms + logarithm(where(found, factor, 1.0)))
    return where(found, best, 0.0), where(found, ratio - 1, 0.0), where(found, value, -np.inf)


@in_place
def set_slopes(
    found: Record, smoothing: float, own: Complex, gains: Real, amplitudes: Complex, terms: Complex, factors: Real
) -> None:
    """Overwrite the last four with the slopes of `found["weight"]` × φ, as `Spectra` holds them.

    They follow from X = z zᴴ / SINR + smoothing T⁻¹, with z = (1 + SINR) T⁻¹ own (Danskin's theorem), and
    T⁻¹ = diag(1 / (1 - ν gains[:-1]), 0) - κ p pᴴ + n nᴴ / σ.
    """
    weight, nu, sinr = found["weight"], found["nu"], found["sinr"]
    top, theta = len(gains) - 1, nu / (1 + nu)
    z, p, n = terms[0], terms[1], terms[2]
    lifted, energy = 1.0, 1 + theta * square(amplitudes[top])
    for i in range(top):
        gains[i] = 1 / (1 - nu * gains[i])
        p[i] = times(gains[i], amplitudes[i])
        lifted += theta * square(amplitudes[i]) * gains[i]
        energy += theta * square(amplitudes[i])
    kappa, last = theta / lifted, amplitudes[top]
    sigma = 1 - nu * gains[top] + kappa * square(last)
    p[top], n[top], gains[top] = 0, 1, 0
    p_own, n_own = 0j, own[top]
    for i in range(top):
        n[i] = times(-kappa, last.conjugate()) * p[i]
        p_own += p[i].conjugate() * own[i]
        n_own += n[i].conjugate() * own[i]
    last = times(1 / sigma, last)
    along_z = times(weight * theta * (1 + sinr) / (lifted * sinr), p_own.conjugate() + n_own.conjugate() * last)
    along_p, along_n, barrier = times(-kappa, p_own), times(1 / sigma, n_own), weight * theta * smoothing
    for i in range(top + 1):
        z[i] = times(1 + sinr, times(gains[i], own[i]) + along_p * p[i] + along_n * n[i])
        amplitudes[i] = (
            z[i] * along_z + times(barrier / lifted, p[i] + n[i] * last) - times(barrier / energy, amplitudes[i])
        )
        gains[i] *= -weight * nu * smoothing
    factors[0], factors[1], factors[2] = (
        -weight * nu / sinr,
        weight * nu * smoothing * kappa,
        -weight * nu * smoothing / sigma,
    )
