"""Slips in §2.5 and §2.6. docs/errata.md describes each."""

from fractions import Fraction

import pytest
import sympy

from verification.model.cuts import cut_from_levels
from verification.model.fields import EXACT, SYMBOLIC, array, vanishes
from verification.model.space import space_named
from verification.model.step import Step, lift
from verification.statements import exact, symbolic
from verification.thesis.test_barriers import directional_derivatives
from verification.thesis.test_covering import assert_covers, exact_steps
from verification.thesis.test_solids import extreme_cuts, squared_radii, squared_sigma

each_lorentz_cone = pytest.mark.parametrize("cone", ["L1", "L2", "L3", "L4"])


def central_cut(cone, field):
    space = space_named(cone, field)
    return cut_from_levels(space, space.frame(), [1, 2], Fraction(0))


@exact("missing chi, printed", "L2×S1")
def test_the_plain_sum_is_not_nu():
    space = space_named("L2×S1", EXACT)
    assert space.inner(space.center, space.center) != sum(block.nu for block in space.blocks)


@symbolic("missing chi, corrected")
def test_the_weighted_sum_is_nu(symbolic_space):
    space = symbolic_space
    slope = directional_derivatives(space, space.center, space.center)[0]
    assert (
        -slope
        == space.inner(space.center, space.center)
        == sum(chi * block.nu for block, chi, _ in space.parts())
    )


def solid_dimension(cone):
    space = space_named(cone, SYMBOLIC)
    return sympy.Matrix([list(space.project(unit)) for unit in SYMBOLIC.identity(space.dim)]).rank()


@exact("lorentz dimension, printed", "L2")
def test_the_printed_dimension_makes_the_disc_a_segment():
    k = 2
    assert solid_dimension(f"L{k}") != k - 1


@exact("lorentz dimension, corrected")
@each_lorentz_cone
def test_the_dimension_is_k_plus_one(cone):
    space = space_named(cone, EXACT)
    assert solid_dimension(cone) + 1 == space.nu * space.theta == int(cone[1:]) + 1


@exact("lorentz index, printed", "L3")
def test_the_space_with_index_n_plus_one_does_not_serve_n_variables():
    n = 2
    assert solid_dimension(f"L{n + 1}") != n


@exact("lorentz index, corrected", assumes=["radii"])
@each_lorentz_cone
def test_the_space_with_index_n_has_an_n_dimensional_ball(cone):
    assert solid_dimension(cone) == int(cone[1:])
    assert squared_radii(space_named(cone, EXACT)) == (2, 2)


@exact("theta below one, printed", "L0")
def test_theta_of_the_lorentz_ray_is_a_half():
    assert space_named("L0", EXACT).theta == EXACT.ratio(1, 2)


@symbolic("theta below one, corrected", "L0")
def test_the_lorentz_ray_gives_the_same_function_as_the_ray_s1():
    # Only Θ·E enters Ψ, and there L0 contributes −ln x, as S1 does.
    x = array([sympy.Symbol("x", positive=True)])
    lorentz, ray = space_named("L0", SYMBOLIC), space_named("S1", SYMBOLIC)
    _, second, third = (directional_derivatives(lorentz, x, x * 0 + 1) * lorentz.theta).tolist()
    assert vanishes(lorentz.barrier_exponential(x) - ray.barrier_exponential(x), third**2 - 4 * second**3)
    assert ray.theta == 1


def step_one_product(step):
    """⟨x̂ + j, e + ϑλg⟩/ϑ, and 1 − λα."""
    space = step.space
    return space.inner(step.cut.farthest, step.d) / space.nu, 1 - step.t * step.cut.depth / space.nu


@exact("equality, printed", "L2")
def test_the_last_step_of_the_display_is_not_an_equality():
    product, bound = step_one_product(Step(central_cut("L2", EXACT), 1))
    assert product != bound


@exact("equality, corrected")
def test_it_is_an_inequality(exact_space, plan):
    for product, bound in map(step_one_product, exact_steps(exact_space, plan)):
        assert 0 < product <= bound


def squared_distance(step):
    """From C·j to C·F. The residual is orthogonal to C·F, so it lies along C⁻¹e."""
    space = step.space
    normal = step.scaling @ space.center
    images = [step.factored_scaling.solve(space.project(unit)) for unit in EXACT.identity(space.dim)]
    assert all(space.inner(normal, image) == 0 for image in images)
    return (
        space.inner(normal, step.factored_scaling.solve(space.center)) ** 2
        / space.inner(normal, normal)
        / space.nu
    )


@exact("distance, printed", "L2")
def test_the_distance_is_not_the_reciprocal_of_the_length_of_d():
    step = Step(central_cut("L2", EXACT), 1)
    assert squared_distance(step) != 1 / step.space.inner(step.d, step.d)


@exact("distance, corrected")
def test_the_distance_has_vartheta_squared_above(exact_space, plan):
    space = exact_space
    for step in exact_steps(space, plan)[: 10 if plan.deep else 2]:
        squared_lambda = space.inner(step.cut.g, step.cut.g) / space.nu
        assert squared_distance(step) == space.nu / space.inner(step.d, step.d) == 1 / (1 + squared_lambda)


@exact("dilation, printed", "R4")
def test_the_map_for_d_does_not_cover_the_half_of_b():
    space, vartheta = space_named("R4", EXACT), 2
    cut = cut_from_levels(space, space.frame(), [1, 2, 2, 2], Fraction(0))
    step = Step(cut, 1)
    on_d = lift(space, lambda x: step(x * vartheta) / vartheta)
    assert space.nu == vartheta**2
    assert not space.contains(on_d.solve(cut.farthest))


@exact("dilation, corrected")
def test_the_map_with_its_offset_dilated_does(exact_space, plan):
    for cut in plan.cuts(exact_space)[:2]:
        central = cut.at_share(0)
        assert_covers(central, Step(central, 1).lifted, 0)


@exact("sigma one, printed", "L2")
def test_sigma_of_the_ball_is_not_one():
    assert squared_sigma(central_cut("L2", EXACT)) == 2


@exact("sigma one, corrected")
def test_the_sharp_range_of_sigma(exact_space, plan):
    space = exact_space
    squares = list(map(squared_sigma, plan.cuts(space) + extreme_cuts(space, plan.randoms(space)[0])))
    assert (min(squares), max(squares)) == (space.nu / (space.nu - 1), space.nu * (space.nu - 1))
