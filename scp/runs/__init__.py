"""The run file: one SQLite database with a run's settings and every answer.

The answers are the truth. The solver's state is a deterministic function of them, so any process
can rebuild it, and a stored snapshot of that state is only a cache.
"""

from scp.runs.database import RunFileError

__all__ = ["RunFileError"]
