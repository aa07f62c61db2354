"""Slips in §1.4-§2.4. docs/errata.md describes each."""

import pytest
import sympy

from verification.model.algebras import left_multiplication
from verification.model.blocks import block_named
from verification.model.fields import EXACT, SYMBOLIC, Factored, array, vanishes
from verification.model.space import space_named
from verification.statements import exact, symbolic
from verification.thesis.test_automorphisms import diagonal_hessian

each_kind = pytest.mark.parametrize(
    "cone", ["L3", "S3", "H2", "Q2", "O", "L2×S1"], ids=lambda name: name.replace("×", "x")
)


@exact("gradient sign, printed")
@each_kind
def test_the_gradient_is_not_the_hessian_times_x(cone):
    space = space_named(cone, EXACT)
    gradient, hessian = space.derivatives(space.center)
    assert (gradient != hessian @ space.center).any()
    assert (gradient != space.center).any()


@symbolic("gradient sign, corrected", assumes=["spectral"])
@each_kind
def test_the_gradient_is_minus_the_hessian_times_x(cone):
    space = space_named(cone, SYMBOLIC)
    x = diagonal_hessian(space)[0] @ space.frame()
    gradient, hessian = space.derivatives(x)
    assert vanishes(gradient + hessian @ x, space.derivatives(space.center)[0] + space.center)


@exact("determinant sign, printed")
@each_kind
def test_the_printed_sign_gives_the_reciprocal(cone):
    space = space_named(cone, EXACT)
    hessian = space.hessian(space.center / 2)
    printed = 1 / space.barrier_exponential(hessian @ space.center)
    assert printed < 1 < Factored(hessian, EXACT).determinant ** 2


@symbolic("determinant sign, corrected", assumes=["spectral"])
@each_kind
def test_log_det_is_theta_times_the_fall_of_the_barrier(cone):
    space = space_named(cone, SYMBOLIC)
    hessian = diagonal_hessian(space)[1]
    ratio = sympy.factor(space.barrier_exponential(hessian @ space.center))
    assert vanishes(Factored(hessian, SYMBOLIC).determinant ** 2 - ratio)


def printed_block(a, b, c, d):
    return sympy.Matrix([[a, -b, c, -d], [b, a, d, c], [-c, d, a, -b], [d, -c, b, a]])


@exact("quaternion block, printed", "Qk")
def test_a_product_of_printed_blocks_is_not_one():
    product = printed_block(0, 1, 0, 0) * printed_block(0, 0, 1, 0)
    assert sympy.solve(list(product - printed_block(*sympy.symbols("a:d")))) == []


@symbolic("quaternion block, corrected", "Qk")
def test_left_multiplication_matrices_multiply_like_quaternions():
    left, right = sympy.Quaternion(*sympy.symbols("a:d")), sympy.Quaternion(*sympy.symbols("p:s"))
    first, second, product = (left_multiplication(q.args) for q in (left, right, left * right))
    assert vanishes(first @ second - product, first.T - left_multiplication(left.conjugate().args))


def lorentz_system(sigma, xi):
    """(τ, η) of d = E″(s)e for s = (σ, −ξf), and the left sides of the system before (2.22)."""
    space = space_named("L2", SYMBOLIC)
    s = array([sigma, -xi * 3 / 5, -xi * 4 / 5]) / space.scale
    d = space.hessian(s) @ space.center * space.scale
    sides = array([sigma**2 + xi**2, 2 * sigma * xi]) / (sigma**2 - xi**2) ** 2
    return d[0], (3 * d[1] + 4 * d[2]) / 5, sides * 2 * sympy.sqrt(2)


@exact("eta sign, printed", "L2")
def test_the_second_equation_fails_with_minus_eta():
    _, eta, sides = lorentz_system(sympy.S(2), sympy.S(1))
    assert eta > 0
    assert not vanishes(sides[1] + eta)


@symbolic("eta sign, corrected", "L2", assumes=["rotation"])
def test_the_system_with_plus_eta_gives_the_printed_solution():
    sigma, xi = sympy.symbols("sigma xi", positive=True)
    tau, eta, sides = lorentz_system(sigma, xi)
    assert vanishes(sides - [tau, eta])
    assert vanishes(
        (sigma + xi) ** 2 * (tau - eta) - sympy.sqrt(8), (sigma - xi) ** 2 * (tau + eta) - sympy.sqrt(8)
    )


def rank_of_norm(cone):
    polynomial = block_named(cone).polynomial
    return sympy.hessian(polynomial.as_expr(), polynomial.ring.symbols).rank()


@exact("reducible, printed", "L1")
def test_the_plane_lorentz_cone_is_a_product_of_two_rays():
    polynomial = block_named("L1").polynomial
    assert [power for _, power in polynomial.factor_list()[1]] == [1, 1]


@symbolic("reducible, corrected", assumes=["factors"])
@pytest.mark.parametrize("cone", ["L2", "L3", "L4"])
def test_larger_lorentz_cones_are_irreducible(cone):
    # The norm of a product factors, and a product of two linear forms has rank at most 2.
    assert rank_of_norm(cone) > 2


@exact("compact section, printed", "R2")
def test_a_normal_on_the_boundary_gives_an_unbounded_section():
    space = space_named("R2", EXACT)
    normal, ray = space.frame()
    assert space.on_boundary(normal)
    assert space.contains(ray)
    assert space.inner(normal, ray) == 0


@exact("compact section, corrected", assumes=["self-dual"])
def test_an_interior_normal_gives_a_bounded_section(exact_space, plan):
    # f − εe lies in the cone, so ⟨f, x⟩ ≥ ε⟨e, x⟩ bounds the section.
    space, margin = exact_space, EXACT.ratio(1, 40)
    for random in plan.randoms(space):
        normal, ray = space.interior_point(random), space.extreme_point(random)
        assert space.is_interior(normal, margin)
        assert space.inner(normal, ray) >= margin * space.inner(space.center, ray)


def preimage_weight(rate, alpha, x, x_hat):
    """The coefficient of x̂ + j in y⁺, solved from L[P(y⁺)] = x on the line F of L1, where g = 1."""
    y, weight = sympy.symbols("y weight")
    return sympy.solve(
        [y + rate * y * x_hat + rate * alpha * x_hat - x, x + weight * x_hat - y], [y, weight]
    )[weight]


HALF, QUARTER = sympy.Rational(1, 2), sympy.Rational(1, 4)


@exact("bracket, printed", "L1")
def test_the_printed_numerator_gives_another_point():
    rate, alpha, x, x_hat = HALF, QUARTER, -HALF, -1
    assert preimage_weight(rate, alpha, x, x_hat) != (-rate * x + alpha) / (1 + rate * x_hat)


@symbolic("bracket, corrected", "L1")
def test_the_bracketed_numerator_gives_the_preimage():
    rate, alpha, x, x_hat = sympy.symbols("lambda alpha x x_hat")
    assert vanishes(preimage_weight(rate, alpha, x, x_hat) + rate * (x + alpha) / (1 + rate * x_hat))


@exact("numerator, printed", "L1")
def test_the_depth_of_x_hat_does_not_make_the_numerator_nonnegative():
    assert preimage_weight(HALF, QUARTER, x=0, x_hat=-1) < 0


@symbolic("numerator, corrected", "L1")
def test_the_depth_of_x_does():
    rate, alpha, denominator = sympy.symbols("lambda alpha denominator", positive=True)
    slack = sympy.Symbol("slack", nonnegative=True)
    weight = preimage_weight(rate, alpha, x=-alpha - slack, x_hat=(denominator - 1) / rate)
    assert sympy.factor(weight).is_nonnegative
