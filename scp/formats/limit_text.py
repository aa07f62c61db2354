"""The limits of an output as text, such as `stress <= 250` or `-2 <= sag <= 2`."""

import math
import re
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

from scp.formats.constraint_text import DIGITS, MIRRORED, RELATIONS
from scp.formats.numerals import parse_number
from scp.formats.wording import normalized, quoted
from scp.runs.text import is_finite, number_text, printable

_RELATION = re.compile(f"({'|'.join(RELATIONS)})")
_IN_QUOTES = re.compile(r"""(["'])(.+)\1""")
# Names such as v(out), cost[USD] and von-mises are common, so only these signs show a formula.
_FORMULA = re.compile(r"^[-+−.\d]|[+*^|×·]|\s[-−/]|[-−/][\s\d.]+$|[-−/]\s|^abs\(")
_FORM = 'give an output, a relation and a number, as in "stress <= 250" or "-2 <= sag <= 2"'


class Limit(NamedTuple):
    """None is no limit on that side."""

    name: str
    lower: Fraction | None
    upper: Fraction | None


def parse_limit(text: str) -> Limit:
    text = printable(normalized(text))
    try:
        return _limit(text)
    except ValueError as error:
        raise ValueError(f"--limit {quoted(text)}: {error}") from None


def limit_text(name: str, lower: Any, upper: Any) -> str:
    name = f'"{name}"' if _FORMULA.search(name) else name
    low, high = (
        number_text(side, DIGITS) if side is not None and is_finite(side) else None for side in (lower, upper)
    )
    if low is None:
        return f"{name} <= {high or 'inf'}"
    if high is None:
        return f"{name} >= {low}"
    return f"{name} = {low}" if lower == upper else f"{low} <= {name} <= {high}"


def _limit(text: str) -> Limit:
    pieces = [piece.strip() for piece in _RELATION.split(text)]
    sides, relations = pieces[::2], [RELATIONS[sign] for sign in pieces[1::2]]
    if strict := re.search("[<>]", "".join(side for side in sides if not _IN_QUOTES.fullmatch(side))):
        raise ValueError(f"a strict inequality has no optimum on its edge; write {strict[0]}=")
    if len(sides) not in (2, 3) or not all(sides):
        raise ValueError(_FORM)
    if len(relations) == 2 and (relations[0] != relations[1] or "=" in relations):
        raise ValueError("the two relations of a chain must point the same way")

    place = 1 if len(sides) == 3 or _is_number(sides[0]) else 0
    name = _name(sides[place])
    before = [(MIRRORED[relations[0]], sides[0])] if place else []
    after = zip(relations[place:], sides[place + 1 :], strict=True)
    numbers = {relation: _number(side) for relation, side in (*before, *after)}
    lower = numbers.get("=", numbers.get(">=", -math.inf))
    upper = numbers.get("=", numbers.get("<=", math.inf))
    if lower > upper or lower == math.inf or upper == -math.inf:
        raise ValueError("no value meets this limit")
    return Limit(name, *(side if isinstance(side, Fraction) else None for side in (lower, upper)))


def _name(text: str) -> str:
    if in_quotes := _IN_QUOTES.fullmatch(text):
        return in_quotes[2]
    if _is_number(text):
        raise ValueError(_FORM)
    if _FORMULA.search(text):
        raise ValueError(
            "a limit is on one output, and takes no formula. Let the simulator print the formula's value. "
            f"If {text} is the output's name, put it in quotation marks"
        )
    return text


def _number(text: str) -> Fraction | float:
    """Exact, or an infinity."""
    number = parse_number(text, digits=1)
    if isinstance(number, str):
        return Fraction(Decimal(number))
    if math.isnan(number):
        raise ValueError(f"{quoted(text)} is not a number")
    return number


def _is_number(text: str) -> bool:
    try:
        _number(text)
    except ValueError:
        return False
    return True
