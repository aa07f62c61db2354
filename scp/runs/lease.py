"""Signs of life, by which a process keeps its questions from processes on other machines."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from scp.runs import database, questions
from scp.runs.run import Run


@contextmanager
def renewing_questions(run: Run) -> Iterator[None]:
    """A thread does it, because a slow call may occupy the caller's own."""
    if database.locks_are_off():  # No other process may use the file, and two writers would damage it.
        yield
        return
    finished = threading.Event()

    def renew() -> None:
        while not finished.wait(questions.LEASE_SECONDS / 3):
            with suppress(OSError):  # The next answer reports a lasting fault.
                run.renew_questions()

    thread = threading.Thread(target=renew, name="scp lease", daemon=True)
    thread.start()
    try:
        yield
    finally:
        finished.set()
        thread.join()
