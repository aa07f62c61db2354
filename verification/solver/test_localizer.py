"""scp's localizer, which composes coverings by formulas of its own. The model sees only C and c."""

import copy

import numpy as np
import pytest

from verification.model.fields import REAL, array, close, mp
from verification.solver.test_covering import assert_follows_rule, each_rule
from verification.statements import sampled
from verification.subject import BACK_ENDS, Subject
from verification.thesis.test_solids import classical_update, squared_radii

#: The localizer takes a cut that is deeper than this share of its reach as if it were this deep.
DEEPEST = 1 - mp.mpf(2) ** -8


def gram_matrix(image):
    return np.array([REAL.apply(image.factor, row) for row in image.factor])


def assert_volume_change(subject, localizer, claimed_before, before, after):
    change = after.log_volume - before.log_volume
    assert close(subject.take(localizer.log_volume - claimed_before), change, subject.tolerance)
    return change


def assert_keeps(subject, after, points):
    for x in points:
        assert subject.space.contains(after.preimage(x), subject.tolerance), "a point is lost"


def no_bounds(subject):
    infinity = subject.give([mp.inf] * subject.space.n)
    return -infinity, infinity


@sampled("scp start")
def test_start(subject, plan):
    localizer, (center, half_axes) = subject.localizer(), subject.start
    image = subject.observe(localizer)
    # The image of B's inner ball holds the given ellipsoid, with little to spare. The basis is float64's.
    shape = gram_matrix(image) * squared_radii(subject.space)[0] / np.outer(half_axes, half_axes)
    eigenvalues = np.linalg.eigvalsh(shape.astype(float))
    assert 1 <= eigenvalues.min() <= eigenvalues.max() <= 1 + 1e-6
    assert (image.center == center).all()
    assert close(subject.take(localizer.log_volume), image.log_volume, 1e-12)


@sampled("scp cut")
@each_rule
def test_cut(subject, plan, rule):
    # A chain of cuts meets the steps that a matrix cone defers. A very deep cut spends digits, and ends it.
    localizer = None
    for cut in plan.cuts(subject.space):
        if localizer is None:
            localizer = subject.localizer(rule)
            after = subject.observe(localizer)
        before, claimed = after, localizer.log_volume
        reach = localizer.cut(subject.give(before.normal_for(cut.g) * 3), subject.give(cut.depth * 3))
        after = subject.observe(localizer)
        assert 0 <= subject.take(reach) - 3 * cut.sigma <= subject.tolerance * 3 * cut.sigma, cut
        assert_keeps(subject, after, map(before, cut.tight_points))
        change = assert_volume_change(subject, localizer, claimed, before, after)
        if cut.share > DEEPEST:
            cut, localizer = cut.at_share(DEEPEST), None
        assert_follows_rule(cut, rule, change, subject.tolerance)


@sampled("scp queries")
def test_contains_and_support(subject, plan):
    localizer, (first, second, *_) = subject.localizer(), plan.cuts(subject.space)
    localizer.cut(subject.give(subject.observe(localizer).normal_for(second.g)), subject.give(0))
    image = subject.observe(localizer)
    farthest = image(first.farthest)
    support = localizer.support(subject.give(-image.normal_for(first.g)))
    assert close(subject.take(support), farthest, subject.tolerance)
    for sign in (-1, 1):
        x = farthest + (farthest - image.center) * (sign * subject.tolerance**0.5)
        assert localizer.contains(subject.give(x)) == (sign < 0)


@sampled("scp replay")
@each_rule
def test_replay_takes_the_deepest_stored_cut(subject, plan, rule):
    cut, useless = plan.cuts(subject.space)[:2]
    localizer = subject.localizer(rule)
    before, claimed = subject.observe(localizer), localizer.log_volume
    normals = subject.give([before.normal_for(useless.g), before.normal_for(cut.g)])
    outcome = localizer.replay(normals, subject.give([-useless.sigma, cut.depth]), *no_bounds(subject), 1)
    after = subject.observe(localizer)
    assert outcome == (1, False)
    assert_keeps(subject, after, map(before, cut.tight_points))
    change = assert_volume_change(subject, localizer, claimed, before, after)
    assert_follows_rule(cut, rule, change, subject.tolerance)
    beyond = subject.give([2 * cut.sigma * subject.space.nu])
    assert subject.localizer(rule).replay(normals[1:], beyond, *no_bounds(subject), 1) == (0, True)


@sampled("scp replay")
def test_replay_carries_cuts_and_bounds_through_its_steps(subject, plan):
    space, random, steps = subject.space, plan.randoms(subject.space)[0], 5
    together = subject.localizer()
    singly, before, claimed = copy.copy(together), subject.observe(together), together.log_volume
    # Two points, one extreme in the localizer, are corners of the box. Every cut passes through one of them.
    first = space.extreme_point(random)
    ends = np.array([before(first), before((first * 18 + space.extreme_point(random) + space.center) / 20)])
    normals = np.array([space.any_point(random)[1:] for _ in range(4)])
    levels = (normals @ ends.T).max(axis=1)

    def replay(localizer, max_steps):
        depths = normals @ subject.take(localizer.center) - levels
        arguments = map(subject.give, (normals, depths, ends.min(axis=0), ends.max(axis=0)))
        return localizer.replay(*arguments, max_steps).steps

    taken = replay(together, steps)
    after = subject.observe(together)
    assert taken > 0
    assert_keeps(subject, after, ends)
    assert assert_volume_change(subject, together, claimed, before, after) < 0
    if space.n > 1:  # On a line the cuts coincide with the bounds.
        assert sum(replay(singly, 1) for _ in range(steps)) == taken
        assert close(subject.observe(singly).matrix, after.matrix, subject.tolerance)


@sampled("scp long run")
def test_a_point_on_every_cutting_plane_is_never_lost(subject, plan):
    # In few dimensions this reaches rounding level, where only the allowances keep the point.
    space, random, localizer = subject.space, plan.randoms(subject.space)[0], subject.localizer()
    start, claimed = subject.observe(localizer), localizer.log_volume
    target = start((space.extreme_point(random) * 3 + space.center) / 4)
    cuts = 600 if subject.digits is None else max(2 * space.rank, 1000 // space.dim**2)
    for _ in range(cuts * (5 if plan.deep else 1)):
        normal = REAL.vector(random.choice((-1, 1)) * random.randint(1, 999) for _ in range(space.n))
        depth = mp.fdot(normal, subject.take(localizer.center) - target)
        localizer.cut(subject.give(normal * (1 if depth >= 0 else -1)), subject.give(abs(depth)))
    end = subject.observe(localizer)
    assert_keeps(subject, end, [target])
    assert assert_volume_change(subject, localizer, claimed, start, end) < 0


@sampled("scp ellipsoid")
@pytest.mark.parametrize("back_end", BACK_ENDS)
@pytest.mark.parametrize("cone", ["L2", "L5"])
def test_the_ball_follows_the_classical_update(cone, back_end, plan):
    with Subject.running(cone, back_end) as subject:
        n, random, localizer = subject.space.n, plan.randoms(cone)[0], subject.localizer()
        image = subject.observe(localizer)
        center, shape = image.center, gram_matrix(image) * 2
        for alpha in map(mp.mpf, (0, 0.5, -0.9 / n, 0, 0.9, 0.1)):
            normal = array(mp.mpf(random.gauss()) for _ in range(n))
            reach = mp.sqrt(normal @ shape @ normal)
            localizer.cut(subject.give(normal), subject.give(alpha * reach))
            (shift, along, across), axis = classical_update(n, alpha), shape @ normal / reach
            center, shape = center - axis * shift, shape * across + np.outer(axis, axis) * (along - across)
            image = subject.observe(localizer)
            assert close(image.center, center, subject.tolerance)
            assert close(gram_matrix(image) * 2, shape, subject.tolerance)
