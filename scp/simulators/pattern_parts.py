"""What a regular expression says before and after each of its groups."""

import re
from dataclasses import dataclass
from typing import NamedTuple

_TOKEN = re.compile(
    r"\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|\(\?(?:#[^)]*|P=\w+|[a-zA-Z]+)\)"
    r"|(?P<capture>\((?:\?P<\w+>|(?!\?)))|(?P<open>\(\?(?:<?[=!]|>|\(\w+\)|[a-zA-Z-]*:))|.",
    re.S,
)
_FINAL_SPACE = re.compile(r"(?:(?:\\? |\\[st]|\[(?: |\\[st])+\])(?:[*+?]\??|\{[\d,]+\})?)+$")
_FINAL_WILDCARD = re.compile(r"(?:(?<!\\)\.|\\[DW]|\[\^[^]]*\])[*+]\??$")
_UP_TO_A_NUMBER = r"[^\n]*?(?<!\w)(?=[-+]?(?:\.?\d|(?i:nan|inf|infinity|na)\b|\*\*))"
_LOOK_BEHIND = re.compile(r"\(\?<=((?:\\.|[^()\\])*)\)")
_NOT_INSIDE_A_WORD = r"(?:(?<!\w)|(?!\w))"


class Surroundings(NamedTuple):
    #: Matches what comes before the group, and then any word as `next_word`. None if it cannot be made.
    lead: re.Pattern[str] | None
    #: The source of the pattern after the group.
    after: str


@dataclass
class _Bracket:
    """One that is open, with its group if it captures, and where it and its present alternative start."""

    group: int | None
    start: int
    alternative: int


def surroundings(pattern: re.Pattern[str]) -> dict[int, Surroundings]:
    """By the number of the group. Group 0 is the whole match."""
    source = pattern.pattern
    leads, ends = [_lead(source, [], 0)], {}
    brackets = [_Bracket(0, 0, 0)]
    for token in _TOKEN.finditer(source):
        if token["capture"]:
            leads.append(_lead(source, brackets, token.start()))
            brackets.append(_Bracket(len(leads) - 1, token.start(), token.end()))
        elif token["open"]:
            brackets.append(_Bracket(None, token.start(), token.end()))
        elif token[0] == "|":
            brackets[-1].alternative = token.end()
        elif token[0] == ")" and len(brackets) > 1:
            ends[brackets.pop().group] = token.end()
    if len(leads) != pattern.groups + 1:  # as with a bracket in the comment of a verbose pattern
        return dict.fromkeys(range(pattern.groups + 1), Surroundings(None, ""))
    return {
        group: Surroundings(_compiled(lead, pattern.flags), source[ends.get(group, len(source)) :])
        for group, lead in enumerate(leads)
    }


def _lead(source: str, brackets: list[_Bracket], end: int) -> str:
    """The way through the open brackets to `end`. Fixed fields leave any space before a number, or none."""
    ends = [*(bracket.start for bracket in brackets[1:]), end]
    lead = "".join(source[bracket.alternative : stop] for bracket, stop in zip(brackets, ends, strict=False))
    if (behind := _LOOK_BEHIND.match(source)) and lead in ("", behind[0]):
        lead = behind[1]
    lead = _FINAL_WILDCARD.sub(lambda _: _UP_TO_A_NUMBER, lead)
    return _FINAL_SPACE.sub(lambda _: _NOT_INSIDE_A_WORD, lead)


def _compiled(lead: str, flags: int) -> re.Pattern[str] | None:
    try:
        return re.compile(rf"{lead}\s*(?P<next_word>\S*)", flags)
    except re.error:
        return None
