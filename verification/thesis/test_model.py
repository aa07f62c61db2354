"""The model is what §2.3 and §2.4.1 define. Every other check rests on these."""

import itertools
import math

import numpy as np
import pytest
import sympy

from verification.model.algebras import left_multiplication, multiply
from verification.model.blocks import block_named
from verification.model.fields import EXACT, REAL, Factored, array, close, mp, vanishes
from verification.model.space import space_named
from verification.statements import exact, sampled, symbolic


def variables(count):
    return array(sympy.ring(f"x:{count}", sympy.QQ)[1:])


@symbolic("algebras")
@pytest.mark.parametrize(("cone", "parts"), [("Hk", 2), ("Qk", 4), ("O", 8)])
def test_the_norm_of_a_product_is_the_product_of_the_norms(cone, parts):
    left, right = variables(2 * parts).reshape(2, parts)
    product = multiply(left, right)
    assert product @ product == (left @ left) * (right @ right)
    associative = (
        left_multiplication(product) == left_multiplication(left) @ left_multiplication(right)
    ).all()
    assert associative == (cone != "O")


@symbolic("determinant")
@pytest.mark.parametrize("cone", ["S1", "S2", "S3", "S4", "H1", "H2", "H3", "Q1", "Q2"])
def test_the_norm_is_a_root_of_the_real_determinant(cone):
    block = block_named(cone)
    ring = block.polynomial.ring
    rows = [list(map(ring, row)) for row in block.real_matrix(array(ring.gens))]
    matrix = sympy.polys.matrices.DomainMatrix(rows, (len(rows), len(rows)), ring.to_domain())
    assert matrix.charpoly()[-1] * (-1) ** len(rows) == block.polynomial**block.parts


@exact("determinant")
@pytest.mark.parametrize("cone", ["S6", "H4", "Q3", "Q4"])
def test_the_norm_is_a_root_of_the_real_determinant_on_larger_blocks(cone, plan):
    block = block_named(cone)
    for random in plan.randoms(cone):
        y = space_named(cone, EXACT).any_point(random)
        assert (
            Factored(block.real_matrix(y) * EXACT.number(1), EXACT).determinant
            == block.norm(y) ** block.parts
        )


@symbolic("derivatives", "Lk")
def test_the_lorentz_hessian_in_every_dimension():
    # Along s + a·u + b·v the barrier depends only on the products pᵀJq, which stand as free symbols.
    a, b, ss, su, sv, uu, uv, vv = sympy.symbols("a b ss su sv uu uv vv")
    barrier = -sympy.log(-(ss + 2 * a * su + 2 * b * sv + a**2 * uu + 2 * a * b * uv + b**2 * vv))
    d = -ss
    assert vanishes(barrier.diff(a).subs({a: 0, b: 0}) - 2 * su / d)
    assert vanishes(barrier.diff(a, b).subs({a: 0, b: 0}) - (2 * uv / d + 4 * su * sv / d**2))


@symbolic("derivatives", "Sk Hk Qk", assumes=["jacobi"])
def test_the_second_derivative_of_log_det_in_every_dimension():
    # (2.20) from (2.19), which is Jacobi's formula. The next test ties both to the polynomial.
    size = sympy.Symbol("size", integer=True, positive=True)
    s, h = sympy.MatrixSymbol("s", size, size), sympy.MatrixSymbol("h", size, size)
    assert (-sympy.Trace(s.I * h)).diff(s).T.doit() == s.I * h * s.I


@exact("derivatives")
@pytest.mark.parametrize("cone", ["S4", "H3", "Q3"])
def test_the_closed_forms_equal_the_derivatives_of_the_polynomial(cone, plan):
    block = block_named(cone)
    assert block.expandable
    for random in plan.randoms(cone):
        y = space_named(cone, EXACT).interior_point(random)
        assert all(map(np.array_equal, block.matrix_derivatives(y, EXACT), block.derivatives(y, EXACT)))


@exact("frames")
def test_planted_frames_are_orthogonal_extreme_rays_that_sum_to_the_center(exact_space, plan):
    space = exact_space
    for random in plan.randoms(space):
        frame, values = space.frame(random), EXACT.vector(random.sample(range(2, 999), space.rank))
        assert (frame.sum(axis=0) == space.center).all()
        assert all(space.inner(first, second) == 0 for first, second in itertools.combinations(frame, 2))
        assert all(map(space.on_boundary, [*frame, space.extreme_point(random)]))
        powers = [int(2 * space.blocks[owner].theta) for owner in space.owners]
        assert space.barrier_exponential(values @ frame) == math.prod(map(pow, values, powers))


@sampled("solid volume")
@pytest.mark.parametrize(
    ("cone", "volume"),
    [
        ("L1", 2 * mp.sqrt(2)),
        ("L4", mp.pi**2 / 2 * 4),  # Balls of radius √2.
        ("S2", 2 * mp.pi),
        ("H2", 4 * mp.pi / 3 * mp.sqrt(8)),
        ("Q2", 8 * mp.pi**2 / 15 * mp.sqrt(32)),
        ("R4", mp.sqrt(32) ** 3 / (6 * mp.sqrt(2))),  # A regular tetrahedron of edge 4√2.
        # χ = 3/2 and ν = 4. A cone over a disc of radius 4/√3, whose apex is 4·√(4/3) from the disc's centre.
        ("L2×R1", mp.pi * 16 / 3 * 4 * mp.sqrt(mp.mpf(4) / 3) / 3),
    ],
    ids=lambda value: value.replace("×", "x") if isinstance(value, str) else "",
)
def test_the_volume_of_the_solid(cone, volume):
    assert close(space_named(cone, REAL).log_volume(), mp.ln(volume), REAL.tolerance)
