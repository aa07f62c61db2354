"""Learns noise from small contradictions between answers, and tells it from a mistake.

A mistake, such as a wrong slope or a function that is not convex, gives a contradiction that shrinks with
the distance between the two points. Noise in the values does not. So where size alone does not decide, a
point very near one of the two is asked: the *check*.
"""

from dataclasses import dataclass, replace

from scp.arithmetic import Array, Scalar
from scp.problem.cuts import Cut
from scp.state import stored

#: A contradiction below the first share of the fall so far is noise without a check. Below the second share
#: of the values' range it is noise if the check finds the slope right, as when an inner solver stops early.
_SLIGHT, _SMALL = 1e-5, 1e-3
#: A part of a sum is small below this share of the mean.
_SMALL_PART = 1 / 8
#: Slopes may be off by this share.
_SLOPE_NOISE = 0.02
#: Beyond this share of the values themselves, noise counts as absolute.
_RELATIVE_NOISE = 0.03
#: Beyond this share of the values and of their range, a contradiction is a mistake without a check.
_GROSS = 0.1
#: Noise is allowed for at this many times what has been seen.
_MARGIN = 2
#: The check lies this share of the way from one point to the other.
_NEAR = 1e-4
#: A check shows noise if the value jumps by more than one part in this many of the contradiction.
_LEAST_JUMP = 50
_CHECKS, _PATIENCE = 3, 8


@stored
@dataclass(frozen=True, eq=False)
class Contradiction:
    """`cut` passes `excess` above the value of `witness`, or beyond its point."""

    cut: Cut
    witness: Cut
    excess: Scalar
    checks: int = 0
    #: Answers since it was found.
    age: int = 0

    @property
    def variation(self) -> Scalar:
        return abs(self.cut.normal) @ abs(self.witness.x - self.cut.x)

    @property
    def levels(self) -> Scalar:
        return abs(self.cut.level) + abs(self.witness.level)

    @property
    def terms(self) -> Scalar:
        """An oracle that rounds x is off by a share of this."""
        return max(abs(cut.normal) @ abs(cut.x) for cut in (self.cut, self.witness))

    def check_point(self) -> Array:
        # The last check is also to show the slope, which the values' rounding must not hide.
        visible = 30 * (self.witness.noise + self.witness.rounding) / (self.variation or 1)
        share = min(max(visible, 3 * _NEAR), 0.1) if self.checks == _CHECKS - 1 else _NEAR * (1 + self.checks)
        return self.witness.x + (self.cut.x - self.witness.x) * share


@stored
class InferredNoise:
    """A value may be off by `absolute + relative·|value|`, and each slope by the share `in_slopes`."""

    absolute: Scalar
    relative: Scalar
    in_slopes: Scalar
    largest: Scalar
    confirmed: bool
    range: list[Scalar]
    suspect: Contradiction | None
    mistake: Contradiction | None

    def __init__(self, zero: Scalar) -> None:
        self.absolute = self.relative = self.in_slopes = zero
        #: The largest contradiction that has been put down to noise.
        self.largest = zero
        #: A check has shown noise in the values.
        self.confirmed = False
        #: The least value, the greatest, and the first.
        self.range = []
        #: A contradiction that waits for its check, and one that noise cannot explain.
        self.suspect = None
        self.mistake = None

    @property
    def levels(self) -> tuple[Scalar, Scalar, Scalar]:
        return self.absolute, self.relative, self.in_slopes

    def in_value(self, value: Scalar) -> Scalar:
        return self.absolute + self.relative * abs(value)

    def see(self, cut: Cut) -> None:
        """Take note of a value, which may be the answer to a check."""
        least, greatest, first = self.range or [cut.level] * 3
        self.range = [min(cut.level, least), max(cut.level, greatest), first]
        if (suspect := self.suspect) is None:
            return
        wanted = suspect.check_point()
        if abs(cut.x - wanted).max() <= abs(wanted - suspect.witness.x).max():
            self._read_check(suspect, cut.of_part(suspect.cut.part))
        elif suspect.age >= _PATIENCE:
            self._decide_by_size(suspect)
        else:
            self.suspect = replace(suspect, age=suspect.age + 1)

    def explain(self, found: Contradiction, is_harmless: bool) -> bool:
        """Raise the noise if it may be the cause. Otherwise keep the contradiction, and return False."""
        in_values = self.in_value(found.cut.level) + self.in_value(found.witness.level)
        # The excess is what the noise learnt so far has left unexplained.
        whole = replace(found, excess=found.excess + in_values + self.in_slopes * found.variation)
        is_slight = self._is_below(_SLIGHT * max(self.range[2] - self.range[0], found.variation), whole)
        is_gross = whole.excess > _GROSS * max(found.levels, self.spread)
        if self.suspect and not is_gross:
            return False  # Noise learnt now, from the checks themselves, could hide a mistake from them.
        if is_harmless or is_slight or (self.confirmed and found.excess <= 16 * in_values):
            self._blame_values(whole)
        elif whole.excess - in_values <= _SLOPE_NOISE * found.variation:
            self.in_slopes = _MARGIN * (whole.excess - in_values) / found.variation
            self.largest = max(self.largest, whole.excess)
        elif is_gross:
            self.mistake = self.mistake or whole
            return False
        else:
            self.suspect = whole
            return False
        return True

    def explain_in_small_part(self, found: Contradiction, typical: Scalar) -> bool:
        """If it is slight beside the `typical` size of a sum's parts, take it for noise of that share.

        A part near 0 may be off by a large share of itself, which says nothing of the others.
        """
        is_small = found.levels + found.variation < typical * _SMALL_PART
        if self.suspect or not (is_small and found.excess <= typical * _SLIGHT):
            return False
        if (share := found.excess / typical) > self.relative:
            self.relative, self.in_slopes = _MARGIN * share, max(self.in_slopes, _MARGIN * share)
        return True

    @property
    def spread(self) -> Scalar:
        return self.range[1] - self.range[0] if self.range else 0

    def _is_below(self, limit: Scalar, found: Contradiction) -> bool:
        # After a huge first value, anything would be small beside the range.
        near_zero = max(_NEAR * found.terms, min(_SLIGHT * self.spread, _SMALL), _SLIGHT)
        return bool(found.excess <= min(limit, max(_SMALL * found.levels, near_zero)))

    def _read_check(self, suspect: Contradiction, check: Cut) -> None:
        base = suspect.witness
        move = check.x - base.x
        rises = base.normal @ move, check.normal @ move
        # A convex function rises by an amount between the two.
        misfit = max(rises[0] - (check.ceiling - base.floor), check.floor - base.ceiling - rises[1])
        steepest = max(abs(base.normal) @ abs(move), abs(check.normal) @ abs(move))
        jump = misfit + self.in_value(base.level) + self.in_value(check.level)
        if jump > max(4 * steepest, suspect.excess / _LEAST_JUMP):
            self.confirmed, self.suspect = True, None
            self._blame_values(suspect)
        elif suspect.checks + 1 < _CHECKS:
            self.suspect = replace(suspect, checks=suspect.checks + 1)
        elif misfit > max(map(abs, rises)) / 4:
            self.suspect, self.mistake = None, suspect
        else:
            self._decide_by_size(suspect)

    def _decide_by_size(self, suspect: Contradiction) -> None:
        self.suspect = None
        if self._is_below(_SMALL * max(self.spread, suspect.variation), suspect):
            self._blame_values(suspect)
        else:
            self.mistake = suspect

    def _blame_values(self, found: Contradiction) -> None:
        """Slopes are taken to be as accurate as values, until they show otherwise."""
        self.largest = max(self.largest, found.excess)
        share = found.excess / ((found.levels + found.variation) or found.excess)
        if share <= _RELATIVE_NOISE:
            self.relative = self.in_slopes = max(self.relative, _MARGIN * share)
        else:
            self.absolute = max(self.absolute, found.excess * (_MARGIN / 2))
            self.relative = self.in_slopes = share * 0
