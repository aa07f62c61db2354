"""scp's covering of one cut against the model's."""

import functools

import pytest

from verification.model.fields import close, mp
from verification.model.step import STEP_LENGTHS, Step, best_length, lift, log_volume_ratio, newton_length
from verification.statements import sampled
from verification.thesis.test_covering import any_cuts, any_lengths, assert_covers

each_rule = pytest.mark.parametrize("rule", STEP_LENGTHS)
_COVERINGS = {}


def direction_of(subject, cut):
    return subject.solid.direction(subject.give_point(cut.g))


class Observed:
    """A covering of scp's, as the model sees it."""

    def __init__(self, subject, cut, covering):
        assert covering is not None, f"no step is taken for {cut}"
        self.subject, self.cut, self.covering = subject, cut, covering
        self.t, self.log_det = subject.take(covering.t), subject.take(covering.log_det)

    def __call__(self, z):
        return self.subject.take_point(self.covering.apply(self.subject.give_point(z)))

    @functools.cached_property
    def lifted(self):
        return lift(self.subject.space, self)

    def assert_is_the_models_map(self, points):
        # x̂ is not unique where the smallest eigenvalue is repeated, so the model takes scp's.
        space = self.subject.space
        step = Step(
            self.cut, self.t, self.subject.take_point(self.covering.direction.farthest) + space.center
        )
        for point in points:
            z = point - space.center
            assert close(self(z), step(z), self.subject.tolerance), self.cut


def coverings(subject, plan, rule):
    """Shared by the tests below. The key holds scp's module, since a planted fault replaces that."""
    key = subject.geometry, subject.space, subject.back_end, plan, rule
    if key not in _COVERINGS:
        _COVERINGS[key] = [
            Observed(
                subject, cut, subject.solid.cover(direction_of(subject, cut), subject.give(cut.depth), rule)
            )
            for cut in plan.cuts(subject.space)
        ]
    return _COVERINGS[key]


def assert_follows_rule(cut, rule, log_det, tolerance):
    if rule == "best":
        assert log_det <= log_volume_ratio(cut, best_length(cut)) + tolerance, cut
    elif cut.depth >= 0:
        assert close(log_det, log_volume_ratio(cut, newton_length(cut)), tolerance), cut
    assert log_det < (-cut.space.guaranteed_gain() if cut.depth >= 0 else 0), cut


@sampled("scp direction")
def test_direction(subject, plan):
    space, tolerance = subject.space, subject.tolerance
    for cut in plan.cuts(space):
        direction = direction_of(subject, cut)
        x_hat = subject.take_point(direction.farthest)
        assert close(subject.take(direction.sigma), cut.sigma, tolerance), cut
        assert close(space.inner(cut.g, x_hat), -cut.sigma, tolerance), cut
        assert close(space.level(x_hat), 0, tolerance), cut
        assert space.contains(space.center + x_hat, tolerance), cut


@sampled("scp map")
@each_rule
def test_map(subject, plan, rule):
    for observed in coverings(subject, plan, rule):
        observed.assert_is_the_models_map([subject.space.center, observed.cut.tight_points[-1]])


@sampled("scp 2.30")
@each_rule
def test_inclusion(subject, plan, rule):
    for observed in coverings(subject, plan, rule):
        assert_covers(observed.cut, observed.lifted, subject.tolerance)


@sampled("scp 2.40")
@each_rule
def test_volume(subject, plan, rule):
    for observed in coverings(subject, plan, rule):
        assert close(observed.log_det, mp.ln(abs(observed.lifted.determinant)), subject.tolerance), (
            observed.cut
        )


@sampled("scp step")
@each_rule
def test_step_length(subject, plan, rule):
    for observed in coverings(subject, plan, rule):
        cut = observed.cut
        assert 0 < observed.t < cut.space.nu / cut.sigma, cut
        assert_follows_rule(cut, rule, log_volume_ratio(cut, observed.t), subject.tolerance)


@sampled("scp any cut")
def test_any_cut_and_any_length(subject, plan):
    space = subject.space

    @plan.search(space, cut=any_cuts(space), length=any_lengths)
    def _(cut, length):
        t = subject.give(length * space.nu / cut.sigma)
        covering = subject.solid.cover_with(direction_of(subject, cut), subject.give(cut.depth), t)
        observed = Observed(subject, cut, covering)
        observed.assert_is_the_models_map([space.center, cut.farthest])
        assert close(observed.log_det, log_volume_ratio(cut, observed.t), subject.tolerance)
