"""Mean rates under Gaussian errors, by quadrature. docs/decodings.md derives them.

E ln(1 + X) = ∫ (1 - E exp(-z X)) exp(-z) dz / z (Hamdi 2010). For the power X of amplitudes with the mean a and the
covariance v G, E exp(-z X) = det K · exp(-z a K aᴴ), where K = (I + z v G)⁻¹ is diagonal in G's eigenvectors. Leaving
the decoded stream out of X changes K by rank one, so signal and interference need the same eigenvectors.
"""

import math

import numpy as np

from robust_bf.arrays import Complex, Integer, Real
from robust_bf.compiled import in_place, kernel

# Rows of `forms`, for the interference b and the decoded stream's unit row e: |b|², b e* in two parts, and |e|².
_BB, _BE_REAL, _BE_IMAG, _EE = range(4)


@in_place
def _integrate(spread: Real, forms: Real, signal: complex, nodes: Real, damping: Real, factors: Real) -> float:
    """The rate. It leaves K in `damping` (streams, nodes), and each form's part in the slopes in `factors`."""
    rate = 0.0
    for node in range(nodes.shape[1]):
        z, determinant = nodes[0, node], nodes[1, node]
        power = real = imag = corner = 0.0
        for i in range(len(spread)):
            damping[i, node] = kept = 1 / (1 + z * spread[i])
            determinant *= kept
            power += kept * forms[_BB, i]
            real += kept * forms[_BE_REAL, i]
            imag += kept * forms[_BE_IMAG, i]
            corner += kept * forms[_EE, i]
        real, imag = real / corner, imag / corner
        shift, lift = real * real + imag * imag, (real + signal.real) ** 2 + (imag + signal.imag) ** 2
        whole = determinant * math.exp(-z * max(power - shift * corner, 0.0))
        without = whole / corner  # the node's weight times E exp(-z X), of the interference and then of all
        whole *= math.exp(-z * corner * lift)
        rate += without - whole
        factors[_BB, node] = z * (without - whole)
        factors[_BE_REAL, node] = -z * (without * real + whole * signal.real)
        factors[_BE_IMAG, node] = -z * (without * imag + whole * signal.imag)
        factors[_EE, node] = without * (z * shift + 1 / corner) - whole * z * (signal.real**2 + signal.imag**2)
    return rate


@in_place
def _slopes(
    b: Complex, e: Complex, nodes: Real, damping: Real, factors: Real, by_mean: Complex, by_spread: Complex
) -> None:
    """In G's eigenvectors, the rate's slopes by the amplitudes' conjugate mean and by their covariance."""
    for i in range(len(b)):
        for j in range(i + 1):
            bb = real = imag = ee = 0.0
            for node in range(nodes.shape[1]):
                both = nodes[0, node] * damping[i, node] * damping[j, node]
                bb += both * factors[_BB, node]
                real += both * factors[_BE_REAL, node]
                imag += both * factors[_BE_IMAG, node]
                ee += both * factors[_EE, node]
            be = complex(real, imag)
            slope = b[i].conjugate() * (bb * b[j] + be * e[j]) + e[i].conjugate() * (be.conjugate() * b[j] + ee * e[j])
            by_spread[i, j], by_spread[j, i] = slope, slope.conjugate()
        bb = real = imag = 0.0
        for node in range(nodes.shape[1]):
            bb += damping[i, node] * factors[_BB, node]
            real += damping[i, node] * factors[_BE_REAL, node]
            imag += damping[i, node] * factors[_BE_IMAG, node]
        by_mean[i] = -(bb * b[i] + complex(real, imag) * e[i])
        by_spread[i, i] -= bb


@kernel
def mean_rates(
    nominal: Complex,
    variance: Real,
    spectrum: Real,
    vectors: Complex,
    frame_of: Integer,
    own: Integer,
    nodes: Real,
    by_nominal: Complex,
    by_spread: Complex,
) -> Real:
    """The rates (designs, decodings). Unless they are empty, the last two arrays get the slopes.

    nominal: the mean amplitudes that are heard, (designs, decodings, streams). variance: v, (carriers, decodings).
    spectrum, vectors: those of G, for (designs, frames). frame_of, own: each decoding's frame and stream.
    nodes: z and its weight, (2, nodes). by_spread: in the frame's eigenvectors, (designs, decodings, streams, streams).
    """
    designs, decodings, streams = nominal.shape
    rates, forms, spread = np.empty((designs, decodings)), np.empty((4, streams)), np.empty(streams)
    damping, factors = np.empty((streams, nodes.shape[1])), np.empty((4, nodes.shape[1]))
    b, by_mean = np.empty(streams, np.complex128), np.empty(streams, np.complex128)
    for design in range(designs):
        for row in range(decodings):
            turn, mean, stream = vectors[design, frame_of[row]], nominal[design, row], own[row]
            e = turn[stream]
            for i in range(streams):
                b[i] = 0
                for j in range(streams):
                    if j != stream:
                        b[i] += mean[j] * turn[j, i]
                overlap = b[i] * e[i].conjugate()
                forms[_BB, i], forms[_EE, i] = b[i].real ** 2 + b[i].imag ** 2, e[i].real ** 2 + e[i].imag ** 2
                forms[_BE_REAL, i], forms[_BE_IMAG, i] = overlap.real, overlap.imag
                spread[i] = variance[design % len(variance), row] * max(spectrum[design, frame_of[row], i], 0.0)
            rates[design, row] = max(_integrate(spread, forms, mean[stream], nodes, damping, factors), 0.0)
            if len(by_nominal):
                _slopes(b, e, nodes, damping, factors, by_mean, by_spread[design, row])
                for j in range(streams):
                    slope = 0j
                    for i in range(streams):
                        slope += by_mean[i] * turn[j, i].conjugate()
                    by_nominal[design, row, j] = slope
    return rates
