"""What every protocol shares: a bad answer becomes a failure that explains itself, and may be tried again."""

import difflib
import shutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from scp.formats.numerals import NotFiniteError
from scp.formats.wording import for_command_line, listed, quoted
from scp.problem.answers import Failure, Separator, Sum, Value
from scp.problem.limits import Limit
from scp.problem.options import Options
from scp.problem.outputs import read_output
from scp.problem.reading import Named, read_told
from scp.problem.settings import read_settings
from scp.runs.evaluations import Part
from scp.runs.questions import Question
from scp.runs.revision import needed_outputs
from scp.simulators.protocol import (
    AbsentOutput,
    CallFailedError,
    Protocol,
    StoppedError,
    Traces,
    UnreadableError,
    UnreadableOutput,
)


@dataclass(frozen=True)
class Reply:
    #: The point that was evaluated, which may be a rounding of the one asked.
    x: Any
    parts: list[Part]
    #: Why the call counts as failed.
    failure: str | None = None
    #: The cause and what came, if the answer was not in the protocol's form.
    unreadable: tuple[str, str] | None = None
    #: Which outputs are lacking, and why.
    incomplete: str | None = None
    #: The causes of the tries before this one.
    retried: tuple[str, ...] = ()


class Simulator:
    def __init__(self, protocol: Protocol, options: Options, retries: int = 0) -> None:
        self._protocol = protocol
        self.expected = protocol.expected
        self._settings = read_settings(options)
        self._needed = needed_outputs(self._settings)
        self._retries = retries

    def evaluate(self, question: Question) -> Reply | None:
        """None means that the program was stopped before it answered."""
        retried: list[str] = []
        while True:
            traces = Traces()
            try:
                reply = self._try(question, traces)
            except StoppedError:
                _remove_folder(traces)
                return None
            except OSError:
                _remove_folder(traces)
                raise
            if reply.failure is None or len(retried) < self._retries:
                _remove_folder(traces)
            if reply.failure is None or len(retried) == self._retries:
                return replace(reply, retried=tuple(retried))
            retried.append(reply.failure.partition("\n")[0])

    def without_ragged_outputs(self, parts: list[Part], lengths: Mapping[str, int]) -> list[Part]:
        """An output keeps its length through a run. If one that is not needed changes, it is only a log."""

        def fits(name: str, output: Value | Sum) -> bool:
            length = np.size(output.value) if isinstance(output, Value) else 1
            return lengths.get(name, length) == length

        return self._keeping(parts, fits)

    def _keeping(self, parts: list[Part], fits: Callable[[str, Value | Sum], bool]) -> list[Part]:
        """An output that the run does not need must never cost it a call."""

        def keeps(name: str, output: Value | Sum | Failure) -> bool:
            return name in self._needed or isinstance(output, Failure) or fits(name, output)

        return [
            {name: output for name, output in part.items() if keeps(name, output)}
            if isinstance(part, dict)
            else part
            for part in parts
        ]

    def _is_acceptable(self, name: str, output: Value | Sum) -> bool:
        settings = self._settings
        try:
            read_output(name, output, len(settings.x0), settings.values_only, settings.arithmetic)
        except ValueError:
            return False
        return True

    def _try(self, question: Question, traces: Traces) -> Reply:
        try:
            parts = self._usable_answer(question, traces)
        except CallFailedError as error:
            cause = f"The simulator {error}."
            unreadable = (cause, traces.answer_text()) if isinstance(error, UnreadableError) else None
            return _failed(_point(question, traces), traces.explain(cause), unreadable)
        x = _point(question, traces)
        if len(parts) == 1 and isinstance(parts[0], Failure):
            return _failed(x, traces.explain(parts[0].reason, with_answer=False))
        return self._with_outputs_checked(Reply(x, parts), traces)

    def _usable_answer(self, question: Question, traces: Traces) -> list[Part]:
        try:
            parts = self._protocol.call(question, traces)
        except NotFiniteError as error:
            raise CallFailedError(f"gave no usable answer: {error}") from None
        except ValueError as error:
            raise UnreadableError(f"gave no usable answer: {error}") from None
        # Checked apart from `tell`, so that a fault in the solver cannot make a failure of a good answer.
        lacking = dict.fromkeys(self._needed, Failure())
        try:
            with self._settings.arithmetic.context():
                parts = self._keeping(parts, self._is_acceptable)
                whole = [lacking | part if isinstance(part, dict) else part for part in parts]
                read_told(_point(question, traces), whole, self._settings)
        except (TypeError, ValueError) as error:
            raise CallFailedError(f"gave no usable answer: {for_command_line(error)}") from None
        return parts

    def _with_outputs_checked(self, reply: Reply, traces: Traces) -> Reply:
        """The outputs that came are kept. Others may be absent at a point that is seen to be infeasible."""
        told = next((part for part in reply.parts if isinstance(part, dict)), None)
        if told is None:
            return reply
        lacking = _lacking_outputs(told, self._needed)
        if not lacking:
            return reply
        is_excused = _breaks_a_limit(told, self._settings.limits) or any(
            isinstance(part, Separator) for part in reply.parts
        )
        causes = "\n".join(output.reason for output in lacking.values())
        cause = f"The simulator's answer is incomplete: {causes}"
        slips = [name for name, output in lacking.items() if isinstance(output, UnreadableOutput)]
        is_slip = any(not is_excused or _is_misprinted(name, told, self._needed) for name in slips)
        unreadable = (cause, traces.answer_text()) if is_slip else None
        if len(lacking) == len(self._needed) and not is_excused:
            return _failed(
                reply.x, traces.explain(f"The simulator gave no usable answer: {causes}"), unreadable
            )

        outputs = told | {name: Failure(output.reason) for name, output in lacking.items()}
        failure = None if is_excused else traces.explain(cause)
        if failure is not None:
            outputs[next(iter(lacking))] = Failure(failure)
        parts = [outputs if part is told else part for part in reply.parts]
        return Reply(reply.x, parts, failure, unreadable, incomplete=cause)


def _point(question: Question, traces: Traces) -> Any:
    return question.x if traces.x is None else traces.x


def _failed(x: Any, reason: str, unreadable: tuple[str, str] | None = None) -> Reply:
    return Reply(x, [Failure(reason)], reason, unreadable)


def _remove_folder(traces: Traces) -> None:
    if traces.folder is not None:
        shutil.rmtree(traces.folder, ignore_errors=True)


def _lacking_outputs(told: Named, needed: Sequence[str]) -> dict[str, Failure]:
    among = listed([*told]) or "none"
    outputs = {
        name: told.get(name) or AbsentOutput(f"the output {quoted(name)} was not found among these: {among}")
        for name in needed
    }
    return {name: output for name, output in outputs.items() if isinstance(output, Failure)}


def _is_misprinted(name: str, told: Named, needed: Sequence[str]) -> bool:
    """Whether the program seems to have computed it: it is there but unreadable, or under a similar name."""
    if name in told and not isinstance(told[name], AbsentOutput):
        return True
    others = [other.casefold() for other in told if other not in needed]
    return bool(difflib.get_close_matches(name.casefold(), others, n=1, cutoff=0.75))


def _breaks_a_limit(told: Named, limits: Mapping[str, Limit]) -> bool:
    for name, limit in limits.items():
        output = told.get(name)
        if output is None or isinstance(output, Failure):
            continue
        values = (
            np.array(output.values, float).sum() if isinstance(output, Sum) else np.array(output.value, float)
        )
        lower, upper = np.array(limit, float)
        if len(lower) in (1, values.size) and ((values < lower) | (values > upper)).any():
            return True
    return False
