"""After every answer of a real run, the bound is true and follows from the answers. `Watch` checks that."""

import itertools
import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from random import Random
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
import pytest

from verification.plan import written_out
from verification.promises.problems import Problem, exactly, rounded
from verification.promises.watch import Watch, solver
from verification.statements import sampled
from verification.subject import BACK_ENDS, Subject

DIGITS = 30


class Situation(NamedTuple):
    problem: Callable[[int, Random], Problem]
    options: Mapping = MappingProxyType({})
    batch: int = 1

    def reachable(self, tolerance):
        """The tolerance, or more if the answers' declared flaws need it."""
        return max(tolerance, 4 * float(self.options.get("error", 0)) + 8 * self.options.get("noise", 0))


SITUATIONS = {
    "curved": Situation(lambda *base: Problem(*base, curvature=Fraction(7, 3))),
    "offset": Situation(lambda *base: Problem(*base, offset=-(10**6))),
    "bound": Situation(lambda *base: Problem(*base).with_active_bound()),
    "row": Situation(lambda *base: Problem(*base).with_active_row()),
    "equality": Situation(lambda n, random: Problem(n + 1, random).with_active_row(equality=True)),
    "separators": Situation(lambda *base: Problem(*base).with_hidden_constraint(Fraction(1))),
    "radius": Situation(lambda *base: Problem(*base, box=None), {"radius": 3}),
    "growth": Situation(lambda *base: Problem(*base, box=None, distance=1000)),
    "errors": Situation(Problem, {"error": Fraction(1, 2**12)}),
    "noise": Situation(Problem, {"noise": 2**-14}),
    "sum": Situation(lambda *base: Problem(*base, parts=3, curvature=Fraction(1, 3)).with_active_row()),
    "inexact-sum": Situation(
        lambda *base: Problem(*base, parts=2), {"error": Fraction(1, 2**16), "noise": 2**-14}
    ),
    "batches": Situation(Problem, batch=3),
    "certify": Situation(Problem, {"certify": True}),
    "newton": Situation(Problem, {"step": "newton"}),
}


def each_setting(test):
    """Memory, back end and sign. The default run has every pair of them, and `slow` has the rest."""
    settings = []
    for flags in itertools.product((0, 1), repeat=3):
        values = [
            pair[flag] for pair, flag in zip(((0, "auto"), (None, DIGITS), (1, -1)), flags, strict=True)
        ]
        settings.append(pytest.param(*values, marks=[pytest.mark.slow] * (sum(flags) % 2)))
    return pytest.mark.parametrize(("memory", "digits", "sign"), settings)(test)


def each(statement, names):
    return pytest.mark.parametrize(
        "name", [pytest.param(name, marks=sampled(statement, name)) for name in names]
    )


def solve(name, n, random, tolerance, **settings):
    situation = SITUATIONS[name]
    tolerance = situation.reachable(tolerance)
    watch = Watch(
        situation.problem(n, random), rtol=0, atol=tolerance, max_calls=3000, **situation.options, **settings
    )
    watch.run(situation.batch)
    watch.assert_optimal()


@each("scp bound", SITUATIONS)
@each_setting
def test_the_bound_until_the_end(name, memory, digits, sign, plan):
    random = Random(f"{plan.seed} {name} {memory} {digits} {sign}")
    n, tolerance = (3, 1e-7) if memory else (2, 1e-3)
    solve(name, n, random, tolerance, memory=memory, digits=digits, sign=sign)


@pytest.mark.slow
@each("scp bound", SITUATIONS)
@pytest.mark.parametrize("memory", [0, 3, "auto"])
def test_the_bound_on_more_problems_and_near_the_limit_of_precision(name, memory, plan):
    sizes = (1, 2, 6) if memory == "auto" else (1, 2)
    for n, (digits, tolerance) in itertools.product(sizes, [(None, 1e-11), (DIGITS, 1e-20)]):
        random = Random(f"{plan.seed} {name} {memory} {n} {digits}")
        tolerance *= 10**4 if name in ("offset", "growth") else 1
        solve(name, n, random, tolerance, memory=memory, digits=digits, sign=random.choice((1, -1)))


@sampled("scp bound", "sparse-sum")
@pytest.mark.parametrize("parts", [6, pytest.param(1500, marks=pytest.mark.slow)])
def test_the_bound_on_many_parts_that_each_touch_one_variable(parts, plan):
    problem = Problem(3, Random(plan.seed), parts=parts, pieces=2)
    problem.slopes = [own * (np.arange(3) == part % 3) for part, own in enumerate(problem.slopes)]
    watch = Watch(problem, -1, sparse=True, rtol=0, atol=1e-7, max_calls=200)
    watch.run()
    watch.assert_optimal()


PIECES = {"smooth": 1, "ridge": 2}


@each("scp bound", PIECES)
@pytest.mark.parametrize("sign", [pytest.param(1, marks=pytest.mark.slow), -1])
def test_the_bound_through_a_finish_to_many_digits(name, sign, plan):
    # Newton-like questions crowd around the minimiser, where the cuts are nearly dependent.
    problem = Problem(3, Random(plan.seed), curvature=Fraction(2, 3), quartic=1, pieces=PIECES[name])
    watch = Watch(problem, sign, 50, rtol=0, atol=1e-40, max_calls=1000)
    watch.run()
    watch.assert_optimal()


FLAWS = {
    "float32": np.float32,
    "%.6g": lambda number: float(f"{number:.6g}"),
    "%.5f": lambda number: float(f"{number:.5f}"),
}


@each("scp bound", FLAWS)
@pytest.mark.parametrize(("memory", "sign"), [(0, -1), ("auto", 1)])
def test_the_bound_allows_for_rounding_that_shows_in_the_answers(name, memory, sign, plan):
    for random in plan.randoms(name):
        problem = Problem(3 if memory else 1, random, curvature=Fraction(random.choice((0, 7)), 3))
        result = Watch(problem, sign, flaw=FLAWS[name], memory=memory, max_calls=1000).run()
        assert (result.status, result.estimated) == ("optimal", False), result.message
        assert result.gap < 1e-3


@sampled("scp estimate", "values-only")
@pytest.mark.parametrize(("digits", "sign"), [(None, 1), (None, -1), (DIGITS, -1)])
def test_a_bound_from_values_alone_is_called_an_estimate(digits, sign, plan):
    # Nothing is promised of the estimate on the way. At `optimal` it should be right on problems this plain.
    for random in plan.randoms(f"{digits} {sign}"):
        problem = Problem(2, random, curvature=Fraction(random.choice((0, 7)), 3)).with_active_row()
        optimizer = Watch(problem, sign, digits, values_only=True, rtol=1e-5, max_calls=2000).optimizer
        while not optimizer.done:
            x = optimizer.ask()
            optimizer.tell(x, rounded(sign * problem.value(exactly(x)), digits))
            result = optimizer.result()
            assert (result.estimated, result.certificate) == (True, None)
        assert result.status == "optimal", result.message
        assert sign * exactly(result.bound) <= problem.optimum
        assert problem.value(exactly(result.x)) - problem.optimum <= 1e-5 * abs(exactly(result.fun))


@sampled("scp bound, cones")
@each_setting
def test_the_bound_on_each_cone(real_space, memory, digits, sign, plan):
    problem = Problem(real_space.n, plan.randoms(real_space)[0], curvature=Fraction(1, 3))
    cone, calls = solver().cones.parse(written_out(real_space.name)), 60 if plan.deep else 6
    watch = Watch(problem, sign, digits, cone=cone, memory=memory, max_calls=calls)
    watch.run()
    assert watch.history[-1].bound > -math.inf


@pytest.mark.parametrize("memory", [0, "auto"])
@pytest.mark.parametrize("cone", ["L2", "R3"])
@each("scp bound, back ends", BACK_ENDS)
def test_the_bound_in_each_back_end(name, cone, memory, plan):
    with Subject.running(cone, name) as subject:
        solve("bound", 2, Random(plan.seed), 1e-2, cone=subject.cone, digits=subject.digits, memory=memory)


def points_on_every_piece(problem):
    """Points far from the minimiser whose answers describe the problem completely, if sampling finds them."""
    points = {}
    for _ in range(40):
        x = problem.vector() * 2
        if problem.separator(x):
            points.setdefault("separator", x)
        elif not problem.violation(x) and problem.value(x) > problem.optimum + Fraction(1, 10):
            for piece in enumerate(problem.active_pieces(x)):
                points.setdefault(piece, x)
        if len(points) == problem.parts * (problem.n + 1) + len(problem.hidden):
            return list(points.values())
    return []


TIGHT = {
    "box": Situation(Problem),
    "row": SITUATIONS["row"],
    "separators": Situation(lambda *base: Problem(*base).with_hidden_constraint(0)),
    "no-bounds": Situation(lambda *base: Problem(*base, box=None)),
    "errors": SITUATIONS["errors"],
    "noise": SITUATIONS["noise"],
    "sum": Situation(lambda *base: Problem(*base, parts=3)),
    "inexact-sum": SITUATIONS["inexact-sum"],
}


@each("scp bound, tight", TIGHT)
@pytest.mark.parametrize(
    ("digits", "sign"),
    [
        (None, 1),
        (DIGITS, -1),
        *(pytest.param(*rest, marks=pytest.mark.slow) for rest in [(None, -1), (DIGITS, 1)]),
    ],
)
def test_a_bound_that_reaches_the_optimum_while_the_gap_is_wide(name, digits, sign, plan):
    # The bound may lag behind what the answers prove. So tell them twice, and find a run where it does not.
    random = Random(f"{plan.seed} {name} {digits} {sign}")
    for _ in range(100):
        problem = TIGHT[name].problem(2, random)
        watch = Watch(problem, sign, digits, rtol=0, atol=TIGHT[name].reachable(1e-9), **TIGHT[name].options)
        watch.always_highest = True
        for x in points_on_every_piece(problem) * 2:
            watch.tell(rounded(x, digits))
        if watch.was_tight():
            break
    assert watch.was_tight()
    watch.run()
    watch.assert_optimal()


@sampled("scp bound, tight", "memory=0")
@pytest.mark.parametrize(("digits", "sign"), [(None, 1), (None, -1), (DIGITS, 1), (DIGITS, -1)])
@pytest.mark.parametrize("n", [1, 3])
def test_the_localizer_bound_is_tight_where_the_ball_touches_the_box(n, digits, sign, plan):
    problem = Problem(n, Random(plan.seed))
    problem.minimiser[:], problem.pull[:] = Fraction(problem.box), Fraction(5, 7)
    problem.slopes = [np.zeros((1, n), dtype=object)]
    watch = Watch(problem, sign, digits, cone="ball", memory=0, max_calls=8)
    watch.run()
    assert watch.was_tight()
