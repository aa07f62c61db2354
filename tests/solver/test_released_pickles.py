"""What each release pickled opens whole, and its runs go on to the right end."""

import gzip
import pickle
import pickletools
from pathlib import Path

import pytest

import scp
from scp.runs.replica import Replica
from tests.solver.fixtures.write import OPTIMUM, RUNS, advance

RELEASES = sorted(Path(__file__).with_name("fixtures").glob("release-*.pickle.gz"))
ENDS = {"wrong sign": "not_convex", "infeasible": "infeasible"}


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def stored(request):
    return pickle.loads(gzip.decompress(request.param.read_bytes()))


@pytest.mark.parametrize("stage", ["begun", "ended"])
@pytest.mark.parametrize("name", RUNS)
def test_an_optimizer_keeps_its_answers_and_its_proof(stored, name, stage):
    optimizer, then = map(pickle.loads, stored["runs"][name, stage])
    now = pickle.loads(pickle.dumps(optimizer)).result()
    assert now.nfev == then.nfev
    if name != "six digits":  # 0.1.0 took those as exact, and its bound was false.
        assert (now.status, now.fun, now.bound) == (then.status, then.fun, then.bound)
        assert now.certificate == then.certificate
    end = advance(optimizer, name).result()
    assert end.status == ENDS.get(name, "optimal")
    if end.success:
        assert abs(end.bound) <= OPTIMUM and abs(abs(end.fun) - OPTIMUM) < 0.02
    if end.success and end.certificate:
        assert end.certificate.average_payload().astype(float) == pytest.approx([2, -1], abs=0.05)


def test_answers_open(stored):
    value, separator, failure = pickle.loads(stored["answers"])
    assert (value.error, value.payload, separator.depth, failure.reason) == (0.5, "plan", 3, "why")


def test_a_run_file_opens_from_its_snapshot_and_its_optimizer_goes_on_recording(
    stored, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    Path("recorded.scp").write_bytes(stored["run file"])
    replayed, replay = [], Replica.replay
    monkeypatch.setattr(Replica, "replay", lambda self, row: (replayed.append(row.number), replay(self, row)))
    assert scp.resume("recorded.scp").nfev == 103 and len(replayed) < 100
    recording = pickle.loads(stored["recording"])
    recording.tell([1, 1], (0, [0, 0]))
    assert (scp.resume("recorded.scp").nfev, scp.resume("recorded.scp").result().fun) == (104, 0)


def test_a_pickle_names_no_internal_class():
    optimizer = advance(scp.Optimizer([0, 0], **RUNS["digits"]), "digits", 9)
    pickled = pickle.dumps((optimizer, optimizer.result(), scp.Failure("why")), protocol=2)
    modules = {text.split()[0] for code, text, _ in pickletools.genops(pickled) if code.name == "GLOBAL"}
    assert {module for module in modules if module.startswith("scp.")} <= {"scp.arithmetic.multiprecision"}
