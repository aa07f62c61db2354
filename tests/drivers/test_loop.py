import signal

import mpmath
import numpy as np
import pytest

import scp
from scp import Optimizer
from scp.drivers import solve
from tests.drivers.functions import BOX, TARGET, Counted, curved, distance_to_thirds


def raising_at(call, error):
    def function(x):
        if len(oracle.points) == call:
            raise error
        return curved(x)

    oracle = Counted(function)
    return oracle


def test_the_loop_asks_what_a_hand_written_one_asks():
    oracle = Counted(curved)
    result = scp.minimize(oracle, np.zeros(3), bounds=BOX)
    optimizer = scp.Optimizer(np.zeros(3), bounds=BOX)
    for x in oracle.points:
        assert np.array_equal(optimizer.ask(), x)
        optimizer.tell(x, curved(x))
    assert optimizer.done and result.success
    assert result.nfev == len(oracle.points)
    assert result.x == pytest.approx(TARGET, abs=1e-6)


def test_an_oracle_may_overwrite_its_argument():
    def oracle(x):
        answer = curved(x)
        x[:] = 0
        return answer

    assert scp.minimize(oracle, np.ones(3), bounds=BOX).x == pytest.approx(TARGET, abs=1e-6)


def test_the_callback_sees_every_call_and_can_stop_the_run():
    seen = []

    def callback(result):
        seen.append(result.nfev)
        if result.nfev == 4:
            raise StopIteration

    oracle = Counted(curved)
    result = scp.minimize(oracle, np.zeros(3), bounds=BOX, callback=callback)
    assert seen == [1, 2, 3, 4]
    assert result.status == "stopped" and not result.success
    assert result.fun == min(curved(x)[0] for x in oracle.points)


def test_stopping_a_finished_run_keeps_its_status():
    def callback(result):
        raise StopIteration

    assert scp.minimize(lambda x: (0, [0]), [1], callback=callback).status == "optimal"


def test_the_result_is_built_only_once_when_nobody_watches():
    results = []

    class Watched(Optimizer):
        def result(self):
            results.append(self.nfev)
            return super().result()

    result = solve(Watched, curved, np.zeros(3), bounds=BOX)
    assert results == [result.nfev]


def test_the_progress_bar_ends_on_the_result_and_leaves_the_output_alone(capsys):
    result = scp.minimize(curved, np.zeros(3), bounds=BOX, progress=True, max_calls=7)
    output, errors = capsys.readouterr()
    assert output == ""
    assert f"7 calls  best {result.fun:.8g}" in errors


@pytest.mark.parametrize("kind", [ZeroDivisionError, StopIteration])
def test_an_exception_is_passed_on_with_the_result_so_far(kind):
    oracle = raising_at(6, kind())
    with pytest.raises(kind) as caught:
        scp.minimize(oracle, np.zeros(3), bounds=BOX)
    assert caught.value.partial_result.nfev == 5
    assert caught.value.partial_result.fun == min(curved(x)[0] for x in oracle.points[:5])


def test_ctrl_c_in_the_oracle_returns_the_result_so_far():
    result = scp.minimize(raising_at(6, KeyboardInterrupt()), np.zeros(3), bounds=BOX)
    assert (result.status, result.nfev) == ("stopped", 5)


def test_ctrl_c_during_tell_waits_until_the_answer_is_stored():
    class Interrupted(Optimizer):
        def tell(self, x, answer):
            if self.nfev == 2:
                signal.raise_signal(signal.SIGINT)
            super().tell(x, answer)

    found = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = solve(Interrupted, curved, np.zeros(3), bounds=BOX)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, found)
    assert (result.status, result.nfev) == ("stopped", 3)


def test_the_oracle_runs_at_the_digits_of_the_run(capsys):
    oracle_digits = set()

    def oracle(x):
        oracle_digits.add(mpmath.mp.dps)
        return distance_to_thirds(x)

    with mpmath.workprec(61):
        result = scp.minimize(oracle, [0, 1], radius=2, digits=50, progress=True)
        assert mpmath.mp.prec == 61
    assert oracle_digits == {50}
    assert "best 0.14285714" in capsys.readouterr().err
    with mpmath.workdps(50):
        assert result.success and abs(result.fun - mpmath.mpf(1) / 7) < 1e-30


def test_the_precision_is_restored_after_an_exception():
    found = mpmath.mp.prec
    with pytest.raises(ZeroDivisionError):
        scp.minimize(lambda x: 1 / 0, [0], digits=50)
    assert mpmath.mp.prec == found


@pytest.mark.parametrize("number", [1.5, 2, np.float32(1), np.array([1.5]), mpmath.mpf(1)])
def test_a_bare_number_names_the_option(number):
    with pytest.raises(TypeError, match="values_only=True"):
        scp.minimize(lambda x: number, [0, 0])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"callback": 3}, "callback must be callable"),
        ({"executor": 4}, "executor must be"),
        ({"workers": 4}, "workers needs an executor"),
        ({"workers": 0}, "workers must be a positive integer"),
        ({"digits": -3}, "digits"),
        ({"tolerance": 1}, "tolerance"),
        ({"values_only": True, "bounds": [(0, 1)] * 2}, "bounds"),
        ({"values_only": True, "rtol": -1}, "rtol"),
    ],
)
def test_bad_options_are_refused_before_any_call(options, cause):
    oracle = Counted(curved)
    with pytest.raises((TypeError, ValueError), match=cause):
        scp.minimize(oracle, np.zeros(3), **options)
    assert not oracle.points


@pytest.mark.parametrize("values_only", [False, pytest.param(True, marks=pytest.mark.lengthy)])
def test_a_resumed_run_goes_on_with_a_mended_simulator(values_only, tmp_path):
    def mended(x):
        return 1 + ((x - TARGET) ** 4).sum() if values_only else curved(x)

    def run(oracle):
        options = {"values_only": values_only, "record": tmp_path / "run", "resume": True}
        return scp.minimize(oracle, np.zeros(3), bounds=BOX, **options)

    breaking = Counted(lambda x: mended(x) if len(breaking.points) < 10 else scp.Failure("disk full"))
    broken, still_broken = run(breaking), run(breaking)
    assert broken.status == still_broken.status == "oracle_failed" and still_broken.nfev == broken.nfev + 1
    result = run(mended)
    assert result.success and result.fun == pytest.approx(1, rel=1e-5)
    assert run(mended).nfev == result.nfev
