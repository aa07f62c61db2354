"""Whether subproblems' replies have been through text or float32, and what that costs the dual's value.

The solver cannot see this. Rounded replies of linear blocks are the exact replies of another problem.
"""

from functools import reduce
from typing import Any

import numpy as np

from scp.arithmetic import arithmetic_for
from scp.drivers.numbers import Array
from scp.evidence.accuracy.formats import SINGLE, Digits, Format, digits_of
from scp.problem.rows import Rows, entries_of, mapped

#: Numbers are printed with so many digits. Fewer are data, and more have not been shortened.
_PRINTED = range(5, 13)
_SAMPLE, _LEAST_EVIDENCE = 100, 3
_FLOATS = arithmetic_for(None)


def rounding_in_value(solutions: list[Any], costs: Array, usages: Rows, prices: Array) -> float:
    """How far the sum of `cost + prices @ usage` may be off. It is 0 unless the numbers look rounded."""
    digits = _digits(np.concatenate([costs, entries_of(usages)]))
    if len(digits) < _LEAST_EVIDENCE:
        return 0.0
    form = reduce(Format.holding, digits, Format())
    if form.is_single:
        return float(abs(costs).sum() + (abs(usages) @ abs(prices)).sum()) * SINGLE
    if form.significant not in _PRINTED or not (
        _has_fixed_digits(digits, form) or _is_longer(solutions, form)
    ):
        return 0.0
    in_usages: Rows = mapped(usages, lambda entries: form.half_unit(entries, _FLOATS))
    return float(form.half_unit(costs, _FLOATS).sum() + (in_usages @ abs(prices)).sum())


def _digits(numbers: Array) -> list[Digits]:
    """Of some of the numbers that are no simple binary fractions."""
    fractions = np.unique(abs(numbers[numbers * 256 % 1 != 0]))
    return [digits_of(number, _FLOATS) for number in fractions[:: len(fractions) // _SAMPLE + 1]]


def _has_fixed_digits(digits: list[Digits], form: Format) -> bool:
    """Most have the same number of digits at different sizes, as under %g. Exact data fix the decimals."""
    longest = [each.decimals for each in digits if each.significant == form.significant]
    return 3 * len(longest) >= 2 * len(digits) and len(set(longest)) > 1


def _is_longer(solution: Any, form: Format) -> bool:
    """Whether a solution has so many digits that exact costs and usages would be longer than they are."""
    if isinstance(solution, dict | list | tuple):
        entries = solution.values() if isinstance(solution, dict) else solution
        return any(_is_longer(entry, form) for entry in entries)
    numbers = np.ravel(solution.tocoo().data if hasattr(solution, "tocoo") else solution).astype(float)
    # A solver's 0.30000000000000004 is 0.3.
    rounded = np.array([float(f"{number:.13g}") for number in numbers[abs(numbers) > 1e-9][:_SAMPLE]])
    return any(each.significant > form.significant for each in _digits(rounded))
