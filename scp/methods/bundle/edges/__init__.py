"""Guesses at the edge of the set where the oracle answers. They steer questions, and prove nothing.

That set is taken to be convex, as the domain of a convex function is. A failure is blamed on a known plane
if one can explain it (`planes`), and otherwise on a half-space that is fitted to it (`fitting`). Together
they make the `fence`, within which `questions` finds the point to ask.
"""
