"""The exact worst error for beams. docs/methods.md derives it.

A user receives the amplitudes `nominal + u @ leakage`, one for each beam, for some row u with |u| ≤ 1.
"""

import numpy as np

from robust_bf.arrays import Complex, Integer, Real
from robust_bf.compiled import kernel, subroutine
from robust_bf.kernels.balls import farthest_point_by_rank_two
from robust_bf.kernels.eigen import diagonalise
from robust_bf.kernels.subspace import row_space, squared_norm

# A power this far below the noise counts as zero. Its inverse, and that of its square root's cube, still fit a double.
_NOTHING = 1e-200
# From this many axes on, balls share one eigendecomposition.
_MANY_AXES = 4


@kernel
def ball_maximiser(curvature: Real, pull: Complex) -> Complex:
    """The v with |v| ≤ 1 that maximises Σ curvature |v|² + 2 Re(pullᴴ v), for ascending `curvature`."""
    size = len(pull)
    point = np.zeros(size, np.complex128)
    scale = max(abs(curvature[0]), abs(curvature[-1]), np.sqrt(squared_norm(pull)))
    if scale < _NOTHING:
        return point
    gap = np.empty(size)
    for i in range(size):
        point[i] = pull[i] * (1 / scale)
        gap[i] = (max(curvature[-1], 0.0) - curvature[i]) / scale
    # A pull below rounding along the top axis removes the "hard case", which is the usual one here.
    if abs(point[-1]) < 1e-30:
        point[-1] = 1e-30
    shift = 0.0
    for i in range(size):
        shift = max(shift, abs(point[i]) - gap[i])
    # Newton's method on 1/|v| = 1 rises monotonically to the multiplier.
    for _ in range(200):
        length, slope = 0.0, 0.0
        for i in range(size):
            term = (point[i].real ** 2 + point[i].imag ** 2) / (gap[i] + shift) ** 2
            length += term
            slope += term / (gap[i] + shift)
        if length <= 1 + 1e-14:
            break
        shift += (np.sqrt(length) - 1) * length / slope
    for i in range(size):
        point[i] *= 1 / (gap[i] + shift)
    return point


@subroutine
def farthest_point(centre: Complex, axes: Complex) -> Complex:
    """The row v with |v| ≤ 1 that maximises |centre + v @ axes|."""
    size, length = axes.shape
    gram = np.zeros((size, size), np.complex128)
    pull = np.zeros(size, np.complex128)
    for i in range(size):
        for j in range(i + 1):
            total = 0j
            for beam in range(length):
                total += axes[i, beam].conjugate() * axes[j, beam]
            gram[i, j], gram[j, i] = total, total.conjugate()
    curvature, vectors = diagonalise(gram)
    for i in range(size):
        total = 0j
        for beam in range(length):
            total += axes[i, beam].conjugate() * centre[beam]
        for j in range(size):
            pull[j] += vectors[i, j].conjugate() * total
    rotated = ball_maximiser(curvature, pull)
    point = np.zeros(size, np.complex128)
    for i in range(size):
        for j in range(size):
            point[i] += vectors[i, j] * rotated[j]
    return point


@subroutine
def worst_point(nominal: Complex, leakage: Complex, user: int, orthogonal: bool) -> tuple[float, Complex]:
    """The least SINR of beam `user` at unit noise, and the u that gives it. `leakage`'s rows may be `orthogonal`."""
    size, beams = leakage.shape
    signal = nominal[user].real ** 2 + nominal[user].imag ** 2
    reach = 0.0
    for i in range(size):
        reach += leakage[i, user].real ** 2 + leakage[i, user].imag ** 2
    tilt = np.zeros(size, np.complex128)
    if signal <= max(reach, _NOTHING):  # some error cancels the signal
        if reach > _NOTHING:
            for i in range(size):
                tilt[i] = -nominal[user] * leakage[i, user].conjugate() * (1 / reach)
        return 0.0, tilt

    # The signal is nominal[user] (1 + u·tiltᴴ). The ball's Möbius map v -> u that sends 0 to -tilt makes
    # (interference, noise) / signal affine in v, so that 1 / SINR is the square of a farthest distance.
    for i in range(size):
        tilt[i] = nominal[user] * leakage[i, user].conjugate() * (1 / signal)
    squeeze = np.sqrt(1 - reach / signal)
    centre = np.empty(beams, np.complex128)
    axes = np.empty((size, beams), np.complex128)
    for beam in range(beams):
        is_noise = beam == user  # the user's own column holds the noise, which no error changes
        level, along, kept = (1 + 0j, 0j, 0.0) if is_noise else (nominal[beam], 0j, squeeze)
        if not is_noise:
            for i in range(size):
                along += tilt[i] * leakage[i, beam]
        centre[beam] = level - along
        for i in range(size):
            axes[i, beam] = kept * leakage[i, beam] + tilt[i].conjugate() * (along / (1 + squeeze) - level)
    point, diagonal = np.empty(size, np.complex128), np.empty(size)
    for i in range(size):
        diagonal[i] = squeeze**2 * squared_norm(leakage[i])
    if not (orthogonal and farthest_point_by_rank_two(centre, axes, diagonal, tilt, point)):
        point = farthest_point(centre, axes)

    disturbance, overlap = 0.0, 0j
    for beam in range(beams):
        for i in range(size):
            centre[beam] += point[i] * axes[i, beam]
        disturbance += centre[beam].real ** 2 + centre[beam].imag ** 2
    for i in range(size):
        overlap += point[i] * tilt[i].conjugate()
    for i in range(size):
        point[i] = (squeeze * point[i] + (overlap / (1 + squeeze) - 1) * tilt[i]) / (1 - overlap)
    return signal * squeeze**4 / disturbance, point


@subroutine
def _on_principal_axes(coordinates: Complex, basis: Complex) -> tuple[Complex, Complex]:
    """The same product, with orthogonal columns in the first."""
    beams, size = coordinates.shape
    gram = np.zeros((size, size), np.complex128)
    for beam in range(beams):
        for i in range(size):
            for j in range(size):
                gram[i, j] += coordinates[beam, i].conjugate() * coordinates[beam, j]
    vectors = diagonalise(gram)[1]
    turned, back = np.zeros((beams, size), np.complex128), np.zeros((size, basis.shape[1]), np.complex128)
    for i in range(size):
        for j in range(size):
            vector = vectors[i, j]
            for beam in range(beams):
                turned[beam, j] += coordinates[beam, i] * vector
            for n in range(basis.shape[1]):
                back[j, n] += vector.conjugate() * basis[i, n]
    return turned, back


@kernel
def worst_points(nominal: Complex, radius: Real, response: Complex, own: Integer, noise: Real) -> tuple[Real, Complex]:
    """`worst_point` for every ellipsoid: the SINRs, and the points scaled to the radii.

    nominal: (ellipsoids, beams). response: axes @ beams, (ellipsoids, M, beams), or (1, M, beams) for all.
    own, noise: for each ellipsoid, the beam that is its signal, and its noise.
    """
    count, beams = nominal.shape
    length = response.shape[1]
    sinr = np.empty(count)
    points = np.zeros((count, length), np.complex128)
    amplitudes = np.empty(beams, np.complex128)
    columns = np.empty((beams, length), np.complex128)
    for row in range(count):
        if row < len(response):  # only errors in the span of the response's columns matter
            for i in range(length):
                for beam in range(beams):
                    columns[beam, i] = response[row, i, beam]
            coordinates, basis = row_space(columns)
            shared = len(response) < count and len(basis) >= _MANY_AXES
            if shared:
                coordinates, basis = _on_principal_axes(coordinates, basis)
        gain = 1 / np.sqrt(noise[row])
        size = len(basis) if radius[row] > 0 else 1
        leakage = np.empty((size, beams), np.complex128)
        for beam in range(beams):
            amplitudes[beam] = gain * nominal[row, beam]
            for axis in range(size):
                leakage[axis, beam] = gain * radius[row] * coordinates[beam, axis]
        sinr[row], point = worst_point(amplitudes, leakage, own[row], shared and size > 1)
        for axis in range(size):
            for i in range(length):
                points[row, i] += radius[row] * point[axis] * basis[axis, i].conjugate()
    return sinr, points
