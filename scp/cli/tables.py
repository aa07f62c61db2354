"""Tables as people save them: any delimiter, a title above the header, blank rows."""

import csv
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from scp.formats.numerals import Notation
from scp.formats.reading import MAX_LINE_LENGTH, Source
from scp.formats.wording import listed, quoted

MAX_LINES_ABOVE_HEADER = 100
MAX_COLUMNS = 100_000
# What people, R and spreadsheets write into a cell that has no number, in lower case.
BLANKS = frozenset({"", "-", "–", "—", "none", "null", "na", "n/a", "#n/a"})
ABSENT = BLANKS | {"nan"}  # MATLAB has no empty number
_DELIMITERS = ",;\t| "
_FORMULA_START = re.compile(r"'*\s*[=+\-@]|'*[\t\n]")

# For each role, the headers that stand for it. The first is the one that `export` writes.
Roles = Mapping[str, Sequence[str]]


def as_text_cell(text: str) -> str:
    """`text` with an apostrophe in front, if a spreadsheet would otherwise run it as a formula."""
    return f"'{text}" if _FORMULA_START.match(text) else text


def _from_text_cell(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA_START.match(cell) else cell


def folded(header: str) -> str:
    """A header without its case, spaces and underscores."""
    return re.sub(r"[\s_]", "", unicodedata.normalize("NFKC", header)).casefold()


@dataclass(frozen=True)
class Row:
    place: str
    cells: dict[str, str]  # by role, without the empty ones
    headers: Mapping[str, str]
    notation: Notation

    def at(self, role: str) -> str:
        return f"{self.place}, column {quoted(self.headers[role])}"

    def number(self, role: str, digits: int | None) -> float | str:
        try:
            return self.notation.parse(self.cells.get(role, ""), digits)
        except ValueError as error:
            raise ValueError(f"{self.at(role)}: {error}") from None

    def has(self, *roles: str) -> bool:
        """Whether any of these cells is filled."""
        return any(self.cells.get(role, "").lower() not in ABSENT for role in roles)

    def number_or_zero(self, role: str, digits: int | None) -> float | str:
        return self.number(role, digits) if self.has(role) else 0


class Table:
    """The rows of a file, by the roles of their columns.

    `lacks` takes the roles that a line's cells would fill, and names the columns still needed. The
    header is the first line that lacks none. A `reserved` header gets no role that it only resembles.
    """

    def __init__(
        self,
        source: Source,
        roles: Roles,
        lacks: Callable[[Collection[str]], list[str]],
        reserved: Collection[str] = (),
    ) -> None:
        self._source, self._reserved = source, reserved
        self._exact = {headers[0]: role for role, headers in roles.items()}
        self._loose: dict[str, list[str]] = defaultdict(list)
        for role, headers in roles.items():
            for header in {folded(header) for header in headers}:
                self._loose[header].append(role)
        csv.field_size_limit(MAX_LINE_LENGTH)
        self._header_line, self._delimiter, self._header, self.columns = self._find_header(lacks)
        self.place = source.at(self._header_line)

    @property
    def unused(self) -> list[str]:
        """The headers of the columns without a role."""
        return list(self._unused().values())

    def _unused(self) -> dict[int, str]:
        used = set(self.columns.values())
        return {index: cell for index, cell in enumerate(self._header) if cell and index not in used}

    def adopt(self, headers: Collection[str]) -> dict[str, str]:
        """Give these unused columns roles of their own, and return each header's."""
        roles: dict[str, str] = {}
        for index, header in self._unused().items():
            if header in roles:
                raise ValueError(f"{self.place}: two columns are called {quoted(header)}")
            if header in headers:
                roles[header] = f"column {index}"
                self.columns[roles[header]] = index
        return roles

    def unused_where(self, test: Callable[[str], bool], headers: Collection[str]) -> set[str]:
        """Those of these unused columns in which some cell passes the test."""
        columns = {header: index for index, header in self._unused().items() if header in headers}
        return {header for _, cells in self._records(columns) for header, cell in cells.items() if test(cell)}

    def rows(self, *, text_roles: Collection[str], decimal: str | None) -> Iterator[Row]:
        if self.unused:
            self._source.note(f"{self.place}: ignoring the columns {listed([*map(quoted, self.unused)])}.")
        numerals = (
            (line, cell)
            for line, cells in self._records(self.columns)
            for role, cell in cells.items()
            if role not in text_roles
        )
        notation = (
            Notation(decimal) if decimal else Notation.infer(numerals, self._delimiter, self._source.at)
        )
        headers = {role: self._header[index] for role, index in self.columns.items()}
        for line, cells in self._records(self.columns):
            yield Row(self._source.at(line), cells, headers, notation)

    def _lines(self) -> Iterator[str]:
        """With their own ends, which are part of the text inside a quoted cell."""
        text = self._source.verbatim or self._source.text
        return (match[0] for match in re.finditer(r"[^\r\n]*+(?:\r*\n|\r)|[^\r\n]+", text))

    def _find_header(
        self, lacks: Callable[[Collection[str]], list[str]]
    ) -> tuple[int, str, list[str], dict[str, int]]:
        nearest = (0, 1, lacks(()))
        for number, line in enumerate(islice(self._lines(), MAX_LINES_ABOVE_HEADER + 1), 1):
            for delimiter in _DELIMITERS:
                if line.count(delimiter) >= MAX_COLUMNS:
                    raise ValueError(
                        f"{self._source.at(number)}: more than the limit of {MAX_COLUMNS:,} columns"
                    )
                text = line.lstrip("# ") if line.startswith("#") else line  # numpy.savetxt's header
                header = [
                    _from_text_cell(cell.strip()) for cell in next(_split([text], delimiter, False), [])
                ]
                columns, doubt = self._match(header)
                if not (lacking := lacks(columns)):
                    if doubt:
                        raise ValueError(f"{self._source.at(number)}: {doubt}")
                    return number, delimiter, header, columns
                if len(columns) > nearest[0]:
                    nearest = (len(columns), number, lacking)
        problem = "the header lacks the columns" if nearest[0] else "expected a header with the columns"
        raise ValueError(f"{self._source.at(nearest[1])}: {problem} {listed(nearest[2])}")

    def _match(self, header: list[str]) -> tuple[dict[str, int], str | None]:
        """The column of each role, and what is ambiguous about that, if anything."""
        columns: dict[str, int] = {}
        doubt = None
        for index, cell in sorted(enumerate(header), key=lambda pair: pair[1] not in self._exact):
            resembled = [] if cell in self._reserved else self._loose.get(folded(cell), [])
            fits = [self._exact[cell]] if cell in self._exact else resembled
            free = [role for role in fits if role not in columns]
            if len(free) > 1:
                doubt = (
                    f"the column {quoted(cell)} has several meanings; use the headers that `export` writes"
                )
            elif fits and not free:
                doubt = f"the columns {quoted(header[columns[fits[0]]])} and {quoted(cell)} mean the same"
            columns.update(dict.fromkeys(free, index))
        return columns, doubt

    def _records(self, columns: Mapping[str, int]) -> Iterator[tuple[int, dict[str, str]]]:
        reader = _split(islice(self._lines(), self._header_line, None), self._delimiter, True)
        width = max(index for index, cell in enumerate(self._header) if cell) + 1
        line = self._header_line + 1
        try:
            for record in reader:
                cells = [cell.strip() for cell in record]
                filled = [cell for cell in cells if cell]
                is_comment = bool(filled) and re.match(r"#(\s|#|$)|```$", filled[0]) is not None
                if filled and not is_comment and cells != self._header:
                    self._check_width(line, cells, width)
                    by_role = {role: cells[index] for role, index in columns.items() if index < len(cells)}
                    yield line, {role: _from_text_cell(cell) for role, cell in by_role.items() if cell}
                line = self._header_line + reader.line_num + 1
        except csv.Error as error:
            raise ValueError(f"{self._source.at(line)}: a quotation mark is out of place ({error})") from None

    def _check_width(self, line: int, cells: list[str], width: int) -> None:
        problem = f"{self._source.at(line)}: {len(cells)} cells, but the header has {width}"
        if any(cells[width:]):
            hint = ". With decimal commas, separate the cells by semicolons" if self._delimiter == "," else ""
            raise ValueError(problem + hint)
        if self._delimiter == " " and len(cells) < width:
            raise ValueError(f"{problem}, and spaces do not show which one is missing")


def _split(lines: Iterable[str], delimiter: str, strict: bool) -> Any:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
