"""From the fields of a JSON object to an answer."""

import decimal
import json
import re
from typing import Any

from scp.formats.numerals import NotFiniteError, is_undefined, parse_number
from scp.formats.wording import quoted
from scp.problem.answers import Failure, Separator, Sum, Value
from scp.problem.options import Options
from scp.problem.reading import Named
from scp.runs.evaluations import Evaluation, Part
from scp.runs.revision import needed_outputs

_SYNONYMS = {"gradient": "subgradient", "supergradient": "subgradient"}
_FORMS = '{"value": v, "subgradient": [...]}, {"separator": [...], "depth": a} or {"failure": "why"}'
_NAMED_FORMS = '{"outputs": {"NAME": ...}}, {"separator": [...], "depth": a} or {"failure": "why"}'


def parse_answer(item: Any, options: Options, place: str = "") -> Evaluation:
    fields = _fields(item)
    cuts = fields.get("cuts", [])
    if not isinstance(cuts, list):
        raise ValueError('"cuts" must be a list of answers')
    parts = [part for cut in (fields, *map(_fields, cuts)) for part in _parts_of_answer(cut, options)]
    if not parts and "outputs" in fields:
        raise ValueError('the answer has "outputs", and the run was not made with `init --objective`')
    if not parts:
        raise ValueError(f"no answer here; expected {_FORMS if options.objective is None else _NAMED_FORMS}")
    is_named = any(isinstance(part, dict) for part in parts)
    if (
        options.objective is not None
        and not is_named
        and any(isinstance(part, Value | Sum) for part in parts)
    ):
        raise ValueError(
            f'the answer has no "outputs", but the run optimises the output {quoted(options.objective)}'
        )
    x = _vector(fields, "x", options) if "x" in fields else None
    return Evaluation(parts, x, question_id(fields["id"]) if "id" in fields else None, place)


def question_id(text: Any) -> int:
    if not isinstance(text, str) or not re.fullmatch(r"[0-9]{1,18}(\.0*)?", text.strip()):
        raise ValueError(f"the id must be a whole number, not {quoted(str(text or ''))}")
    return int(text.partition(".")[0])


def _fields(item: Any) -> dict[str, Any]:
    """An object's keys in their standard spelling. A null counts as absent, unless it is the value."""
    if not isinstance(item, dict):
        raise ValueError(f"an answer is a JSON object: {_FORMS}")
    fields: dict[str, Any] = {}
    for key, value in item.items():
        name = key.strip().lower()
        is_given = value is not None or name == "value"
        if is_given and fields.setdefault(_SYNONYMS.get(name, name), value) != value:
            raise ValueError(f"the key {quoted(key)} repeats another one")
    return fields


def _parts_of_answer(fields: dict[str, Any], options: Options) -> list[Part]:
    """Without an objective, "outputs" is one of the program's own keys."""
    if options.objective is None or "outputs" not in fields:
        return _parts(fields, options)
    if not isinstance(fields["outputs"], dict):
        raise ValueError('"outputs" must be an object with an entry for each name')
    others = _parts(
        {key: item for key, item in fields.items() if key != "value" or item is not None}, options
    )
    if any(isinstance(part, Failure) for part in others):
        return others
    return [_outputs(fields["outputs"], options), *others]


def _outputs(entries: dict[str, Any], options: Options) -> Named:
    """An output that the run does not need is kept only if it is numbers."""
    needed = needed_outputs(options)
    outputs: Named = {}
    for name, item in entries.items():
        try:
            output = _output(item, options, is_objective=name == options.objective)
        except NotFiniteError as error:
            output = Failure(f"{name}: {error}")
        except ValueError as error:
            if name not in needed:
                continue
            raise ValueError(f"output {quoted(name)}: {error}") from None
        if name in needed or not isinstance(output, Failure):
            outputs[name] = output
    return outputs


def _output(item: Any, options: Options, is_objective: bool) -> Value | Sum | Failure:
    fields = _fields(item) if isinstance(item, dict) else {"value": item}
    if fields.get("failure") or ("parts" in fields and "value" not in fields):
        output, *others = _parts(fields, options)
        if others or not isinstance(output, Value | Sum | Failure):
            raise ValueError('a "separator" belongs beside "outputs"')
        return output
    if "value" not in fields:
        raise ValueError('it has no "value"')
    is_array = isinstance(fields["value"], list)
    values = [
        _number(each, '"value"', options) for each in (fields["value"] if is_array else [fields["value"]])
    ]
    if not values:
        raise ValueError("it is empty")
    if is_objective and not options.values_only and "subgradient" not in fields:
        raise ValueError('it has no "subgradient", and the run was not made with `init --values-only`')
    error = _scalar(fields, "error", options)
    if "subgradient" not in fields:
        return Value(values if is_array else values[0], None, error)
    if is_array:
        return Value(values, _rows(fields["subgradient"], len(values), options), error)
    return Value(values[0], _vector(fields, "subgradient", options), error)


def _rows(rows: Any, count: int, options: Options) -> list[list[Any]]:
    if not isinstance(rows, list) or len(rows) != count:
        raise ValueError(f'"subgradient" must have a row for each of the {count} values')
    return [_vector({"subgradient": row}, "subgradient", options) for row in rows]


def _parts(fields: dict[str, Any], options: Options) -> list[Part]:
    has_value = any(fields.get(key) is not None for key in ("value", "subgradient", "parts"))
    separators = _separators(fields, options)
    reason = fields.get("failure", False)
    if reason is not False and (reason or not (has_value or separators)):
        if has_value:
            raise ValueError('the answer has both a "value" and a "failure"')
        return [Failure(reason if isinstance(reason, str) else json.dumps(reason)), *separators]
    if not has_value:
        if "value" in fields and not (separators or "cuts" in fields):
            raise NotFiniteError('"value" is null')
        return separators
    # Beside a whole answer, "parts" is one of the program's own keys.
    is_whole = fields.get("value") is not None and ("subgradient" in fields or options.values_only)
    try:
        told = [_value(fields, options)] if is_whole or "parts" not in fields else _sum(fields, options)
    except NotFiniteError:
        if not separators:
            raise
        told = []  # an infeasible point need not have a value
    return [*told, *separators]


def _separators(fields: dict[str, Any], options: Options) -> list[Part]:
    if "separator" not in fields:
        return []
    return [Separator(_vector(fields, "separator", options), _scalar(fields, "depth", options))]


def _value(fields: dict[str, Any], options: Options) -> Value:
    if "value" not in fields:
        raise ValueError('the answer has no "value"')
    value = _scalar(fields, "value", options)
    if "subgradient" not in fields and not options.values_only:
        raise ValueError(
            'the answer has no "subgradient", and the run was not made with `init --values-only`'
        )
    slopes = None if options.values_only else _vector(fields, "subgradient", options)
    return Value(value, slopes, _scalar(fields, "error", options))


def _sum(fields: dict[str, Any], options: Options) -> list[Part]:
    """The sum and the parts' separators. If a part has no value, neither has the sum."""
    if beside := fields.keys() & {"subgradient", "error"}:
        raise ValueError(f'the answer has both "parts" and "{min(beside)}"; give that in each part')
    if not isinstance(fields["parts"], list) or not fields["parts"]:
        raise ValueError('"parts" must be a list with an answer for each part')
    numbered = enumerate(fields["parts"], 1)
    told = [part for number, item in numbered for part in _of_part(number, item, options)]
    terms = [part for part in told if isinstance(part, Value)]
    separators: list[Part] = [part for part in told if isinstance(part, Separator)]
    if len(terms) < len(fields["parts"]):
        return separators or [next(part for part in told if isinstance(part, Failure))]
    values, errors = [term.value for term in terms], [term.error for term in terms]
    if options.values_only:
        return [Value(_total(values, options), None, _total(errors, options)), *separators]
    return [Sum(values, [term.subgradient for term in terms], errors), *separators]


def _of_part(number: int, item: Any, options: Options) -> list[Part]:
    try:
        fields = _fields(item)
        fields.pop("parts", None)  # parts have no parts
        if not (told := _parts(fields, options)):
            raise ValueError('the answer has no "value"')
    except ValueError as error:
        raise type(error)(f"part {number}: {error}") from None
    return [Failure(f"part {number}: {part.reason}") if isinstance(part, Failure) else part for part in told]


def _total(numbers: list[Any], options: Options) -> float | str:
    """Added in decimal, so that the sum of rounded numbers still shows their rounding."""
    with decimal.localcontext(decimal.Context(prec=(options.digits or 17) + 20, traps=[])):
        return parse_number(str(sum(decimal.Decimal(str(number)) for number in numbers)), options.digits)


def _scalar(fields: dict[str, Any], key: str, options: Options) -> float | str:
    return _number(fields[key], f'"{key}"', options) if key in fields else 0


def _number(item: Any, what: str, options: Options) -> float | str:
    if not isinstance(item, str):
        kind = NotFiniteError if item is None else ValueError  # many languages write NaN as null
        raise kind(f"{what} must be a number, not {json.dumps(item)[:40]}")
    try:
        number = parse_number(item, options.digits)
    except ValueError as error:
        raise type(error)(f"{what}: {error}") from None
    if is_undefined(number):
        raise NotFiniteError(f"{what} must be finite, not {json.dumps(number)}")
    return number


def _vector(fields: dict[str, Any], key: str, options: Options) -> list[Any]:
    numbers, labels = fields[key], options.labels
    if isinstance(numbers, dict):
        if odd := sorted(set(numbers) ^ set(labels)):
            problem = "lacks the variable" if odd[0] in labels else "has the unknown variable"
            raise ValueError(f'"{key}" {problem} {quoted(odd[0])}')
        numbers = [numbers[label] for label in labels]
    if not isinstance(numbers, list):
        numbers = [numbers]  # MATLAB and R write a vector of one number like this
    if len(numbers) != len(labels):
        raise ValueError(f'"{key}" has length {len(numbers)}, but the run has {len(labels)} variables')
    return [_number(number, f'"{key}"', options) for number in numbers]
