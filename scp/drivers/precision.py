"""Run the user's functions at the precision of the run, in whichever thread or process they land."""

import os
import pickle
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


class _SharedPrecision:
    """mpmath has one precision for all threads, so only the last thread to leave may restore it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._wanted: list[int] = []
        self._bits_found = 0

    @contextmanager
    def hold(self, digits: int) -> Iterator[None]:
        from mpmath import mp

        with self._lock:
            if not self._wanted:
                self._bits_found = mp.prec
            self._wanted.append(digits)
            mp.dps = max(self._wanted)
        try:
            yield
        finally:
            with self._lock:
                self._wanted.remove(digits)
                if self._wanted:
                    mp.dps = max(self._wanted)
                else:
                    mp.prec = self._bits_found

    def renew_lock(self) -> None:
        """A forked worker may inherit the lock from a thread that it does not inherit."""
        self._lock = threading.Lock()


_shared = _SharedPrecision()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_shared.renew_lock)


@contextmanager
def working_digits(digits: int | None) -> Iterator[None]:
    """Set mpmath's global precision for a while. None stands for float64 and sets nothing."""
    if digits is None:
        yield
    else:
        with _shared.hold(digits):
            yield


class Parcel:
    """Content that, if it is pickled on its way, stays sealed until `open` is called.

    mpmath 1.4 rounds an mpf to the global precision as it is unpickled, and an executor unpickles
    a task before any of our code can raise that precision.
    """

    def __init__(self, content: Any, dumps: Callable[[Any], bytes], sealed: bool = False) -> None:
        self._content = content
        self._sealed = sealed
        self.dumps = dumps

    def __reduce__(self) -> tuple[Any, ...]:
        return Parcel, (self._content if self._sealed else self.dumps(self._content), self.dumps, True)

    def open(self) -> Any:
        return pickle.loads(self._content) if self._sealed else self._content


def call_at_digits(digits: int, task: Parcel) -> Parcel:
    """What a worker runs. The task holds a function and its argument."""
    with working_digits(digits):
        function, argument = task.open()
        return Parcel(function(argument), task.dumps)
