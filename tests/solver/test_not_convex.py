"""Claims that are tested before they are made, and the bundle's way on without convexity."""

import mpmath
import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

import scp
from benchmarks.stress.trial import FALSE, trial
from scp.methods.smooth import constants
from tests.solver.oracles import finish, solve

SQUARE = [(-2, 2)] * 2


@pytest.fixture
def cuts_lead(monkeypatch):
    monkeypatch.setattr(constants, "MOST_VARIABLES", 0)


def valley(x):
    return rosen(x), rosen_der(x)


def crescent(x):
    """Lukšan and Vlček's. The least value is 0, at the origin."""
    bend, slope = x[0] ** 2 + (x[1] - 1) ** 2 - 1, 2 * (x - [0, 1])
    return abs(bend) + x[1], (slope if bend > 0 else -slope) + np.array([0, 1])


def logarithm_of_largest(x):
    """Haarala's active faces: every piece is concave. The least value is 0, at the origin."""
    rows = np.vstack([np.eye(len(x)), np.ones(len(x))])
    row = rows[abs(rows @ x).argmax()]
    return np.log1p(abs(row @ x)), np.sign(row @ x) * row / (1 + abs(row @ x))


@pytest.mark.parametrize("options", [{}, {"memory": 0}])
def test_rosenbrock_is_never_optimal_away_from_its_minimum(options):
    for x0 in [[-1.2, 1], *np.random.default_rng(1).uniform(-2, 2, (20, 2))]:
        result = solve(valley, x0, bounds=SQUARE, **options)
        assert result.status == "not_convex" or result.fun < 1e-3, x0


def test_the_published_method_ends_though_its_last_check_fails():
    def bowl(x):
        return 1 + abs(x - 0.3) @ [1, 3, 9], np.sign(x - 0.3) * [1, 3, 9]

    checks = 0
    for x0 in np.random.default_rng(0).uniform(-2, 2, (8, 3)):
        optimizer = scp.Optimizer(x0, bounds=[(-2, 2)] * 3, memory=0)
        while optimizer.result().gap > 1e-9:
            optimizer.tell(x := optimizer.ask(), bowl(x))
        if not optimizer.done:
            checks += 1
            optimizer.tell(optimizer.ask(), scp.Failure("crash"))
        assert optimizer.result().status == "optimal" and optimizer.result().bound <= 1
    assert checks


def test_the_message_gives_the_call_that_goes_on():
    optimizer = scp.Optimizer([-1.2, 1], bounds=SQUARE)
    stopped = finish(optimizer, valley)
    assert stopped.status == "not_convex" and "set(convex=False)" in stopped.message
    optimizer.set(convex=False)
    assert optimizer.nfev == stopped.nfev
    result = finish(optimizer, valley)
    assert (result.status, result.success) == ("local_optimum", True) and result.fun < 1e-8
    assert (result.bound, result.certificate) == (-np.inf, None)


def test_a_limit_that_is_not_convex_is_named():
    def ring(x):
        return {"cost": (x @ x + x[0], 2 * x + [1, 0]), "clearance": (x @ x, 2 * x)}

    result = solve(ring, [2, 1], bounds=SQUARE, objective="cost", limits={"clearance": (1, None)})
    assert result.status == "not_convex" and "'clearance' needs it to be concave" in result.message


def test_a_flat_limit_proves_nothing():
    def indicator(x):
        return {"cost": (x.sum(), np.ones(3)), "outside": (float(x @ x > 4), np.zeros(3))}

    result = solve(
        indicator, [5, 5, 5], bounds=[(1.5, 9)] * 3, objective="cost", limits={"outside": (None, 0)}
    )
    assert result.status == "precision_limit" and "'outside' looks flat" in result.message


@pytest.mark.parametrize("memory", ["auto", 0])
@pytest.mark.parametrize(("edge", "penalty"), [(2, 1e10), (-20, 1e10), (2, 123456.789)])
def test_a_penalty_with_no_slope_is_no_optimum(edge, penalty, memory):
    def crashing(x):
        return (penalty, np.zeros(2)) if x[0] > edge else (5 + x @ x, 2 * x)

    result = solve(crashing, [8, 0], bounds=[(-10, 10)] * 2, memory=memory)
    assert not result.success and "scp.Failure" in result.message and result.bound <= 5


@pytest.mark.parametrize("told", [[], [[8, 0], [500, 300], [-900, 0]]])
def test_a_penalty_is_no_optimum_where_the_first_slope_lies_above_it(told):
    def crashing(x):
        return (1e6, np.zeros(2)) if x[0] > -20 else (100 * (x[0] + 10) ** 2, [200 * (x[0] + 10), 0])

    optimizer = scp.Optimizer([8, 0], bounds=[(-2000, 1000), (-1000, 1000)])
    for x in told:
        optimizer.ask()
        optimizer.tell(x, crashing(np.array(x)))
    assert not finish(optimizer, crashing).success


@pytest.mark.parametrize("digits", [None, 30])
@pytest.mark.parametrize("power", [1, 2])
def test_a_start_at_a_minimum_that_looks_like_a_penalty_is_optimal(power, digits):
    def bowl(x):
        return 10000 + (abs(x) ** power).sum(), power * abs(x) ** (power - 1) * np.sign(x)

    result = solve(bowl, [0, 0], bounds=[(-3, 5)] * 2, digits=digits)
    assert (result.status, result.fun, result.nfev) == ("optimal", 10000, 3)


def test_one_stray_value_is_not_both_the_optimum_and_its_noise():
    # A far throw makes the values' range huge, so the stray's jump passes for noise.
    outcomes = {trial(seed, "stray", "slopes").outcome for seed in range(200580, 200600)}
    assert outcomes <= {"optimal", "not_convex", "precision_limit"}


def test_a_stray_value_that_closes_the_gap_by_itself_is_no_optimum():
    assert trial(746332, "stray", "slopes").outcome in ("not_convex", "precision_limit")


@pytest.mark.parametrize("seed", [745269, 745989, 751551])
def test_a_penalty_at_the_start_does_not_loosen_the_tolerance(seed):
    assert trial(seed, "penalty", "values").outcome not in (*FALSE, "false estimate")


@pytest.mark.parametrize("seed", [700234, 700240, 700348, 700545, 700674, 700788])
def test_a_check_that_a_curved_separator_refuses_is_tried_again(seed):
    # A far cut holds the model up at the edge of a ball, though the value still falls along that edge.
    assert trial(seed, "not convex", "slopes").outcome not in FALSE


def test_answers_that_nobody_asked_for_need_no_check():
    optimizer = scp.Optimizer([0], bounds=[(-4, 4)])
    for x in (3, -2, 0):
        optimizer.tell([x], (1 + abs(x), [1 if x >= 0 else -1]))
    assert optimizer.result().status == "optimal"


@pytest.mark.parametrize(
    ("oracle", "x0"), [(crescent, [-1.5, 2]), (logarithm_of_largest, [1, 2, 3]), (valley, [-1.2, 1])]
)
def test_the_cuts_find_a_local_optimum(oracle, x0, cuts_lead):
    result = solve(oracle, x0, convex=False, max_calls=400)
    assert result.status == "local_optimum" and result.fun < 1e-8
    assert 0 <= result.stationarity < 1e-8 and 0 < result.distance < 0.1


def test_a_local_optimum_to_twenty_digits():
    with mpmath.workdps(30):
        result = solve(crescent, [-1.5, 2], convex=False, digits=30, max_calls=400)
    assert result.status == "local_optimum" and result.fun < 1e-20


def test_a_wrong_slope_is_found_out_without_convexity(cuts_lead):
    result = solve(lambda x: (rosen(x), -rosen_der(x)), [-1.2, 1], convex=False, max_calls=100)
    assert result.status == "not_convex" and "slopes do not fit the values" in result.message


def test_an_endless_fall_without_convexity(cuts_lead):
    assert solve(lambda x: (x.sum(), np.ones(2)), [0, 0], convex=False, max_calls=200).status == "unbounded"
