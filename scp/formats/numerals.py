"""Numbers as people and Fortran write them."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from scp.arithmetic.exact import MAX_DECIMAL_EXPONENT
from scp.formats.wording import quoted

MAX_NUMBER_LENGTH = 100_000

#: A number as it was read: a float, or in a run with `digits` a plain decimal string.
Number = float | str

# Fortran writes D or Q for E, and drops the letter before an exponent of three digits.
_NUMBER = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[edq]([+-]?\d+)|([+-]\d{3}))?", re.I | re.A)
_SPECIAL = re.compile(r"[+-]?(?:inf|infinity|nan)", re.I | re.A)
# As C on Windows, IBM's Fortran and R print what is not a number; stars are a Fortran field that overflowed.
NO_NUMBER = re.compile(r"[+-]?(?:nan\(\w*\)|nan[qs]|\d\.#\w+|na|\*{1,30})", re.I)
_SIGNS = str.maketrans({"−": "-", "–": "-", "∞": "inf", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:[, ']\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:[. ']\d{3})+(?:,\d*)?"),
}
_MARK_NAMES = {".": "point", ",": "comma"}


class NotFiniteError(ValueError):
    """A program has no finite number to give. That may be the point's fault, and is no slip in the format."""


def parse_number(text: str, digits: int | None) -> Number:
    """A float; or with `digits` a plain decimal string, so that no digit passes through a float."""
    if len(text) > MAX_NUMBER_LENGTH:
        raise ValueError(f"a number is longer than the limit of {MAX_NUMBER_LENGTH:,} characters")
    plain = _tidy(text)
    match = _NUMBER.fullmatch(plain)
    if match is None or (match[3] and "." not in match[1]):
        if _SPECIAL.fullmatch(plain):
            return float(plain)
        kind = NotFiniteError if NO_NUMBER.fullmatch(plain) else ValueError
        raise kind(f"{quoted(text)} is not a number" if plain else "the number is missing")
    exponent = match[2] or match[3]
    if exponent and abs(float(exponent)) > MAX_DECIMAL_EXPONENT:
        raise ValueError(f"{quoted(text)} has an exponent beyond the limit of {MAX_DECIMAL_EXPONENT:,}")
    decimal = f"{match[1]}e{exponent}" if exponent else match[1]
    if digits is not None:
        return decimal
    if math.isinf(number := float(decimal)):
        raise NotFiniteError(f"{quoted(text)} is too large for a run without --digits")
    return number


def is_undefined(number: Number) -> bool:
    """Whether a result of `parse_number` is NaN or infinite."""
    return isinstance(number, float) and not math.isfinite(number)


def _tidy(text: str) -> str:
    return (text if text.isascii() else text.translate(_SIGNS | _FULL_WIDTH)).strip()


@dataclass(frozen=True)
class Notation:
    """A table's decimal mark. `doubted` holds the marks that could also separate thousands."""

    mark: str
    doubted: str = ""

    @classmethod
    def infer(cls, cells: Iterable[tuple[int, str]], delimiter: str, at: Callable[[int], str]) -> "Notation":
        """Decide from the numeric cells, given with their lines, that can be read in only one way."""
        seen: dict[str, tuple[int, str]] = {}
        for line, cell in cells:
            if ("," in cell and "," not in seen) or ("." in cell and "." not in seen):
                cell = _tidy(cell)
                if not _MAYBE_THOUSANDS.fullmatch(cell):
                    readings = [mark for mark in ".," if cls(mark).reads(cell)]
                    if len(readings) == 1:
                        seen.setdefault(readings[0], (line, cell))
        if len(seen) == 2:
            (line, cell), (other_line, other) = seen[","], seen["."]
            raise ValueError(
                f"{at(line)}: {quoted(cell)} has a decimal comma, but {quoted(other)} on line "
                f"{other_line} has a decimal point. Use one of them throughout"
            )
        # Where nothing decides, semicolons suggest the decimal comma and other delimiters the point.
        mark = next(iter(seen), "," if delimiter == ";" else ".")
        return cls(mark, doubted="," if mark == "." else ".")

    def reads(self, cell: str) -> bool:
        try:
            self.parse(cell, digits=1)
        except ValueError:
            return False
        return True

    def parse(self, cell: str, digits: int | None) -> Number:
        plain = _tidy(cell)
        if self.doubted and self.doubted in plain and _MAYBE_THOUSANDS.fullmatch(plain):
            raise ValueError(
                f"{quoted(cell)} could mean {plain.replace(',', '.')} or {plain.replace(self.doubted, '')}. "
                "Say which with --decimal point or --decimal comma"
            )
        if _GROUPED[self.mark].fullmatch(plain):
            plain = re.sub(rf"[^\d+\-{self.mark}]", "", plain)
        elif ("," if self.mark == "." else ".") in plain:
            raise ValueError(f"{quoted(cell)} is not a number with a decimal {_MARK_NAMES[self.mark]}")
        return parse_number(plain.replace(",", "."), digits)
