"""The `scp-solver` command."""

import os
import sys
import warnings
from pathlib import Path

from scp.cli.exit_codes import ExitCode

__all__ = ["main"]


def main(arguments: list[str] | None = None) -> None:
    """Run the command line, and exit with its code. A user's mistake ends in a message."""
    if sys.stdout is None:  # closed by the caller
        sys.stdout = Path(os.devnull).open("w")  # noqa: SIM115
    try:
        from scp.cli.commands import app
        from scp.cli.display import show_warning

        with warnings.catch_warnings():
            warnings.showwarning = show_warning
            # On Windows, Typer would expand * and ~ in the simulator's arguments.
            app(arguments, prog_name="scp-solver", windows_expand_args=False)
    except KeyboardInterrupt:
        sys.exit(ExitCode.INTERRUPTED)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains as it exits
        sys.exit(ExitCode.ERROR)
    except (OSError, ValueError, TypeError, MemoryError) as error:
        from scp.cli.display import explain

        explain(error)
        sys.exit(ExitCode.ERROR)
