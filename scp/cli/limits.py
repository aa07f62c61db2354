"""New limits for the variables of a run that exists, as `set` takes them."""

import re
import unicodedata
from collections.abc import Iterator
from typing import Any

from scp.cli.variables import Number, Variable, option_limits, read_variables
from scp.formats.reading import Source
from scp.formats.wording import listed, quoted
from scp.problem.options import Options
from scp.runs.text import number_text


def amended_limits(options: Options, lower: str | None, upper: str | None) -> list[list[Any]]:
    """The run's bounds after `--lower` and `--upper`, which list all limits, or some as NAME=NUMBER."""
    labels, sides = options.labels, options.limits
    for option, text, side in zip(("--lower", "--upper"), (lower, upper), sides, strict=True):
        if text is not None and not text.strip():
            raise ValueError(f"{option} is empty; for no limits, write {option} none")
        if text is not None and "=" not in text:
            side[:] = option_limits(option, text, len(labels), options.digits, "the run's point")
        elif text is not None:
            for name, limit in _named_limits(option, text, options.digits):
                side[_index_of(name, labels, option)] = limit
    for label, low, high in zip(labels, *sides, strict=True):
        shown = (None if limit is None else _as_text(limit) for limit in (low, high))
        Variable(label, 0, *shown).checked(label)
    return [list(pair) for pair in zip(*sides, strict=True)]


def _as_text(limit: Any) -> Number:
    return limit if isinstance(limit, float | str) else number_text(limit, 17)


def _named_limits(option: str, text: str, digits: int | None) -> Iterator[tuple[str, Number | None]]:
    while text := text.strip(", "):
        if (match := re.match(r"(.+?)\s*=\s*([^,\s]+)", text)) is None:
            raise ValueError(f"{option}: expected NAME=NUMBER, not {quoted(text)}")
        yield unicodedata.normalize("NFC", match[1]), option_limits(option, match[2], 1, digits)[0]
        text = text[match.end() :]


def limits_from_table(source: Source, options: Options, decimal: str | None) -> list[list[Any]]:
    """The run's bounds, with those of the variables in the table replaced. The starts have had their use."""
    bounds = [list(pair) for pair in zip(*options.limits, strict=True)]
    labels = options.labels
    for variable in read_variables(source, options.digits, decimal):
        bounds[_index_of(variable.name, labels, source.name)] = [variable.lower, variable.upper]
    return bounds


def _index_of(name: str, labels: list[str], place: str) -> int:
    if name not in labels:
        raise ValueError(f"{place}: there is no variable {quoted(name)}; the run has {listed(labels)}")
    return labels.index(name)
