"""The columns of the table of evaluations, which `export` writes and `tell` reads."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from typing import NamedTuple

from scp.cli.tables import folded
from scp.problem.options import Options

#: These columns are written only where a run has use for them.
OCCASIONAL = {"part": "sum_part", "payload": "payload_json", "retracted": "retracted"}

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


class Layout:
    """The table's columns for one run. A vector's roles are like "x 0" and "subgradient 3"."""

    def __init__(self, options: Options) -> None:
        names, self.values_only = options.labels, options.values_only
        self.x, self.subgradient, self.separator = (
            [f"{vector} {index}" for index in range(len(names))]
            for vector in ("x", "subgradient", "separator")
        )
        #: With named outputs, `Headers` has the columns of values and slopes.
        self.value_roles = [] if options.objective else ["value", *self.subgradient]
        others = {} if options.objective else self._value_headers(names)
        for number, (role, name) in enumerate(zip(self.separator, names, strict=True), 1):
            others[role] = [f"separator_{name}", f"separator_{number}"]
        others |= {"depth": ["depth(separator)" if options.objective else "depth"], "failure": ["failure"]}
        # A variable may be called "depth" or "value". All the variables' headers then get a prefix.
        taken = {"call", "id", *(folded(headers[0]) for headers in others.values())}
        folded_names = set(map(folded, names))
        clash = not taken.isdisjoint(folded_names)
        self.roles = {"call": ["call"]}
        for role, name in zip(self.x, names, strict=True):
            self.roles[role] = [f"x_{name}", name] if clash else [name, f"x_{name}"]
        self.roles |= others | {"id": ["id"]}
        for role, header in OCCASIONAL.items():
            while folded(header) in folded_names:  # the variable keeps the header that it has in older tables
                header = f"call_{header}"
            self.roles[role] = [header]

    def _value_headers(self, names: list[str]) -> dict[str, list[str]]:
        headers = {"value": ["value", "f", "fun", "objective"]}
        for number, (role, name) in enumerate(zip(self.subgradient, names, strict=True), 1):
            prefixes = ("subgradient_", "supergradient_", "gradient_", "grad_", "g_", "d_")
            headers[role] = [f"{prefix}{suffix}" for suffix in (name, number) for prefix in prefixes]
        return headers | {"error": ["error"]}

    def lacks(self, found: Collection[str]) -> list[str]:
        def touched(roles: list[str]) -> bool:
            return any(role in found for role in roles)

        needed = [] if "id" in found and not touched(self.x) else list(self.x)
        if touched(self.separator):
            needed += self.separator
        if self.value_roles and (touched(self.value_roles) or not touched([*self.separator, "failure"])):
            needed += ["value"] if self.values_only and not touched(self.subgradient) else self.value_roles
        return [self.roles[role][0] for role in needed if role not in found]


class Column(NamedTuple):
    kind: str
    name: str
    #: Counted from 1; 0 for a single number.
    entry: int = 0
    #: The index of a slope's variable.
    variable: int = 0


class Headers:
    """From the column of a named output to its header, and back, in one run.

    `mass`, `stress[2]`, `d(stress[2])/d(w1)`, `error(mass)`, `failure(stress)` and `payload(mass)`. A name
    that could be read as something else stands as `output(NAME)`.
    """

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
