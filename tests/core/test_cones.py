"""The cones' interface. Their mathematics is audited in verification/."""

import pickle
from fractions import Fraction

import numpy as np
import pytest

from scp.cones import Hermitian, Lorentz, Octonion, Orthant, Product, Quaternion, Symmetric, parse
from scp.cones.names import FAMILIES, family_member
from tests.core.cones_to_test import CONES


@pytest.mark.parametrize(
    ("cone", "dim", "nu", "theta"),
    [
        (Lorentz(4), 5, 2, Fraction(5, 2)),
        (Orthant(4), 4, 4, 1),
        (Symmetric(4), 10, 4, Fraction(5, 2)),
        (Hermitian(4), 16, 4, 4),
        (Quaternion(4), 28, 4, 7),
        (Octonion(), 27, 3, 9),
        (Product(Lorentz(3), Product(Hermitian(3))), 13, Fraction(13, 2), 2),
    ],
)
def test_sizes_are_those_of_the_thesis(cone, dim, nu, theta):
    assert (cone.dim, cone.nu, cone.theta) == (dim, nu, theta)


@pytest.mark.parametrize("cone", CONES, ids=repr)
def test_derivatives_match_differences_of_the_barrier(cone):
    rng = np.random.default_rng(0)
    x, step = cone.center() + rng.normal(size=cone.dim) / 20, rng.normal(size=cone.dim) * 1e-6
    assert cone.barrier(x + step) - cone.barrier(x - step) == pytest.approx(
        2 * cone.gradient(x) @ step, rel=1e-6
    )
    np.testing.assert_allclose(
        cone.gradient(x + step) - cone.gradient(x - step), 2 * cone.hessian(x) @ step, atol=1e-12
    )


@pytest.mark.parametrize("family", FAMILIES)
def test_families_serve_every_dimension(family):
    for variables in range(26 if family == "octonion" else 1, 130):
        assert family_member(family, variables).dim == variables + 1


def test_a_family_takes_its_largest_member():
    assert family_member("symmetric", 10) == Product(Symmetric(4), Orthant(1))
    assert family_member("quaternion", 14) == Quaternion(3)


@pytest.mark.parametrize("cone", CONES, ids=repr)
def test_cones_survive_text_and_pickle(cone):
    assert parse(repr(cone)) == pickle.loads(pickle.dumps(cone)) == cone


@pytest.mark.parametrize(
    "text", ["", "3", "Lorentz(0)", "Lorentz(2.5)", "print(1)", "Product()", "Product(3)", "(" * 500]
)
def test_bad_cone_text_is_refused(text):
    with pytest.raises(ValueError, match="cannot read"):
        parse(text)


def test_the_barrier_refuses_points_outside():
    with pytest.raises(ValueError, match="interior"):
        Lorentz(2).barrier([1, 1, 1])
    with pytest.raises(ValueError, match="3 entries"):
        Lorentz(2).barrier([1, 0])
