"""Run the user's functions at the precision of the run, in whichever thread or process they land.

mpmath has one precision for all the threads of a process. To other processes, functions and numbers travel
as a `Parcel`.
"""

import io
import os
import pickle
import pkgutil
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


class _SharedPrecision:
    """The highest precision that any thread wants. Only the last thread to leave restores the old one."""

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
            self._apply()
        try:
            yield
        finally:
            with self._lock:
                self._wanted.remove(digits)
                self._apply()

    def _apply(self) -> None:
        from mpmath import libmp, mp

        bits = libmp.dps_to_prec(max(self._wanted)) if self._wanted else self._bits_found
        _setting("prec").fset(mp, bits)

    def renew_lock(self) -> None:
        self._lock = threading.Lock()


class _Turns:
    """Calls in threads run side by side until one changes the precision, as `extradps` does.

    That call waits for the others to finish, or to wait likewise, and then runs alone to its end.
    """

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._condition = threading.Condition()
        self._calls = 0
        self._computing: set[int] = set()
        self._alone: int | None = None

    @contextmanager
    def call(self) -> Iterator[None]:
        thread = threading.get_ident()
        if thread in self._computing:  # a run inside a call
            yield
            return
        with self._condition:
            self._condition.wait_for(lambda: self._alone is None)
            self._computing.add(thread)
            self._calls += 1
            if self._calls == 1:
                self._watch_settings(True)
        try:
            yield
        finally:
            with self._condition:
                self._computing.discard(thread)
                self._calls -= 1
                if self._calls == 0:
                    self._watch_settings(False)
                if self._alone == thread:
                    self._alone = None
                self._condition.notify_all()

    def _before_change(self) -> None:
        thread = threading.get_ident()
        if thread in self._computing and thread != self._alone:
            with self._condition:
                self._computing.remove(thread)
                self._condition.wait_for(lambda: not self._computing)
                self._computing.add(thread)
                self._alone = thread

    def _watch_settings(self, watch: bool) -> None:
        """mpmath has no hook for a change of precision, so its two properties are overridden meanwhile."""
        from mpmath import mp

        def watched(setting: Any) -> property:
            def change(context: Any, value: int) -> None:
                if context is mp:
                    self._before_change()
                setting.fset(context, value)

            return property(setting.fget, change)

        for name in ("prec", "dps"):
            if watch:
                setattr(type(mp), name, watched(_setting(name)))
            else:
                delattr(type(mp), name)


def _setting(name: str) -> Any:
    """mpmath's own property `prec` or `dps`."""
    from mpmath.ctx_mp_python import PythonMPContext

    return getattr(PythonMPContext, name)


_shared, _turns = _SharedPrecision(), _Turns()
if hasattr(os, "register_at_fork"):
    # A forked worker may inherit a lock or a turn from a thread that it does not inherit.
    os.register_at_fork(after_in_child=_shared.renew_lock)
    os.register_at_fork(after_in_child=_turns.reset)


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


def dumps_by_value(content: Any) -> bytes:
    """Pickle with cloudpickle, if an executor has loaded it, but send mpmath's own objects by name.

    cloudpickle refuses the module of mpmath 1.4, and makes broken copies of `mp` and its functions.
    """
    cloudpickle = sys.modules.get("cloudpickle") or sys.modules.get("joblib.externals.cloudpickle")
    if cloudpickle is None:
        return pickle.dumps(content)
    import mpmath

    names = {id(item): f"mpmath:{name}" for name, item in vars(mpmath).items() if not name.startswith("_")}
    names[id(mpmath)] = "mpmath"

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc, name-defined]
        def reducer_override(self, item: Any) -> Any:
            if id(item) in names:
                return pkgutil.resolve_name, (names[id(item)],)
            return super().reducer_override(item)

    file = io.BytesIO()
    Pickler(file).dump(content)
    return file.getvalue()


def call_at_digits(digits: int, task: Parcel) -> Parcel:
    """What a worker runs. The task holds a function and its argument."""
    with _turns.call(), working_digits(digits):
        function, argument = task.open()
        return Parcel(function(argument), task.dumps)
