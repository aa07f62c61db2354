"""The noise that contradictions are put down to: slight ones, and those that checks have borne out."""

from dataclasses import dataclass, field, replace

from scp.arithmetic import Arithmetic, Array, Scalar
from scp.evidence.accuracy import constants as tuned
from scp.evidence.accuracy.checks import Contradiction
from scp.evidence.accuracy.formats import Format
from scp.evidence.accuracy.lattice import LatticeWatch, is_long
from scp.evidence.accuracy.noise_fit import Noise, Sighting, least_noise
from scp.problem.cuts import Cut
from scp.state import stored


@stored
@dataclass(eq=False)
class InferredNoise:
    #: What has been put down to noise, and what checks have measured of it.
    sightings: tuple[Sighting, ...] = ()
    measured: tuple[Sighting, ...] = ()
    lattice: LatticeWatch = field(default_factory=LatticeWatch)
    #: What an earlier release had inferred, and what is believed now.
    assumed: Noise = field(default_factory=Noise)
    noise: Noise = field(default_factory=Noise)
    #: The least value at which a stencil has borne the noise out, and how often it was forgotten.
    borne_out_at: Scalar | None = None
    times_forgotten: int = 0
    #: The least value, the greatest, and the first.
    range: tuple[Scalar, ...] = ()
    #: A contradiction that waits for its check, and one that noise cannot explain.
    suspect: Contradiction | None = None
    mistake: Contradiction | None = None

    @property
    def spread(self) -> Scalar:
        return self.range[1] - self.range[0] if self.range else 0

    @property
    def largest(self) -> Scalar:
        return max((seen.excess for seen in self.sightings), default=0)

    def add(self, seen: Sighting) -> None:
        self.sightings = (*self.sightings, seen)[-tuned.KEPT_SIGHTINGS :]
        self._refit()

    def assume(self, noise: Noise) -> None:
        self.assumed = noise
        self._refit()

    def _refit(self) -> None:
        self.noise = Noise(*map(max, least_noise([*self.sightings, *self.lattice.sightings]), self.assumed))

    def seek_lattice(
        self, value: Scalar, x: Array | None, form: Format | None, arithmetic: Arithmetic
    ) -> None:
        """Its step at other sizes, and the slopes' rounding, are guesses. So it counts as inferred noise."""
        if arithmetic.digits is None and (x is None or is_long(x)):
            before, self.lattice = self.lattice, self.lattice.seeing(float(value), form, self.noise)
            if self.lattice.sightings != before.sightings:
                self._refit()

    def bear_out(self, value: Scalar, shown: Scalar) -> None:
        if 0 < self.noise.in_value(value) < tuned.FAINT * shown:
            self.borne_out_at = value if self.borne_out_at is None else min(self.borne_out_at, value)

    def forget_unless_shown_below(self, level: Scalar) -> bool:
        """Noise may belong to one place, as where a formula nearly overflows. If not, it shows again."""
        has_shown = self.borne_out_at is not None and self.borne_out_at <= level
        if not self.sightings or has_shown or self.times_forgotten >= tuned.MOST_FORGOTTEN:
            return False
        self.sightings, self.borne_out_at, self.times_forgotten = (), None, self.times_forgotten + 1
        self._refit()
        return True

    def see(self, cut: Cut) -> None:
        """Take note of a value, which may be the answer to a check."""
        least, greatest, first = self.range or [cut.level] * 3
        self.range = min(cut.level, least), max(cut.level, greatest), first
        if (suspect := self.suspect) is None:
            return
        self.suspect = None
        if checked := suspect.checked_by(cut):
            self._read_check(checked, cut.of_part(suspect.cut.part))
        elif suspect.age < tuned.PATIENCE:
            self.suspect = replace(suspect, age=suspect.age + 1)
        elif suspect.excess <= tuned.SMALL * self._size(suspect):
            self.add(suspect.sighting)
        else:
            self.mistake = suspect

    def acquit(self) -> None:
        self.suspect = None

    def explain(self, found: Contradiction, is_harmless: bool) -> bool:
        """Raise the noise if it may be the cause. Otherwise keep the contradiction, and return False."""
        # The excess is what the noise learnt so far has left unexplained.
        whole = replace(found, excess=found.excess + self.noise.allowance(found.sighting))
        is_gross = whole.excess > tuned.GROSS * max(whole.sighting.levels, self.spread)
        if self.suspect and not is_gross:
            return False  # Noise learnt now, from the checks themselves, could hide a mistake from them.
        is_concave = (found.cut.normal - found.witness.normal) @ found.move > whole.excess
        size = found.variation if is_concave else self._size(found)
        if is_harmless or whole.excess <= tuned.SLIGHT * size:
            self.add(whole.sighting)
            return True
        if self._accept_as_measured(whole):
            return True
        if is_gross:
            self.mistake = self.mistake or whole
        else:
            self.suspect = whole.with_check(0)
        return False

    def explain_in_small_part(self, found: Contradiction, typical: Scalar) -> bool:
        """A part near 0 may be off by a large share of itself. So it is judged beside a `typical` part."""
        seen = found.sighting
        is_small = seen.levels + seen.variation < typical / 8
        if self.suspect or not is_small or seen.excess > typical * tuned.SLIGHT:
            return False
        if seen.excess > self.noise.relative * typical:
            self.add(Sighting(seen.excess, typical))
        return True

    def _size(self, found: Contradiction) -> Scalar:
        """Of the values and their fall. A constant or a huge first value must not make it look large."""
        seen, fall = found.sighting, self.range[2] - self.range[0]
        return min(max(fall, seen.variation), max(seen.levels + seen.variation, 1))

    def _accept_as_measured(self, found: Contradiction) -> bool:
        seen, known = found.sighting, least_noise(self.measured)
        reach = tuned.REACH / tuned.MARGIN
        if seen.excess <= reach * known._replace(in_slopes=0).allowance(seen):
            self.add(seen)
        elif seen.excess <= min(reach * known.in_slopes, tuned.MOST_SHARE) * seen.variation:
            self.add(seen._replace(in_slopes=True))
        else:
            return False
        return True

    def _read_check(self, suspect: Contradiction, check: Cut) -> None:
        misfit, is_flat = suspect.misfit(check, self.noise), bool(check.level == suspect.base.level)
        suspect = replace(suspect, has_steps=suspect.has_steps or (is_flat and bool(misfit > 0)))
        # The cliff at the edge of a penalty is no noise.
        shown = [] if suspect.cut.looks_like_penalty else suspect.noise_shown(check, misfit, self.noise)
        self.measured = (*self.measured, *shown)[-tuned.KEPT_SIGHTINGS :]
        if self._accept_as_measured(suspect):
            return
        # Slopes that are not quite the values' own, as from an inner solver, account for a small one.
        along_the_way = (misfit - tuned.SHARPEST * check.rounding) / suspect.share
        if suspect.excess <= min(4 * along_the_way, tuned.SMALL * self._size(suspect)):
            self.add(suspect.sighting)
        elif suspect.checks + 1 < len(tuned.CHECK_SHARES):
            self.suspect = suspect.with_check(suspect.checks + 1, is_flat)
        else:
            self.mistake = suspect
