"""Steps of the text that look like slips, and are right."""

import itertools

import pytest
import sympy

from verification.model.fields import SYMBOLIC, array, vanishes
from verification.model.space import space_named
from verification.statements import exact, symbolic


@exact("variation", "one variable")
def test_v_is_at_most_the_variation_of_f(plan):
    # For a maximum of lines on [−1, 1], every supremum is reached at an end or a kink.
    for random in plan.randoms("lines"):
        lines = [(sympy.Rational(random.randint(-99, 99), 7), random.randint(-9, 9)) for _ in range(5)]
        kinks = [(d - b) / (a - c) for (a, b), (c, d) in itertools.combinations(lines, 2) if a != c]
        values = {x: max(a * x + b for a, b in lines) for x in [-1, 1, *kinks] if abs(x) <= 1}
        slopes = [(x, a) for x, value in values.items() for a, b in lines if a * x + b == value]
        v = max(a * (y - x) for x, a in slopes for y in (-1, 1))
        assert 0 <= v <= max(values.values()) - min(values.values())


@symbolic("chain", "any cone")
def test_the_three_differences_are_proportional():
    u, v, epsilon = sympy.symbols("u v epsilon")
    y = (1 - epsilon) * u + epsilon * v
    assert vanishes(u - y + epsilon * (v - u), u - y + epsilon / (1 - epsilon) * (v - y))


def lorentz(cone):
    """A free point s, J and d of (2.15), and the model's Hessian in the thesis's coordinates."""
    space = space_named(cone, SYMBOLIC)
    s, sign = sympy.Matrix(sympy.symbols(f"s:{space.dim}")), sympy.diag(-1, *[1] * space.n)

    def hessian(point):
        return sympy.Matrix(space.hessian(array(point) / space.scale)).applyfunc(sympy.cancel)

    return s, sign, -s.dot(sign * s), hessian


@symbolic("inverse")
@pytest.mark.parametrize("cone", ["L1", "L2"])
def test_the_rank_one_update_is_its_own_inverse(cone):
    s, sign, d, hessian = lorentz(cone)
    identity = sympy.eye(len(s))
    update = identity + 2 / d * s * s.T * sign
    assert vanishes(update * update - identity, d / 2 * update * sign - d**2 / 4 * hessian(-sign * s))
    assert vanishes(hessian(s) * d / 2 * update * sign - identity)


@symbolic("cauchy")
@pytest.mark.parametrize("cone", ["L1", "L2"])
def test_the_sum_is_bounded_although_its_middle_term_is_not(cone):
    s, sign, d, hessian = lorentz(cone)
    alpha = sympy.Matrix(sympy.symbols(f"a:{len(s)}"))
    beta = (hessian(s) * d**2).applyfunc(sympy.cancel) * alpha
    assert vanishes(beta.dot(sign * beta) - 4 * d**2 * alpha.dot(sign * alpha))


@exact("table 1.1", "L2–L7 R2–R7")
@pytest.mark.parametrize(("calls", "total", "cone"), [(2, 4, "L{}"), (3, 5, "R{}")])
def test_the_total_cost_is_the_calls_times_n_squared(calls, total, cone):
    n = sympy.Symbol("n")
    spaces = [space_named(cone.format(k), SYMBOLIC) for k in range(2, 8)]
    count = sympy.interpolate([(space.n, space.n * space.nu**2 * space.theta) for space in spaces], n)
    assert (sympy.degree(count, n), sympy.degree(count * n**2, n)) == (calls, total)
