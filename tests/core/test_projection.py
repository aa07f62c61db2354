import numpy as np
import pytest
from scipy.optimize import linprog

from scp.arithmetic import FLOAT64, arithmetic_for
from scp.geometry.projection import EMPTY, FOUND, shortest_point


def polyhedra():
    rng = np.random.default_rng(0)
    for _ in range(40):
        size = int(rng.integers(1, 9))
        rows = rng.normal(size=(int(rng.integers(1, 4 * size + 1)), size))
        limits = rng.normal(size=len(rows))
        yield np.vstack([rows, 2 * rows[:1], 0 * rows[:1]]), np.r_[limits, 2 * limits[0], 1]


@pytest.mark.parametrize("path", ["compiled", "general", "precise"])
def test_the_answer_is_optimal_or_the_polyhedron_is_empty(path, monkeypatch):
    monkeypatch.setenv("SCP_NO_NUMBA", "1" if path == "general" else "")
    arithmetic = arithmetic_for(40) if path == "precise" else FLOAT64
    tiny, outcomes = 1e-33 if path == "precise" else 1e-9, set()
    for float_rows, float_limits in polyhedra():
        feasible = linprog(
            np.zeros(float_rows.shape[1]), float_rows, float_limits, bounds=(None, None)
        ).success
        with arithmetic.context():
            rows, limits = arithmetic.array(float_rows), arithmetic.array(float_limits)
            outcome, point, weights = shortest_point(arithmetic, rows, limits)
            assert outcome == (FOUND if feasible else EMPTY)
            assert weights.min() >= 0
            size = 1 + weights.sum()
            if feasible:
                assert (rows @ point - limits).max() < tiny * size
                assert abs(point + weights @ rows).max() < tiny * size
                assert abs(weights @ (rows @ point - limits)) < tiny * size**2
            else:
                assert abs(weights @ rows).max() < tiny * size
                assert weights @ limits < 0
        outcomes.add(outcome)
    assert outcomes == {FOUND, EMPTY}
