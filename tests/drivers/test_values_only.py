from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import scp
from tests.drivers.functions import BOX, TARGET, Counted, curved, distance_to_thirds, kinked


def height(x):
    return curved(x)[0]


def assert_solved(result, optimum, tolerance=2e-6):
    assert result.status == "optimal", result.message
    assert abs(result.fun - optimum) <= tolerance * max(1, abs(optimum))


def assert_honest(result, optimum):
    """For functions that differences cannot resolve."""
    assert result.status in ("optimal", "precision_limit"), result.message
    assert result.bound <= optimum + 1e-9 * (1 + abs(optimum))


def test_the_result_says_that_it_is_an_estimate_and_counts_every_call():
    oracle = Counted(height)
    result = scp.minimize(oracle, np.zeros(3), values_only=True)
    assert_solved(result, 1)
    assert result.nfev == len(oracle.points)
    assert result.fun == height(result.x)
    assert result.estimated and result.certificate is None and "estimate" in result.message


KNOWN = {
    "start on the kinks": (lambda x: max(x) + 0.5 * abs(x + 2).sum(), [0, 0, 0], -2),
    "no axis descends at the start": (lambda x: abs(x - 1).max() + 1, [3, 3, 3], 1),
    "smooth, with optimum 0": (lambda x: (x - TARGET) ** 2 @ [1, 10, 100], [0, 0, 0], 0),
    "kinked, with optimum 0": (lambda x: abs(x - TARGET).sum(), [0, 0, 0], 0),
    "terms that cancel": (lambda x: x @ x - 2 * x @ TARGET + TARGET @ TARGET, [0, 0, 0], 0),
    "condition 1e6": (lambda x: 1 + np.diff(x - TARGET, append=0) ** 2 @ [1e6, 1e3, 1], [0, 0, 0], 1),
    "a cone's tip": (lambda x: 1 + np.linalg.norm(x - TARGET), [0, 0, 0], 1),
    "far away": (lambda x: 1e3 + abs(x - [1e6, -3e5]).sum(), [0, 0], 1e3),
    "variables of unlike size": (lambda x: 1 + abs(x * [1e6, 1e-6] - 0.7).sum(), [0, 0], 1),
    "a flat direction": (lambda x: 1 + abs(x[0] - x[1] - 0.3), [0, 0], 1),
    "a flat floor": (lambda x: 5 + max(0, abs(x).sum() - 1), [3, 0.1], 5),
    "constant": (lambda x: 5, [1, 2], 5),
    "zero": (lambda x: 0.0, [1, 2], 0),
    "a variable of size 1e9": (lambda x: 1000 + abs(x / [1e9, 1] - 1).sum(), [0, 0], 1000),
    "a variable of size -1e15": (lambda x: 1000 + ((x / [1, -1e15] - 1) ** 2).sum(), [0, 0], 1000),
    "a variable that is ignored": (lambda x: 1 + (x[0] - 1) ** 2, [0, 0], 1),
    "one variable": (lambda x: np.exp(x) - 2 * x, [5], 2 - 2 * np.log(2)),
}


@pytest.mark.parametrize("name", KNOWN)
def test_known_minima_without_bounds(name):
    function, x0, optimum = KNOWN[name]
    assert_solved(scp.minimize(function, x0, values_only=True), optimum)


@pytest.mark.parametrize(("level", "noise"), [(5, 0.5), (1e-3, 1e-3)])
def test_a_function_that_its_noise_drowns_ends_the_run(level, noise):
    result = scp.minimize(lambda x: level, [1, 2], values_only=True, noise=noise, max_calls=1000)
    assert result.status == "precision_limit" and result.bound <= level


def test_a_level_set_that_is_open_to_one_side_is_closed_whatever_the_last_bits():
    function, x0, optimum = KNOWN["no axis descends at the start"]
    for moves in np.random.default_rng(0).normal(0, 1e-13, (12, 3)):
        assert_solved(scp.minimize(function, x0 * (1 + moves), values_only=True, max_calls=150), optimum)


@pytest.mark.parametrize("seed", [1, 3, 7])
def test_the_models_do_not_take_a_large_variable_for_a_settled_one(seed):
    random = np.random.default_rng(seed)
    size = 2 + seed % 4
    target, units = 2 * random.normal(size=size), np.ones(size)
    units[random.integers(size)] = 1e7
    weights, x0 = random.uniform(0.5, 3, size), random.normal(size=size).round(1)
    assert_solved(scp.minimize(lambda x: 5 + weights @ (x / units - target) ** 2, x0, values_only=True), 5)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_the_scale_of_the_function_does_not_matter(scale):
    result = scp.minimize(lambda x: scale * height(x), np.zeros(3), values_only=True)
    assert result.success and result.fun / scale == pytest.approx(1, rel=2e-6)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda value: float(f"{value:.6g}"),
        lambda value: round(value, 4),
        np.float32,
        lambda value: value + 1e8 - 1e8,
        lambda value: round(value * 3.3, 8) / 3.3,
        lambda value: value + 1e-7 * np.random.default_rng(abs(hash(value))).random(),
    ],
    ids=["six digits", "four places", "float32", "cancellation", "rescaled", "noise"],
)
def test_coarse_values_end_in_no_false_verdict(spoil):
    result = scp.minimize(lambda x: spoil(height(x)), np.zeros(3), bounds=BOX, values_only=True)
    assert_honest(result, 1 + 1e-7)
    assert result.fun < 1.05


def printed(function):
    return lambda x: float(f"{function(x):.6g}")


@pytest.mark.parametrize(
    ("spoil", "noise"),
    [
        (printed(height), 5e-6),
        (lambda x: np.float32(height(x)), 6e-8),
        (lambda x: height(x) + 1e-4 * np.sin(1e9 * x.sum()), 1e-4),
    ],
    ids=["six digits", "float32", "noise"],
)
def test_coarse_values_end_soon_with_a_true_bound_all_along(spoil, noise):
    bounds = []
    result = scp.minimize(spoil, np.zeros(3), values_only=True, callback=lambda now: bounds.append(now.bound))
    assert result.status == "optimal" and "as small as differences allow" in result.message
    assert result.nfev < 400 and height(result.x) - 1 < 500 * noise
    assert noise / 4 < result.noise < 30 * noise
    assert 0.9 < max(bounds) <= 1


@pytest.mark.lengthy
def test_noise_that_kinks_hide_near_the_optimum_is_not_forgotten():
    for rate in 1e9 * (1 + 1e-13 * np.arange(30)):
        noisy = lambda x, rate=rate: height(x) + 1e-4 * np.sin(rate * x.sum())  # noqa: E731
        assert_honest(scp.minimize(noisy, np.zeros(3), values_only=True), 1)


def test_a_tolerance_below_the_noise_names_one_that_would_do():
    result = scp.minimize(printed(lambda x: 1 + abs(x - 2).sum()), [0, 0], values_only=True, rtol=1e-9)
    assert_honest(result, 1)
    assert result.status == "precision_limit" and "With atol of" in result.message


@pytest.mark.parametrize("name", ["a variable of size 1e9", "variables of unlike size"])
def test_six_digits_do_not_hide_a_large_variable(name):
    function, x0, optimum = KNOWN[name]
    result = scp.minimize(printed(function), x0, values_only=True)
    assert_honest(result, optimum)
    assert result.fun < optimum + 0.5


@pytest.mark.lengthy
@pytest.mark.parametrize("seed", range(12))
def test_slopes_that_are_mere_noise_close_no_proof(seed):
    target = np.random.default_rng(seed).uniform(0.5, 0.9)
    function = printed(lambda x: 1 + abs(x * [1e6, 1e-6] - target).sum())
    assert_honest(scp.minimize(function, [0, 0], values_only=True), 1)


def test_a_narrow_valley_ends_in_no_false_verdict():
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    stretch = np.array([[1], [1e4], [1e8]]) * rotation
    result = scp.minimize(lambda x: 1 + abs(stretch @ (x - TARGET)).sum(), np.zeros(3), values_only=True)
    assert_honest(result, 1)


@pytest.mark.parametrize("seed", range(3))
def test_planes_from_a_small_region_do_not_hide_a_distant_minimum(seed):
    random = np.random.default_rng(seed)
    stretch = np.logspace(0, 3, 4)[:, None] * np.linalg.qr(random.normal(size=(4, 4)))[0]
    far = 1e4 * random.normal(size=4)
    result = scp.minimize(lambda x: 30 + abs(stretch @ (x - far)).sum(), np.zeros(4), values_only=True)
    assert_honest(result, 30)
    assert result.fun < 30.003


def test_least_squares_with_a_polynomial_of_degree_seven():
    times = np.linspace(0, 3, 40)
    powers, heights = np.vander(times, 8), np.sin(2 * times) + np.random.default_rng(0).normal(0, 0.1, 40)
    result = scp.minimize(lambda x: ((powers @ x - heights) ** 2).sum(), np.zeros(8), values_only=True)
    assert_solved(result, np.linalg.lstsq(powers, heights)[1][0])


@pytest.mark.parametrize("seed", range(4))
def test_a_log_loss_that_is_noisy_far_out_and_nan_beyond(seed):
    def loss(weight):
        chance = 1 / (1 + np.exp(-50 * weight))
        return -(np.array([1, 1, 0]) * np.log(chance) + np.array([0, 0, 1]) * np.log(1 - chance)).sum()

    with np.errstate(all="ignore"):
        assert_solved(scp.minimize(loss, [0.73], values_only=True, seed=seed), np.log(27 / 4))


def test_a_start_whose_neighbours_have_no_value():
    result = scp.minimize(lambda x: np.nan if x.any() else 2.0, [0, 0], values_only=True)
    assert (result.status, result.fun) == ("oracle_failed", 2) and result.nfev < 40


@pytest.mark.slow
def test_a_run_is_recorded_and_resumed(tmp_path):
    oracle, options = Counted(height), {"values_only": True, "record": tmp_path / "run.scp", "resume": True}
    assert scp.minimize(oracle, np.zeros(3), max_calls=13, **options).status == "max_calls"
    result = scp.minimize(oracle, np.zeros(3), max_calls=1000, **options)
    assert_solved(result, 1)
    assert result.estimated and result.nfev == len({tuple(x) for x in oracle.points}) == len(oracle.points)


@pytest.mark.parametrize("function", [height, printed(height)])
def test_a_concave_function_is_still_noticed(function):
    result = scp.minimize(lambda x: -function(x), np.zeros(3), bounds=BOX, values_only=True)
    assert result.status == "not_convex"


def test_maximising():
    assert_solved(scp.maximize(lambda x: -height(x), np.zeros(3), values_only=True), -1)


def test_an_unbounded_function():
    assert scp.minimize(lambda x: x[0] + abs(x[1]), [0, 1], values_only=True).status == "unbounded"


@pytest.mark.parametrize(
    "bounds",
    [[(1, 2), (0.1, 0.1), (None, 0)], [(1, 1 + 1e-15), (0.1, 0.1), (0, 0)], [(1, 1), (0.1, 0.1), (0, 0)]],
)
def test_no_probe_leaves_the_bounds(bounds):
    oracle = Counted(height)
    assert_solved(scp.minimize(oracle, [9, 9, 9], bounds=bounds, values_only=True), height([1, 0.1, 0]))
    for entries, (low, high) in zip(np.transpose(oracle.points), bounds, strict=True):
        assert entries.max() <= high and (low is None or entries.min() >= low)


@pytest.mark.parametrize("budget", [1, 5, 6, 7, 23])
def test_the_budget_is_exact(budget):
    oracle = Counted(height)
    result = scp.minimize(oracle, np.zeros(3), bounds=BOX, values_only=True, max_calls=budget)
    assert result.status == "max_calls"
    assert result.nfev == len(oracle.points) == budget
    assert result.bound <= 1 < result.fun == height(result.x)


def test_a_simulator_that_fails_here_and_there():
    def oracle(x):
        return scp.Failure("no licence") if hash(float(x.sum())) % 23 == 0 else height(x)

    assert_solved(scp.minimize(oracle, np.zeros(3), bounds=BOX, values_only=True), 1)


def test_linear_and_nonlinear_constraints():
    constraints = [LinearConstraint([1, 0, 0], 0.6, 0.6), NonlinearConstraint(lambda x: x @ x, -np.inf, 1)]
    result = scp.minimize(np.sum, np.zeros(3), constraints=constraints, values_only=True)
    assert_solved(result, 0.6 - 0.8 * 2**0.5)


@pytest.mark.parametrize("has_jac", [pytest.param(False, marks=pytest.mark.lengthy), True])
@pytest.mark.parametrize("seed", [0, *(pytest.param(k, marks=pytest.mark.lengthy) for k in range(1, 6))])
def test_an_optimum_on_the_kinks_of_a_limit_that_hides_the_objective(seed, has_jac):
    """The nearest point of the ball in the 1-norm shrinks each entry by the same amount, here 1."""
    random = np.random.default_rng(seed)
    center, nearest = random.normal(0, 0.1, 4), np.array([0.7, -0.3, 0, 0])
    target = center + nearest + [1, -1, *random.uniform(-0.8, 0.8, 2)]
    jac = {"jac": lambda x: np.sign(x - center)} if has_jac else {}
    ball = NonlinearConstraint(lambda x: abs(x - center).sum(), -np.inf, 1, **jac)
    options = {"constraints": ball, "values_only": True, "max_calls": 800 if has_jac else 5000}
    result = scp.minimize(lambda x: np.linalg.norm(x - target), np.zeros(4), **options)
    assert_solved(result, np.linalg.norm(center + nearest - target))
    assert_honest(result, np.linalg.norm(center + nearest - target))


def test_the_size_of_an_executor_changes_nothing():
    options = {"oracle": lambda x: kinked(x)[0], "x0": np.zeros(3), "values_only": True}
    with ThreadPoolExecutor(1) as single, ThreadPoolExecutor(2) as pool:
        alone = scp.minimize(executor=single, **options)
        shared = scp.minimize(executor=pool, **options)
        assert_solved(scp.minimize(executor=pool, workers=3, **options), 1)
    assert (shared.nfev, shared.fun) == (alone.nfev, alone.fun)


def test_more_digits_give_a_better_answer():
    result = scp.minimize(lambda x: distance_to_thirds(x)[0], [0, 1], digits=60, values_only=True)
    with mpmath.workdps(60):
        assert_solved(result, mpmath.mpf(1) / 7, 1e-22)


@pytest.mark.parametrize(
    ("answer", "cause"), [((1.0, [1.0]), "one number"), (-np.inf, "infinity"), (None, "None")]
)
def test_bad_values_are_named(answer, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        scp.minimize(lambda x: answer, [0], values_only=True)


QUICK = ["cb2", "dem", "lad/stackloss"]
LONG = ["shor", "maxquad", "rosen_suzuki", "gap/c10100", "gap/d20200", "tsplib/gr24", "maxl", "maxq"]


@pytest.mark.parametrize("name", QUICK + [pytest.param(name, marks=pytest.mark.slow) for name in LONG])
def test_published_optima(shared_problems, name):
    _, oracle, lower, upper, x0, optimum = shared_problems.load(name)
    result = scp.minimize(lambda x: oracle(x)[0], x0, bounds=np.c_[lower, upper], values_only=True)
    assert_honest(result, optimum)
    assert_solved(result, optimum)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["lad/longley", "minimax/longley", "mxhilb"])
def test_published_problems_too_ill_conditioned_for_differences(shared_problems, name):
    _, oracle, lower, upper, x0, optimum = shared_problems.load(name)
    result = scp.minimize(lambda x: oracle(x)[0], x0, bounds=np.c_[lower, upper], values_only=True)
    assert_honest(result, optimum)
    assert result.gap < 1e-2 * (1 + optimum)
