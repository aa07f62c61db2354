"""The bundle method's tuned constants. They only choose questions, and never enter a bound.

They are pure numbers, the same for every problem and at every precision.
"""

#: The model's minimum is sought this many times as far down as the last step went.
HEADROOM = 30

# Several workers. Chosen by a factorial experiment on the families of `benchmarks/families.py`, with 4 and 16
# simulated workers.

#: The step is left out if a pending point lies within this share of its length.
NEAR_PENDING = 0.6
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
