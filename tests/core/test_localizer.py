import math

import numpy as np
import pytest

from scp.arithmetic import FLOAT64, arithmetic_for
from scp.cones import Lorentz, Orthant, Symmetric
from scp.geometry import Localizer, Solid
from scp.state import DECLARED
from tests.core.cones_to_test import CONES


def around_unit_ball(cone, arithmetic=FLOAT64, step="best"):
    size = cone.dim - 1
    return Localizer(Solid(cone, arithmetic), arithmetic.zeros(size), arithmetic.full(size, 1), step)


def log_determinant(localizer):
    return np.log(np.linalg.svd(localizer.factor().astype(float), compute_uv=False)).sum()


@pytest.mark.parametrize("digits", [None, 30])
@pytest.mark.parametrize("step", ["best", "newton"])
@pytest.mark.parametrize("cone", CONES, ids=repr)
def test_a_planted_point_survives_central_deep_and_shallow_cuts(cone, step, digits):
    arithmetic, rng, size = arithmetic_for(digits), np.random.default_rng(cone.dim), cone.dim - 1
    with arithmetic.context():
        localizer = around_unit_ball(cone, arithmetic, step)
        planted = arithmetic.array(rng.normal(size=size))
        planted = planted / arithmetic.norm(planted)
        offset, start = localizer.log_volume - log_determinant(localizer), localizer.log_volume
        for index in range(9 if digits else 6 * size):
            normal = arithmetic.array(rng.normal(size=size))
            through_point = -(normal @ (planted - localizer.center))
            if index % 3 and through_point < 0:
                normal, through_point = -normal, -through_point
            localizer.cut(normal, through_point if index % 3 < 2 else through_point * 0)
            if index % 4 == 0:
                assert localizer.contains(planted)
        assert localizer.log_volume < start
        assert float(localizer.log_volume - offset) == pytest.approx(log_determinant(localizer), abs=1e-7)
        assert not localizer.contains(
            localizer.center + (localizer.support(normal) - localizer.center) * 1.001
        )


def test_volumes_match_closed_forms():
    assert math.exp(around_unit_ball(Lorentz(3)).log_volume) == pytest.approx(4 * math.pi / 3)
    # The triangle and the tetrahedron around a unit ball; 2×2 symmetric matrices give a disc.
    assert math.exp(around_unit_ball(Orthant(3)).log_volume) == pytest.approx(3 * math.sqrt(3))
    assert math.exp(around_unit_ball(Orthant(4)).log_volume) == pytest.approx(8 * math.sqrt(3))
    assert math.exp(around_unit_ball(Symmetric(2)).log_volume) == pytest.approx(math.pi)


@pytest.mark.parametrize("step", ["best", "newton"])
@pytest.mark.parametrize("cone", [Lorentz(1), Lorentz(7), Orthant(2), Orthant(8)], ids=repr)
def test_compiled_steps_match_the_general_ones(cone, step, monkeypatch):
    pytest.importorskip("numba")
    size, rng = cone.dim - 1, np.random.default_rng(1)
    monkeypatch.delenv("SCP_NO_NUMBA", raising=False)
    compiled = around_unit_ball(cone, step=step)
    monkeypatch.setenv("SCP_NO_NUMBA", "1")
    general = around_unit_ball(cone, step=step)
    assert compiled._compiled and not general._compiled
    for share in (0, 0.3, -0.02, 0.9, -0.9, 1.5):
        normal = rng.normal(size=size)
        depth = share * normal @ (general.center - general.support(-normal))
        assert compiled.cut(normal, depth) == pytest.approx(general.cut(normal, depth), rel=1e-9)
    normals = rng.normal(size=(3 * size, size))
    depths = -abs(normals) @ general.widths * rng.uniform(0.01, 0.1, 3 * size)
    depths[0] = 0
    box = general.center - general.widths / 5, general.center + general.widths / 7
    outcome = general.replay(normals, depths, *box, 12)
    assert outcome.steps > 0
    assert compiled.replay(normals, depths, *box, 12) == outcome
    np.testing.assert_allclose(compiled.factor(), general.factor(), atol=1e-7 * abs(general.factor()).max())
    np.testing.assert_allclose(compiled.center, general.center, atol=1e-9)
    assert compiled.log_volume == pytest.approx(general.log_volume)


def test_putting_off_the_scaling_changes_nothing():
    eager_cone, rng = Symmetric(6), np.random.default_rng(2)
    eager_cone.deferred_steps = 1
    eager, lazy = around_unit_ball(eager_cone), around_unit_ball(Symmetric(6))
    longest_wait = 0
    for normal in rng.normal(size=(40, 20)):
        eager.cut(normal, 0.0)
        lazy.cut(normal, 0.0)
        longest_wait = max(longest_wait, len(lazy.frame.deferred))
    assert longest_wait > 2
    np.testing.assert_allclose(lazy.factor(), eager.factor(), atol=1e-11)
    np.testing.assert_allclose(lazy.center, eager.center, atol=1e-11)


def test_a_scaling_that_was_put_off_is_saved():
    localizer, twin = around_unit_ball(Symmetric(6)), around_unit_ball(Symmetric(6))
    for normal in np.random.default_rng(2).normal(size=(2, 20)):
        localizer.cut(normal, 0.0)
    assert localizer.frame.deferred
    vars(twin.frame).update({name: getattr(localizer.frame, name) for name in DECLARED["Frame"].fields})
    np.testing.assert_array_equal(twin.factor(), localizer.factor())


@pytest.mark.parametrize("no_numba", ["", "1"])
@pytest.mark.parametrize(("beyond", "emptied"), [(0, False), (64, True)])
def test_a_box_that_only_touches_the_localizer_does_not_empty_it(beyond, emptied, no_numba, monkeypatch):
    monkeypatch.setenv("SCP_NO_NUMBA", no_numba)
    localizer = Localizer(Solid(Lorentz(2), FLOAT64), np.full(2, 2.0**40), np.ones(2), "best")
    lower = localizer.center + np.array([1 + beyond * 2.0**-12, -9])
    assert localizer.replay(np.zeros((0, 2)), np.zeros(0), lower, lower + 18, 1).emptied == emptied
