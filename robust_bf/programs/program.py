"""The builder of semidefinite programs over a task's covariances."""

import attrs
import numpy as np
from numpy.typing import ArrayLike

from robust_bf import conic
from robust_bf.arrays import Real, complex_array, number, whole_number
from robust_bf.errors import DeclinedError, InputError
from robust_bf.interfaces.features import Feature
from robust_bf.interfaces.task import Task
from robust_bf.programs import scaling
from robust_bf.programs.answer import Answer
from robust_bf.programs.expressions import Affine, affine
from robust_bf.programs.layout import Layout, Margin, Terms

# Ten times the loosest built-in solver's tolerance, so that its answer still keeps a lower limit exactly.
_LOWER_LIMIT_MARGIN = 1e-5
_LEAST_POWER = 1e-100  # in place of an expected power of 0, whose inverse is needed


class Program:
    """A semidefinite program in the users' covariances, in the task's units.

    From the start, each covariance is semidefinite and lies on its user's transmitters, and together they keep
    `task.power` and, for every error, `task.limits`. The program scales itself, so give every quantity as it is.

    Args:
        task: the algorithm's task.
        powers: (users,), the order of each user's power at the optimum, where that is far under the limit of 1.
            It affects the accuracy alone.
        lower_level: what each lower limit on received power must reach. The task asks for 1.

    Attributes:
        targets: (users,), the SINRs given to `require_sinr`. Assign others to solve again, which is quicker than
            building anew.

    Raises:
        DeclinedError: the task has rate splitting or outage rates.
    """

    def __init__(
        self, task: Task, *, powers: ArrayLike | None = None, lower_level: float = 1 + _LOWER_LIMIT_MARGIN
    ) -> None:
        if not task.features <= frozenset(Feature) - {Feature.RATE_SPLITTING, Feature.OUTAGE}:
            raise DeclinedError(
                "A Program covers worst cases with one stream of data a user: no splitting or outage, and no later "
                "feature. task.plain() has none of them."
            )
        self.targets: Real = np.zeros(task.users)
        self._task = task
        self._powers = None if powers is None else np.clip(self._for_each_user("powers", powers), _LEAST_POWER, 1)
        self._strengths, self._is_mild = scaling.strengths(task), scaling.is_mild(task)
        self._terms = Terms(0, {}, [], Affine(), number("lower_level", lower_level, zero=True))
        self._layout: Layout | None = None
        self._warm_start: object = None

    def variable(self, at_least: float | None = None) -> Affine:
        """A new real variable."""
        variable = Affine(0.0, {self._terms.variables: 1.0})
        self._change(self._terms._replace(variables=self._terms.variables + 1))
        if at_least is not None:
            self.require(variable, at_least=at_least)
        return variable

    def power(self, user: int | None = None, weight: ArrayLike | None = None) -> Affine:
        """tr(weight Q), where Q is the covariance of `user`, or of all together.

        `weight` is Hermitian, (dimension, dimension). None is the identity, which gives the power sent.
        """
        size = self._task.dimension
        matrix = np.eye(size) if weight is None else complex_array("weight", weight)
        if matrix.shape != (size, size):
            raise InputError(f"weight has shape {matrix.shape}. Give (dimension, dimension) = {(size, size)}.")
        weights = np.zeros((self._task.users, size, size), np.complex128)
        weights[slice(None) if user is None else self._user(user)] = (matrix + matrix.conj().T) / 2
        return Affine(weights=weights)

    def require(
        self, expression: Affine, *, at_least: Affine | float | None = None, at_most: Affine | float | None = None
    ) -> None:
        """Hold `expression` between the bounds that are given."""
        if at_least is None and at_most is None:
            raise InputError("require has no bound. Give at_least, at_most or both.")
        sides = [(sign, bound) for sign, bound in ((1, at_least), (-1, at_most)) if bound is not None]
        added = [self._own(sign * (affine(expression) - bound)) for sign, bound in sides]
        self._change(self._terms._replace(inequalities=[*self._terms.inequalities, *added]))

    def require_sinr(
        self,
        user: int,
        target: float,
        *,
        margin: Affine | float = 0.0,
        error_margin: Affine | float = 0.0,
        relative: bool = False,
    ) -> None:
        """Require that the SINR of `user` be at least `target` for every error. A second call for a user replaces this.

        The inequality is signal - target × (interference + 1) ≥ margin + error_margin × |e|², where |e| is the
        ellipsoid's radius times |u|: for a ball, the length of the error.

        Args:
            user: an index among the task's users.
            target: the SINR, as a ratio: 2^rate - 1.
            margin: in units of the noise.
            error_margin: in the unit of power.
            relative: count the margins in the size of the inequality's terms instead, so that one variable suits
                users of any strength. They then lapse for a target of 0.
        """
        user, target = self._user(user), number("target", target, zero=True)
        margins = self._terms.margins | {user: Margin(self._own(margin), self._own(error_margin), relative)}
        self._change(self._terms._replace(margins=margins))
        self.targets = np.where(np.arange(self._task.users) == user, target, self.targets)

    def maximize(self, objective: Affine) -> None:
        """Set the objective. Without one, any feasible point is optimal."""
        self._change(self._terms._replace(objective=self._own(objective)))

    def minimize(self, objective: Affine) -> None:
        """Maximise its negative."""
        self.maximize(-affine(objective))

    def solve(self) -> Answer:
        """Solve with `task.backend`. A failure or infeasibility is the answer's `outcome`, and raises nothing."""
        task, targets = self._task, self._for_each_user("targets", self.targets)
        whitened = self._needs_whitening()
        if whitened:
            bases, sizes = scaling.whitening_bases(task, targets, self._powers)
            layout = Layout(task, self._terms, bases)
        else:
            layout = self._layout = self._layout or Layout(task, self._terms, scaling.plain_bases(task))
            sizes = targets + self._strengths
        program, units, unit = layout.program(targets, sizes, self._warm_start)
        found = conic.solve(program, task.backend)
        self._warm_start = found.warm_start
        if whitened and found.point is not None:  # at such gains, rounding could cancel interference
            found = attrs.evolve(found, point=layout.semidefinite(found.point))
        return Answer(found, layout, targets, sizes, units, unit)

    def _needs_whitening(self) -> bool:
        if self._powers is not None or self._is_mild:
            return self._powers is not None
        # A margin in units of power is measured more exactly on the covariances themselves, unless nulls are deep.
        margins = self._terms.margins.values()
        absolute = any(not margin.relative and margin.by_error.scalars for margin in margins)
        return not absolute or bool(self._task.limits) or scaling.has_deep_nulls(self._task)

    def _change(self, terms: Terms) -> None:
        self._terms, self._layout, self._warm_start = terms, None, None

    def _user(self, user: int) -> int:
        if whole_number("user", user, least=0) >= self._task.users:
            raise InputError(f"user is {user}, but the task has {self._task.users} users. Count them from 0.")
        return int(user)

    def _own(self, value: Affine | float) -> Affine:
        expression = affine(value)
        if max(expression.scalars, default=-1) >= self._terms.variables:
            raise InputError("An expression holds a variable of another program. Make it with this one's `variable`.")
        return expression

    def _for_each_user(self, name: str, values: ArrayLike) -> Real:
        array = np.array(values, dtype=np.float64)
        if array.shape != (self._task.users,) or not all(0 <= value < np.inf for value in array.tolist()):
            raise InputError(f"{name} is {array}. Give {self._task.users} finite numbers that are not negative.")
        return array
