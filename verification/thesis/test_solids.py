"""§2.6: the size of the solid, the exponents β, and the two classical methods."""

from fractions import Fraction

import numpy as np
import pytest
import sympy

from verification.model.cuts import Cut, cut_from_levels
from verification.model.fields import EXACT, SYMBOLIC, array, reduced, vanishes
from verification.model.space import space_named
from verification.model.step import Step
from verification.statements import exact, symbolic
from verification.thesis.test_automorphisms import TABLE
from verification.thesis.test_barriers import below_outer_radius


def squared_sigma(cut):
    """σ² for the unit vector along g."""
    return cut.sigma**2 / cut.space.inner(cut.g, cut.g)


def extreme_cuts(space, random):
    """g towards and away from an extreme point of each block."""
    frame = space.frame(random)
    return [
        cut_from_levels(space, frame, [2 + sign * (i == first) for i in range(space.rank)], Fraction(0))
        for first in {space.owners.index(owner) for owner in space.owners}
        for sign in (1, -1)
    ]


@exact("2.42")
def test_the_range_of_sigma(exact_space, plan):
    for cut in plan.cuts(exact_space) + extreme_cuts(exact_space, plan.randoms(exact_space)[0]):
        assert squared_sigma(cut) >= 1
        assert below_outer_radius(exact_space, squared_sigma(cut))


def squared_radii(space):
    """Of the largest ball inside B and the least around it, from the distances of the extreme points.

    A block's extreme points are all alike. The cone is self-dual, so they also give B's supporting planes.
    """
    extreme = [ray / space.level(ray) - space.center for ray in space.frame()]
    farthest = max(space.inner(z, z) for z in extreme)
    return space.nu**2 / farthest, farthest


@exact("balls", assumes=["radii"])
def test_the_two_balls(exact_space, plan):
    space = exact_space
    inner, outer = squared_radii(space)
    assert inner >= 1
    assert below_outer_radius(space, outer)
    for random in plan.randoms(space):
        z = space.extreme_point(random) - space.center
        assert space.inner(z, z) <= outer
        # The boundary is nearest opposite an extreme point. These factors put the points just beyond |z| = 1.
        for direction in (-z, space.project(space.any_point(random))):
            length = sympy.floor(sympy.sqrt(space.inner(direction, direction)) * 10**9)
            assert space.contains(space.center + direction * EXACT.ratio(10**9, int(length)))


@exact("best cone")
def test_no_cone_beats_the_lorentz_cone(exact_space):
    space = exact_space
    _, nu, theta = TABLE["L"](EXACT.number(space.n))
    assert space.nu * space.theta == space.dim
    assert space.nu**2 * space.theta >= nu**2 * theta


def classical_update(n, alpha):
    """For the unit ball cut at depth α: the smallest ellipsoid's shift, and its squared half axes."""
    return (1 + n * alpha) / (n + 1), (n * (1 - alpha) / (n + 1)) ** 2, n**2 * (1 - alpha**2) / (n**2 - 1)


@symbolic("ellipsoid", "Lk", assumes=["rotation", "classical"])
def test_the_best_step_is_the_classical_ellipsoid():
    # The step treats all directions across g alike, so L2 shows the map in every dimension n.
    space = space_named("L2", SYMBOLIC)
    n, alpha, root, ratio = sympy.symbols("n alpha root ratio", positive=True)
    # `ratio` is that of the eigenvalues of d; writing it as a square keeps s rational.
    values = array([-1, 1]) * (root**2 - 1) / (root**2 + 1)
    step = Step(Cut(space, space.frame(), values, 0, alpha), 1)
    origin = step(space.center * 0)
    along, across = (step(unit) - origin for unit in SYMBOLIC.identity(3)[1:])
    assert vanishes(origin[[0, 2]], along[[0, 2]], across[:2])
    shift, along, across = reduced([-origin[1], along[1], across[2]])
    shape = [entry.subs(root, sympy.sqrt(ratio)) for entry in (shift, along**2, across**2)]
    slope = shape[1].diff(ratio) / shape[1] + (n - 1) * shape[2].diff(ratio) / shape[2]
    (best,) = sympy.solve(sympy.numer(sympy.factor(slope)), ratio)
    assert vanishes(
        array(sympy.factor(entry.subs(ratio, best)) for entry in shape) - classical_update(n, alpha)
    )


def assert_slides_vertices(step, is_zero):
    """Each vertex moves along its edge to x̂, and the new centre is the new vertices' barycentre."""
    space, cut = step.space, step.cut
    vertices = cut.frame * space.nu - space.center
    images, apex = np.array([step(vertex) for vertex in vertices]), vertices[cut.lowest]
    assert is_zero(vertices.sum(axis=0))
    assert is_zero(images.sum(axis=0) / space.dim - step(space.center * 0))
    for vertex, image, value in zip(vertices, images, cut.values, strict=True):
        assert is_zero(image - apex - (vertex - apex) * ((1 - cut.depth / space.nu) / (1 + value)))


@symbolic("simplex")
@pytest.mark.parametrize("cone", ["R2", "R3"])
def test_the_step_maps_simplex_to_simplex(cone):
    space = space_named(cone, SYMBOLIC)
    d = array([sympy.S.One, *sympy.symbols(f"d:{space.n}", positive=True)])
    cut = Cut(space, space.frame(), reduced(d / space.level(d) - 1), 0, sympy.Symbol("share"))
    assert_slides_vertices(Step(cut, 1), vanishes)


@exact("simplex")
@pytest.mark.parametrize("cone", ["R4", "R9"])
def test_the_step_maps_larger_simplices_too(cone, plan):
    for cut in plan.cuts(space_named(cone, EXACT)):
        assert_slides_vertices(Step(cut, 1), lambda vector: not any(vector))
