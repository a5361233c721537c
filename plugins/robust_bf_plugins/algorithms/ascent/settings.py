"""Every number that steers the search. A merit is a logarithm, so its differences are relative changes in utility."""

from typing import NamedTuple


class Effort(NamedTuple):
    """The options of `ascent`: the relative gain at which a climb ends, and the most steps in one of its rounds."""

    tolerance: float
    max_iterations: int


class Stage(NamedTuple):
    """How finely to climb."""

    smoothing: float
    stiffness: float  # of leaks in the metric. It grows with the kinks, as the smoothing shrinks
    tolerance: float  # the gain of a step at which a round ends
    feasibility: float  # the violation at which the method of multipliers stops,
    rounds: int = 30  # at the latest after so many
    horizon: float = float("inf")  # it is given up if so many more steps at its pace would not beat the best so far,
    merging: bool = False  # and with this, once it nears the rates of an earlier climb
    metric_age: int = 30  # steps between updates of the metric
    first_step: float = 0.2  # of the metric's own, which knows nothing of the kinks near an optimum


# Sizes at which one problem takes some minutes, or some hundreds of megabytes
MOST_USERS, MOST_BEAM_ENTRIES, MOST_MATRIX_ENTRIES = 512, 1 << 21, 1 << 24

# Starts. Powers are shares of a favoured user's
FEW_USERS = 4  # up to so many, every choice of favoured users is a start
LOUD, WEAK, FAINT = 0.3, 0.05, 0.003  # the power of a user who must be heard over the others, is avoided, or hardly is
LEAST_WORTH = 0.1  # no user who counts starts with less than this share of the most power
STEEP = 20.0  # a utility so much steeper near zero than at high rates wants every user served
LARGE_ERROR = 0.15  # from this share of a row's length, estimates know less
MOST_TURNS, SAFE_SIGNAL = 8, 1.2  # a beam is turned so often towards its user, until its signal is this × the errors'
WEAK_SINR, PAYS = 0.002, 0.7  # a user whom no beam avoids needs this SINR, and this × what its power gains the others
EXTRA_USERS = 3  # and at most so many of those are served beyond the free dimensions
GLIMMER, MOST_BOOSTS = 1e-3, 12  # a start reaches this share of a lower limit, if so many boosts by half do it
WEAK_RATE, WEAK_NET_RATE = 3.0, 1.0  # a weak user ends below so many bit/s/Hz, and adds at most so many to a sum
UNFAVOURED_RATE = 0.4  # what is expected for a user who must be served, but is not favoured

# Estimated rates, fitted to climbs on random draws from 6×4 to 32×8 with relative radii up to 0.3
CROWDING = 0.6  # how much overlapping beams raise the errors' worst leak
LEFT_OF_LEAKS = 0.3  # the share of a start's own leaks that a climb leaves
CROSS_TERM = 1.7  # the weight of the product of those two amplitudes
SIGNAL_LOSS = 0.15  # the share of the errors' reach that comes off the signal
ESTIMATE_FACTOR, ESTIMATE_SLACK = 1.06, 0.2  # a climb passes an estimated rate by at most this factor and these bits

# User subsets. Work counts multiplications
ALL_SUBSETS_UP_TO = 8  # users
NEARLY_ALL = 24  # up to so many users, the subsets that lack one at most are tried first
NEARLY_RIGHT = 0.05  # the caller's start is, if a rough climb gains less than this after its first step
GREEDY_SIZES = 16  # how many sizes of greedy subsets are estimated
ESTIMATE_OVERHEAD, CALL_OVERHEAD = 500, 1e5  # an estimate for n users takes n³ + the first, and a batch the second
SMALL_CROWD = 8  # up to so many users of one transmitter need no tabu search
NEIGHBOUR_WORK, EXPLORING_WORK = 1.5e6, 6e6  # for the neighbours of one subset, and of all
WORTH_EXPLORING = 0.3  # a subset's neighbours are estimated if it is this near the best, in merit × its users
MARGINS = (0.25, 0.6, 1.5)  # it is climbed within this, where estimates know all, some or little of the problem
PATIENCE_WORK, PATIENCE = 1.5e7, (2, 16, 64)  # work for lost climbs in a row: their least, most, and most if in doubt
LARGE_ERROR_PATIENCE = 3  # × that work, for a sum of rates that estimates know only in part
FEW_SERVED = 20  # beyond so many users, the estimates of all subsets are out alike
BATCH = 4  # starts that are climbed in one call
NEWS = 3e-3  # a gain under this, in merit × users, is the same local optimum again

# The tabu search among the subsets of a crowd
TABU_STEPS, TABU_WORK = 30, 1.1e6  # steps for each user, within so many steps × users × size,
LEAST_TABU_STEPS = 10  # but so many for each user in any case
TABU_SIZES, TABU_KEPT = 5, 48  # the most sizes that are searched, and the subsets that each yields
TABU_PASSES = 2  # over the transmitters of a network, each of which chooses beside the choices of the others
TABU_SEATS = 4  # users whose swaps a step judges
TENURES = (4.0, 1.5)  # one who has left, or joined, stays there for up to so many more steps
TABU_CROWDING = 1.4  # the worst leak to a user, over its errors' power along one beam
HIGHEST_SNR = 1e6  # updates of an inverse lose digits above it, where rankings hardly change

# Moves from the best climb so far
MOVE_WORK, EASY_MOVE_WORK = 3e6, 5e5  # the most for one kind of move, and where estimates know the whole problem
SECOND_TRIES = 4  # users who are left out, and get another try with little power
RESTARTS = 6  # for each user,
LIMITS_FACTOR = 2  # and so many times more under limits on received power
MOST_CHANGES = 4  # in a restart, one user and on average up to so many more change
FLIPPED, DROPPED = 0.8, 0.15  # the chances that such a user goes between avoided and ignored, or is left out
RESTART_POWERS = (0.03, 3.0)  # the range of its power
ALIGNED = 0.25  # none is needed if every beam sends this share of its power along its user's row
NOT_SERVED = 1e-3  # a user under this share of the highest rate
FAVOURED, FAVOURED_RATE = 0.45, 2.0  # a user above this share of the highest rate, or above so many bit/s/Hz

# Stages: each smooths several times less than the last. The last one's tolerance is a multiple of the user's
FEASIBILITY, ROUGH_FEASIBILITY = 3e-6, 0.01  # the violation of a finished climb, and of a rough one
HORIZON, FAR_HORIZON = 8.0, 100.0  # for a rough climb, and for one whose pace says little
_ROUGH = ROUGH_FEASIBILITY, 12, HORIZON, True, 6, 1.0
STAGES = {  # by the most users. With few, coarser smoothing would hide optima at which one has a tiny rate
    2: (Stage(1e-3, 6, 1e-5, *_ROUGH), Stage(3e-4, 10, 1e-6, 1e-3), Stage(4e-5, 40, 1, 5e-5)),
    FEW_USERS: (Stage(3e-3, 3, 1.2e-5, *_ROUGH), Stage(7e-4, 10, 1e-6, 1e-3), Stage(4e-5, 20, 1, 5e-5)),
    MOST_USERS: (Stage(1e-2, 3, 3e-5, *_ROUGH), Stage(1e-3, 7, 5e-6, 1e-3), Stage(1e-4, 40, 20, 5e-5)),
}
EASY_TOLERANCE = 12  # × that, for the plain sum rate under small errors, which has no long flat valleys
STRICT_STAGE = Stage(1e-5, 30, 0.01, FEASIBILITY, 40)  # follows under constraints on rates or received power
SAME_BASIN = 0.1  # rates this near, relative to their sum, lead to one local optimum
CLIMB_STEPS, STEP_OVERHEAD = 60, 300  # a rough climb's work is the first × (a step's tens of multiplications + this)
LONGEST_HISTORY = 4096  # iterations

# L-BFGS and its metric
MEMORY, TRIALS = 16, 30  # past steps that shape a direction, and steps that one line search may try
SUFFICIENT_GAIN, REMAINING_SLOPE = 1e-4, 0.9  # Wolfe's conditions, at their usual values
HARDEST_CUT = 0.1  # of a step that failed
CALM_STEPS, NO_PROMISE = 2, 1e-2  # a round ends after so many gains under the tolerance, or this share promised,
NEARLY_CALM, LITTLE_PROMISE = 30.0, 0.3  # or after a gain under so many tolerances, this share
STEPS_BEFORE_GIVING_UP = 3  # a climb's pace says little until it has learnt the scale
LEAST_PRICE = 0.5  # of a beam's power, over the mean, though its user counts for nothing just now
LEAST_RESPONSE = 1e-3  # of the merit to all log SINRs, for the moments when none counts
IDLE_PRICE = 0.03  # of a limit that does not bind, over its usual multiplier
LOUD_ERROR, FEW_DIMENSIONS = 30.0, 8  # ellipsoids shape the metric if they leak this × the noise, or more past these
SHAPED_WORK = 1e7  # and if that takes no more work
LEAST_ROW_LEFT = 0.5  # by the ball that stands in for Gaussian errors in the metric and the starts

# The method of multipliers
POWER_PENALTY, RATE_PENALTY, RECEIVED_PENALTY = 2.0, 16.0, 0.5  # at first. Soft ones take fewer steps but more rounds
FIRM = 8.0  # × those for a restart, which could otherwise stray past a limit on received power into another basin
ENOUGH_PROGRESS, PENALTY_GROWTH, HIGHEST_PENALTY = 0.3, 4.0, 1e7  # it grows unless a round cuts the violation to this
SLACK_WEIGHT = 0.5  # slack under a positive multiplier breaks nothing, so it counts less than an excess
ROUND_TOLERANCE = 0.03  # under a violation v, a round need be no more exact than this × v²
AIM = 1 + 4 * FEASIBILITY  # × what must be reached, so that it holds once the excess over upper limits is scaled away
VIOLATION_PRICE = 10.0  # in merit, when rough climbs are compared
OUT_OF_REACH, RUNAWAY = 0.05, 1000.0  # a stage that ends with this violation, or this growth in a penalty, has missed
MISJUDGED = 0.1  # a utility's unit is measured again if limits leave it this share of the rates that it was taken at

# Proofs, and covariances of higher rank
PROOF_SMOOTHINGS = (1e-5, 2e-6, 4e-7)  # a proof's gap is about the smoothing × the users
PROOF_TOLERANCE = 1e-6  # over the smoothing, since the curvature across a kink is its inverse
FEW_VARIABLES, MOST_VARIABLES = 100, 300  # of a program that is quick, and of one that may take seconds
CANCELLING_ERRORS = (0.25, 0.5)  # the shares of a row's length from which each of those is worth posing
WORTHWHILE = 1e-3  # beams are kept unless covariances gain this share of the utility's response to the rates
FIRST_STEP, SHORTEST_STEP, FRONTIER_STEPS = 0.5, 0.01, 32  # along the frontier, in the logarithm of a rate

# Two users. A start is the second's power over the favoured one's (0: its leak stays under the noise), the power at
# which it is avoided, and 1 if errors count as noise in that
EVEN_START, UNEVEN_STARTS = (1.0, 1.0, 1.0), ((WEAK, 1.0, 0.0), (0.0, 0.0, 1.0), (0.0, 1.0, 1.0))
UNHEARD_LEAK = 0.1  # of the noise
PAIR_WEAK_POWER = 0.01  # a user above it and WEAK_RATE is not weak, and the even start finds that optimum
RISKY_TURN, SAFE_TURN = 0.95, 0.7  # of the turn at which an error cancels a beam: a start past one goes to the other
MOST_TILT = 2.0  # what the weights add to the logarithm of a start's ratio of powers
LONGEST_TURN, LONGEST_SHIFT = 0.5, 2.0  # of a step: in radians, and in that logarithm
PAIR_GAIN, PAIR_TRIALS = 0.05, 20  # a step must gain this share of what it promised, and is cut at most so often
DAMPING = 0.2  # Powell's: one step lowers the curvature along it to no less than this share
PAIR_METRIC_AGE, METRIC_REACH = 40, 3.0  # the curvature is estimated afresh after so many steps, or so long a shift
PAIR_SETTLED, LEAST_CONVEXITY = 1e-5, 0.05  # Newton's method ends at this angle, and assumes this share of convexity
PAIR_HISTORY = 512  # iterations

# Floating point
NEWTON_STEPS, SETTLED = 60, 1e-3  # after a step this small, one more leaves the S-lemma's multiplier exact enough
NO_ERROR = 1e15  # that multiplier where the ellipsoid is a point
LEAST_SINR = 1e-14  # below it, 1 + SINR rounds to 1
ROUNDING = 1e-13  # the share of a diagonal that keeps a matrix definite at any SNR
LEAST_EIGENVALUE = 1e-15  # that is trusted, over the largest
PARALLEL = 1e-14  # the angle under which two rows are
