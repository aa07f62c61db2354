"""Wherever the model chooses to ask, the volume falls at half the published rate or faster."""

from fractions import Fraction

import numpy as np
import pytest

import scp
from benchmarks.problems import generate
from scp.arithmetic import to_fraction
from scp.cones.names import family_member
from scp.methods.bundle.steering import Steering
from scp.model.programs import Model

each_cone = pytest.mark.parametrize("cone", ["ball", "simplex", "hermitian"])


class Adversary:
    """The resisting oracle of the lower complexity bound, on the box [-1, 1]^n, in exact arithmetic.

    It makes up a convex function as the run goes, the largest of its planes. The points below `level` form
    a box. A question inside gets a plane that keeps the larger part of that box, and is so much flatter
    than all before that the answers give no hint of where the minimum is.
    """

    def __init__(self, size):
        self.size, self.planes = size, []
        self.level, self.drop = Fraction(0), Fraction(1)

    def box(self):
        lower, upper = [Fraction(-1)] * self.size, [Fraction(1)] * self.size
        for axis, slope, intercept in self.planes:
            edge = (self.level - intercept) / slope
            if slope > 0:
                upper[axis] = min(upper[axis], edge)
            else:
                lower[axis] = max(lower[axis], edge)
        return np.array(lower), np.array(upper)

    def __call__(self, point):
        x = [to_fraction(entry) for entry in point]

        def height(plane):
            return plane[2] + plane[1] * x[plane[0]]

        if all(height(plane) < self.level for plane in self.planes):
            lower, upper = self.box()
            axis = (upper - lower).argmax()
            slope = self.drop / 2 * (1 if 2 * x[axis] > lower[axis] + upper[axis] else -1)
            self.planes.append((axis, slope, self.level - slope * x[axis]))
        plane = max(self.planes, key=height)
        lower, upper = self.box()
        room = abs(self.planes[-1][1]) * min(upper - lower) / 8
        self.drop = Fraction(2) ** (room.numerator.bit_length() - room.denominator.bit_length() - 1)
        self.level -= self.drop
        return height(plane), [plane[1] * (axis == plane[0]) for axis in range(self.size)]


def assert_keeps_pace(optimizer, oracle, cone, size):
    kind = family_member(cone, size)
    ratio = 1 / (float(kind.nu) * float(kind.theta) ** 0.5)
    guaranteed = ratio - np.log1p(ratio)  # (2.32)
    volumes = [float(optimizer.localizer.log_volume)]
    while not optimizer.done:
        x = optimizer.ask()
        optimizer.tell(x, oracle(x))
        volumes.append(float(optimizer.localizer.log_volume))
    credit = 2 * size + 22
    assert len(volumes) > 2 * credit
    for first, volume in enumerate(volumes):
        calls = np.arange(len(volumes) - first)
        assert (volume - np.array(volumes[first:]) >= guaranteed * (calls - credit) / 2).all()


@each_cone
def test_against_a_resisting_oracle(cone):
    size = 3
    optimizer = scp.Optimizer(
        [0] * size, bounds=[(-1, 1)] * size, cone=cone, digits=600, rtol=0, atol=0, max_calls=80
    )
    adversary = Adversary(size)
    assert_keeps_pace(optimizer, adversary, cone, size)
    result, (lower, upper) = optimizer.result(), adversary.box()
    assert result.status == "max_calls"
    assert to_fraction(result.bound) < adversary.level
    assert optimizer.localizer.contains((lower + upper) / 2)


@each_cone
def test_when_every_steered_question_is_useless(cone, monkeypatch):
    monkeypatch.setattr(Model, "point", lambda model, step: model.origin)
    monkeypatch.setattr(Steering, "learn", lambda *arguments, **options: True)
    size = 8
    optimizer = scp.Optimizer(
        [1] * size, bounds=[(-3, 3)] * size, cone=cone, rtol=0, atol=1e-9, max_calls=400
    )
    assert_keeps_pace(optimizer, generate("polyhedral", size).oracle, cone, size)
    assert optimizer.result().status in ("optimal", "max_calls")
