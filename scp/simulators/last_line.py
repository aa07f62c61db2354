"""The answer as the last line of numbers. One that cannot be read is still the last."""

import re

from scp.simulators.printed_numbers import (
    COMMON_FACTOR,
    LETTER,
    is_number_like,
    is_row_of_a_matrix,
    means_no_value,
    scaled_by_a_factor,
    split_numbers,
    starts_as_number,
)

_R_INDEX = re.compile(r"\s*\[(\d{1,9})\] ")
_DATE_OR_TIME = re.compile(
    r"[\[(]?(?:\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2(?:19|20)\d\d|\d\d?:\d\d"
    r"|\d\d?[- ](?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[- ]\d+)(?![\d.]\d*[-+.]\d)",
    re.I,
)
# No rule tells a unit from any other word, so only these tallies are known to be no answer.
_TALLY = re.compile(
    r"\d+(?:/\d+|%)? +(?:warning|error|iteration|step|file|test|record|line|row|element|node|done|complete"
    r"|finished|passed)",
    re.I,
)
_CONSTRUCTOR = re.compile(r"(?:\w+\.)?(?:float\d*|array|tensor|mpf|decimal|fraction|numeric)\(", re.I)
_PUNCTUATION = re.compile(r"""[][(){}"'|]""")


class LastLineOfNumbers:
    def __init__(self) -> None:
        self._line: str | None = None
        self._is_scaled = self._under_factor = False

    def offer(self, line: str) -> None:
        if COMMON_FACTOR.fullmatch(line):
            self._line, self._is_scaled, self._under_factor = line, True, True
            return
        self._under_factor = self._under_factor and is_row_of_a_matrix(line)
        line = self._without_index(line)
        if _may_be_an_answer(line.strip()) or self._is_overflow(line):
            self._line, self._is_scaled = line, self._under_factor

    def text(self) -> str:
        if self._line is None:
            raise ValueError("no line holds only numbers; --pattern finds them among words")
        if self._is_scaled:
            raise scaled_by_a_factor(self._line)
        return self._line

    def _without_index(self, line: str) -> str:
        """R starts each line of a vector with the index of its first entry."""
        index = _R_INDEX.match(line)
        if index and int(index[1]) == 1:
            return line[index.end() :]
        if index and self._line and int(index[1]) == len(split_numbers(self._line)) + 1:
            rest = line[index.end() :]
            return f"{self._line} {rest}" if all(map(is_number_like, split_numbers(rest))) else line
        return line

    def _is_overflow(self, line: str) -> bool:
        """A long row of stars or hashes is a ruler, unless it fills just the fields of the line before."""
        return self._line is not None and len(line) == len(self._line) and line.strip("*#") == ""


def _may_be_an_answer(line: str) -> bool:
    if _DATE_OR_TIME.match(line) or _TALLY.match(line):
        return False
    if starts_as_number(line) or _CONSTRUCTOR.match(line):
        return True
    words = split_numbers(line if means_no_value(line) else _PUNCTUATION.sub(" ", line))
    others = [word for word in words if not is_number_like(word)]
    if not others:
        return bool(words) or line == "[]"
    if not LETTER.search("".join(others)):
        return any(map(str.isdigit, line))
    return len(others) == 1 and _is_a_unit_without_a_value(words, others[0])


def _is_a_unit_without_a_value(words: list[str], unit: str) -> bool:
    """As in `NaN volts` and `****** MPa`, but not in a heading such as `*** Done ***`."""
    if words[0].startswith("*"):
        return len(words[0]) > 3 and len(unit) <= 3 and words[-1] == unit
    return words[0].lstrip("+-").lower() in ("nan", "inf", "infinity", "na")
