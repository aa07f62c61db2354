"""Outputs on lines such as `delay = 4.8e-10` and `stress: 210 185 240`. The last line of a name counts."""

import difflib
import re
from collections.abc import Sequence

from scp.simulators.printed_numbers import is_number_like, split_numbers

#: Limits on what is kept of a log: the names that nobody asked for, and the lines for a message.
MAX_OTHER_NAMES = 100
_MAX_KINDS_OF_LINE = 1000
_NEAREST_LINES = 3
_SHOWN_LENGTH = 120

_ANY_NAME = r"[^\W\d][\w.()\[\]-]{0,60}"
_FAILED_SPICE_MEASURE = re.compile(r"\s*\.?meas\w*\s+\w+\s+(\S+)\s.*failed!?\s*$", re.I)
_WORD = re.compile(r"[^\W\d]\w*")


class NamedLines:
    def __init__(self, wanted: Sequence[str]) -> None:
        self._wanted = wanted
        names = "|".join([*map(re.escape, sorted(wanted, key=len, reverse=True)), _ANY_NAME])
        self._first_name = re.compile(rf"\s*({names})\s*[=:]")
        self._further_name = re.compile(rf"[\s,;]({names})\s*[=:]")
        #: What follows each name.
        self.texts: dict[str, str] = {}
        self._last_of_kind: dict[tuple[str, ...], str] = {}

    def offer(self, line: str) -> None:
        self._remember(line.strip()[:_SHOWN_LENGTH])
        if (failed := _FAILED_SPICE_MEASURE.match(line)) and failed[1] in self._wanted:
            self.texts[failed[1]] = "failed"
        elif first := self._first_name.match(line):
            self._take_pairs(first[1], line[first.end() :])

    def nearest(self, name: str) -> list[str]:
        """The lines that are most like one for `name`. Those with a number go first."""

        def likeness(item: tuple[tuple[str, ...], str]) -> float:
            words, line = item
            if name.casefold() in line.casefold():
                return 2 + any(map(str.isdigit, line))
            ratios = (difflib.SequenceMatcher(None, name.casefold(), word).ratio() for word in words)
            return max(ratios, default=0) + 0.3 * any(map(str.isdigit, line))

        ranked = sorted(self._last_of_kind.items(), key=likeness)[::-1]
        return [line for _, line in ranked[:_NEAREST_LINES]]

    def _take_pairs(self, name: str, rest: str) -> None:
        """A line may go on with further pairs, as in SPICE's `delay = 4.8e-10 targ= 1.5e-9 trig= 1e-9`."""
        text, *further = self._further_name.split(rest)
        if name in self._wanted or name in self.texts or len(self.texts) < MAX_OTHER_NAMES:
            self.texts[name] = text
        for next_name, next_text in zip(further[::2], further[1::2], strict=True):
            words = split_numbers(text)
            if not words or not all(map(is_number_like, words)):
                return  # The name may be the end of a longer one.
            text = next_text
            if next_name in self._wanted:
                self.texts[next_name] = text

    def _remember(self, line: str) -> None:
        if line:
            kind = tuple(_WORD.findall(line.casefold()))
            self._last_of_kind.pop(kind, None)
            self._last_of_kind[kind] = line
            if len(self._last_of_kind) > _MAX_KINDS_OF_LINE:
                del self._last_of_kind[next(iter(self._last_of_kind))]
