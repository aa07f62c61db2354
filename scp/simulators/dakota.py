"""The protocol `dakota`: an analysis driver, started as Dakota's `fork` interface starts one."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from scp.formats.answer_fields import needed_outputs
from scp.formats.numerals import NotFiniteError
from scp.formats.reading import MAX_LINE_LENGTH
from scp.formats.wording import counted, listed, quoted
from scp.problem.answers import Failure
from scp.problem.options import Options
from scp.problem.settings import read_settings
from scp.runs.evaluations import Part
from scp.runs.questions import Question
from scp.runs.text import printable
from scp.simulators.dakota_results import RESULTS, read_results
from scp.simulators.folders import Folders, read_file
from scp.simulators.number_formats import full_text, whole_variables
from scp.simulators.process import Limits, run_once
from scp.simulators.protocol import Protocol, Traces

PARAMETERS = "params.in"

# The bits of the active set vector, which says what a call must return.
_VALUE, _GRADIENT = 1, 2
#: Dakota gives up on a driver only at the code 255, or at a signal (`check_wait` in its source).
_GOOD_EXIT_CODES = range(255)


class DakotaProtocol(Protocol):
    def __init__(self, command: list[str], limits: Limits, options: Options, folders: Folders) -> None:
        self._limits = limits
        self._options = options
        self._folders = folders
        self._search_path = os.pathsep.join([os.curdir, str(Path.cwd()), *os.get_exec_path()])
        words = [word.replace("{PARAMETERS}", PARAMETERS).replace("{RESULTS}", RESULTS) for word in command]
        self._command = [
            *folders.prepare(words, (PARAMETERS, RESULTS), self._search_path),
            PARAMETERS,
            RESULTS,
        ]
        self._variables = _descriptors(options.labels)
        self._is_whole = whole_variables(read_settings(options))
        self._responses = _descriptors(needed_outputs(options) or ["obj_fn"])

        count = len(self._responses)
        values = (
            "one value with an optional label"
            if count == 1
            else f"the values of {listed(self._responses)}, in this order"
        )
        gradient = "" if options.values_only else f", and then [ {counted(len(options.labels), 'slope')} ]"
        each = " for each" if gradient and count > 1 else ""
        self.expected = f'in {RESULTS}, {values}{gradient}{each}; or the word "fail"'

    def call(self, question: Question, traces: Traces) -> list[Part]:
        traces.folder = self._folders.create(question.id)
        (traces.folder / PARAMETERS).write_bytes(self._parameters(question).encode())
        environment = os.environ | {
            "PATH": os.pathsep.join([str(traces.folder), self._search_path]),
            "DAKOTA_PARAMETERS_FILE": PARAMETERS,
            "DAKOTA_RESULTS_FILE": RESULTS,
        }
        code = run_once(
            self._command, self._limits, traces, environment=environment, good_codes=_GOOD_EXIT_CODES
        )
        try:
            responses = read_results(_results_text(traces), self._responses, self._options)
        except ValueError:
            if code:  # It has crashed, which may be the point's fault.
                raise self._limits.error(code) from None
            raise
        names = needed_outputs(self._options)
        if not names and isinstance(responses[0], Failure):
            raise NotFiniteError(responses[0].reason)
        return [dict(zip(names, responses, strict=True))] if names else [*responses]

    def close(self) -> None:
        self._folders.tidy()

    def _parameters(self, question: Question) -> str:
        digits, names = self._options.digits, self._variables
        numbers = [
            f"{entry:.16e}" if digits is None and not is_whole else full_text(entry, digits, is_whole)
            for entry, is_whole in zip(question.x, self._is_whole, strict=True)
        ]
        request = _VALUE if self._options.values_only else _VALUE | _GRADIENT
        rows: list[tuple[object, str]] = [
            (len(names), "variables"),
            *zip(numbers, names, strict=True),
            (len(self._responses), "functions"),
            *((request, f"ASV_{number}:{name}") for number, name in enumerate(self._responses, 1)),
            (len(names), "derivative_variables"),
            *((number, f"DVV_{number}:{name}") for number, name in enumerate(names, 1)),
            (0, "analysis_components"),
            (question.id, "eval_id"),
            (0, "metadata"),
        ]
        return "".join(f" {value:>42} {tag}\n" for value, tag in rows)


def _results_text(traces: Traces) -> str:
    lines: list[str] = []
    length = 0

    def keep(line: str) -> None:
        nonlocal length
        lines.append(line)
        if (length := length + len(line) + 1) > MAX_LINE_LENGTH:
            raise ValueError(f"{RESULTS} is longer than the limit of {MAX_LINE_LENGTH:,} characters")

    read_file(RESULTS, traces, keep)
    return "\n".join(lines)


def _descriptors(names: Sequence[str]) -> list[str]:
    """Drivers split the lines at white space, so a name must be one word."""
    descriptors: dict[str, str] = {}
    for name in names:
        descriptor = printable(re.sub(r"\s+", "_", name))
        if (other := descriptors.setdefault(descriptor, name)) != name:
            raise ValueError(f"{quoted(other)} and {quoted(name)} would both be {descriptor} in {PARAMETERS}")
    return list(descriptors)
