"""From the lines that a program prints to its answer: one value, or named outputs."""

import difflib
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

from scp.formats.numerals import NotFiniteError, Number
from scp.formats.wording import counted, listed, quoted
from scp.problem.answers import Failure, Value
from scp.problem.options import Options
from scp.problem.reading import Named
from scp.runs.evaluations import Part
from scp.runs.revision import needed_outputs
from scp.simulators.last_line import LastLineOfNumbers
from scp.simulators.last_match import LastMatch, NoMatchError
from scp.simulators.named_lines import NamedLines
from scp.simulators.printed_numbers import is_number, is_number_like, read_numbers, split_numbers
from scp.simulators.protocol import AbsentOutput, UnreadableOutput

Patterns = Sequence[re.Pattern[str]]


class Printout(ABC):
    """What one call prints."""

    #: What it should hold, as a phrase for the user.
    expected: str

    def __init__(self, options: Options) -> None:
        self._options = options
        slopes = len(options.labels)
        self._count = 1 if options.values_only else 1 + slopes
        self._numbers = "the value alone" if self._count == 1 else f"the value and {counted(slopes, 'slope')}"

    @abstractmethod
    def offer(self, line: str) -> None: ...

    @abstractmethod
    def answer(self) -> Part: ...

    def _read(self, text: str, count: int | None = None) -> list[Number]:
        words = split_numbers(text)
        if len(words) > 1 and is_number(words[0]) and not all(map(is_number_like, words)):
            raise ValueError(
                f"{quoted(text.strip())} is not only numbers. "
                r"A --pattern can spell out a unit, or pass over a log, as in 'mass = (\S+) kg'"
            )
        return read_numbers(text, self._options.digits, count)

    def _value(self, text: str) -> Value:
        numbers = self._read(text, self._count)
        if len(numbers) != self._count:
            hint = "--pattern picks the right ones"
            if len(numbers) == 1:
                hint = "A program without slopes needs a run made with `init --values-only`"
            raise ValueError(
                f"{quoted(text.strip())} is {counted(len(numbers), 'number')}, not {self._numbers}. {hint}"
            )
        return Value(numbers[0], None if self._options.values_only else numbers[1:])


class SinglePrintout(Printout):
    def __init__(self, options: Options, patterns: Patterns) -> None:
        super().__init__(options)
        if len(patterns) > 1:
            raise ValueError("several patterns need named outputs, in a run made with `init --objective`")
        self._finder = LastMatch(patterns[0]) if patterns else LastLineOfNumbers()
        place = f"the last match of {patterns[0].pattern}" if patterns else "the last line of numbers"
        self.expected = f"{self._numbers}, as {place}"

    def offer(self, line: str) -> None:
        self._finder.offer(line)

    def answer(self) -> Value:
        return self._value(self._finder.text())


class NamedPrintout(Printout):
    """An output comes from the group of its name, or else from the line of its name."""

    def __init__(self, options: Options, patterns: Patterns) -> None:
        super().__init__(options)
        self._needed = needed_outputs(options)
        self._lines = NamedLines(self._needed)
        self._matches = list(map(LastMatch, patterns))
        self._from_patterns: dict[str, Callable[[], str]] = {}
        for pattern, finder in zip(patterns, self._matches, strict=True):
            texts: dict[str, Callable[[], str]] = {
                name: partial(finder.text_of_group, name) for name in pattern.groupindex
            }
            for name, text in (texts or {self._needed[0]: finder.text}).items():
                if self._from_patterns.setdefault(name, text) is not text:
                    raise ValueError(
                        f"two patterns give {name}. Name each group after its output: (?P<NAME>...)"
                    )
        places = [
            f"a match for {name}" if name in self._from_patterns else f"a line `{name} = ...`"
            for name in self._needed
        ]
        self.expected = listed(places) + ("" if options.values_only else f", each with {self._numbers},")

    def offer(self, line: str) -> None:
        self._lines.offer(line)
        for finder in self._matches:
            finder.offer(line)

    def answer(self) -> Named:
        outputs: Named = {name: self._needed_output(name) for name in self._needed}
        for name in [*self._from_patterns, *self._lines.texts]:
            if name not in outputs:
                with suppress(ValueError):  # Most are lines of a log.
                    outputs[name] = self._output(name)
        return outputs

    def _needed_output(self, name: str) -> Value | Failure:
        try:
            return self._output(name)
        except NotFiniteError as error:
            return Failure(f"{name}: {error}")
        except NoMatchError as error:
            return AbsentOutput(f"the output {quoted(name)} was not found: {error}{self._hints(name)}")
        except ValueError as error:
            return UnreadableOutput(f"the output {quoted(name)} cannot be read: {error}")

    def _output(self, name: str) -> Value:
        text = self._text(name)
        if name == self._needed[0] or (name in self._needed and not self._options.values_only):
            return self._value(text)
        numbers = self._read(text)
        if not numbers:
            raise ValueError("no number follows its name; a --pattern can take one from a later line")
        if len(numbers) == self._count > 1:
            return self._value(text)
        return Value(numbers if len(numbers) > 1 else numbers[0], None)

    def _text(self, name: str) -> str:
        if name in self._from_patterns:
            return self._from_patterns[name]()
        if name not in self._lines.texts:
            raise NoMatchError(f"no line starts with `{name} =` or `{name}:`")
        return self._lines.texts[name]

    def _hints(self, name: str) -> str:
        groups = [group for group in self._from_patterns if group not in self._needed]
        hints = "".join(
            f", and a pattern has the group {group}" for group in difflib.get_close_matches(name, groups, 1)
        )
        nearest = self._lines.nearest(name)
        return hints + (
            ". The nearest lines:" + "".join(f"\n    {line}" for line in nearest) if nearest else ""
        )
