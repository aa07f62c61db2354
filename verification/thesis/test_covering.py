"""§2.1.2 and §2.5: the step covers what the cut leaves, and gains the volume that it claims."""

import functools
from fractions import Fraction
from random import Random

import pytest
import sympy
from hypothesis import strategies

from verification.model.cuts import cut_from_levels
from verification.model.fields import EXACT, REAL, close, is_nonnegative, mp, vanishes
from verification.model.space import rho
from verification.model.step import STEP_LENGTHS, Step, best_length, log_volume_ratio, newton_length
from verification.statements import exact, sampled, symbolic

SLACK = REAL.tolerance
step_for = functools.cache(Step)


def exact_steps(space, plan):
    return [step_for(cut, EXACT.number(1)) for cut in plan.cuts(space)]


def real_steps(space, plan, rule):
    # The thesis gives no Newton step for a shallow cut, but the covering holds for every t.
    return [step_for(cut, STEP_LENGTHS[rule](cut)) for cut in plan.cuts(space)]


def any_cuts(space):
    """For Hypothesis. Small whole levels make repeated eigenvalues common."""
    level = strategies.integers(1, 4) | strategies.integers(1, 1000)
    return strategies.builds(
        lambda levels, share, seed: cut_from_levels(
            space, space.frame(Random(seed)), levels, share, str(seed)
        ),
        strategies.lists(level, min_size=space.rank, max_size=space.rank).map(_not_all_equal),
        strategies.integers(-99, 999).map(
            lambda share: Fraction(share, 1000 if share > 0 else 100 * space.n)
        ),
        strategies.integers(0, 2**32),
    )


def _not_all_equal(levels):
    return levels if len(set(levels)) > 1 else [levels[0] + 1, *levels[1:]]


#: t as a share of its upper limit ν/σ.
any_lengths = strategies.integers(1, 999).map(lambda share: mp.mpf(share) / 1000)


def assert_covers(cut, lifted, slack):
    """`lifted` is the factored map e + z ↦ e + A(z)."""
    for point in cut.tight_points:
        assert cut.space.contains(lifted.solve(point), slack), f"a point is lost by {cut}"


@symbolic("proposition 2.1", "any cone")
def test_the_preimage_is_a_positive_combination_of_points_of_the_cone():
    # j, g, x and x̂ span at most four dimensions, so these coordinates lose no generality.
    rate, alpha = sympy.symbols("lambda alpha")
    j, g = sympy.eye(4)[:, 0], sympy.eye(4)[:, 1]
    x, x_hat = (sympy.Matrix([0, *sympy.symbols(f"{name}:3")]) for name in ("x", "h"))
    weight = -rate * (g.dot(x) + alpha) / (j + x_hat).dot(j + rate * g)
    lifted = (x + j) + weight * (x_hat + j)
    y = lifted - j.dot(lifted) * j
    assert vanishes((lifted - (1 - rate * alpha) * j).dot(j + rate * g))
    assert vanishes(y + rate * g.dot(y) * x_hat + rate * alpha * x_hat - x)
    # The cut keeps x, and j + λg is interior to the dual cone, so its product with j + x̂ is positive.
    slack, (step, product) = sympy.Dummy(nonnegative=True), sympy.symbols("step product", positive=True)
    hypotheses = [(x[1], -alpha - slack), (x_hat[1], (product - 1) / rate), (rate, step)]
    assert is_nonnegative(weight.subs(hypotheses))


@exact("proposition 2.1")
def test_any_kept_point_may_serve_as_x_hat(exact_space, plan):
    space = exact_space
    for cut in plan.cuts(space):
        step = Step(cut, EXACT.number(1), farthest=sum(cut.tight_points[-2:]) / 2)
        assert_covers(cut, step.lifted, 0)


@exact("lemma 2.2")
def test_the_inverse_scaling_maps_one_section_onto_the_other(exact_space, plan):
    space, random = exact_space, plan.randoms(exact_space)[0]
    for step in exact_steps(space, plan):
        assert (step.scaling @ space.center == step.d).all()
        forth = step.factored_scaling.solve(space.extreme_point(random))
        assert space.on_boundary(forth)
        assert space.inner(forth - space.center, step.d) == 0
        ray = space.extreme_point(random)
        back = step.scaling @ (ray * (space.nu / space.inner(ray, step.d)))
        assert space.on_boundary(back)
        assert space.level(back) == 1


def assert_tight(step, slack):
    """x̂, and the solid's boundary on the cutting plane, lie on the boundary of A(B)."""
    cut, space = step.cut, step.space
    assert all(space.contains(point, slack) and cut.height(point) <= slack for point in cut.tight_points)
    rim = [x for x in cut.tight_points if abs(cut.height(x)) <= slack and space.on_boundary(x, slack)]
    assert all(space.on_boundary(step.lifted.solve(point), slack) for point in [cut.farthest, *rim])
    assert_covers(cut, step.lifted, slack)
    return len(rim)


@exact("2.30")
def test_the_covering_without_rounding(exact_space, plan):
    for step in exact_steps(exact_space, plan):
        assert_tight(step, 0)


@sampled("2.30")
@pytest.mark.parametrize("rule", STEP_LENGTHS)
def test_the_covering_under_each_step_rule(real_space, plan, rule):
    rim_points = sum(assert_tight(step, SLACK) for step in real_steps(real_space, plan, rule))
    # A segment's cutting plane is one interior point.
    assert rim_points > 0 or real_space.n == 1


@sampled("2.30")
def test_the_covering_for_any_cut_and_any_length(real_space, plan):
    @plan.search(real_space, cut=any_cuts(real_space), length=any_lengths)
    def _(cut, length):
        assert_tight(Step(cut, length * real_space.nu / cut.sigma), SLACK)


@exact("2.40")
def test_the_volume_formula_without_rounding(exact_space, plan):
    space = exact_space
    for step in exact_steps(space, plan):
        shrinking = (1 + space.inner(step.cut.g, step.x_hat) / space.nu) * (
            1 - step.cut.depth / space.nu
        ) ** space.n
        assert step.lifted.determinant**2 * space.barrier_exponential(step.d) == shrinking**2


@sampled("2.40")
def test_the_volume_formula_and_its_bound(real_space, plan):
    space = real_space
    for step in real_steps(space, plan, "best") + real_steps(space, plan, "newton"):
        cut, log_determinant = step.cut, mp.ln(step.lifted.determinant)
        assert close(log_determinant, log_volume_ratio(cut, step.t), SLACK)
        bound = -step.t * cut.sigma / space.nu + space.theta * (
            space.barrier(step.d) - space.barrier(space.center)
        )
        assert log_determinant <= bound or cut.depth < 0


@sampled("2.31")
def test_the_guaranteed_gain(real_space, plan):
    space = real_space
    deep = [cut for cut in plan.cuts(space) if cut.share > 0]
    for cut in deep + [planted.at_share(0) for planted in plan.cuts(space)]:
        psi = cut.sigma / (space.nu * mp.sqrt(space.theta))
        best, newton = (log_volume_ratio(cut, length(cut)) for length in (best_length, newton_length))
        assert best <= newton + 1e-18
        assert newton <= -rho(psi) <= -space.guaranteed_gain()


@sampled("index")
def test_the_index_bounds_the_determinant_of_a_central_cut(real_space, plan):
    space = real_space
    # σ is least, and so is the gain, where g points at an extreme point.
    frame = space.frame(plan.randoms(space)[0])
    for high in {space.owners.index(owner) for owner in space.owners}:
        cut = cut_from_levels(space, frame, [1 + (i == high) for i in range(space.rank)], Fraction(0))
        omega = mp.root(Step(cut, newton_length(cut)).lifted.determinant, space.n)
        assert mp.ln(omega) <= -space.guaranteed_gain() / space.n < 0


@exact("2.41", assumes=["self-dual"])
def test_x_hat_is_optimal_by_duality(exact_space, plan):
    # g + (σ/ν)·e lies in the self-dual cone, so ⟨g, z⟩ ≥ −σ on all of B.
    space = exact_space
    for cut in plan.cuts(space):
        assert space.level(cut.g) == 0
        assert space.contains(cut.g + space.center * (cut.sigma / space.nu))
        assert space.contains(cut.farthest)
        assert (space.level(cut.farthest), space.inner(cut.g, cut.farthest)) == (1, -cut.sigma)


@sampled("2.30")
def test_the_model_is_the_literal_construction_dilated(real_space, plan):
    # The five maps of 3⁰ in the thesis's own scale: j, λ, α and D.
    space = real_space
    vartheta = mp.sqrt(space.nu)
    j = space.center / vartheta
    for step in real_steps(space, plan, "newton"):
        rate, alpha, x_hat = step.t / vartheta, step.cut.depth / vartheta, step.x_hat / vartheta
        x = step.cut.tight_points[-1] / vartheta - j
        y = step.factored_scaling.solve(x + j) * (1 - rate * alpha)
        y = y - j * space.inner(y, j)
        image = y + x_hat * (rate * space.inner(step.cut.g, y)) + x_hat * (rate * alpha)
        assert close(image * vartheta, step(x * vartheta), SLACK)
        assert close(
            REAL.apply(step.scaling, space.center), space.center + step.cut.g * (vartheta * rate), SLACK
        )
