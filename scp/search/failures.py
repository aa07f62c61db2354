"""When to give up on an oracle that fails."""

from dataclasses import dataclass, replace

from scp.evidence.answer import Answer
from scp.state import stored

MAX_IN_A_ROW = 25


@stored
@dataclass(frozen=True)
class Failures:
    in_a_row: int = 0
    #: That of the latest failure.
    reason: str = ""

    @property
    def is_hopeless(self) -> bool:
        return self.in_a_row >= MAX_IN_A_ROW

    def after(self, answer: Answer) -> "Failures":
        if answer.failure is not None:
            return Failures(self.in_a_row + 1, answer.failure)
        return replace(self, in_a_row=0) if self.in_a_row else self

    def summary(self, is_at_edge: bool) -> str:
        often = "again and again near the best point" if is_at_edge else "again and again with no progress"
        if self.is_hopeless:
            often = f"{self.in_a_row} times in a row"
        first_line = self.reason.partition("\n")[0]
        return f"The oracle failed {often}; the last reason was {first_line!r}."
