"""The protocol `plain`: the point goes into arguments or templates, and the answer is a line of numbers."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from scp.formats.numerals import is_undefined
from scp.formats.wording import counted, quoted
from scp.problem.answers import Value
from scp.problem.options import Options
from scp.runs.evaluations import Part
from scp.runs.questions import Question
from scp.simulators.folders import Folders, read_file
from scp.simulators.placeholders import Placeholders, Template
from scp.simulators.printed_numbers import (
    LastLineOfNumbers,
    LastMatch,
    check_commas,
    read_number,
    split_numbers,
)
from scp.simulators.process import Limits, check_program, run_once
from scp.simulators.protocol import CallFailedError, Protocol, Traces


class PlainProtocol(Protocol):
    def __init__(
        self,
        command: list[str],
        limits: Limits,
        options: Options,
        folders: Folders,
        templates: Sequence[Path] = (),
        output: str | None = None,
        pattern: str | None = None,
    ) -> None:
        self._limits = limits
        self._options = options
        self._templates = [Template(path) for path in templates]
        self._output = output
        self._pattern = None if pattern is None else _compiled(pattern)
        files = [template.name for template in self._templates] + ([] if output is None else [output])
        _check_files(files)
        self._folders = folders if files else None
        if files:
            command = folders.anchored(command, files)
        else:
            check_program(command[0])
        self._program, *self._arguments = command
        texts = [*self._arguments, *(template.text for template in self._templates)]
        self._placeholders = Placeholders(options, texts)

        slopes = len(options.labels)
        self._count = 1 if options.values_only else 1 + slopes
        self._numbers = "the value alone" if self._count == 1 else f"the value and {counted(slopes, 'slope')}"
        place = "the last line of numbers" if pattern is None else f"the last match of {pattern}"
        self.expected = f"{self._numbers}, as {place} in {output or 'the standard output'}"

    def call(self, question: Question, traces: Traces) -> list[Part]:
        values = self._placeholders.values(question)
        if self._folders is not None:
            traces.folder = self._folders.create(question.id)
            for template in self._templates:
                template.write(traces.folder, self._placeholders.fill(template.text, values))
            if self._output is not None:
                output = traces.folder / self._placeholders.fill(self._output, values)
                output.parent.mkdir(parents=True, exist_ok=True)
        command = [self._program, *self._placeholders.fill_arguments(self._arguments, values)]
        finder = LastLineOfNumbers() if self._pattern is None else LastMatch(self._pattern)
        run_once(command, self._limits, traces, on_line=finder.offer if self._output is None else None)
        if self._output is not None:
            read_file(self._placeholders.fill(self._output, values), traces, finder.offer)
        return [self._answer(finder.text())]

    def close(self) -> None:
        if self._folders is not None:
            self._folders.tidy()

    def _answer(self, text: str) -> Value:
        check_commas(text, self._count)
        numbers = [read_number(word, self._options.digits) for word in split_numbers(text)]
        if numbers and is_undefined(numbers[0]):
            raise CallFailedError(f"printed {quoted(text.strip())}, so it has no value here")
        if len(numbers) != self._count:
            hint = "--pattern picks the right ones"
            if len(numbers) == 1:
                hint = "A program without slopes needs a run made with `init --values-only`"
            raise ValueError(
                f"{quoted(text.strip())} is {counted(len(numbers), 'number')}, not {self._numbers}. {hint}"
            )
        return Value(numbers[0], None if self._options.values_only else numbers[1:])


def _compiled(pattern: str) -> re.Pattern[str]:
    try:
        return re.compile(pattern, re.MULTILINE)
    except re.error as error:
        raise ValueError(f"--pattern {pattern} is not a regular expression: {error}") from None


def _check_files(names: list[str]) -> None:
    """A file from outside the call's folder, or one that we wrote, could be taken for a fresh answer."""
    paths = [Path(os.path.normpath(name)) for name in names]
    for name, path in zip(names, paths, strict=True):
        if path.anchor or not path.parts or os.pardir in Path(name).parts:
            raise ValueError(
                f"--output {name} is not a file inside the call's folder. "
                "The program starts in a new folder for each call, and must write its answer there"
            )
        if paths.count(path) > 1:
            raise ValueError(f"two of the call's files would be named {name}; rename a template or --output")
