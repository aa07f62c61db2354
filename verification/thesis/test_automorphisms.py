"""§2.3 and §2.4: Lemma 2.1, Propositions 2.2-2.4, and Θ.

The symbolic checks take s in the standard frame, with free eigenvalues. By the spectral theorem every
s is the image of such a point under an orthogonal automorphism. The exact checks take s in any frame.
"""

import functools
import math
from fractions import Fraction

import numpy as np
import pytest
import sympy

from verification.model.algebras import left_multiplication, multiply
from verification.model.blocks import block_named
from verification.model.fields import EXACT, SYMBOLIC, Factored, array, reduced, vanishes
from verification.model.space import space_named
from verification.statements import exact, symbolic


@functools.cache
def diagonal_hessian(space):
    """Free positive eigenvalues, and E″ at the point s that has them."""
    values = array(sympy.symbols(f"s:{space.rank}", positive=True))
    return values, reduced(space.hessian(values @ space.frame()))


@symbolic("lemma 2.1", assumes=["cayley-hamilton"])
@pytest.mark.parametrize(("cone", "parts"), [("Hk", 2), ("Qk", 4)])
def test_the_blocks_form_an_algebra(cone, parts):
    # So block matrices do too, and an inverse is a polynomial in its matrix.
    left, right = array(sympy.symbols(f"x:{2 * parts}")).reshape(2, parts)
    product = left_multiplication(left) @ left_multiplication(right)
    assert vanishes(product - left_multiplication(multiply(left, right)))


@exact("lemma 2.1")
@pytest.mark.parametrize("cone", ["H3", "Q3"])
def test_symmetric_products_of_powers_are_hermitian(cone, plan):
    block, space = block_named(cone), space_named(cone, EXACT)
    for random in plan.randoms(cone):
        a, b = (sympy.Matrix(block.real_matrix(space.any_point(random))).to_DM(sympy.QQ) for _ in range(2))
        product = np.array((a.inv() ** 2 * b * a**3 * b * a.inv() ** 2).to_list())
        assert (block.real_matrix(block.coordinates(product)) == product).all()


@symbolic("automorphism", assumes=["spectral", "component"])
def test_the_hessian_multiplies_each_norm_by_a_positive_factor(symbolic_space):
    # So it permutes the components of {N ≠ 0}, and it keeps the cone's, which holds e and s⁻².
    space = symbolic_space
    if not all(block.expandable for block in space.blocks):
        pytest.skip(f"a determinant of {space} is too large to write out")
    values, hessian = diagonal_hessian(space)
    h = array(sympy.symbols(f"h:{space.dim}"))
    image = hessian @ h
    for index, (block, _, own) in enumerate(space.parts()):
        factor = math.prod(values[np.equal(space.owners, index)]) ** 2
        norm = sympy.lambdify([block.polynomial.ring.symbols], block.polynomial.as_expr(), [])
        assert sympy.expand(norm(image[own]) * factor - norm(h[own])) == 0
    assert vanishes(hessian @ space.center - values**-2 @ space.frame())


@exact("automorphism")
def test_the_hessian_and_its_inverse_keep_the_boundary_and_the_interior(exact_space, plan):
    space = exact_space
    for random in plan.randoms(space):
        hessian = space.hessian(space.interior_point(random))
        for mapping in (hessian.dot, Factored(hessian, EXACT).solve):
            ray = space.extreme_point(random)
            assert space.on_boundary(mapping(ray))
            assert space.is_interior(mapping(space.interior_point(random)))
            assert not space.contains(mapping(ray - space.center / 10**30))


@symbolic("root", assumes=["spectral"])
def test_each_eigenvalue_of_s_has_one_positive_solution(symbolic_space):
    # E″(s)e has the frame of s, so a solution s has a frame of d, and d fixes its eigenvalues.
    space = symbolic_space
    values, hessian = diagonal_hessian(space)
    target = sympy.Symbol("d", positive=True)
    image = hessian @ space.center
    eigenvalues = reduced(array(space.inner(image, ray) / space.inner(ray, ray) for ray in space.frame()))
    assert vanishes(image - eigenvalues @ space.frame())
    for value, eigenvalue in zip(values, eigenvalues, strict=True):
        assert sympy.solve(eigenvalue - target, value) == [1 / sympy.sqrt(target)]


@exact("root")
def test_s_exists_and_no_other_point_shares_its_d(exact_space, plan):
    space = exact_space
    for random in plan.randoms(space):
        frame = space.frame(random)
        roots = EXACT.vector(random.randint(1, 4) for _ in range(space.rank))
        s, d = (1 / roots) @ frame, roots**2 @ frame
        assert (space.hessian(s) @ space.center == d).all()
        # s ↦ E″(s)e is the gradient of the concave ⟨E′(s), e⟩, so it is strictly monotone.
        for other in (space.interior_point(random), s + space.any_point(random) / 10**9):
            assert space.inner(space.hessian(other) @ space.center - d, other - s) < 0


@symbolic("log det", assumes=["spectral"])
def test_the_determinant_of_the_hessian(symbolic_space):
    space = symbolic_space
    _, hessian = diagonal_hessian(space)
    determinant = sympy.cancel(Factored(hessian, SYMBOLIC).determinant)
    d = reduced(hessian @ space.center)
    assert sympy.factor(space.barrier_exponential(d)) == determinant**2


@exact("log det")
def test_the_determinant_of_the_hessian_in_any_frame(exact_space, plan):
    space = exact_space
    for random in plan.randoms(space):
        hessian = space.hessian(space.interior_point(random))
        assert Factored(hessian, EXACT).determinant ** 2 == space.barrier_exponential(hessian @ space.center)


#: (n, ν, Θ) of (2.44), with the dimension of L^k corrected and the octonion cone added.
TABLE = {
    "L": lambda k: (k + 1, 2, (k + 1) / 2),
    "S": lambda k: (k * (k + 1) / 2, k, (k + 1) / 2),
    "H": lambda k: (k**2, k, k),
    "Q": lambda k: (2 * k**2 - k, k, 2 * k - 1),
    "O": lambda k: (27, 3, 9),
}


@symbolic("theta", assumes=["spectral"])
def test_theta_is_the_exponent_in_the_determinant(block):
    values, hessian = diagonal_hessian(space_named(block.name, SYMBOLIC))
    determinant = sympy.cancel(Factored(hessian, SYMBOLIC).determinant)
    theta = Fraction(int(sympy.degree(1 / determinant, values[0])), 2)
    assert determinant == math.prod(values**-2) ** SYMBOLIC.number(theta)
    assert (block.dim, block.nu, theta) == TABLE[block.name[0]](Fraction(block.name[1:] or 0))
    assert block.theta == theta
