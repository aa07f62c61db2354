"""Linear constraints as text, such as `gas + 2*wind <= 100`. It is parsed, and never evaluated as code."""

import difflib
import itertools
import re
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import NoReturn

from rich.cells import cell_len

from scp.formats.wording import listed, normalized, quoted
from scp.problem.inputs import LARGEST_COORDINATE
from scp.problem.linear_rows import LinearRow
from scp.runs.text import number_text, printable

#: Of the numbers in a constraint or a limit, as it is shown.
DIGITS = 12
_MAX_NESTING = 50
_MAX_EXPONENT = 1000
_CONTEXT = 35  # characters shown on each side of a fault

_NUMBER = re.compile(r"(?P<mantissa>\d+\.?\d*|\.\d+)(?:[eEdD](?P<exponent>[+-]?\d+))?", re.ASCII)
_WORD = re.compile(r"\w+")
RELATIONS = {"<=": "<=", "=<": "<=", "≤": "<=", ">=": ">=", "=>": ">=", "≥": ">=", "==": "=", "=": "="}
MIRRORED = {"<=": ">=", ">=": "<=", "=": "="}
_SIGNS = {"+": 1, "-": -1, "−": -1, "–": -1}
_TIMES = ("*", "×", "·")
_FOR_OUTPUTS = "To limit an output of the simulator, use --limit"

#: The coefficient of each variable by its index, and the constant under None. None of them is zero.
Linear = dict[int | None, Fraction]


def parse_constraint(text: str, names: Sequence[str]) -> list[LinearRow]:
    """One row, or one for each relation of a chain such as `1 <= a + b <= 2`."""
    return _Parser(text, names).constraint()


def constraint_text(row: LinearRow, names: Sequence[str]) -> str:
    text = ""
    for index, weight in sorted(row.terms.items()):
        factor = "" if abs(weight) == 1 else f"{number_text(abs(weight), DIGITS)}*"
        name = names[index] if names[index].isidentifier() else f'"{names[index]}"'
        sign = (" - " if weight < 0 else " + ") if text else "-" * (weight < 0)
        text += f"{sign}{factor}{name}"
    return f"{text or 0} {row.relation} {number_text(row.limit, DIGITS)}"


def _combined(first: Linear, second: Linear, factor: Fraction | int) -> Linear:
    """first + factor · second."""
    total = first | {key: first.get(key, 0) + factor * weight for key, weight in second.items()}
    return {key: weight for key, weight in total.items() if weight}


def _is_constant(linear: Linear) -> bool:
    return linear.keys() <= {None}


class _Parser:
    """Recursive descent: a constraint relates sums, a sum adds products, and a product has factors."""

    def __init__(self, text: str, names: Sequence[str]) -> None:
        self._text = printable(normalized(text))
        self._indices = {name: index for index, name in enumerate(names)}
        self._at = self._nesting = 0

    def constraint(self) -> list[LinearRow]:
        sides, relations = [self._sum()], []
        while relation := self._take(*RELATIONS):
            relations.append(RELATIONS[relation])
            sides.append(self._sum())
        if self._at < len(self._text) or not relations:
            self._fail_after_a_term("<=, >= or =" if not relations else "the end")
        pairs = itertools.pairwise(sides)
        return [self._row(*pair, relation) for pair, relation in zip(pairs, relations, strict=True)]

    def _row(self, left: Linear, right: Linear, relation: str) -> LinearRow:
        if _is_constant(left):
            left, right, relation = right, left, MIRRORED[relation]
        difference = _combined(left, right, -1)
        if _is_constant(difference):
            self._fail("no variable is left in this constraint", at=0)
        sizes = [abs(weight) for weight in difference.values()]
        if max(sizes) > LARGEST_COORDINATE or min(sizes) < 1 / LARGEST_COORDINATE:
            self._fail("its numbers must lie between 1e-100 and 1e100 in size; rescale it", at=0)
        terms = {index: weight for index, weight in difference.items() if index is not None}
        return LinearRow(len(self._indices), terms, relation, -difference.get(None, Fraction(0)))

    def _sum(self) -> Linear:
        total = self._product()
        while sign := self._take(*_SIGNS):
            total = _combined(total, self._product(), _SIGNS[sign])
        return total

    def _product(self) -> Linear:
        product = self._factor()
        while not self._text.startswith("**", self._at) and (operator := self._take(*_TIMES, "/")):
            at, factor = self._at, self._factor()
            if operator != "/" and _is_constant(product):
                product, factor = factor, product
            if not _is_constant(factor):
                kind = "a division by a variable" if operator == "/" else "a product of variables"
                self._fail(f"{kind} is not linear", at)
            if operator == "/" and not factor:
                self._fail("this divides by zero", at)
            number = factor.get(None, Fraction(0))
            product = _combined({}, product, 1 / number if operator == "/" else number)
        return product

    def _factor(self) -> Linear:
        sign = 1
        while not self._names_here() and (symbol := self._take(*_SIGNS)):
            sign *= _SIGNS[symbol]
        return _combined({}, self._unsigned_factor(), sign)

    def _unsigned_factor(self) -> Linear:
        names, number = self._names_here(), _NUMBER.match(self._text, self._at)
        if number and (not names or len(number[0]) > len(names[0])):
            return {None: self._number(number)}
        if names:
            return self._variable(names, number)
        if quote := self._take('"', "'"):
            return self._quoted_variable(quote)
        if self._text.startswith("(", self._at):
            return self._bracket()
        if word := _WORD.match(self._text, self._at):
            self._fail_for_name(word[0])
        return self._fail("expected a number or a variable")

    def _names_here(self) -> list[str]:
        """The names that start here and end where a word does, longest first."""
        found = [name for name in self._indices if self._text.startswith(name, self._at)]
        whole = [name for name in found if not _WORD.match(self._text, self._at + len(name))]
        return sorted(whole, key=len, reverse=True)

    def _number(self, match: re.Match[str]) -> Fraction:
        if match["exponent"]:
            self._check_exponent(match)
        self._take(match[0])
        return Fraction(Decimal(match[0].lower().replace("d", "e")))

    def _check_exponent(self, number: re.Match[str]) -> None:
        """Beside a variable d1, the Fortran number 2d1 is more likely a product without its sign."""
        rest = self._text[number.end("mantissa") :]
        for name in self._indices:
            is_meant = rest.startswith(name) or (name[0] in "dD" and rest.lower().startswith(name.lower()))
            if is_meant and not _WORD.match(rest, len(name)):
                self._fail(
                    f"{quoted(number[0])} can be read in two ways; write {number['mantissa']}*{name} for "
                    "the product, or the number without an exponent"
                )
        if abs(float(number["exponent"])) > _MAX_EXPONENT:
            self._fail("this number's exponent is too large")

    def _variable(self, names: list[str], number: re.Match[str] | None) -> Linear:
        name, shorter = names[0], names[1:] + ([number[0]] if number else [])
        if any(re.match(r"\s*($|[-+*/])", name[len(start) :]) for start in shorter):
            self._fail(f"{quoted(name)} can be read in two ways; put variables' names in quotation marks")
        self._take(name)
        return {self._indices[name]: Fraction(1)}

    def _quoted_variable(self, quote: str) -> Linear:
        name, closed, _ = self._text[self._at :].partition(quote)
        if not closed:
            self._fail("this quotation mark is never closed", self._text.rindex(quote))
        if name not in self._indices:
            self._fail_for_name(name)
        self._take(name + quote)
        return {self._indices[name]: Fraction(1)}

    def _bracket(self) -> Linear:
        self._nesting += 1
        if self._nesting > _MAX_NESTING:
            self._fail(f"brackets are nested more than {_MAX_NESTING} deep")
        self._take("(")
        inside = self._sum()
        if not self._take(")"):
            self._fail_after_a_term('")"')
        self._nesting -= 1
        return inside

    def _take(self, *choices: str) -> str | None:
        """Move past the first of these that stands here, and the space after it."""
        for choice in choices:
            if self._text.startswith(choice, self._at):
                self._at += len(choice)
                self._at += self._text.startswith(" ", self._at)
                return choice
        return None

    def _fail_for_name(self, name: str) -> NoReturn:
        by_case = {known.casefold(): known for known in self._indices}
        close = difflib.get_close_matches(name.casefold(), by_case, n=1, cutoff=0.7)
        every = listed([*self._indices])
        hint = f"did you mean {quoted(by_case[close[0]])}?" if close else f"the run has {every}"
        self._fail(f"there is no variable {quoted(name)}; {hint}\n{_FOR_OUTPUTS}")

    def _fail_after_a_term(self, expected: str) -> NoReturn:
        rest = self._text[self._at :]
        if rest.startswith(("^", "**")):
            self._fail("a power is not linear")
        if re.match(r"[<>](?!=)", rest):
            self._fail(f"a strict inequality has no optimum on its edge; write {rest[0]}=")
        if rest.startswith((",", ";")):
            self._fail("write decimals with a point, and give each constraint its own --constraint")
        if re.match(r"[\w(]", rest):
            self._fail("an operator is missing; write a product as 2*x")
        self._fail(f"expected {expected}")

    def _fail(self, problem: str, at: int | None = None) -> NoReturn:
        at = self._at if at is None else at
        before, after = self._text[:at], self._text[at:]
        before = before if len(before) <= _CONTEXT else "..." + before[-_CONTEXT:]
        after = after if len(after) <= _CONTEXT else after[:_CONTEXT] + "..."
        raise ValueError(
            f"--constraint, at character {at + 1}:\n  {before}{after}\n  {' ' * cell_len(before)}^\n"
            f"{problem[0].upper()}{problem[1:]}"
        )
