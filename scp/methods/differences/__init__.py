"""Values only: planes from differences stand in for subgradients.

A *stencil* is a small regular simplex and its centre, the *base*. Its n + 2 values give a *plane*, and
measure how wrong that can be. The *frame* is an ellipsoid with the shape of the level sets near the base;
the stencil is a small copy of it, so that differences do not depend on the choice of variables. One
stencil gives a plane for the objective, and one for each limited entry that matters.

`Planner` opens stencils, `Intake` fills them, `Estimates` tells their planes to a bundle, and `review`
decides whether its verdict stands.
"""

from scp.methods.differences.differences import Differences

__all__ = ["Differences"]
