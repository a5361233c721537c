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
"""

from typing import TypeAlias

import numpy as np

from robust_bf.arrays import Complex, Real
from robust_bf.compiled import in_place
from robust_bf_plugins.algorithms.ascent import settings
from robust_bf_plugins.algorithms.ascent.kernels.records import Record
from robust_bf_plugins.kernels.linalg import square, times

Jet: TypeAlias = tuple[float, float, float]  # a value and its first two derivatives by ν


@in_place
def plus(x: Jet, factor: float, y: Jet) -> Jet:
    return x[0] + factor * y[0], x[1] + factor * y[1], x[2] + factor * y[2]


@in_place
def jet_product(x: Jet, y: Jet) -> Jet:
    return x[0] * y[0], x[0] * y[1] + x[1] * y[0], x[0] * y[2] + 2 * x[1] * y[1] + x[2] * y[0]


@in_place
def log_slopes(x: Jet) -> Jet:
    """The jet of log x, less its value: Newton's method needs no logarithm."""
    return 0.0, x[1] / x[0], x[2] / x[0] - (x[1] / x[0]) ** 2


@in_place
def determinants(nu: float, gains: Real, signal: complex, own: Complex, cross: Complex) -> tuple[Jet, Jet, Jet]:
    """det T and the user's minor of T, both over Π(1 - ν gains[:-1]), and the barrier's slopes."""
    zero, one = (0.0, 0.0, 0.0), (1.0, 0.0, 0.0)
    own_sum, cross_sum, full_sum, mixed_real, mixed_imag, barrier = zero, zero, zero, zero, zero, zero
    top = len(gains) - 1
    full_top = square(cross[top] + signal * own[top])
    energy = full_top
    for i in range(top):
        inverse = 1 / (1 - nu * gains[i])
        rate = gains[i] * inverse
        term = (inverse, rate * inverse, 2 * rate * rate * inverse)
        mixed, full = own[i].conjugate() * cross[i], square(cross[i] + signal * own[i])
        own_sum, cross_sum = plus(own_sum, square(own[i]), term), plus(cross_sum, square(cross[i]), term)
        mixed_real, mixed_imag = plus(mixed_real, mixed.real, term), plus(mixed_imag, mixed.imag, term)
        full_sum, barrier = plus(full_sum, full, term), plus(barrier, -rate, (0.0, 1.0, rate))
        energy += full
    theta = (nu / (1 + nu), 1 / (1 + nu) ** 2, -2 / (1 + nu) ** 3)
    last = (1 - nu * gains[top], -gains[top], 0.0)
    whole = plus(jet_product(last, plus(one, 1.0, jet_product(theta, full_sum))), full_top, theta)

    lifted = plus(one, 1.0, jet_product(theta, cross_sum))
    overlap = plus(jet_product(mixed_real, mixed_real), 1.0, jet_product(mixed_imag, mixed_imag))
    mixed = own[top].conjugate() * cross[top]
    edge = plus(zero, square(cross[top]), own_sum)
    edge = plus(plus(edge, -2 * mixed.real, mixed_real), -2 * mixed.imag, mixed_imag)
    minor = jet_product(last, plus(jet_product(own_sum, lifted), -1.0, jet_product(theta, overlap)))
    minor = plus(plus(minor, square(own[top]), lifted), 1.0, jet_product(theta, edge))

    barrier = plus(plus(barrier, 1.0, log_slopes(whole)), -1.0, log_slopes(plus(one, energy, theta)))
    return whole, minor, barrier


@in_place
def smoothed_sinr(
    guess: float, smoothing: float, gains: Real, signal: complex, own: Complex, cross: Complex
) -> tuple[float, float, float]:
    """(ν, SINR(ν), φ(ν)) at the maximum of φ, searched from `guess`; ν = 0 where nothing is guaranteed."""
    top = len(gains) - 1
    reach, spill, energy = 0.0, 0.0, square(signal)
    for i in range(top + 1):
        reach += gains[i] * square(own[i])
        spill += gains[i] * (1 - square(own[i]))
        energy += square(cross[i])
    if not square(signal) > max(reach, settings.LEAST_SINR):
        return 0.0, 0.0, -np.inf
    settled = gains[top] <= 1e-30 * energy
    low, high = 0.0, square(signal) / reach - 1 if reach > 0 else np.inf
    if top > 0 and gains[top - 1] > 0:
        high = min(high, 1 / gains[top - 1])
    nu = guess
    if settled:
        nu = settings.NO_ERROR
    elif nu <= 0:
        nu = min(np.sqrt(square(signal) / reach) - 1, 0.7 / min(max(spill, 1e-300), gains[top]))
    elif nu >= high:
        nu = 0.99 * high

    retreat, best, sinr, determinant = 0.02, 0.0, 0.0, 0.0
    for _ in range(settings.NEWTON_STEPS):
        whole, minor, barrier = determinants(nu, gains, signal, own, cross)
        if not whole[0] > minor[0] > 0:  # beyond the domain
            high, settled = nu, False
            step = -2 * whole[0] / whole[1] if whole[0] < 0 and whole[1] < 0 else -retreat * nu
            retreat = min(4 * retreat, 0.9)
        else:
            best, sinr, determinant = nu, whole[0] / minor[0] - 1, whole[0]
            phi = plus(log_slopes(plus(whole, -1.0, minor)), -1.0, log_slopes(minor))
            phi = plus(phi, smoothing, barrier)
            if settled or phi[1] == 0:
                break
            low, high = (nu, high) if phi[1] > 0 else (low, nu)
            # Newton's step, bent by the double pole of φ' at the distance that the barrier suggests.
            pole = barrier[1] / barrier[2] if barrier[1] < 0 and barrier[2] < 0 else np.inf
            step = phi[1] / abs(phi[2])
            bend = np.sqrt(max(1 + 2 * step / pole, 1e-2))
            step = 2 * step / (bend * (1 + bend)) if bend > 0.11 else -9 * pole
            settled = abs(step) < settings.SETTLED * min(pole, nu)
        nu = nu + step if low <= nu + step < high else (low + min(high, 4 * nu)) / 2
    if sinr < settings.LEAST_SINR:
        return 0.0, 0.0, -np.inf
    logarithm, factor = 0.0, determinant / (1 + energy * best / (1 + best))
    for i in range(top):
        factor *= 1 - best * gains[i]
        if factor < 1e-200:
            logarithm, factor = logarithm + np.log(factor), 1.0
    return best, sinr, np.log(sinr) + smoothing * (logarithm + np.log(factor))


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
