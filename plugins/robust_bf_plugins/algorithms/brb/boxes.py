"""Boxes of rates, and what the utility makes of them. A box has two rows, its low and high corners, in bit/s/Hz."""

import math

import numpy as np

import robust_bf as rb
from robust_bf.arrays import Real
from robust_bf_plugins.algorithms.brb.kernels.envelope import maximise
from robust_bf_plugins.algorithms.brb.relaxation import Simplex
from robust_bf_plugins.algorithms.brb.tangents import Tangents

_HALVINGS = 8
_PLANES = 2
_NATS = math.log(2)
_ROUNDING = 1e-9
# The others null a user in proportion to 1 - 2^-rate, which costs them most and which the simplex's chords miss. So a
# side counts by its range of that, times this many bits, beside its length. Any value from 15 to 50 does as well.
_NULLING = 20.0
# For the same reason, a cut lies nearer to the low corner than to the peak.
_CUT = 0.35


class Increasing:
    """Any increasing utility. Nothing in a box beats its high corner."""

    needs_simplex = True

    def __init__(self, task: rb.Task) -> None:
        self._task = task

    def reduce(self, box: Real, level: float) -> None:
        """Raise the low corner past the rates at which nothing in the box beats `level`."""
        users = self._task.users
        under, step = box[0].copy(), box[1] - box[0]
        trials, open_ = np.tile(box[1], (users, 1)), np.arange(users)
        for halving in range(_HALVINGS + 1):  # the first round finds the users that have nothing to lose
            trial = under[open_] + step[open_] * (0.5**halving if halving else 0.5**_HALVINGS)
            trials[open_, open_] = trial
            beaten = self._task.utilities(trials[open_]) <= level
            if halving:
                under[open_[beaten]] = trial[beaten]
            elif not len(open_ := open_[beaten]):
                return
        box[0] = under

    def bound(self, box: Real, simplex: Simplex | None, level: float) -> tuple[float, Real]:
        """A utility that nothing in the box passes, and the rates that most need ruling out. The box may shrink."""
        if simplex is None:
            return self._task.utility(box[1]), box.mean(axis=0)
        rates = _lower_high_corner(box, simplex)
        return self._task.utility(box[1]), np.clip(rates.mean(axis=0), box[0], box[1])

    def split(self, box: Real, peak: Real) -> tuple[Real, Real]:
        """The lower and the upper part of the box."""
        lowered = np.where(np.eye(len(peak), dtype=bool), box.mean(axis=0), box[1])
        with np.errstate(invalid="ignore"):
            losses = np.nan_to_num(self._task.utility(box[1]) - self._task.utilities(lowered), posinf=1e300)
        # A side on which the utility is flat as yet gets its turn once it is much the longest.
        widths = box[1] - box[0]
        user = int(np.argmax(losses + 0.1 * losses.max() * widths / widths.max() if losses.max() > 0 else widths))
        return _cut(box, user, lowered[user, user])


class Concave(Increasing):
    """A power mean other than max-min. Its bound errs by the square of the box's size."""

    def __init__(self, task: rb.Task, mean: rb.PowerMean) -> None:
        super().__init__(task)
        self._mean, self._weights = mean, np.array(mean.weights)

    def reduce(self, box: Real, level: float) -> None:
        """`bound` does it."""

    def bound(self, box: Real, simplex: Simplex | None, level: float) -> tuple[float, Real]:
        if simplex is not None:
            _lower_high_corner(box, simplex)
            bound, peak = _greatest_mean(self._mean.exponent, self._weights, box, simplex, level)
            if bound < math.inf:
                return bound, peak
        return self._mean.value(box[1]), box[1].copy()

    def split(self, box: Real, peak: Real) -> tuple[Real, Real]:
        return _cut_under(peak, box, self._mean.gradient(np.maximum(peak, 1e-30))) or super().split(box, peak)


class UnderPlanes(Increasing):
    """Any other concave utility. It lies under its tangent planes, which are weighted sums."""

    def __init__(self, task: rb.Task, tangents: Tangents) -> None:
        super().__init__(task)
        self._tangents = tangents

    def bound(self, box: Real, simplex: Simplex | None, level: float) -> tuple[float, Real]:
        bound, peak = super().bound(box, simplex, level)
        touching = (peak + box[1]) / 2
        for _ in range(_PLANES):
            if simplex is None or bound <= level:
                break
            (slopes,), (offset,) = self._tangents.at(touching[None])
            if not (slopes.any() and offset < math.inf):
                break
            height, peak = _greatest_mean(1.0, slopes, box, simplex, level - offset)
            bound, touching = min(bound, offset + height), (touching + peak) / 2
        return bound, peak

    def split(self, box: Real, peak: Real) -> tuple[Real, Real]:
        return _cut_under(peak, box, self._tangents.at(peak[None]).slopes[0]) or super().split(box, peak)


class MaxMin(Increasing):
    """Only rates in proportion to the weights matter, but for `min_rates`, so the boxes lie along one line."""

    needs_simplex = False

    def __init__(self, task: rb.Task, mean: rb.PowerMean) -> None:
        super().__init__(task)
        self._mean = mean

    def reduce(self, box: Real, level: float) -> None:
        box[0] = np.maximum(box[0], level * self._mean.weights)

    def bound(self, box: Real, simplex: Simplex | None, level: float) -> tuple[float, Real]:
        return self._mean.value(box[1]), box[0].copy()

    def split(self, box: Real, peak: Real) -> tuple[Real, Real]:
        middle = (self._mean.value(box[0]) + self._mean.value(box[1])) / 2
        corner = np.maximum(box[0], middle * self._mean.weights)
        return np.array([box[0], corner]), np.array([corner, box[1]])


def concave_mean(task: rb.Task) -> rb.PowerMean | None:
    """The task's utility, if it is concave and grows in proportion to the rates."""
    mean = task.mean
    return None if mean is None or (mean.exponent == 0 and abs(mean.weights.sum() - 1) > 1e-14) else mean


def rules_for(task: rb.Task, tangents: Tangents | None = None) -> Increasing:
    if (mean := concave_mean(task)) is not None:
        return MaxMin(task, mean) if mean.is_max_min else Concave(task, mean)
    return Increasing(task) if tangents is None else UnderPlanes(task, tangents)


def _greatest_mean(exponent: float, weights: Real, box: Real, simplex: Simplex, level: float) -> tuple[float, Real]:
    """A bound on that power mean, and the rates that attain it. The low corner rises past what cannot beat `level`."""
    nats, peak = box * _NATS, np.empty_like(box)
    bound = maximise(exponent, weights, level * _NATS, *simplex, nats, peak) / _NATS
    if not bound < math.inf:
        return math.inf, box[1].copy()
    box[0] = np.maximum(box[0], nats[0] / _NATS * (1 - _ROUNDING))
    return bound, np.maximum(peak[0] / _NATS, box[0])


def _cut_under(peak: Real, box: Real, slopes: Real) -> tuple[Real, Real] | None:
    """The simplex shrinks as the low corner nears the peak, so the cut goes between the two. None if they are close."""
    room = (peak - box[0]) * (slopes + 0.01 * slopes.max() * (box[0] > 0))
    if not room.max() > 1e-3 * (slopes * (box[1] - box[0])).max():
        return None
    user = int(np.argmax(room + _NULLING * slopes.mean() * (2 ** -box[0] - 2**-peak)))
    return _cut(box, user, box[0, user] + _CUT * (peak[user] - box[0, user]))


def _lower_high_corner(box: Real, simplex: Simplex) -> Real:
    """A ratio of linear functions is greatest at a vertex. Returns the rates at the vertices."""
    rates: Real = np.log1p(simplex.vertices / simplex.interference) * ((1 + _ROUNDING) / _NATS)
    np.minimum(box[1], np.maximum(rates.max(axis=0), box[0]), out=box[1])
    return rates


def _cut(box: Real, user: int, rate: float) -> tuple[Real, Real]:
    lower, upper = box.copy(), box.copy()
    lower[1, user] = upper[0, user] = rate
    return lower, upper
