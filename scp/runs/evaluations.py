"""One evaluation, a point with its answer, and its stored form."""

from __future__ import annotations

import hashlib
import json
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from scp.arithmetic import arithmetic_for, to_fraction
from scp.problem.answers import Failure, Separator, Sum, Value
from scp.problem.codec import pack, pack_vector, to_json, unpack
from scp.runs.summands import summands

Part = Value | Sum | Separator | Failure


@dataclass(frozen=True)
class Evaluation:
    """An answer, with its point, the id of its question, or both. `source` starts error messages."""

    parts: list[Part]
    x: Any = None
    question: int | None = None
    source: str = ""
    #: Who evaluated it, counted from 1, and how long that took.
    worker: int | None = None
    seconds: float | None = None

    def arguments(self) -> tuple[Any, Any]:
        """The arguments of `Search.told`. Plain floats take the form for which it is fastest."""
        part = self.parts[0]
        if len(self.parts) == 1 and isinstance(part, Value) and part.payload is None:
            exact = type(part.error) in (int, float) and part.error == 0
            if exact and _are_floats([part.value]) and _are_floats(self.x) and _are_floats(part.subgradient):
                return np.array(self.x), (part.value, np.array(part.subgradient))
        return self.x, self.parts

    @property
    def failure(self) -> str | None:
        """The reason, if nothing was learnt."""
        reasons = [str(part.reason) for part in self.parts if isinstance(part, Failure)]
        return "\n".join(reasons) if len(reasons) == len(self.parts) else None


def _are_floats(vector: Any) -> bool:
    return isinstance(vector, list) and set(map(type, vector)) == {float}


def encode(evaluation: Evaluation) -> tuple[str, str]:
    """The stored texts of the point and of the answer."""
    return to_json(pack_vector(evaluation.x)), to_json([_encode_part(part) for part in evaluation.parts])


def _encode_part(part: Part) -> dict[str, Any]:
    if isinstance(part, Failure):
        return {"failure": str(part.reason)}
    if isinstance(part, Separator):
        return {"separator": pack_vector(part.normal), "depth": pack(part.depth)}
    if isinstance(part, Sum):
        data = {name: pack_vector(getattr(part, name)) for name in ("values", "subgradients", "errors")}
        if part.payloads is not None:
            data["payloads"] = [_packed_payload(payload) for payload in part.payloads]
        return data
    data = {
        "value": pack(part.value),
        "subgradient": pack_vector(part.subgradient),
        "error": pack(part.error),
    }
    if (payload := _packed_payload(part.payload)) is not None:
        data["payload"] = payload
    return data


def _packed_payload(payload: Any) -> Any:
    try:
        return pack(payload)
    except (TypeError, RecursionError) as error:
        warnings.warn(f"The answer is recorded without its payload: {error}.", stacklevel=1)
        return None


def decode(x: str, answer: str) -> Evaluation:
    return Evaluation([_decode_part(data) for data in json.loads(answer)], unpack(json.loads(x)))


def _decode_part(data: dict[str, Any]) -> Part:
    fields = {name: unpack(value) for name, value in data.items()}
    if "failure" in fields:
        return Failure(fields["failure"])
    if "separator" in fields:
        return Separator(fields["separator"], fields["depth"])
    return Sum(**fields) if "values" in fields else Value(**fields)


def with_payloads_of(original: Evaluation, decoded: Evaluation) -> Evaluation:
    """`decoded`, carrying the caller's own payload objects, stored or not."""

    def restored(part: Part, source: Part) -> Part:
        if isinstance(part, Value) and isinstance(source, Value):
            return replace(part, payload=source.payload)
        if isinstance(part, Sum) and isinstance(source, Sum) and not isinstance(source.payloads, Iterator):
            return replace(part, payloads=source.payloads)
        return part

    return replace(decoded, parts=list(map(restored, decoded.parts, original.parts)))


def entries(vector: Any) -> list[Any]:
    """The numbers of a vector that the solver has accepted, whatever its shape."""
    return np.array(vector, dtype=object).ravel().tolist()


def fingerprint(x: Any, parts: list[Part], digits: int | None) -> bytes:
    """A digest that is the same for the same numbers, to the run's precision, however they are written."""

    arithmetic = arithmetic_for(digits)

    def canonical(*vectors: Any) -> str:
        numbers = [number for vector in vectors for number in entries(vector)]
        if digits is None:
            return (
                (np.array(numbers, dtype=float) + 0.0).astype("<f8").tobytes().hex()
            )  # + 0.0 turns -0 into 0
        exact = [to_fraction(arithmetic.scalar(number)) for number in numbers]
        return " ".join(f"{number.numerator:x}/{number.denominator:x}" for number in exact)

    content = [canonical(x)]
    for part in parts:
        if isinstance(part, Value):
            slopes = [] if part.subgradient is None else [part.subgradient]
            content += ["value", canonical(part.value, part.error, *slopes)]
        elif isinstance(part, Sum):
            content += ["sum", str(len(terms := summands(part, len(entries(x)))))]
            content += [
                f"{list(term.slopes)} {canonical([term.value, term.error, *term.slopes.values()])}"
                for term in terms
            ]
        elif isinstance(part, Separator):
            content += ["separator", canonical(part.depth, part.normal)]
        else:
            content += ["failure"]
    return hashlib.blake2b(";".join(content).encode(), digest_size=16).digest()
