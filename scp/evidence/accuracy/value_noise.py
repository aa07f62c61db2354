"""The same format test and noise fit, as values without slopes meet them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from scp.arithmetic import FLOAT64, Array, Scalar
from scp.evidence.accuracy.digits import last_bit
from scp.evidence.accuracy.formats import SINGLE
from scp.evidence.accuracy.inference import InferredNoise
from scp.evidence.accuracy.noise_fit import Sighting
from scp.evidence.accuracy.visible import VisibleNoise


@dataclass(frozen=True)
class ValueNoise:
    """A view of an `Accuracy`. `terms` is always |g|·|x|, by which the rounding of x is multiplied."""

    visible: VisibleNoise
    inferred: InferredNoise
    #: With 0, nothing but rounding is allowed for.
    declared: Scalar | None = None

    def see_value(self, value: Scalar, as_given: Any, x: Array | None = None) -> None:
        self.see_values(value, [as_given], x)

    def see_values(self, total: Scalar, as_given: Sequence[Any] | Array, x: Array | None = None) -> None:
        """The entries of one answer."""
        if self.declared != 0:
            self.visible.see_values(as_given, x)
            self.inferred.seek_lattice(total, x, self.visible.levels, self.visible.arithmetic)

    def of(self, value: Scalar, terms: Scalar = 0) -> Scalar:
        """How far this value may be off."""
        return max(self._visible(value, terms), self.inferred.noise.in_value(value))

    def of_each(self, values: Array) -> Array:
        """`of` for an array of floats."""
        form, (absolute, relative, _) = self.visible.levels, map(float, self.inferred.noise)
        share = max(relative, SINGLE / 2 if form and form.is_single else FLOAT64.eps)
        noise = np.maximum(absolute + share * abs(values), float(self.declared or 0))
        return np.maximum(noise, form.units(values, FLOAT64) / 2) if form else noise

    def _visible(self, value: Scalar, terms: Scalar) -> Scalar:
        """Differences cancel the bias of numbers that were cut off, so half a unit will do."""
        form, arithmetic = self.visible.levels, self.visible.arithmetic
        precision = SINGLE / 2 if form and form.is_single else arithmetic.eps
        printed = form.unit(value, arithmetic) / 2 if form else 0
        return max((abs(value) + terms) * precision, self.declared or 0, printed)

    def is_surprised_by(self, value: Scalar, slack: Scalar, terms: Scalar) -> bool:
        """Whether a slack is more negative than the noise allows. Rounding alone gives twice its own size."""
        believed = max(2 * self._visible(value, terms), self.inferred.noise.in_value(value))
        return self.declared != 0 and bool(-slack > believed)

    def see_stencil(self, values: Array, slack: Scalar, terms: Scalar) -> None:
        """Noise shows as a negative slack, which convexity forbids, or as a grid after cancellation."""
        size = abs(values).max()
        seen = Sighting(-2 * slack, 2 * size)
        if values.min() < values.max() and (step := min(map(last_bit, filter(None, values)))) / 4 > -slack:
            slack, seen = -step / 4, Sighting.of_binary_step(step / 2, size)
        if self.is_surprised_by(size, slack, terms):
            self.inferred.add(seen)
        self.inferred.bear_out(values[0], -2 * slack)

    def drop_if_remote(self, value: Scalar, terms: Scalar, reach: Scalar) -> bool:
        """Forget noise that counts for this value, but has shown only more than `reach` above it."""
        counts = self.inferred.noise.in_value(value) >= self._visible(value, terms)
        return bool(counts) and self.inferred.forget_unless_shown_below(value + reach)
