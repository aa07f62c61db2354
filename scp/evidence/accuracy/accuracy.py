"""The one judge of how far an answer can be trusted. Every allowance on a cut or a value is set here."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from scp.arithmetic import Arithmetic, Scalar
from scp.arithmetic.vectors import is_zero
from scp.evidence.accuracy.checks import Contradiction
from scp.evidence.accuracy.constants import MARGIN, SMALL
from scp.evidence.accuracy.formats import SINGLE
from scp.evidence.accuracy.inference import InferredNoise
from scp.evidence.accuracy.noise_fit import Noise
from scp.evidence.accuracy.number_types import PrecisionWatch
from scp.evidence.accuracy.printing import text_rounding
from scp.evidence.accuracy.rounding import HiddenTerms, is_lost_on_the_way, rounding_of, size_of
from scp.evidence.accuracy.value_noise import ValueNoise
from scp.evidence.accuracy.visible import VisibleNoise
from scp.evidence.repeats import repeats_a_cut
from scp.problem.cuts import Cut
from scp.problem.messages import brief
from scp.problem.reading import AsGiven, Reading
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
    latest: Cut | None
    #: With `noise=0`, nothing but rounding is allowed for.
    takes_as_exact: bool
    hidden: HiddenTerms
    types: PrecisionWatch
    values: VisibleNoise
    separators: VisibleNoise
    inferred: InferredNoise

    def __init__(self, settings: Settings) -> None:
        self.settings, self.arithmetic = settings, (arithmetic := settings.arithmetic)
        self.latest = None
        self.declared, self.takes_as_exact = settings.noise or arithmetic.scalar(0), settings.noise == 0
        self.hidden, self.inferred = HiddenTerms(arithmetic, len(settings.x0)), InferredNoise()
        self.types = PrecisionWatch(arithmetic)
        self.values, self.separators = VisibleNoise(arithmetic), VisibleNoise(arithmetic)

    @property
    def bare(self) -> ValueNoise:
        """For values that come without slopes."""
        return ValueNoise(self.values, self.inferred, self.settings.noise)

    @property
    def suspect(self) -> Contradiction | None:
        return self.inferred.suspect

    @property
    def mistake(self) -> Contradiction | None:
        return self.inferred.mistake

    @property
    def estimated(self) -> bool:
        """Whether the allowances rest on a guess."""
        return any(self.inferred.noise) or self.inferred.suspect is not None

    @property
    def belief(self) -> tuple[Any, ...]:
        """All that `judge` depends on. When it changes, earlier cuts must be judged again."""
        values, separators = self.values, self.separators
        return values.levels, values.slopes, separators.levels, separators.slopes, self.inferred.noise

    @property
    def looks_exact(self) -> bool:
        """Values have had all their digits, and nothing has shown noise."""
        is_full = not self.values.levels and any(part.has_full_level for part in self.values.parts)
        return self.takes_as_exact or (is_full and not self.values.slopes and not self.estimated)

    def assume_noise(self, absolute: Scalar, relative: Scalar, in_slopes: Scalar) -> None:
        """What an earlier release had inferred."""
        self.inferred.assume(Noise(absolute, relative, in_slopes))

    def assess(self, reading: Reading, earlier: Iterable[Cut]) -> tuple[list[Cut], str | None]:
        """Learn from an answer. Return its cuts with their allowances, and a warning if one is due."""
        cuts, warning = [], None
        for cut, given in zip(reading.cuts, reading.given, strict=True):
            size = size_of(cut)
            precision, due = self.types.judge_cut(cut, given, size)
            # A zero subgradient in full precision is a proof as it stands.
            exact = precision == self.arithmetic.eps and is_zero(cut.normal)
            unit = self.arithmetic.eps if self._coarse(precision) else precision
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
        visible = self.values if cut.is_value else self.separators
        # Once noise has been inferred, a value that comes as predicted is mere chance.
        visible.see_cut(cut, given, () if self.estimated else earlier)
        if cut.is_value:
            # Steps along one plane are in simple ratios, and a value that comes as predicted is exact.
            if not repeats_a_cut(cut, filter(None, [self.latest]), abs(cut.normal) * SINGLE):
                self.inferred.seek_lattice(cut.level, cut.x, self.values.levels, self.arithmetic)
            self.latest = (
                cut
                if cut.summands is None and cut.payload is None
                else replace(cut, summands=None, payload=None)
            )
            if (found := self.suspect) and not _excess(self.judge(found.cut), self.judge(found.witness)) > 0:
                self.inferred.acquit()  # A format that has shown since then explains it.
            self.inferred.see(self.judge(cut) if self.suspect else cut)

    def judge(self, cut: Cut) -> Cut:
        """The cut with the noise that is now believed. A mixed cut is never judged, but made anew."""
        if cut.summands is not None or cut.mix is not None:
            return self._judge_sum(cut)
        visible, inferred = (self.values, self.inferred.noise) if cut.is_value else (self.separators, Noise())
        coarse = self._coarse(cut.precision)
        noise = visible.in_levels(cut.level, cut.normal, cut.x, coarse)
        noise = max(noise, self.declared * cut.is_value) + inferred.in_value(cut.level)
        slope_noise = visible.in_slopes(cut.normal, cut.stretch, coarse, inferred.in_slopes)
        if slope_noise is None and cut.slope_noise is None and noise == cut.noise:
            return cut
        return replace(cut, noise=noise, slope_noise=slope_noise)

    def _judge_sum(self, cut: Cut) -> Cut:
        """The total is as noisy as its parts together. Declared noise is the total's."""
        parts, belief, inferred = cut.summands, (self.belief, self.types.warned), self.inferred.noise
        if parts is None or parts.belief == belief:
            return cut
        coarse = self._coarse(cut.precision)
        noise = self.values.in_levels(parts.levels, parts.normals, cut.x, coarse)
        noise = noise + inferred.in_value(parts.levels)
        slope_noise = self.values.in_slopes(parts.normals, cut.stretch, coarse, inferred.in_slopes)
        return replace(
            cut,
            noise=self.declared + noise.sum(),
            slope_noise=None if slope_noise is None else slope_noise.sum(axis=0),
            summands=replace(parts, noise=noise, slope_noise=slope_noise, belief=belief),
        )

    def _coarse(self, precision: Scalar) -> Scalar:
        return 0 if self.takes_as_exact else self.types.if_coarse(precision)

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
            found = Contradiction(cut.of_part(part), witness.of_part(part), excess[part])
            if is_lost_on_the_way(found.cut, witness, found.excess, self.arithmetic.eps):
                return cut
            # A part may be the small difference of terms that are as large as the total's.
            is_settled = self.hidden.is_rounding(cut, witness, excess[part])
            if not (is_settled or self.takes_as_exact):
                levels = abs(cut.summands.levels) + abs(witness.summands.levels)
                typical = (levels.sum() + cut.terms @ abs(found.move)) / len(levels)
                is_settled = self.inferred.explain_in_small_part(found, typical)
            if not is_settled and self.reconcile(found.cut, found.witness) is found.cut and self.suspect:
                return cut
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
        excess = _excess(cut, witness)
        if not excess > 0 or is_lost_on_the_way(cut, witness, excess, self.arithmetic.eps):
            return cut
        if cut.mix is not None or self.hidden.is_rounding(cut, witness, excess):
            return cut.lowered(excess)
        if self._raises_noise(Contradiction(cut, witness, excess)):
            return self.judge(cut)
        # If the suspect proves to be noise, that will cover this too. Lowering is for good.
        is_covered = self.suspect and cut.is_value and excess <= MARGIN * self.suspect.excess
        return cut if is_covered else cut.lowered(excess)

    def _raises_noise(self, found: Contradiction) -> bool:
        cut, witness = found.cut, found.witness
        by_text = text_rounding(cut, witness, self.hidden.scale, self.arithmetic)
        by_rounding = self.hidden.most_rounding(cut, witness)
        if self.takes_as_exact or not cut.is_value:
            by_noise = 0 if self.takes_as_exact else _SEPARATOR_NOISE * found.variation
            if found.excess > by_text + by_rounding + by_noise:
                self.inferred.mistake = self.inferred.mistake or found
            return False
        # The format may be one place coarser than it has shown so far.
        form, whole = self.values.levels, found.excess + self.inferred.noise.allowance(found.sighting)
        by_format = 10 * sum(form.unit(each.level, self.arithmetic) for each in (cut, witness)) if form else 0
        return self.inferred.explain(found, found.excess <= max(by_text, by_rounding) or whole <= by_format)

    def near_best(self, best: Cut, used: list[tuple[Scalar, Cut]]) -> Scalar:
        """The noise that limits the gap, given the weighted cuts that hold the model up."""
        # A value that is much noisier than the best one lies far up, and a nearer one can take its place.
        most = _NOISIEST * best.noise
        weighted = sum(weight * (min(cut.noise, most) if cut.is_value else cut.noise) for weight, cut in used)
        # Noise that is only inferred may be as large here as it has been anywhere.
        slight = max(SMALL * abs(best.level), 3 * self.inferred.noise.absolute)
        return max(weighted, min(self.inferred.largest, 3 * most, slight))

    def near_zero(self, best: Cut) -> Scalar:
        """Below this, a value counts as an optimum of 0.

        Relative noise vanishes there, and would never end the run. So the noise of earlier values stands in.
        """
        first = self.hidden.first
        if first is None or best.slope_noise is None or not best.normal.any():
            return 0
        share = min(best.slope_noise.sum() / abs(best.normal).sum(), _MOST_ZERO_SHARE)
        seen = max(self.judge(first).noise - self.declared, self.inferred.largest)
        # A huge first value must not make everything look like 0.
        return min(seen, share * min(self.hidden.scale, abs(best.normal) @ abs(best.x - first.x), 1))

    def describe(self, best: Cut) -> str:
        """What is believed of the noise, for a message."""
        facts = [f"the declared noise is {brief(self.declared)}"] if self.declared else []
        arithmetic, form, noise = self.arithmetic, self.values.levels, self.inferred.noise
        if form and not form.is_single:
            facts.append(f"the values are rounded to {brief(form.unit(best.level, arithmetic))}")
        elif precision := self.values.precision(self._coarse(best.precision)):
            digits = -float(arithmetic.log(precision)) / math.log(10)
            facts.append(f"the numbers carry about {digits:.0f} digits")
        elif self.values.slopes:
            facts.append("the slopes are rounded")
        source = "their steps" if self.inferred.lattice.sightings else "their contradictions"
        if noise.absolute or noise.relative:
            facts.append(f"{source} suggest noise of {brief(noise.in_value(best.level))}")
        elif noise.in_slopes:
            facts.append(f"{source} suggest slopes off by a share of {brief(noise.in_slopes)}")
        return ", and ".join(facts) or "they are rounded"


def _excess(cut: Cut, witness: Cut) -> Scalar:
    """How far the cut passes above the witness's value, or beyond its point."""
    move = witness.x - cut.x
    return cut.floor + cut.normal @ move - cut.drift(abs(move)) - (witness.ceiling if cut.is_value else 0)
