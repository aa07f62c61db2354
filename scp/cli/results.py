"""A result as text for people, and as JSON for scripts."""

import dataclasses
import decimal
from typing import Any

from scp.cli.display import say, say_pairs
from scp.formats.wording import counted, for_command_line
from scp.problem.options import Options
from scp.problem.status import Status
from scp.runs.text import is_finite, number_text, portable
from scp.search import Result

_SHOWN_DIGITS = 12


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
    message = for_command_line(result.message)
    if result.status in (Status.precision_limit, Status.radius_too_small, Status.unbounded):
        return f"{message} A new run can take over the answers: scp-solver export OLD | scp-solver tell NEW"
    return message


def summary(result: Result, maximize: bool, digits: int | None) -> list[tuple[str, str]]:
    value, bound, gap = figures(result, maximize, shown_digits(digits))
    return [
        ("status", result.status.value),
        ("value", value),
        ("bound", bound),
        ("gap", gap),
        ("calls", str(result.nfev)),
    ]


def say_result(result: Result, options: Options, pending: int = 0, message: str | None = None) -> None:
    waiting = [("pending", counted(pending, "question"))] if pending else []
    say_pairs(summary(result, options.maximize, options.digits) + waiting)
    if result.x is not None:
        say("")
        numbers = [number_text(entry, shown_digits(options.digits)) for entry in result.x]
        say_pairs(list(zip(options.labels, numbers, strict=True)))
    say(f"\n{message or message_of(result)}")


def result_as_json(result: Result, options: Options) -> dict[str, Any]:
    """The result's fields. JSON has no infinity, so an infinite number becomes null."""

    def number(item: Any) -> Any:
        return portable(item, options.digits) if item is not None and is_finite(item) else None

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
        "noise": number(result.noise),
        "names": options.labels,
    }
