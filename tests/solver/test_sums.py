"""Sums told part by part. Expected values come from HiGHS or a closed form."""

import pickle

import mpmath
import numpy as np
import pytest
from scipy.optimize import LinearConstraint, linprog
from scipy.sparse import csr_array

import scp
from benchmarks import sum_families
from benchmarks.peers.multicut import part_bundle
from benchmarks.report import typical
from benchmarks.studies.sums import ours, race


class Maxima:
    """A sum of maxima of affine pieces, each piece with its mirror image."""

    def __init__(self, seed=0, variables=5, count=8, pieces=3, touched=None):
        random = np.random.default_rng(seed)
        slopes = random.normal(size=(count, pieces, variables))
        if touched:
            slopes *= random.random((count, 1, variables)).argsort(axis=2) < touched
        self.slopes = np.concatenate([slopes, -slopes], axis=1)
        self.heights = random.normal(size=(count, 2 * pieces))
        self.count, self.x0 = count, np.full(variables, 2.0)

    def parts(self, x):
        heights = self.slopes @ x + self.heights
        top = np.arange(self.count), heights.argmax(axis=1)
        return heights[top], self.slopes[top]

    def __call__(self, x):
        return scp.Sum(*self.parts(x))

    def total(self, x):
        return tuple(numbers.sum(axis=0) for numbers in self.parts(x))

    def optimum(self, bounds=(None, None), equality=None):
        size, epigraph = len(self.x0), np.repeat(np.eye(self.count), self.heights.shape[1], axis=0)
        rows = np.hstack([self.slopes.reshape(-1, size), -epigraph])
        fixed = {} if equality is None else {"A_eq": [[1] * size + [0] * self.count], "b_eq": [equality]}
        bounds = [bounds] * size + [(None, None)] * self.count
        return linprog([0] * size + [1] * self.count, rows, -self.heights.ravel(), bounds=bounds, **fixed).fun


def drive(optimizer, oracle, calls=300):
    while not optimizer.done and optimizer.nfev < calls:
        optimizer.tell(x := optimizer.ask(), oracle(x))
    return optimizer


def assert_proved(result, optimum, gap=1e-8, sign=1):
    assert result.status == "optimal"
    checked = scp.Certificate.from_json(result.certificate.to_json()).check()
    assert sign * result.bound <= sign * checked <= sign * optimum + 1e-11 * abs(optimum)
    assert abs(result.bound - optimum) <= gap * abs(optimum)


@pytest.mark.parametrize("options", [{}, {"bounds": [(-9, 9)] * 5}, {"radius": 20}])
def test_parts_save_calls(options):
    problem = Maxima()
    result = scp.minimize(problem, problem.x0, **options)
    assert_proved(result, problem.optimum())
    assert result.nfev < scp.minimize(problem.total, problem.x0, **options).nfev / 2
    assert (result.noise, result.estimated, result.certificate.noise) == (0, False, 0)


@pytest.mark.parametrize("family", sum_families.FAMILIES)
def test_duals_and_losses_are_proved(family):
    oracle, x0, lower, upper, optimum = family(6, np.random.default_rng(5))
    assert_proved(scp.minimize(oracle, x0, bounds=list(zip(lower, upper, strict=True))), optimum)


@pytest.mark.lengthy
@pytest.mark.parametrize("looseness", [1, 300])
def test_fewer_calls_than_a_bundle_method_with_a_model_a_part(looseness):
    ratios = []
    for family in sum_families.FAMILIES:
        oracle, x0, lower, upper, optimum = family(20, np.random.default_rng(6))
        box = x0, x0 + (lower - x0) * looseness, x0 + (upper - x0) * looseness
        own, peer = (race(method, oracle, box, optimum)["reach"] for method in (ours, part_bundle))
        ratios.append(own / (peer or 150))
    assert typical(ratios) < 1


def test_one_part_is_a_plain_answer():
    problem = Maxima(count=1, pieces=12)
    as_sum, plain = (scp.minimize(oracle, problem.x0) for oracle in (problem, problem.total))
    assert (as_sum.nfev, as_sum.fun) == (plain.nfev, pytest.approx(plain.fun))
    assert_proved(as_sum, problem.optimum())


def test_maximize():
    problem = Maxima(1)
    result = scp.maximize(lambda x: scp.Sum(*(-numbers for numbers in problem.parts(x))), problem.x0)
    assert_proved(result, -problem.optimum(), sign=-1)


def test_separators_and_an_equality():
    def oracle(x):
        return problem(x) if x.min() >= 0.2 else scp.Separator(-np.eye(5)[x.argmin()], 0.2 - x.min())

    problem = Maxima(2)
    result = scp.minimize(oracle, problem.x0, constraints=LinearConstraint(np.ones(5), 3, 3))
    assert_proved(result, problem.optimum((0.2, None), equality=3))
    assert result.certificate.separators


@pytest.mark.parametrize("options", [{"memory": 0, "certify": True}, {"memory": 14}])
def test_little_memory(options):
    problem = Maxima(3, variables=3)
    result = scp.minimize(problem, problem.x0, bounds=[(-9, 9)] * 3, rtol=1e-5, **options)
    assert_proved(result, problem.optimum(), gap=1e-5)


def test_an_unfinished_run_has_the_bound_of_the_parts_model():
    problem, box = Maxima(4), [(-3, 3)] * 5
    points = np.random.default_rng(0).uniform(-3, 3, (4, 5))
    optimizer = scp.Optimizer(problem.x0, bounds=box, max_calls=4)
    rows, limits = [], []
    for x in points:
        optimizer.tell(x, problem(x))
        values, slopes = problem.parts(x)
        rows.append(np.hstack([slopes, -np.eye(8)]))
        limits.append(slopes @ x - values)
    lowest = linprog(
        [0] * 5 + [1] * 8, np.vstack(rows), np.hstack(limits), bounds=box + [(None, None)] * 8
    ).fun
    result = optimizer.result()
    assert (
        result.fun - 1.05 * (result.fun - lowest)
        < result.bound
        <= result.certificate.check()
        <= lowest + 1e-9
    )


def test_an_unbounded_sum():
    result = scp.minimize(lambda x: scp.Sum([abs(x[0]), -2 * x[0]], [np.sign(x), [-2]]), [1.0])
    assert result.status == "unbounded"


def test_digits():
    def oracle(x):
        distances = [mpmath.norm(x - corner) for corner in corners]
        return scp.Sum(distances, [(x - corner) / d for corner, d in zip(corners, distances, strict=True)])

    corners = np.array([[0, 0], [4, 0], [0, 3]])
    result = scp.minimize(oracle, [1, 1], digits=40)
    with mpmath.workdps(50):
        fermat = mpmath.sqrt(25 + 12 * mpmath.sqrt(3))
        assert result.success and 0 <= fermat - result.bound < 1e-30


def test_kinks_to_many_digits():
    def oracle(x):
        return scp.Sum(abs(x - thirds), np.diag([int(mpmath.sign(entry)) for entry in x - thirds]))

    with mpmath.workdps(400):
        thirds = np.arange(1, 5) / mpmath.mpf(3)
    result = scp.minimize(oracle, [0] * 4, digits=400)
    assert result.success and result.nfev < 12 and result.bound <= 0 <= result.fun < mpmath.mpf("1e-300")


def test_merged_sparse_parts_keep_their_own_entries_and_payloads():
    def oracle(x):
        values, slopes = problem.parts(x)
        return scp.Sum(values, csr_array(slopes), payloads=values - slopes @ x)

    problem = Maxima(5, variables=30, count=400, pieces=1, touched=2)
    result = scp.minimize(oracle, problem.x0)
    assert_proved(result, problem.optimum())
    assert result.nfev < 25 and max(len(entry.subgradient) for entry in result.certificate.values) == 2
    # By duality, the averaged intercepts add up to the optimum.
    intercepts = result.certificate.average_payload()
    assert len(intercepts) == 400 and sum(intercepts) == pytest.approx(problem.optimum())


@pytest.mark.slow
def test_old_answers_are_let_go():
    random = np.random.default_rng(0)
    centres, sizes = random.normal(size=(2000, 5)), []
    optimizer = scp.Optimizer(np.zeros(5), bounds=[(-9, 9)] * 5, memory=1000)
    for call in range(61):
        x = random.normal(size=5) * 3
        optimizer.tell(x, scp.Sum(((x - centres) ** 2).sum(axis=1), 2 * (x - centres)))
        if call % 30 == 0:
            sizes.append(len(pickle.dumps(optimizer)))
    assert sizes[2] < 1.5 * sizes[1] < 1.5 * 45 * sizes[0]


def printed(form):
    return lambda numbers: np.vectorize(lambda number: float(form % number))(numbers)


FLAWS = {
    "six digits": lambda values, slopes: map(printed("%.6g"), (values, slopes)),
    "four decimals": lambda values, slopes: map(printed("%.4f"), (values, slopes)),
    "float32": lambda values, slopes: (values.astype("f"), slopes.astype("f")),
    "once float32": lambda values, slopes: (values.astype("f").tolist(), slopes.astype("f").tolist()),
    "all but one": lambda values, slopes: (np.r_[values[0], printed("%.5g")(values[1:])], slopes),
}


@pytest.mark.parametrize("count", [6, 40])
@pytest.mark.parametrize("flaw", FLAWS)
def test_rounded_parts_leave_the_bound_true(flaw, count):
    problem = Maxima(6, variables=3, count=count)
    result = scp.minimize(
        lambda x: scp.Sum(*FLAWS[flaw](*problem.parts(x))), problem.x0, bounds=[(-3, 3)] * 3
    )
    assert_proved(result, problem.optimum(), gap=1e-3)
    assert not result.estimated and result.certificate.noise > 0
    for entry in result.certificate.values:
        x = np.array(entry.x, dtype=float)
        assert entry.value - entry.error <= problem.parts(x)[0][entry.part] + 1e-14


@pytest.mark.parametrize("seed", range(3))
def test_declared_noise_may_fall_on_another_part_each_time(seed):
    def oracle(x):
        values, slopes = problem.parts(x)
        return scp.Sum(values + 0.01 * np.eye(8)[random.integers(8)], slopes)

    problem, random = Maxima(seed), np.random.default_rng(seed)
    result = scp.minimize(oracle, problem.x0, noise=0.01)
    assert_proved(result, problem.optimum(), gap=0.06 / problem.optimum())
    assert result.certificate.noise >= 0.01 and not result.estimated


def test_declared_errors():
    def oracle(x):
        values, slopes = problem.parts(x)
        return scp.Sum(values + 1e-4 * random.random(8), slopes, errors=1e-4)

    problem, random = Maxima(7), np.random.default_rng(0)
    assert_proved(scp.minimize(oracle, problem.x0, atol=2e-3), problem.optimum(), gap=1e-3)


def test_hidden_noise_is_inferred_from_the_parts():
    def oracle(x):
        values, slopes = problem.parts(x)
        return scp.Sum(values * (1 + 1e-6 * random.normal(size=8)), slopes)

    problem, random = Maxima(8), np.random.default_rng(0)
    result = scp.minimize(oracle, problem.x0)
    assert_proved(result, problem.optimum(), gap=1e-4)
    assert result.estimated


def test_a_concave_part_is_named_though_the_total_is_convex():
    result = scp.minimize(lambda x: scp.Sum([3 * (x - 1) @ (x - 1), -x @ x], [6 * (x - 1), -2 * x]), [5, -4])
    assert result.status == "not_convex" and "part 1 " in result.message


@pytest.mark.parametrize("form", [np.asarray, csr_array, printed("%.6g")])
def test_a_pickled_run_goes_on_bit_for_bit(form):
    def oracle(x):
        values, slopes = problem.parts(x)
        return scp.Sum(values, form(slopes), payloads=list(slopes))

    problem = Maxima(9)
    straight, copied = drive(scp.Optimizer(problem.x0), oracle), scp.Optimizer(problem.x0)
    while not copied.done:
        copied = pickle.loads(pickle.dumps(drive(copied, oracle, copied.nfev + 1)))
    assert copied.nfev == straight.nfev and copied.result().certificate == straight.result().certificate
    assert np.sum(copied.result().certificate.average_payload(), axis=0) == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("form", [np.asarray, csr_array])
def test_a_recorded_run_goes_on(tmp_path, form):
    def oracle(x):
        values, slopes = problem.parts(x)
        return scp.Sum(values, form(slopes), payloads=values - slopes @ x)

    problem = Maxima(10)
    drive(scp.Optimizer(problem.x0, record=tmp_path / "run.scp"), oracle, calls=4)
    result = drive(scp.resume(tmp_path / "run.scp"), oracle).result()
    assert_proved(result, problem.optimum())
    assert result.nfev == scp.minimize(oracle, problem.x0).nfev
    assert sum(scp.resume(tmp_path / "run.scp").result().certificate.average_payload()) == pytest.approx(
        result.fun
    )


def test_several_points_at_once():
    problem = Maxima(11)
    optimizer = scp.Optimizer(problem.x0)
    while not optimizer.done:
        for x in optimizer.ask(3):
            optimizer.tell(x, problem(x))
    assert_proved(optimizer.result(), problem.optimum())


ROWS = [[1, 0], [0, 1]]


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (scp.Sum([1, 2, 3], [*ROWS, [1, 1]]), "parts has changed from 2 to 3"),
        ((3.0, np.ones(2)), "parts has changed from 2 to 1"),
        (scp.Sum([], []), "at least one part"),
        (scp.Sum([1, 2], [[1, 0]]), r"a row for each of the 2 values.*\(1, 2\)"),
        (scp.Sum([1, 2], [[1, 0], [1]]), r"subgradients\[1\] has length 1"),
        (scp.Sum([1, 2], csr_array((2, 3))), r"\(2, 3\)"),
        (scp.Sum([1, np.nan], ROWS), "values contains NaN"),
        (scp.Sum([1, 2], csr_array([[np.inf, 0], [0, 1]])), "subgradients contains infinity"),
        (scp.Sum([1, 2], [[1, None], [0, 1]]), "real numbers"),
        (scp.Sum([1, 2], ROWS, errors=[1, 2, 3]), "errors has length 3"),
        (scp.Sum([1, 2], ROWS, errors=-1), "must not be negative"),
        (scp.Sum([1, 2], ROWS, payloads=[1]), "payloads has length 1"),
        (scp.Sum([1, 2], ROWS, payloads={"a": 1, "b": 2}), "payloads must be a list"),
    ],
)
@pytest.mark.parametrize("options", [{}, {"memory": 0, "noise": 0}])
def test_a_bad_sum_is_named_and_changes_nothing(answer, cause, options):
    optimizer = scp.Optimizer([0, 0], bounds=[(-1, 1)] * 2, **options)
    optimizer.tell([0, 0], scp.Sum([1, 2], ROWS))
    question = optimizer.ask()
    with pytest.raises((TypeError, ValueError), match=cause):
        optimizer.tell(question, answer)
    assert optimizer.nfev == 1 and (optimizer.ask() == question).all()


def test_flat_separators_cost_few_calls():
    def oracle(x):
        depths = faces @ (x - problem.x0) - 1
        return problem(x) if depths.max() <= 0 else scp.Separator(faces[depths.argmax()], depths.max())

    problem, faces = Maxima(12), np.random.default_rng(0).normal(size=(20, 5))
    result = scp.minimize(oracle, problem.x0)
    known = scp.minimize(problem, problem.x0, constraints=LinearConstraint(faces, ub=faces @ problem.x0 + 1))
    assert_proved(result, known.fun)
    assert result.nfev < known.nfev + 20


def test_a_part_near_zero_does_not_make_the_others_look_noisy():
    def oracle(x):
        values, slopes = problem.parts(x)
        return scp.Sum(np.r_[values, 1e-8 * (1 + 0.01 * random.random())], np.vstack([slopes, 0 * x]))

    problem, random = Maxima(13), np.random.default_rng(0)
    assert_proved(scp.minimize(oracle, problem.x0), problem.optimum() + 1e-8, gap=1e-7)
