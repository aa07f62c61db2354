"""The variables and the outputs: their paths over the calls, and the limits that bind at the best point."""

import math
from fractions import Fraction

import numpy as np

from scp.arithmetic import Array, to_fraction
from scp.cli.report.markup import Markup, paragraph, table
from scp.cli.results import HEADER, Standing, shown_digits
from scp.cli.variables import exact_bounds, steps_and_scales
from scp.formats.constraint_text import constraint_text
from scp.formats.wording import listed
from scp.problem.linear_rows import LinearRow, linear_rows
from scp.problem.options import Options
from scp.runs.calls import Calls, as_float
from scp.runs.evaluations import entries
from scp.runs.history import Number
from scp.runs.text import number_text
from scp.search import Result

#: Each path has at most the first number of dots, and all of them together about the second.
_DOTS, _ALL_DOTS = 300, 60_000
_WIDTH, _HEIGHT, _MARGIN = 300, 44, 4

#: A limit binds if the best point is this near, as a share of the range that the search has covered.
_NEAR = 1e-5
_MAX_CONSTRAINTS = 500

_LEGEND = Markup(
    "Each path runs from the first call to the last. It shows the "
    '<span class="tried">points evaluated</span>, the <span class="best">best point so far</span>, '
    '<span class="failed">failures</span> and '
    '<span class="limit">limits</span> that are near.'
)

MAX_OUTPUTS = 200
_OUTPUT_DIGITS = 9
_PRICES = "A price is the change of the optimum as that limit rises by one."


class Paths:
    """Small drawings, written directly as SVG: Matplotlib would take minutes over 2,000 of them."""

    def __init__(self, calls: Calls, count: int) -> None:
        self._calls, total = calls, len(calls.points)
        most = min(_DOTS, _ALL_DOTS // count)
        self._places = np.linspace(_MARGIN, _WIDTH - _MARGIN, total)
        self._tried, self._failed = (
            _thinned(np.flatnonzero(kind & ~calls.retracted), most) for kind in (~calls.failed, calls.failed)
        )
        self._best = _thinned(calls.improvements, most)

    def drawing(self, entries: Array, limits: list[float], name: str, is_log: bool = False) -> Markup:
        """`entries` has a number for each call, or NaN."""
        is_drawn = entries > 0 if is_log else np.isfinite(entries)
        if not (counted := entries[is_drawn & ~self._calls.retracted]).size:
            return Markup("")
        scaled = math.log if is_log else float
        low, high = counted.min(), counted.max()
        reach = (scaled(high) - scaled(low)) / 2
        drawable = (limit for limit in limits if limit > 0 or not is_log)
        near = [limit for limit in drawable if scaled(low) - reach <= scaled(limit) <= scaled(high) + reach]
        low, high = min([low, *near]), max([high, *near])
        span = scaled(high) - scaled(low)
        best = self._best[is_drawn[self._best]]

        def height(entry: float) -> str:
            share = (scaled(entry) - scaled(low)) / span if span else 0.5
            return f"{_HEIGHT - _MARGIN - share * (_HEIGHT - 2 * _MARGIN):.1f}"

        def dots(calls: Array) -> str:
            return "".join(
                f"M{self._places[call]:.1f} {height(entries[call])}h0" for call in calls[is_drawn[calls]]
            )

        steps = "".join(f"H{self._places[call]:.1f}V{height(entries[call])}" for call in best[1:])
        lines = {
            "limit": "".join(f"M0 {height(limit)}H{_WIDTH}" for limit in near),
            "tried": dots(self._tried),
            "failed": dots(self._failed),
            "best": f"{dots(best[:1])}{steps}H{_WIDTH - _MARGIN}" if len(best) else "",
        }
        return Markup(
            f'<svg class="path" role="img" aria-label="The path of {name}" '
            f'width="{_WIDTH + 64}" height="{_HEIGHT}">'
            + "".join(f'<path class="{name}" d="{line}"/>' for name, line in lines.items() if line)
            + f'<text x="{_WIDTH + 4}" y="10">{number_text(high, 4)}</text>'
            + f'<text x="{_WIDTH + 4}" y="{_HEIGHT // 2 + 4}">log</text>' * is_log
            + f'<text x="{_WIDTH + 4}" y="{_HEIGHT - 2}">{number_text(low, 4)}</text></svg>'
        )


def _thinned(calls: Array, most: int) -> Array:
    """Evenly many of them, with the first and the last."""
    return calls if len(calls) <= most else calls[np.linspace(0, len(calls) - 1, most).round().astype(int)]


def variables_section(result: Result, options: Options, calls: Calls) -> str:
    best = None if result.x is None else [to_fraction(entry) for entry in result.x]
    lower, upper = exact_bounds(options)
    steps, logs = steps_and_scales(options)
    paths, starts, rows, bound = Paths(calls, len(options.labels)), entries(options.x0), [], []
    for index, label in enumerate(options.labels):
        limits = lower[index], upper[index]
        # On a log scale, nearness is a ratio.
        span = abs(as_float(best[index])) if best and logs[index] else calls.spans[index]
        side = "" if best is None else _binding_side(best[index], *limits, span)
        bound += [label] * bool(side)
        rows.append(
            [
                label,
                "–" if best is None else number_text(best[index], shown_digits(options.digits)),
                number_text(starts[index], 6),
                *(number_text(limit, 6) if isinstance(limit, Fraction) else "–" for limit in limits),
                *[number_text(steps[index], 6) if steps[index] else "–"] * any(steps),
                side,
                paths.drawing(
                    calls.points[:, index], [*map(as_float, limits)], f"variable {index + 1}", logs[index]
                ),
            ]
        )
    at_limits = f"At a limit in the end: {listed(bound)}." if bound else "No variable ends at a limit."
    return (
        "<h2>Variables</h2>"
        + (paragraph(at_limits) if best else "")
        + (paragraph(_LEGEND, "legend") if len(calls.points) else "")
        + table(("name", "best", "start", "lower", "upper", *["step"] * any(steps), "binds", "path"), rows)
        + _constraints(options, best, calls)
    )


def _binding_side(x: Fraction, lower: Number, upper: Number, span: float) -> str:
    if lower == upper:
        return "fixed"
    sides = (("lower", lower), ("upper", upper))
    rooms = [(abs(x - limit), side) for side, limit in sides if isinstance(limit, Fraction)]
    return min(rooms)[1] if rooms and min(rooms)[0] <= _NEAR * span else ""


def _constraints(options: Options, best: list[Fraction] | None, calls: Calls) -> str:
    def cells(row: LinearRow) -> list[str]:
        text = constraint_text(row, options.labels)
        if best is None:
            return [text, "–", "–", ""]
        total = sum(weight * best[index] for index, weight in row.terms.items())
        span = sum(abs(as_float(weight)) * calls.spans[index] for index, weight in row.terms.items())
        slack = abs(row.limit - total)
        binds = row.relation == "=" or slack <= _NEAR * span
        return [text, number_text(total, 9), number_text(slack, 3), "yes" * binds]

    rows = [cells(row) for row in linear_rows(options.constraints)]
    if not rows:
        return ""
    note = ""
    if len(rows) > _MAX_CONSTRAINTS:
        note = paragraph(f"These are {_MAX_CONSTRAINTS} of {len(rows):,}, with those that bind first.")
        rows = sorted(rows, key=lambda row: not row[-1])[:_MAX_CONSTRAINTS]
    return "<h2>Constraints</h2>" + note + table(("constraint", "at the best point", "slack", "binds"), rows)


def outputs_section(standings: list[Standing], more: int, calls: Calls) -> str:
    if not standings:
        return ""
    paths, rows = Paths(calls, len(standings)), []
    for number, each in enumerate(standings, 1):
        limits = [as_float(each.lower), as_float(each.upper)]
        drawing = paths.drawing(calls.outputs[each.name, each.entry], limits, f"output {number}")
        rows.append([*each.cells(_OUTPUT_DIGITS), drawing])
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
