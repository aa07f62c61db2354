"""The progress bar."""

import time
from collections.abc import Callable
from typing import Any

from scp.search import Result

_SECONDS_BETWEEN_UPDATES = 0.25


class ProgressBar:
    """Shows the calls, the best value, the bound and the gap on the error stream."""

    def __init__(self, max_calls: int | None) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

        columns = BarColumn(bar_width=12), TextColumn("{task.description}"), TimeElapsedColumn()
        console = Console(stderr=True)
        # Redirecting would move the oracle's own output to the error stream.
        self._display = Progress(*columns, console=console, redirect_stdout=False)
        self._task = self._display.add_task("starting", total=max_calls)
        self._next_update = 0.0
        self._display.start()

    def offer(self, result_so_far: Callable[[], Result]) -> None:
        """Update if it is time to: a result can cost more than a fast oracle call."""
        if time.monotonic() >= self._next_update:
            self.show(result_so_far())
            self._next_update = time.monotonic() + _SECONDS_BETWEEN_UPDATES

    def show(self, result: Result) -> None:
        text = (
            f"{result.nfev} calls  best {_brief(result.fun, 8)}"
            f"  bound {_brief(result.bound, 8)}  gap {_brief(result.gap, 2)}"
        )
        self._display.update(self._task, completed=result.nfev, description=text)

    def close(self) -> None:
        self._display.stop()


def _brief(number: Any, digits: int) -> str:
    if isinstance(number, float):
        return f"{number:.{digits}g}"
    from mpmath import nstr

    return nstr(number, digits)
