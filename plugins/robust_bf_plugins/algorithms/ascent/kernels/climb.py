"""Climbs: L-BFGS up the merit, through stages of finer smoothing, with the multipliers updated between rounds."""

from typing import Any

import numpy as np

from robust_bf.arrays import Real
from robust_bf.compiled import in_place, long_kernel
from robust_bf_plugins.algorithms.ascent import settings
from robust_bf_plugins.algorithms.ascent.kernels import records
from robust_bf_plugins.algorithms.ascent.kernels.constraints import update_multipliers
from robust_bf_plugins.algorithms.ascent.kernels.lbfgs import first_loop, next_step, second_loop
from robust_bf_plugins.algorithms.ascent.kernels.merit import Climb, climb_for, merit, smoothing_loss
from robust_bf_plugins.algorithms.ascent.kernels.metric import Metric, apply_metric, metric_for, update_metric
from robust_bf_plugins.algorithms.ascent.kernels.records import Batch, Geometry, Goal, Layout, Model, Record, Records
from robust_bf_plugins.algorithms.ascent.kernels.spectra import select
from robust_bf_plugins.algorithms.ascent.settings import MEMORY, TRIALS
from robust_bf_plugins.kernels.linalg import combine, entry, inner, scaled, set_entry, square, times


@in_place
def nears_an_earlier_optimum(batch: Batch, row: int, value: float, rates: Real) -> bool:
    for earlier in range(row):
        near, others = value <= batch.climbs[earlier]["merit"], batch.rates[earlier]
        for k in range(len(rates) if near else 0):
            near &= abs(rates[k] - others[k]) <= settings.SAME_BASIN * (rates[k] + others[k])
        if near:
            return True
    return False


@in_place
def quasi_newton_direction(
    direction: Real, metric: Metric, memory: tuple[Real, Real], pairs: int, gradient: Real
) -> None:
    """The two-loop recursion around the metric, scaled to the last move.

    `memory` holds the rings of moves and of falls in gradient, with a spare vector; and their products, with room.
    """
    (vectors, numbers), scale, last = memory, 1.0, (pairs - 1) % MEMORY
    moves, falls, rest = vectors[:MEMORY], vectors[MEMORY:], vectors[2 * MEMORY]
    if pairs > 0:
        apply_metric(rest, metric, falls[last])
        scale = numbers[0, last] / inner(falls[last], rest)
    first_loop(rest, gradient, moves, falls, numbers[0], numbers[1], pairs)
    apply_metric(direction, metric, rest)
    scaled(direction, scale, direction)
    second_loop(direction, moves, falls, numbers[0], numbers[1], pairs)


@in_place
def maximise(
    model: Model, batch: Batch, row: int, climb: Climb, stage: Record, goals: tuple[float, float], pairs: int, work: Any
) -> int:
    """Move the point to a maximum of `merit`, within the tolerance and unless hopeless beside the best merit: `goals`.

    The point is the first of `work`'s vectors. Returns how many pairs the memory holds, or -1 on giving up.
    Each pass evaluates one point, so that the compiler meets `merit` once. A step of 0 evaluates the point itself:
    first of all, and last if the line search fails.
    """
    (vectors, memory, metric), (tolerance, best), result = work, goals, batch.climbs[row]
    point, trial, direction, gradient, slopes = vectors[0], vectors[1], vectors[2], vectors[3], vectors[4]
    step, bracket, longest, slope, value, gain = 0.0, (0.0, np.inf), 0.0, 0.0, 0.0, 0.0
    done, calm, trials = 0, 0, 0
    while True:
        combine(trial, 1.0, point, step, direction if step else point)
        reached = merit(model, climb, stage["smoothing"], trial, slopes)
        if step > 0:
            trials, slope_there = trials + 1, inner(slopes, direction)
            may_grow = step < longest and trials < TRIALS // 2
            following, bracket = next_step(step, bracket, reached - value, slope, slope_there, may_grow)
            if following != step:
                step = following if trials < TRIALS else 0.0
                continue
            if slope_there < slope:
                combine(memory[0][pairs % MEMORY], 1.0, trial, -1.0, point)
                combine(memory[0][MEMORY + pairs % MEMORY], 1.0, gradient, -1.0, slopes)
                memory[1][0, pairs % MEMORY], pairs = step * (slope - slope_there), pairs + 1
            scaled(point, 1.0, trial)
            done, gain = done + 1, reached - value
            calm = calm + 1 if gain < tolerance else 0
            if result["iterations"] < batch.history.shape[1]:
                batch.history[row, int(result["iterations"])] = reached
            result["iterations"] += 1
        value, gradient, slopes = reached, slopes, gradient
        if not abs(value) < np.inf:
            result["merit"] = -np.inf
            return -1
        result["merit"] = value if model.goal.outage else value + smoothing_loss(climb)
        result["cut_short"] = done >= stage["max_iterations"]
        if trials == TRIALS or calm == settings.CALM_STEPS or result["cut_short"]:
            return pairs
        if stage["merging"] and nears_an_earlier_optimum(batch, row, result["merit"], model.table[records.RATES]):
            return -1
        if done % int(stage["metric_age"]) == 0:
            update_metric(metric, model.layout, climb, point, stage["stiffness"])
        quasi_newton_direction(direction, metric, memory, pairs, gradient)
        slope, length = inner(gradient, direction), inner(direction, direction)
        trusted = done > 1 and gain < settings.NEARLY_CALM * tolerance
        if not (slope > (settings.LITTLE_PROMISE if trusted else settings.NO_PROMISE) * tolerance and length < np.inf):
            return pairs
        if done >= settings.STEPS_BEFORE_GIVING_UP and result["merit"] + stage["horizon"] * max(gain, slope) < best:
            return -1
        longest = np.sqrt(inner(point, point) / length)
        step, bracket, trials = min(1.0 if done else stage["first_step"], 0.5 * longest), (0.0, np.inf), 0


@long_kernel
def climb_each(plain_model: Any, plain_batch: Any, first_row: int, end_row: int, stages: Records, best: float) -> float:
    """Take some rows of a batch through `stages`. `best` is the merit to beat; the new best is returned.

    The Model and the Batch come as plain tuples, which Numba tells the types of in a fifth of the time.
    """
    served_users, others, layout, goal, table, exchange = plain_model
    model = Model(Geometry(*served_users), Geometry(*others), Layout(*layout), Goal(*goal), table, exchange)
    batch = Batch(*plain_batch)
    dimension, users = batch.beams.shape[1:]
    everyone = np.empty(users, np.int64)
    everyone[0] = 0
    bystanders = select(model.bystanders, everyone[:1], len(everyone[:1]))
    for row in range(first_row, end_row):
        result, beams, count = batch.climbs[row], batch.beams[row], 0
        for user in model.layout.order:
            power = 0.0
            for n in range(dimension):
                power += square(beams[n, user])
            everyone[count], table[records.RATES, user] = user, 0
            count += power > 0
        if count == 0 or result["ceiling"] < best:
            result["merit"] = -np.inf
            continue
        result["ceiling"], served, size = np.inf, everyone[:count], 2 * dimension * count
        climb = climb_for(model, served, bystanders, batch.constraints[row], batch.ellipsoids)
        vectors, memory = np.empty((5, size)), (np.empty((2 * MEMORY + 1, size)), np.empty((2, MEMORY)))
        point, work = vectors[0], (vectors, memory, metric_for(model.layout, climb))
        for n in range(dimension):
            for k in range(count):
                set_entry(point, n * count + k, beams[n, served[k]])
        for i in range(batch.ellipsoids.shape[1]):
            batch.ellipsoids[0, i]["nu"] = 0

        pairs = 0
        for index in range(len(stages)):
            stage, violation = stages[index], result["violation"]
            for _ in range(int(stage["rounds"]) if pairs >= 0 else 0):
                tolerance = max(stage["tolerance"], settings.ROUND_TOLERANCE * min(violation, 0.01) ** 2)
                pairs = maximise(model, batch, row, climb, stage, (tolerance, best), pairs, work)
                if pairs < 0:
                    break
                violation, stiffened = update_multipliers(climb.constraints, stage["feasibility"])
                result["violation"], pairs = violation, 0 if stiffened else pairs
                if violation <= stage["feasibility"] and tolerance == stage["tolerance"]:
                    break

        scale = 1.0 if len(model.layout.power_limits) else 1 / np.sqrt(inner(point, point))
        for n in range(dimension):
            for k in range(count):
                beams[n, served[k]] = times(scale, entry(point, n * count + k))
        for user in range(users):
            batch.rates[row, user] = table[records.RATES, user]
        if result["violation"] <= stages[-1]["feasibility"]:
            best = max(best, result["merit"])
    return best
