"""What the exit code tells a script. Code 2, a wrong command line, comes from Typer."""

from enum import IntEnum


class ExitCode(IntEnum):
    SUCCESS = 0
    ERROR = 1
    UNFINISHED = 3
    NO_OPTIMUM = 4
    INTERRUPTED = 130

    @classmethod
    def of(cls, status: str) -> "ExitCode":
        if status in ("optimal", "local_optimum"):
            return cls.SUCCESS
        return cls.NO_OPTIMUM if status in ("infeasible", "unbounded") else cls.UNFINISHED
