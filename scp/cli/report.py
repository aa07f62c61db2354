"""The report: one HTML page that loads nothing and runs no script."""

import html
import io
import re
import warnings
from collections import defaultdict
from collections.abc import Iterable, Sequence

import matplotlib
from matplotlib.figure import Figure

from scp.arithmetic.exact import to_extended
from scp.cli.results import message_of, shown_digits, summary
from scp.formats.wording import counted, listed
from scp.problem.options import Options
from scp.runs import outlines, plots
from scp.runs.evaluations import entries
from scp.runs.history import History
from scp.runs.run import Run
from scp.runs.text import number_text, printable
from scp.search import Result

MAX_FAILURE_REASONS = 100
_SHORT_CELL = 24

_POLICY = "default-src 'none'; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff; max-width: 60rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem } h2 { font-size: 1.2rem; margin-top: 2rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { text-align: left; vertical-align: top; padding: .25rem 1.5rem .25rem 0; min-width: 4rem;
         border-bottom: 1px solid #e2e2e2 }
.unbroken { white-space: nowrap }
pre { white-space: pre-wrap; background: #f5f5f5; padding: .6rem; margin: .3rem 0 1rem; font-size: .85rem }
svg { max-width: 100%; height: auto }
.verdict { border-left: 4px solid #d9820f; padding: .3rem .8rem } .success { border-color: #2e7d32 }
"""


def report_page(run: Run) -> str:
    result, options = run.result(), run.options
    title = _text(f"{'Maximisation' if options.maximize else 'Minimisation'}: {run.path.name}")
    figures = "".join(
        f"<tr><th>{name}</th><td>{text}</td></tr>"
        for name, text in summary(result, options.maximize, options.digits)
    )
    verdict = re.sub(r"`([a-z -]+)`", r"<code>\1</code>", _text(message_of(result)))
    sections = [
        f"<h1>{title}</h1>",
        f'<p class="verdict{" success" * result.success}">{verdict}</p>',
        f"<table>{figures}</table>",
        "<h2>Variables</h2>" + _variables(result, options),
        "<h2>Best value and bound</h2>"
        + _svg(plots.progress(run), "The best value and the bound against calls"),
        "<h2>Gap</h2>" + _svg(plots.gap(run), "The gap against calls, on a logarithmic scale"),
        _localizer(run, result.nfev) if len(options.labels) == 2 else "",
        "<h2>Failures</h2>" + _failures(History.of(run).failures, result.nfev),
    ]
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"<title>{title}</title><style>{_STYLE}</style></head><body>\n"
        + "\n".join(sections)
        + "\n</body></html>\n"
    )


def _text(text: object) -> str:
    return html.escape(printable(text))


def _row(cells: Iterable[str], tag: str = "td") -> str:
    def cell(text: str) -> str:
        # One long name would otherwise squeeze the other columns until their numbers break.
        style = ' class="unbroken"' if len(text) <= _SHORT_CELL else ""
        return f"<{tag}{style}>{_text(text)}</{tag}>"

    return f"<tr>{''.join(map(cell, cells))}</tr>"


def _variables(result: Result, options: Options) -> str:
    def column(numbers: Sequence[object], digits: int | None = None) -> list[str]:
        return [
            "–" if number is None else number_text(to_extended(number), shown_digits(digits))
            for number in numbers
        ]

    best = [None] * len(options.labels) if result.x is None else list(result.x)
    lower, upper = options.limits
    columns = (column(best, options.digits), column(entries(options.x0)), column(lower), column(upper))
    rows = "".join(_row(cells) for cells in zip(options.labels, *columns, strict=True))
    return f"<table>{_row(('name', 'best', 'start', 'lower', 'upper'), 'th')}{rows}</table>"


def _localizer(run: Run, calls: int) -> str:
    cut_short = (
        f" Only the first {outlines.MAX_CALLS:,} calls are drawn." if calls > outlines.MAX_CALLS else ""
    )
    return (
        "<h2>Localizer</h2><p>The set in which the solver still looks for the optimum, after consecutive "
        "calls. The dots are the points evaluated. Each panel has its own scale; Δ is the distance "
        f"from its middle.{cut_short}</p>" + _svg(plots.localizer(run), "The shrinking localizer")
    )


def _failures(failures: list[tuple[int, str]], calls: int) -> str:
    if not failures:
        return "<p>None.</p>"
    by_reason: dict[str, list[str]] = defaultdict(list)
    for call, reason in failures:
        by_reason[reason].append(str(call))
    parts = [f"<p>{len(failures):,} of {counted(calls, 'call')} failed.</p>"]
    for reason, numbers in list(by_reason.items())[:MAX_FAILURE_REASONS]:
        parts.append(
            f"<b>Call{'s' * (len(numbers) > 1)} {listed(numbers)}</b><pre>{_text(reason[:10_000])}</pre>"
        )
    if (more := len(by_reason) - MAX_FAILURE_REASONS) > 0:
        parts.append(f"<p>{counted(more, 'more reason')}: <code>scp-solver export</code> lists them all.</p>")
    return "\n".join(parts)


def _svg(figure: Figure, description: str) -> str:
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
