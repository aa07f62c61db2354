"""How far an answer can be trusted."""

from scp.evidence.accuracy.accuracy import Accuracy
from scp.evidence.accuracy.number_types import PrecisionWarning

__all__ = ["Accuracy", "PrecisionWarning"]
