"""Tells noise from a mistake, when two answers contradict each other.

A wrong slope or wrong curvature gives a contradiction that shrinks with the distance between the points.
Noise does not. So where size alone does not decide, a point very near one of the two is asked: the
*check*.
"""

from dataclasses import dataclass, field, replace

from scp.arithmetic import Arithmetic, Array, Scalar
from scp.evidence.accuracy import constants as tuned
from scp.evidence.accuracy.formats import Format
from scp.evidence.accuracy.lattice import LatticeWatch, is_long
from scp.evidence.accuracy.noise_fit import Noise, Sighting, least_noise
from scp.problem.cuts import Cut
from scp.state import stored

_KEPT_SIGHTINGS = 16
_FARTHEST = 0.1


@stored
@dataclass(frozen=True, eq=False)
class Contradiction:
    """`cut` passes `excess` above the value of `witness`, or beyond its point."""

    cut: Cut
    witness: Cut
    excess: Scalar
    #: The checks so far, and the other answers since it was found.
    checks: int = 0
    age: int = 0
    #: The next check lies this share of the way from one of the two points.
    share: Scalar = 0
    is_beside_cut: bool = False
    #: A check has come back with the very same value, though the slope promised a change.
    has_steps: bool = False

    @property
    def move(self) -> Array:
        return self.witness.x - self.cut.x

    @property
    def variation(self) -> Scalar:
        return abs(self.cut.normal) @ abs(self.move)

    @property
    def sighting(self) -> Sighting:
        return Sighting(self.excess, abs(self.cut.level) + abs(self.witness.level), self.variation)

    @property
    def base(self) -> Cut:
        return self.cut if self.is_beside_cut else self.witness

    def check_point(self) -> Array:
        return self.base.x + self.move * (self.share if self.is_beside_cut else -self.share)

    def with_check(self, number: int, after_flat: bool = False) -> "Contradiction":
        """Checks begin at the larger value, where noise is likelier to show, and then change sides."""
        larger_is_cut = abs(self.cut.level) >= abs(self.witness.level)
        beside_cut = after_flat or (not self.is_beside_cut if number else larger_is_cut)
        base = self.cut if beside_cut and self.cut.feasible else self.witness
        # It must leave a rounding step, and the last must show the slope beside the values' known errors.
        known = base.noise + base.rounding
        least_rise = max(self.excess / 16, 4 * known) * number if after_flat else 30 * known * (number > 2)
        share = least_rise / (abs(base.normal @ self.move) or self.excess)
        share = min(max(share, tuned.CHECK_SHARES[number]), _FARTHEST * max(number, 1))
        return replace(self, checks=number, share=share, is_beside_cut=base is self.cut)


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
        self.sightings = (*self.sightings, seen)[-_KEPT_SIGHTINGS:]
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
        if abs(cut.x - suspect.check_point()).max() <= abs(suspect.move).max() * suspect.share:
            self._read_check(suspect, cut.of_part(suspect.cut.part))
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
        if is_harmless or whole.excess <= tuned.SLIGHT * (
            found.variation if is_concave else self._size(found)
        ):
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
        if (
            self.suspect
            or seen.levels + seen.variation >= typical / 8
            or seen.excess > typical * tuned.SLIGHT
        ):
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
        base = suspect.base
        # Whatever its curvature, a function rises by an amount between these two.
        least, most = sorted((base.normal @ (check.x - base.x), check.normal @ (check.x - base.x)))
        misfit = max(least - (check.ceiling - base.floor), check.floor - base.ceiling - most)
        misfit += self.noise.in_value(base.level) + self.noise.in_value(check.level)
        is_flat = bool(check.level == base.level)
        suspect = replace(suspect, has_steps=suspect.has_steps or (is_flat and bool(misfit > 0)))
        self.measured = (*self.measured, *self._noise_shown(suspect, check, misfit))[-_KEPT_SIGHTINGS:]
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

    def _noise_shown(self, suspect: Contradiction, check: Cut, misfit: Scalar) -> list[Sighting]:
        """What so short a move cannot account for, nor the errors that were visible or declared."""
        base = suspect.base
        move, levels = check.x - base.x, abs(base.level) + abs(check.level)
        if suspect.has_steps and misfit > 0:
            return [Sighting(suspect.excess if suspect.share >= _FARTHEST else misfit, levels)]
        steepest = max(abs(base.normal) @ abs(move), abs(check.normal) @ abs(move))
        jumps = [Sighting(misfit, levels)] if misfit > 4 * steepest else []
        visible = base.drift(abs(move)) + check.drift(abs(move)) - 2 * self.noise.in_slopes * steepest
        turn = abs(check.normal - base.normal) @ abs(move) - max(visible, 0)
        # Curvature turns the slope in proportion to the distance, and a kink by a large share.
        tilt = turn - tuned.SHARPEST * suspect.share * steepest
        tilt = tilt if jumps else max(tilt, misfit - tuned.SHARPEST * check.rounding)
        is_noise = 0 < tilt <= 4 * tuned.MOST_SHARE * steepest
        return [*jumps, Sighting(tilt, levels, steepest, True)] if is_noise else jumps
