"""The map between the user's units and the search's, and the values of a grid."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import LinearConstraint
from scipy.sparse import csr_array

from scp.problem.grid import Grid
from scp.problem.options import Options
from scp.problem.scales import Scales
from scp.problem.settings import read_settings


def settings_of(x0, **options):
    return read_settings(Options.of(x0, options))


@pytest.mark.parametrize("digits", [None, 40])
def test_the_start_the_bounds_and_told_points_come_back_as_given(digits):
    random = np.random.default_rng(0)
    for _ in range(20):
        lower, x0, told, upper = np.sort(10 ** random.uniform(-15, 15, (4, 3)), axis=0)
        settings = settings_of(x0, bounds=np.c_[lower, upper], log=[True, False, True], digits=digits)
        scales, arithmetic = Scales.of(settings), settings.arithmetic
        inner, told = scales.inner_settings(settings), arithmetic.array(told)
        with arithmetic.context():
            assert float(inner.x0[0]) == pytest.approx(math.log(x0[0])) and inner.x0[1] == x0[1]
            for name in ("x0", "lower", "upper"):
                assert (scales.outward(getattr(inner, name)) == getattr(settings, name)).all()
            assert (scales.outward(scales.inward(told), [settings.x0, told]) == told).all()
            assert (scales.outward(inner.upper - abs(inner.upper) * arithmetic.eps) <= settings.upper).all()
            assert (scales.outward(inner.lower + abs(inner.lower) * arithmetic.eps) >= settings.lower).all()


@pytest.mark.parametrize("form", [np.array, csr_array])
def test_slopes_follow_the_chain_rule(form):
    scales = Scales.of(settings_of([1, 1, 1], log=[True, False, True]))
    rows = scales.slopes_inward(np.array([2.0, 3, 5]), form(np.array([[1.0, 1, 0], [0, 2, 3]])))
    assert (csr_array(rows).toarray() == [[2, 1, 0], [0, 2, 15]]).all()


def test_the_inner_ball_holds_the_users():
    settings = settings_of([2, 0.3, -1], radius=0.25, log=[True, True, False])
    scales = Scales.of(settings)
    inner = scales.inner_settings(settings)
    moves = np.r_[np.random.default_rng(0).normal(size=(200, 3)), -np.eye(3)]
    points = settings.x0 + 0.25 * moves / np.linalg.norm(moves, axis=1)[:, None]
    farthest = max(np.linalg.norm(scales.inward(x) - inner.x0) for x in points)
    assert farthest == pytest.approx(inner.radius)
    reaching_zero = settings_of([2], radius=3, log=True)
    assert Scales.of(reaching_zero).inner_settings(reaching_zero).radius is None


def test_constraints_on_other_variables_stay_and_bounds_become_logarithms():
    row = LinearConstraint([[0, 1, 1]], -np.inf, 4)
    bounds = [(1, 100), (None, None), (None, None)]
    settings = settings_of([2, 0, 0], bounds=bounds, constraints=row, log=[True, False, False])
    rows = Scales.of(settings).inner_settings(settings).rows
    assert rows.normals.tolist() == [[0, 1, 1], [1, 0, 0], [-1, 0, 0]]
    assert rows.limits == pytest.approx([4, math.log(100), 0])


@pytest.mark.parametrize(
    ("x0", "options", "cause"),
    [
        ([1, 0], {}, "x0 is 0 at index 1, but must be positive"),
        ([1, 1], {"bounds": [(0, 2), (1, 2)]}, "lower limit in bounds is 0 at index 0"),
        ([1, 1], {"bounds": [(1, 2), (None, -2)]}, "upper limit in bounds is -2 at index 1"),
        ([1, 1], {"constraints": LinearConstraint([[0, 2]], 0, 4)}, "index 1.*as a named output"),
    ],
)
def test_what_has_no_logarithm_is_refused(x0, options, cause):
    with pytest.raises(ValueError, match=cause):
        Scales.of(settings_of(x0, log=True, **options))


def test_multiples_print_as_they_were_meant():
    grid = Grid.of(settings_of([0, 0], resolution=[0.01, 0]))
    assert [repr(grid.value(0, index)) for index in (7, 29, -57)] == ["0.07", "0.29", "-0.57"]
    assert grid.nearest(np.array([0.0712, 0.0712])).tolist() == [0.07, 0.0712]
    assert grid.holds(np.array([0.1 + 0.2, 0.0712])) and not grid.holds(np.array([0.3001, 0]))


@pytest.mark.parametrize(("digits", "kind"), [(None, float), (30, str), (31, Fraction)])
def test_a_limit_that_is_a_multiple_is_on_the_grid(digits, kind):
    for last in range(2, 60):
        limits = kind(f"{(last - 1) / 10}"), kind(f"{last / 10}")
        settings = settings_of([0], bounds=[limits], resolution=0.1, digits=digits)
        grid = Grid.of(settings)
        assert (grid.first, grid.last) == ((last - 1,), (last,))
        assert settings.lower[0] <= grid.value(0, last - 1) < grid.value(0, last) <= settings.upper[0]


def test_a_log_variable_starts_at_one_step():
    assert Grid.of(settings_of([0.01], resolution=0.5, log=True)).nearest(np.array([0.01])) == [0.5]


def test_limits_without_a_multiple_are_named():
    with pytest.raises(ValueError, match=r"index 1 hold no multiple of the step 0\.25.* 0\.3 to 0\.4"):
        Grid.of(settings_of([0, 0], bounds=[(0, 1), (0.3, 0.4)], resolution=0.25))
