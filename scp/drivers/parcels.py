"""Sending functions and high-precision numbers to other processes."""

import io
import pickle
import pkgutil
import sys
from collections.abc import Callable
from typing import Any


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
