"""Functions with a planted minimum of exactly 1, in floats or at mpmath's current precision.

Each piece is 1 + g·y + bowl(y), where y = x − minimiser, and the bowl has value and slope 0 at y = 0. The g
are chosen to cancel under positive weights, together with the normals of the active constraints.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import mpmath
import numpy as np
from scipy.optimize import LinearConstraint

import scp

Function = Callable[[np.ndarray], tuple[Any, np.ndarray]]


@dataclass(frozen=True)
class Planted:
    size: int
    oracle: Callable[[np.ndarray], Any]
    options: dict[str, Any] = field(default_factory=dict)

    def solve(self, **options: Any) -> scp.Result:
        return scp.minimize(self.oracle, [0] * self.size, **self.options, **options)


def _draw(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """Multiples of 1/16, so that sums of products are exact in floats."""
    return np.round(16 * rng.normal(size=shape)) / 16


def _apply(name: str, numbers: np.ndarray) -> np.ndarray:
    function = np.frompyfunc(getattr(mpmath, name), 1, 1) if numbers.dtype == object else getattr(np, name)
    return np.asarray(function(numbers))


def quadratic(rng: np.random.Generator, size: int, rank: int | None = None) -> Function:
    rows = _draw(rng, rank or size + 2, size) / 2

    def bowl(y: np.ndarray) -> tuple[Any, np.ndarray]:
        terms = rows @ y
        return terms @ terms / 2, terms @ rows

    return bowl


def exponential(rng: np.random.Generator, size: int) -> Function:
    rows = _draw(rng, size + 2, size) / 2

    def bowl(y: np.ndarray) -> tuple[Any, np.ndarray]:
        terms = rows @ y
        slopes = _apply("expm1", terms)
        return (slopes - terms).sum(), slopes @ rows

    return bowl


def straight(rng: np.random.Generator, size: int) -> Function:
    return lambda y: (0, y * 0)


def _maximum(
    rng: np.random.Generator, minimiser: np.ndarray, bowls: list[Function], total: Any = 0
) -> Function:
    """All pieces meet at the minimiser, where their slopes add up to `total`."""
    slopes = _draw(rng, len(bowls), len(minimiser))
    slopes[0] += total - slopes.sum(axis=0)

    def oracle(x: np.ndarray) -> tuple[Any, np.ndarray]:
        y = x - minimiser
        answers = [(bowl(y), tilt) for bowl, tilt in zip(bowls, slopes, strict=True)]
        return max(
            ((1 + tilt @ y + rise, tilt + slope) for (rise, slope), tilt in answers), key=lambda a: a[0]
        )

    return oracle


def pieces(size: int, *kinds: Callable[[np.random.Generator, int], Function], seed: int = 0) -> Planted:
    rng = np.random.default_rng(seed)
    return Planted(size, _maximum(rng, _draw(rng, size), [kind(rng, size) for kind in kinds]))


def constrained(size: int, seed: int = 0) -> Planted:
    """Two pieces, with a lower bound, an upper bound, an inequality and an equality all active."""
    rng = np.random.default_rng(seed)
    minimiser, rows, unit = _draw(rng, size), _draw(rng, 2, size), np.eye(size)
    bowls = [exponential(rng, size), quadratic(rng, size)]
    oracle = _maximum(rng, minimiser, bowls, unit[0] - unit[1] - rows.sum(axis=0))
    bounds = [(minimiser[0], None), (None, minimiser[1]), *[(None, None)] * (size - 2)]
    limits = rows @ minimiser
    return Planted(
        size, oracle, {"bounds": bounds, "constraints": LinearConstraint(rows, [-np.inf, limits[1]], limits)}
    )


def curved_constraint(size: int, seed: int = 0) -> Planted:
    """A smooth function on an ellipsoid, which is told by separators."""
    rng = np.random.default_rng(seed)
    minimiser, normal, bowl = _draw(rng, size), _draw(rng, size), quadratic(rng, size)
    objective = _maximum(rng, minimiser, [exponential(rng, size)], -normal)

    def oracle(x: np.ndarray) -> Any:
        rise, slope = bowl(x - minimiser)
        depth = normal @ (x - minimiser) + rise
        return scp.Separator(normal + slope, depth) if depth > 0 else objective(x)

    return Planted(size, oracle)


def many_kinks(size: int, seed: int = 0) -> Planted:
    """A bowl plus the absolute values of size − 2 linear terms: 2^(size − 2) pieces meet."""
    rng = np.random.default_rng(seed)
    minimiser, rows, bowl = _draw(rng, size), _draw(rng, size - 2, size), exponential(rng, size)
    tilt = _draw(rng, size - 2).clip(-2, 2) / 4 @ rows

    def oracle(x: np.ndarray) -> tuple[Any, np.ndarray]:
        (rise, slope), terms = bowl(y := x - minimiser), rows @ (x - minimiser)
        return 1 + rise + tilt @ y + abs(terms).sum(), slope + tilt + np.where(terms > 0, 1, -1) @ rows

    return Planted(size, oracle)


def largest_eigenvalue(size: int, seed: int = 0) -> Planted:
    """Of a 6×6 matrix, in floats only. At the minimiser it is threefold, so the pieces are not finite."""
    rng = np.random.default_rng(seed)
    minimiser, terms = _draw(rng, size), _draw(rng, size, 6, 6)
    terms = terms + terms.transpose(0, 2, 1)
    terms[:, 0, 0] -= np.trace(terms[:, :3, :3], axis1=1, axis2=2)

    def oracle(x: np.ndarray) -> tuple[Any, np.ndarray]:
        values, vectors = np.linalg.eigh(
            np.diag([1.0, 1, 1, 0, -1, -2]) + np.tensordot(x - minimiser, terms, 1)
        )
        return values[-1], terms @ vectors[:, -1] @ vectors[:, -1]

    return Planted(size, oracle)


def noisy(size: int, seed: int = 0) -> Planted:
    """Three quadratics, in floats only, with a relative noise of 1e-4 in every number."""
    rng, exact = np.random.default_rng(seed), pieces(size, *[quadratic] * 3, seed=seed).oracle

    def oracle(x: np.ndarray) -> tuple[Any, np.ndarray]:
        value, slope = exact(x)
        return value * (1 + 1e-4 * rng.uniform(-1, 1)), slope * (1 + 1e-4 * rng.uniform(-1, 1, size))

    return Planted(size, oracle)
