"""An ask/tell cutting-plane solver for black-box convex problems, with bounds that can be checked."""

from typing import Any

from scp import cones
from scp.drivers import decompose, maximize, minimize, scipy_method
from scp.drivers.replies import Ray
from scp.evidence.accuracy import PrecisionWarning
from scp.migrations.old_names import keep_old_names
from scp.optimizer import Optimizer, resume
from scp.problem.answers import Failure, Separator, Sum, Value
from scp.problem.region import Region
from scp.problem.status import Status
from scp.proof.certificate import Certificate
from scp.search import Result

__all__ = [
    "Certificate",
    "Failure",
    "Optimizer",
    "PrecisionWarning",
    "Ray",
    "Region",
    "Result",
    "Separator",
    "Status",
    "Sum",
    "Value",
    "cones",
    "decompose",
    "maximize",
    "minimize",
    "resume",
    "scipy_method",
]

# Pickles then name these by their public place, which never changes.
for _class in (
    Certificate,
    Failure,
    Optimizer,
    PrecisionWarning,
    Ray,
    Region,
    Result,
    Separator,
    Status,
    Sum,
    Value,
):
    _class.__module__ = __name__
keep_old_names()


def __getattr__(name: str) -> Any:
    if name == "__version__":
        from importlib.metadata import version

        return version("scp-solver")
    from scp._ssh_namesake import attribute

    return attribute(name)
