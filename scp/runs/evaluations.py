"""One evaluation, a point with its answer, and its stored form."""

import hashlib
import json
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from scp.arithmetic import arithmetic_for
from scp.arithmetic.exact import to_extended
from scp.problem.answers import Failure, Separator, Sum, Value
from scp.problem.codec import pack, pack_vector, to_json, unpack
from scp.problem.inputs import as_entries
from scp.problem.reading import Named
from scp.problem.reading import Part as Part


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
    def outputs(self) -> Named | None:
        return next((part for part in self.parts if isinstance(part, dict)), None)

    @property
    def failure(self) -> str | None:
        """The reason, if nothing was learnt."""
        told = [each for part in self.parts for each in (part.values() if isinstance(part, dict) else [part])]
        reasons = [str(part.reason) for part in told if isinstance(part, Failure)]
        return "\n".join(reasons) if len(reasons) == len(told) else None


def _are_floats(vector: Any) -> bool:
    return isinstance(vector, list) and set(map(type, vector)) == {float}


def encode(evaluation: Evaluation) -> tuple[str, str]:
    """The stored texts of the point and of the answer."""
    return to_json(pack_vector(evaluation.x)), to_json([_encode_part(part) for part in evaluation.parts])


def _encode_part(part: Part) -> dict[str, Any]:
    if isinstance(part, dict):
        return {"outputs": [[pack(name), _encode_part(output)] for name, output in part.items()]}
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


def _decode_part(data: dict[str, Any]) -> Any:
    if "outputs" in data:
        return {unpack(name): _decode_part(output) for name, output in data["outputs"]}
    fields = {name: unpack(value) for name, value in data.items()}
    if "failure" in fields:
        return Failure(fields["failure"])
    if "separator" in fields:
        return Separator(fields["separator"], fields["depth"])
    return Sum(**fields) if "values" in fields else Value(**fields)


def with_payloads_of(original: Evaluation, decoded: Evaluation) -> Evaluation:
    """`decoded`, carrying the caller's own payload objects, stored or not."""

    def restored(part: Any, source: Part) -> Any:
        if isinstance(source, dict):
            return {name: restored(part[name], output) for name, output in source.items()}
        if isinstance(part, Value) and isinstance(source, Value):
            return replace(part, payload=source.payload)
        if isinstance(part, Sum) and isinstance(source, Sum) and not isinstance(source.payloads, Iterator):
            return replace(part, payloads=source.payloads)
        return part

    return replace(decoded, parts=list(map(restored, decoded.parts, original.parts)))


def entries(vector: Any) -> list[Any]:
    """The numbers of a vector that the solver has accepted, whatever its shape."""
    if isinstance(vector, list | tuple) and vector and hasattr(vector[0], "toarray"):
        return [number for row in vector for number in entries(row)]
    if hasattr(vector, "toarray"):
        vector = vector.toarray()
    return np.array(vector, dtype=object).ravel().tolist()


def fingerprint(x: Any, parts: list[Part], digits: int | None) -> bytes:
    """A digest that is the same for the same numbers, to the run's precision, however they are written."""

    arithmetic = arithmetic_for(digits)

    def canonical(*vectors: Any) -> str:
        numbers = [number for vector in vectors for number in entries(vector)]
        if digits is None:
            floats = np.array(numbers, dtype=float) + 0.0  # this turns -0 into 0
            return floats.astype("<f8").tobytes().hex()
        exact = [to_extended(arithmetic.scalar(number)) for number in numbers]
        return " ".join(
            str(number) if isinstance(number, float) else f"{number.numerator:x}/{number.denominator:x}"
            for number in exact
        )

    def content_of(part: Part) -> list[str]:
        if isinstance(part, dict):
            names = sorted(name for name, output in part.items() if not isinstance(output, Failure))
            return [text for name in names for text in (json.dumps(name), *content_of(part[name]))]
        if isinstance(part, Value):
            errors = entries(part.error)
            errors *= len(entries(part.value)) if len(errors) == 1 else 1
            slopes = [] if part.subgradient is None else [part.subgradient]
            return ["value", canonical(part.value, errors, *slopes)]
        if isinstance(part, Sum):
            terms = [
                f"{list(term.slopes)} {canonical([term.value, term.error, *term.slopes.values()])}"
                for term in summands(part, len(entries(x)))
            ]
            return ["sum", str(len(terms)), *terms]
        if isinstance(part, Separator):
            return ["separator", canonical(part.depth, part.normal)]
        return ["failure"]

    content = [canonical(x), *(text for part in parts for text in content_of(part))]
    return hashlib.blake2b(";".join(content).encode(), digest_size=16).digest()


class Summand(NamedTuple):
    value: Any
    #: By the variable's index, without the zeros.
    slopes: dict[int, Any]
    error: Any
    payload: Any


def summands(answer: Sum, variables: int) -> list[Summand]:
    """A `Sum` part by part, with its numbers as they were given and its rows kept sparse."""
    values = as_entries("values", answer.values).ravel()
    errors = np.broadcast_to(as_entries("errors", answer.errors).ravel(), len(values))
    payloads = [None] * len(values) if answer.payloads is None else answer.payloads
    rows = [{}] * len(values) if answer.subgradients is None else _rows(answer.subgradients, variables)
    return [Summand(*fields) for fields in zip(values, rows, errors, payloads, strict=True)]


def _rows(given: Any, variables: int) -> list[dict[int, Any]]:
    if isinstance(given, list | tuple) and any(hasattr(row, "tocoo") for row in given):
        return [row for item in given for row in _rows(item, variables)]
    if hasattr(given, "tocoo"):
        matrix = given.tocoo(copy=True).reshape((-1, variables))
        matrix.sum_duplicates()
        count, places, numbers = matrix.shape[0], matrix.coords, matrix.data
    else:
        matrix = as_entries("subgradients", given).reshape(-1, variables)
        count, places = len(matrix), np.nonzero(matrix)
        numbers = matrix[places]
    rows: list[dict[int, Any]] = [{} for _ in range(count)]
    for row, column, number in zip(*places, numbers, strict=True):
        if to_extended(number) if isinstance(number, str) else number:
            rows[row][int(column)] = number
    return rows
