"""The report: one HTML page that loads nothing and runs no script."""

import os

from scp.runs.run import Run

__all__ = ["report_page"]


def report_page(run: Run) -> str:
    """The page does not depend on the user's settings for Matplotlib, which may need Jupyter or LaTeX."""
    backend = os.environ.pop("MPLBACKEND", None)  # importing Matplotlib fails on one that is not installed
    try:
        import matplotlib.style

        from scp.cli.report.page import page_of
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend
    with matplotlib.style.context("default"):
        return page_of(run)
