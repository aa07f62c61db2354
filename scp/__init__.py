"""An ask/tell cutting-plane solver for black-box convex problems, with bounds that can be checked."""

from typing import Any

from scp import cones
from scp.api import Optimizer, maximize, minimize, resume
from scp.drivers import decompose, scipy_method
from scp.solver import Certificate, Failure, PrecisionWarning, Region, Result, Separator, Status, Value

__all__ = [
    "Certificate",
    "Failure",
    "Optimizer",
    "PrecisionWarning",
    "Region",
    "Result",
    "Separator",
    "Status",
    "Value",
    "cones",
    "decompose",
    "maximize",
    "minimize",
    "resume",
    "scipy_method",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        from importlib.metadata import version

        return version("scp-solver")
    from scp._ssh_namesake import attribute

    return attribute(name)
