"""Reading a simulator's streams as they come, in bounded memory."""

import re
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any

from scp.formats import json_input
from scp.formats.reading import MAX_LINE_LENGTH

TAIL_BYTES = 2000

_ANSWER_KEY = re.compile(rb"""["'](?:(?:sub|super)?gradient|separator|failure|cuts|(value))["']\s*:""", re.I)
_OBJECT_START = re.compile(r"""\{\s*["']""")


class Stream:
    """Drains a pipe in a thread. It keeps the end, and hands each line to `on_line`."""

    def __init__(self, pipe: IO[bytes], on_line: Callable[[bytes], None] | None = None) -> None:
        self._tail = b""
        self._line = bytearray()
        self._on_line = on_line
        self._lock = threading.Lock()
        self._thread = threading.Thread(target=self._drain, args=(pipe,), daemon=True)
        self._thread.start()

    def _drain(self, pipe: IO[bytes]) -> None:
        with pipe:
            while chunk := pipe.read(1 << 16):
                with self._lock:
                    self._tail = (self._tail + chunk)[-TAIL_BYTES:]
                    if self._on_line:
                        self._split(chunk.replace(b"\r", b"\n"), self._on_line)

    def _split(self, chunk: bytes, on_line: Callable[[bytes], None]) -> None:
        first, *later = chunk.split(b"\n")
        self._line += first[: MAX_LINE_LENGTH + 1 - len(self._line)]
        if later:
            for line in (bytes(self._line), *later[:-1]):
                on_line(line)
            self._line = bytearray(later[-1])

    def finish(self, patience: float) -> str:
        """The end of the text. A child that outlives the simulator may keep the pipe open for ever."""
        self._thread.join(patience)
        with self._lock:
            if self._on_line:
                self._split(b"\n", self._on_line)
                self._on_line = None
            return self._tail.decode(errors="replace").strip()


class LastAnswer:
    """Picks the last answer out of the log lines around it.

    A broken answer counts too: the one before it may be an early guess, and must not be taken instead.
    """

    def __init__(self) -> None:
        self._line: bytes | None = None
        self._doubtful_line: bytes | None = None

    def offer(self, line: bytes) -> None:
        if b"{" not in line or not (keys := _ANSWER_KEY.findall(line)):
            return
        is_log = not line.lstrip(b" \t\xef\xbb\xbf").startswith((b"{", b"["))
        if not is_log:
            with suppress(ValueError):
                # A structured log may mention a "value", or quote an answer under a key of its own.
                fields = [
                    f'"{key}":'.encode() for key, value in _parse(line).items() if value not in (None, False)
                ]
                is_log = all(_ANSWER_KEY.findall(b"".join(fields)))
        elif all(keys):
            return
        if is_log:
            self._doubtful_line = line
        else:
            self._line = line

    def parse(self) -> Any:
        line = self._line or self._doubtful_line
        if line is None:
            raise ValueError("its output has no answer line, which is one JSON object on a single line")
        return _parse(line)


def _parse(line: bytes) -> Any:
    if len(line) > MAX_LINE_LENGTH:
        raise ValueError(f"the answer line is longer than the limit of {MAX_LINE_LENGTH:,} characters")
    text = line.decode(errors="replace").lstrip(" \t\ufeff")
    if re.match(r"\[\s*\{", text):
        return {"cuts": json_input.parse_line(text)}
    start = _OBJECT_START.search(text)
    return json_input.parse_line(text[start.start() if start else text.index("{") :])
