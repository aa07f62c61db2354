"""The audit can fail: its own tests, run on a copy of scp with one fault, raise an AssertionError."""

import importlib
import inspect

import pytest

from verification.faults import FAULTS, planted
from verification.model import step
from verification.plan import Plan
from verification.promises.faults import FAULTS as PROMISE_FAULTS
from verification.statements import sampled
from verification.subject import Subject
from verification.thesis import test_main_theorem as theorem


def each_fault(statement):
    cases = [pytest.param(fault, id=fault.name, marks=sampled(statement, fault.cone)) for fault in FAULTS]
    return pytest.mark.parametrize("fault", cases)


def run_check(fault, control):
    if fault.back_end == "numba":
        pytest.importorskip("numba", exc_type=ImportError)
    with planted(fault, control), Subject.running(fault.cone, fault.back_end) as subject:
        # The standard plan, whatever the options: it is the default run that must notice.
        fault.check(subject, Plan(), *[fault.rule] * bool(fault.rule))


@each_fault("faults")
def test_the_fault_is_caught(fault):
    assert fault.cone in Plan().cones
    with pytest.raises(AssertionError):
        run_check(fault, control=False)


@each_fault("control")
def test_the_check_passes_without_the_fault(fault):
    run_check(fault, control=True)


def each_promise_fault(statement, quick=()):
    """Each costs a fresh import and a run, so only those named in `quick` are part of the default audit."""

    def case(fault):
        slow = [] if fault.name in quick else [pytest.mark.slow]
        return pytest.param(fault, id=fault.name, marks=[sampled(statement, fault.part), *slow])

    return pytest.mark.parametrize("fault", list(map(case, PROMISE_FAULTS)))


@pytest.fixture
def without_numba(monkeypatch):
    # A fresh copy of scp would load its kernels again.
    monkeypatch.setenv("SCP_NO_NUMBA", "1")


@each_promise_fault("faults", ["bound raised by 5% of the gap", "optimal with an open gap"])
def test_a_broken_promise_is_caught(fault, without_numba):
    with planted(fault), pytest.raises(AssertionError):
        fault.check()


@each_promise_fault("control")
def test_the_promise_is_kept_without_the_fault(fault, without_numba):
    with planted(fault, control=True):
        fault.check()


@pytest.mark.parametrize("fault", PROMISE_FAULTS, ids=lambda fault: fault.name)
def test_the_edit_of_a_slow_fault_still_applies(fault):
    assert inspect.getsource(importlib.import_module(f"scp.{fault.module}")).count(fault.right) == 1


def without_depth(space, g, depth, t, x_hat, y):
    return step.flatten(space, g, 0, t, x_hat, y)


def sliding_backwards(space, g, depth, t, x_hat, y):
    return step.flatten(space, g, depth, t, -x_hat, y)


def undamped(sigma, nu, theta, sqrt):
    return sigma / (nu * theta)


@pytest.mark.parametrize(
    ("name", "wrong", "proof"),
    [
        ("flatten", without_depth, theorem.test_the_determinant_of_the_step),
        ("flatten", sliding_backwards, theorem.test_every_kept_point_has_a_preimage_in_the_solid),
        ("newton_formula", undamped, theorem.test_the_newton_step_gains_what_is_guaranteed),
    ],
)
def test_a_proof_fails_for_a_wrong_step(name, wrong, proof, monkeypatch):
    monkeypatch.setattr(theorem, name, wrong)
    with pytest.raises(AssertionError):
        proof()


def test_an_edit_that_does_not_apply_is_an_error():
    with pytest.raises(LookupError, match="exactly once"), planted(FAULTS[0]._replace(right="no such text")):
        pass
