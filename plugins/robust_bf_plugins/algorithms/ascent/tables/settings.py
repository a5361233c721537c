"""Every number that steers the climb over a table, with its meaning. Merits are relative changes of the utility."""

from typing import NamedTuple


class Stage(NamedTuple):
    """How finely to climb.

    Attributes:
        smoothing: the weight of the barrier that rounds the kink of a worst case at a null.
        stiffness: how much dearer than to first order the metric takes a leak to be. It grows with the kinks.
        tolerance: the gain under which a step is calm.
        penalty: that of the multipliers for the least of several rates.
        gap: by how much their stand-in for that least may pass it at the end.
        feasibility: by how much the constraints may be violated at the end.
        rounds, steps: the most rounds, and the most steps in one.
        racing: a climb is given up when this many more steps at its pace would not take the lead. 0 never does.
        settled: the relative step at which the search for an S-lemma's multiplier ends.
        revivals: the most rounds under smaller errors, for starts in which an error cancels a signal.
        forgetful_rounds: after this many first rounds, L-BFGS forgets what it has learnt, far from where it now is.
        crawl: the least tolerance after the first round, for climbs that go on gaining very slowly.
        aim: what must be reached is aimed at this much higher, so that it holds once an excess of power is scaled away.
    """

    smoothing: float
    stiffness: float
    tolerance: float
    penalty: float
    gap: float
    feasibility: float
    rounds: int
    steps: int
    racing: float = 0.0
    settled: float = 1e-3
    revivals: int = 0
    forgetful_rounds: int = 0
    crawl: float = 0.0
    aim: float = 1 + 1.2e-5


# Starts are compared after the first stage, the leaders after the second, and the winner takes the third.
ROUGH = Stage(5e-3, 3.0, 1e-4, 2.0, 5e-3, 1e-2, 10, 6, racing=9.0, settled=0.1, revivals=3, forgetful_rounds=1)
REFINING = Stage(5e-4, 6.0, 4e-6, 4.0, 3e-4, 1e-3, 10, 15, racing=60.0, settled=2e-2)
FINISHING = Stage(5e-5, 15.0, 3e-7, 40.0, 3e-5, 3e-6, 40, 25)
ROUGH_WITH_ROWS = ROUGH._replace(smoothing=2e-2, stiffness=2.0, tolerance=3e-4)
"""The first stage on one band where receivers have several rows and errors. They have more kinks, and need them
rounder."""
WARMING, SCATTERED = ROUGH._replace(rounds=2, racing=0.0), ROUGH._replace(rounds=20, racing=40.0)
"""Scattered starts take the first under more noise, and then the second. The best of them are slow at first."""
SMOOTH_TOLERANCE = 1e-2
"""With no errors, or one stream, there are no kinks, and the last stage goes on to this share of its tolerance."""
LOOSE_FEASIBILITY = 1e-4
"""That of the last stage where every excess can be scaled away."""
COSTLY_STEP = 250.0
"""Under errors, a climb whose steps take this much work on each band ends at the first stage's tolerance. One whose
steps take less has a tolerance that is smaller by the square, or its stage's own. It goes with the option."""
COSTLY_STEP_WITH_ROWS = 1500.0
"""The same, but in proportion, where receivers have several rows. Their slow climbs have more left to gain."""
TUNING_STEPS, TUNING_TOLERANCE = 2, 1e-5
"""While hardware is tuned, every round is forgetful, and has this many times the steps; and this is its `crawl`."""

# Constraints
HIGHER_AIMS = (1 + 1.5e-4, 1 + 2e-3, 1 + 3e-2)
"""A finished design whose exact rates fall short, by less than the last, climbs on with each of these aims in turn."""
POWER_PENALTY, RATE_PENALTY, RECEIVED_PENALTY = 2.0, 16.0, 0.5
"""The first penalties of each kind, together. Soft ones converge in fewer steps but need more rounds."""
ENOUGH_PROGRESS, PENALTY_GROWTH, STIFFEST = 0.3, 4.0, 1e7
"""A penalty grows by the second number, up to the third, when a round has not cut its violation to the first."""
VIOLATION_PRICE, MOST_CREDIT = 10.0, 0.05
"""What a violation beyond a stage's feasibility takes off a climb's score, and the most that slack adds to it."""

# The merit and the metric
SECRECY_SOFTNESS = 10.0
"""Over how many bit/s/Hz, for each unit of smoothing, a secrecy rate's corner at 0 is rounded."""
EASED_ERROR = 0.8
"""An error that can cancel a signal is shrunk to this share of what it would take."""
LEAST_SHARE = 1e-3
"""A stage starts with at least this share for each user who shares a stream, and of power left unused."""
LEAST_PRICE, LEAST_EARNED = 0.5, 1e-3
"""No beam's power is priced under this share of the mean, which assumes that all together earn at least the second."""
LEVEL_PENALTY = 1.25
"""The penalties for the level of max-min, together, over that for each of a message's decodings."""
OWN_CURVATURE = 0.5
"""The curvature along a row that decodes a stream with others, over that of the logarithm of its amplitude."""
COMBINER_NOISE, MOST_COMBINER_ENTRIES = 1.0, 400
"""What noise costs a combiner that turns, over the first order; and the most entries of a band's in the metric."""
ANALOG_RIDGE = 1e-6
"""An analog matrix may have equal columns, so the metric behind it keeps this share of its diagonal apart."""
SETTING_STEP = 3.0
"""The first step in the hardware's settings, over that of Newton's method for each one alone."""

RATE_SURPLUS, RECEIVED_SURPLUS = 1e-9, 2e-9
"""A design is allowed if it passes `min_rates` and the lower limits by these shares, which rounding may take."""
POWER_ROOM, LEAST_LOG_POWER = 1.5, -200.0
"""The least power is sought under this multiple of a power that suffices, and not under e to the second number."""
BALANCINGS, SPARE_LEVEL, LONGEST_CUT = 8, 1e-4, 1.5
"""The least power is cut up to this many times, while all rates could rise by this share, each time by at most this in
its logarithm."""

# Starts
COMBINING_ROUNDS, PHASE_ROUNDS, LEVELLING = 2, 4, 0.6
"""How often a start adapts the receivers' combiners, and the phases at those who decode one stream; and how strongly it
then shifts towards the weakest of them."""
LIFT_TRIES, LIFTS, FIRST_LIFT, NEAR_WEAKEST = 4, 40, 0.3, 0.03
"""A beam that an error can cancel is lifted from this many phases, by this many steps, of which the first is this long,
towards those whose margins are within about this of the least."""
COMBINER_SPREAD = 2.0
"""A drawn combiner has up to this much at random beside a singular vector."""
FIRST_LEAK, REMOVED_SHARES = 3.0, (1e-7, 0.25)
"""Streams that are decoded last start at the power where errors leak this many times the noise, within these shares."""
DEDICATED_POWER, JAMMING_STARTS = 0.5, 0.8
"""A dedicated stream starts with this share of another's power. Without any, the streams that serve nobody jam the
eavesdroppers in this share of the starts."""
LOUD, FAINT = 0.3, 0.003
"""A required user for whom there is no room gets this share of the most power, and this much attention."""
STEP_SPREAD, POWER_SPREAD, ATTENTION_SPREAD, ORDER_SPREAD, SUBSET_SPREAD = 2.5, 0.4, 6.0, 0.15, 0.6
"""Drawn starts vary by about this much in the logarithms of: the ratio between the depths of decoding, each power, each
attention and each stream's promise; and by up to the last share in how many streams they send."""
AUDIENCES, AUDIENCE_SPREAD = 3, 0.3
"""Where sharing is hard, it gets this many batches of starts for some users, in an order blurred by about this."""
UNEQUAL, LARGE_ERROR = 0.6, 0.2
"""Users are unequal if one could, alone, get only this share of what another could. An error is large from this share
of its row."""

# Moves
DEAD = 1e-3
"""A stream or user under this share of the highest rate has died."""
LEAST_KEPT = 0.05
"""In a move, a stream that stays has at least this share of its peers' mean power."""
NUDGES, NUDGE_ROUNDS, NUDGE_POWER = 3, 4, 0.1
"""Moves that keep the leader's beams come in this many batches, this often at most. A new stream has this share of its
peers' power."""
MOST_MOVES = 200
"""How many changes of the streams are listed around one leader."""
REDRAWN_SETTINGS = (0.3, 0.9)
"""A move draws a share of the hardware's settings anew that lies between these."""

# The search. Work is counted, never timed, in units of about a microsecond.
CALL_WORK, PYTHON_CALL_WORK, HARDWARE_WORK = 60.0, 200.0, 60.0
"""What one step of a batch takes whatever its size, and what a link in Python adds; and a call to the hardware."""
BATCH_WORK, BATCH_SIZES = 250.0, (2, 8)
"""Climbs go in step in batches of about this work for each step, within these sizes."""
MOVE_WORK, MOVE_COUNTS, MOST_MOVE_BATCHES = 300.0, (2, 64), 120
"""Moves end after as many without a gain as take this work for a step, within these counts; or after so many
batches."""
SEEDED_MOVES, SHARING_MOVES = 0.3, 3.0
"""That work's factor where the plain search has chosen well among the streams, and where sharing is hard."""
PROBES, HIT, TUNED_HIT = 3, 2e-3, 5e-3
"""A batch has this many fresh starts for the leader's streams. One hits if it ends this near; or so with hardware
or in a brisk search."""
ENOUGH_HITS, CROWD_HITS = 3, 5
"""After so many hits, or one less in small batches, the leader's phases and combiners are taken to be the best; after
the second number where more than two users want the whole of one stream."""
RESTART_WORK, TUNED_RESTART_WORK, MOST_RESTARTS = 1.2e3, 4e4, 120
"""Until then, starts are drawn for this much work times the square of the streams, plus this for hardware that makes
the channel; but no more than this many."""
CROWDED_MOVES, ROOMY, NARROW_RESTARTS = 2.0, 0.5, 6
"""Receivers with more rows than there are antennas count as a crowd, and get this many times the moves. With at most
the second number of rows for each antenna, one hit does in small batches. After the last number of fresh starts, half
of those for receivers with several rows draw their streams too."""
BRISK_MOVES, BRISK_NEWS = 0.34, 2.5e-3
"""The search is brisk under errors where receivers with several rows are no crowd, have up to two streams each, and may
go unserved. It has this share of the moves and this for `NEWS`, and its first fresh starts do not fill their batch."""
ALIGNING_WORK, ALIGNING_MOVES, ALIGNING_RESTARTS = 1.2e4, 80, 2.5
"""Aligned interference has local optima several percent apart. It gets this work for moves, up to this count, and this
many times the work for starts."""
SCATTER_WORK, SCATTER_COUNT, SCATTER_SNR = 6e3, 0.25, 12.0
"""It also gets scattered starts of this work for each step, up to this times the square of the streams. They
warm up at about this SNR."""
NEWS = 3e-4
"""A smaller gain is the same local optimum reached again."""
FINALISTS, ROUGH_ERROR, SAME_RATES = 3, 6e-3, 0.03
"""Up to this many climbs within this of the leader are refined, unless their rates differ by less than this share."""
CHEAP_STEP = 10.0
"""A lone leader whose steps take less work than this is finished without being refined."""
VARIANTS_EXPLORED = 2
"""Of a scheme's variants, moves are tried for those whose first starts did best."""
BAND_BATCH_WORK, BAND_BATCH_SIZES, BAND_WORK, BAND_ROUNDS, BAND_PATIENCE = 2e3, (3, 24), 3e4, (2, 30), 3
"""Bands are offered moves of this work at a time, within these counts; for this much work, within these rounds. Under a
curved utility it takes this many rounds without a gain to end that, once all moves have been offered."""
BAND_POOL, BAND_DRAWS, BAND_SWEEPS = 120, 48, 3
"""How many offers are kept for each band; and from how many draws, in how many sweeps, choices of them are sought."""
SOFTEST_MEAN, PRICE_SPREAD = -3.0, 0.3
"""Choices are judged by a power mean with at least this exponent. Prices vary by about this much in their
logarithms."""
ROUNDINGS = 4
"""Phases are rounded in at least this many ways."""
ROUNDED_SHARES, ROUNDING_NOISE = (0.3, 0.55, 0.75, 0.87, 0.95, 1.0), 0.1
"""The shares of the phases on their levels after each round: the nearest first, but for this share of a step."""
LEVEL_WORK, LEVEL_ROUNDS, LEVEL_PATIENCE = 2e4, (3, 60), 5
"""Phases are moved by a level for this much work, within these rounds, and this many rounds without a gain."""

# One beam for all
ONE_BEAM_HEATS = ((48, 16), (12, 40), (3, 80), (1, 60))
"""How many of the best starts go on, for how many sweeps. The last heat is repeated until it has converged."""
FIRST_LEVEL, OWN_PULL = 0.3, 2.0
"""A start aims at this share of the weakest row's margin. A row's phase counts its own pull this often, for inertia."""
ONE_BEAM_TOLERANCE, ONE_BEAM_CROWD = 10.0, 2.5
"""It has converged within this many times the option `tolerance`. With more users than this for each antenna, it is
only a start for the search."""

# Threads
WORK_FOR_A_THREAD = 5e5
"""A kernel is split among cores in parts of at least this many multiplications."""
