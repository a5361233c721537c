"""Anyone's design, judged exactly."""

from numpy.typing import ArrayLike

from robust_bf.errors import DeclinedError, InputError
from robust_bf.model.problem import Problem
from robust_bf.model.report import Report
from robust_bf.solving.breaches import ROUNDING, broken_limits, shortfalls
from robust_bf.solving.doubts import with_doubts
from robust_bf.solving.given_designs import Settings, given_design
from robust_bf.solving.guarantees import guarantee, judged

# The exact rates cost users² × n² operations, where n is the lesser of users and antennas. These take about an hour.
_MOST_USERS = 1 << 15
_MOST_ENTRIES_UNDER_ERRORS = 1_400_000


def evaluate(
    problem: Problem,
    beams: ArrayLike | None = None,
    *,
    covariances: ArrayLike | None = None,
    common_beam: ArrayLike | None = None,
    common_rates: ArrayLike | None = None,
    settings: Settings = None,
) -> Report:
    """What anyone's design guarantees, as it is. One that breaks a limit or misses `min_rates` gets a notice.

    So do a design whose conjugate is far better, and an SNR that suggests mixed units.
    A scheme that leaves a choice open is judged by the variant that is best for the design.

    Args:
        problem: the channel, errors and limits to judge it by.
        beams: (antennas, streams), with a first axis for any subcarriers, as the antennas send them. Their squared
            lengths are in the unit of the problem's power.
        covariances: in place of `beams`, (users, antennas, antennas), Hermitian and semidefinite. What a solver's
            tolerance leaves of negative eigenvalues is cut off, with a notice.
        common_beam: for rate splitting, (antennas,). None is no common stream, unless `beams` has one more column.
        common_rates: each user's share of the shared streams in bit/s/Hz. None shares them as suits `min_rates` and
            the utility. Shares that a served user cannot decode are cut in proportion, with a notice.
        settings: those of the problem's hardware, as in `solution.settings`, or "fixed" or "random:seed=1".

    Raises:
        InputError: a shape or value is wrong, or a part of the design is one that the problem does not have.
        DeclinedError: the problem is too large to evaluate.
    """
    return with_doubts(evaluated(problem, beams, covariances, common_beam, common_rates, settings), about_design=True)


def evaluated(
    problem: Problem,
    beams: ArrayLike | None = None,
    covariances: ArrayLike | None = None,
    common_beam: ArrayLike | None = None,
    common_rates: ArrayLike | None = None,
    settings: Settings = None,
) -> Report:
    """`evaluate`, without the notices that are for a caller in Python."""
    require_problem(problem)
    design = given_design(problem, beams, covariances, common_beam, common_rates, settings)
    found = guarantee(problem, design.sent) if problem.placed.is_plain else judged(problem, design)[0]
    notices = (
        design.notices + found.notices + shortfalls(problem, found.rates) + broken_limits(problem, found, ROUNDING)
    )
    return Report(problem, *(found._replace(notices=notices) if notices else found))


def require_problem(problem: object) -> None:
    """Raise unless `problem` is one whose exact rates can be computed."""
    if not isinstance(problem, Problem):
        mend = "Give rb.Problem(channel, power=…, noise=…)."
        if isinstance(problem, list | tuple) and problem and isinstance(problem[0], Problem):
            mend = "For several problems, call rb.solve_many(problems) or rb.evaluate_many(problems, beams)."
        raise InputError(f"problem is a {type(problem).__name__}. {mend}")
    users, antennas = problem.channel.shape[-2:]
    if users > _MOST_USERS or (
        users * min(users, antennas) > _MOST_ENTRIES_UNDER_ERRORS and problem.placed.regions.radius.any()
    ):
        raise DeclinedError(
            f"{users:,} users and {antennas:,} antennas are beyond every algorithm: the exact rates are computed "
            f"for at most {_MOST_USERS:,} users and, under errors, up to {_MOST_ENTRIES_UNDER_ERRORS:,} for users × "
            "the lesser of users and antennas. Check that the channel is (users, antennas), or split the users."
        )
