"""Loops that drive an optimizer to the end, for callers who can hand over their oracle as a function."""

from scp.drivers.decomposition import Decomposition, decompose
from scp.drivers.functions import maximize, minimize, solve
from scp.drivers.scipy_adapter import scipy_method

__all__ = ["Decomposition", "decompose", "maximize", "minimize", "scipy_method", "solve"]
