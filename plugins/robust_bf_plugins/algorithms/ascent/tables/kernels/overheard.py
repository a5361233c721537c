"""The best rate that an eavesdropper gets on one ellipsoid, smoothed. docs/tables.md derives it.

In the eigenbasis of G, with B = I + λG and a the amplitudes, the S-lemma with its sign turned gives

    1 + SINR = the least over λ of  1/N + |α|²/κ,      κ = 1 - 1/λ + q > 0,

where 1/N and α are zᴴBz and a z at the z of least zᴴBz whose own entry is 1, and q = a B⁻¹ aᴴ over the other streams.
The kink at a null is where κ reaches 0. Adding -smoothing × log(κ / (1 + q)) to the logarithm rounds it, from above.
"""

import numpy as np

from robust_bf.arrays import Complex, Real
from robust_bf.compiled import in_place
from robust_bf_plugins.kernels.linalg import square, times

_NO_ERROR = 1e15  # the λ that stands for infinity where the ellipsoid is a point
_MOST_NEWTON_STEPS = 60
# The relative step that ends the search, and the longest one, in the logarithm of the distance to κ = 0.
_SETTLED, _LONGEST_STEP = 1e-3, 3.0


@in_place
def _constrained_square(multiplier: float, gains: Real, own: Complex, vector: Complex, total: float) -> float:
    """(Gv)ᴴ B⁻¹ (Gv) over the other streams, for v = `vector` and N = `total`."""
    length, along = 0.0, 0j
    for i in range(len(gains)):
        weighted = gains[i] / (1 + multiplier * gains[i])
        length, along = length + weighted * gains[i] * square(vector[i]), along + times(weighted, own[i] * vector[i])
    return length - square(along) / total


@in_place
def overheard(
    guess: float, smoothing: float, own: Complex, signal: complex, gains: Real, vectors: Complex, factors: Real
) -> tuple[float, float, float, float]:
    """(λ, SINR, the smoothed log(1 + SINR), its curvature by the signal).

    `gains` and the last of `vectors`, the amplitudes, turn into the smoothed value's slopes, as in `set_slopes`.
    """
    size, largest = len(gains), 0.0
    z, p, cross, amplitudes = vectors[0], vectors[1], vectors[2], vectors[3]
    for i in range(size):
        cross[i], largest = amplitudes[i] - signal * own[i], max(largest, gains[i])
    multiplier, low, high = _NO_ERROR if largest == 0 else guess if guess > 0 else 2.0, 0.0, np.inf
    sinr, kappa, rho, u = 0.0, 1.0, 2.0, 0j
    for trial in range(_MOST_NEWTON_STEPS):
        total, rest, mixed = 0.0, 0.0, 0j
        for i in range(size):
            inverse = 1 / (1 + multiplier * gains[i])
            total, rest = total + square(own[i]) * inverse, rest + square(own[i]) * inverse * multiplier * gains[i]
            mixed += times(inverse, cross[i] * own[i].conjugate())
        mixed, q, fall = times(1 / total, mixed), 0.0, 0.0
        for i in range(size):
            p[i] = times(1 / (1 + multiplier * gains[i]), (cross[i] - own[i] * mixed).conjugate())
            q, fall = q + (1 + multiplier * gains[i]) * square(p[i]), fall + gains[i] * square(p[i])
        rho, rise = multiplier * (1 + q), max(1 + q - multiplier * fall, 1.0)
        if not rho > 1:  # beyond the domain, which holds every λ above 1
            low = multiplier
            multiplier = min(multiplier + (1.5 * (1 - rho) + 1e-4) / rise, (multiplier + high) / 2)
            multiplier = multiplier if trial < _MOST_NEWTON_STEPS - 2 else 2.0
            continue
        kappa = (rho - 1) / multiplier
        u, spread, pulled = times(1 / kappa, signal + mixed), 0.0, 0j
        sinr = rest / total + square(u) * kappa
        for i in range(size):
            z[i] = times(1 / (total * (1 + multiplier * gains[i])), own[i].conjugate()) - p[i] * u
            spread, pulled = spread + gains[i] * square(z[i]), pulled + times(gains[i], p[i].conjugate() * z[i])
        slope = (spread - square(u) / multiplier**2) / (1 + sinr)
        bend = square(u) / multiplier**3 + square(pulled + times(multiplier**-2, u)) / kappa
        bend = 2 * (bend - _constrained_square(multiplier, gains, own, z, total)) / (1 + sinr) - slope**2
        push = rise / (rho * (rho - 1))
        slope, bend = slope - smoothing * push, bend + smoothing * push * push * (2 * rho - 1)
        distance = min((rho - 1) / rise, multiplier)
        step = min(max(-slope / (abs(bend * distance + slope) + 1e-300), -_LONGEST_STEP), _LONGEST_STEP)
        low, high = (multiplier, high) if slope < 0 else (low, multiplier)
        if largest == 0 or not abs(step) > _SETTLED or high - low < 1e-14 * low or trial == _MOST_NEWTON_STEPS - 1:
            break
        multiplier += distance * np.expm1(step)
        multiplier = multiplier if low < multiplier < high else (low + high) / 2
    by_q = -smoothing * multiplier / (rho * (rho - 1))
    for i in range(size):
        z[i], p[i], gains[i] = z[i].conjugate(), p[i].conjugate(), 0
        amplitudes[i] = times(1 / (1 + sinr), u * z[i]) + times(by_q, p[i])
    factors[0], factors[1], factors[2] = multiplier / (1 + sinr), -multiplier * by_q, 0.0
    return multiplier, sinr, np.log1p(sinr) - smoothing * np.log1p(-1 / rho), 1 / (kappa * (1 + sinr))
