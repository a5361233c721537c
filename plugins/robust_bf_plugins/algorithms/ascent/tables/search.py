"""Rough climbs from many starts and moves, of which the leaders are finished."""

import math

import numpy as np

from robust_bf_plugins.algorithms.ascent.settings import Effort
from robust_bf_plugins.algorithms.ascent.tables import settings
from robust_bf_plugins.algorithms.ascent.tables.climb import climbed
from robust_bf_plugins.algorithms.ascent.tables.designs import Designs, joined
from robust_bf_plugins.algorithms.ascent.tables.goal import Goal
from robust_bf_plugins.algorithms.ascent.tables.layout import Layout
from robust_bf_plugins.algorithms.ascent.tables.links import are_separate
from robust_bf_plugins.algorithms.ascent.tables.merit import Merit
from robust_bf_plugins.algorithms.ascent.tables.moves import Moves, Pattern, pruned
from robust_bf_plugins.algorithms.ascent.tables.settings import Stage
from robust_bf_plugins.algorithms.ascent.tables.starts import Starts

_USUAL_TOLERANCE = 1e-8


class Search:
    """The best rough climbs so far, for one table.

    Attributes:
        step_work: about what one evaluation of one design takes.
        batch: how many climbs go in step.
    """

    def __init__(self, layout: Layout, goal: Goal, effort: Effort, *, on_levels: bool = False) -> None:
        self.layout, self.goal, self._effort, self.starts = layout, goal, effort, Starts(layout, goal)
        self._leaders: Designs | None = None
        self._tunes = layout.hardware is not None and not (on_levels and layout.hardware.levels.all())
        self.step_work = self._own_work = _step_work(layout)
        self._spent = 0.0
        if self._tunes and layout.hardware is not None:
            self.step_work += settings.HARDWARE_WORK + layout.hardware.size / 8
        self.batch = min(
            max(int(settings.BATCH_WORK / self.step_work), settings.BATCH_SIZES[0]), settings.BATCH_SIZES[1]
        )
        is_kinked = layout.crowding and layout.bands == 1 and layout.radius.any()
        self._rough = settings.ROUGH_WITH_ROWS if is_kinked else settings.ROUGH
        has_room = layout.crowding <= 1 and not layout.aligns and not goal.required.any()
        self._is_brisk = bool(is_kinked and has_room and layout.terms.twins.sum(axis=1).max() <= 1)
        self._fresh: list[float] = []
        self._tried: set[bytes] = set()

    @property
    def leader(self) -> Designs:
        assert self._leaders is not None
        return self._leaders.take([0])

    @property
    def best(self) -> float:
        return -math.inf if self._leaders is None else float(self._leaders.scores[0])

    def climbed(self, designs: Designs, stage: Stage, best: float = -math.inf) -> Designs:
        layout, steps, least = self.layout, stage.steps, 0.0
        if layout.radius.any():
            work = self._own_work / layout.bands
            share = work / settings.COSTLY_STEP_WITH_ROWS if layout.crowding else (work / settings.COSTLY_STEP) ** 2
            least = settings.ROUGH.tolerance * min(share, 1)
        if self._tunes:
            crawl = settings.TUNING_TOLERANCE * min(self._effort.tolerance / _USUAL_TOLERANCE, 1)
            steps, stage = settings.TUNING_STEPS * steps, stage._replace(forgetful_rounds=stage.rounds, crawl=crawl)
        steps, least = (
            min(steps, self._effort.max_iterations),
            least * min(self._effort.tolerance / _USUAL_TOLERANCE, 1),
        )
        rounds = min(stage.rounds, -(-self._effort.max_iterations // steps))
        merit = Merit(
            layout,
            self.goal,
            designs,
            stage._replace(steps=steps, rounds=rounds, tolerance=max(stage.tolerance, least)),
        )
        ends = climbed(merit, best)
        in_python = self._tunes or layout.is_gaussian
        self._spent += merit.evaluations * self.step_work + merit.calls * (
            settings.CALL_WORK + in_python * settings.PYTHON_CALL_WORK
        )
        return ends

    def merit_at(self, design: Designs) -> Merit:
        """Evaluated there, for its slopes."""
        merit = Merit(self.layout, self.goal, design, settings.ROUGH)
        with np.errstate(all="ignore"):
            merit.evaluate()
        return merit

    def enter(
        self,
        designs: Designs,
        fresh: int = 0,
        *,
        apart: bool = False,
        rival: float = -math.inf,
        stage: Stage | None = None,
    ) -> bool:
        """Climb roughly from `designs`, of which the last `fresh` owe nothing to the leader's beams.

        With `apart`, none is given up for lagging the leader. Returns whether one took the lead by more than a rough
        climb's error.
        """
        before, ends = (
            self.best,
            self.climbed(designs, stage or self._rough, -math.inf if apart else max(self.best, rival)),
        )
        self._fresh += ends.scores[len(ends) - fresh :].tolist()
        ends = ends if self._leaders is None else joined([self._leaders, ends])
        self._leaders = ends.take(self._distinct(ends, min(settings.FINALISTS, self.batch // 2), settings.ROUGH_ERROR))
        return self.best > before + (settings.BRISK_NEWS if self._is_brisk else settings.NEWS)

    def explore(self, thoroughness: float = 1.0) -> None:
        """Move around the leader while that gains, and start afresh until other starts end at the leader too."""
        fewest, most = settings.MOVE_COUNTS
        patience = thoroughness and min(max(thoroughness * settings.MOVE_WORK / self.step_work, fewest), most)
        is_tuned, misses, restarts = self._tunes, 0, 0
        left = (
            settings.RESTART_WORK * self.layout.streams**2
            + is_tuned * (self.layout.chains is None) * settings.TUNED_RESTART_WORK
        )
        is_crowd = self.layout.terms.credits.sum(axis=1).max() > 2
        is_crowd |= self.layout.crowding > 1
        patience *= (
            settings.CROWDED_MOVES if self.layout.crowding > 1 else settings.BRISK_MOVES if self._is_brisk else 1
        )
        if self.layout.aligns:
            is_crowd, left = True, left * settings.ALIGNING_RESTARTS
            patience = max(patience, min(settings.ALIGNING_WORK / self.step_work, settings.ALIGNING_MOVES))
        hits = (settings.CROWD_HITS if is_crowd else settings.ENOUGH_HITS) - (self.batch <= 3)
        hits = 1 if self.batch <= 3 and 0 < self.layout.crowding <= settings.ROOMY and not is_crowd else hits
        for _ in range(settings.MOST_MOVE_BATCHES):
            near = self.best - (settings.TUNED_HIT if is_tuned or self._is_brisk else settings.HIT)
            in_doubt = sum(score > near for score in self._fresh) < hits
            in_doubt &= left > 0 and restarts < settings.MOST_RESTARTS
            if self.best == -math.inf:
                if not in_doubt:
                    return
                starts, patterns, fresh = [self.starts.drawn(self.batch)], [], self.batch
            else:
                if misses >= patience and not in_doubt:
                    return
                moves = Moves(self.starts, self.leader)
                patterns = self._untried(moves) if misses < patience else []
                patterns = patterns if len(patterns) <= 1.4 * self.batch else patterns[: self.batch]
                if not (patterns or in_doubt):
                    return
                is_late = restarts >= settings.NARROW_RESTARTS
                room = 0 if self._is_brisk and not is_late else self.batch - len(patterns)
                rest = in_doubt * max(room, min(settings.PROBES, self.batch // 2))
                fresh = min(rest, max(settings.PROBES, rest // 2))
                starts = [moves.starts_for(patterns, rest - fresh)] if patterns or rest > fresh else []
                widely = self.layout.aligns or (self.layout.crowding > 0 and is_late)
                starts += [moves.afresh(fresh, widely=widely)] if fresh else []
            self._tried.update(each.key for each in patterns)
            designs, before = joined(starts), self._spent
            misses = 0 if self.enter(designs, fresh) else misses + len(patterns)
            restarts += len(designs) - len(patterns)
            left -= (self._spent - before) * (1 - len(patterns) / len(designs))

    def scatter(self) -> None:
        """Enter beams drawn at random for every stream, once they have climbed a little under more noise.

        Aimed beams null all that they can at once, and so miss the alignments that serve the most streams.
        """
        layout = self.layout
        count = int(min(settings.SCATTER_WORK / self.step_work, settings.SCATTER_COUNT * layout.streams**2))
        if count < self.batch or not layout.rows.any():
            return
        snr = np.mean(np.vecdot(layout.rows, layout.rows).real) / layout.streams
        faint = layout.fainter(math.sqrt(min(settings.SCATTER_SNR / snr, 1)))
        warmed = climbed(Merit(faint, self.goal, self.starts.scattered(count), settings.WARMING))
        self.enter(warmed.take(np.arange(count), ()), stage=settings.SCATTERED)

    def nudge(self) -> bool:
        """Try the moves again from the leader's own beams, which a start only nears. Returns whether one gained."""
        if self.best == -math.inf:
            return False
        moves = Moves(self.starts, self.leader)
        patterns = list({each.key: each for each in moves.patterns()}.values())[: settings.NUDGES * self.batch]
        return bool(patterns) and self.enter(moves.starts_for(patterns, gently=True), apart=True)

    def refined(self) -> Designs:
        """The leaders, taken further. The best comes first."""
        assert self._leaders is not None
        may_serve, finalists = self.goal.values_idle_streams, list[Designs]()
        for place in range(len(self._leaders)):
            each = self._leaders.take([place])
            without = pruned(self.starts, each)
            finalists += [each] if without is None else [without, each] if may_serve else [without]
        if len(finalists) == 1 and self.step_work < settings.CHEAP_STEP:
            return finalists[0]
        ends = self.climbed(joined(finalists), settings.REFINING)
        return ends.take(np.argsort(-ends.scores))

    def finished(self, refined: Designs, aim: float = settings.FINISHING.aim) -> Designs:
        """Those of `refined` that may be the best, at their ends. With no constraints to miss, that is one."""
        may_miss = self.goal.has_targets or self.goal.has_lower_limits
        chosen = self._distinct(refined, settings.FINALISTS if may_miss else 1, settings.NEWS * 3)
        tolerance = settings.FINISHING.tolerance * self._effort.tolerance / _USUAL_TOLERANCE
        has_kinks = self.layout.radius.any() and self.layout.streams > 1
        tolerance = tolerance if has_kinks else tolerance * settings.SMOOTH_TOLERANCE
        feasibility = settings.FINISHING.feasibility if may_miss else settings.LOOSE_FEASIBILITY
        ends = self.climbed(
            refined.take(chosen), settings.FINISHING._replace(tolerance=tolerance, feasibility=feasibility, aim=aim)
        )
        ends.notes["iterations"] = ends.notes["iterations"] + refined.notes["iterations"][chosen]
        return ends.take(np.argsort(-ends.scores))

    def _untried(self, moves: Moves) -> list[Pattern]:
        self._tried.add(moves.pattern.key)
        return list({each.key: each for each in moves.patterns() if each.key not in self._tried}.values())

    def _distinct(self, designs: Designs, most: int, margin: float) -> list[int]:
        """The best, and those within `margin` of it that are at other local optima."""
        rates = designs.notes["rates" if self.layout.terms.has_twins else "stream_rates"]  # twins trade rates freely
        scores, listed, chosen = designs.scores.tolist(), rates.tolist(), list[int]()
        for place in (-designs.scores).argsort().tolist():
            if len(chosen) == most or (chosen and not scores[place] > scores[chosen[0]] - margin):
                break
            if not any(_are_alike(listed[place], listed[other]) for other in chosen):
                chosen.append(place)
        return chosen


def _are_alike(one: list[float], other: list[float]) -> bool:
    mean = sum(one) / len(one)
    return all(abs(a - b) <= settings.SAME_RATES * (a + b + mean) for a, b in zip(one, other, strict=True))


def _step_work(layout: Layout) -> float:
    streams, apart, terms = min(layout.streams, 2 * layout.width), len(layout.families[1]), len(layout.table)
    order, regions = streams * bool(layout.radius.any()), layout.task.regions
    groups = len(layout.groups[1]) + layout.per_band * layout.task.users * layout.is_gaussian
    if regions.link_radius is not None:
        groups += 1 if are_separate(layout) else layout.per_band * layout.task.users
        terms *= max(regions.link_radius.shape[1] // 2, 1)
    products = 10 * groups * order**3 + (terms - apart) * (800 + 80 * streams) + apart * (2 * order**3 + 200 * streams)
    products += 3 * layout.rows[0].size * layout.streams + 3 * layout.support.size * layout.support.shape[1]
    return float(layout.bands * products / 1000 + 2)
