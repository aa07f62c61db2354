"""scp's cones and solids against the model's."""

from verification.model.fields import REAL, close, mp
from verification.statements import sampled
from verification.subject import as_real
from verification.thesis.test_solids import squared_radii


@sampled("scp constants")
def test_constants(subject, plan):
    cone, space = subject.cone, subject.space
    assert cone.dim == space.dim
    assert close(REAL.number(cone.nu), space.nu, REAL.tolerance)
    assert close(REAL.number(cone.theta), space.theta, REAL.tolerance)
    assert close(as_real(cone.center(subject.digits)), space.center * space.scale, subject.tolerance)


@sampled("scp barrier")
def test_barrier(subject, plan):
    cone, space, digits = subject.cone, subject.space, subject.digits
    points = [space.interior_point(random) for random in plan.randoms(space)[1:]]
    # The centre and a shifted extreme point have repeated eigenvalues.
    for x in [
        *points,
        space.center + space.extreme_point(plan.randoms(space)[0]),
        *[space.center] * plan.deep,
    ]:
        gradient, hessian = space.derivatives(x)
        given, orthonormal = subject.give_point(x), hessian * space.scale[:, None] / space.scale
        assert close(as_real(cone.barrier(given, digits)), space.barrier(x), subject.tolerance)
        assert close(as_real(cone.gradient(given, digits)), gradient * space.scale, subject.tolerance)
        assert close(as_real(cone.hessian(given, digits)), orthonormal, subject.tolerance)


@sampled("scp solid", assumes=["radii", "selberg"])
def test_solid(subject, plan):
    solid, space = subject.solid, subject.space
    computed = [solid.inner_radius, solid.outer_radius, solid.guaranteed_gain(), solid.log_volume()]
    expected = [*map(mp.sqrt, squared_radii(space)), space.guaranteed_gain(), space.log_volume()]
    for number, reference in zip(computed, expected, strict=True):
        assert close(subject.take(number), reference, subject.tolerance)
