"""Dict answers in the drivers, and constraint functions as further outputs."""

import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import mpmath
import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, minimize

import scp
from tests.drivers.functions import Counted
from tests.drivers.test_undefined import Foreign

ROOT_2 = 2**0.5
DISC = NonlinearConstraint(lambda x: x @ x, -np.inf, 1, jac=lambda x: 2 * x)
DISC_WITHOUT_JAC = NonlinearConstraint(lambda x: x @ x, -np.inf, 1)
DISCS = [pytest.param(DISC, id="jac"), pytest.param(DISC_WITHOUT_JAC, id="no jac", marks=pytest.mark.lengthy)]
IN_DISC = {"objective": "total", "limits": {"size": (None, 1)}}


def total(x):
    return x.sum(), np.ones(len(x), dtype=int)


def named(x):
    return {"total": total(x), "size": (x @ x, 2 * x)}


@pytest.mark.parametrize(("solve", "sign"), [(scp.minimize, -1), (scp.maximize, 1)])
def test_named_outputs(solve, sign):
    result = solve(named, [3, 4], **IN_DISC)
    assert result.success and result.fun == pytest.approx(sign * ROOT_2, rel=1e-8)
    # The optimum within the limit s is ±√(2s).
    assert result.prices["size"] == pytest.approx(sign / ROOT_2, rel=1e-3)


@pytest.mark.parametrize(
    "spoilt",
    [
        {"total": (np.nan, [1, 1])},
        {"total": (-np.inf, [1, 1])},
        {"size": (np.inf, [0, 0])},
        {"size": (0.0, [np.nan, 0])},
        {"size": (Foreign(np.nan), Foreign([0, 0]))},
    ],
)
def test_an_output_that_is_not_finite_is_a_failure(spoilt):
    result = scp.minimize(lambda x: named(x) | ({} if x.any() else spoilt), [0, 0], **IN_DISC)
    assert result.success and result.fun == pytest.approx(-ROOT_2, rel=1e-8)


def test_the_failure_names_the_output():
    result = scp.minimize(lambda x: named(x) | {"size": (np.nan, x)}, [0, 0], **IN_DISC)
    assert result.status == "oracle_failed" and "size is nan" in result.message


def test_an_output_without_a_limit_may_be_nan():
    result = scp.minimize(lambda x: named(x) | {"ratio": np.nan}, [0, 0], **IN_DISC)
    assert result.success


def test_outputs_in_another_librarys_arrays():
    def oracle(x):
        return {name: tuple(map(Foreign, pair)) for name, pair in named(x).items()}

    result = scp.minimize(oracle, [3, 4], **IN_DISC)
    assert result.success and result.bound <= -ROOT_2 < result.bound + 1e-4


def test_constraints_have_outputs_and_prices():
    result = scp.minimize(total, [3, 4], constraints=[DISC])
    assert (
        result.outputs["constraints[0]"] == pytest.approx([1]) and result.outputs["objective"] == result.fun
    )
    assert result.prices["constraints[0]"] == pytest.approx([-1 / ROOT_2], rel=1e-3)
    assert result.certificate.check() <= -ROOT_2


def separating(x):
    return scp.Separator([-1, 0], -0.6 - x[0]) if x[0] < -0.6 else total(x)


#: Within the disc, each has its least value at (-0.6, -0.8).
ORACLES = {
    "separators": (separating, {}),
    "central separators": (lambda x: scp.Separator([-1, 0]) if x[0] < -0.6 else total(x), {}),
    "failures": (lambda x: separating(x) if x.any() else scp.Failure("no mesh"), {}),
    "a sum": (lambda x: scp.Sum([x.sum(), 9 * max(-0.6 - x[0], 0)], [[1, 1], [-9 * (x[0] < -0.6), 0]]), {}),
    "a list": (lambda x: [total(x), scp.Value(*total(x)), scp.Separator([-1, 0], -0.6 - x[0])], {}),
    "its own outputs": (
        lambda x: {"cost": total(x), "left": (x[0], [1, 0]), "other": x[1]},
        {"objective": "cost", "limits": {"left": (-0.6, None)}},
    ),
    "its own outputs, or a separator": (
        lambda x: separating(x) if x[0] < -0.6 else {"cost": total(x)},
        {"objective": "cost"},
    ),
}


@pytest.mark.parametrize("disc", DISCS)
@pytest.mark.parametrize("x0", [[0, 0], pytest.param([3, 4], marks=pytest.mark.lengthy)], ids=str)
@pytest.mark.parametrize("kind", ORACLES)
def test_every_kind_of_answer_beside_a_constraint(kind, x0, disc):
    oracle, options = Counted(ORACLES[kind][0]), ORACLES[kind][1]
    result = scp.minimize(oracle, x0, constraints=disc, max_calls=500, **options)
    assert result.success and result.fun == pytest.approx(-1.4, rel=1e-5)
    assert max(x @ x for x in oracle.points) <= 1


@pytest.mark.parametrize(
    ("oracle", "options", "cause"),
    [
        (named, {}, "objective="),
        (named, {"limits": {"size": (None, 1)}}, "needs objective"),
        (total, {"objective": "total"}, "total"),
        (lambda x: {"a": total(x), "constraints[0]": 1}, {"objective": "a"}, "name of a constraint"),
    ],
)
def test_names_that_do_not_fit_are_refused(oracle, options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        scp.minimize(oracle, [0, 0], constraints=DISC, **options)


@pytest.mark.parametrize("digits", [None, 20])
def test_a_jac_with_no_value_at_a_feasible_point(digits):
    def norm(x):
        return (x @ x) ** 0.5

    ball = NonlinearConstraint(norm, -np.inf, 1, jac=lambda x: x / norm(x))
    with np.errstate(invalid="ignore"):
        result = scp.minimize(total, [0, 0], constraints=ball, digits=digits, max_calls=1)
    assert result.fun == 0


def test_a_constraint_may_have_no_rows():
    result = scp.minimize(total, [3, 4], constraints=[{"type": "ineq", "fun": lambda x: []}, DISC])
    assert result.success and result.certificate is not None


def test_a_row_without_a_limit_may_be_nan():
    rows = NonlinearConstraint(
        lambda x: [np.nan, x @ x], -np.inf, [np.inf, 1], jac=lambda x: [x * np.nan, 2 * x]
    )
    assert scp.minimize(total, [3, 4], constraints=rows).fun == pytest.approx(-ROOT_2)


@pytest.mark.parametrize(("x0", "jac"), [([0, 0], "2-point"), ([3, 4], DISC.jac)])
def test_no_point_is_spent_on_probes_where_there_is_clearly_room(x0, jac):
    fun = Counted(DISC.fun)
    result = scp.minimize(total, x0, constraints=NonlinearConstraint(fun, -np.inf, 1, jac=jac))
    assert len({x.tobytes() for x in fun.points}) <= result.nfev


@pytest.mark.parametrize("disc", DISCS)
def test_a_run_with_constraints_is_recorded_and_resumed(disc, tmp_path):
    def run(**options):
        return scp.minimize(total, [3, 4], constraints=disc, **options)

    assert run(record=tmp_path / "run", max_calls=5).nfev == 5
    resumed, whole = run(record=tmp_path / "run", resume=True), run()
    assert resumed.success and resumed.fun == pytest.approx(-ROOT_2, rel=1e-5)
    assert scp.resume(tmp_path / "run").result().estimated == whole.estimated == (disc is DISC_WITHOUT_JAC)


@pytest.mark.lengthy
def test_the_limit_of_an_amended_run_decides_where_the_oracle_is_called(tmp_path):
    scp.minimize(total, [3, 4], constraints=DISC, record=tmp_path / "run")
    scp.resume(tmp_path / "run").set(limits={"constraints[0]": (None, 8)})
    with pytest.warns(UserWarning, match="amended"):
        result = scp.minimize(total, [3, 4], constraints=DISC, record=tmp_path / "run", resume=True)
    assert result.success and result.fun == pytest.approx(-4)


@pytest.mark.lengthy
def test_a_recorded_run_with_constraints_keeps_its_digits(tmp_path):
    def height(x):
        return x[0], [1]

    with mpmath.workdps(30):
        third = mpmath.mpf(1) / 3
        above = NonlinearConstraint(lambda x: x[0], third, np.inf, jac=lambda x: [1])
        for budget in 1, 100:
            options = {"digits": 30, "record": tmp_path / "run", "resume": True, "max_calls": budget}
            result = scp.minimize(height, [3], constraints=above, **options)
        assert result.success and 0 <= result.fun - third < 1e-22


@pytest.mark.lengthy
@pytest.mark.parametrize(("name", "calls"), [("slopes.scp", 8), ("values.scp", 14)])
def test_runs_that_release_0_2_recorded_with_constraints_go_on(name, calls, tmp_path):
    with zipfile.ZipFile(Path(__file__).with_name("constraints-0.2.0.scp.zip")) as archive:
        path = archive.extract(name, tmp_path)
    before, has_slopes = scp.resume(path).result(), name == "slopes.scp"

    def run(budget):
        oracle, disc = (total, DISC) if has_slopes else (np.sum, DISC_WITHOUT_JAC)
        options = {"record": path, "resume": True, "max_calls": budget, "values_only": not has_slopes}
        return scp.minimize(oracle, [3, 4], constraints=disc, **options)

    assert (before.nfev, run(calls).fun) == (calls, before.fun)
    result = run(400)
    assert result.success and result.fun == pytest.approx(-ROOT_2, rel=1e-5)


def test_constraints_on_an_executor():
    with ThreadPoolExecutor(3) as pool:
        result = scp.minimize(total, [3, 4], constraints=DISC, executor=pool, asynchronous=True)
    assert result.success and result.fun == pytest.approx(-ROOT_2)


@pytest.mark.parametrize("has_jac", [True, False])
def test_hock_and_schittkowskis_problem_71_is_not_convex(has_jac):
    """The example of SciPy's and Ipopt's users, with its published optimum."""

    def slope(x):
        return np.array([x[3] * (x[0] + x[:3].sum()), x[0] * x[3], x[0] * x[3] + 1, x[0] * x[:3].sum()])

    constraints = [
        {"type": "ineq", "fun": lambda x: x.prod() - 25, "jac": has_jac and (lambda x: x.prod() / x)},
        {"type": "eq", "fun": lambda x: x @ x - 40, "jac": has_jac and (lambda x: 2 * x)},
    ]
    fun = Counted(lambda x: x[0] * x[3] * x[:3].sum() + x[2])
    result = minimize(
        fun, [1, 5, 5, 1], jac=has_jac and slope, bounds=[(1, 5)] * 4, constraints=constraints,
        method=scp.scipy_method, options={"convex": False},
    )  # fmt: skip
    assert (result.success, result.status, result.reason) == (True, 0, "local_optimum")
    assert result.fun == pytest.approx(17.0140173, rel=1e-5) and result.violation < 1e-4
    assert result.nfev == len(fun.points) and min(x.prod() for x in fun.points) >= 25


def test_two_limits_on_a_curved_function_without_convexity():
    ring = NonlinearConstraint(DISC.fun, 1, 4, jac=DISC.jac)
    result = scp.minimize(
        lambda x: ((x - 0.1) @ (x - 0.1), 2 * (x - 0.1)), [3, 1], constraints=ring, convex=False
    )
    assert result.status == "local_optimum" and result.x == pytest.approx([0.5**0.5] * 2, abs=1e-3)
