"""Theorem 2.1 for every cone of every size, in the scale of B: t = ϑλ and δ = ϑα.

The map A uses only e, g, x̂ and the scaling C = E″(s)⁻¹. So four coordinates show what it does to any
point, whatever ν and n. The volume depends only on the eigenvalues γ of g. Their weights
χ ≥ 1 have Σχ = ν, Σχγ = ⟨e, g⟩ = 0 and Σχγ² = |g|² = 1.

An inequality is proved by naming the slack of each hypothesis. SymPy must then see the conclusion's sign.
"""

import numpy as np
import sympy
from sympy import log

from verification.model.fields import SYMBOLIC, array, is_nonnegative, reduced, vanishes
from verification.model.space import Space
from verification.model.step import flatten, newton_formula
from verification.statements import symbolic

NU, T, SIGMA = sympy.symbols("nu t sigma", positive=True)
DEPTH, GAMMA = sympy.symbols("delta gamma", real=True)


def nonnegative(names):
    return sympy.symbols(names, nonnegative=True)


class FourAxes(Space):
    """Any space, seen along e, g, the rest of x̂, and one unit vector orthogonal to these."""

    def __init__(self):
        self.field, self.nu, self.dim = SYMBOLIC, NU, 4
        self.gram = array([NU, 1, 1, 1])
        self.center, self.g = SYMBOLIC.identity(4)[:2]
        self.x_hat = array([0, -SIGMA, sympy.Symbol("across"), 0])
        self.d = self.center + self.g * T

    def flatten(self, y):
        return flatten(self, self.g, DEPTH, T, self.x_hat, y)


def weighted_sum(polynomial):
    """Σχ·p(γ) over the eigenvalues of g, for p of degree 2 at most."""
    moments = {0: NU, 1: 0, 2: 1}
    return sum(moments[power] * factor for (power,), factor in sympy.Poly(polynomial, GAMMA).terms())


@symbolic("2.41", "any cone", assumes=["spectral", "self-dual"])
def test_the_ray_of_the_least_eigenvalue_is_farthest():
    # g − γ_min·e lies in the cone, so its product with any e + z of the cone is nonnegative.
    space, least = FourAxes(), -SIGMA / NU
    z = array([0, *sympy.symbols("z:3")])
    product = space.inner(space.g - space.center * least, space.center + z)
    assert vanishes(product - space.inner(space.g, z) - SIGMA)
    # The ray q of γ_min is orthogonal to the frame's others, so ⟨g, q⟩ = γ_min·⟨e, q⟩.
    height = sympy.Symbol("height")
    ray = array([height / NU, least * height, space.x_hat[2] * height / NU, 0])
    assert vanishes(ray / space.level(ray) - space.center - space.x_hat)


@symbolic("2.42", "any cone", assumes=["spectral", "self-dual"])
def test_sigma_lies_in_its_range():
    lowest, highest = sharp_range_of_squared_sigma()
    above_one = {NU: 1 + sympy.Dummy(positive=True)}
    assert is_nonnegative((lowest - 1).subs(above_one))
    assert is_nonnegative(NU**2 - highest)


@symbolic("sigma one, corrected", "any cone", assumes=["spectral", "self-dual"])
def test_sigma_lies_in_its_sharp_range():
    assert vanishes(array(sharp_range_of_squared_sigma()) - [NU / (NU - 1), NU * (NU - 1)])


def sharp_range_of_squared_sigma():
    """Proves two limits of σ², for σ = −ν·γ_min, and returns them."""
    least, slack, chi = -SIGMA / NU, nonnegative("slack"), 1 + nonnegative("extra")

    def squared_sigma(remainder):
        (root,) = sympy.solve((remainder - slack).expand().subs(SIGMA**2, GAMMA), GAMMA)
        return root

    # With a = γ − γ_min ≥ 0, (Σχa)² − Σχa² starts at 0, and one more term cannot lower it.
    total, a = nonnegative("total a")
    assert is_nonnegative((total + chi * a) ** 2 - total**2 - chi * a**2)
    from_below = squared_sigma(weighted_sum(GAMMA - least) ** 2 - weighted_sum((GAMMA - least) ** 2))
    lowest = from_below.subs(slack, 0)
    assert is_nonnegative((from_below - lowest).subs(NU, 1 + sympy.Dummy(positive=True)))

    # The other eigenvalues' squared distances from any point add up to 0 or more. Take their mean.
    others = sympy.Dummy(positive=True)
    mean = -chi * least / (NU - chi)
    from_above = squared_sigma(weighted_sum((GAMMA - mean) ** 2) - chi * (least - mean) ** 2)
    highest = from_above.subs(slack, 0).subs(chi - 1, 0)
    assert is_nonnegative((highest - from_above).subs(NU, chi + others))
    return lowest, highest


@symbolic("2.30", "any cone", assumes=["scaling", "sigma"])
def test_every_kept_point_has_a_preimage_in_the_solid():
    # E″(s) is self-adjoint, maps e to d and keeps the cone. So for y in the cone with ⟨d, y⟩ = ν,
    # E″(s)y − e lies in B, and A takes it to flatten(y). Look for y among the a·(e + z) + b·(e + x̂).
    space, (a, b) = FourAxes(), sympy.symbols("a b")
    z = array([0, -DEPTH - nonnegative("kept"), *sympy.symbols("z:2")])
    y = (space.center + z) * a + (space.center + space.x_hat) * b
    (weights,) = sympy.solve([space.inner(space.d, y) - NU, (space.flatten(y) - z)[3]], [a, b], dict=True)
    y = reduced(array(entry.subs(weights) for entry in y))
    assert vanishes(space.inner(space.d, y) - NU, space.flatten(y) - z)
    # The cut keeps x̂, and the least eigenvalue of d is positive. The depth may have either sign.
    hypotheses = [(DEPTH, SIGMA - nonnegative("spare")), (SIGMA, NU * (1 - sympy.Dummy(positive=True)) / T)]
    assert is_nonnegative(weights[a].subs(hypotheses))
    assert is_nonnegative(weights[b].subs(hypotheses))


@symbolic("2.40", "any cone", assumes=["scaling", "sigma"])
def test_the_determinant_of_the_step():
    # A has the determinant of the linear map e + z ↦ e + A(z). That is C, followed by the linear map that
    # agrees with e + flatten(y) where ⟨d, y⟩ = ν. Det C is Π(1 + tγ)^(−Θχ) by Proposition 2.3(B).
    space = FourAxes()
    origin = space.center + space.flatten(space.center * 0)
    columns = [
        space.center + space.flatten(unit) + origin * (space.inner(space.d, unit) / NU - 1)
        for unit in SYMBOLIC.identity(4)
    ]
    matrix = sympy.Matrix(reduced(np.array(columns).T))
    # The last axis stands for the n − 2 that are orthogonal to e, g and x̂. Each brings one factor 1 − tδ/ν.
    assert matrix[3, :3].is_zero_matrix
    assert matrix[:3, 3].is_zero_matrix
    shrink = 1 - T * DEPTH / NU
    assert vanishes(matrix[3, 3] - shrink)
    assert vanishes(matrix[:3, :3].det() - (1 - T * SIGMA / NU) * shrink**2)


@symbolic("2.31", "any cone", assumes=["theta", "sigma", "volume"])
def test_the_newton_step_gains_what_is_guaranteed():
    root, psi, x = sympy.symbols("sqrt_theta psi x", positive=True)
    theta, room = root**2, sympy.Dummy(positive=True)
    # ln(1 − x) ≤ −x for 0 ≤ x < 1. This bounds the first two terms of (2.40): a depth δ ≥ 0 can only help.
    assert (-x - log(1 - x)).subs(x, 0) == 0
    assert is_nonnegative((-x - log(1 - x)).diff(x) * (1 - x))

    # |γ| ≤ 1 ≤ √Θ. So while t·√Θ < 1, each eigenvalue's term lies below a quadratic in γ.
    quadratic = -T * GAMMA + GAMMA**2 * (-T * root - log(1 - T * root)) / theta
    excess = quadratic + log(1 + T * GAMMA)
    assert excess.subs(T, 0) == 0
    slope = sympy.cancel(excess.diff(T) / GAMMA**2)
    assert is_nonnegative(slope.subs([(GAMMA, nonnegative("slack") - root), (root, (1 - room) / T)]))

    # Summed with the weights Θχ, the quadratics depend on no eigenvalue.
    bound = -T * SIGMA / NU + theta * weighted_sum(quadratic)
    newton = newton_formula(SIGMA, NU, theta, sympy.sqrt).subs(SIGMA, psi * NU * root)
    assert is_nonnegative(newton)
    assert sympy.factor(1 - newton * root).is_positive
    at_newton = bound.subs(SIGMA, psi * NU * root).subs(T, newton)
    at_newton = sympy.expand_log(at_newton.replace(log, lambda inside: log(sympy.factor(inside))))
    gain = psi - log(1 + psi)
    assert vanishes(at_newton + gain)
    # The gain grows with ψ = σ/(ν√Θ), and σ ≥ 1 gives Ξ of (2.32).
    assert is_nonnegative(gain.diff(psi))
