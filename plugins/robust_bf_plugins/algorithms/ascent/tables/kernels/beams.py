"""From a point to beams within the total power, to what rows receive of them, and back.

Slopes by complex arrays are halves of d/dRe + 1j d/dIm, until `unscale_beams` makes a gradient of them.
"""

import numpy as np

from robust_bf.arrays import Complex, Mask, Real
from robust_bf.compiled import kernel, long_kernel
from robust_bf_plugins.kernels.linalg import adjoint, inner, matrix, product


@kernel
def scale_beams(
    active: Mask,
    slices: Mask,
    raw: Real,
    points: Real,
    beams: Real,
    scales: Real,
    roots: Real,
    unused: int,
    normalised: bool,
) -> None:
    """Fill `beams` from the start of `raw`, and `roots` from the entries of `points` before the `unused` power's."""
    bands, size = len(slices) // len(active), beams.shape[1]
    for climb in range(len(active)):
        for band in range(bands):
            slices[climb * bands + band] = active[climb]
        if active[climb]:
            own = raw[climb][:size]
            scales[climb] = 1 / np.sqrt(inner(own, own) + points[climb, unused] ** 2) if normalised else 1.0
            for i in range(size):
                beams[climb, i] = scales[climb] * own[i]
            for pair in range(roots.shape[1]):
                roots[climb, pair] = points[climb, unused - roots.shape[1] + pair]


@kernel
def unscale_beams(
    active: Mask,
    values: Real,
    merits: Real,
    by_beams: Real,
    direct: Real,
    by_roots: Real,
    by_raw: Real,
    gradients: Real,
    points: Real,
    beams: Real,
    scales: Real,
    unused: int,
    normalised: bool,
    fixed: float,
    slope: float,
) -> None:
    """`merits` are `values` less log(fixed + slope × power). Their slopes by the beams are `by_beams` + `direct`."""
    size = beams.shape[1]
    for climb in range(len(active)):
        if not active[climb]:
            continue
        own, out, power = beams[climb], by_raw[climb], inner(beams[climb], beams[climb])
        merits[climb], price = values[climb] - np.log(fixed + slope * power), slope / (fixed + slope * power)
        outward = inner(own, by_beams[climb]) + inner(own, direct[climb]) - price * power if normalised else 0.0
        for i in range(size):
            out[i] = 2 * scales[climb] * (by_beams[climb, i] + direct[climb, i] - (price + outward) * own[i])
        gradients[climb, unused] = -2 * outward * scales[climb] ** 2 * points[climb, unused]
        for pair in range(by_roots.shape[1]):
            gradients[climb, unused - by_roots.shape[1] + pair] = by_roots[climb, pair]


@long_kernel
def receive(
    active: Mask,
    rows: Complex,
    beams: Complex,
    amplitudes: Complex,
    grams: Complex,
    by_amplitudes: Complex,
    by_grams: Complex,
    has_balls: bool,
) -> None:
    """Fill `amplitudes`, and with `has_balls` the first of `grams`. It clears the slopes by both."""
    wide = matrix(beams.shape[2], beams.shape[1])
    for x in range(len(active)):
        if active[x]:
            product(amplitudes[x], rows[x], beams[x])
            if has_balls:
                adjoint(wide, beams[x])
                product(grams[x, 0], wide, beams[x])
            for stream in range(beams.shape[2]):
                for row in range(rows.shape[1]):
                    by_amplitudes[x, row, stream] = 0
            for shape in range(grams.shape[1]):
                for i in range(beams.shape[2]):
                    for j in range(beams.shape[2]):
                        by_grams[x, shape, i, j] = 0


@long_kernel
def send_back(
    active: Mask,
    rows: Complex,
    beams: Complex,
    by_amplitudes: Complex,
    by_grams: Complex,
    by_beams: Complex,
    has_balls: bool,
) -> None:
    """Fill `by_beams`, from the slopes by what `receive` made."""
    tall, spread = matrix(rows.shape[2], rows.shape[1]), matrix(beams.shape[1], beams.shape[2])
    for x in range(len(active)):
        if active[x]:
            adjoint(tall, rows[x])
            product(by_beams[x], tall, by_amplitudes[x])
            if has_balls:
                product(spread, beams[x], by_grams[x, 0])
                for n in range(len(spread)):
                    for stream in range(spread.shape[1]):
                        by_beams[x, n, stream] += spread[n, stream]
