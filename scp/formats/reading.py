"""From a user's file to text: the limits on size, and the encoding."""

import codecs
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

MAX_FILE_BYTES = 256 * 2**20
MAX_LINE_LENGTH = 16 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a spreadsheet or a ZIP archive; save it as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save it as CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"SQLite format 3\x00": "a database; `scp-solver export` writes a run file as a table",
}
# Western words have few accents in a row, and no control code or stray sign between letters.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f]{3}|[A-Za-z][^\w\x00-\x7f\xa0’–—·][A-Za-z]|[ŠšŽžŸˆƒ¹]|[A-Za-z]³[A-Za-z]"
)


@dataclass(frozen=True)
class Source:
    """A file's text, with "\\n" ending its lines, and a way to tell the user what was assumed."""

    name: str
    text: str
    note: Callable[[str], None]
    #: The text with the line ends that it came with.
    verbatim: str | None = None

    def at(self, line: int) -> str:
        return f"{self.name}, line {line}"


def read_source(path: Path | None, encoding: str | None, note: Callable[[str], None]) -> Source:
    """Read `path`, or the standard input if it is None or "-"."""
    if path is None or str(path) == "-":
        name, raw = "standard input", sys.stdin.buffer.read(MAX_FILE_BYTES + 1) if sys.stdin else b""
        size = len(raw)
    else:
        name, raw, size = str(path), b"", path.stat().st_size
        if size <= MAX_FILE_BYTES:
            with path.open("rb") as file:
                raw = file.read(MAX_FILE_BYTES + 1)  # a pipe has no size until it is read
            size = len(raw)
    if size > MAX_FILE_BYTES:
        raise ValueError(f"{name} is larger than the limit of {MAX_FILE_BYTES >> 20} MiB; split it")
    # Joining files leaves byte-order marks inside; DOS programs end theirs with Ctrl-Z.
    text = _decode(name, raw, encoding, note).replace("\ufeff", "").rstrip("\x1a")
    source = Source(name, re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text, note, text)
    _check_lines(source)
    return source


def _decode(name: str, raw: bytes, encoding: str | None, note: Callable[[str], None]) -> str:
    for signature, kind in _NOT_TEXT.items():
        if raw.startswith(signature):
            raise ValueError(f"{name} is {kind}")
    known = encoding or evident_encoding(raw)
    try:
        return raw.decode(known or "utf-8")
    except LookupError:
        raise ValueError(f"--encoding {encoding} is unknown; try one like cp1252 or utf-16") from None
    except UnicodeDecodeError as error:
        line = raw[: error.start].decode(known or "utf-8", "replace").count("\n") + 1
    if known is None and raw.decode(errors="ignore").isascii():  # else it is UTF-8 with a stray byte
        western = raw.decode("cp1252", "replace")
        if "\ufffd" not in western and not _NOT_WESTERN.search(western):
            note(f"{name}, line {line}: not UTF-8, so it is read as Windows-1252. --encoding names another.")
            return western
    if known is None and b"\0" in raw:
        raise ValueError(f"{name} is not a text file")
    raise ValueError(
        f"{name}, line {line}: the text is not {known or 'UTF-8'}. "
        "Name its encoding, as in --encoding cp1251, or save it as UTF-8"
    )


def evident_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, wide encodings show by the zero bytes in their digits and commas.
    head = raw[:4096]
    zeros = tuple(head[offset::4].count(0) > len(head) / 8 for offset in range(4))
    return {
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
    }.get(zeros)  # type: ignore[arg-type]


def _check_lines(source: Source) -> None:
    text = source.text

    def refuse(position: int, problem: str) -> ValueError:
        return ValueError(source.at(text.count("\n", 0, position) + 1) + f": {problem}")

    if "\0" in text:
        raise refuse(text.index("\0"), "a zero byte; this is not a text file")
    start = 0
    while len(text) - start > MAX_LINE_LENGTH:
        end = text.rfind("\n", start, start + MAX_LINE_LENGTH + 1)
        if end < 0:
            raise refuse(start, f"longer than the limit of {MAX_LINE_LENGTH:,} characters")
        start = end + 1
