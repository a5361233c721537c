"""The smoothed worst case of the limits on received power, and its slopes.

With s = 1 for the most and -1 for the least, the extreme of |a + uL|² over |u| ≤ 1 is the opposite extreme over λ of

    sλ + λ a (λ - sG)⁻¹ aᴴ.

The most has a kink at a null, which adding -smoothing × log det(I - G/λ) rounds, from above.
"""

import numpy as np

from robust_bf.arrays import Complex, Integer, Real
from robust_bf.compiled import in_place
from robust_bf_plugins.algorithms.ascent import settings
from robust_bf_plugins.algorithms.ascent.kernels.constraints import cost_of, slope_of
from robust_bf_plugins.algorithms.ascent.kernels.records import Records
from robust_bf_plugins.algorithms.ascent.kernels.spectra import TERMS, Spectra
from robust_bf_plugins.kernels.linalg import square, times


@in_place
def extreme_power(sign: float, smoothing: float, gains: Real, amplitudes: Complex) -> tuple[float, float]:
    """(λ, the power). It overwrites `gains` with the eigenvalues of λ - sG."""
    top, barrier = max(gains[-1], 1e-100), smoothing if sign > 0 else 0.0
    edge = top if sign > 0 else 0.0
    shift = max(settings.ROUNDING * top, 2 * barrier * top / (top + np.sqrt(top * (top + 4 * barrier))))
    for i in range(len(gains)):
        shift = max(shift, np.sqrt(square(amplitudes[i]) * gains[i]) - (edge - sign * gains[i]))
    for _ in range(settings.NEWTON_STEPS):  # on 1/|u| = 1, which rises monotonically to the best λ
        length, slope = 0.0, 0.0
        for i in range(len(gains)):
            inverse = 1 / (edge - sign * gains[i] + shift)
            pull, push = square(amplitudes[i]) * gains[i] * inverse**2, barrier * gains[i] * inverse / (edge + shift)
            length += pull + push
            slope += pull * inverse + 0.5 * push * (inverse + 1 / (edge + shift))
        if not length > 1 + 1e-10:
            break
        shift += (np.sqrt(length) - 1) * length / slope
    multiplier = edge + shift
    power = sign * multiplier
    for i in range(len(gains)):
        gains[i] = edge - sign * gains[i] + shift
        power += square(amplitudes[i]) * multiplier / gains[i] - barrier * np.log(gains[i] / multiplier)
    return multiplier, max(power, 0.0)


@in_place
def received_cost(
    spectra: Spectra, smoothing: float, rows: Integer, ellipsoids: Records, constraints: Records
) -> float:
    """The cost of the limits `rows`, as `Layout.received` lists them. `spectra` turns into the slopes of minus that."""
    gains, amplitudes, terms, factors = spectra[2:6]
    for row in range(len(rows)):
        found = ellipsoids[row]
        found["nu"], found["value"] = extreme_power(float(rows[row, 2]), smoothing, gains[row], amplitudes[row])
        constraints[rows[row, 0]]["excess"] = 0
    first = 0
    while first < len(rows):  # a soft extreme over the ellipsoids of each channel row
        end, sign, extreme, total = first, rows[first, 2], -np.inf, 0.0
        while end < len(rows) and rows[end, 1] == rows[first, 1]:
            extreme, end = max(extreme, sign * ellipsoids[end]["value"]), end + 1
        for row in range(first, end):
            ellipsoids[row]["weight"] = np.exp((sign * ellipsoids[row]["value"] - extreme) / smoothing)
            total += ellipsoids[row]["weight"]
        for row in range(first, end):
            ellipsoids[row]["weight"] /= total
        constraints[rows[first, 0]]["excess"] += sign * (extreme + smoothing * np.log(total))
        first = end
    cost, slope = 0.0, 0.0
    for row in range(len(rows)):
        found, sign, limit = ellipsoids[row], rows[row, 2], constraints[rows[row, 0]]
        if row == 0 or rows[row, 0] != rows[row - 1, 0]:
            # An upper limit is on the amplitude, which is convex; a lower one on the logarithm, which never lets go.
            power = max(limit["excess"], 1e-300)
            ratio = power / limit["limit"]
            limit["excess"] = 2 * np.sqrt(ratio) - 2 if sign > 0 else -np.log(ratio)
            cost, slope = cost + cost_of(limit), slope_of(limit) * (np.sqrt(ratio) if sign > 0 else -1.0) / power
        weight = -slope * found["weight"]
        found["weight"], found["sensitivity"] = -weight, 1.0 if sign > 0 else 0.0
        for term in range(row * TERMS, (row + 1) * TERMS):
            factors[term] = weight * sign * found["nu"] if term == row * TERMS else 0.0
            for i in range(gains.shape[1]):
                terms[term, i] = times(1 / gains[row, i], amplitudes[row, i])
        for i in range(gains.shape[1]):
            amplitudes[row, i] = times(weight * found["nu"], terms[row * TERMS, i])
            gains[row, i] = weight * smoothing / gains[row, i] if sign > 0 else 0.0
    return cost
