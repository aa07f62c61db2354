"""Finding the answer among the lines that a program prints."""

import re

from scp.formats.numerals import NO_NUMBER, parse_number
from scp.formats.reading import MAX_LINE_LENGTH
from scp.formats.wording import quoted

# This takes in a number that was cut short, so that the line before it is not read in its place.
_NUMBER_LIKE = re.compile(
    r"[+\-−]?(?:(?:\d++\.?\d*+|\.\d++)(?:[edq][+\-−]?\d*+|[+-]\d{3})?|inf|infinity|nan)", re.I
)
# Fortran's fixed fields leave no space before a minus sign.
_GAP = re.compile(r"[\s,;]+|(?<=\d)(?=-\d*\.\d)")
_BARE_COMMA = re.compile(r"\d,\d")
_R_INDEX = re.compile(r"^\s*\[1\] ")
_NUMBER_CONTINUES = re.compile(r"\.?\d|[edq][+-]?\d|(?<=[edq])[+-]\d|,\d+(?![\d.,])", re.I)


def read_number(word: str, digits: int | None) -> float | str:
    return float("nan") if NO_NUMBER.fullmatch(word) else parse_number(word, digits)


def is_number_like(word: str) -> bool:
    return bool(_NUMBER_LIKE.fullmatch(word) or NO_NUMBER.fullmatch(word))


def split_numbers(text: str) -> list[str]:
    return [word for word in _GAP.split(text) if word]


def check_commas(text: str, count: int) -> None:
    """Commas may separate numbers. Refuse a text in which they could also be part of one."""
    if _BARE_COMMA.search(text) and (count == 1 or re.search(r"\d[\s;]+[-+.\d]", text)):
        raise ValueError(
            f"a comma in {quoted(text.strip())} could be a decimal mark, or separate thousands or numbers. "
            "Print a decimal point, as most programs do with LC_ALL=C"
        )


class LastLineOfNumbers:
    def __init__(self) -> None:
        self._line: str | None = None

    def offer(self, line: str) -> None:
        line = _R_INDEX.sub("", line)
        words = split_numbers(line)
        if words and all(map(is_number_like, words)):
            self._line = line

    def text(self) -> str:
        if self._line is None:
            raise ValueError("no line holds only numbers; --pattern finds them among words")
        return self._line


class LastMatch:
    """The groups of a pattern's last match, or all of it if there are none. It may span lines."""

    def __init__(self, pattern: re.Pattern[str]) -> None:
        self._pattern = pattern
        self._lines: list[str] = []
        self._length = 0
        self._match: re.Match[str] | None = None

    def offer(self, line: str) -> None:
        self._lines.append(line)
        self._length += len(line) + 1
        if self._length > MAX_LINE_LENGTH:
            self._search()
            self._lines, self._length = self._lines[len(self._lines) // 2 + 1 :], 0

    def text(self) -> str:
        self._search()
        match = self._match
        if match is None:
            raise ValueError(f"nothing matches the pattern {self._pattern.pattern}")
        groups = [group for group in range(1, self._pattern.groups + 1) if match[group] is not None] or [0]
        for group in groups:
            _check_whole(match, group)
        return " ".join(re.sub(r"[][()]", " ", match[group]) for group in groups)

    def _search(self) -> None:
        for match in self._pattern.finditer("\n".join([*self._lines, ""])):
            self._match = match


def _check_whole(match: re.Match[str], group: int) -> None:
    """A pattern such as ([0-9.]+) drops a sign or an exponent without a word."""
    text, (start, end), found = match.string, match.span(group), match[group]
    before = text[max(start - 2, 0) : start]
    starts_late = re.match(r"[\d.]", found) and re.search(
        r"(?:\d|[^-]-|^-|[\s\d=:+-]\.|[\d.][edq]|[edq]\+)$", before, re.I
    )
    ends_early = re.search(r"[\d.][edq]?$", found, re.I) and _NUMBER_CONTINUES.match(text, end)
    if starts_late or ends_early:
        around = text[max(start - 12, 0) : end + 12].strip().replace("\n", " ")
        raise ValueError(
            rf"the pattern takes {quoted(found)}, which is only part of a number in {quoted(around)}. "
            r"Capture all of it, as (\S+) does"
        )
