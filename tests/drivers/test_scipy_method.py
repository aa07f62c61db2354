import sys
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeResult,
    OptimizeWarning,
    minimize,
)

import scp
from tests.drivers.functions import TARGET, Counted, curved, kinked


def run(fun=curved, x0=(0, 0, 0), jac=True, **arguments):
    return minimize(fun, x0, jac=jac, method=scp.scipy_method, **arguments)


def test_jac_true_costs_one_call_a_point():
    fun = Counted(curved)
    result = run(fun)
    assert isinstance(result, OptimizeResult)
    assert (result.success, result.status, result.reason, result.estimated) == (True, 0, "optimal", False)
    assert result.x == pytest.approx(TARGET, abs=1e-6)
    assert result.nfev == result.njev == result.nit == len(fun.points)
    assert 1 - 1e-6 <= result.certificate.check() <= 1 + 1e-14
    assert "optimal" in repr(result)


def test_a_callable_jac_and_args():
    result = run(lambda x, a: np.array([abs(x - a).sum()]), [0], lambda x, a: np.sign(x[0] - a), args=2.5)
    assert result.success and result.x == pytest.approx([2.5])


@pytest.mark.parametrize("jac", [None, False, "3-point"])
def test_without_jac_the_bound_is_an_estimate(jac):
    fun = Counted(lambda x, shift: kinked(x)[0] + shift)
    result = run(fun, jac=jac, args=(2,))
    assert result.success and result.fun == pytest.approx(3, rel=2e-6)
    assert result.estimated and result.certificate is None and "estimate" in result.message
    assert result.nit < result.nfev == len(fun.points)


def test_tol_sets_the_gap():
    coarse, fine = run(tol=1e-2), run(tol=1e-10)
    assert fine.gap <= 1.01e-10 < coarse.gap <= 1e-2 * coarse.fun


@pytest.mark.parametrize("jac", [True, None])
@pytest.mark.parametrize(("option", "counter"), [("maxiter", "nit"), ("maxfev", "nfev")])
def test_limits(jac, option, counter):
    result = run(curved if jac else lambda x: curved(x)[0], jac=jac, options={option: 5.0})
    assert (result.success, result.status, result[counter]) == (False, 1, 5)


@pytest.mark.parametrize(
    "bounds",
    [
        [(0, None), (0, np.inf), (0, 9)],
        np.array([[0, 9]] * 3),
        zip([0] * 3, [9] * 3, strict=True),
        [(0, 9)],
        Bounds(0, np.inf),
        Bounds([0, 0, 0], [9, 9, 9], keep_feasible=True),
    ],
)
def test_each_form_of_bounds(bounds):
    assert run(kinked, bounds=bounds).fun == pytest.approx(2.7, rel=1e-6)


@pytest.mark.parametrize(
    "constraints",
    [
        LinearConstraint([1, 1, 1], 4),
        [LinearConstraint([1, 1, 1], 4, 4)],
        NonlinearConstraint(np.sum, 4, np.inf),
        {"type": "ineq", "fun": lambda x: x.sum() - 4},
        ({"type": "eq", "fun": lambda x, total: x.sum() - total, "args": [4]},),
        [{"type": "ineq", "fun": lambda x: 99 - x @ x}, LinearConstraint([1, 1, 1], 4)],
    ],
)
def test_each_form_of_constraints(constraints):
    fun = Counted(kinked)
    result = run(fun, constraints=constraints, options={"maxfev": 500})
    # TARGET sums to 1, so the nearest feasible point is 3 away.
    assert result.success and result.fun == pytest.approx(4, rel=2e-6)
    assert result.nfev == len(fun.points)


@pytest.mark.lengthy
def test_rough_planes_of_a_far_limit_leave_room_for_stencils_whatever_the_last_bits():
    constraints = [{"type": "ineq", "fun": lambda x: 99 - x @ x}, LinearConstraint([1, 1, 1], 4)]
    for x0 in np.random.default_rng(0).normal(0, 1e-13, (30, 3)):
        result = run(kinked, x0, constraints=constraints, options={"maxfev": 500})
        assert result.success and result.fun == pytest.approx(4, rel=2e-6)


def test_an_infeasible_problem():
    result = run(bounds=[(0, 1)] * 3, constraints=LinearConstraint([1, 1, 1], 4), callback=print)
    assert (result.success, result.status) == (False, 2)
    assert result.x.shape == (3,) and np.isnan(result.x).all()


def test_infinity_outside_the_domain():
    def fun(x):
        return (x[0] - np.log(x[0]), 1 - 1 / x) if x[0] > 0 else (np.inf, x)

    assert run(fun, [0], bounds=[(0, 9)]).fun == pytest.approx(1, rel=1e-6)


def test_the_callback_that_takes_a_point():
    points = []
    result = run(callback=points.append)
    assert len(points) == result.nit and np.array_equal(points[-1], result.x)


def stop_by_name(intermediate_result):
    assert intermediate_result.fun == curved(intermediate_result.x)[0]
    if intermediate_result.nit == 3:
        raise StopIteration


@pytest.mark.parametrize("callback", [stop_by_name, lambda x, state: state.nit == 3])
def test_callbacks_that_take_a_result_and_stop(callback):
    result = run(callback=callback)
    assert (result.success, result.status, result.nit) == (False, 99, 3)


def test_jac_true_among_threads():
    with ThreadPoolExecutor(4) as pool:
        fun = Counted(curved)
        result = run(fun, options={"executor": pool})
    assert result.success and result.nfev == len(fun.points)


def test_the_solvers_own_options_are_passed_on():
    assert run(options={"radius": 0.5}).reason == "radius_too_small"


def test_what_is_not_used_draws_a_warning():
    with pytest.warns(OptimizeWarning, match="ftol"):
        assert run(options={"ftol": 1e-3}).success
    with pytest.warns(RuntimeWarning, match="hess"):
        run(hess=lambda x: np.eye(3))


def test_a_wrong_jac_setting_is_named():
    with pytest.raises(TypeError, match="jac=True"):
        run(lambda x: 1.0)
    with pytest.raises(ValueError, match="jac=True"):
        run(jac=None)


@pytest.mark.parametrize(
    ("outside", "digits"), [(np.nan, None), (np.inf, None), (1e250, None), (mpmath.nan, 30), (mpmath.inf, 30)]
)
def test_no_value_and_overflow_are_failures_in_any_number_type(outside, digits):
    def fun(x):
        return (outside, [0]) if x[0] == 0 else (1 + abs(x[0] - 2), [1 if x[0] > 2 else -1])

    result = minimize(fun, [0], jac=True, method=scp.scipy_method, options={"digits": digits})
    assert result.success
    assert abs(result.fun - 1) < 1e-8


@pytest.mark.skipif(sys.version_info < (3, 14), reason="annotations are evaluated lazily from Python 3.14 on")
def test_a_callback_annotated_with_a_type_that_only_a_checker_imports():
    def callback(intermediate_result: NeverImported):  # noqa: F821
        calls.append(intermediate_result.nfev)

    calls = []
    result = minimize(lambda x: (x @ x, 2 * x), [1, 2], jac=True, method=scp.scipy_method, callback=callback)
    assert result.success and calls[-1] == result.nfev
