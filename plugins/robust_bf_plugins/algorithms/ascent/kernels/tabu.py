"""A tabu search among user subsets of one size, for the weighted sum rate of the dual uplink with MMSE receivers.

With M = I + Γ on the subset, user k has the rate -log M⁻¹[k, k]. One user's leaving or joining changes M⁻¹ by rank
one, so each swap is judged in time proportional to the size.
"""

from typing import NamedTuple

import numpy as np

from robust_bf.arrays import Complex, Integer, Mask, Real
from robust_bf.compiled import in_place, kernel
from robust_bf_plugins.kernels.lanes import WIDTH, load, multiply, store
from robust_bf_plugins.kernels.scalars import square


class Subset(NamedTuple):
    """An empty seat has zeros throughout.

    Attributes:
        users: who has each seat.
        inverse: (seats, seats), M⁻¹.
        real, imag: (seats, all users), the parts of M⁻¹ times everyone's column. Apart, their loops vectorise.
        schur: (all users,), the pivot that each would have on joining: 1 + its SINR.
    """

    users: Integer
    inverse: Complex
    real: Real
    imag: Real
    schur: Real


@in_place
def take_from_row(subset: Subset, row: int, factor: complex, source: int) -> None:
    real, imag, real_source, imag_source = subset.real[row], subset.imag[row], subset.real[source], subset.imag[source]
    for start in range(0, len(real), WIDTH):
        x, y = load(real_source, start), load(imag_source, start)
        store(real, start, load(real, start) - (factor.real * x - factor.imag * y))
        store(imag, start, load(imag, start) - (factor.real * y + factor.imag * x))


@in_place
def eliminate(subset: Subset, row: int, factor: complex, source: int) -> None:
    """`take_from_row`, in the inverse too."""
    take_from_row(subset, row, factor, source)
    entries, taken = subset.inverse[row], subset.inverse[source]
    for start in range(0, len(entries), WIDTH):
        store(entries, start, load(entries, start) - multiply(factor, load(taken, start)))


@in_place
def leave(subset: Subset, seat: int) -> None:
    inverse, scale = subset.inverse, 1 / subset.inverse[seat, seat].real
    for k in range(len(inverse)):
        if k != seat:
            eliminate(subset, k, scale * inverse[k, seat], seat)
    for k in range(len(inverse)):
        inverse[k, seat], inverse[seat, k] = 0, 0
    for j in range(len(subset.schur)):
        subset.schur[j] += scale * (subset.real[seat, j] ** 2 + subset.imag[seat, j] ** 2)
        subset.real[seat, j], subset.imag[seat, j] = 0, 0


@in_place
def join(subset: Subset, matrix: Complex, seat: int, user: int) -> None:
    inverse, real, imag = subset.inverse, subset.real, subset.imag
    for j in range(len(matrix)):
        real[seat, j], imag[seat, j] = matrix[user, j].real, matrix[user, j].imag
    for k in range(len(inverse)):
        if k != seat:
            take_from_row(subset, seat, matrix[user, subset.users[k]], k)
    subset.users[seat], scale = user, 1 / max(real[seat, user], 1.0)
    for j in range(len(matrix)):
        subset.schur[j] -= scale * (real[seat, j] ** 2 + imag[seat, j] ** 2)
        real[seat, j], imag[seat, j] = scale * real[seat, j], scale * imag[seat, j]
    for k in range(len(inverse)):
        inverse[seat, k] = scale if k == seat else complex(-scale * real[k, user], scale * imag[k, user])
    for k in range(len(inverse)):
        if k != seat:
            eliminate(subset, k, complex(real[k, user], imag[k, user]), seat)


@in_place
def loss_without(subset: Subset, seat: int, weights: Real) -> float:
    """The exponential of the sum rate that is lost if `seat` stays empty."""
    inverse, scale = subset.inverse, 1 / subset.inverse[seat, seat].real
    loss = scale if weights[subset.users[seat]] == 1 else scale ** weights[subset.users[seat]]
    for k in range(len(inverse)):
        loss *= 1.0 if k == seat else 1 - scale * square(inverse[seat, k]) / inverse[k, k].real
    return float(loss)


@in_place
def judge_swaps(subset: Subset, seat: int, reciprocals: Real, losses: Real) -> None:
    """For each user in `seat`: its M⁻¹[k, k], and the factor by which the product of the others' would grow."""
    inverse, real_seat, imag_seat = subset.inverse, subset.real[seat], subset.imag[seat]
    scale = 1 / inverse[seat, seat].real
    for j in range(len(losses)):
        reciprocals[j] = 1 / max(subset.schur[j] + scale * (real_seat[j] ** 2 + imag_seat[j] ** 2), 1.0)
        losses[j] = 1
    for k in range(len(inverse)):
        if k != seat:
            factor, unit, real, imag = scale * inverse[k, seat], 1 / inverse[k, k].real, subset.real[k], subset.imag[k]
            left = max(1 - unit * (factor * inverse[seat, k]).real, 1e-12)
            for j in range(0, len(losses), WIDTH):
                a, b = load(real_seat, j), load(imag_seat, j)
                x = load(real, j) - (factor.real * a - factor.imag * b)
                y = load(imag, j) - (factor.real * b + factor.imag * a)
                store(losses, j, load(losses, j) * (left + unit * load(reciprocals, j) * (x * x + y * y)))


@kernel
def tabu_path(matrix: Complex, weights: Real, first: Integer, tenures: Real, seats: int) -> tuple[Mask, Real]:
    """The subsets met from the users `first` on, one for each of `tenures` (steps, 2), and their weighted sum rates.

    A step judges the swaps of those `seats` whose users the subset would miss least. The user who leaves, and the one
    who joins, then stay where they are for their tenures.
    The weights' mean over a subset should be about 1: a swap is chosen as if those who stay had that weight.
    """
    users, size, steps = len(matrix), len(first), len(tenures)
    parts, table = np.zeros((2, size, users)), np.zeros((5, users))
    subset = Subset(np.zeros(size, np.int64), np.zeros((size, size), np.complex128), parts[0], parts[1], table[0])
    reciprocals, losses, free_at, missed, uniform = table[1], table[2], table[3], table[4], True
    path, sums = np.zeros((steps, users), np.bool_), np.zeros(steps)
    for j in range(users):
        subset.schur[j], uniform = matrix[j, j].real, uniform and weights[j] == weights[0]
    for seat in range(size):
        join(subset, matrix, seat, first[seat])
    for step in range(steps):
        for seat in range(size):
            path[step, subset.users[seat]] = True
            sums[step] -= weights[subset.users[seat]] * np.log(max(subset.inverse[seat, seat].real, 1e-300))
        least, chosen_seat, chosen = np.inf, -1, -1
        for seat in range(size):
            missed[seat] = np.inf if free_at[subset.users[seat]] > step else loss_without(subset, seat, weights)
        for _ in range(seats):
            seat = 0
            for other in range(size):
                seat = other if missed[other] < missed[seat] else seat
            if missed[seat] == np.inf:
                break
            missed[seat] = np.inf
            judge_swaps(subset, seat, reciprocals, losses)
            forgone = subset.inverse[seat, seat].real ** -weights[subset.users[seat]]
            for j in range(users):
                if free_at[j] <= step and not path[step, j]:
                    loss = forgone * losses[j] * (reciprocals[j] if uniform else reciprocals[j] ** weights[j])
                    if loss < least:
                        least, chosen_seat, chosen = loss, seat, j
        if chosen >= 0:
            free_at[subset.users[chosen_seat]], free_at[chosen] = (
                step + 2 + tenures[step, 0],
                step + 1 + tenures[step, 1],
            )
            leave(subset, chosen_seat)
            join(subset, matrix, chosen_seat, chosen)
    return path, sums
