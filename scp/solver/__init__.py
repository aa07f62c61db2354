"""The ask/tell solver."""

from scp.solver.answers import Failure, Separator, Value
from scp.solver.certificate import Certificate
from scp.solver.optimizer import Optimizer
from scp.solver.precision import PrecisionWarning
from scp.solver.region import Region
from scp.solver.result import Result
from scp.solver.status import Status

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
]
