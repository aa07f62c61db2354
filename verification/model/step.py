"""The map A of §2.5, 3⁰, and the choices of t."""

import functools
from collections.abc import Callable

import numpy as np

from verification.model.cuts import Cut
from verification.model.fields import Array, Factored, Number, array, mp
from verification.model.space import Space


class Step:
    """A = L∘P∘S∘C∘R, for 0 < t < ν/σ. `farthest` is e + x̂, for any x̂ that the cut keeps."""

    def __init__(self, cut: Cut, t: Number, farthest: Array | None = None) -> None:
        self.cut, self.t, self.space = cut, t, cut.space
        self.x_hat = (cut.farthest if farthest is None else farthest) - self.space.center
        self.d = self.space.center + cut.g * t
        # B = E″(s) of (2.35). By (2.7b) a common factor of d stays outside the square root.
        values = cut.values * t + 1
        s = array(1 / self.space.field.sqrt(value / values[0]) for value in values) @ cut.frame
        self.scaling = self.space.field.tidy(self.space.hessian(s) * values[0])
        self.factored_scaling = Factored(self.scaling, self.space.field)

    def __call__(self, z: Array) -> Array:
        on_tilted_plane = self.factored_scaling.solve(z + self.space.center)
        return flatten(self.space, self.cut.g, self.cut.depth, self.t, self.x_hat, on_tilted_plane)

    @functools.cached_property
    def lifted(self) -> Factored:
        return lift(self.space, self)


def flatten(space: Space, g: Array, depth: Number, t: Number, x_hat: Array, y: Array) -> Array:
    """L∘P∘S, which takes the tilted plane back to F."""
    rate = t / space.nu
    u = space.field.tidy(space.project(space.field.tidy(y * (1 - rate * depth))))
    return u + x_hat * (rate * (space.inner(g, u) + depth))


def lift(space: Space, affine: Callable[[Array], Array]) -> Factored:
    """The linear map e + z ↦ e + A(z), from the values of A. It has the determinant of A."""
    origin = affine(space.center * 0)
    columns = [
        affine(space.project(unit)) - origin + (space.center + origin) * space.level(unit)
        for unit in space.field.identity(space.dim)
    ]
    return Factored(np.array(columns).T, space.field)


def log_volume_ratio(cut: Cut, t: Number) -> Number:
    """The first line of (2.40), with the barrier written in the planted eigenvalues."""
    space = cut.space
    barrier_change = -mp.fdot(space.chi[space.owners], [mp.ln(1 + t * value) for value in cut.values])
    shrinking = mp.ln(1 - t * cut.sigma / space.nu) + space.n * mp.ln(1 - t * cut.depth / space.nu)
    return shrinking + space.theta * barrier_change


def newton_formula(sigma: Number, nu: Number, theta: Number, sqrt: Callable[[Number], Number]) -> Number:
    """ϑ·λ* of 6⁰.2."""
    vartheta, psi = sqrt(nu), sigma / (nu * sqrt(theta))
    slope, curvature = -sigma / vartheta, theta * vartheta**2
    return -vartheta * slope / curvature / (1 + psi)


def newton_length(cut: Cut) -> Number:
    return newton_formula(cut.sigma, cut.space.nu, cut.space.theta, mp.sqrt)


@functools.lru_cache(maxsize=4096)
def best_length(cut: Cut) -> Number:
    """The t that minimises (2.40), by bisection on its derivative.

    The minimum can lie where d leaves the cone, so the search keeps 1 − tσ/ν ≥ (1 − tδ/ν)/100.
    """
    space, weights = cut.space, cut.space.chi[cut.space.owners] * cut.space.theta
    low, high = mp.mpf(0), 99 * space.nu / (100 * cut.sigma - cut.depth)
    for _ in range(60):
        t = (low + high) / 2
        descent = cut.sigma / (space.nu - t * cut.sigma) + space.n * cut.depth / (space.nu - t * cut.depth)
        descent += mp.fdot(weights, cut.values / (cut.values * t + 1))
        low, high = (t, high) if descent > 0 else (low, t)
    return low


STEP_LENGTHS = {"best": best_length, "newton": newton_length}
