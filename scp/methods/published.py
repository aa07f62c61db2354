"""The thesis's algorithm, `memory=0`: one step a call, asked at the centre, with no stored cuts.

It is the scheme of §1.3.2 with the stationary policies of §1.3.5, on the solid B of Theorem 2.2:

    1.    G_0 = C_0·B + c_0 contains the feasible set X                           `start`
    2(a). ask at x_t = c_{t−1}; the answer gives a cut ⟨e_t, x − x_t⟩ + α_t ≤ 0    `propose`, `_depth`
    2(b). G_t = G_{t−1}∘A covers what the cut leaves                              `_embed`
    3.    the result is the best of the productive points                         `Evidence.best`

A is the map (2.30), in `geometry/covering.py`. By (2.32) each step takes at least Ξ off the logarithm of the
volume, and (1.3) turns that into the error of the best value.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from scp.arithmetic import Array, Scalar
from scp.evidence.evidence import News
from scp.geometry import Localizer
from scp.geometry.kernels import compiled_steps
from scp.methods import batches
from scp.methods.method import Finding, Known, Report
from scp.methods.published_check import UNASKED, FinalCheck
from scp.model import enclosure
from scp.problem.cuts import Cut
from scp.problem.region import SearchBox
from scp.state import stored

#: The method cannot judge a best point beyond this share of the radius.
_NEAR_THE_SPHERE = 0.9
#: Under `radius`, the gap must also fall by this factor. Only then does the best point show whether the
#: minimum lies near the sphere.
_RADIUS_TEST = 1024
#: The table keeps the answer before the latest one, and the best, to compare each new one with.
TABLE_ROWS = 2


@stored
@dataclass(eq=False)
class Published:
    box: SearchBox
    localizer: Localizer
    proposal: Array
    bound: Scalar
    #: The gap at the first bound.
    first_gap: Scalar
    finding: Finding = Finding.OPEN
    #: Answers in a row that gained no volume, and failures in a row.
    stalls: int = 0
    failures: int = 0
    #: Why stored cuts must take over: "noise", or "doubt" about an edge, the radius or the outcome.
    needs_cuts: str | None = None
    check: FinalCheck = UNASKED

    @classmethod
    def start(cls, known: Known) -> "Published":
        """Step 1. The known constraints cost no call, so they are cut by at once."""
        radius, inf = known.settings.radius, known.settings.arithmetic.inf
        box = SearchBox.around_start(known.domain, radius)
        localizer = enclosure.covering(enclosure.solid_for(box), box, radius)
        enclosure.settle(localizer, box)
        return cls(box, localizer, known.domain.start.copy(), -inf, inf)

    def propose(self, known: Known, count: int, pending: Sequence[Array]) -> list[Array]:
        """Step 2(a): the centre. Further workers get points around it."""
        if count == 1 and not pending:
            return [self.proposal]
        rng = known.rng(1)
        around = batches.around_center(self.localizer, rng)
        return batches.different_points(self.proposal, around, count, pending, self.box, rng)

    def see(self, known: Known, news: News) -> None:
        """Step 2, once the oracle has answered."""
        self.check = self.check.after(news)
        if news.answer.failure is not None:
            self._step_aside(known)
            return
        cuts, self.failures = self._compared(known, news), 0
        if self.needs_cuts or known.evidence.mistake:
            return
        volume = self.localizer.log_volume
        lowest = [self._embed(known, cut) for cut in cuts if known.evidence.best or not cut.is_value]
        has_room = enclosure.settle(self.localizer, self.box)
        if known.evidence.best is None and not (has_room and all(height < 0 for height in lowest)):
            self.needs_cuts = "doubt"
        elif volume - self.localizer.log_volume > self._fruitful_gain:
            self.stalls = 0
        else:
            self.stalls += news.asked
        self._move_to_center(known)
        self.watch_gap(known)

    def _depth(self, known: Known, cut: Cut) -> tuple[Scalar, Scalar]:
        """Step 2(a): the cut's height at the centre, and α_t. At a productive step that is f(x_t) − f^t."""
        height, best = enclosure.height_at_center(self.localizer, self.box, cut), known.evidence.best
        return height, height - best.value if best and cut.is_value else height

    def _embed(self, known: Known, cut: Cut) -> Scalar:
        """Step 2(b): C_t = C_{t−1}·A and c_t = C_{t−1}·a + c_{t−1}. Return the cut's least height on G_{t−1}.

        With σ from (2.41), that height is f(x_t) − σ·|Cᵀe_t|. It bounds the optimum, since G_{t−1} holds a
        minimiser.
        """
        height, depth = self._depth(known, cut)
        lowest = height - enclosure.take_cut(self.localizer, self.box, cut.normal, depth)
        if cut.is_value:
            self._raise_bound(known, lowest, abs(cut.normal) @ abs(cut.x))
        return lowest

    def _raise_bound(self, known: Known, bound: Scalar, terms: Scalar) -> None:
        if bound > self.bound and (best := known.evidence.best):
            if self.first_gap == known.settings.arithmetic.inf:
                self.first_gap = best.value - bound
            self.bound = bound
            known.tolerance.follow_terms(terms)

    def _move_to_center(self, known: Known) -> None:
        self.proposal = known.domain.admit(enclosure.center(self.localizer, self.box, self.stalls))

    def watch_gap(self, known: Known) -> None:
        """Step 3: the search is over when the best value is within the tolerance of the bound."""
        is_closed = self._is_closed(known)
        is_over = is_closed or self.stalls >= enclosure.MAX_STALLS
        self.finding = Finding.EXHAUSTED if is_over else Finding.OPEN
        if is_over and self._is_in_doubt(known):
            self.needs_cuts = "doubt"
        elif is_closed:
            self._check_convexity(known)

    def _is_closed(self, known: Known) -> bool:
        tolerance, best = known.tolerance, known.evidence.best
        if best is None or (cut := best.objective) is None:
            return False
        gap = cut.level - self.bound
        if tolerance.surely_exceeded_by(gap, cut.level) or gap > tolerance.allowed(cut):
            return False
        return known.settings.radius is None or gap * _RADIUS_TEST <= self.first_gap or not cut.normal.any()

    def report(self, known: Known, is_cut_short: bool = False) -> Report:
        return Report(
            self.finding, self.bound, True, box=self.box, is_in_ball=known.settings.radius is not None
        )

    def worth_asking(self, known: Known, workers: int | None) -> int:
        return workers or 1

    # The thesis has an exact oracle that never fails. What follows deals with the others.

    def _compared(self, known: Known, news: News) -> list[Cut]:
        """The answer's cuts, once `Accuracy` has seen them beside the few others in the table."""
        accuracy = known.evidence.accuracy
        cuts: list[Cut] = []
        earlier = [cut for answer in known.evidence.answers[:-1] for cut in answer.cuts]
        for cut in news.answer.cuts:
            for other in (*earlier, *cuts):
                accuracy.reconcile(accuracy.reconcile_parts(other, cut), cut)
                cut = accuracy.reconcile(accuracy.reconcile_parts(cut, other), other)
            if cut.is_value:
                known.tolerance.see(cut)
            cuts.append(cut)
        is_noisy = (
            known.evidence.belief != news.belief or accuracy.suspect or any(cut.is_noisy for cut in cuts)
        )
        if is_noisy and not accuracy.mistake:
            self.needs_cuts = "noise"
        return cuts

    def _is_in_doubt(self, known: Known) -> bool:
        """The best value may be a penalty, lies below the bound, or is too near the sphere to judge."""
        settings, evidence, best = known.settings, known.evidence, known.evidence.best
        if best and best.objective and best.level < self.bound - known.tolerance.allowed(best.objective):
            return True
        if evidence.may_be_all_penalty:
            return True
        if settings.radius is None:
            return False
        away = settings.arithmetic.norm((best or evidence.answers[-1]).x - settings.x0)
        return bool(away > settings.radius * _NEAR_THE_SPHERE)

    def _check_convexity(self, known: Known) -> None:
        with known.settings.arithmetic.context():
            self.check = self.check.aimed(known, self.box)
            if self.check.point is not None:
                self.proposal, self.finding = known.domain.admit(self.check.point), Finding.OPEN

    def _step_aside(self, known: Known) -> None:
        """A point beside the centre serves nearly as well. A second failure may mark an edge."""
        if self.check.has_failed:
            self.watch_gap(known)
            return
        self.failures += 1
        self.needs_cuts = "doubt" if self.failures > 1 or known.evidence.best is None else None
        beside = enclosure.near_center(self.localizer, 1 / (8 * self.localizer.solid.dim), known.rng())
        self.proposal = known.domain.admit(beside.clip(self.box.lower, self.box.upper))

    # The same step for an ordinary float64 answer, in place and in one compiled call.

    @cached_property
    def _fruitful_gain(self) -> Scalar:
        return self.localizer.solid.guaranteed_gain() * enclosure.FRUITFUL

    @cached_property
    def kernel(self) -> Any:
        """None unless the domain is a box, and Numba has kernels for the cone."""
        solid = self.localizer.solid
        if not (self.box.domain.is_box and (steps := compiled_steps(solid, self.localizer.step))):
            return None
        from scp.methods.published_kernel import step

        return partial(step, *steps[1:], enclosure.step_limit(solid))

    def can_step_quickly(self, known: Known) -> bool:
        """It stays so for as long as `step_quickly` takes the answers."""
        evidence = known.evidence
        if not (evidence.best and known.tolerance.scale and evidence.accuracy.looks_exact and self.kernel):
            return False
        best, latest = evidence.best.objective, evidence.answers[-1].objective
        return bool(best and latest and latest.feasible and not best.summands)

    def step_quickly(self, known: Known, x: Array, value: float, normal: Array, asked: bool) -> bool:
        """Return False, with nothing changed, if `see` must look at the answer."""
        evidence, localizer, box = known.evidence, self.localizer, self.box
        best, latest = (evidence.best or evidence.answers[-1]).objective, evidence.answers[-1].objective
        if self.stalls or self.check.near or best is None or latest is None:
            return False
        terms, rounding, bound, log_det = self.kernel(
            localizer.frame.rows, localizer.frame.offsets, localizer.widths, box.lower, box.upper,
            self.proposal, x, value, normal, best.x, best.level, best.normal,
            latest.x, latest.level, latest.normal,
        )  # fmt: skip
        if terms < 0:
            return False
        localizer.log_volume += log_det
        if asked and not self.check.is_asked:
            self.check = FinalCheck(is_asked=True)
        evidence.add_plain(x, value, normal, rounding, is_best := value < best.level)
        if has_risen := bound > self.bound:
            self._raise_bound(known, bound, terms)
        if not -log_det > self._fruitful_gain:
            self.stalls += asked
            self._move_to_center(known)
        if is_best or has_risen:
            self.watch_gap(known)
        return True
