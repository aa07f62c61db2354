"""The headers of named outputs in the table of evaluations.

`mass`, `stress[2]`, `d(stress[2])/d(w1)`, `error(mass)`, `failure(stress)` and `payload(mass)`. A name that
could be read as something else stands as `output(NAME)`.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from typing import NamedTuple

from scp.cli.table_layout import Layout
from scp.cli.tables import folded

KINDS = ("value", "slope", "error", "failure", "payload")

_FULL_WIDTH = str.maketrans("（）［］／", "()[]/")
_ENTRY = re.compile(r"(.+)\[([1-9][0-9]{0,8})\]")
_WRAPPED = re.compile(r"output\((.+)\)")
_ABOUT = re.compile(r"(error|failure|payload)\s*\((.+)\)", re.I)
_SLOPES = (
    re.compile(r"d\s*\((.+)\)\s*/\s*d\s*\((.+?)\)", re.I),
    re.compile(r"[d∂][\s_]*(.+?)\s*/\s*[d∂][\s_]*(.+)", re.I),
)
_SLOPE_PREFIX = re.compile(r"(?:(?:sub|super)?gradient|grad)[\s_]+(.+)", re.I)


class Column(NamedTuple):
    kind: str
    name: str
    #: Counted from 1; 0 for a single number.
    entry: int = 0
    #: The index of a slope's variable.
    variable: int = 0


class Headers:
    """From a column to its header, and back, in one run."""

    def __init__(self, layout: Layout, labels: list[str], objective: str) -> None:
        self._labels, self._objective = labels, objective
        self._variables = {folded(label): index for index, label in enumerate(labels)}
        self._variables |= {label: index for index, label in enumerate(labels)}
        self._taken = {folded(header) for headers in layout.roles.values() for header in headers}

    def of(self, columns: Collection[Column]) -> dict[Column, str]:
        names = {column.name for column in columns}
        alike = Counter(map(folded, names))
        written = {
            name: name if alike[folded(name)] == 1 and self._is_plain(name) else f"output({name})"
            for name in names
        }

        def header(column: Column) -> str:
            subject = written[column.name] + (f"[{column.entry}]" if column.entry else "")
            if column.kind == "slope":
                return f"d({subject})/d({self._labels[column.variable]})"
            return subject if column.kind == "value" else f"{column.kind}({subject})"

        return {column: header(column) for column in columns}

    def _is_plain(self, name: str) -> bool:
        is_whole = name == name.strip() and self._column(name) == Column("value", name)
        return is_whole and folded(name) not in self._taken

    def read(self, headers: Iterable[str], known: Collection[str]) -> dict[str, Column]:
        """What each header stands for. The `known` names may be written in any case and spacing."""
        columns = {header: self._column(header) for header in headers}
        written = {column.name for column in columns.values() if column.kind == "value"}
        spelling = {folded(name): name for name in (*sorted(written), *(set(known) - written))}
        exact = {*known, *(name for name in written if spelling[folded(name)] in written)}
        return {
            header: column._replace(
                name=column.name if column.name in exact else spelling.get(folded(column.name), column.name)
            )
            for header, column in columns.items()
        }

    def _column(self, header: str) -> Column:
        """Full-width brackets count as brackets, unless the header is a name either way."""
        for text in (header, header.translate(_FULL_WIDTH)):
            if (column := self._parsed(text)) != Column("value", text):
                return column
        return Column("value", header)

    def _parsed(self, header: str) -> Column:
        if slope := self._slope(header):
            return Column("slope", *_subject(slope[0]), slope[1])
        if about := _ABOUT.fullmatch(header):
            return Column(about[1].lower(), *_subject(about[2]))
        return Column("value", *_subject(header))

    def _slope(self, header: str) -> tuple[str, int] | None:
        """The output and the variable, also from `dmass/dw1`, `gradient_mass_w1` and `gradient_w1`."""
        readings = [match.groups() for pattern in _SLOPES if (match := pattern.fullmatch(header))]
        if prefixed := _SLOPE_PREFIX.fullmatch(header):
            rest = prefixed[1]
            readings.append((f"output({self._objective})", rest))
            readings += [(rest[: gap.start()], rest[gap.end() :]) for gap in re.finditer(r"[\s_]+", rest)]
        for subject, label in readings:
            if (index := self._variables.get(label, self._variables.get(folded(label)))) is not None:
                return subject, index
        return None


def _subject(text: str) -> tuple[str, int]:
    entry = _ENTRY.fullmatch(text)
    name = entry[1] if entry else text
    wrapped = _WRAPPED.fullmatch(name)
    return wrapped[1] if wrapped else name, int(entry[2]) if entry else 0
