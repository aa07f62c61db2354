"""In every driver, an answer at the edge of the function's domain is a failure."""

from decimal import Decimal

import mpmath
import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize
from scipy.sparse import csr_array

import scp


class Foreign:
    """An array of another library."""

    def __init__(self, numbers):
        self._array = np.array(numbers, dtype=np.float32)
        self.shape = self._array.shape

    def __array__(self, dtype=None, copy=None):
        return self._array


def through_scipy(oracle, x0, **options):
    return minimize(oracle, x0, jac=True, method=scp.scipy_method, **options)


@pytest.mark.parametrize("solve", [scp.minimize, through_scipy])
def test_an_infinite_slope_on_a_bound(solve):
    weights = np.array([1, 4, 9])
    with np.errstate(divide="ignore"):
        result = solve(
            lambda x: (-weights @ x**0.5, -weights / (2 * x**0.5)),
            [1, 0, 0],
            bounds=[(0, 1)] * 3,
            constraints=LinearConstraint([1, 1, 1], 1, 1),
        )
    assert result.success and result.fun == pytest.approx(-(98**0.5), rel=1e-8)


@pytest.mark.parametrize(
    "answer",
    [
        (np.nan, np.zeros(1)),
        (np.inf, None),
        np.inf,
        (Foreign(np.inf), Foreign([0])),
        (3.0, Foreign([np.nan])),
        (mpmath.inf, [0]),
        (Decimal("NaN"), [0]),
        ("nan", ["0"]),
        scp.Value(3, csr_array([[-np.inf]])),
        scp.Sum([1, np.inf], [[0], [0]]),
        [scp.Value(3, [mpmath.nan])],
    ],
)
def test_each_form_of_an_undefined_answer(answer):
    result = scp.minimize(lambda x: (1 + abs(x[0] - 2), np.sign(x - 2)) if x[0] else answer, [0])
    assert result.success and result.fun == pytest.approx(1)


@pytest.mark.parametrize(("solve", "sign"), [(scp.minimize, 1), (scp.maximize, -1)])
def test_only_the_bad_infinity_is_a_failure(solve, sign):
    result = solve(lambda x: (sign * np.inf, [0]), [0])
    assert result.status == "oracle_failed" and "inf" in result.message
    with pytest.raises(ValueError, match="infinity"):
        solve(lambda x: (-sign * np.inf, [0]), [0])


@pytest.mark.parametrize("form", [lambda x: [x * x], lambda x: (), lambda x: x * x, lambda x: (x @ x, 2 * x)])
def test_what_is_not_one_number_is_refused_and_not_cut_short(form):
    with pytest.raises(ValueError, match="must return one number"):
        minimize(form, [1.0, 2.0], method=scp.scipy_method)
