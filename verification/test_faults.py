"""The audit can fail: its own tests, run on a copy of scp with one fault, raise an AssertionError."""

import pytest

from verification.faults import FAULTS, planted
from verification.plan import Plan
from verification.statements import sampled
from verification.subject import Subject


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


def test_an_edit_that_does_not_apply_is_an_error():
    with pytest.raises(LookupError, match="exactly once"), planted(FAULTS[0]._replace(right="no such text")):
        pass
