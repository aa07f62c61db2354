"""The fast projections, against the general one on explicit rows."""

import numpy as np
import pytest

from scp.arithmetic import FLOAT64, arithmetic_for
from scp.geometry import warm_projection
from scp.geometry.face import Face
from scp.geometry.polyhedron import Polyhedron
from scp.geometry.precise_projection import precise_shortest_point
from scp.geometry.projection import EMPTY, FOUND, shortest_point
from scp.geometry.warm_projection import warm_shortest_point

NONE = np.zeros(0, dtype=int)


def explicit(polyhedron):
    normals, columns, metric, _ = polyhedron
    none = np.zeros((len(metric), columns.shape[1]), dtype=int)
    return np.block([[normals @ metric, columns], [metric, none], [-metric, none]])


def random_polyhedron(rng, size, count, extra):
    """Some bounds are met at the origin, some are absent, and one row is there twice."""
    normals = rng.integers(-3, 4, (count, size)) * 1.0
    normals[-1] = normals[0]
    limits = np.r_[rng.normal(size=count) - 1, rng.choice([0, 0.3, np.inf], 2 * size)]
    metric = np.eye(size) + rng.normal(size=(size, size)) / (2 * size**0.5)
    return Polyhedron(normals, -rng.random((count, extra)), metric, limits)


def assert_agrees(found, polyhedron, tiny=1e-7):
    rows, limits = explicit(polyhedron), polyhedron.limits
    expected, used = shortest_point(FLOAT64, rows, limits), found.weights > 0
    assert found.outcome == expected.outcome
    assert found.weights.min() >= 0
    if found.outcome == FOUND:
        assert found.point == pytest.approx(expected.point, abs=tiny * (1 + abs(expected.point).max()))
        assert found.point == pytest.approx(-found.weights @ rows, abs=tiny)
    else:
        assert abs(found.weights @ rows).max() < 1e-10 * found.weights.sum()
        assert found.weights[used] @ limits[used] < 0


def test_a_face_keeps_the_inverse_of_its_gram_matrix():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(12, 20))
    rows[11] = rows[2] - rows[9]
    face = Face.of_rows(np.arange(8), rows[:8])
    face = face.without(np.isin(face.indices, [0, 5, 7]))
    face = face.joined_by(
        face.split(np.arange(8, 12), rows[8:] @ rows[face.indices].T, rows[8:] @ rows[8:].T)
    )
    assert len(face.indices) == 8
    held, vectors, core = rows[face.indices], rng.normal(size=(2, 8)), np.diag([1, -0.01])
    assert face.inverse @ held @ held.T == pytest.approx(np.eye(8), abs=1e-12)
    gram = 3 * (held @ held.T + vectors.T @ core @ vectors)
    assert face.changed(vectors, core, 3).inverse @ gram == pytest.approx(np.eye(8), abs=1e-12)


def test_from_no_start_and_from_a_wrong_one():
    rng, outcomes, start = np.random.default_rng(1), set(), None
    for _ in range(60):
        polyhedron = random_polyhedron(rng, 12, rng.integers(2, 16), rng.integers(0, 3))
        assert_agrees(warm_shortest_point(polyhedron, None, NONE)[0], polyhedron)
        found, start = warm_shortest_point(polyhedron, start, np.array([0]))
        assert_agrees(found, polyhedron)
        outcomes.add(found.outcome)
    assert outcomes == {FOUND, EMPTY}


def test_a_start_follows_the_metric_and_the_rows_with_no_new_inverse(monkeypatch):
    rng = np.random.default_rng(2)
    polyhedron = random_polyhedron(rng, 30, 20, 1)
    _, start = warm_shortest_point(polyhedron, None, NONE)
    monkeypatch.setattr(Face, "of_rows", None)
    for _ in range(30):
        normals, columns, metric, limits = polyhedron
        for factor in rng.uniform(0.7, 1.4, 2):
            left, right = rng.normal(size=(2, 2, 30)) / 15
            start, metric = (
                start.updated(metric, left, right).scaled(factor),
                (metric + left.T @ right) * factor,
            )
        normals = np.vstack([normals[1:], rng.normal(size=30)])
        columns = np.roll(columns, -1) * rng.uniform(0.5, 2)
        polyhedron = Polyhedron(normals, columns, metric, np.r_[limits[1:20], rng.normal() - 1, limits[20:]])
        face = start.face_in(polyhedron)
        held = explicit(polyhedron)[face.indices]
        assert len(held) >= len(start.keys) - 1 > 5
        assert face.inverse @ held @ held.T == pytest.approx(np.eye(len(held)), abs=1e-7)
        found, start = warm_shortest_point(polyhedron, start, np.array([19]))
        assert_agrees(found, polyhedron)


@pytest.mark.parametrize("angle", [1e-3, 1e-6, 1e-9])
def test_a_thin_wedge_is_not_taken_for_an_empty_set(angle):
    normals = np.array([[1, -angle], [-1, -angle]])
    wedge = Polyhedron(normals, np.zeros((2, 0)), np.eye(2), np.r_[-1, -1, [np.inf] * 4])
    found, _ = warm_shortest_point(wedge, None, NONE)
    assert found.outcome == FOUND
    assert found.point == pytest.approx([0, 1 / angle], abs=1e-6 / angle)


def test_the_general_method_takes_over_when_the_rounds_run_out(monkeypatch):
    monkeypatch.setattr(warm_projection, "_MOST_ROUNDS", 1)
    polyhedron = random_polyhedron(np.random.default_rng(3), 12, 8, 1)
    assert_agrees(warm_shortest_point(polyhedron, None, NONE)[0], polyhedron)


@pytest.mark.parametrize("back_end", ["", "1"], ids=["gmpy2", "mpmath"])
def test_at_high_precision_and_beyond_the_range_of_floats(back_end, monkeypatch):
    monkeypatch.setenv("SCP_NO_GMPY2", back_end)
    rng, arithmetic, outcomes = np.random.default_rng(4), arithmetic_for(60), set()
    for _ in range(20):
        rounded = random_polyhedron(rng, 4, rng.integers(2, 7), rng.integers(0, 2))
        with arithmetic.context():
            normals, columns, metric, limits = map(arithmetic.array, rounded)
            unit = arithmetic.scalar("1e-400")
            polyhedron = Polyhedron(normals, columns * unit, metric * unit, limits * unit**2)
            outcome, point, weights = precise_shortest_point(arithmetic, polyhedron, NONE)
            if outcome == EMPTY:
                assert abs(weights @ explicit(polyhedron)).max() < weights.sum() * unit * 1e-55
                weights = weights / weights.max()
            found = shortest_point(FLOAT64, explicit(rounded), rounded.limits)
            assert_agrees(
                found._make([outcome, (point / unit).astype(float), weights.astype(float)]), rounded
            )
        outcomes.add(outcome)
    assert outcomes == {FOUND, EMPTY}


def test_all_digits_are_used_where_floats_cannot_tell_the_rows_apart():
    arithmetic = arithmetic_for(60)
    with arithmetic.context():
        normals = arithmetic.array([[1, "-1e-25"], [-1, "-1e-25"]])
        limits = arithmetic.array([-1, -1, *[np.inf] * 4])
        wedge = Polyhedron(normals, arithmetic.zeros((2, 0)), arithmetic.eye(2), limits)
        outcome, point, _ = precise_shortest_point(arithmetic, wedge, NONE)
        assert outcome == FOUND
        assert abs(point[1] / 10**25 - 1) < 1e-30
