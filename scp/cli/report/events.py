"""What happened on the way: the calls' times, the failures and the amendments."""

import statistics
from collections import defaultdict

from scp.cli.changes import calls_text, change_lines
from scp.cli.report.markup import Markup, escaped, paragraph, svg, table
from scp.formats.wording import counted, listed
from scp.runs import call_plots
from scp.runs.calls import Calls
from scp.runs.revision import Change
from scp.runs.run import Run
from scp.runs.text import number_text

MAX_LISTED = 100


def timeline_section(run: Run, calls: Calls) -> str:
    timed = [timing for timing in run.timings()[: len(calls.points)] if timing.seconds is not None]
    if not timed:
        return "<h2>Timeline</h2>" + paragraph("No call was timed: no answer came to a question of this run.")
    seconds = [timing.seconds or 0 for timing in timed]
    longest = timed[seconds.index(max(seconds))]
    notes = [
        f"{counted(len(timed), 'call')} took {_duration(sum(seconds))} in all. The median is "
        f"{_duration(statistics.median(seconds))}, and the longest, call {longest.call}, took "
        f"{_duration(max(seconds))}."
    ]
    if any(timing.worker is None for timing in timed):
        notes.append("A call that was asked and told by hand lasts from its question to its answer.")
    if untimed := len(calls.points) - len(timed):
        notes.append(f"Not shown: {counted(untimed, 'answer')} without a question.")
    if len(timed) > call_plots.MAX_BARS:
        notes.append(f"Only the last {call_plots.MAX_BARS:,} are drawn.")
    figure = call_plots.timeline(timed[-call_plots.MAX_BARS :], calls)
    return (
        "<h2>Timeline</h2>" + paragraph(" ".join(notes)) + svg(figure, "The calls of each worker over time")
    )


def _duration(seconds: float) -> str:
    unit, size = call_plots.time_unit(seconds)
    return f"{number_text(seconds / size, 3)} {unit}"


def failures_section(calls: Calls, labels: list[str]) -> str:
    if not calls.reasons:
        return "<h2>Failures</h2><p>None.</p>"
    by_reason: dict[str, list[int]] = defaultdict(list)
    for call, reason in calls.reasons.items():
        by_reason[reason].append(call)
    summary = f"{len(calls.reasons):,} of {counted(len(calls.points), 'call')} failed."
    if len(labels) > 2:
        summary += " The plot shows the two variables that best tell them from the other calls."
    parts = [paragraph(summary), svg(call_plots.failure_map(calls, labels), "Where the calls failed")]
    for reason, numbers in list(by_reason.items())[:MAX_LISTED]:
        place = f"{'first ' * (len(numbers) > 1)}at {_point(calls, numbers[0], labels)}"
        parts.append(f"<p><b>{calls_text(numbers).capitalize()}</b>, {escaped(place)}</p>")
        parts.append(f"<pre>{escaped(reason[:10_000])}</pre>")
    return "<h2>Failures</h2>" + "\n".join(parts) + _more(len(by_reason), "more reason")


def amendments_section(run: Run, calls: Calls) -> str:
    amendments = run.revision.amendments
    if not amendments:
        return ""
    rows = []
    for amendment, before in zip(amendments, run.revisions[:-1], strict=True):
        lines = change_lines(Change.from_json(amendment.change), before.options)
        rows.append([str(amendment.after), Markup("<br>".join(map(escaped, lines)))])
    section = "<h2>Amendments</h2>" + table(("after call", "change"), rows)
    if retracted := sorted(run.revision.retracted):
        listing = [
            [str(call), calls.answer_text(call), _point(calls, call, run.options.labels)]
            for call in retracted[:MAX_LISTED]
        ]
        section += "<h2>Retracted calls</h2>" + paragraph("They stay in the file, and nothing rests on them.")
        section += table(("call", "answer", "point"), listing) + _more(len(retracted), "more call")
    return section


def _point(calls: Calls, call: int, labels: list[str]) -> str:
    pairs = zip(labels, calls.points[call - 1], strict=True)
    return listed([f"{label} = {number_text(entry, 6)}" for label, entry in pairs])


def _more(count: int, noun: str) -> str:
    more = count - MAX_LISTED
    return paragraph(f"{counted(more, noun)}: `scp-solver export` lists them all.") if more > 0 else ""
