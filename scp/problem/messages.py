"""Messages, built from facts for their reader.

A template names an option or a remedy by a term, such as `{digits}`. Python users get the terms below.
Another reader, such as the command line, words the same message with terms of its own.
"""

from collections.abc import Mapping
from typing import Any

PYTHON_TERMS = {
    "digits": "digits",
    "maximize": "maximize=True",
    "noise": "noise",
    "rtol": "rtol",
    "atol": "atol",
    "radius": "radius",
    "separators": "scp.Separator",
    "equalities": "a LinearConstraint",
    "values_only": "values_only=True",
    "objective": "objective",
    "limits": "limits",
    "resolution": "resolution",
    "failure": "scp.Failure",
    "not_convex": "convex=False",
    "without_convexity": (
        "To go on without assuming convexity, with every answer kept, call set(convex=False) on the "
        "optimizer, or on scp.resume(path)."
    ),
    "go_on": "Go on asking and telling.",
    "more_calls": "Raise max_calls and go on.",
    "more_digits": " For more digits, lower rtol and atol.",
    "after_mending": "",
    "compute_precisely": "in mpmath numbers, with mpmath.workdps set to that many",
}


class Message(str):
    """Text for Python users, which keeps its template and its facts. A fact may be a Message."""

    template: str
    facts: dict[str, Any]

    def __new__(cls, template: str, /, **facts: Any) -> "Message":
        message = super().__new__(cls, template.format_map(PYTHON_TERMS | facts))
        message.template, message.facts = template, facts
        return message

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)


def worded(text: object, terms: Mapping[str, str]) -> str:
    """A message, or an exception that carries one, in a reader's own terms."""
    if isinstance(text, BaseException) and len(text.args) == 1 and isinstance(text.args[0], Message):
        text = text.args[0]
    if not isinstance(text, Message):
        return str(text)
    facts = {
        name: worded(fact, terms) if isinstance(fact, Message) else fact for name, fact in text.facts.items()
    }
    return text.template.format_map({**PYTHON_TERMS, **terms, **facts})


def brief(number: Any, digits: int = 2) -> str:
    """A number of either back end, with a few digits."""
    if isinstance(number, float | int) or 1e-300 < abs(number) < 1e300 or not number:
        return f"{float(number):z.{digits}g}"
    from mpmath import mpf, nstr

    return nstr(mpf(number), digits)
