"""Results and messages for people and for scripts. Users' text is never read as markup."""

import dataclasses
import decimal
import re
import sys
from contextlib import suppress
from typing import Any

from rich.cells import cell_len

from scp.runs.settings import Settings
from scp.runs.text import is_finite, number_text, portable, printable
from scp.solver import Result, Status

_SHOWN_DIGITS = 12
_WIDEST_COLUMN = 40
_ADVICE = {
    Status.optimal: "The gap meets the tolerance.",
    Status.running: "The run is not finished. `scp-solver run`, or `ask` and `tell`, continue it.",
    Status.max_calls: "The budget of calls is spent. `scp-solver run` with a larger --max-calls goes on.",
}
# The solver's messages speak to Python users.
_REPHRASED = {
    r"give scp.Value an error\.": 'add an "error" to the answers. Print every digit, as with %.17g.',
    r"with bounds or scp.Separator\.": "with limits or separators. `scp-solver run` tries again.",
    r"\\nEnd of the .*(['\"])\. Mend": r"\1. Mend",
    r"maximize=True": "--maximize",
    r"set digits": "set --digits",
    r"in mpmath numbers, inside .*": "to that many digits, and print them all.",
}


def say(text: str) -> None:
    """Print to the standard output, which must not fail on a name that its encoding lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    print(printable(text).encode(encoding, "backslashreplace").decode(encoding), flush=True)


def note(text: str) -> None:
    with suppress(OSError):  # a full log or a closed terminal is no reason to stop a run
        print(printable(text), file=sys.stderr, flush=True)


def explain(error: BaseException) -> None:
    if isinstance(error, OSError) and error.strerror:
        message = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    else:
        message = rephrased(str(error)) or "there is not enough memory"
    note(f"Error: {message}" + ("" if re.search(r"[.?]$", message) else "."))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def bound_text(bound: Any, maximize: bool, digits: int) -> str:
    """A bound, rounded to the side on which it stays true."""
    return number_text(bound, digits, decimal.ROUND_CEILING if maximize else decimal.ROUND_FLOOR)


def figures(result: Result, maximize: bool, digits: int) -> tuple[str, str, str]:
    """The best value, the bound and the gap."""
    return (
        number_text(result.fun, digits) if result.x is not None else "none",
        bound_text(result.bound, maximize, digits),
        number_text(result.gap, 3, decimal.ROUND_CEILING),
    )


def shown_digits(digits: int | None) -> int:
    return digits or _SHOWN_DIGITS


def message_of(result: Result) -> str:
    """The result's message, with advice for the command line in place of advice for Python."""
    message = _ADVICE.get(result.status) or rephrased(result.message)
    if result.status in (Status.precision_limit, Status.radius_too_small, Status.unbounded):
        return f"{message} A new run can take over the answers: scp-solver export OLD | scp-solver tell NEW"
    return message


def rephrased(message: str) -> str:
    for pattern, replacement in _REPHRASED.items():
        message = re.sub(pattern, replacement, message)
    return message


def show_warning(message: Warning | str, *_: object, **__: object) -> None:
    note(f"Warning: {rephrased(str(message))}")


def summary(result: Result, maximize: bool, digits: int | None) -> list[tuple[str, str]]:
    value, bound, gap = figures(result, maximize, shown_digits(digits))
    return [
        ("status", result.status.value),
        ("value", value),
        ("bound", bound),
        ("gap", gap),
        ("calls", str(result.nfev)),
    ]


def say_pairs(pairs: list[tuple[str, str]]) -> None:
    width = min(max(cell_len(name) for name, _ in pairs), _WIDEST_COLUMN)
    say("\n".join(f"{name}{' ' * (width - cell_len(name))}  {text}" for name, text in pairs))


def say_result(result: Result, settings: Settings, pending: int = 0, message: str | None = None) -> None:
    waiting = [("pending", counted(pending, "question"))] if pending else []
    say_pairs(summary(result, settings.maximize, settings.digits) + waiting)
    if result.x is not None:
        say("")
        numbers = [number_text(entry, shown_digits(settings.digits)) for entry in result.x]
        say_pairs(list(zip(settings.labels, numbers, strict=True)))
    say(f"\n{message or message_of(result)}")


def result_as_json(result: Result, settings: Settings) -> dict[str, Any]:
    """The result's fields. JSON has no infinity, so an infinite number becomes null."""

    def number(item: Any) -> Any:
        return portable(item, settings.digits) if item is not None and is_finite(item) else None

    def numbers(item: Any) -> Any:
        return [number(entry) for entry in item] if hasattr(item, "__len__") else number(item)

    region, certificate = result.region, result.certificate
    return {
        **{name: numbers(getattr(result, name)) for name in ("x", "fun", "bound", "gap")},
        "nfev": result.nfev,
        "status": result.status.value,
        "success": result.success,
        "message": message_of(result),
        "certificate": certificate
        and {"values": len(certificate.values), "separators": len(certificate.separators)},
        "region": region
        and {field.name: numbers(getattr(region, field.name)) for field in dataclasses.fields(region)},
        "estimated": result.estimated,
        "names": settings.labels,
    }
