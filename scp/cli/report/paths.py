"""The path of a variable or an output over the calls."""

import math

import numpy as np

from scp.arithmetic import Array
from scp.cli.report.markup import Markup
from scp.runs.calls import Calls
from scp.runs.text import number_text

#: Each path has at most the first number of dots, and all of them together about the second.
_DOTS, _ALL_DOTS = 300, 60_000
_WIDTH, _HEIGHT, _MARGIN = 300, 44, 4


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
