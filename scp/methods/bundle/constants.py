"""The bundle method's tuned constants. They only choose questions, and never enter a bound.

They are pure numbers, the same for every problem and at every precision. Each group says how it was chosen.
`python -m benchmarks.fit_constants` fits a group again.
"""

# Steps and the metric. Fitted together on generated problems of the families in `benchmarks/families.py`.

#: The first step goes this share of the way across the region.
FIRST_STEP = 0.1
#: A step that gains this share of its promise is a success.
SUCCESS = 0.02
#: A cut that misses the best point by less than this share of the promise marks a kink there.
NEAR_MISS = 0.06
#: How strongly step lengths follow a success, an overshoot and a kink, and the most that a success asks for.
SUCCESS_RATE, OVERSHOOT_RATE, KINK_RATE, MOST_GROWTH = 0.67, 0.18, 0.125, 3.0
#: At a kink, the rate is weighted by this power of the proximal term's share in the promise.
KINK_POWER = 0.3
#: Curvature is overestimated by this factor, and one answer moves it only within the range.
CAUTION, LEAST_CURVATURE, MOST_CURVATURE = 3.0, 0.83, 1.45
#: This power of the smoothness is the weight of the BFGS update, and the rest that of the contraction.
SMOOTHNESS_POWER = 0.62
#: The logarithm of the contraction across a kink, and its cap.
CONTRACTION, MOST_CONTRACTION = 0.7, 3.0
#: Every so many answers, the metric goes this share of the way to the shape of a level set.
REFIT_EVERY, REFIT_SHARE = 4, 0.25
#: That set lies this many promised decreases above the best value.
LEVEL_HEIGHT = 8.0

# Sums. Round numbers, compared on `benchmarks/sum_families.py`, and at first on the yardstick's sums too.

#: A part with this share of the curvature among about so many answers is the only one that counts.
DOMINANT, DOMINANT_ANSWERS = 0.95, 6
#: A part's weight among the smooth ones is this power of its smoothness.
PART_POWER = 4
#: Above this share of the curvature in smooth parts, there is no kink in sight.
QUADRATIC_SHARE = 0.9
#: A sum counts as smooth when so many pairs of answers in a row have this share.
SMOOTH_PAIRS, SMOOTH_SHARE = 3, 0.6
#: Steps shrink after one that gains less than this share of its promise.
SUM_POOR = 0.15
#: The range of the factor on the step lengths that one answer's value calls for.
SUM_LEAST_GROWTH, SUM_MOST_GROWTH = 0.5, 10.0
#: Steps that gain less than half their promise draw the proximal term's share in it up to this, at this rate.
#: Smaller shares than the least count as that.
RESTRAINT, RESTRAINT_RATE, LEAST_RESTRAINT = 0.35, 0.5, 0.01
#: Where some parts have kinks, the BFGS update shears the metric by at most this.
SUM_MOST_SHEAR = 2.0

# Separators and limits. Round numbers; those for limits were compared on `benchmarks/limited_families.py`.

#: The share of its promise that a step gives up at first and at most, and the least.
CLEARANCE, LEAST_CLEARANCE = 0.3, 1e-6
#: For a sum it shrinks by this factor after a step that keeps half its promise.
CLEARANCE_SHRINKAGE = 0.1
#: A step must keep this share of its promise. If it does not, its margins are cut to each of these in turn.
KEPT_PROMISE, NARROWER_MARGINS = 0.3, (1, 1 / 8, 1 / 64, 1 / 4096)
#: Limits are expected to miss their cuts by this many times the last miss, or by this share of what was
#: expected before, and by at most so many promised decreases.
MISS_CAUTION, MISS_MEMORY, MOST_MISS = 1.5, 0.3, 2.0
#: The Lagrangian's promise counts as at least this share of the objective's.
LEAST_PROMISE = 0.02

# The Newton finish and the test of far cuts. Round numbers that were tried out, and not fitted.

#: So many answers in a row must lack less smoothness than this. After one that does not, so many are skipped.
WATCH_SIGNS, WATCH_ASYMMETRY, WATCH_REST = 3, 0.04, 2
#: A cut joins a piece below the first mismatch, and parts with the members beyond the second.
JOINING, PARTING = 0.03, 0.09
#: Equal errors may be chance, so they never count as closer than this.
LEAST_ASYMMETRY = 1e-4
#: A Hessian takes at most so many secants, each only if it says so many times more than it contradicts.
MOST_SECANTS, CLEAR_SECANT = 30, 4
#: This many answers in a row must join a piece before the finish starts.
NEWTON_EVIDENCE = 4
#: Where a sum's parts have kinks, their models do better, down to this share of the values.
NEWTON_LATE = 1e-7
#: The gap must fall by this factor in each round, which may take so many answers more than it should.
NEWTON_FALL, NEWTON_PATIENCE = 16, 3
#: The steps have converged when the gap is this share of the tolerance.
NEWTON_CONVERGED = 1 / 16
#: A cut is far when the promised decrease is below this share of its rise to the best point, and it lies
#: this many steps away. It is then lowered by this many promised decreases.
FAR_SHARE, FAR_STEPS, FAR_DEPTH = 1e-3, 300, 4

# Several workers. Chosen by a factorial experiment on the families of `benchmarks/families.py`, with 4 and 16
# simulated workers.

#: The step is left out if a pending point lies within this share of its length, and likewise a Newton step.
NEAR_PENDING, NEWTON_NEAR_PENDING = 0.6, 0.25
#: This share of the further points have their centre so many steps ahead, and so many to a random side.
AHEAD_SHARE, AHEAD, AHEAD_ASIDE = 0.5, 2.0, 0.05
#: The others have it at the step's end, and so many steps to a random side.
ASIDE = 0.8
#: The standard deviation of the logarithm of those distances.
SIDE_SPREAD = 0.3
#: A point that repeats another is moved by this many steps.
OFF_VERTEX = 0.3
#: The weight of their answers in the metric's shape.
SIDE_WEIGHT = 0.7
#: With w workers, w steps report on one step length. Each moves it by w to the minus this power.
LATE_GROWTH_POWER = 0.5
#: The further points try long steps, so each answer to a step shortens the metric by this share.
LATE_CAUTION = 0.03
