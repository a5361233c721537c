"""Algorithm 1 of Wang, Wang, Ding and Chi."""

from typing import ClassVar, NamedTuple

import attrs
import numpy as np

import robust_bf as rb
from robust_bf.arrays import Complex, Real
from robust_bf.conic import Outcome
from robust_bf.programs import Answer, Program
from robust_bf_plugins.algorithms.conservative import conservative_sinr, matched_beams
from robust_bf_plugins.algorithms.progress import FEATURES, Progress, without_start
from robust_bf_plugins.algorithms.sdp.model import sinr_of, too_large
from robust_bf_plugins.options import count, positive, switch

# On the Pareto boundary the margin problem has no interior, which a solver may fail on. It then gets targets that are
# lower by these shares in turn. Each costs a user at most 1.5 times as many bit/s/Hz.
_BACK_OFFS = (1e-6, 1e-5, 1e-4)
# Where errors nearly cancel a channel, any share of its target is lost in the rounding of the signal without errors.
# So a target under the last of these shares of that signal is then lowered by them too.
_FAINT_BACK_OFFS = (1e-8, 1e-7, 1e-6, 1e-5)
# An answer that misses a user's 1 + target by more than this share has lost that user in the others' rounding.
_MISS = 1e-4


class _Step(NamedTuple):
    answer: Answer
    reached: Real
    is_sound: bool


def _step(program: Program) -> _Step:
    """Steps 4 and 5 of the paper's algorithm."""
    answer, targets = program.solve(), program.targets
    if not answer.usable:
        return _Step(answer, targets, False)
    reached = answer.largest_targets()
    return _Step(answer, reached, answer.outcome is Outcome.OPTIMAL and min((1 + reached) / (1 + targets)) > 1 - _MISS)


@attrs.frozen(kw_only=True)
class Wcum(rb.Algorithm):
    """The paper's alternation between margins and SINR targets. It uses the utility only to stop."""

    handles: ClassVar = FEATURES
    works_in_span: ClassVar[bool] = True

    tolerance: float = positive(1e-3)
    rescale: bool = switch(True)
    max_iterations: int = count(2000)

    def decline(self, task: rb.Task) -> str | None:
        return too_large(task)

    def run(self, task: rb.Task) -> rb.Proposal:
        program, beams = _margin_program(task, self.rescale), matched_beams(task)
        program.targets = conservative_sinr(task, beams)
        progress, best = Progress(task, program.targets), None
        for _ in range(self.max_iterations):
            step = _step(program)
            if not step.is_sound:
                step = self._retried(task, step, program.targets, beams if best is None else best.covariances)
            if not step.answer.usable:
                progress.fail(step.answer)
                break
            program.targets = step.reached
            if progress.accept(step.reached):
                best = step.answer
            if progress.has_settled(self.tolerance, step.answer):
                break
        return without_start(task, progress.proposal(beams if best is None else best.covariances))

    def _retried(self, task: rb.Task, step: _Step, targets: Real, design: Complex) -> _Step:
        """The first sound step from lower targets, posed in the powers of `design`; or else the first usable one."""
        design = task.at_full_power(design)
        powers = np.einsum("kii->k", design).real if design.ndim == 3 else np.linalg.norm(design, axis=0) ** 2
        targets = np.minimum(targets, sinr_of(task.rates(design)))
        for easier in _lowered(task, targets):
            # Halfway to full power in decibels, since a weak user may be the one that gains.
            program = _margin_program(task, self.rescale, np.sqrt(np.abs(powers)))
            program.targets = easier
            retried = _step(program)
            if retried.is_sound:
                return retried
            step = step if step.answer.usable else retried
        return step


def _lowered(task: rb.Task, targets: Real) -> list[Real]:
    lowered = [(1 - share) * targets for share in _BACK_OFFS]
    signal = np.linalg.norm(task.regions.centres[: task.users], axis=1) ** 2
    faint = (targets > 0) & (targets < _FAINT_BACK_OFFS[-1] * signal)
    return lowered + [np.maximum(lowered[-1] - share * signal * faint, 0) for share in _FAINT_BACK_OFFS if faint.any()]


def _margin_program(task: rb.Task, rescale: bool, powers: Real | None = None) -> Program:
    """The paper's margin problem: maximise Σ z_k with Φ_k ⪰ z_k I, where I is the identity in the paper's units."""
    entry_power = np.mean(np.abs(task.problem.channel[task.served]) ** 2) if rescale else 1.0
    program = Program(task, powers=powers)
    margins = [program.variable(at_least=0) for _ in range(task.users)]
    for user, margin in enumerate(margins):
        # The task's rows and errors are the paper's times the gain.
        program.require_sinr(user, 0, margin=task.gain[user] ** 2 * margin, error_margin=margin / entry_power)
    program.maximize(sum(margins[1:], margins[0]))
    return program
