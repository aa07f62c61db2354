"""The protocol `json`: a process for each call, with one JSON line in and one out."""

from scp.formats.json_lines import question_line
from scp.problem.options import Options
from scp.runs.evaluations import Part
from scp.runs.questions import Question
from scp.simulators.json_answers import NO_ANSWER_LINE, Likeness, expected_line, likeness, parse_reply
from scp.simulators.process import Limits, find_program, run_once
from scp.simulators.protocol import Protocol, Traces


class JsonProtocol(Protocol):
    def __init__(self, command: list[str], limits: Limits, options: Options) -> None:
        find_program(command[0])
        self._command = command
        self._limits = limits
        self._options = options
        self.expected = f"{expected_line(options)} (for bare numbers, use --protocol plain)"

    def call(self, question: Question, traces: Traces) -> list[Part]:
        last_lines: dict[bool, str] = {}  # by whether they are certain to be answers

        def keep(line: str) -> None:
            if rank := likeness(line, self._options):
                last_lines[rank == Likeness.CERTAIN] = line

        stdin = f"{question_line(question, self._options)}\n"
        run_once(self._command, self._limits, traces, stdin=stdin, on_line=keep)
        if not last_lines:
            raise ValueError(NO_ANSWER_LINE)
        return parse_reply(last_lines[max(last_lines)], question, self._options, traces)
