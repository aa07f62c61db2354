"""Answers that are rounded or noisy, and answers that are wrong."""

import pickle
import re
from functools import partial

import mpmath
import numpy as np
import pytest
from scipy.optimize import OptimizeWarning, linprog
from scipy.sparse.linalg import cg

import scp
from benchmarks.stress.flaws import HIDDEN, KINDS, PROMISED
from benchmarks.stress.trial import trial
from scp.methods.bundle.rules.far_cuts import FarCutRule
from tests.solver.oracles import both_searches, finish, solve

CENTER = np.array([np.e, -np.pi / 3, 0.5**0.5])
WEIGHTS = np.array([2**0.5, 3**0.5, np.pi])
START, BOX = [1 / 3, 2 / 7, -1 / 9], [(-5, 5)] * 3


def bowl(least=7 / 3, kinks=1):
    def oracle(x):
        away = x - CENTER
        return least + WEIGHTS @ (away**2 + kinks * abs(away)), WEIGHTS * (2 * away + kinks * np.sign(away))

    return oracle


def through(oracle, value=lambda number: number, slope=lambda number: number):
    def simulator(x):
        exact = oracle(x)
        return value(exact[0]), np.array([slope(entry) for entry in exact[1]])

    return simulator


def printed(form):
    return lambda number: float(form % number)


def shaken(share, seed=0):
    rng = np.random.default_rng(seed)
    return lambda number: number * (1 + share * rng.uniform(-1, 1))


def run(oracle, **options):
    return solve(oracle, START, **{"bounds": BOX, **options})


ROUNDINGS = {
    "%g": (printed("%g"), 1e-5),
    "%.4e": (printed("%.4e"), 1e-4),
    "%.3f": (printed("%.3f"), 1e-3),
    "%.7f": (printed("%.7f"), 1e-7),
    "float32": (np.float32, 4e-6),
    "float32 as a float": (lambda number: float(np.float32(number)), 4e-6),
    "float32 printed": (lambda number: float(f"{np.float32(number):.8e}"), 4e-6),
}


@pytest.mark.parametrize("name", ROUNDINGS)
@pytest.mark.parametrize("what", ["both", "values", "slopes"])
def test_visible_rounding_gives_a_true_bound(name, what):
    rounded, unit = ROUNDINGS[name]
    flaws = {"both": (rounded, rounded), "values": (rounded, float), "slopes": (float, rounded)}[what]
    result = run(through(bowl(), *flaws))
    assert (result.status, result.estimated) == ("optimal", False)
    assert result.bound <= result.certificate.check() <= 7 / 3
    assert bowl()(result.x)[0] - 7 / 3 <= 10 * unit
    assert 0 < result.noise <= 100 * unit
    assert result.nfev <= 1.3 * run(bowl()).nfev


@both_searches
def test_a_slope_that_rounds_to_sixteenths_by_chance_is_rounded(memory):
    steepness, rounded = 146.06254, printed("%.4f")

    def oracle(x):
        return 1000 / 3 + steepness * (50 / 7 - x[0]), np.array([-steepness])

    result = solve(through(oracle, rounded, rounded), [1 / 3], bounds=[(-40, 50 / 7)], memory=memory)
    assert (result.status, result.estimated) == ("optimal", False) and result.bound <= 1000 / 3


def test_whole_slopes_that_are_padded_with_zeros_are_rounded():
    def oracle(x):
        steep, away = WEIGHTS * [1e7, 1e4, 1e6], x - CENTER
        return 1e6 + steep @ abs(away), steep * np.sign(away)

    result = run(through(oracle, slope=printed("%.5g")))
    assert (result.status, result.estimated) == ("optimal", False) and result.bound <= 1e6


@pytest.mark.parametrize("digits", [5, 6])
@pytest.mark.parametrize("steepness", [4757.004, 47570.04, 4757004.0, 4700004.0, 4000004.0])
def test_a_slope_whose_last_digits_round_to_zeros_counts_as_printed_like_the_values(steepness, digits):
    def oracle(x):
        return steepness * abs(x[0] - np.pi), [steepness * np.sign(x[0] - np.pi)]

    simulate, optimizer = through(oracle, *[printed(f"%.{digits}g")] * 2), scp.Optimizer([3.1])
    for x in np.array([[np.pi - 1 / 47], [np.pi + 3 / 7]]):
        optimizer.tell(x, simulate(x))
    result = finish(optimizer, simulate)
    assert (result.status, result.estimated) == ("optimal", False) and result.bound <= 0


@pytest.mark.parametrize("digits", range(5, 15))
def test_a_start_that_is_optimal_on_a_bound_allows_for_its_one_rounded_value(digits):
    least = 5 / 9
    oracle = through(lambda x: (least + 2**0.5 * (x[0] - np.pi), [2**0.5]), printed(f"%.{digits}g"))
    result = solve(oracle, [np.pi], bounds=[(np.pi, 9)])
    assert result.success and not result.estimated and result.bound <= least


def test_one_exact_slope_that_ends_in_a_zero_shows_no_format():
    def oracle(x):
        away = x - CENTER
        return 1e3 + 123450 * abs(away[0]) + 12345 * abs(away[1:]).sum(), [123450, 12345, 12345] * np.sign(
            away
        )

    result = run(oracle)
    assert result.success and result.noise == 0 and 1e3 - 1e-5 < result.bound <= 1e3


@pytest.mark.parametrize(
    ("seed", "kind"), [(27693, "slopes rounded"), (33861, "slopes rounded"), (82217, "digits")]
)
def test_zeros_that_pad_one_slope_of_each_answer_show_its_rounding(seed, kind):
    assert trial(seed, kind, "slopes").outcome == "optimal"


@both_searches
@pytest.mark.parametrize("sign", [1, -1])
def test_a_large_optimum_printed_with_six_digits(memory, sign):
    def signed(number):
        return float(f"{sign * number:g}")

    least = 1243267.891
    steep = through(
        bowl(least / 1000), lambda value: signed(1000 * value), lambda slope: signed(1000 * slope)
    )
    result = run(steep, memory=memory, maximize=sign < 0)
    assert result.success and "rounded to 10" in result.message
    assert least - 100 < sign * result.certificate.check() <= least


@pytest.mark.parametrize("share", [1e-10, 1e-7, 1e-4])
@pytest.mark.parametrize("least", [0, 50])
def test_undeclared_noise_is_learnt(share, least):
    result = run(through(bowl(least), shaken(share), shaken(share, 1)), rtol=None)
    assert result.success
    assert bowl(least)(result.x)[0] - least <= max(30 * share * (least + 1), 1e-9 * least)
    assert result.estimated or share * least <= 1e-8


def calls_on_a_noisy_cone(seed):
    rng = np.random.default_rng(seed)
    apex, shape = rng.normal(size=6), rng.normal(size=(6, 6))

    def cone(x):
        away = shape @ (x - apex)
        return 100 * np.linalg.norm(away), 100 * away @ shape / np.linalg.norm(away)

    result = solve(through(cone, shaken(1e-3, seed), shaken(1e-3, seed + 99)), np.zeros(6))
    assert result.success and cone(result.x)[0] <= 1e-3 * cone(np.zeros(6))[0]
    return result.nfev


def test_doubting_far_cuts_saves_calls_under_unseen_noise(monkeypatch):
    doubting = sum(map(calls_on_a_noisy_cone, range(8)))
    monkeypatch.setattr(FarCutRule, "propose", lambda self, view: None)
    assert doubting <= 0.9 * sum(map(calls_on_a_noisy_cone, range(8)))


def test_exact_planes_are_not_doubted_for_long(monkeypatch):
    rng = np.random.default_rng([3, 100])
    slopes, heights = rng.normal(size=(500, 100)), rng.normal(size=500)

    def planes(x):
        top = (slopes @ x + heights).argmax()
        return slopes[top] @ x + heights[top], slopes[top]

    offers, propose = [], FarCutRule.propose

    def watched(rule, view):
        offers.append(propose(rule, view))
        return offers[-1]

    monkeypatch.setattr(FarCutRule, "propose", watched)
    assert solve(planes, np.ones(100), bounds=[(-10, 10)] * 100).success
    assert sum(offer is not None for offer in offers) <= 3


@both_searches
def test_declared_noise_is_allowed_for_and_no_estimate(memory):
    rng = np.random.default_rng(0)
    result = run(through(bowl(), lambda value: value + rng.uniform(-0.01, 0.01)), noise=0.01, memory=memory)
    assert (result.status, result.estimated, result.noise) == ("optimal", False, 0.01)
    assert result.certificate.check() <= 7 / 3 and result.gap <= 0.06
    assert all(entry.error >= 0.01 for entry in result.certificate.values)


def test_noise_as_large_as_the_fall_is_told_from_a_mistake_by_a_check():
    rng = np.random.default_rng(3)
    result = run(through(bowl(1e4), lambda value: value + rng.uniform(-2, 2)))
    assert (result.status, result.estimated) == ("optimal", True)
    assert bowl(0)(result.x)[0] < 12


@both_searches
@pytest.mark.parametrize("constant", [0, 1e3, 1e9])
@pytest.mark.parametrize("factor", [-1, 2, 0.5])
def test_a_wrong_slope_is_no_noise(memory, constant, factor):
    result = run(through(bowl(constant), slope=lambda slope: factor * slope), memory=memory)
    assert (result.status, result.bound) == ("not_convex", -np.inf)
    assert re.search(r"call \d+ .* passes [\d.e+-]+ above the value of call \d+", result.message)


@pytest.mark.parametrize("constant", [0, 1e6])
@pytest.mark.parametrize("rounded", [float, printed("%.10g")])
def test_a_function_that_is_not_convex_is_no_noise(constant, rounded):
    def roots(x):
        away = x - CENTER
        return constant + (np.sqrt(abs(away) + 0.1)).sum(), np.sign(away) / (2 * np.sqrt(abs(away) + 0.1))

    assert run(through(roots, rounded, rounded)).status == "not_convex"


@pytest.mark.parametrize("slopes", [[1, 1, 1], [0.25, 3, 40], [0.1, 1.7, 0.35], [1.234, 56.789, 0.4321]])
def test_exact_answers_that_are_short_lose_nothing(slopes):
    def oracle(x):
        return 7 + abs(x - [1, -2, 3]) @ slopes, np.sign(x - [1, -2, 3]) * slopes

    result = solve(oracle, [0, 0, 0], bounds=BOX)
    assert (result.status, result.estimated, result.noise) == ("optimal", False, 0)
    assert 7 - 7e-9 <= result.bound <= 7


@both_searches
@pytest.mark.parametrize("factor", [1e-9, 1e5, 1e10, 1e20])
def test_exact_answers_of_any_size_show_no_noise(memory, factor):
    result = run(through(bowl(), factor.__mul__, factor.__mul__), memory=memory)
    assert (result.status, result.estimated, result.noise) == ("optimal", False, 0)


@pytest.mark.parametrize("option", [{"rtol": 1e-12}, {"atol": 1e-12, "rtol": 0}])
def test_a_tolerance_below_the_noise_is_answered_with_one_that_works(option):
    oracle = through(bowl(), printed("%g"), printed("%g"))
    result = run(oracle, **option)
    assert result.status == "precision_limit" and result.bound <= 7 / 3
    enough = float(re.search(r"atol of (\S+),", result.message)[1])
    assert run(oracle, rtol=0, atol=enough).success and enough < 0.01


@both_searches
def test_wide_bounds_do_not_cost_a_tolerance_above_the_noise(memory):
    oracle = through(bowl(), printed("%g"), printed("%g"))
    result = run(oracle, bounds=[(-1e6, 1e6)] * 3, rtol=1e-4, memory=memory)
    assert result.success and 7 / 3 - 3e-4 < result.certificate.check() <= 7 / 3


@pytest.mark.parametrize("region", [{}, {"bounds": None}])
def test_rounded_slopes_along_a_level_direction_are_not_followed(region):
    def valley(x):
        across = np.array([WEIGHTS, np.cross(WEIGHTS, CENTER)])
        return 1 + abs(across @ (x - CENTER)).sum(), np.sign(across @ (x - CENTER)) @ across

    result = run(through(valley, slope=printed("%.5g")), **region)
    assert result.success and result.nfev < 40
    assert result.bound <= 1 <= result.fun <= 1.001


def test_a_bound_is_withdrawn_when_noise_shows_later():
    optimizer = scp.Optimizer([0], bounds=[(-1, 1)])
    optimizer.ask()
    for x in (-1, 1, 0):
        optimizer.tell([x], (5 + abs(x), [1 if x > 0 else -1]))
    assert optimizer.result().bound > 5 - 1e-12
    optimizer.tell([1 / 7], (5 + 1 / 7 - 1e-6, [1]))
    result = optimizer.result()
    assert result.estimated and result.bound < 5 - 5e-7
    assert {entry.value for entry in result.certificate.values} <= {5, 6, 5 + 1 / 7 - 1e-6}


def test_the_best_point_is_not_merely_lucky():
    optimizer = scp.Optimizer([0], bounds=[(-2, 2)], noise=0.1, rtol=0, atol=0)
    for x, luck in ((0.15, -0.1), (0.01, 0.05), (-1, 0.05), (1, 0.05)):
        optimizer.tell([x], (abs(x) + luck, [np.sign(x)]))
    assert (optimizer.result().x[0], optimizer.result().fun) == (0.01, 0.01 + 0.05)


def test_sampling_with_declared_errors_ends_near_the_noise():
    rng = np.random.default_rng(0)

    def sampled(x):
        value, slope = bowl(kinks=0)(x)
        return scp.Value(value + rng.uniform(0, 0.02), slope, error=0.02)

    result = run(sampled)
    assert result.nfev < 40 and "same seed" in result.message
    assert result.bound <= 7 / 3 and bowl(kinks=0)(result.x)[0] < 7 / 3 + 0.02


def test_twenty_printed_digits_in_a_run_of_forty():
    def oracle(x):
        away = x - [mpmath.pi, mpmath.e]
        value, slope = mpmath.sqrt(2) + away @ away + abs(away).sum(), 2 * away + np.sign(away)
        return mpmath.nstr(value, 20), [mpmath.nstr(entry, 20) for entry in slope]

    with pytest.warns(scp.PrecisionWarning), mpmath.workdps(40):
        result = scp.minimize(oracle, [0, 0], bounds=[(-9, 9)] * 2, digits=40)
        assert (result.status, result.estimated) == ("optimal", False)
        assert 0 <= mpmath.sqrt(2) - result.bound < 1e-16


@pytest.mark.parametrize("flaw", [printed("%g"), shaken(1e-4)], ids=["rounded", "noisy"])
def test_what_is_believed_of_the_noise_survives_a_pickle(flaw):
    optimizer = scp.Optimizer(START, bounds=BOX)
    twin, oracle = pickle.loads(pickle.dumps(optimizer)), through(bowl(), flaw, flaw)
    while not optimizer.done:
        x = optimizer.ask()
        assert (twin.ask() == x).all()
        answer = oracle(x)
        optimizer.tell(x, answer)
        twin.tell(x, answer)
        twin = pickle.loads(pickle.dumps(twin))
    assert finish(twin, oracle).message == optimizer.result().message


@pytest.mark.parametrize("noise", [-1, np.nan, "loud", None, True])
def test_a_bad_noise_is_named(noise):
    with pytest.raises((TypeError, ValueError), match="noise"):
        scp.Optimizer([0], noise=noise)


@pytest.mark.parametrize("kind", PROMISED + HIDDEN)
def test_a_share_of_the_stress_test(kind):
    first = 10 * KINDS.index(kind)
    outcomes = [trial(seed, kind, "slopes").outcome for seed in range(first, first + 8)]
    assert set(outcomes) <= ({"optimal"} if kind in PROMISED else {"optimal", "unseen flaw"})


def test_a_switch_of_format_that_shows_during_the_checks_is_no_mistake():
    assert trial(1165, "switched in time", "slopes, limit").outcome == "optimal"


@pytest.mark.parametrize("seed", [600021, 610407, 730539, 730614, 731974, 732137, 732459])
def test_a_format_that_is_one_place_coarser_at_another_size_is_allowed_for(seed):
    mode = "slopes, limit" if seed == 610407 else "slopes"
    assert trial(seed, "switched by size", mode).outcome == "optimal"


def test_a_proof_is_withdrawn_when_the_answer_that_shows_the_rounding_also_contradicts_its_cut():
    # The least value of 115.52·x is 0. The first slope looks exact, and by itself would prove 0.04.
    optimizer = scp.Optimizer([1.930579], bounds=[(0, 9)])
    optimizer.tell(optimizer.ask(), (223.024, [115.5]))
    optimizer.tell([0], (0.0, [17.19]))
    result = optimizer.result()
    assert result.certificate is None or result.certificate.check() <= 0


@pytest.mark.parametrize("seed", range(4))
def test_conjugate_gradients_that_stop_early_are_noise(seed):
    rng = np.random.default_rng(seed)
    root, loads, dead_load = rng.normal(size=(30, 30)), rng.normal(size=(30, 3)), rng.normal(size=30)
    stiffness, center = root @ root.T + np.eye(30), rng.normal(size=3)

    def compliance(x, rtol=1e-2):
        load = loads @ x + dead_load
        shifts = cg(stiffness, load, rtol=rtol)[0]
        return load @ shifts + abs(x - center).sum(), 2 * loads.T @ shifts + np.sign(x - center)

    result, exact = (run(partial(compliance, rtol=rtol)) for rtol in (1e-2, 1e-14))
    assert result.success and result.fun == pytest.approx(exact.fun, rel=1e-2)


@pytest.mark.parametrize("seed", range(3))
def test_a_check_counts_though_its_point_comes_back_rounded(seed):
    optimizer, oracle = scp.Optimizer(START, bounds=BOX), through(bowl(50), shaken(1e-3, seed))
    while not optimizer.done:
        x = optimizer.ask().round(5)
        optimizer.tell(x, oracle(x))
    assert optimizer.result().success and bowl(0)(optimizer.result().x)[0] < 0.5


def test_a_second_stage_solved_by_an_interior_point_method_without_crossover():
    rng = np.random.default_rng(4)
    build, ship, demand = rng.uniform(3, 8, 3), rng.uniform(1, 9, 12), rng.uniform(40, 160, 4)
    costs = np.append(ship, [40] * 4)
    supply, served = np.c_[np.kron(np.eye(3), np.ones(4)), np.zeros((3, 4))], np.tile(np.eye(4), 4)

    def oracle(capacity):
        with pytest.warns(OptimizeWarning):  # It passes these options on to HiGHS.
            options = {"run_crossover": "off", "presolve": False, "ipm_optimality_tolerance": 1e-7}
            plan = linprog(costs, supply, capacity, served, demand, method="highs-ipm", options=options)
        return build @ capacity + plan.fun, build + plan.ineqlin.marginals

    whole = linprog(
        np.append(costs, build),
        np.c_[supply, -np.eye(3)],
        np.zeros(3),
        np.c_[served, np.zeros((4, 3))],
        demand,
    )
    result = solve(oracle, [50, 50, 50], bounds=[(0, 1000)] * 3)
    assert result.success and result.fun == pytest.approx(whole.fun, rel=1e-6)
