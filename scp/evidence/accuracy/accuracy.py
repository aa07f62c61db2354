"""The one judge of how far an answer can be trusted. Every allowance on a cut is set here."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from scp.arithmetic import Arithmetic, Array, Scalar
from scp.evidence.accuracy.formats import text_rounding
from scp.evidence.accuracy.inference import Contradiction, InferredNoise
from scp.evidence.accuracy.rounding import HiddenTerms, rounding_of, size_of
from scp.evidence.accuracy.value_noise import ValueNoise
from scp.evidence.accuracy.visible import VisibleNoise
from scp.problem.cuts import Cut
from scp.problem.messages import brief
from scp.problem.reading import AsGiven, Reading
from scp.problem.rows import mapped
from scp.problem.settings import Settings
from scp.state import stored

#: A separator may pass beyond a feasible point by this share of its rise towards it.
_SEPARATOR_NOISE = 1e-3
_MOST_ZERO_SHARE = 1e-3
_NOISIEST = 10


@stored
class Accuracy:
    """Noise is *declared* by the user, *visible* in the numbers, or *inferred* from contradictions."""

    settings: Settings
    arithmetic: Arithmetic
    declared: Scalar
    #: With `noise=0`, nothing but rounding is allowed for.
    takes_as_exact: bool
    hidden: HiddenTerms
    visible: VisibleNoise
    inferred: InferredNoise
    #: For values that come without slopes.
    bare: ValueNoise

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.arithmetic = arithmetic = settings.arithmetic
        self.declared = settings.noise or arithmetic.scalar(0)
        self.takes_as_exact = settings.noise == 0
        self.hidden = HiddenTerms(arithmetic, len(settings.x0))
        self.visible = VisibleNoise(arithmetic, self.takes_as_exact)
        self.inferred = InferredNoise(arithmetic.scalar(0))
        self.bare = ValueNoise(arithmetic, settings.noise)

    @property
    def suspect(self) -> Contradiction | None:
        return self.inferred.suspect

    @property
    def mistake(self) -> Contradiction | None:
        return self.inferred.mistake

    @property
    def estimated(self) -> bool:
        """Whether the allowances rest on a guess."""
        return any(self.inferred.levels) or self.inferred.suspect is not None

    @property
    def belief(self) -> tuple[Any, ...]:
        """All that `judge` depends on. When it changes, earlier cuts must be judged again."""
        return self.visible.belief, self.inferred.levels

    def assume_noise(self, absolute: Scalar, relative: Scalar, in_slopes: Scalar) -> None:
        """What an earlier release had inferred."""
        self.inferred.absolute, self.inferred.relative, self.inferred.in_slopes = (
            absolute,
            relative,
            in_slopes,
        )

    def assess(self, reading: Reading, earlier: Iterable[Cut]) -> tuple[list[Cut], str | None]:
        """Learn from an answer. Return its cuts with their allowances, and a warning if one is due."""
        cuts, warning = [], None
        for cut, given in zip(reading.cuts, reading.given, strict=True):
            size = size_of(cut)
            precision, due = self.visible.see_types(cut, given, size)
            # A zero subgradient in full precision is a proof as it stands.
            exact = precision == self.arithmetic.eps and not cut.normal.any()
            unit = self.arithmetic.eps if self.visible.is_coarse(precision) else precision
            cut.rounding, cut.precision = rounding_of(size, unit) * (not exact), precision
            if cut.summands is not None:
                sizes = abs(cut.summands.levels) + abs(cut.summands.normals) @ abs(cut.x)
                cut.summands = replace(cut.summands, rounding=rounding_of(sizes, unit))
                cut.rounding = cut.summands.rounding.sum()
            self.see(cut, given, earlier)
            cuts.append(cut)
            warning = warning or due
        return [self.judge(cut) for cut in cuts], warning

    def see(self, cut: Cut, given: AsGiven, earlier: Iterable[Cut]) -> None:
        if cut.is_value:
            self.hidden.see(cut)
        if self.takes_as_exact:
            return
        # Once noise has been inferred, a value that comes as predicted is mere chance.
        self.visible.see_digits(cut, given, () if self.estimated else earlier)
        if cut.is_value:
            self.inferred.see(self.judge(cut) if self.inferred.suspect else cut)

    def judge(self, cut: Cut) -> Cut:
        """The cut with the noise that is now believed. A mixed cut is never judged, but made anew."""
        if cut.summands is not None or cut.mix is not None:
            return self._judge_sum(cut)
        noise, slope_noise = self.visible.in_cut(cut)
        if cut.is_value:
            noise = max(noise, self.declared) + self.inferred.in_value(cut.level)
            slope_noise = self._with_inferred(slope_noise, cut.normal)
        if slope_noise is None and cut.slope_noise is None and noise == cut.noise:
            return cut
        return replace(cut, noise=noise, slope_noise=slope_noise)

    def _judge_sum(self, cut: Cut) -> Cut:
        """The total is as noisy as its parts together. Declared noise is the total's."""
        summands, belief = cut.summands, (self.belief, self.visible.types.warned)
        if summands is None or summands.belief == belief:
            return cut
        noise = self.visible.in_parts_levels(cut) + self.inferred.in_value(summands.levels)
        slope_noise = mapped(
            summands.normals,
            lambda entries: self._with_inferred(self.visible.in_parts_slopes(cut, entries), entries),
        )
        return replace(
            cut,
            noise=self.declared + noise.sum(),
            slope_noise=None if slope_noise is None else slope_noise.sum(axis=0),
            summands=replace(summands, noise=noise, slope_noise=slope_noise, belief=belief),
        )

    def _with_inferred(self, slope_noise: Array | None, normal: Array) -> Array | None:
        if not self.inferred.in_slopes:
            return slope_noise
        return abs(normal) * self.inferred.in_slopes + (0 if slope_noise is None else slope_noise)

    def reconcile_parts(self, cut: Cut, witness: Cut) -> Cut:
        """`reconcile` for two told sums, part by part. The worst part speaks for all."""
        if cut.summands is None or witness.summands is None or not witness.feasible:
            return cut
        while True:
            cut, witness, belief = self.judge(cut), self.judge(witness), self.belief
            assert cut.summands is not None and witness.summands is not None
            excess = cut.summands.floors_at(witness.x) - witness.summands.ceilings - 2 * self.declared
            if not excess[part := int(excess.argmax())] > 0:
                return cut
            # A part may be the small difference of terms that are as large as the total's.
            is_settled = self.hidden.is_rounding(cut, witness, excess[part])
            found = Contradiction(cut.of_part(part), witness.of_part(part), excess[part])
            if not (is_settled or self.takes_as_exact):
                levels = abs(cut.summands.levels) + abs(witness.summands.levels)
                typical = (levels.sum() + cut.terms @ abs(witness.x - cut.x)) / len(levels)
                is_settled = self.inferred.explain_in_small_part(found, typical)
            if not is_settled:
                self.reconcile(found.cut, found.witness)
            if is_settled or self.belief == belief:
                return cut.with_parts_lowered(np.maximum(excess, self.arithmetic.scalar(0)))

    def reconcile(self, cut: Cut, witness: Cut) -> Cut:
        """The cut, lowered if it passes above the witness's value or beyond its point.

        This is the only place where a cut is lowered by what another answer says. If rounding cannot be
        the cause, the noise is raised, or the contradiction is kept as a suspect or a mistake.
        """
        if not witness.feasible:
            return cut
        cut, witness = self.judge(cut), self.judge(witness)
        move = witness.x - cut.x
        excess = (
            cut.floor + cut.normal @ move - cut.drift(abs(move)) - (witness.ceiling if cut.is_value else 0)
        )
        if not excess > 0:
            return cut
        if cut.mix is not None or self.hidden.is_rounding(cut, witness, excess):
            return cut.lowered(excess)
        return (
            self.judge(cut)
            if self._raises_noise(Contradiction(cut, witness, excess))
            else cut.lowered(excess)
        )

    def _raises_noise(self, found: Contradiction) -> bool:
        cut, witness = found.cut, found.witness
        by_text = text_rounding(cut, witness, self.hidden.scale, self.arithmetic)
        by_rounding = self.hidden.most_rounding(cut, witness)
        if self.takes_as_exact or not cut.is_value:
            by_noise = 0 if self.takes_as_exact else _SEPARATOR_NOISE * found.variation
            if found.excess > by_text + by_rounding + by_noise:
                self.inferred.mistake = self.inferred.mistake or found
            return False
        if found.excess <= by_text and self.visible.take_values_as_rounded():
            return False
        return self.inferred.explain(found, is_harmless=found.excess <= by_rounding)

    def near_best(self, best: Cut, used: list[tuple[Scalar, Cut]]) -> Scalar:
        """The noise that limits the gap, given the weighted cuts that hold the model up."""
        # A value that is much noisier than the best one lies far up, and a nearer one can take its place.
        most = _NOISIEST * best.noise
        weighted = sum(weight * (min(cut.noise, most) if cut.is_value else cut.noise) for weight, cut in used)
        # Noise that is only inferred may be as large here as it has been anywhere.
        return max(weighted, min(self.inferred.largest, 3 * most))

    def near_zero(self, best: Cut) -> Scalar:
        """Below this, a value counts as an optimum of 0.

        Relative noise vanishes there, and would never end the run. So the noise of earlier values stands in.
        """
        first = self.hidden.first
        if first is None or best.slope_noise is None or not best.normal.any():
            return 0
        share = min(best.slope_noise.sum() / abs(best.normal).sum(), _MOST_ZERO_SHARE)
        seen = max(self.visible.in_cut(first)[0], self.inferred.in_value(first.level), self.inferred.largest)
        # A huge first value must not make everything look like 0.
        return min(seen, share * min(self.hidden.scale, abs(best.normal) @ abs(best.x - first.x), 1))

    def describe(self, best: Cut) -> str:
        """What is believed of the noise, for a message."""
        facts = []
        if self.declared:
            facts.append(f"the declared noise is {brief(self.declared)}")
        if shown := self.visible.describe(best):
            facts.append(shown)
        if self.inferred.absolute or self.inferred.relative:
            facts.append(f"their contradictions suggest noise of {brief(self.inferred.in_value(best.level))}")
        elif self.inferred.in_slopes:
            facts.append(
                f"their contradictions suggest slopes off by a share of {brief(self.inferred.in_slopes)}"
            )
        return ", and ".join(facts) or "they are rounded"
