"""A result as text for people, and as JSON for scripts."""

import dataclasses
import decimal
import math
import shlex
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from scp.arithmetic.exact import to_extended
from scp.cli.changes import calls_text
from scp.cli.display import say, say_table
from scp.formats.limit_text import limit_text
from scp.formats.wording import counted, for_command_line
from scp.problem.options import Options
from scp.problem.settings import read_settings
from scp.problem.status import Status
from scp.proof.certificate import Certificate
from scp.runs.evaluations import entries
from scp.runs.history import Number
from scp.runs.text import is_finite, number_text, portable
from scp.search import Result

HEADER = ["output", "value", "limit", "binds", "price"]
#: A limit without a price binds if the value is this near, as a share of the limit.
_NEAR = Fraction(1, 100_000)

_SHOWN_DIGITS = 12
_SHOWN_OUTPUTS = 40

_REMEDIES = {
    Status.precision_limit: "`scp-solver set` changes tolerances and constraints, and keeps every answer.",
    Status.radius_too_small: "`scp-solver set RUN --radius R`, or `--radius none`, keeps every answer.",
    Status.unbounded: "`scp-solver set` adds limits and constraints, and keeps every answer.",
    Status.infeasible: "`scp-solver set` changes limits and constraints, and keeps every answer.",
    Status.not_convex: "`scp-solver retract` sets aside a wrong answer.",
}
_OTHER_DIGITS = (
    "Other --digits need a new run, which takes over with: scp-solver export OLD | scp-solver tell NEW"
)


@dataclass(frozen=True)
class Standing:
    """How one output, or one entry of an array, stands at the best point."""

    name: str
    #: Counted from 0; None for a single number.
    entry: int | None
    value: Number
    lower: Number
    upper: Number
    price: Any
    #: Whether the point meets every limit, which for an equality is the solver's to judge.
    is_feasible: bool

    @property
    def label(self) -> str:
        return self.name if self.entry is None else f"{self.name}[{self.entry + 1}]"

    @property
    def is_limited(self) -> bool:
        return is_finite(self.lower) or is_finite(self.upper)

    @property
    def state(self) -> str:
        """The side that binds, "equal", "broken", or nothing."""
        if not (self.is_limited and is_finite(self.value)):
            return ""
        if self.lower == self.upper and (self.is_feasible or self.value == self.lower):
            return "equal"
        if not self.lower <= self.value <= self.upper:
            return "broken"
        is_lower = self.value - self.lower < self.upper - self.value
        side, limit = ("lower", self.lower) if is_lower else ("upper", self.upper)
        return side if self.price or abs(Fraction(self.value - limit)) <= _NEAR * abs(Fraction(limit)) else ""

    def cells(self, digits: int) -> list[str]:
        return [
            self.label,
            number_text(self.value, digits),
            limit_text(self.label, self.lower, self.upper) if self.is_limited else "",
            self.state,
            number_text(self.price, 6) if self.is_limited and self.price is not None else "",
        ]


def _standings(result: Result, options: Options) -> Iterator[Standing]:
    """The objective, then the limited outputs, then the others."""
    told, limits, prices = result.outputs or {}, read_settings(options).limits, result.prices or {}
    for name in dict.fromkeys(name for name in (options.objective, *limits, *told) if name in told):
        assert name is not None
        values = entries(told[name])
        columns = (*limits.get(name, (-math.inf, math.inf)), prices.get(name))
        lower, upper, price = (
            np.broadcast_to(np.array(entries(each), object), len(values)) for each in columns
        )
        for index, value in enumerate(values):
            entry = index if np.ndim(told[name]) else None
            low, high = to_extended(lower[index]), to_extended(upper[index])
            yield Standing(name, entry, to_extended(value), low, high, price[index], is_finite(result.fun))


def shown_outputs(result: Result, options: Options, most: int) -> tuple[list[Standing], int]:
    """At most this many in their order, and how many are left out. Single numbers and binding ones stay."""
    every = list(_standings(result, options))

    def rank(index: int) -> tuple[bool, ...]:
        each = every[index]
        return each.name != options.objective, not each.state, each.entry is not None, not each.is_limited

    kept = sorted(sorted(range(len(every)), key=rank)[:most])
    return [every[index] for index in kept], len(every) - len(kept)


def bound_text(bound: Any, maximize: bool, digits: int) -> str:
    """A bound, rounded to the side on which it stays true."""
    return number_text(bound, digits, decimal.ROUND_CEILING if maximize else decimal.ROUND_FLOOR)


def figures(result: Result, maximize: bool, digits: int) -> tuple[str, str, str]:
    """The best value, the bound and the gap."""
    return (
        number_text(result.fun, digits) if is_finite(result.fun) else "none",
        bound_text(result.bound, maximize, digits),
        number_text(result.gap, 3, decimal.ROUND_CEILING),
    )


def shown_digits(digits: int | None) -> int:
    return digits or _SHOWN_DIGITS


def message_of(result: Result, path: Path | None = None) -> str:
    """The result's message, with advice for the command line in place of advice for Python."""
    message = for_command_line(result.message)
    remedies = [_REMEDIES.get(result.status), _OTHER_DIGITS if "--digits" in message else None]
    text = " ".join([message, *filter(None, remedies)])
    return text if path is None else text.replace("set RUN ", f"set {_as_typed(path)} ")


def _as_typed(path: Path) -> str:
    is_below = path.is_absolute() and path.is_relative_to(Path.cwd())
    return shlex.quote(str(path.relative_to(Path.cwd()) if is_below else path))


def why_estimated(options: Options) -> str:
    if options.values_only:
        return (
            "The bound rests on slopes from differences of values. A proof needs the simulator's own slopes."
        )
    return (
        "The bound rests on noise or rounding that was inferred from the answers. For a proof, say "
        "how far a value may be off: `scp-solver set RUN --noise E`."
    )


def noise_line(result: Result) -> list[tuple[str, str]]:
    return [("noise", f"{number_text(result.noise, 3)} allowed for")] if result.noise else []


def summary(result: Result, options: Options, retracted: Collection[int] = ()) -> list[tuple[str, str]]:
    value, bound, gap = figures(result, options.maximize, shown_digits(options.digits))
    doubt = " (estimated)" if result.estimated and is_finite(result.bound) else ""
    lines = [("status", result.status.value), ("value", value)]
    if options.convex:
        lines += [("bound", bound + doubt), ("gap", gap + doubt)]
    if result.stationarity is not None:
        reach = "" if result.distance is None else f" within a distance of {number_text(result.distance, 3)}"
        lines.append(("nearby gain", f"at most {number_text(result.stationarity, 3)}{reach} (estimated)"))
    if options.limits and result.outputs is not None:
        lines.append(("violation", number_text(result.violation, 3)))
    lines += [*noise_line(result), ("calls", str(result.nfev))]
    return lines + ([("retracted", calls_text(retracted))] if retracted else [])


def say_result(
    result: Result,
    options: Options,
    pending: int = 0,
    message: str | None = None,
    retracted: Collection[int] = (),
    path: Path | None = None,
) -> None:
    waiting = [("pending", counted(pending, "question"))] if pending else []
    say_table(summary(result, options, retracted) + waiting)
    if result.x is not None:
        say("" if is_finite(result.fun) else "\nNo point so far meets every limit. This one comes nearest:")
        numbers = [number_text(entry, shown_digits(options.digits)) for entry in result.x]
        say_table(list(zip(options.labels, numbers, strict=True)))
    standings, more = shown_outputs(result, options, _SHOWN_OUTPUTS)
    if standings:
        say("")
        width = len(HEADER) if options.limits else 2
        rows = [standing.cells(shown_digits(options.digits)) for standing in standings]
        say_table([row[:width] for row in (HEADER, *rows)])
    if more:
        say(f"... and {more:,} more, which `scp-solver status --json` lists.")
    say(f"\n{message or message_of(result, path)}")


def _counts(certificate: Certificate) -> dict[str, int]:
    counts = {"values": len(certificate.values), "separators": len(certificate.separators)}
    occasional = {"limits": len(certificate.limits), "boxes": (len(certificate.tree) + 1) // 2}
    return counts | {name: count for name, count in occasional.items() if count}


def result_as_json(result: Result, options: Options, path: Path) -> dict[str, Any]:
    """The result's fields. JSON has no infinity, so an infinite number becomes null."""

    def number(item: Any) -> Any:
        return portable(item, options.digits) if item is not None and is_finite(item) else None

    def numbers(item: Any) -> Any:
        return [numbers(entry) for entry in item] if np.ndim(item) else number(item)

    def by_name(items: dict[str, Any] | None) -> dict[str, Any] | None:
        return None if items is None else {name: numbers(item) for name, item in items.items()}

    region, certificate = result.region, result.certificate
    return {
        **{name: numbers(getattr(result, name)) for name in ("x", "fun", "bound", "gap")},
        "nfev": result.nfev,
        "status": result.status.value,
        "success": result.success,
        "message": message_of(result, path),
        "certificate": certificate and _counts(certificate),
        "region": region
        and {field.name: numbers(getattr(region, field.name)) for field in dataclasses.fields(region)},
        "estimated": result.estimated,
        "noise": number(result.noise),
        "outputs": by_name(result.outputs),
        "prices": by_name(result.prices),
        **{name: number(getattr(result, name)) for name in ("violation", "stationarity", "distance")},
        "names": options.labels,
    }
