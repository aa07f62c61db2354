"""Named outputs in a run file. The least x1 + x2 with 1/x1 + 4/x2 <= s is 9/s."""

import re
import shutil
from fractions import Fraction
from pathlib import Path

import mpmath
import numpy as np
import pytest

import scp
from scp.problem.options import Options
from scp.runs.calls import Calls
from scp.runs.resuming import open_or_create
from scp.runs.run import Run
from tests.cli.test_outputs import beam

BEAM = {"bounds": [(0.1, 10)] * 2, "objective": "mass", "limits": {"stress": (None, 3)}}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.scp"


def test_a_resumed_run_asks_what_one_in_memory_does(path):
    in_memory = scp.Optimizer([4, 4], **BEAM)
    scp.Optimizer([4, 4], **BEAM, record=path)
    for _ in range(6):
        x, resumed = in_memory.ask(), scp.resume(path)
        assert resumed.ask().tolist() == x.tolist()
        for optimizer in (in_memory, resumed):
            optimizer.tell(x, beam(x))
    assert scp.resume(path).result().outputs["stress"] == in_memory.result().outputs["stress"]


def test_outputs_keep_every_bit_and_their_type(path):
    with mpmath.workdps(60):
        third = mpmath.mpf(1) / 3
    sides = np.array([0.1, 0.2], dtype=np.float32)
    answer = {"mass": (third, [Fraction(1, 7), "0.1"]), "stress": scp.Failure("why"), "sides": sides}
    scp.Optimizer([4, 4], **BEAM, digits=30, record=path).tell([4, 4], answer)
    (stored,) = (row.evaluation().outputs for row in Run.open(path).rows())
    assert (stored["mass"].value, stored["mass"].subgradient) == answer["mass"]
    assert (stored["stress"], stored["sides"].subgradient) == (answer["stress"], None)
    assert stored["sides"].value.tobytes() == sides.tobytes()


@pytest.mark.parametrize(
    ("change", "optimum"),
    [
        ({"limits": {"stress": (-np.inf, np.array([2.0]))}}, 4.5),
        ({"objective": "stress", "limits": {"mass": (None, 6)}}, 1.5),
        ({"convex": False}, 3),
    ],
)
def test_a_script_with_other_options_is_told_the_call_that_amends_the_run(path, change, optimum):
    scp.minimize(beam, [4, 4], **BEAM, record=path, max_calls=3)
    with pytest.raises(ValueError, match="first call") as refusal:
        scp.minimize(beam, [4, 4], **BEAM | change, record=path, resume=True)
    eval(re.search(r"scp\.resume.*", str(refusal.value))[0])
    result = scp.minimize(beam, [4, 4], **BEAM | change, record=path, resume=True)
    assert (result.success, result.fun) == (True, pytest.approx(optimum, rel=1e-4))


def test_an_answer_that_lacks_a_newly_limited_output_is_never_the_best(path):
    optimizer = scp.Optimizer([4, 4], bounds=BEAM["bounds"], record=path)
    optimizer.tell([1, 1], beam([1, 1])["mass"])
    optimizer.set(objective="mass")
    optimizer.tell([4, 4], beam([4, 4]))
    assert optimizer.result().fun == 2
    with pytest.warns(UserWarning, match="1 of the 2 answers have no output 'stress'"):
        optimizer.set(limits=BEAM["limits"])
    assert (optimizer.result().fun, optimizer.nfev) == (8, 2)
    optimizer.set(limits={})
    assert scp.resume(path).result().fun == 2


def test_an_objective_left_out_beyond_a_limit_is_no_failure_once_the_limit_is_relaxed(path):
    optimizer = scp.Optimizer([4, 4], **BEAM, record=path)
    for step in range(40):
        x = [1, 1 + step / 100]
        optimizer.tell(x, beam(x) | {"mass": scp.Failure("not computed")})
    optimizer.set(limits={"stress": (None, 6)})
    assert (optimizer.result().status, optimizer.nfev) == ("running", 40)
    assert Calls.of(Run.open(path), 40).reasons == {}
    result = scp.minimize(beam, [4, 4], **BEAM | {"limits": {"stress": (None, 6)}}, record=path, resume=True)
    assert (result.status, result.fun) == ("optimal", pytest.approx(1.5, rel=1e-5))


def test_bare_values_that_were_told_only_within_the_limits_count_until_those_move(path):
    scp.Optimizer([4, 4], bounds=BEAM["bounds"], record=path).tell([2, 2], beam([2, 2])["mass"])
    run = open_or_create(path, Options([4, 4], **BEAM), had_no_names=True)
    assert run.result().fun == 4
    scp.resume(path).set(limits={"stress": (None, 2)})
    assert run.result().x is None


def test_new_points_are_chosen_knowing_those_that_are_held(path):
    optimizer = scp.Optimizer([4, 4], **BEAM, record=path)
    optimizer.tell([4, 4], beam([4, 4]))
    held = [question.x.tolist() for question in Run.open(path).ask(2, by_hand=True)]
    in_memory = scp.Optimizer([4, 4], **BEAM)
    in_memory.tell([4, 4], beam([4, 4]))
    expected = in_memory.ask(3, pending=[*held, [5, 5]])
    assert np.array_equal([each.x for each in Run.open(path).ask(3, pending=[[5, 5]])], expected)


def test_the_format_3_file_opens_and_continues(tmp_path):
    """Written once, with every kind of output, a step, a log scale and amendments. Never regenerate it."""
    copy = shutil.copy(Path(__file__).with_name("format-3.scp"), tmp_path)
    run = Run.open(copy)
    result, options = run.result(), run.options
    assert (options.resolution, options.log, options.convex) == ([1, 0], [False, True], True)
    assert (result.nfev, result.fun, result.outputs["sides"].tolist()) == (5, 7, [3, 4])
    optimizer = scp.resume(copy)
    while not optimizer.done:
        x = optimizer.ask()
        optimizer.tell(x, beam(x) | {"mass": scp.Sum(x, np.eye(2))})
    # With stress <= 2, a whole x1 of 1, 2 or 3 needs an x2 of 4, 8/3 or 12/5.
    assert (optimizer.result().status, optimizer.result().fun) == ("optimal", pytest.approx(14 / 3, rel=1e-5))
