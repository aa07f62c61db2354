"""What every protocol shares: a bad answer becomes a failure that explains itself."""

import shutil
from dataclasses import dataclass, replace

from scp.arithmetic import arithmetic_for
from scp.formats.numerals import NotFiniteError
from scp.problem.answers import Failure, Value
from scp.problem.options import Options
from scp.problem.reading import read_answer
from scp.runs.evaluations import Part
from scp.runs.questions import Question
from scp.simulators.protocol import CallFailedError, Protocol, StoppedError, Traces, UnreadableError


@dataclass(frozen=True)
class Reply:
    parts: list[Part]
    #: What came, if the parts are a failure because it was not in the protocol's form.
    unreadable: str | None = None


def evaluate(protocol: Protocol, options: Options, question: Question) -> Reply | None:
    """Call the program once. None means that it was stopped before it answered."""
    traces = Traces()
    try:
        parts = _usable_answer(protocol, options, question, traces)
    except StoppedError:
        _remove_folder(traces)
        return None
    except CallFailedError as error:
        unreadable = traces.answer_text() if isinstance(error, UnreadableError) else None
        return Reply([Failure(traces.explain(f"The simulator {error}."))], unreadable)
    except OSError:
        _remove_folder(traces)
        raise
    if len(parts) == 1 and isinstance(parts[0], Failure):
        return Reply([Failure(traces.explain(parts[0].reason, with_answer=False))])
    _remove_folder(traces)
    return Reply(parts)


def _usable_answer(protocol: Protocol, options: Options, question: Question, traces: Traces) -> list[Part]:
    try:
        parts = protocol.call(question, traces)
    except NotFiniteError as error:
        raise CallFailedError(f"gave no usable answer: {error}") from None
    except ValueError as error:
        raise UnreadableError(f"gave no usable answer: {error}") from None
    # Checked apart from `tell`, so that a fault in the solver cannot make a failure of a good answer.
    arithmetic, length = arithmetic_for(options.digits), len(question.x)
    sloped = [
        replace(part, subgradient=[0] * length)
        if isinstance(part, Value) and part.subgradient is None
        else part
        for part in parts
    ]
    try:
        with arithmetic.context():
            read_answer(question.x, sloped, length, arithmetic)
    except ValueError as error:
        raise CallFailedError(f"gave no usable answer: {error}") from None
    return parts


def _remove_folder(traces: Traces) -> None:
    if traces.folder is not None:
        shutil.rmtree(traces.folder, ignore_errors=True)
