"""The interface of a protocol, and what one call leaves behind."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from scp.problem.answers import Failure
from scp.runs.evaluations import Part
from scp.runs.questions import Question


class CallFailedError(Exception):
    """The program crashed, hung or gave up. That may be the point's fault."""


class UnreadableError(CallFailedError):
    """The program's answer was not in the form expected."""


class StoppedError(Exception):
    """The call was cut short from outside, which says nothing about the point."""


class UnreadableOutput(Failure):
    """A named output that is not in the form expected."""


class AbsentOutput(UnreadableOutput):
    """A named output that was not found."""


@dataclass
class Traces:
    """What a call left behind, to explain a failure."""

    output: str = ""
    errors: str = ""
    #: The end of the file that should hold the answer, by the file's name.
    files: dict[str, str] = field(default_factory=dict)
    folder: Path | None = None
    #: The point that the program evaluated, if a format or the program itself has rounded the one asked.
    x: Any = None

    def answer_text(self) -> str:
        """The end of the place where the answer should have been."""
        return "\n".join(self.files.values()) if self.files else self.output

    def explain(self, cause: str, with_answer: bool = True) -> str:
        texts = {"the output": self.output, **self.files} if with_answer else {}
        texts["the error stream"] = self.errors
        lines = [cause, *(f"End of {title}:\n{text}" for title, text in texts.items() if text)]
        if self.folder is not None:
            lines.append(f"The call's folder is kept: {self.folder}")
        return "\n".join(lines)


class Protocol(ABC):
    #: What the program should answer, as a phrase for the user.
    expected: str

    @abstractmethod
    def call(self, question: Question, traces: Traces) -> list[Part]:
        """Get one answer, and fill in `traces`. Several threads call this at once.

        Raises one of this module's errors, or ValueError for an answer that cannot be read.
        """

    def close(self) -> None:  # noqa: B027
        """Called once no call is running."""
