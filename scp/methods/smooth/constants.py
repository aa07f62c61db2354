"""The tuned constants of the smooth models.

They were chosen one at a time, for the fewest calls, on seeds 0 and 1 of `benchmarks/designs.py`, on the
families of `benchmarks/problems.py`, and on 47 small CUTEst problems. Most optima are flat: a factor of two
changes the calls by a few percent. Those of the test were chosen for no false bound on the kinked families.
"""

from typing import NamedTuple

#: The models are used up to this many free variables. A call costs O(n³), and n² numbers for each output.
MOST_VARIABLES = 100

# The chart

#: Positive bounds mark a variable as a size if one is this many times the other.
WIDE_BOUNDS = 10
#: Its logarithm is shifted so that the lower bound is at least its typical size over this.
LOGARITHM_RANGE = 100
#: A tiny start is no size if, across it, no output changes by the first share of itself. The size then
#: becomes one across which an output should change by the second.
IDLE_EFFECT, MARKED_EFFECT = 1e-4, 0.3

# The prior: a, b, c and d in `kernel.py`, and the variance of the remainder at one radius

SLOPE_VARIANCE = 1e4
CUBIC = 0.02
AXIS_QUADRATIC = 5
AXIS_CUBIC = 0.05
REMAINDER = 1e-4
#: The deviation of the factor by which an old Hessian is scaled.
SCALE_DOUBT = 0.3
#: The nearest answers that are fitted: from values, for each variable and in all; with slopes, their entries
#: and their points.
POINTS_PER_VARIABLE, MOST_VALUES = 4, 160
MOST_SLOPE_ENTRIES, MOST_SLOPE_POINTS = 240, 8

# The trust region


class Pace(NamedTuple):
    #: As a share of the variables' sizes.
    first_radius: float
    #: The factors on the length of a good step and of a poor one.
    growth: float
    shrinkage: float
    #: How far the shape moves towards the Hessian's in one step, and in n steps.
    shaping: float
    shaping_per_round: float


#: From values a poor step mostly shows what the models had yet to learn, so the region hardly shrinks.
FROM_VALUES = Pace(0.25, 3, 0.85, 0.15, 1)
WITH_SLOPES = Pace(0.6, 1.7, 0.6, 0.4, 20)
#: A step is good, poor or wild by its fall over the predicted one.
GOOD_RATIO, POOR_RATIO, WILD_RATIO = 0.6, 0.1, -30
#: The factors on the length of a step that was wild, that failed, and that left the objective uncomputed.
WILD_SHRINKAGE, FAILURE_SHRINKAGE, BLIND_SHRINKAGE = 0.4, 0.6, 0.8
#: A short step counts as this share of the radius.
DECAY = 0.5
#: The least curvature in the shape, in units of the slope over the variables' sizes.
SLOPE_FLOOR = 1.0
#: A best point this many times its first size away shows an endless fall.
ENDLESS = 1e18

# The step

#: The share of the radius that may be spent on nearing the limits.
NORMAL_SHARE = 0.85
#: The penalty is at least: this multiple of the multipliers, this share of the last, and of the objective's
#: change across the region.
PENALTY_FACTOR, PENALTY_MEMORY, LEAST_PENALTY = 1.5, 0.5, 1.0
#: The share of the tolerance that is spent on aiming inside the limits.
MARGIN_SHARE = 0.1
#: Where the objective is not computed beyond a limit: the share of the fall that is spent so, the multiple
#: of the last misfit that is added, and the depth in radii of other points.
BLIND_MARGIN_SHARE, MISFIT_MARGIN, BLIND_DEPTH = 0.2, 1.5, 0.1
#: The posterior deviation that calls for a lesson after a poor step, and at any time.
IGNORANCE, UNKNOWN_SLOPE = 3, 60
#: A step is asked beside a pending point if they differ by this share of its length.
NOVELTY = 0.3

# The test of a minimum

#: The tolerance is at least this many times the noise.
NOISE_MULTIPLE = 6
#: A test begins once the models promise this share of the tolerance, and with slopes this along the limits.
SETTLED_SHARE, SLOPE_SHARE = 0.07, 1e-3
#: The level set's height, in tolerances, and at least in units of the noise.
HEIGHT, HEIGHT_OVER_NOISE = 6, 150
#: An axis is measured if the rise along it is between these shares of the height. It gets so many more tries.
LOWEST_RISE, HIGHEST_RISE, MOST_RETRIES = 0.2, 8, 4
#: A first axis is at most this share of the variables' sizes.
FARTHEST_PROBE = 0.1
#: An answer within this share of an axis from a probe is the probe's.
PROBE_MATCH = 0.1
#: The refitted models may fall by this share of the tolerance, within this many axes. The bound lies three
#: times as far below, as a share of the gap; the true fall was at most 2.2 times the fitted one.
CONFIRMED_SHARE, CHECKED_RADIUS, BOUND_SHARE = 0.27, 4, 0.8
#: A variable may hide from a test if its effect is below this share of another's.
IDLE_SHARE = 1e-3
#: A near probe may rise by this share more than a parabola does. At a kink it rises by 3 more.
KINK_EXCESS = 0.6
#: After signs of kinks the tolerance shrinks by this factor, down to this share of the gap allowed. The gap
#: is then at least so many tolerances.
TIGHTENING, LEAST_STRICTNESS, SUSPECT_GAP = 0.2, 0.1, 3

# Jitter

#: Noise is suspected if, over so many steps, the misses fell by less than a factor and the gain was less
#: than so many misses.
JITTER_STEPS, JITTER_FALL, JITTER_GAIN = 6, 4, 2
#: The largest noise as a share of the values, and the longest line as a share of the variables' sizes.
LARGEST_JITTER, LONGEST_LINE = 1e-2, 0.03
#: The largest ripple as a share of the value, which is half of SPICE's default relative tolerance, and a
#: miss over the ripple. Values count as printed if they may be off by the last share.
LARGEST_RIPPLE, MISS_OVER_RIPPLE, PRINTED_SHARE = 5e-4, 3, 1e-10
#: The factor on the noise after a test that looked rough, where there may be a ripple.
RIPPLE_GROWTH = 30
#: The factor on the radius once noise is found.
GROWTH_FROM_NOISE = 8

# Handing over


class Patience(NamedTuple):
    #: The answers count as kinked once the curvature has grown by this factor as the region shrank, or once
    #: the steps keep less than this share of their promise.
    sharpening: float
    quality: float


#: With one convex output the differences lose little on smooth answers. With limits or without convexity,
#: a wrong hand-over is costly.
BESIDE_DIFFERENCES, BESIDE_CUTS = Patience(4, 0.4), Patience(30, 0.25)
WITH_LIMITS, PATIENT = Patience(30, 0), Patience(1e3, 0)
#: These signs of kinks make the test stricter.
SUSPECT = Patience(3, 0.4)
#: The rounds that pass before the models are judged, those that the quality is taken over, and those
#: without progress that end their lead.
LEARNING_ROUNDS, QUALITY_ROUNDS, IDLE_ROUNDS = 2, 3, 12
#: The deviation of one step's quality, and the error of a step that shows a smooth minimum.
QUALITY_DOUBT, NEWTON_ERROR = 0.3, 0.2
#: An answer that only kept a worker busy counts as this share of one.
SPARE_WEIGHT = 0.2
#: Failed tests end the lead at this count, where one that looks kinked counts twice.
MOST_REFUTATIONS = 5
#: So do this many answers in a row at known points.
MOST_REPEATS = 2
#: So do this many failures of the simulator, each of which fades by a factor at every answer.
MOST_FAILURES, FAILURE_MEMORY = 5, 0.93
