"""The named outputs with their paths, the limits that bind at the best point, and their prices."""

from scp.cli.outputs import HEADER, Standing
from scp.cli.report.markup import paragraph, table
from scp.cli.report.paths import Paths
from scp.formats.wording import listed
from scp.runs.calls import Calls, as_float

MAX_OUTPUTS = 200
_DIGITS = 9
_PRICES = "A price is the change of the optimum as that limit rises by one."


def outputs_section(standings: list[Standing], more: int, calls: Calls) -> str:
    if not standings:
        return ""
    paths, rows = Paths(calls, len(standings)), []
    for number, each in enumerate(standings, 1):
        limits = [as_float(each.lower), as_float(each.upper)]
        drawing = paths.drawing(calls.outputs[each.name, each.entry], limits, f"output {number}")
        rows.append([*each.cells(_DIGITS), drawing])
    notes = [_states(standings)] if any(each.is_limited for each in standings) else []
    notes += [_PRICES] * any(each.price for each in standings)
    if more:
        notes.append(f"{more:,} more are left out; `scp-solver export` lists them all.")
    return "<h2>Outputs</h2>" + (paragraph(" ".join(notes)) if notes else "") + table([*HEADER, "path"], rows)


def _states(standings: list[Standing]) -> str:
    if broken := [each.label for each in standings if each.state == "broken"]:
        return f"No point so far meets every limit. This one breaks those on {listed(broken)}."
    binding = [each.label for each in standings if each.state]
    return f"At a limit in the end: {listed(binding)}." if binding else "No output ends at a limit."
