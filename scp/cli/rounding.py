"""Notices a simulator that prints too few digits, before its user has paid for a whole run."""

from decimal import Decimal

from scp.runs.evaluations import Part
from scp.runs.questions import Question
from scp.solver import Value

_FEW_DIGITS, _MANY_DIGITS = 9, 15
_EVIDENCE = 3

ADVICE = (
    "Warning: the simulator's values look rounded, and the solver takes them as exact. Print every digit, "
    "as with %.17g. If you cannot, start a run whose --rtol or --atol is well above the rounding."
)


class RoundingWatch:
    def __init__(self) -> None:
        self._short_values: set[float] = set()

    def is_now_convinced(self, question: Question, parts: list[Part]) -> bool:
        """True once: at the third short value from a point with many digits. A plateau counts once."""
        before = len(self._short_values)
        for part in parts:
            if isinstance(part, Value) and isinstance(part.value, float) and not part.error:
                is_short = _digits(part.value) <= _FEW_DIGITS
                if is_short and max(_digits(entry) for entry in question.x) >= _MANY_DIGITS:
                    self._short_values.add(part.value)
        return before < _EVIDENCE <= len(self._short_values)


def _digits(number: float) -> int:
    return len(Decimal(repr(float(number))).normalize().as_tuple().digits)
