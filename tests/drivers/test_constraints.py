import mpmath
import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.sparse import csr_array

import scp
from tests.drivers.functions import Counted


def total(x):
    return x.sum(), np.ones(len(x), dtype=int)


def squared_norm(x):
    return x @ x


UNIT_DISC = {
    "upper limit": NonlinearConstraint(squared_norm, -np.inf, 1, jac=lambda x: 2 * x),
    "lower limit": NonlinearConstraint(lambda x: -x @ x, -1, np.inf, jac=lambda x: -2 * x),
    "sparse jac": NonlinearConstraint(squared_norm, -np.inf, 1, jac=lambda x: csr_array([2 * x])),
    "rows of each kind": NonlinearConstraint(
        lambda x: [x[0] ** 2, -x @ x, x[1] ** 3],
        [-np.inf, -1, -np.inf],
        [4, np.inf, np.inf],
        jac=lambda x: [[2 * x[0], 0], -2 * x, [0, 3 * x[1] ** 2]],
    ),
    "dict": {"type": "ineq", "fun": lambda x, r: r - x @ x, "jac": lambda x, r: -2 * x, "args": (1,)},
    "upper limit, no jac": NonlinearConstraint(squared_norm, -np.inf, 1),
    "two rows, no jac": NonlinearConstraint(lambda x: [3 - abs(x[0]), 1 - x @ x], 0, np.inf),
    "dict, no jac": {"type": "INEQ", "fun": lambda x: 1 - x @ x},
}


@pytest.mark.parametrize("form", UNIT_DISC)
def test_each_form_of_a_constraint(form):
    oracle = Counted(total)
    result = scp.minimize(oracle, [3, 4], constraints=UNIT_DISC[form])
    assert result.success
    assert result.fun == pytest.approx(-(2**0.5), rel=2e-6)
    assert result.bound <= -(2**0.5) + 1e-12
    assert max(map(squared_norm, oracle.points)) <= 1
    assert result.estimated == (result.certificate is None) == ("no jac" in form)


def test_a_violated_constraint_is_told_with_its_value_and_slope():
    class Recording(scp.Optimizer):
        def tell(self, x, answer):
            answers.append(answer)
            super().tell(x, answer)

    answers = []
    scp.drivers.solve(Recording, total, [3, 4], constraints=UNIT_DISC["lower limit"], max_calls=1)
    [[outputs]] = answers
    told = outputs["constraints[0]"]
    assert (told.value.tolist(), told.subgradient.tolist()) == ([-25], [[-6, -8]])
    assert isinstance(outputs["objective"], scp.Failure)


def test_a_kinked_constraint_without_a_jac():
    diamond = NonlinearConstraint(lambda x: abs(x).sum(), -np.inf, 1)
    costs = np.array([1, -3, 2, 0.5])
    result = scp.minimize(lambda x: (costs @ x, costs), np.full(4, 2), constraints=diamond, max_calls=500)
    assert result.success and result.fun == pytest.approx(-3, rel=2e-6)


def test_linear_and_nonlinear_constraints_together():
    constraints = (LinearConstraint([1, 0, 0], 0.6, 0.6), UNIT_DISC["upper limit"])
    result = scp.maximize(total, np.zeros(3), constraints=constraints)
    assert result.success and result.fun == pytest.approx(0.6 + 0.8 * 2**0.5, rel=1e-6)
    assert result.certificate.check() >= result.fun


def test_constraints_that_exclude_each_other():
    far_disc = NonlinearConstraint(lambda x: squared_norm(x - 3), -np.inf, 1, jac=lambda x: 2 * (x - 3))
    oracle = Counted(total)
    result = scp.minimize(oracle, [0, 0], constraints=[UNIT_DISC["dict"], far_disc])
    assert result.status == "infeasible" and result.x is None and not oracle.points


def test_a_constraint_that_is_infinite_on_a_bound():
    logarithms = NonlinearConstraint(lambda x: np.log(x).sum(), 0, np.inf, jac=lambda x: 1 / x)
    with np.errstate(divide="ignore"):
        result = scp.minimize(total, [0, 0], bounds=[(0, 10)] * 2, constraints=logarithms)
    assert result.success and result.fun == pytest.approx(2, rel=1e-6)


def test_constraints_keep_their_digits():
    result = scp.minimize(total, [3, 4], constraints=UNIT_DISC["upper limit"], digits=40, rtol=1e-25)
    with mpmath.workdps(40):
        assert result.success and abs(result.fun + mpmath.sqrt(2)) < 2e-25


@pytest.mark.parametrize("jac", [None, lambda x: [[1, 1, 1], [0.1, -0.3, 0]]])
def test_a_linear_equality_in_a_dict(jac):
    equality = {"type": "eq", "fun": lambda x: [x.sum() - 7, 0.1 * x[0] - 0.3 * x[1]], "jac": jac}
    result = scp.minimize(lambda x: (x @ x, 2 * x), [0, 0, 0], constraints=equality)
    # On the line (3t, t, 7 - 4t) the least squared norm is at t = 14/13.
    assert result.success and result.fun == pytest.approx(245 / 13, rel=1e-6)


@pytest.mark.parametrize(
    ("constraint", "cause"),
    [
        (NonlinearConstraint(squared_norm, 1, 1), "nonlinear equality"),
        (NonlinearConstraint(squared_norm, 1, 2), "both a lower and an upper limit"),
        (NonlinearConstraint(lambda x: x**2, [-np.inf, 1], 1), "row 1 of constraints"),
        (NonlinearConstraint(squared_norm, np.nan, 1), "no value meets"),
        (NonlinearConstraint(squared_norm, -np.inf, [1, 2]), "returned 1 values, but has 2 limits"),
        (NonlinearConstraint(squared_norm, -np.inf, 1, jac=lambda x: [1, 2, 3]), "jac .* has shape"),
        ({"type": "eq", "fun": lambda x: x @ x - 1}, "nonlinear equality"),
        ({"type": "eq", "fun": lambda x: x[0] * x[1] + x[0]}, "nonlinear equality"),
        ({"type": "eq", "fun": lambda x: abs(x[0] - 5000) - 1}, "nonlinear equality"),
        ({"type": "less", "fun": squared_norm}, "'ineq' or 'eq'"),
        ({"type": "ineq"}, "callable 'fun'"),
        ({"type": "ineq", "fun": lambda x: None}, "real numbers"),
    ],
)
def test_refusals_name_the_cause(constraint, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        scp.minimize(total, [3, 4], constraints=[constraint])


def test_a_long_way_along_a_linear_constraint_without_a_jac():
    def distance(x):
        return 1 + abs(x - [1e6, 0]).sum() - 1e5, np.sign(x - [1e6, 0])

    above = {"type": "ineq", "fun": lambda x: x[1] - 0.1 * x[0]}
    result = scp.minimize(distance, [1, 0], constraints=above, max_calls=500)
    assert result.bound <= 1 <= result.fun + 1e-9 < 1.001


def test_a_constraint_without_a_jac_that_is_printed():
    disc = NonlinearConstraint(lambda x: float(f"{x @ x:.6g}"), -np.inf, 1)
    result = scp.minimize(total, [3, 4], constraints=disc)
    assert result.status in ("optimal", "precision_limit") and result.nfev < 200
    assert result.bound <= -(2**0.5) and result.fun < -(2**0.5) + 1e-3


@pytest.mark.slow
def test_a_constraint_without_a_jac_keeps_its_digits():
    result = scp.minimize(total, [3, 4], constraints=UNIT_DISC["dict, no jac"], digits=60)
    with mpmath.workdps(60):
        assert result.success and abs(result.fun + mpmath.sqrt(2)) < 2e-22


@pytest.mark.parametrize("record", [False, True])
@pytest.mark.parametrize("constraint", [UNIT_DISC["dict"], LinearConstraint([1, 1], -(2**0.5))])
def test_any_argument_may_be_an_iterator(constraint, record, tmp_path):
    options = {"record": tmp_path / "run.scp", "resume": True} if record else {}
    for _ in range(1 + record):
        bounds, constraints = (iter([-9, 9]) for _ in range(2)), (each for each in [constraint])
        result = scp.minimize(total, iter([3, 4]), bounds=bounds, constraints=constraints, **options)
        assert result.success and result.fun == pytest.approx(-(2**0.5))


@pytest.mark.parametrize("has_jac", [True, False])
def test_a_violation_too_large_to_compute_with(has_jac):
    jac = {"jac": lambda x: [2 * x[0] * np.exp(x[0] ** 2), -1]} if has_jac else {}
    above = NonlinearConstraint(lambda x: np.exp(x[0] ** 2) - x[1], -np.inf, 0, **jac)
    with np.errstate(over="ignore"):
        result = scp.minimize(lambda x: (x[1], [0, 1]), [23, 0], constraints=above)
    assert result.success and result.fun == pytest.approx(1, rel=2e-6)


def at_least_zero(*functions):
    return [{"type": "ineq", "fun": function} for function in functions]


ON_A_LINE = {
    "equal limits": NonlinearConstraint(lambda x: x[0] - x[1], 1, 1),
    "two limits": NonlinearConstraint(lambda x: x[0] - x[1], 1, 3),
    "beside a curved row": NonlinearConstraint(
        lambda x: [x @ x, x[0] - x[1]], [-np.inf, 1], [9, 1], jac=lambda x: [2 * x, [1, -1]]
    ),
    "two inequalities": at_least_zero(lambda x: x[0] - x[1] - 1, lambda x: 1 - x[0] + x[1]),
    "scaled": at_least_zero(lambda x: 0.1 * x[0] - 0.1 * x[1] - 0.1, lambda x: 3 * (1 - x[0] + x[1])),
    "rows of one function": at_least_zero(lambda x: [x[0] - x[1] - 1, 9 - x @ x, 1 - x[0] + x[1]]),
    "one side as a matrix": [LinearConstraint([1, -1], 1), *at_least_zero(lambda x: 1 - x[0] + x[1])],
    "two inequalities with a jac": NonlinearConstraint(
        lambda x: [0.1 * (x[0] - x[1]), 3 * (x[1] - x[0])],
        [0.1, -3],
        np.inf,
        jac=lambda x: [[0.1, -0.1], [-3, 3]],
    ),
    "a ring of three": at_least_zero(lambda x: x[0] - 0.5, lambda x: 1 - x[0] + x[1], lambda x: -0.5 - x[1]),
}


@pytest.mark.parametrize("form", ON_A_LINE)
def test_linear_equalities_given_as_functions(form):
    result = scp.minimize(lambda x: (x @ x, 2 * x), [3, 4], constraints=ON_A_LINE[form])
    assert result.success and result.fun == pytest.approx(0.5, rel=2e-6)


@pytest.mark.parametrize(
    "bounds", [[(np.array([1]), None), ([2], np.array([[5]]))], np.array([[[1], [9]], [[2], [5]]])]
)
def test_limits_that_are_arrays_of_one_entry(bounds):
    assert scp.minimize(total, [3, 4], bounds=bounds).fun == pytest.approx(3)


@pytest.mark.parametrize(("offset", "jac_type"), [(0, np.float32), (0, float), (100, np.float32)])
def test_a_constraint_in_float32_leaves_the_bound_true(offset, jac_type):
    slope, centre, radius = np.array([0.3, -0.7]), np.float32([1.7, -2.3]), 2.1
    disc = NonlinearConstraint(
        lambda x: squared_norm(np.float32(x) - centre) + np.float32(offset),
        -np.inf,
        radius**2 + offset,
        jac=lambda x: 2 * (x.astype(jac_type) - centre),
    )
    result = scp.minimize(lambda x: (slope @ x, slope), [0, 0], constraints=disc, max_calls=60)
    optimum = slope @ centre - radius * np.linalg.norm(slope)
    assert optimum - 1e-4 < result.bound < optimum - 1e-8
    assert result.success or offset


@pytest.mark.parametrize("kinds", [[("eq", 1)], [("ineq", 1), ("ineq", -1)]])
def test_an_equality_in_float32_is_linear(kinds):
    weights = np.float32([0.1, 0.7, 1.3])
    rows = [
        {
            "type": kind,
            "fun": lambda x, sign: sign * (weights @ np.float32(x) - np.float32(1.1)),
            "args": [sign],
        }
        for kind, sign in kinds
    ]
    result = scp.minimize(lambda x: (x @ x, 2 * x), np.zeros(3), constraints=rows)
    assert result.success and result.estimated
    assert result.fun == pytest.approx(1.1**2 / 2.19, rel=1e-5)
