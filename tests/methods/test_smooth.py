"""Runs that the smooth models lead. The optima are planted, or known in closed form."""

import pickle

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, rosen, rosen_der

import scp
from benchmarks.designs import FAMILIES, SMOOTH, design
from benchmarks.problems import generate
from scp.methods.smooth import constants

TARGET = np.array([1.3, -0.7, 2.1])


def bowl(x):
    return 5 + (x - TARGET) @ (x - TARGET)


def simulator(problem, kind, scales=(1, 1)):
    def simulate(x):
        values, slopes = problem.outputs(x)
        factors = np.r_[scales[0], np.full(len(values) - 1, scales[1])]
        values, slopes = values * factors, slopes * factors[:, None]
        if kind == "printed":
            values = np.array([float(f"{value:.6g}") for value in values])
        cost = (values[0], slopes[0]) if kind in ("slopes", "mixed", "hidden with slopes") else values[0]
        if kind.startswith("hidden") and problem.violation(x) > 0:
            cost = scp.Failure("not computed")
        return {"cost": cost, "loads": (values[1:], slopes[1:]) if "slopes" in kind else values[1:]}

    return simulate


def optimizer_for(problem, kind, scales=(1, 1), **options):
    limits = {"loads": (None, problem.limits * scales[1])}
    options = {"rtol": 1e-6 if "slopes" in kind else 1e-4, "max_calls": 1500} | options
    return scp.Optimizer(
        problem.x0,
        bounds=problem.bounds,
        objective="cost",
        limits=limits,
        values_only="slopes" not in kind,
        **options,
    )


def finish(optimizer, simulate, calls=None):
    points = []
    while not optimizer.done and len(points) != calls:
        points.append(x := optimizer.ask())
        optimizer.tell(x, simulate(x))
    return np.array(points)


def assert_optimal(result, problem, scale=1):
    assert result.status == "optimal", result.message
    assert result.bound / scale <= problem.optimum <= result.fun / scale * (1 + 1e-5)
    assert result.violation == 0 and problem.violation(result.x) <= 1e-5


@pytest.mark.parametrize(
    ("family", "kind", "most"),
    [
        ("beam", "slopes", 25),
        ("posynomials", "values", 80),
        ("peaks", "printed", 90),
        ("risks", "mixed", 70),
        ("ellipsoids", "hidden", 80),
        ("beam", "hidden with slopes", 35),
    ],
)
def test_every_kind_of_answer_at_any_scale(family, kind, most):
    problem, scales = design(family, 4, 3, seed=3), (1, 1) if "hidden" in kind else (8e-12, 2e8)
    optimizer = optimizer_for(problem, kind, scales)
    points = finish(optimizer, simulator(problem, kind, scales))
    assert_optimal(result := optimizer.result(), problem, scales[0])
    assert len(points) <= most
    assert (problem.lower <= points).all() and (points <= problem.upper).all()
    prices = result.prices["loads"] * scales[1] / scales[0]
    assert prices == pytest.approx(-problem.multipliers, abs=0.1 * problem.multipliers.max())


def test_a_thousand_entries():
    problem = design("posynomials", 3, 1000, seed=3)
    optimizer = optimizer_for(problem, "values")
    assert len(finish(optimizer, simulator(problem, "values"))) < 70
    assert_optimal(optimizer.result(), problem)


def test_the_tutorials_house_takes_few_calls():
    area, resistance, price = np.array([[140, 90], [0.6, 0.4], [0.14, 0.05]])

    def cost(x):
        return float(area @ (9 / (resistance + x / 4) + price * x))

    result = scp.minimize(lambda x: round(cost(x), 2), [5, 5], bounds=[(0, 50)] * 2, values_only=True)
    optimum = cost(4 * (np.sqrt(9 / 4 / price) - resistance))
    assert result.status == "optimal" and result.nfev < 50
    assert result.bound <= optimum < cost(result.x) < optimum + 0.1


def test_no_point_breaks_a_linear_row():
    rows = LinearConstraint([[1, 1, 1], [1, -2, 0]], [-np.inf, -1], [0, 9], keep_feasible=True)
    optimizer = scp.Optimizer(np.zeros(3), constraints=rows, values_only=True)
    points = finish(optimizer, bowl)
    assert optimizer.result().fun == pytest.approx(5 + TARGET.sum() ** 2 / 3, rel=1e-6) and len(points) < 45
    assert points.sum(axis=1).max() <= 1e-14 and (points @ [1, -2, 0]).min() >= -1 - 1e-14


def test_variables_of_unlike_sizes_without_bounds():
    sizes = np.array([1e-6, 1, 1e6])
    result = scp.minimize(lambda x: bowl(x / sizes), 4 * sizes, values_only=True)
    assert result.status == "optimal" and result.bound <= 5 and result.nfev < 45


def test_a_pickle_goes_on_alike_at_every_stage():
    problem = design("risks", 2, 2, seed=3)
    optimizer, simulate = optimizer_for(problem, "values"), simulator(problem, "values")
    expected = finish(optimizer_for(problem, "values"), simulate)
    for point in expected:
        optimizer = pickle.loads(pickle.dumps(optimizer))
        assert (finish(optimizer, simulate, calls=1) == point).all()
    assert optimizer.done


@pytest.mark.parametrize("workers", [3, 12])
def test_workers_that_answer_in_any_order_get_new_points_and_save_time(workers):
    problem, random = design("ellipsoids", 3, 2, seed=3), np.random.default_rng(0)
    optimizer, simulate, busy, seen = (
        optimizer_for(problem, "values"),
        simulator(problem, "values"),
        [],
        set(),
    )
    while not optimizer.done:
        busy += optimizer.ask(workers - len(busy), pending=busy)
        x = busy.pop(random.integers(len(busy)))
        optimizer.tell(x, simulate(x))
        seen.add(x.tobytes())
    assert_optimal(optimizer.result(), problem)
    assert len(seen) == optimizer.nfev < 24 * workers


def test_a_changed_limit_is_met_from_the_answers_so_far():
    def simulate(x):
        return {"cost": bowl(x), "size": x @ x}

    optimizer = scp.Optimizer(np.zeros(3), objective="cost", limits={"size": (None, 4)}, values_only=True)
    first = len(finish(optimizer, simulate))
    optimizer.set(limits={"size": (None, 1)})
    assert len(finish(optimizer, simulate)) < first
    assert optimizer.result().status == "optimal"
    assert optimizer.result().fun == pytest.approx(5 + (np.linalg.norm(TARGET) - 1) ** 2, rel=1e-6)


@pytest.mark.parametrize("failing", [{1, 2}, {3, 8, 13, 18, 23}])
def test_a_few_failures_cost_few_calls(failing):
    optimizer = scp.Optimizer(np.zeros(3), bounds=[(-9, 9)] * 3, values_only=True)
    finish(optimizer, lambda x: scp.Failure("no licence") if optimizer.nfev + 1 in failing else bowl(x))
    assert optimizer.result().status == "optimal" and optimizer.result().bound <= 5 and optimizer.nfev < 55


def test_jitter_is_measured_and_allowed_for():
    random = np.random.default_rng(0)
    result = scp.minimize(
        lambda x: bowl(x) + 1e-4 * random.uniform(-1, 1), np.zeros(3), values_only=True, convex=False
    )
    assert result.status == "local_optimum" and result.nfev < 100
    assert bowl(result.x) < 5.001 and 3e-5 < result.noise < 1e-3


def test_kinks_are_handed_over_early(monkeypatch):
    def calls():
        result = scp.minimize(lambda x: 5 + abs(x - TARGET).sum(), np.zeros(3), values_only=True, rtol=1e-4)
        assert result.status == "optimal" and result.bound <= 5 <= result.fun
        return result.nfev

    with_models = calls()
    monkeypatch.setattr(constants, "MOST_VARIABLES", 0)
    assert with_models < calls() + 45


def test_a_concave_limit_is_found_out_by_a_chord():
    result = scp.minimize(
        lambda x: {"cost": x @ [1, 2], "room": x @ x},
        [2, 2],
        bounds=[(0, 3)] * 2,
        objective="cost",
        limits={"room": (1, None)},
        values_only=True,
    )
    assert result.status == "not_convex" and "'room' lies" in result.message


def on_circle(x):
    return {"cost": (x.sum(), np.ones(2)), "size": (x @ x, 2 * x)}


def local_run(simulate, x0, slopes, **options):
    def values(x):
        answer = simulate(x)
        return {name: part[0] for name, part in answer.items()} if isinstance(answer, dict) else answer[0]

    return scp.minimize(simulate if slopes else values, x0, values_only=not slopes, convex=False, **options)


@pytest.mark.parametrize("slopes", [True, False], ids=["slopes", "values"])
class TestWithoutConvexity:
    def test_rosenbrocks_valley(self, slopes):
        result = local_run(lambda x: (rosen(x), rosen_der(x)), [-1.2, 1], slopes)
        assert result.status == "local_optimum" and result.nfev < (70 if slopes else 170)
        assert result.x == pytest.approx([1, 1], abs=1e-3) and result.bound == -np.inf
        assert result.fun <= result.stationarity < 1e-6 and 0 < result.distance < 0.1

    @pytest.mark.parametrize("x0", [[1, 1e-7, 2], [1e-13, -1e-13, 1e-13]])
    def test_a_start_that_is_0_but_for_rounding_is_no_size(self, slopes, x0):
        result = local_run(lambda x: (bowl(x), 2 * (x - TARGET)), x0, slopes)
        assert result.fun == pytest.approx(5, rel=1e-6) and result.nfev < (20 if slopes else 60)

    def test_a_start_at_a_saddle(self, slopes):
        def saddle(x):
            return 1 + x @ x + 4 * x.prod() + (x @ x) ** 2, 2 * x + 4 * x[::-1] + 4 * (x @ x) * x

        result = local_run(saddle, [0, 0], slopes)
        assert result.status == "local_optimum" and result.fun == pytest.approx(0.75, rel=1e-5)

    @pytest.mark.parametrize(("limits", "x0"), [((2, 2), [3, 1]), ((2, 2), [1, 1]), ((1, 2), [0.1, 0.2])])
    def test_equal_and_two_sided_limits(self, slopes, limits, x0):
        result = local_run(on_circle, x0, slopes, objective="cost", limits={"size": limits})
        assert result.status == "local_optimum" and result.fun == pytest.approx(-2, rel=1e-5)
        assert result.violation < 1e-7 and result.prices["size"] == pytest.approx(-0.5, rel=1e-2)

    def test_an_equality_that_cannot_be_met_is_not_called_infeasible(self, slopes):
        result = local_run(on_circle, [3, 1], slopes, objective="cost", limits={"size": (-1, -1)})
        assert result.status == "precision_limit" and "No feasible point" in result.message
        assert result.violation == pytest.approx(1, abs=1e-2) and result.nfev < 150

    def test_an_endless_fall(self, slopes):
        result = local_run(lambda x: (x[1] ** 2 - x[0] ** 2, 2 * x * [-1, 1]), [1, 1], slopes)
        assert result.status == "unbounded" and result.nfev < 200


@pytest.mark.parametrize("spoil", [np.negative, lambda slope: slope[::-1], lambda slope: slope + 0.5])
def test_a_wrong_slope_is_found_out(spoil):
    result = scp.minimize(lambda x: (bowl(x), spoil(2 * (x - TARGET))), [3, 1, -2], convex=False)
    assert result.status == "not_convex" and "slopes" in result.message and result.nfev < 60


@pytest.mark.lengthy
@pytest.mark.parametrize("kind", ["slopes", "values", "printed"])
def test_every_family_ends_with_a_true_bound(kind):
    calls = []
    for family in FAMILIES:
        problem = design(family, 7, 4, seed=4)
        optimizer = optimizer_for(problem, kind, rtol={"slopes": 1e-6, "values": 1e-4, "printed": 1e-3}[kind])
        calls += [len(finish(optimizer, simulator(problem, kind)))] * (family in SMOOTH)
        assert_optimal(optimizer.result(), problem)
    assert np.median(calls) < (25 if kind == "slopes" else 110)


@pytest.mark.lengthy
@pytest.mark.parametrize("family", ["polyhedral", "lasso", "deviations", "classifier", "enclosing_ball"])
def test_models_that_never_hand_over_claim_nothing_false_at_a_kink(family, monkeypatch):
    monkeypatch.setattr(constants, "BESIDE_DIFFERENCES", constants.PATIENT)
    for seed, rtol in enumerate([1e-2, 1e-3, 1e-4]):
        problem = generate(family, 3, seed)
        options = {"bounds": problem.bounds, "values_only": True, "rtol": rtol}
        result = scp.minimize(lambda x, oracle=problem.oracle: oracle(x)[0], problem.x0, **options)
        assert result.status in ("optimal", "precision_limit") and result.bound <= problem.optimum


@pytest.mark.parametrize("size", [1, 3])
def test_a_large_batch_in_a_corner_has_no_point_twice(size):
    optimizer = scp.Optimizer(np.zeros(size), bounds=[(0, 1)] * size, values_only=True)
    for _ in range(2):
        points = np.array(optimizer.ask(100))
        assert len(np.unique(points, axis=0)) == 100 and points.min() >= 0 and points.max() <= 1
        finish(optimizer, np.sum, calls=size + 1)


@pytest.mark.parametrize("calls", [8, 10, 12])
def test_a_margin_as_wide_as_the_noise_still_closes_the_gap(calls):
    area, resistance, price = np.array([[140, 90], [0.6, 0.4], [0.14, 0.05]])

    def simulate(x):
        return {"heat": round(area @ (9 / (resistance + x / 4)), 2), "cost": round(price * area @ x, 2)}

    options = {"bounds": [(0, 50)] * 2, "values_only": True, "objective": "heat"}
    optimizer = scp.Optimizer([5, 5], limits={"cost": (None, 300)}, **options)
    finish(optimizer, simulate, calls)
    optimizer.set(limits={"cost": (None, 250)})
    finish(optimizer, simulate)
    optimum = 36 * (area @ np.sqrt(price)) ** 2 / (250 + 4 * price * area @ resistance)
    assert optimizer.result().status == "optimal" and optimizer.nfev < 45
    assert optimizer.result().bound <= optimum <= optimizer.result().fun + 0.02


def test_probes_that_follow_a_curved_limit_do_not_hide_a_slope():
    problem = design("risks", 4, 3, seed=7)
    optimizer = optimizer_for(problem, "values")
    finish(optimizer, simulator(problem, "values"))
    assert_optimal(optimizer.result(), problem)
    assert optimizer.result().prices["loads"] == pytest.approx(-problem.multipliers, rel=0.05)
