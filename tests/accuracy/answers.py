import numpy as np

from scp.problem.cuts import Cut


def value(x, level, slope, **allowances):
    """A told value, in one variable unless x is a list."""
    x, slope = np.atleast_1d(x).astype(float), np.atleast_1d(slope).astype(float)
    return Cut(True, x, slope, level, allowances.pop("error", 0.0), True, 1, **allowances)
