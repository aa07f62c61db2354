"""The tuned numbers of the search on a grid. They choose questions and limit work, and touch no bound.

Those marked "fitted" were chosen on the families of `benchmarks/studies/whole.py`, with 4 to 11 variables.
"""

# Which method leads.

#: A variable with more values than this is treated as continuous, and rounded, for as long as that works.
FINE_STEPS = 500
#: The continuous methods lead while rounding moves their question by less than this share of its step.
LEAD_SHARE, LEAD_SHARE_WITHOUT_PROOF = 0.1, 1.0

#: A batch is filled up with random points, at first within this share of the region from the best.
BATCH_REACH = 0.1

# With slopes.

#: As shares of the allowed gap below the best value: where points are open, steps aim, and boxes are closed.
LEVEL_SHARES = 0.75, 0.85, 0.95
#: The first step goes this share of the way across the region. Fitted.
FIRST_STEP = 0.5
#: The proximal term has this share of the curvature seen, since other cuts show the rest. Fitted.
STIFFNESS = 0.7
#: BFGS passes over the secants so many times. Fitted.
SWEEPS = 3
#: One secant lowers the curvature to no less than this share: Powell (1978).
DAMPING = 0.2
#: The least curvature, as a share of the greatest.
FLATTEST = 1e-12
#: The share of its promise that a step gives up to stay clear of separators, as in the bundle's steering.
CLEARANCE = 0.3
#: A margin that leaves no room is quartered up to so many times.
MARGIN_TRIALS = 12
#: With continuous variables, separators of depth 0 are given these depths in turn, as shares of their span.
#: The last two serve only at the best point's steps.
ASSUMED_DEPTHS = 1e-2, 1e-4, 1e-8, 1e-12
#: Before a claim, one step is checked unless a cut from within so many steps rules it out.
NEAR_STEPS = 2
#: The proximal program's scale, in expected falls of the model.
HEADROOM = 30
#: In the local search, how much more a position's excess over the level counts than its value. Fitted.
PENALTY = 10
#: So many of the best positions become questions; or so many, if each needs a program of its own.
CANDIDATES, COMPLETIONS = 24, 6
#: The local search combines so many of the best single steps in pairs.
MOST_PAIRED = 48


def secant_count(variables: int) -> int:
    return 3 * variables + 4


def descent_length(variables: int) -> int:
    return 2 * variables + 10


def most_groups(variables: int) -> int:
    """The parts of a sum are merged into so many models. Each adds a column to the tree's programs."""
    return max(2 * variables, 16)


# The tree.

#: In branching, what a whole step from the grid counts for, in usual rises of the bound.
LEAST_RISE = 0.1
#: A box whose width alone keeps its bound down is cut to this fraction.
NARROWING = 8
#: A linear objective's values count as multiples of a unit, if no step changes it by more units than this.
MOST_UNITS = 10**5
#: As shares of that unit: the levels, which then lie between two multiples.
UNIT_SHARES = 0.5, 0.9, 0.99
#: The tree of a search for any allowed point, or for the bound of a run that is cut short.
SHORT_SEARCH_BOXES = 300
#: Between two improvements, all trees together may have as many boxes as so many of the largest.
TREES_WORTH = 5
#: Random points are given up after so many searches that find none.
MOST_MISSES = 3


def most_boxes(digits: int | None) -> int:
    return 20_000 if digits is None else 2_000


def most_idle_calls(variables: int) -> int:
    """A proof is given up after so many calls without an improvement."""
    return min(100 * (variables + 1), 1000)


def most_failures(variables: int) -> int:
    """Or after so many failures among them."""
    return 30 + 4 * variables


# From values, and without convexity.

#: The trust region's first and largest radius, as shares of the region's widths.
FIRST_RADIUS, LARGEST_RADIUS = 0.25, 0.5
#: Its factors after a success at its edge, and after a miss with the usual number of variables. Fitted.
GROW, SHRINK, USUAL_SIZE = 1.5, 0.85, 6
#: It always reaches so many steps, since the best point of a valley is seldom next door. Fitted.
LEAST_REACH = 2
#: Until they are polished, continuous variables move on a mesh with so many cells across the region.
MESH = 1024
#: A gain in them counts as progress if it is this share of the value, and the move this share of the region.
REAL_GAIN, SHORT_MOVE = 1e-5, 0.01
#: The models are left once they expect to gain less than this share of the tolerance.
LEAST_HOPE = 1e-3
#: Minus the logarithm of the chance of an answer, where the nearest point told has none.
FAILURE_COST = 3.0
#: The weights a, 1, b, c, d and e of `surrogate`, before the answers move them by powers of ten.
USUAL_WEIGHTS = 10.0, 1.0, 1.0, 1.0, 0.01, 1e-6
#: The order in which they are moved, and what a move costs in twice the log likelihood, per power squared.
FITTED_TERMS, PRIOR_COST = (3, 4, 2, 0, 5, 3), 0.5
#: The Matérn term's length, in diagonals of the trust region's half. Fitted.
RIPPLE_LENGTH = 1.0
#: A model takes so many entries of slopes, and the table keeps so many answers.
MOST_SLOPE_ENTRIES, TABLE_ROWS = 120, 2000


def window(variables: int) -> int:
    """A model is fitted to so many of the nearest values: those that fix a quadratic, and some more."""
    return min((variables + 1) * (variables + 2) // 2 + 4 * variables, max(200, 3 * variables))


def patience(variables: int) -> int:
    """The models are left after so many calls without an improvement. Fitted."""
    return 6 * variables + 16
