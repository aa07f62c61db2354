"""Propositions 2.2 and 2.3, the table (2.44) and the exponents β, with the size k a free symbol."""

import pytest
import sympy

from verification.model.blocks import LorentzBlock
from verification.model.fields import SYMBOLIC, array, is_nonnegative, reduced, vanishes
from verification.model.series import SERIES, A, B, K, series_named
from verification.statements import symbolic
from verification.thesis.test_automorphisms import TABLE


def each_series(statement):
    def mark(name):
        return symbolic(statement, assumes=["spectral", "rotation" if name == "Lk" else "jacobi"])

    return pytest.mark.parametrize("cone", [pytest.param(name, marks=mark(name)) for name in SERIES])


@symbolic("automorphism", "Sk Hk Qk", assumes=["jacobi", "cayley-hamilton"])
def test_the_hessian_of_a_matrix_cone_is_a_congruence():
    # So it keeps semidefinite matrices so, and so does its inverse. By Lemma 2.1 it keeps their block form.
    s, h, v = sympy.MatrixSymbol("s", K, K), sympy.MatrixSymbol("h", K, K), sympy.MatrixSymbol("v", K, 1)
    image, moved = s.I * h * s.I.T, s.I.T * v
    assert (v.T * image * v - moved.T * h * moved).doit().is_ZeroMatrix
    assert (s * image * s.T).doit() == h


@symbolic("automorphism", "Lk", assumes=["rotation", "component"])
def test_the_hessian_of_a_lorentz_cone_multiplies_its_norm():
    # A rotation puts any s and h into L2.
    block, h = LorentzBlock(2), array(sympy.symbols("h:3"))
    frame = array(SYMBOLIC.vector(ray) for ray in block.frame)
    hessian = reduced(block.hessian(frame[0] * A + frame[1] * B, SYMBOLIC))
    assert vanishes(block.norm(hessian @ h) * (A * B) ** 2 - block.norm(h))
    assert vanishes(hessian @ sum(frame) - frame[0] / A**2 - frame[1] / B**2)


@each_series("root")
def test_each_eigenvalue_of_d_fixes_one_of_s(cone):
    d = sympy.Symbol("d", positive=True)
    assert sympy.solve(series_named(cone).on_line - d, A) == [1 / sympy.sqrt(d)]


@each_series("log det")
def test_the_determinant_by_induction_on_the_rank(cone):
    # With S = Σ ln s_i, the claim is ln Det E″(s) = Θ·Σ ln d_i = −2Θ·S. One more eigenvalue a brings its
    # line, and a block with each earlier eigenvalue b.
    series, (rank, logs, log_a, log_b) = series_named(cone), sympy.symbols("rank S ln_a ln_b")
    line, pair = (
        sympy.expand_log(sympy.log(factor)).subs({sympy.log(A): log_a, sympy.log(B): log_b})
        for factor in (series.on_line, series.on_pair)
    )
    assert pair.diff(log_b, 2) == 0  # So the sum over b depends on S alone.
    added = line + series.width * rank * pair.subs(log_b, logs / rank)

    def claim(rank, logs):
        return series._replace(rank=rank).theta * line.subs(log_a, logs)

    assert claim(0, 0) == 0
    assert vanishes(claim(rank + 1, logs + log_a) - claim(rank, logs) - added)


@each_series("theta")
def test_the_derived_constants_are_those_of_the_table(cone):
    series = series_named(cone)
    assert vanishes(array([series.dim, series.nu, series.theta]) - TABLE[cone[0]](K))
    assert vanishes(series.theta * series.nu - series.dim)
    assert is_nonnegative(series.theta.subs(K, 1 + sympy.Dummy(nonnegative=True)) - 1)


def assert_exponent(dim, nu, theta, beta):
    """n/Ξ, the calls that one digit costs by (2.43), grows like n^β."""
    assert sympy.degree((dim - 1) * nu**2 * theta, K) / sympy.degree(dim, K) == sympy.Rational(beta)
    # Ξ is ψ²/2 to leading order, where ψ² = 1/(ν²Θ) tends to 0.
    psi = sympy.Symbol("psi", positive=True)
    assert sympy.degree(nu**2 * theta, K) > 0
    assert sympy.limit((psi - sympy.log(1 + psi)) / psi**2, psi, 0) == sympy.S.Half


@each_series("beta")
def test_the_table_of_exponents(cone):
    series = series_named(cone)
    assert_exponent(series.dim, series.nu, series.theta, {"Lk": 2, "Sk": 2.5, "Hk": 2.5, "Qk": 2.5}[cone])


@symbolic("beta", "Rk", assumes=["spectral", "jacobi"])
def test_the_exponent_of_the_simplex():
    # k copies of S1, so every χ is 1.
    series = series_named("Sk")
    dim, nu, theta = (constant.subs(K, 1) for constant in (series.dim, series.nu, series.theta))
    assert_exponent(K * dim, K * nu, theta, 3)


@symbolic("best cone", "any cone", assumes=["theta"])
def test_no_cone_has_a_better_guarantee_than_the_lorentz_cone():
    # Θ·ν = Σ Θ_ℓ·ν_ℓ is the dimension, and a cone that is not a ray has ν ≥ rank ≥ 2.
    lorentz, nu = series_named("Lk"), 2 + sympy.Dummy(nonnegative=True)
    theta = lorentz.dim / nu
    assert is_nonnegative(nu**2 * theta - lorentz.nu**2 * lorentz.theta)
