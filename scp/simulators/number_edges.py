"""Whether a pattern's group holds whole numbers. ([0-9.]+) drops a sign or an exponent without a word."""

import re

from scp.formats.wording import quoted
from scp.simulators.printed_numbers import (
    COMMON_FACTOR,
    DIGITS_AND_MARKS,
    SIGNS,
    has_comma_inside,
    is_row_of_a_matrix,
    scaled_by_a_factor,
)

_REACH = 500  # characters looked at on each side
_MINUS = r"\-−–"

_ENDS_IN_A_NUMBER = re.compile(
    rf"""(?:
        \d | (?<![.\w])\. | \d\.                       # digits, or the decimal point
      | (?<!-)[{_MINUS}] [$€£¥₹]? | [=:]\s*[{_MINUS}]\ +  # a minus sign, but no ruler
      | [\d.] (?:[edq]\+? | \+ | \*?[*^]\+?)            # the start of an exponent
      | \d [/:_'’\xa0\u2009\u202f]                      # a fraction, a time or a group of digits
      | \.\#[a-z]* | \#DIV/                            # 1.#IND00 and #DIV/0!
    )$""",
    re.I | re.VERBOSE,
)
_GOES_ON = re.compile(
    rf"""
        \.?\d | \.?[\#*] | [/:_'’^\xa0\u2009\u202f][{SIGNS}]?\d
      | [edq][{SIGNS}]?\d | (?<=[edq])[{SIGNS}]\d | \ [ED][{SIGNS}]\d\d  # an exponent
      | [{SIGNS}]\d+(?![\d.])                                            # one without its letter
      | [{_MINUS}](?![{_MINUS}\w.>])                                     # a minus sign at the end
      | \s*[×x*·]\s*10[\^*⁻⁰¹²³⁴-⁹]                                      # a power of ten
      | \ ?[{SIGNS}]\ ?[\d.]+(?:e[{SIGNS}]?\d+)?(?:im|[ij])\b            # an imaginary part
    """,
    re.I | re.VERBOSE | re.MULTILINE,
)
_SUFFIX = re.compile(r"\.?([^\W\d_]+|[%‰])")
_LETTER_AT_THE_END = re.compile(r"[^\W\d]$")
_THOUSANDS = re.compile(r"(?<![\w.])[1-9]\d{0,2}(?: \d{3})+(?!\d)")


def check_whole(match: re.Match[str], group: int, pattern_after: str) -> None:
    """`pattern_after` is the source of the pattern after the group. A unit that it spells out is meant."""
    text, found = match.string, match[group].strip()
    start = text.index(found, match.start(group))
    end = start + len(found)
    starts_late = _starts_late(match, start, found)
    ends_early = re.search(r"[\d.][edq]?$", found, re.I) and _ends_early(match, end, pattern_after)
    if (
        starts_late
        or ends_early
        or _splits_at_a_comma(match, start, end)
        or _splits_at_a_space(match, start, end)
    ):
        around = text[max(start - 12, 0) : end + 12].strip().replace("\n", " ")
        raise ValueError(
            f"the pattern takes {quoted(found)}, which is only part of a number in {quoted(around)}. "
            r"Capture all of it, as (\S+) does, or write its unit in the pattern"
        )
    if _is_under_a_factor(text, start):
        raise scaled_by_a_factor(found)


def _starts_late(match: re.Match[str], start: int, found: str) -> bool:
    before = match.string[max(start - _REACH, 0) : start].rpartition("\n")[2]
    if re.match(rf"[{SIGNS}]\d+(?![\d.])", found):  # It may be an exponent.
        return re.search(r"[\d.][edq]?$|[\d*]\^$", before, re.I) is not None
    if not re.match(r"[\d.]", found):
        return False
    is_inside_a_word = start == match.start() and _LETTER_AT_THE_END.search(before)
    return bool(_ENDS_IN_A_NUMBER.search(before) or (is_inside_a_word and "(?<" not in match.re.pattern))


def _ends_early(match: re.Match[str], end: int, pattern_after: str) -> bool:
    if _GOES_ON.match(match.string, end):
        return True
    suffix = _SUFFIX.match(match.string, end)
    if suffix is None:
        return False
    spelled_out = rf"(?:\)|\(\?[:=]|\\s[*?]| [*?]|\\\.|\\(?=%))*{re.escape(suffix[1])}(?![?*])"
    return not re.match(spelled_out, pattern_after, match.re.flags & re.I)


def _splits_at_a_comma(match: re.Match[str], start: int, end: int) -> bool:
    """A comma may end a field, if the pattern has it before the group, or takes the next field too."""
    is_field = "," in match.re.pattern and (start > match.start() or "(?<=," in match.re.pattern)
    takes_next_field = any(begin == end + 1 for begin, _ in match.regs[1:])
    return any(
        (run.start() < start < run.end() and not is_field)
        or (run.start() < end < run.end() and not takes_next_field)
        for run in DIGITS_AND_MARKS.finditer(match.string, max(start - _REACH, 0), end + _REACH)
        if has_comma_inside(run[0])
    )


def _splits_at_a_space(match: re.Match[str], start: int, end: int) -> bool:
    """Whether digits outside the match could be thousands that belong to the group, as in 1 245.00."""
    return any(
        run.start() < match.start() <= start < run.end() or run.start() < end <= match.end() < run.end()
        for run in _THOUSANDS.finditer(match.string, max(start - _REACH, 0), end + _REACH)
    )


def _is_under_a_factor(text: str, position: int) -> bool:
    end = text.find("\n", position)
    while end > 0:
        start = text.rfind("\n", 0, end) + 1
        if COMMON_FACTOR.fullmatch(line := text[start:end]):
            return True
        if not is_row_of_a_matrix(line):
            return False
        end = start - 1
    return False
