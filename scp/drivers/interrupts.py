"""Keep Ctrl-C from landing between an answer's arrival and its storage."""

import signal
import threading
from collections.abc import Callable
from typing import Any, Self


class InterruptShield:
    """While entered, a first Ctrl-C waits for the end of `protect`. A second one does not wait."""

    def __init__(self) -> None:
        self._installed = False
        self._protecting = False
        self._pending = False

    def __enter__(self) -> Self:
        # A handler of the application's own is left alone.
        self._installed = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if self._installed:
            signal.signal(signal.SIGINT, self._handle)
        return self

    def __exit__(self, *exception: object) -> None:
        if self._installed:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def _handle(self, *details: object) -> None:
        if self._pending or not self._protecting:
            raise KeyboardInterrupt
        self._pending = True

    def protect(self, function: Callable[..., None], *arguments: Any) -> None:
        self._protecting = True
        try:
            function(*arguments)
        finally:
            self._protecting = False
            interrupted, self._pending = self._pending, False
        if interrupted:
            raise KeyboardInterrupt
