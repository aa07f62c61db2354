"""Arrays and scalars of other libraries. The real ones come with the `arrays` extra; stand-ins always run."""

import pickle
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, linprog, minimize

import scp
from tests.drivers.test_examples import load

TARGET = np.array([0.3, -1.7, 2.1])
BOX = np.array([[-4.0, 4.0]] * 3)


class Array:
    """Like JAX's: it offers `__array__` and a shape, and no arithmetic that the solver could lean on."""

    def __init__(self, numbers):
        self._numbers = np.array(numbers, dtype=np.float32)
        self.shape = self._numbers.shape

    def __array__(self, dtype=None, copy=None):
        return self._numbers


class Tensor(Array):
    """Like PyTorch's: while it tracks gradients, it refuses to be converted."""

    dtype, tracks = "torch.float32", True

    def __array__(self, dtype=None, copy=None):
        return self.numpy()

    def numpy(self, force=False):
        if self.tracks:
            raise RuntimeError("Can't call numpy() on Tensor that requires grad")
        return self._numbers

    def detach(self):
        detached = Tensor(self._numbers)
        detached.tracks = False
        return detached

    def cpu(self):
        return self

    to_dense = cpu

    def is_floating_point(self):
        return True


def from_jax(numbers, dtype="float32"):
    return pytest.importorskip("jax.numpy").asarray(numbers, dtype=dtype)


def from_torch(numbers, dtype="float32"):
    torch = pytest.importorskip("torch")
    return torch.tensor(numbers, dtype=getattr(torch, dtype), requires_grad=True) * 1


def from_pandas(numbers):
    pandas, numbers = pytest.importorskip("pandas"), np.array(numbers, dtype=np.float32)
    if numbers.ndim == 2:
        return pandas.DataFrame(numbers)
    # Labels become attributes, and these could pass for those of other types.
    return pandas.Series(numbers.ravel(), index=["rows", "detach", "toarray"][: numbers.size])


def as_float32(numbers):
    return np.array(numbers, dtype=np.float32)[()]


@pytest.fixture(params=[Array, Tensor, from_jax, from_torch, from_pandas])
def make(request):
    request.param([0.0])
    return request.param


def distance(make, x):
    return make(1 + abs(x - TARGET).sum() + (x - TARGET) @ (x - TARGET)), make(
        np.sign(x - TARGET) + 2 * (x - TARGET)
    )


def assert_solved(result, optimum=1):
    assert result.success and result.bound <= optimum and result.fun == pytest.approx(optimum, abs=1e-3)


@pytest.mark.parametrize("options", [{}, {"memory": 0}, {"digits": 30}])
@pytest.mark.filterwarnings("ignore::scp.PrecisionWarning")
def test_a_run_is_that_of_numpy_in_the_same_number_type(make, options):
    def run(make):
        optimizer = scp.Optimizer(make([1, 1, 1]), bounds=make(BOX), max_calls=12, **options)
        while not optimizer.done:
            x = optimizer.ask().astype(np.float32)
            optimizer.tell(make(x), distance(make, x))
        result = optimizer.result()
        return list(result.x), result.fun, result.bound, result.noise

    assert run(make) == run(as_float32)


def test_lists_of_scalars(make):
    def oracle(x):
        value, slope = distance(np.array, x)
        return scp.Value(make(value), [make(entry) for entry in slope], error=make(0.0))

    if make is from_pandas:
        pytest.skip("the scalars of pandas are NumPy's")
    bounds = [(make(-4.0), None), make([-4, 4]), (None, make(4.0))]
    assert_solved(scp.minimize(oracle, [make(0.0)] * 3, bounds=bounds, atol=make(1e-4)))


def test_separators_sums_and_undefined_answers(make):
    def oracle(x):
        if not x.any():
            return make(np.inf), make(x)
        if x[2] > 2:
            return scp.Separator(make([0, 0, 1]), make(x[2] - 2))
        return scp.Sum(make(abs(x - TARGET)), make(np.diag(np.sign(x - TARGET))))

    assert_solved(scp.minimize(oracle, make([0, 0, 0]), bounds=make(BOX)), 0.1)


def test_values_only(make):
    result = scp.minimize(lambda x: make(1 + (x - TARGET) @ (x - TARGET)), make([0, 0, 0]), values_only=True)
    assert result.fun == pytest.approx(1, abs=1e-3)


def test_scipy_method_with_constraints(make):
    cap = NonlinearConstraint(lambda x: make(x[2:]), -np.inf, 2, jac=lambda x: make([[0, 0, 1]]))
    result = minimize(
        lambda x: distance(make, x)[0],
        np.zeros(3),
        jac=lambda x: distance(make, x)[1],
        bounds=make(BOX),
        constraints=[cap, LinearConstraint([1, 0, 0], -1, 1)],
        method=scp.scipy_method,
    )
    assert_solved(result, 1.11)


def test_run_files_pickles_and_payloads(make, tmp_path):
    optimizer = scp.Optimizer(make([0, 0, 0]), bounds=make(BOX), record=tmp_path / "run.scp")
    while not optimizer.done:
        x = optimizer.ask().astype(np.float32)
        optimizer.tell(make(x), scp.Value(*distance(make, x), payload={"x": make(x)}))
    for copy in (optimizer, scp.resume(tmp_path / "run.scp"), pickle.loads(pickle.dumps(optimizer))):
        result = copy.result()
        assert_solved(result)
        assert result.noise == optimizer.result().noise > 0
        assert result.certificate.average_payload()["x"] == pytest.approx(TARGET, abs=0.05)


def test_decompose(make):
    def supplier(cost, prices):
        amount = 3.0 * (cost + prices[0] < 0)
        return make([amount]), make(cost * amount), make([amount])

    result = scp.decompose([partial(supplier, 2.1), partial(supplier, 3.3)], make([4]), ">=", x0=make([0]))
    assert result.success and result.bound == pytest.approx(3 * 2.1 + 3.3, rel=1e-5)
    assert np.ravel(result.primal) == pytest.approx([3, 1], abs=1e-3)


@pytest.mark.parametrize("dtype", ["bfloat16", "float16"])
@pytest.mark.parametrize("library", [from_jax, from_torch])
def test_half_precision(library, dtype, tmp_path):
    oracle = partial(distance, partial(library, dtype=dtype))
    result = scp.minimize(oracle, library([0.0] * 3, dtype), bounds=BOX, record=tmp_path / "run.scp")
    assert result.success and result.bound <= 1 and distance(np.array, result.x)[0] < 1.1
    assert scp.resume(tmp_path / "run.scp").result().noise == result.noise


def test_tensors_that_track_gradients_come_back_from_other_processes():
    pytest.importorskip("torch")
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        assert_solved(scp.minimize(partial(distance, from_torch), [0, 0, 0], bounds=BOX, executor=executor))


def test_a_gradient_that_torch_overwrites():
    torch = pytest.importorskip("torch")
    x = torch.zeros(3, requires_grad=True)
    optimizer = scp.Optimizer(x, bounds=BOX)
    while not optimizer.done:
        x.data.copy_(torch.from_numpy(optimizer.ask()))
        loss = 1 + (x - torch.tensor(TARGET, dtype=torch.float32)).abs().sum()
        loss.backward()
        optimizer.tell(x, (loss, x.grad))
        x.grad.zero_()
    assert_solved(optimizer.result())


def test_the_jax_example():
    pytest.importorskip("jax")
    example = load("jax_simulator")
    result = example["main"]()
    responses = np.array([example["simulate"](unit) for unit in np.eye(6)], dtype=float).T
    wanted, ones = np.array(example["WANTED"], dtype=float), np.ones((len(responses), 1))
    rows, costs = np.block([[responses, -ones], [-responses, -ones]]), [example["PRICE"]] * 6 + [1]
    optimum = linprog(costs, rows, np.r_[wanted, -wanted], bounds=[(0, 2)] * 6 + [(0, None)]).fun
    assert result.status == "optimal"
    assert [result.fun, result.bound] == pytest.approx([optimum] * 2, rel=1e-3)
