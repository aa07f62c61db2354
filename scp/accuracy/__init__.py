"""How far an answer can be trusted. `Accuracy` decides that, and `Tolerance` what gap to ask for."""

from scp.accuracy.accuracy import Accuracy
from scp.accuracy.number_types import PrecisionWarning
from scp.accuracy.tolerance import Tolerance

__all__ = ["Accuracy", "PrecisionWarning", "Tolerance"]
