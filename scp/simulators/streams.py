"""A program's output as lines of text, as it comes and in bounded memory."""

import codecs
import re
import threading
from collections.abc import Callable
from typing import IO

from scp.formats.reading import MAX_LINE_LENGTH, evident_encoding

TAIL_BYTES = 2000
CHUNK_BYTES = 1 << 16
_MARKED_HEAD_BYTES = 1000

OnLine = Callable[[str], None]

# A terminal's sequences are those of ECMA-35 and ECMA-48.
# To the start of the line, left or up, or the line is erased: what follows replaces what came before.
_GOES_BACK = re.compile(r"\x1b\[(?:[01]?G|[12]K|[\d;]*[ABDEFHfu])|\x1b[8DEM]")
_GOES_RIGHT = re.compile(r"\x1b\[\d*[CG]")
_UNSEEN = re.compile(
    r"""
      \x1b\[ [0-?]* [ -/]* [@-~]                      # colours and other control sequences
    | \x1b[]PX^_k] [^\x07\x1b]* (?:\x07|\x1b\\)       # titles, links and other control strings
    | \x1b [ -/]* [0-~]                               # character sets, as in `tput sgr0`
    | [\x00\x07\x0e\x0f\x1a\x7f\u200b-\u200f\ufeff]+  # padding, bell, shifts, and marks without width
    """,
    re.VERBOSE,
)


class Lines:
    """Takes bytes in pieces. It keeps their end, and hands each line to `on_line`."""

    def __init__(self, on_line: OnLine | None = None) -> None:
        self._on_line = on_line
        self._head: bytes | None = b""
        self._wide: codecs.IncrementalDecoder | None = None
        self._after_return = False
        self._line = bytearray()
        self._tail = b""

    def feed(self, chunk: bytes) -> None:
        chunk = self._narrowed(chunk)
        self._tail = (self._tail + chunk)[-TAIL_BYTES:]
        if self._on_line is None or not chunk:
            return
        rest = chunk.removeprefix(b"\n") if self._after_return else chunk
        self._after_return = chunk.endswith(b"\r")
        first, *later = re.split(rb"\r{0,2}\n|\r", rest) if b"\r" in rest else rest.split(b"\n")
        self._line += first[: MAX_LINE_LENGTH + 1 - len(self._line)]
        if later:
            for line in (bytes(self._line), *later[:-1]):
                self._hand_over(line)
            self._line = bytearray(later[-1])

    def finish(self) -> None:
        """Hand over a last line that has no end, and no more after it."""
        head, self._head = self._head, None
        self.feed(head or b"")
        if self._on_line is not None and self._line:
            self._hand_over(bytes(self._line))
        self._on_line = None

    def take_tail(self) -> str:
        """The end of what has come since this was last called."""
        tail, self._tail = self._tail.lstrip(bytes(range(0x80, 0xC0))), b""  # it may start inside a character
        return "\n".join(text for line in tail.splitlines() for text in _as_text(line)).strip()

    def _hand_over(self, line: bytes) -> None:
        assert self._on_line is not None
        for text in _as_text(line):
            self._on_line(text)

    def _narrowed(self, chunk: bytes) -> bytes:
        """UTF-16 and UTF-32, which show in their first bytes, become UTF-8."""
        if self._head is not None:
            self._head += chunk
            # Without a zero byte soon after it, a byte-order mark is only noise in a log.
            is_marked = self._head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
            if len(self._head) < (_MARKED_HEAD_BYTES if is_marked and 0 not in self._head else 4):
                return b""
            chunk, self._head = self._head, None
            if 0 in chunk and (encoding := evident_encoding(chunk)):
                self._wide = codecs.getincrementaldecoder(encoding)("replace")
        return self._wide.decode(chunk).encode() if self._wide else chunk


def _as_text(line: bytes) -> list[str]:
    """Numbers are the same in every narrow encoding, so a wrong guess can only garble a log."""
    try:
        text = line.decode()
    except UnicodeDecodeError:
        text = line.decode("cp1252", "replace")
    return _visible_lines(text)


class Stream:
    """Drains a pipe in a thread, so that the program never waits for us."""

    def __init__(self, pipe: IO[bytes], on_line: OnLine | None = None) -> None:
        self._lines = Lines(on_line)
        self._lock = threading.Lock()
        self._thread = threading.Thread(target=self._drain, args=(pipe,), daemon=True)
        self._thread.start()

    def _drain(self, pipe: IO[bytes]) -> None:
        with pipe:
            while chunk := pipe.read(CHUNK_BYTES):
                with self._lock:
                    self._lines.feed(chunk)

    def finish(self, patience: float) -> None:
        """A child that outlives the program may keep the pipe open for ever."""
        self._thread.join(patience)
        with self._lock:
            self._lines.finish()

    def take_tail(self) -> str:
        with self._lock:
            return self._lines.take_tail()


def _visible_lines(line: str) -> list[str]:
    """What a terminal would show: one line, or one for each time that it was written over."""
    if line.isprintable():
        return [line]
    versions = _GOES_BACK.split(line.replace("\x9b", "\x1b["))
    return [_after_backspaces(_UNSEEN.sub("", _GOES_RIGHT.sub(" ", version))) for version in versions]


def _after_backspaces(text: str) -> str:
    if "\b" not in text:
        return text
    kept: list[str] = []
    for character in text:
        if character != "\b":
            kept.append(character)
        elif kept:
            kept.pop()
    return "".join(kept)
