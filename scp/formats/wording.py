"""The pieces that messages are made of."""

import unicodedata
from collections.abc import Sequence

from scp.problem.messages import worded

_TERMS = {
    **{name: f"--{name}" for name in ("digits", "maximize", "noise", "rtol", "atol", "radius")},
    "objective": "--objective",
    "values_only": "`init --values-only`",
    "limits": "--limit",
    "resolution": "--resolution",
    "failure": 'a "failure"',
    "not_convex": "--no-convex",
    "without_convexity": (
        "To go on without assuming convexity, with every answer kept: `scp-solver set RUN --no-convex`."
    ),
    "separators": "separators",
    "equalities": "--constraint",
    "go_on": "`scp-solver run`, or `ask` and `tell`, continue it.",
    "more_calls": "`scp-solver run` or `set` with a larger --max-calls goes on.",
    "more_digits": "",
    "after_mending": " `scp-solver set` changes the limits, and `scp-solver run` tries again.",
    "compute_precisely": "and print them all",
}


def for_command_line(message: object) -> str:
    """A message of the solver's, or an exception, in the command line's terms."""
    return worded(message, _TERMS)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str]) -> str:
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")


def quoted(text: str) -> str:
    return f'"{text}"' if len(text) <= 40 else f'"{text[:37]}..."'


def normalized(text: str) -> str:
    """With one spelling of each accent and single spaces, so that names compare as they look."""
    return " ".join(unicodedata.normalize("NFC", text).split())
