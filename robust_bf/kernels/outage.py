"""The exact quantiles of the SINR under Gaussian errors, and their gradients. docs/outage.md derives them.

A user receives the amplitudes ξ @ frame, one for each stream, where ξ = (x, 1) and x is a row of independent unit
Gaussians. Its signal and its disturbance (interference and noise) are Hermitian forms in ξ.
"""

import math

import numpy as np

from robust_bf.arrays import Complex, Integer, Real
from robust_bf.compiled import in_place, kernel, subroutine
from robust_bf.kernels.eigen import diagonalise
from robust_bf.kernels.quadratic_form import lower_tail
from robust_bf.kernels.subspace import row_space

# A power this far below the noise counts as zero.
_NOTHING = 1e-200
# Errors with less than this share of the power move the SINR by rounding alone.
_NO_SPREAD = 1e-28
# The search ends with a step from a probability this near the one asked for. That step squares the error.
_NEAR = 1e-6
# Steps in log SINR that are too small for double precision to take.
_RESOLUTION = 1e-15
_MOST_STEPS = 200


@in_place
def _first_guess(signal: Complex, disturbance: Complex, tail: float, sign: float) -> tuple[float, float]:
    """The quantile if log SINR were Gaussian, and its deviation. Both forms have the mean 1."""
    size = len(signal) - 1
    variance = 0.0
    for i in range(size):
        for j in range(size + 1):
            entry = signal[i, j] - disturbance[i, j]
            variance += (entry.real**2 + entry.imag**2) * (2 if j == size else 1)
    depth = math.sqrt(-2 * math.log(tail))
    score = depth - (2.30753 + 0.27061 * depth) / (1 + depth * (0.99229 + 0.04481 * depth))  # Abramowitz-Stegun 26.2.22
    deviation = math.sqrt(variance)
    return math.exp(-sign * score * deviation), deviation


@subroutine
def _tail_at(signal: Complex, disturbance: Complex, sinr: float, sign: float) -> tuple[float, Complex]:
    """log P for the event sign (SINR - sinr) ≤ 0, and E[δ ξ ξᴴ] / P on its boundary."""
    size = len(signal) - 1
    form = np.empty((size, size), np.complex128)
    for i in range(size):
        for j in range(size):
            form[i, j] = sign * (signal[i, j] - sinr * disturbance[i, j])
    curvature, vectors = diagonalise(form)
    pull, pull2 = np.zeros(size + 1, np.complex128), np.empty(size)
    pull[size] = 1
    for i in range(size):
        for j in range(size):
            pull[i] += vectors[j, i].conjugate() * (sign * (signal[j, size] - sinr * disturbance[j, size]))
        pull2[i] = pull[i].real ** 2 + pull[i].imag ** 2
    offset = sign * (signal[size, size].real - sinr * disturbance[size, size].real)
    log_tail, coupling, spread = lower_tail(curvature, pull2, offset)

    moments = np.zeros((size + 1, size + 1), np.complex128)
    back, forth = np.zeros_like(moments), np.zeros_like(moments)
    back[size, size] = forth[size, size] = 1
    for i in range(size + 1):
        for j in range(i + 1):
            moments[i, j] = coupling[i, j] * pull[i] * pull[j].conjugate()
            moments[j, i] = moments[i, j].conjugate()
        moments[i, i] += spread[i]
    for i in range(size):
        for j in range(size):
            back[i, j], forth[j, i] = vectors[i, j], vectors[i, j].conjugate()
    return log_tail, np.dot(back, np.dot(moments, forth))


@subroutine
def _quantile(signal: Complex, disturbance: Complex, outage: float) -> tuple[float, Complex]:
    """The quantile of signal / disturbance, both of mean 1, and E[δ ξ ξᴴ] / E[δ disturbance] where it is met."""
    size = len(signal) - 1
    sign, tail = (1.0, outage) if outage <= 0.5 else (-1.0, 1 - outage)  # the smaller tail has all its digits
    sinr, reach = _first_guess(signal, disturbance, tail, sign)
    best = np.zeros((size + 1, size + 1), np.complex128)
    best[size, size] = 1
    if reach * reach < _NO_SPREAD:
        return sinr, best

    # Newton's method in log SINR on √(-2 log P), which is nearly linear in it, inside a bracket.
    wanted = math.sqrt(-2 * math.log(tail))
    low, high, last_miss, last_rate, step = 0.0, np.inf, np.nan, np.nan, np.inf
    for _ in range(_MOST_STEPS):
        log_tail, moments = _tail_at(signal, disturbance, sinr, sign)
        density = 0.0
        for i in range(size + 1):
            for j in range(size + 1):
                density += (disturbance[i, j] * moments[j, i]).real
        depth = np.sqrt(max(-2 * log_tail, 0.0))
        miss, rate = depth - wanted, np.nan
        if depth > 0 and 0 < density < np.inf:
            rate = sign * depth / (sinr * density)  # -d log SINR / d depth
            for i in range(size + 1):
                for j in range(size + 1):
                    best[i, j] = moments[i, j] * (1 / density)
        if sign * miss > 0:
            low = sinr
        else:
            high = sinr
        last_step, step = step, miss * rate
        if abs(miss) * wanted < _NEAR and not np.isnan(step):
            return sinr * math.exp(step), best
        if abs(miss) < abs(last_miss) / 2:  # the cubic through this point and the last saves a step
            span = last_miss - miss
            chord, share = last_step / span, miss / span
            step += miss * share * ((2 * rate + last_rate - 3 * chord) + share * (rate + last_rate - 2 * chord))
        if high < np.inf and low > 0:
            if not (low < sinr * np.exp(step) < high and abs(step) < abs(last_step)):
                step = math.log(math.sqrt(low * high) / sinr)
        elif not 0 < sign * miss * step <= abs(miss) * 2 * reach:
            reach *= 2
            step = math.copysign(reach, sign * miss)
        if abs(step) < _RESOLUTION:
            break
        sinr, last_miss, last_rate = sinr * math.exp(step), miss, rate
    return sinr, best


@subroutine
def _forms(frame: Complex, first: int, last: int) -> tuple[Complex, Complex, float, float]:
    """The signal (streams `first` to `last`) and the disturbance, each divided by its mean, and those means."""
    size, streams = frame.shape
    signal, disturbance = np.empty((size, size), np.complex128), np.empty((size, size), np.complex128)
    signal_mean, disturbance_mean = 0.0, 1.0
    for i in range(size):
        for j in range(i + 1):
            own, other = 0j, 0j
            for stream in range(streams):
                term = frame[i, stream].conjugate() * frame[j, stream]
                if first <= stream < last:
                    own += term
                else:
                    other += term
            signal[i, j], signal[j, i] = own, own.conjugate()
            disturbance[i, j], disturbance[j, i] = other, other.conjugate()
        signal_mean += signal[i, i].real
        disturbance_mean += disturbance[i, i].real
    disturbance[size - 1, size - 1] += 1
    for i in range(size):
        for j in range(size):
            signal[i, j] *= 1 / max(signal_mean, _NOTHING)
            disturbance[i, j] *= 1 / disturbance_mean
    return signal, disturbance, signal_mean, disturbance_mean


@kernel
def quantiles(
    nominal: Complex,
    radius: Real,
    response: Complex,
    gains: Real,
    outage: Real,
    signals: Integer,
    rank: int,
    slopes: bool,
) -> tuple[Real, Complex, Complex]:
    """Each user's quantile of the SINR and, with `slopes`, its gradients by `nominal` and by `response`.

    nominal: (users, streams). response: axes @ streams, (users, M, streams), or (1, M, streams) for all.
    radius, gains, outage: for each user, the error's deviation, 1 / √noise, and the probability.
    signals, rank: user i's signal is the `signals[i]`th group of `rank` streams.
    """
    count, streams = nominal.shape
    length = response.shape[1]
    sinr = np.zeros(count)
    by_nominal = np.zeros((count if slopes else 0, streams), np.complex128)
    by_response = np.zeros((len(by_nominal), length, streams), np.complex128)
    columns = np.zeros((streams, length), np.complex128)
    coordinates, basis, factored = columns, columns, -1
    for row in range(count):
        own, shared, gain = signals[row] * rank, row % len(response), gains[row]
        is_sent = False
        for stream in range(own, own + rank):
            is_sent |= nominal[row, stream] != 0
            for i in range(length):
                is_sent |= response[shared, i, stream] != 0
        if not is_sent:
            continue
        if shared != factored:  # only errors in the span of the response's columns matter
            for i in range(length):
                for stream in range(streams):
                    columns[stream, i] = response[shared, i, stream]
            coordinates, basis = row_space(columns)
            factored = shared
        size = len(basis) if radius[row] > 0 else 0
        frame = np.empty((size + 1, streams), np.complex128)
        for stream in range(streams):
            frame[size, stream] = gain * nominal[row, stream]
            for axis in range(size):
                frame[axis, stream] = gain * radius[row] * coordinates[stream, axis]
        signal, disturbance, signal_mean, disturbance_mean = _forms(frame, own, own + rank)
        if signal_mean <= _NOTHING:
            continue
        relative, moments = _quantile(signal, disturbance, outage[row])
        sinr[row] = relative * signal_mean / disturbance_mean
        if not slopes:
            continue
        for stream in range(streams):
            factor = 2 * gain / disturbance_mean * (1.0 if own <= stream < own + rank else -sinr[row])
            for axis in range(size + 1):
                slope = 0j
                for other in range(size + 1):
                    slope += moments[other, axis] * frame[other, stream]
                if axis == size:
                    by_nominal[row, stream] = factor * slope
                elif slope != 0:
                    slope *= factor * radius[row]
                    for i in range(length):
                        by_response[row, i, stream] += slope * basis[axis, i]
    return sinr, by_nominal, by_response
