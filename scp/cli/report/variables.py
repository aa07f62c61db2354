"""The variables with their paths, and the limits and constraints that bind at the best point."""

from fractions import Fraction

from scp.arithmetic import to_fraction
from scp.cli.bounds import exact_bounds, steps_and_scales
from scp.cli.report.markup import Markup, paragraph, table
from scp.cli.report.paths import Paths
from scp.cli.results import shown_digits
from scp.formats.constraint_text import constraint_text
from scp.formats.wording import listed
from scp.problem.linear_rows import LinearRow, linear_rows
from scp.problem.options import Options
from scp.runs.calls import Calls, as_float
from scp.runs.evaluations import entries
from scp.runs.history import Number
from scp.runs.text import number_text
from scp.search import Result

#: A limit binds if the best point is this near, as a share of the range that the search has covered.
_NEAR = 1e-5
_MAX_CONSTRAINTS = 500

_LEGEND = Markup(
    "Each path runs from the first call to the last. It shows the "
    '<span class="tried">points evaluated</span>, the <span class="best">best point so far</span>, '
    '<span class="failed">failures</span> and '
    '<span class="limit">limits</span> that are near.'
)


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
