"""The smoothed worst-case rate of every user, and its slopes."""

import numpy as np

from robust_bf.arrays import Real
from robust_bf.compiled import in_place
from robust_bf_plugins.algorithms.ascent.kernels.records import Records
from robust_bf_plugins.algorithms.ascent.kernels.smoothed_sinr import set_slopes, smoothed_sinr
from robust_bf_plugins.algorithms.ascent.kernels.spectra import TERMS, Spectra
from robust_bf_plugins.kernels.linalg import square

BITS = 1 / np.log(2)


@in_place
def smoothed_rates(spectra: Spectra, smoothing: float, ellipsoids: Records, rates: Real) -> None:
    """Fill `rates`, each from a soft minimum over the user's ellipsoids, whose weights become ∂rate/∂value."""
    nominal, bases, gains, amplitudes = spectra[:4]
    count, users = nominal.shape
    for row in range(count):
        found, cross = ellipsoids[row], amplitudes[row]
        own, signal = bases[row % len(bases), row % users], nominal[row, row % users]
        for i in range(users):
            cross[i] -= signal * own[i]
        nu, sinr, value = smoothed_sinr(found["nu"], smoothing, gains[row], signal, own, cross)
        found["nu"], found["sinr"], found["value"] = nu, sinr, value
        found["sensitivity"] = sinr / square(signal) if nu > 0 else 0.0
        for i in range(users):
            cross[i] += signal * own[i]
    for user in range(users):
        least, total = np.inf, 0.0
        for row in range(user, count, users):
            least = min(least, ellipsoids[row]["value"])
        for row in range(user, count, users):
            value = ellipsoids[row]["value"]
            ellipsoids[row]["weight"] = 1.0 if value == least else np.exp((least - value) / smoothing)
            total += ellipsoids[row]["weight"]
        sinr = np.exp(least if total == 1 else least - smoothing * np.log(total))
        rates[user] = BITS * np.log1p(sinr)
        for row in range(user, count, users):
            ellipsoids[row]["weight"] *= BITS * sinr / ((1 + sinr) * total)


@in_place
def rate_slopes(spectra: Spectra, smoothing: float, ellipsoids: Records, slopes: Real) -> None:
    """Turn `spectra` into the slopes of Σ slopes × rates."""
    bases, gains, amplitudes, terms, factors = spectra[1:6]
    count, users = amplitudes.shape
    for row in range(count):
        found, first = ellipsoids[row], row * TERMS
        found["weight"] *= slopes[row % users]
        if found["weight"] != 0 and found["nu"] > 0:
            own = bases[row % len(bases), row % users]
            set_slopes(found, smoothing, own, gains[row], amplitudes[row], terms[first:], factors[first:])
            continue
        for term in range(first, first + TERMS):
            factors[term] = 0
            for i in range(users):
                gains[row, i], amplitudes[row, i], terms[term, i] = 0, 0, 0
