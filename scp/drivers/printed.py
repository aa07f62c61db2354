"""Whether subproblems' replies have been through text or float32, and what that costs the dual's value.

The solver cannot see this. Rounded replies of linear blocks are the exact replies of another problem.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from scp.arithmetic import FLOAT64, Array
from scp.evidence.accuracy.constants import ENOUGH
from scp.evidence.accuracy.digits import Digits, digits_of
from scp.evidence.accuracy.formats import SINGLE, Format, evidence
from scp.problem.rows import Rows, entries_of, mapped

#: Numbers are printed with so many digits. Fewer are data, and more have not been shortened.
_PRINTED = range(5, 13)
_SAMPLE = 100


def rounding_in_value(solutions: list[Any], costs: Array, usages: Rows, prices: Array) -> float:
    """How far the sum of `cost + prices @ usage` may be off. It is 0 unless the numbers look rounded."""
    numbers = _digits(np.concatenate([costs, entries_of(usages)]))
    form = Format().holding(numbers)
    if len(numbers) < 3 or not (form.is_single or form.digits in _PRINTED):
        return 0.0
    if form.is_single:
        return float(abs(costs).sum() + (abs(usages) @ abs(prices)).sum()) * SINGLE
    # Exact data have fixed decimals, and exact products of data with a longer solution would be long.
    is_long = any(each.significant > form.digits for each in _digits_within(solutions))
    rival = -np.inf if is_long else -form.decimals
    fill_the_format = sum(each.significant == form.digits for each in numbers) >= 2 * len(numbers) / 3
    is_suspect = is_long or fill_the_format
    if not is_suspect or sum(evidence(n, form.place_of(n), rival) for n in numbers) < ENOUGH:
        return 0.0
    in_usages: Rows = mapped(usages, lambda entries: form.units(entries, FLOAT64))
    return float(form.units(costs, FLOAT64).sum() + (in_usages @ abs(prices)).sum())


def _digits(numbers: Array) -> list[Digits]:
    """Of some of the numbers that are no simple binary fractions."""
    fractions = np.unique(abs(numbers[numbers * 256 % 1 != 0]))
    return [digits_of(number, FLOAT64) for number in fractions[:: len(fractions) // _SAMPLE + 1]]


def _digits_within(solution: Any) -> Iterator[Digits]:
    if isinstance(solution, dict | list | tuple):
        for entry in solution.values() if isinstance(solution, dict) else solution:
            yield from _digits_within(entry)
        return
    numbers = np.ravel(solution.tocoo().data if hasattr(solution, "tocoo") else solution).astype(float)
    # A solver's 0.30000000000000004 is 0.3.
    yield from _digits(np.array([float(f"{each:.13g}") for each in numbers[abs(numbers) > 1e-9][:_SAMPLE]]))
