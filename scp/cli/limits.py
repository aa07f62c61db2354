"""The objective and the limits on outputs, as `init` and `set` take and show them."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from scp.cli.display import note
from scp.formats.limit_text import limit_text, parse_limit
from scp.formats.wording import quoted
from scp.problem.inputs import LARGEST_VALUE
from scp.problem.options import Options
from scp.problem.settings import read_settings

_SIDES = ("lower", "upper")


def amended_limits(
    earlier: Mapping[str, Any] | None, texts: list[str], digits: int | None
) -> dict[str, tuple[Any, Any]] | None:
    """The limits after these `--limit`s. Each moves the sides that it gives; one without any drops both."""
    written = [text for text in texts if text.strip().lower() != "none"]
    limits = {name: _sides(pair) for name, pair in (earlier or {}).items()} if written == texts else {}
    given: dict[tuple[str, int], Fraction] = {}
    for name, *sides in map(parse_limit, written):
        pair = limits.setdefault(name, [None, None])
        was_equality = all(isinstance(side, int | float | Fraction) for side in pair) and pair[0] == pair[1]
        if sides == [None, None] or was_equality:
            pair[:] = None, None
        for side, number in enumerate(sides):
            if number is not None:
                if given.setdefault((name, side), number) != number:
                    raise ValueError(f"--limit gives {quoted(name)} two {_SIDES[side]} limits; keep one")
                pair[side] = number if digits else _as_float(name, number)
    return {name: (low, high) for name, (low, high) in limits.items() if not (low is high is None)} or None


def _as_float(name: str, number: Fraction) -> float:
    if abs(number) > LARGEST_VALUE:
        raise ValueError(f"--limit: that on {quoted(name)} is too large for a run without --digits")
    return float(number)


def _sides(pair: Any) -> list[Any]:
    return [pair.lb, pair.ub] if hasattr(pair, "lb") else list(pair)


def limit_lines(options: Options) -> list[str]:
    """One for each limited output, or for each of its entries if their limits differ."""
    lines = []
    for name, limit in read_settings(options).limits.items():
        pairs = list(zip(*limit, strict=True))
        if len(set(pairs)) == 1:
            lines.append(limit_text(name, *pairs[0]))
        else:
            lines += [limit_text(f"{name}[{entry}]", *pair) for entry, pair in enumerate(pairs, 1)]
    return lines


def warn_of_variables(options: Options) -> None:
    for name in options.limits or ():
        if name in options.labels:
            note(
                f"Warning: {name} is a variable, and --limit waits for an output of that name. "
                "A variable takes --lower, --upper and --constraint."
            )
