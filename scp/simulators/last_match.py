"""The answer as the last match of a pattern. A later statement that it misses is still the last."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from scp.formats.reading import MAX_LINE_LENGTH
from scp.formats.wording import quoted
from scp.simulators.number_edges import check_whole
from scp.simulators.printed_numbers import LETTER, means_no_value, no_value, starts_as_number

_UNIT = re.compile(r"\s*([^\W\d_]+)")
_SI_PREFIXES = ("", *"afpnuµμmckKMGT", "meg", "Meg")
_IN_ROUND_BRACKETS = re.compile(r"\s*\([\d.,]+\)\s*")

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


class NoMatchError(ValueError):
    pass


class LastMatch:
    """A match may span lines."""

    def __init__(self, pattern: re.Pattern[str]) -> None:
        self._pattern = pattern
        self._surroundings = _surroundings_in(pattern)
        self._lines: list[str] = []
        self._length = 0
        #: The last match that each group took part in. Group 0 is in all.
        self._matches: dict[int, re.Match[str]] = {}
        self._text: str | None = None

    def offer(self, line: str) -> None:
        self._lines.append(line)
        self._length += len(line) + 1
        if self._length > MAX_LINE_LENGTH:
            self._search()
            self._lines, self._length, self._text = self._lines[len(self._lines) // 2 + 1 :], 0, None

    def text(self) -> str:
        """The groups of the last match, or all of it if there are none."""
        self._search()
        if (match := self._matches.get(0)) is None:
            return self._text_of(None, [min(1, self._pattern.groups)])
        groups = [group for group in range(1, self._pattern.groups + 1) if match[group] is not None]
        return self._text_of(match, groups or [0])

    def text_of_group(self, name: str) -> str:
        """Alternatives may match an output each, so each has a last match of its own."""
        self._search()
        group = self._pattern.groupindex[name]
        match = self._matches.get(group if "|" in self._pattern.pattern else 0)
        return self._text_of(match if match and match[group] is not None else None, [group])

    def _search(self) -> None:
        if self._text is None:
            self._text = "\n".join([*self._lines, ""])
            for match in self._pattern.finditer(self._text):
                self._matches |= {group: match for group, span in enumerate(match.regs) if span[0] >= 0}

    def _text_of(self, match: re.Match[str] | None, groups: Sequence[int]) -> str:
        self._check_nothing_later(match, groups[0])
        if match is None:
            raise NoMatchError(f"nothing matches the pattern {self._pattern.pattern}")
        for group in groups:
            check_whole(match, group, self._surroundings[group].after)
            if _IN_ROUND_BRACKETS.fullmatch(match[group]):
                raise ValueError(f"{quoted(match[group].strip())} could be an accountant's negative number")
        return " ".join(
            re.sub(r"(?<![a-zA-Z])\(|(?<![a-zA-Z(])\)|[][]", " ", match[group]) for group in groups
        )

    def _check_nothing_later(self, match: re.Match[str] | None, group: int) -> None:
        tail = _tail(match, group) if match else ""
        for later in self._leads_after(match, group):
            label, word = later.string[later.start() : later.start("next_word")].strip(), later["next_word"]
            rest = later.string[later.start("next_word") : later.string.find("\n", later.end())]
            if not _says_it_again(label, rest, tail):
                continue
            statement = f"{label.splitlines()[-1] if label else ''} {rest}".strip()
            if means_no_value(_bare(word)) and (match or LETTER.search(label)):
                raise no_value(statement)
            if match:
                raise ValueError(
                    f"the pattern misses {quoted(statement)}, which comes after its last match. "
                    r"Capture the whole number, as (\S+) does, or make the words before it unique"
                )

    def _leads_after(self, match: re.Match[str] | None, group: int) -> Iterator[re.Match[str]]:
        """Each later place where the pattern would have wanted this group, with the word there."""
        assert self._text is not None
        start, end = match.span() if match and match.string is self._text else (0, 0)
        for lead in filter(None, (self._surroundings[group].lead, match and _lead_from_line(match, group))):
            for place in lead.finditer(self._text, start):
                if place.start("next_word") >= end or (match and _has_skipped_no_value(match, group, place)):
                    yield place


def _lead_from_line(match: re.Match[str], group: int) -> re.Pattern[str] | None:
    """If the pattern names nothing, the line that it has matched may."""
    before = match.string[: match.start(group)]
    label = before.rpartition("\n")[2].strip()
    if LETTER.search(before[match.start() :] + _tail(match, group)) or not LETTER.search(label):
        return None
    return re.compile(rf"^[ \t]*{re.escape(label)}\s*(?P<next_word>\S*)", re.MULTILINE)


def _has_skipped_no_value(match: re.Match[str], group: int, place: re.Match[str]) -> bool:
    """A wildcard may pass over a NaN, on its way to some later number."""
    has_same_start = place.start() == match.start() < place.start("next_word")
    return has_same_start and place.end() <= match.start(group) and means_no_value(place["next_word"])


def _tail(match: re.Match[str], group: int) -> str:
    """What the pattern has matched between this group and the next, on the same line."""
    stop = min((start for start, _ in match.regs[1:] if start >= match.end(group)), default=match.end())
    return match.string[match.end(group) : stop].partition("\n")[0]


def _says_it_again(label: str, rest: str, tail: str) -> bool:
    """Whether `label` and `rest` state the same quantity as a match that had `tail` after its number."""
    word, _, after = " ".join(rest.split()).partition(" ")
    has_label = LETTER.search(label) is not None
    has_same_tail = "".join(tail.split()) in "".join(rest.split())
    if means_no_value(_bare(word)):
        is_known = has_label or LETTER.search(tail) or word.strip("+-").lower().startswith(("nan", "inf"))
        return bool(is_known) and (has_same_tail or (has_label and not after))
    if starts_as_number(word) or word.startswith("*"):
        if has_label:
            return has_same_tail or not after or _is_same_unit_scaled(tail, after)
        return has_same_tail and LETTER.search(tail) is not None
    return has_label and label.endswith(("=", ":"))


def _bare(word: str) -> str:
    return word.rstrip(",;.")


def _is_same_unit_scaled(tail: str, after: str) -> bool:
    """As are `ps` and `ns`, or `g` and `kg`."""
    one, other = (unit[1] if (unit := _UNIT.match(text)) else "" for text in (tail, after))
    return one != other and bool(_without_prefix(one) & _without_prefix(other))


def _without_prefix(unit: str) -> set[str]:
    return {unit.removeprefix(prefix) for prefix in _SI_PREFIXES} - {""}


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


def _surroundings_in(pattern: re.Pattern[str]) -> dict[int, Surroundings]:
    """What the pattern says before and after each group, by its number. Group 0 is the whole match."""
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
