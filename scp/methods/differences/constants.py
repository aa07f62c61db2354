"""The tuned constants of the differences.

Those marked *fitted* were chosen by counting calls on convex test problems. The others follow from the reason
given.
"""

# The error of a plane. These do affect the bound.

#: Independent errors of at most 1 seldom add up to more than this many times their root sum of squares.
NOISE_MARGIN = 2
#: Each (n + 1)·λ_j must be at least this, or the bend says too little about vertex j.
LEAST_WEIGHT = 1 / 8
#: Points that nobody placed are no stencil if their last bits change a vertex's weight by this much.
MOST_WEIGHT_ROUNDING = 2**-10
#: Beyond this many rows, random combinations of them stand in for the ∇β_j, good to about a fifth.
MOST_TILTS = 16
#: A plane that is lowered before a verdict gets this many times what it needs, so that it seldom recurs.
HEADROOM = 1.5
#: Stencils are sized for bends of about the noise, so up to this many times that is no sign of a kink.
USUAL_BEND = 16
#: The least share of those errors that a proof allows for, with many variables. Fitted, on six digits.
PROOF_SHARE = 0.5
#: Nothing cancels for a plane whose errors are magnified more than this. With six digits, few are.
MOST_LEVERAGE = 1000
#: The level set must end within this many times its ellipsoid, however wrong the planes are.
LEAK_DISTANCE = 8
#: Noise is forgotten if it has shown only so many gaps, or this share of the values' span, above the best.
REMOTE_GAPS, REMOTE_SHARE = 64, 1 / 64
#: An overshoot of this many times the expected one is not the fault of differences.
UNEXPLAINED = 5

# The search.

#: The share of its error by which a plane is lowered while it only guides the search. Fitted.
LOCAL_SHARE = 0.5
#: The least gap that is tried, in units of (n + 1)·noise. Fitted.
FIRST_MULTIPLE = 4
#: The gap aimed at doubles after so many planes without gain, and so many more for each variable. Fitted.
PATIENCE, PATIENCE_PER_VARIABLE = 2, 0.3
#: The factor on that patience, when the doubled gap would be no success.
LAST_PATIENCE = 4
#: With a gap as wide as the values' span, the search ends when patience has run out so often.
MOST_DEAD_ENDS = 8
#: If a level set that undoes a proof is this many frames long, the next stencil goes to its centre.
LONG_LEVEL_SET = 4
#: A limit matters to a stencil if its edge lies within this many frames.
LIMIT_REACH = 4
#: A base that breaks a limit moves back so often, each time beyond the edge by this share of its violation.
MOST_CORRECTIONS, OVERCORRECTION = 2, 0.2
#: With a feasible point at hand, it moves by at most this many frames, about a step.
LONGEST_CORRECTION = 1.5
#: Without one, so many stencils follow Newton's method on the limits. The localizer's centre is surer.
MOST_RESTORATIONS = 6

# The size and the place of a stencil.

#: The first frame's share of the region, and its height as a share of the first value. Fitted.
FIRST_REACH, FIRST_HEIGHT = 0.05, 0.1
#: A frame is stretched until the best point lies within this many of it.
FARTHEST_BEST = 64
#: The largest share of the frame that a stencil takes. Fitted.
LONGEST_RATIO = 0.25
#: The search likes to ask right on a kink, so the base lies this many stencils a variable to one side,
#: but no more than this share of the frame. Fitted.
SIDESTEP, LONGEST_SIDESTEP = 10, 0.15
#: The factors on a stencil's size after one that was straight and one that was bent, and their range. Fitted.
AFTER_STRAIGHT, AFTER_BENT, LEAST_STRETCH, MOST_STRETCH = 1.3, 0.5, 0.3, 10.0
#: A bend of this many times the noise is the function's own. If it spoils a plane, the retry is this size.
CLEAR_BEND, RETRY_BENT = 3, 1 / 3
#: The factors after its points were too close to tell apart, and after they had no value.
AFTER_COLLAPSE, AFTER_FAILURE = 100, 1 / 16
#: A stencil is this many times √(n + 1) as wide as its points' rounding, so that the base stays inside.
LEAST_ROUNDINGS = 2
#: A stencil that is to confirm noise differs in size by this factor. Curvature then shows as its square.
CONTRAST = 8
#: The share of the promised fall that a plane may leave standing. Fitted.
USEFUL = 0.7
#: A stencil is given up when one of its points has no value this many times, and a request after this many.
MOST_MOVES, MOST_ATTEMPTS = 3, 6

# Several workers.

#: At most so many stencils are planned beside the step. Further ones are found again by their shape.
MOST_SPARES = 8
#: A stencil that the search has moved on from is finished if this share of it has been asked. Fitted.
WORTH_FINISHING = 0.6

# Flat and stray values.

#: Equal values call for a wider look, if they were expected to differ by this many times their noise.
TELLING_RISE = 16
#: That look goes this many times farther with each call, which is how well it measures a step.
WIDENING = 4
#: A patch wider than this share of the region is taken for a penalty, unless there is a second one.
WIDE_PATCH = 1e-3
#: If unseen steps leave a gap beyond this share of both the value and the progress, the run is no success.
COARSE_GAP = 1e-3
#: Points that are rounded by more than this share of themselves are named as the cause of an open gap.
COARSE_POINTS = 1e-5
#: A value is asked again if it stands out by this many times what the values vary across the frame.
OUTLIER = 1000

# Probes beyond the region.

#: A change of this many times the noise is real. A rise of this many tolerances shows a variable's size.
REAL_CHANGE, CLEAR_RISE = 4, 16
#: A variable is in doubt if the model is level along it for this share of the way across the region.
LEVEL_SHARE = 1 / 32
MOST_PROBE_GROWTH = 10_000
