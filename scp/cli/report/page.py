"""The page's frame, its verdict and its plots of progress."""

from scp.cli.report import events
from scp.cli.report.markup import escaped, paragraph, svg
from scp.cli.report.paths import MAX_OUTPUTS, outputs_section, variables_section
from scp.cli.results import message_of, shown_outputs, summary, why_estimated
from scp.runs import outlines, plots
from scp.runs.calls import Calls
from scp.runs.run import Run

_POLICY = "default-src 'none'; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff; max-width: 64rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem } h2 { font-size: 1.2rem; margin-top: 2rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { text-align: left; vertical-align: top; padding: .25rem 1.5rem .25rem 0; min-width: 4rem;
         border-bottom: 1px solid #e2e2e2 }
.unbroken { white-space: nowrap }
pre { white-space: pre-wrap; background: #f5f5f5; padding: .6rem; margin: .3rem 0 1rem; font-size: .85rem }
svg { display: block; max-width: 100%; height: auto }
.verdict { border-left: 4px solid #d9820f; padding: .3rem .8rem } .success { border-color: #2e7d32 }
td:has(.path) { padding-right: 0 } tr:has(.path) td { vertical-align: middle; min-width: 2.5rem }
.path { max-width: none; fill: none }
.path path { stroke: currentColor; stroke-linecap: round }
.path text { fill: #666; font-size: 10px } .legend { color: #444 } .legend span { font-weight: 600 }
.tried { color: #7d97b5; stroke-width: 3 } .best { color: #123f75; stroke-width: 1.5 }
.failed { color: #c0392b; stroke-width: 4 } .limit { color: #d9820f; stroke-dasharray: 4 4 }
"""
_AS_THEY_STOOD = (
    "Before an amendment, the figures are those of the problem as it then stood. Those that rested on a "
    "retracted call are left out."
)


def page_of(run: Run) -> str:
    result = run.result()
    options = run.options
    standings, more = shown_outputs(result, options, MAX_OUTPUTS)
    calls = Calls.of(run, result.nfev, [(each.name, each.entry) for each in standings])
    title = escaped(f"{'Maximisation' if options.maximize else 'Minimisation'}: {run.path.name}")
    figures = "".join(
        f"<tr><th>{name}</th><td>{text}</td></tr>"
        for name, text in summary(result, options, run.revision.retracted)
    )
    sections = [
        f"<h1>{title}</h1>",
        paragraph(message_of(result), "verdict success" if result.success else "verdict"),
        f"<table>{figures}</table>",
        paragraph(why_estimated(options)) if result.estimated and options.convex else "",
        events.amendments_section(run, calls),
        f"<h2>Best value{' and bound' * options.convex}</h2>",
        paragraph(_AS_THEY_STOOD) if run.revision.restart else "",
        svg(plots.progress(run), "The best value and the bound against calls"),
        _gap(run) if options.convex else "",
        variables_section(result, options, calls),
        outputs_section(standings, more, calls),
        _localizer(run, result.nfev) if len(options.labels) == 2 and outlines.has_moved(run) else "",
        events.timeline_section(run, calls),
        events.failures_section(calls, options.labels),
    ]
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"<title>{title}</title><style>{_STYLE}</style></head><body>\n"
        + "\n".join(sections)
        + "\n</body></html>\n"
    )


def _gap(run: Run) -> str:
    return "<h2>Gap</h2>" + svg(plots.gap(run), "The gap against calls, on a logarithmic scale")


def _localizer(run: Run, calls: int) -> str:
    text = (
        "The set in which the solver still looks for the optimum, after consecutive calls. The dots are "
        "the points evaluated. Each panel has its own scale; Δ is the distance from its middle."
    )
    if run.revision.restart:
        text += " All panels are drawn for the run as amended."
    if calls > outlines.MAX_CALLS:
        text += f" Only the first {outlines.MAX_CALLS:,} calls are drawn."
    return "<h2>Localizer</h2>" + paragraph(text) + svg(plots.localizer(run), "The shrinking localizer")
