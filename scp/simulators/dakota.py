"""The protocol `dakota`: an analysis driver, started as Dakota's `fork` interface starts one."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from scp.formats.numerals import NotFiniteError
from scp.formats.reading import MAX_LINE_LENGTH
from scp.formats.wording import counted, listed, quoted
from scp.problem.answers import Failure, Value
from scp.problem.options import Options
from scp.problem.settings import read_settings
from scp.runs.evaluations import Part
from scp.runs.questions import Question
from scp.runs.revision import needed_outputs
from scp.runs.text import printable
from scp.simulators.folders import Folders, read_file
from scp.simulators.number_formats import full_text, whole_variables
from scp.simulators.printed_numbers import is_number, is_number_like, read_numbers
from scp.simulators.process import Limits, run_once
from scp.simulators.protocol import CallFailedError, Protocol, Traces

PARAMETERS, RESULTS = "params.in", "results.out"

# The bits of the active set vector, which says what a call must return.
_VALUE, _GRADIENT = 1, 2
#: Dakota gives up on a driver only at the code 255, or at a signal (`check_wait` in its source).
_GOOD_EXIT_CODES = range(255)

# A bracket belongs to a label such as cost[USD], unless it starts a word, follows a value or holds spaces.
_FIRST_BLOCK = re.compile(r"(?<!\S)(?:[-+.\d][-+.\deEdD]*)?(?=\[)|(?=\[(?:\s|[-+.\d][^][\s]*\s))")
_HESSIAN_BLOCK = re.compile(r"\[\s*\[[^][]*\]\s*\]")
_GRADIENT_BLOCK = re.compile(r"\[([^][]*)\]")


class DakotaProtocol(Protocol):
    def __init__(self, command: list[str], limits: Limits, options: Options, folders: Folders) -> None:
        self._limits = limits
        self._options = options
        self._folders = folders
        self._search_path = os.pathsep.join([os.curdir, str(Path.cwd()), *os.get_exec_path()])
        words = [word.replace("{PARAMETERS}", PARAMETERS).replace("{RESULTS}", RESULTS) for word in command]
        files = PARAMETERS, RESULTS
        self._command = [*folders.prepare(words, files, self._search_path), *files]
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
            responses = _read_results(_results_text(traces), self._responses, self._options)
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


def _read_results(text: str, responses: Sequence[str], options: Options) -> list[Value | Failure]:
    """One for each response. The file has the values with optional labels, then gradients, then Hessians.

    A driver that ignores the active set vector returns more than was asked.
    """
    if text.lstrip().lower().startswith("fail"):
        raise CallFailedError(f"reported a failure in {RESULTS}")
    block = _FIRST_BLOCK.search(text)
    split = len(text) if block is None else block.end()
    values, derivatives = _values(text[:split].split(), responses), _HESSIAN_BLOCK.sub(" ", text[split:])
    gradients = _GRADIENT_BLOCK.findall(derivatives)
    rest = _GRADIENT_BLOCK.sub(" ", derivatives).split()
    if any("[" in word or "]" in word for word in rest):
        raise ValueError(f"{RESULTS} has a bracket without its partner")
    if any(map(is_number, rest)):
        raise ValueError(f"{RESULTS} has a value after a gradient, but all values must come first")

    def response(index: int) -> Value | Failure:
        try:
            (value,) = read_numbers(values[index], options.digits, 1)
            return Value(
                value, None if options.values_only else _slopes(gradients, index, len(values), options)
            )
        except NotFiniteError as error:
            return Failure(f"{responses[index]}: {error}")

    return list(map(response, range(len(values))))


def _values(words: list[str], responses: Sequence[str]) -> list[str]:
    if not words:
        raise ValueError(f"{RESULTS} has no value")
    if not is_number_like(words[0]):
        raise ValueError(f"{RESULTS} starts with {quoted(words[0])}, which is not a number")
    values: list[str] = []
    labels: dict[int, str] = {}
    for word in words:
        may_be_label = values and len(values) - 1 not in labels
        if is_number_like(word) and not (may_be_label and _is_label(word, responses)):
            values.append(word)
        else:
            labels.setdefault(len(values) - 1, word)
    if len(values) != len(responses):
        raise ValueError(
            f"{RESULTS} has {counted(len(values), 'function value')}, but the run asks for "
            f"{listed(responses)}. Name the first with --objective, and give each further one a --limit"
        )
    for index, label in labels.items():
        if label in responses and label != responses[index]:
            raise ValueError(
                f"value {index + 1} in {RESULTS} is labelled {label}, but {responses[index]} was asked for "
                "there. Give the limits in the order of the driver's responses"
            )
    return values


def _is_label(word: str, responses: Sequence[str]) -> bool:
    """Of a word that could also be a number gone wrong, such as 1st_mode or missing."""
    return word in responses or re.fullmatch(r"\d+_?[^\W\d_]{2}\w*", word) is not None


def _slopes(gradients: list[str], index: int, count: int, options: Options) -> list[float | str]:
    if not gradients:
        raise ValueError(
            f"{RESULTS} has no gradient in [ ], and the run was not made with `init --values-only`"
        )
    if len(gradients) != count:
        raise ValueError(
            f"{RESULTS} has {counted(len(gradients), 'gradient')}, but {counted(count, 'value')}"
        )
    wanted = len(options.labels)
    slopes = read_numbers(gradients[index], options.digits, wanted)
    if len(slopes) != wanted:
        raise ValueError(
            f"{RESULTS} has a gradient of {counted(len(slopes), 'slope')}, but {wanted} were asked for"
        )
    return slopes
