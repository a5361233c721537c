"""The smoothed worst-case rate of every user, and its slopes."""

import numpy as np

from robust_bf.arrays import Real
from robust_bf.compiled import in_place
from robust_bf_plugins.algorithms.ascent.kernels.records import Records
from robust_bf_plugins.algorithms.ascent.kernels.smoothed_sinr import set_slopes, smoothed_sinr
from robust_bf_plugins.algorithms.ascent.kernels.spectra import TERMS, Spectra
from robust_bf_plugins.kernels.lanes import WIDTH, at, store
from robust_bf_plugins.kernels.scalars import square

BITS = 1 / np.log(2)


@in_place
def _search_side_by_side(spectra: Spectra, smoothing: float, ellipsoids: Records, first: int) -> None:
    """`smoothed_sinr` for as many of the `ellipsoids` from `first` on as there are lanes."""
    nominal, bases, gains, amplitudes = spectra[:4]
    (count, users), (reals, complexes) = nominal.shape, spectra.lanes
    own, cross, signals, results = complexes[:users], complexes[users:], complexes[2 * users :], reals[users:]
    for lane in range(WIDTH):
        row = min(first + lane, count - 1)
        unit, signal = bases[row % len(bases), row % users], nominal[row, row % users]
        results[0, lane], signals[0, lane] = ellipsoids[row]["nu"], signal
        for i in range(users):
            reals[i, lane], own[i, lane], cross[i, lane] = gains[row, i], unit[i], amplitudes[row, i] - signal * unit[i]
    for index, lanes in enumerate(smoothed_sinr(at(results, 0), smoothing, reals[:users], at(signals, 0), own, cross)):
        store(results[index], 0, lanes)
    for lane in range(min(WIDTH, count - first)):
        found = ellipsoids[first + lane]
        found["nu"], found["sinr"], found["value"] = results[0, lane], results[1, lane], results[2, lane]
        found["sensitivity"] = found["sinr"] / square(signals[0, lane]) if found["nu"] > 0 else 0.0


@in_place
def smoothed_rates(spectra: Spectra, smoothing: float, ellipsoids: Records, rates: Real) -> None:
    """Fill `rates`, each from a soft minimum over the user's ellipsoids, whose weights become ∂rate/∂value."""
    count, users = spectra.nominal.shape
    for first in range(0, count, WIDTH):
        _search_side_by_side(spectra, smoothing, ellipsoids, first)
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
