"""SciPy's users state linear equalities as functions. Recover their matrices, or refuse them."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from scp.arithmetic import FLOAT64, Array
from scp.drivers.constraints import FunctionConstraint, Typed
from scp.drivers.numbers import as_array
from scp.problem.constraints import read_bounds
from scp.problem.domain import Domain
from scp.problem.options import Options
from scp.problem.settings import read_settings

_PROBE_DISTANCES = (1e-3, 1.0, 1e3, 1e6)
#: A linear function may deviate by this share of its terms: in float64, and in a coarser type.
_ROUNDING, _COARSE_ROUNDING = 1e-11, 2e-6
#: Room of this many times that share of a value, or of 1, is not rounding.
_CLEARLY = 100


def _rounding_in(kind: type) -> float:
    return _ROUNDING if kind is float else _COARSE_ROUNDING


@contextlib.contextmanager
def _if_defined() -> Iterator[None]:
    """A function need not have a value at a probe. If the fault is real, it shows again in the run."""
    with np.errstate(all="ignore"), contextlib.suppress(Exception):
        yield


@dataclass(frozen=True)
class LinearRows:
    """These `rows` of a function have so far agreed with matrix @ x + offset."""

    constraint: FunctionConstraint
    rows: Array
    matrix: Array
    offset: Array
    size: Array
    #: The function computes in a coarse type, so the matrix and the offset have only that type's digits.
    is_rough: bool

    @property
    def limits(self) -> list[Array]:
        return [np.broadcast_to(side, len(self.offset)) for side in self.constraint.sides]

    def deviating(self, x: Array) -> Array:
        values, kind = self.constraint.typed_values(x)
        deviation = values - (self.matrix @ x + self.offset)
        terms = abs(self.matrix) @ (abs(x) + self.size) + abs(self.offset)
        return self.rows & ~(abs(deviation) <= _rounding_in(kind) * terms)

    def verify(self, x: Array) -> None:
        lower, upper = self.limits
        for row in np.flatnonzero(self.deviating(x)):
            has_two_limits = -math.inf < lower[row] < upper[row] < math.inf
            kind = "has both a lower and an upper limit" if has_two_limits else "is a nonlinear equality"
            raise ValueError(
                f"row {row} of {self.constraint.name} {kind}, which is a convex constraint only if it is "
                "linear. Give a convex function an upper limit only, and a concave one a lower limit only, "
                "or set convex=False"
            )

    def as_linear_constraint(self) -> Any:
        from scipy.optimize import LinearConstraint

        lower, upper = ((side - self.offset)[self.rows] for side in self.limits)
        return LinearConstraint(self.matrix[self.rows], lower, upper)


class Prober:
    """Evaluates constraints inside the bounds, to find their linear rows."""

    def __init__(self, x0: Any, bounds: Any) -> None:
        x0 = as_array(x0, None, "x0").ravel()
        self.x0, self.bounds = x0, bounds
        with FLOAT64.context():
            self.lower, self.upper = read_bounds(bounds, len(x0), FLOAT64)
        # Around the origin, the offset and most coefficients come out without rounding.
        self.base = np.clip(np.zeros_like(x0), self.lower, self.upper)
        self.size = np.minimum(np.maximum(1, np.maximum(abs(self.base), abs(x0))), self.upper - self.lower)

    def linear(self, constraint: FunctionConstraint) -> LinearRows:
        """The rows with two limits, which must be linear both near and far."""
        if constraint.digits is not None:
            raise ValueError(f"{constraint.name} has two limits: with digits, give it as a LinearConstraint")
        with np.errstate(all="ignore"):
            found = self._read_off(constraint, constraint.is_two_sided)
            for x in self._probes(_PROBE_DISTANCES):
                found.verify(x)
        return found

    def hidden_equalities(
        self, at_start: list[tuple[FunctionConstraint, Typed]], known: list[Any], domain: Domain
    ) -> list[LinearRows]:
        """Linear inequalities that leave no room between them, such as the two sides of an equality."""
        if all(_has_room(*each) for each in at_start) or self._tangents_leave_room(at_start, known, domain):
            return []
        candidates = []
        for constraint, values in at_start:
            with _if_defined():
                if (straight := self._straight_rows(constraint, domain.start, values)).any():
                    candidates.append(self._narrowed(self._read_off(constraint, straight), [1.0]))
        candidates = [each for each in candidates if each.rows.any()]
        pinned = []
        with _if_defined():
            if candidates:
                space = self.domain(known + [each.as_linear_constraint() for each in candidates]).space
            for each in candidates:
                is_constant = each.matrix.any(axis=1) & ~space.slopes(each.matrix).any(axis=1)
                if (rows := each.rows & is_constant).any():
                    pinned.append(self._narrowed(replace(each, rows=rows), _PROBE_DISTANCES))
        return [each for each in pinned if each.rows.any()]

    def domain(self, rows: list[Any]) -> Domain:
        return Domain(read_settings(Options(self.x0, self.bounds, rows)))

    def _tangents_leave_room(
        self, at_start: list[tuple[FunctionConstraint, Typed]], known: list[Any], domain: Domain
    ) -> bool:
        """A linear row is its own tangent, so then no point need be probed."""
        if all(constraint.jac is not None for constraint, _ in at_start):
            with _if_defined():
                tangents = [self._inside_tangents(each, domain.start, values) for each, values in at_start]
                narrower = self.domain(known + tangents)
                return narrower.contradiction is None and narrower.space.dim == domain.space.dim
        return False

    def _inside_tangents(self, constraint: FunctionConstraint, x: Array, values: Typed) -> Any:
        """The rows linearised at x, and a little tightened."""
        from scipy.optimize import LinearConstraint

        matrix = constraint.jacobian(x, len(values.numbers)).numbers
        margin = _CLEARLY * _COARSE_ROUNDING * (abs(matrix) @ (abs(x) + self.size) + abs(values.numbers))
        offset = values.numbers - matrix @ x
        return LinearConstraint(
            matrix, constraint.lower - offset + margin, constraint.upper - offset - margin
        )

    def _straight_rows(self, constraint: FunctionConstraint, start: Array, at_start: Typed) -> Array:
        """Three values on a line rule out most curved rows, before n more are spent."""
        end = max(self._probes([1.0]), key=lambda probe: abs(probe - start).sum())
        values = at_start.numbers, constraint.values((start + end) / 2), constraint.values(end)
        bend = abs(values[0] - 2 * values[1] + values[2])
        return constraint.is_limited & (bend <= _rounding_in(at_start.kind) * sum(map(abs, values)))

    def _narrowed(self, found: LinearRows, distances: Sequence[float]) -> LinearRows:
        for x in self._probes(distances):
            found = replace(found, rows=found.rows & ~found.deviating(x))
        return found

    def _read_off(self, constraint: FunctionConstraint, rows: Array) -> LinearRows:
        base, lower, upper = self.base, self.lower, self.upper
        values, kind = constraint.typed_values(base)
        rows = np.broadcast_to(rows, len(values))
        if constraint.jac is None:
            # A step as long as the values are large keeps them from swamping the coefficients.
            steps = 2 ** np.ceil(np.log2(np.maximum(self.size, abs(values[rows]).max(initial=1))))
            moved = np.clip(np.where(upper - base >= base - lower, base + steps, base - steps), lower, upper)
            matrix = np.zeros((len(values), len(base)))
            for axis in np.flatnonzero(moved != base):
                probe = np.where(np.arange(len(base)) == axis, moved, base)
                matrix[:, axis] = (constraint.values(probe) - values) / (moved - base)[axis]
        else:
            matrix = constraint.jacobian(base, len(values)).numbers
        return LinearRows(constraint, rows, matrix, values - matrix @ base, self.size, kind is not float)

    def _probes(self, distances: Sequence[float]) -> Iterator[Array]:
        random = np.random.default_rng(0)
        for distance in distances:
            shift = distance * self.size * random.uniform(-1, 1, len(self.base))
            yield np.clip(self.base + shift, self.lower, self.upper)
            yield np.clip(self.base - shift, self.lower, self.upper)


def _has_room(constraint: FunctionConstraint, values: Typed) -> bool:
    """Whether these values are clearly within the limits. Then no row is part of an equality."""
    margin = _CLEARLY * _rounding_in(values.kind) * np.maximum(abs(values.numbers), 1)
    return bool(((constraint.excess(values.numbers) < -margin) | ~constraint.is_limited).all())


def separate_linear_rows(
    functions: list[FunctionConstraint], known: list[Any], x0: Any, bounds: Any, convex: bool
) -> tuple[list[LinearRows], list[FunctionConstraint]]:
    """The rows that the optimizer must be given as a matrix, and the constraints that are left."""
    if not functions:
        return [], []
    prober = Prober(x0, bounds)
    linear = [prober.linear(each) for each in functions if convex and each.is_two_sided.any()]
    left = [each.without(each.is_two_sided) if convex else each for each in functions]
    left = [each for each in left if each.is_limited.any()]
    if functions[0].digits is None:
        known = known + [each.as_linear_constraint() for each in linear]
        domain, at_start = prober.domain(known), []
        for each in left:
            with _if_defined():
                at_start.append((each.without(each.is_equality), each.typed_values(domain.start)))
        hidden = prober.hidden_equalities(at_start, known, domain)
        taken = {each.constraint.name: each.rows for each in hidden}
        # A function of no rows limits nothing.
        taken |= {each.name: np.array(True) for each, values in at_start if not values.numbers.size}
        left = [each.without(taken[each.name]) if each.name in taken else each for each in left]
        linear += hidden
    return linear, [each for each in left if each.is_limited.any()]
