import pickle
import subprocess
import sys
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import scipy.sparse
from scipy.optimize import Bounds, LinearConstraint

import scp
from scp import cones
from scp.runs import replica
from scp.runs.run import Run
from tests.runs.problems import BOX, CENTRE, OPTIMUM, advance, oracle

START = [0, 0, 0]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.scp"


def test_a_subclass_can_record(path):
    class Counting(scp.Optimizer):
        told = 0

        def tell(self, x, answer):
            self.told += 1
            super().tell(x, answer)

    optimizer = Counting(START, bounds=BOX, record=path)
    advance(optimizer, 3)
    assert optimizer.told == scp.resume(path).nfev == 3


def test_importing_scp_loads_no_run_file_code():
    code = "import sys, scp; print([m for m in ('sqlite3', 'psutil', 'typer', 'rich') if m in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@pytest.mark.parametrize("snapshot_every", [3, 1000])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"bounds": BOX, "memory": 0, "step": "newton", "cone": "simplex"},
        {"bounds": Bounds(-7, [8, np.inf, 9]), "seed": 4},
        {"radius": Fraction(31, 3), "cone": cones.Product(cones.Lorentz(2), cones.Orthant(1)), "memory": 5},
        {"bounds": BOX, "constraints": [LinearConstraint([[1, 1, 1]], 0.1, 0.1)]},
        {"bounds": BOX, "constraints": LinearConstraint(scipy.sparse.csr_array([[1, 0, 0.3]]), ub=1 / 3)},
        {"bounds": [("-9.1", Decimal("9.1"))] * 3, "digits": 40, "rtol": mpmath.mpf(2) ** -100},
    ],
)
def test_a_run_resumed_at_every_call_asks_what_an_unrecorded_one_does(
    path, options, snapshot_every, monkeypatch
):
    monkeypatch.setattr(replica, "SNAPSHOT_ANSWERS", snapshot_every)
    with mpmath.workdps(40):
        plain = scp.Optimizer(START, **options)
        expected = advance(plain, 11)
        scp.Optimizer(START, record=path, **options).ask()
        assert [advance(scp.resume(path), 1)[0] for _ in expected] == expected
        result = scp.resume(path).result()
    assert (result.fun, result.bound, result.nfev) == (plain.result().fun, plain.result().bound, 11)


def test_every_kind_of_answer_and_number_is_replayed_exactly(path):
    with mpmath.workdps(50):
        third = mpmath.mpf(1) / 3
        answers = [
            ([third, 0, 0], oracle([third, 0, 0])),
            ([Fraction(1, 7), 1, 2], scp.Value(*oracle([Fraction(1, 7), 1, 2]), error=Decimal("1e-30"))),
            (["9.000000000000000000000001", 0, 0], scp.Separator(mpmath.matrix([1, 0, 0]), "0.5")),
            (np.array([4, 4, 4]), scp.Failure("no licence \udcff")),
            ([0, 9, 0], [scp.Separator([0, 1, 0], 1), scp.Separator(np.array([[0], [1], [1]]))]),
        ]
        plain, recorded = (
            scp.Optimizer(START, bounds=BOX, digits=50, record=where) for where in (None, path)
        )
        for x, answer in answers:
            plain.tell(x, answer)
            recorded.tell(x, answer)
    resumed = scp.resume(path)  # at mpmath's default precision
    with mpmath.workdps(50):
        assert advance(resumed, 3) == advance(plain, 3)
    assert next(Run.open(path).rows()).evaluation().x[0] == third


def test_float32_answers_are_still_float32_after_a_resume(path):
    scp.Optimizer(START, record=path).tell(START, (np.float32(0.1), np.float32([0.1, 0.2, 0.3])))
    (stored,) = next(Run.open(path).rows()).evaluation().parts
    assert (type(stored.value), stored.value) == (np.float32, np.float32(0.1))
    assert stored.subgradient.tobytes() == np.float32([0.1, 0.2, 0.3]).tobytes()


@pytest.mark.parametrize("answer", [(np.nan, [1, 1, 1]), (1, [1, 1]), 3.0, (1, [1, 1, object()]), []])
def test_a_bad_answer_changes_neither_the_optimizer_nor_the_file(path, answer):
    optimizer = scp.Optimizer(START, bounds=BOX, record=path)
    advance(optimizer, 2)
    x, before = optimizer.ask(), path.read_bytes()
    with pytest.raises((ValueError, TypeError)):
        optimizer.tell(x, answer)
    assert path.read_bytes() == before
    assert (optimizer.nfev, optimizer.ask().tolist()) == (2, x.tolist())


def test_bad_options_leave_no_file(path):
    with pytest.raises(ValueError, match="radius"):
        scp.Optimizer(START, radius=-1, record=path)
    assert not path.exists()


def test_record_never_overwrites(path):
    advance(scp.Optimizer(START, record=path), 2)
    with pytest.raises(FileExistsError, match="resume"):
        scp.minimize(oracle, START, record=path)
    assert scp.resume(path).nfev == 2


def test_a_recording_optimizer_has_the_whole_interface(path):
    plain, recorded = (scp.Optimizer(START, bounds=BOX, max_calls=4, record=where) for where in (None, path))
    for optimizer in (plain, recorded):
        advance(optimizer, 4)
    assert isinstance(recorded, scp.Optimizer)
    assert recorded.done
    assert recorded.localizer.log_volume == plain.localizer.log_volume
    assert np.array_equal(recorded.ask(3), plain.ask(3))
    recorded.max_calls = 9
    assert not recorded.done
    assert scp.resume(path).max_calls == 9


def test_a_pickled_copy_goes_on_recording(path):
    expected = advance(scp.Optimizer(START, bounds=BOX), 8)
    optimizer = scp.Optimizer(START, bounds=BOX, record=path)
    advance(optimizer, 3)
    pickled = pickle.dumps(optimizer)
    advance(optimizer, 2)
    assert advance(pickle.loads(pickled), 3) == expected[5:]
    assert optimizer.result().nfev == 8


def test_minimize_continues_after_a_crash_without_repeating_a_call(path):
    calls = []

    def crashing_once(x):
        calls.append(x.tolist())
        if len(calls) == 6:
            raise RuntimeError("power cut")
        return oracle(x)

    with pytest.raises(RuntimeError):
        scp.minimize(crashing_once, START, bounds=BOX, record=path, resume=True)
    result = scp.minimize(crashing_once, np.zeros(3), bounds=np.array(BOX), record=path, resume=True)
    assert result.success
    assert result.bound <= OPTIMUM <= result.fun
    assert result.x == pytest.approx(CENTRE, abs=1e-4)
    assert calls[:5] + calls[6:] == advance(scp.Optimizer(START, bounds=BOX), result.nfev)


def test_minimize_will_not_continue_another_problem(path):
    scp.minimize(oracle, START, bounds=BOX, max_calls=3, record=path)
    with pytest.raises(ValueError, match="other values of x0, maximize"):
        scp.maximize(oracle, [1, 0, 0], bounds=BOX, record=path, resume=True)
    assert scp.minimize(oracle, START, bounds=BOX, max_calls=5, record=path, resume=True).nfev == 5


def test_payloads_survive_a_resume(path, monkeypatch):
    monkeypatch.setattr(replica, "SNAPSHOT_ANSWERS", 2)
    optimizer = scp.Optimizer([3], bounds=[(-4, 4)], max_calls=3, record=path)
    for x in (3, 2, -1):  # |x|, whose two slopes get equal weights
        payload = {"plan": np.array([[1.0, 0.0]] if x > 0 else [[0.0, 3.0]])}
        optimizer.tell([x], scp.Value(abs(x), [np.sign(x)], payload=payload))
    average = scp.resume(path).result().certificate.average_payload()
    assert average["plan"] == pytest.approx(np.array([[0.5, 1.5]]))


def test_a_payload_that_cannot_be_stored_does_not_cost_the_answer(path):
    with pytest.warns(UserWarning, match="without its payload"):
        scp.Optimizer(START, record=path).tell(START, scp.Value(*oracle(START), payload=object()))
    assert scp.resume(path).result().fun == oracle(START)[0]
