"""Live progress on a terminal, and one plain line a call elsewhere."""

import sys
from collections.abc import Callable
from contextlib import suppress
from itertools import takewhile
from typing import Self

from rich.console import Console
from rich.progress import Progress as Display
from rich.progress import SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Column

from scp.cli.display import note
from scp.cli.results import figures
from scp.runs.text import printable
from scp.search import Result
from scp.simulators.simulator import Reply

_FAILURE_LINES = 8


class Progress:
    def __init__(self, maximize: bool) -> None:
        self._maximize = maximize
        self._last_failure: str | None = None
        self._has_shown_incomplete = False
        console = Console(stderr=True)
        self._is_live = sys.stderr.isatty() and console.is_interactive
        text = TextColumn("{task.description}", markup=False, table_column=Column(ratio=1))
        self._display = Display(SpinnerColumn(), TimeElapsedColumn(), text, console=console, transient=True)
        self._task = self._display.add_task("", total=None)

    def __enter__(self) -> Self:
        if self._is_live:
            self._display.start()
        return self

    def __exit__(self, *exception: object) -> None:
        if self._is_live:
            with suppress(OSError):  # the terminal may be gone
                self._display.stop()

    def show(self, result_so_far: Callable[[], Result], running: int) -> None:
        if self._is_live:
            result = result_so_far()
            workers = f" (+{running} running)" if running > 1 else ""
            self._display.update(
                self._task, description=f"calls {result.nfev}{workers}  {self._figures(result)}"
            )

    def recorded(self, result: Result, reply: Reply) -> None:
        """Acknowledge an answer that is now in the file."""
        if not self._is_live:
            note(f"call {result.nfev}  {self._figures(result)}")
        for cause in reply.retried:
            note(f"    call {result.nfev} was tried again after this: {cause}"[:300])
        if reply.failure is not None:
            self._explain(f"call {result.nfev} failed", reply.failure)
        elif reply.incomplete is not None and not self._has_shown_incomplete:
            self._has_shown_incomplete = True
            self._explain(f"    call {result.nfev} is infeasible, and so of use as it is", reply.incomplete)

    def _explain(self, title: str, failure: str) -> None:
        """The cause, and the end of what the call left behind."""
        cause, *details = printable(failure).splitlines() or [""]
        of_cause = list(takewhile(lambda line: not line.startswith("End of "), details[:_FAILURE_LINES]))
        traces = details[len(of_cause) :]
        if len(traces) > _FAILURE_LINES:
            traces = ["...", *traces[-_FAILURE_LINES:]]
        details = [] if failure == self._last_failure else of_cause + traces
        note("\n    ".join(line[:300] for line in (f"{title}: {cause}", *details)))
        self._last_failure = failure

    def _figures(self, result: Result) -> str:
        value, bound, gap = figures(result, self._maximize, 10)
        return f"best {value}  bound {bound}  gap {gap}"
