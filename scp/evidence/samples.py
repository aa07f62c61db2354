"""The table of answers as arrays of floats, for fitting models."""

from dataclasses import dataclass

from scp.arithmetic import Array


@dataclass(frozen=True, eq=False)
class Samples:
    """A row for each of N answers, in the order told, in the n free variables.

    Column 0 of m is the objective, in the sign of minimisation. The others are the limited entries, as told.
    """

    #: The answers' numbers, which name the rows while others come and go.
    calls: Array
    points: Array
    #: N × m, with NaN where an output was not computed.
    values: Array
    #: N × m × n, with NaN where none were told; None if no answer has any.
    slopes: Array | None
    #: N × m: how far each value may be off.
    noise: Array
    #: The limits of each column. Those of an equality are equal.
    lower: Array
    upper: Array
    #: By how much a column may miss its limits at a feasible point. It is 0 but for equalities.
    leeway: Array
    #: The row of the best feasible point.
    best: int | None
    #: The points at which nothing was learnt.
    failed: Array
    #: How far each variable may have been rounded on its way through the simulator.
    rounding: Array
