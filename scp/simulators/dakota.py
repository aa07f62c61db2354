"""The protocol `dakota`: an analysis driver, with Dakota's standard parameters and results files."""

import os
import re
from pathlib import Path

from scp.formats.numerals import is_undefined
from scp.formats.reading import MAX_LINE_LENGTH
from scp.formats.wording import counted, quoted
from scp.problem.answers import Value
from scp.problem.options import Options
from scp.runs.evaluations import Part
from scp.runs.questions import Question
from scp.runs.text import portable, printable
from scp.simulators.folders import Folders, read_file
from scp.simulators.printed_numbers import check_commas, is_number_like, read_number, split_numbers
from scp.simulators.process import Limits, run_once
from scp.simulators.protocol import CallFailedError, Protocol, Traces

PARAMETERS, RESULTS = "params.in", "results.out"

# The bits of the active set vector, which says what a call must return.
_VALUE, _GRADIENT = 1, 2

_HESSIAN = re.compile(r"\[\[[^][]*\]\]")
_GRADIENT_BLOCK = re.compile(r"\[([^][]*)\]")


class DakotaProtocol(Protocol):
    def __init__(self, command: list[str], limits: Limits, options: Options, folders: Folders) -> None:
        self._command = [*folders.anchored(command, (PARAMETERS, RESULTS)), PARAMETERS, RESULTS]
        self._limits = limits
        self._options = options
        self._folders = folders
        self._descriptors = _descriptors(options.labels)
        # Drivers count on Dakota to let them call the programs that lie where it was started.
        self._environment = os.environ | {"PATH": os.pathsep.join([*os.get_exec_path(), str(Path.cwd())])}
        gradient = "" if options.values_only else f", and then [ {counted(len(options.labels), 'slope')} ]"
        self.expected = f'in {RESULTS}, one value with an optional label{gradient}; or the word "fail"'

    def call(self, question: Question, traces: Traces) -> list[Part]:
        traces.folder = self._folders.create(question.id)
        (traces.folder / PARAMETERS).write_bytes(self._parameters(question).encode())
        run_once(self._command, self._limits, traces, environment=self._environment)
        return [self._answer(_read_results(traces))]

    def close(self) -> None:
        self._folders.tidy()

    def _parameters(self, question: Question) -> str:
        digits, names = self._options.digits, self._descriptors
        numbers = [f"{entry:.16e}" if digits is None else portable(entry, digits) for entry in question.x]
        rows: list[tuple[object, str]] = [
            (len(names), "variables"),
            *zip(numbers, names, strict=True),
            (1, "functions"),
            (_VALUE if self._options.values_only else _VALUE | _GRADIENT, "ASV_1:obj_fn"),
            (len(names), "derivative_variables"),
            *((number, f"DVV_{number}:{name}") for number, name in enumerate(names, 1)),
            (0, "analysis_components"),
            (question.id, "eval_id"),
            (0, "metadata"),
        ]
        return "".join(f" {value:>42} {tag}\n" for value, tag in rows)

    def _answer(self, text: str) -> Value:
        if text.lstrip().lower().startswith("fail"):
            raise CallFailedError(f"reported a failure in {RESULTS}")
        # A driver that ignores the active set vector returns more than was asked.
        text = _HESSIAN.sub(" ", text)
        gradients = _GRADIENT_BLOCK.findall(text)
        value = read_number(_only_value(_GRADIENT_BLOCK.sub(" ", text).split()), self._options.digits)
        if is_undefined(value):
            raise CallFailedError(f"gave {value} in {RESULTS}, so it has no value here")
        if self._options.values_only:
            return Value(value, None)
        if not gradients:
            raise ValueError(
                f"{RESULTS} has no gradient in [ ], and the run was not made with `init --values-only`"
            )
        check_commas(gradients[0], len(self._descriptors))
        slopes, wanted = split_numbers(" ".join(gradients)), len(self._descriptors)
        if len(gradients) > 1 or len(slopes) != wanted:
            found = f"{counted(len(slopes), 'slope')} in {counted(len(gradients), 'gradient')}"
            raise ValueError(f"{RESULTS} has {found}, but one gradient of {wanted} was asked for")
        return Value(value, [read_number(word, self._options.digits) for word in slopes])


def _read_results(traces: Traces) -> str:
    lines: list[str] = []
    length = 0

    def keep(line: str) -> None:
        nonlocal length
        lines.append(line)
        if (length := length + len(line) + 1) > MAX_LINE_LENGTH:
            raise ValueError(f"{RESULTS} is longer than the limit of {MAX_LINE_LENGTH:,} characters")

    read_file(RESULTS, traces, keep)
    return "\n".join(lines)


def _only_value(words: list[str]) -> str:
    """The words outside the brackets must be one number, and perhaps its label."""
    if not words:
        raise ValueError(f"{RESULTS} has no value")
    if not is_number_like(words[0]):
        raise ValueError(f"{RESULTS} starts with {quoted(words[0])}, which is not a number")
    if any("[" in word or "]" in word for word in words):
        raise ValueError(f"{RESULTS} has a bracket without its partner")
    if (count := sum(map(is_number_like, words))) > 1:
        raise ValueError(f"{RESULTS} has {count} function values, but only the objective was asked for")
    return words[0]


def _descriptors(names: list[str]) -> list[str]:
    """Drivers split the lines at white space, so a name must be one word."""
    descriptors: dict[str, str] = {}
    for name in names:
        descriptor = printable(re.sub(r"\s+", "_", name))
        if (other := descriptors.setdefault(descriptor, name)) != name:
            raise ValueError(f"{quoted(other)} and {quoted(name)} would both be {descriptor} in {PARAMETERS}")
    return list(descriptors)
