"""The covering of Theorem 2.1, and the localizer that it shrinks."""

from scp.geometry.covering import STEP_RULES, Covering, Solid
from scp.geometry.localizer import Localizer

__all__ = ["STEP_RULES", "Covering", "Localizer", "Solid"]
