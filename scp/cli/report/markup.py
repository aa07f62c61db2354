"""Pieces of HTML. Whatever is not `Markup` is a user's text, and is escaped."""

import html
import io
import re
import warnings
from collections.abc import Iterable, Sequence

import matplotlib
from matplotlib.figure import Figure

from scp.runs.text import printable

_SHORT_CELL = 24


class Markup(str):
    """HTML that is ready for the page."""


def escaped(text: object) -> str:
    return text if isinstance(text, Markup) else html.escape(printable(text))


def paragraph(text: str, style: str = "") -> str:
    """Commands stand between backticks, as in messages."""
    content = re.sub(r"`([A-Za-z -]+)`", r"<code>\1</code>", escaped(text))
    return f'<p class="{style}">{content}</p>' if style else f"<p>{content}</p>"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return f"<table>{_row(header, 'th')}{''.join(_row(cells, 'td') for cells in rows)}</table>"


def _row(cells: Iterable[str], tag: str) -> str:
    def cell(text: str) -> str:
        # One long name would otherwise squeeze the other columns until their numbers break.
        style = ' class="unbroken"' if len(text) <= _SHORT_CELL else ""
        return f"<{tag}{style}>{escaped(text)}</{tag}>"

    return f"<tr>{''.join(map(cell, cells))}</tr>"


def svg(figure: Figure, description: str) -> str:
    buffer = io.StringIO()
    # Text stays text, so the browser's fonts draw the names that Matplotlib's lack.
    with (
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": description}),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore", UserWarning)
        figure.savefig(buffer, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    attributes, _, drawing = buffer.getvalue().partition("<svg ")[2].partition(">")
    attributes = re.sub(r'xmlns(:\w+)?="[^"]*"', "", attributes)
    return f'<svg role="img" aria-label="{description}" {attributes}>{drawing}'
