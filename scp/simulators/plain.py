"""The protocol `plain`: the point goes into arguments or templates, and the answer is printed numbers."""

import os
import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from scp.problem.answers import Failure
from scp.problem.options import Options
from scp.runs.evaluations import Part
from scp.runs.questions import Question
from scp.simulators.folders import Folders, read_file
from scp.simulators.placeholders import Placeholders, Template
from scp.simulators.printout import NamedPrintout, Printout, SinglePrintout
from scp.simulators.process import Limits, find_program, run_once
from scp.simulators.protocol import Protocol, Traces, UnreadableError


class PlainProtocol(Protocol):
    def __init__(
        self,
        command: list[str],
        limits: Limits,
        options: Options,
        folders: Folders,
        templates: Sequence[Path] = (),
        output: str | None = None,
        patterns: Sequence[str] = (),
    ) -> None:
        self._limits = limits
        self._templates = [Template(path) for path in templates]
        self._output = output
        kind = SinglePrintout if options.objective is None else NamedPrintout
        self._new_printout: Callable[[], Printout] = partial(kind, options, list(map(_compiled, patterns)))
        self.expected = f"{self._new_printout().expected} in {output or 'the standard output'}"

        files = [template.name for template in self._templates] + ([] if output is None else [output])
        _check_files(files)
        self._folders = folders if files or folders.has_links else None
        if self._folders is not None:
            command = folders.prepare(command, files)
        else:
            find_program(command[0])
        self._program, *self._arguments = command
        texts = [*self._arguments, *(template.text for template in self._templates)]
        self._placeholders = Placeholders(options, texts, also_filled=output or "")

    def call(self, question: Question, traces: Traces) -> list[Part]:
        question = self._placeholders.as_written(question)
        traces.x = question.x
        output = None if self._output is None else self._placeholders.fill(self._output, question)
        if self._folders is not None:
            traces.folder = self._folders.create(question.id)
            for template in self._templates:
                template.write(traces.folder, self._placeholders.fill(template.text, question))
            if output is not None:
                (traces.folder / output).parent.mkdir(parents=True, exist_ok=True)
                (traces.folder / output).unlink(missing_ok=True)  # an old answer in a linked folder
        command = [self._program, *self._placeholders.fill_arguments(self._arguments, question)]
        printout = self._new_printout()
        on_line = printout.offer if output is None else None
        code = run_once(command, self._limits, traces, on_line=on_line, good_codes=range(256))
        try:
            if output is not None:
                read_file(output, traces, printout.offer)
            answer = printout.answer()
        except ValueError:
            if code:
                raise self._limits.error(code) from None
            raise
        is_whole = isinstance(answer, dict) and not any(isinstance(each, Failure) for each in answer.values())
        if code and is_whole:
            raise UnreadableError(
                f"gave every output, but ended with exit code {code}. If that means no harm, make it end "
                "with 0, as `quit` does at the end of a .control block in ngspice"
            )
        if code:
            raise self._limits.error(code)
        return [answer]

    def close(self) -> None:
        if self._folders is not None:
            self._folders.tidy()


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
