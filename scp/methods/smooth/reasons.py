"""What the models have found, in words."""

from scp.evidence.samples import columns_of
from scp.methods.method import Known
from scp.methods.smooth.contradictions import Chord, WrongSlope
from scp.problem.messages import Message, brief

STALLED = Message(
    "The models make no more headway, and cannot confirm a local optimum. The outputs may have kinks or "
    "noise there, or the equalities may depend on each other. Declare {noise}, loosen {rtol}, or start "
    "elsewhere."
)


def broken_chord(known: Known, chord: Chord, excess: float) -> Message:
    return Message(
        "at call {call}, {name} lies {excess} {side} the chord between calls {near} and {far}",
        call=known.evidence.calls,
        name=_name(known, chord.column),
        excess=brief(excess),
        side="above" if chord.sign * _sign(known, chord.column) > 0 else "below",
        near=chord.calls[0],
        far=chord.calls[1],
    )


def belied_slope(known: Known, found: WrongSlope) -> Message:
    sign = _sign(known, found.column)
    return Message(
        "The slopes are wrong: over the short move from call {first} to call {second}, {name} changes by "
        "{actual}, and its slopes say {predicted}. Check their signs, order and units.",
        first=found.calls[0],
        second=found.calls[1],
        name=_name(known, found.column),
        actual=brief(sign * found.actual),
        predicted=brief(sign * found.predicted),
    )


def _sign(known: Known, column: int) -> int:
    return -1 if known.settings.maximize and not column else 1


def _name(known: Known, column: int) -> str:
    if not column:
        return "the value"
    output, entry = columns_of(known.evidence)[column - 1]
    return f"{output!r}" + f"[{entry}]" * (len(known.evidence.limited.extents[output].sizes) > 1)
