"""§2.2 and §2.4.1: the barriers are logarithmically homogeneous and self-concordant."""

import numpy as np
import pytest
import sympy

from verification.model.fields import EXACT, REAL, Factored, array, is_semidefinite, mp, vanishes
from verification.model.space import rho
from verification.statements import exact, sampled, symbolic

SLACK = REAL.tolerance


def generic_point(block):
    """Free symbols y and t. With E′ = −N′/N and E″ = (N′N′ᵀ − N·N″)/N², identities become polynomial."""
    if not block.expandable:
        pytest.skip(f"the determinant of {block} is too large to write out")
    _, t, *y = sympy.ring(f"t, y:{block.dim}", sympy.QQ)
    return array(y), t


@symbolic("2.7a")
def test_the_gradient_is_homogeneous(block):
    y, t = generic_point(block)
    (norm, first, _), (scaled_norm, scaled_first, _) = map(block.norm_derivatives, (y, y * t))
    assert scaled_norm == norm * t**block.nu
    assert (scaled_first * t == first * t**block.nu).all()


@symbolic("2.7b")
def test_the_hessian_is_homogeneous(block):
    y, t = generic_point(block)
    for order, (plain, scaled) in enumerate(zip(*map(block.norm_derivatives, (y, y * t)), strict=True)):
        assert np.all(scaled * t**order == plain * t**block.nu)


@symbolic("2.7c")
def test_the_hessian_maps_x_to_minus_the_gradient(block):
    y, _ = generic_point(block)
    norm, first, second = block.norm_derivatives(y)
    assert (first * (first @ y) - second @ y * norm == first * norm).all()


@symbolic("2.7d")
def test_the_barrier_parameter(block):
    y, _ = generic_point(block)
    norm, first, second = block.norm_derivatives(y)
    assert first @ y == block.nu * norm
    assert (first @ y) ** 2 - norm * (y @ second @ y) == block.nu * norm**2


IDENTITIES = {
    "2.7a": lambda space, x, t: (space.derivatives(x * t)[0], space.derivatives(x)[0] / t),
    "2.7b": lambda space, x, t: (space.hessian(x * t), space.hessian(x) / t**2),
    "2.7c": lambda space, x, t: (space.derivatives(x)[0], -space.hessian(x) @ x),
    "2.7d": lambda space, x, t: (
        [space.inner(space.derivatives(x)[0], x), -space.inner(space.hessian(x) @ x, x)],
        [-space.nu] * 2,
    ),
}


@pytest.mark.parametrize("identity", [pytest.param(key, marks=exact(key)) for key in IDENTITIES])
def test_the_identities_at_rational_points(identity, exact_space, plan):
    for random in plan.randoms(exact_space):
        x, t = exact_space.interior_point(random), EXACT.ratio(random.randint(2, 96), 97)
        assert np.array_equal(*IDENTITIES[identity](exact_space, x, t))


@symbolic("center")
def test_the_center(symbolic_space):
    space = symbolic_space
    assert (space.hessian(space.center) == space.field.identity(space.dim)).all()
    assert space.inner(space.center, space.center) == space.nu


def directional_derivatives(space, x, h):
    """The first three derivatives of E(x + t·h) at 0, from the polynomial N(x + t·h)."""
    domain = sympy.QQ if space.field is EXACT else sympy.EX
    t, total = sympy.ring("t", domain)[1], np.zeros(3, dtype=object)
    for block, chi, own in space.parts():
        line = array(t * domain.convert(b) + domain.convert(a) for a, b in zip(x[own], h[own], strict=True))
        norm = block.norm(line)
        a, b, c = (norm.coeff(t**power) / norm.coeff(1) for power in (1, 2, 3))
        total += array(map(domain.to_sympy, [-a, a * a - 2 * b, 6 * a * b - 6 * c - 2 * a**3])) * chi
    return total


def power_sums(space):
    """At e, along an h with free eigenvalues. Automorphisms carry every (x, h) to such a pair."""
    values, weights = array(sympy.symbols(f"h:{space.rank}", real=True)), space.chi[space.owners]
    derivatives = directional_derivatives(space, space.center, values @ space.frame())
    return values, weights, derivatives


@symbolic("2.5", assumes=["spectral", "homogeneous", "norms"])
def test_self_concordance_is_an_inequality_of_norms(symbolic_space):
    # With u_i = √χ_i·h_i and χ ≥ 1: |Σχh³| ≤ Σ|u|³ ≤ |u|³.
    values, weights, (_, second, third) = power_sums(symbolic_space)
    assert vanishes(second - weights @ values**2, third + 2 * weights @ values**3)
    assert min(weights) >= 1


@symbolic("2.6", assumes=["spectral", "homogeneous"])
def test_the_barrier_inequality_is_a_sum_of_squares(symbolic_space):
    values, weights, (first, second, _) = power_sums(symbolic_space)
    squares = weights @ np.subtract.outer(values, values) ** 2 @ weights
    assert vanishes(symbolic_space.nu * second - first**2 - squares / 2)


@exact("2.5")
def test_self_concordance_at_rational_points(exact_space, plan):
    space = exact_space
    for random in plan.randoms(space):
        x = space.interior_point(random)
        _, second, third = directional_derivatives(space, x, space.any_point(random))
        assert third**2 <= 4 * second**3
        tight = space.extreme_point(random, list(space.chi).index(1))
        _, second, third = directional_derivatives(space, x, tight)
        assert third**2 == 4 * second**3


@exact("2.6")
def test_the_barrier_inequality_at_rational_points(exact_space, plan):
    space = exact_space
    for random in plan.randoms(space):
        x = space.interior_point(random)
        first, second, _ = directional_derivatives(space, x, space.any_point(random))
        assert first**2 <= space.nu * second
        first, second, _ = directional_derivatives(space, x, x)
        assert first**2 == space.nu * second


def local_norm(space, hessian, h):
    return mp.sqrt(space.inner(REAL.apply(hessian, h), h))


@sampled("2.8")
def test_the_dikin_ellipsoid(real_space, plan):
    space = real_space
    for random in plan.randoms(space):
        x, ray = space.interior_point(random), space.extreme_point(random, list(space.chi).index(1))
        gradient, hessian = space.derivatives(x)
        # Along an extreme ray, (a) and one of (b.1), (b.2) are equalities.
        for h, r in ((space.any_point(random), 0.5), (-ray, 0.999), (ray, 0.75), (ray, 50)):
            r = mp.mpf(r)
            y = x + h * (r / local_norm(space, hessian, h))
            assert space.is_interior(y, SLACK)
            excess = space.barrier(y) - space.barrier(x) - space.inner(gradient, y - x)
            assert excess >= rho(r) - SLACK
            if r < 1:
                assert excess <= rho(-r) + SLACK
                form, moved = (matrix * space.gram[:, None] for matrix in (hessian, space.hessian(y)))
                assert is_semidefinite(moved - form * ((1 - r) ** 2 - SLACK))
                assert is_semidefinite(form * ((1 - r) ** -2 + SLACK) - moved)


@sampled("2.9")
def test_the_damped_newton_step(real_space, plan):
    # For E + ⟨c, ·⟩, since the decrement of E itself is always √ν.
    space = real_space

    def newton(x, c):
        gradient, hessian = space.derivatives(x)
        direction = Factored(hessian, REAL).solve(gradient + c)
        return direction, mp.sqrt(space.inner(direction, gradient + c))

    for random in plan.randoms(space):
        x = space.interior_point(random)
        for push in (
            space.any_point(random) / 1000,
            space.any_point(random) * 3,
            space.extreme_point(random),
        ):
            c = push - space.derivatives(x)[0]
            direction, decrement = newton(x, c)
            moved = x - direction / (1 + decrement)
            assert space.is_interior(moved, SLACK)
            change = space.barrier(moved) - space.barrier(x) + space.inner(c, moved - x)
            assert change <= -rho(decrement) + SLACK
            assert newton(moved, c)[1] <= 2 * decrement**2


@exact("2.10")
def test_the_bounds_of_a_barrier(exact_space, plan):
    space = exact_space
    for random in plan.randoms(space):
        x = space.interior_point(random)
        gradient, hessian = space.derivatives(x)
        for y in (space.interior_point(random), space.extreme_point(random) + x / 10**9):
            assert space.inner(y / 10**9 - x, gradient) <= space.nu
            # As far along y as the hypothesis of (b) allows.
            h = y * (space.inner(x, gradient) / space.inner(y, gradient)) - x
            assert space.inner(h, gradient) == 0
            assert below_outer_radius(space, space.inner(hessian @ h, h))


def below_outer_radius(space, square):
    """Whether square ≤ (ν + 2√ν)², without a square root."""
    rest = square - space.nu**2 - 4 * space.nu
    return rest <= 0 or rest**2 <= 16 * space.nu**3
