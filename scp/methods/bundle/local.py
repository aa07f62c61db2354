"""The bundle's step without convexity: a trust region around the best point, on downshifted cuts.

The search is over when the cuts leave no fall beyond the tolerance in a small box. A convex combination of
nearby slopes is then nearly zero, which is Kiwiel's test for a local minimum.
"""

from dataclasses import dataclass, field, replace

from scp.arithmetic import Array, Scalar
from scp.evidence.accuracy import Accuracy
from scp.methods.bundle.lookahead import Lookahead
from scp.methods.bundle.relaxation import Relaxation
from scp.methods.bundle.report import prices_of
from scp.methods.bundle.separation import Separation
from scp.methods.bundle.steering import Steering
from scp.methods.method import Finding, Known, Report
from scp.model.programs import Model
from scp.model.store import CutStore
from scp.problem.cuts import Cut
from scp.problem.messages import Message, brief
from scp.problem.region import SearchBox
from scp.state import stored

#: After a step whose cuts do not shut it out, the radius is this share of its length. After a gain, it is at
#: least this many times its length.
_SHRINKAGE, _GROWTH = 0.4, 3.0
#: A cut shuts a step out if it takes this share off the predicted decrease.
_CUTS_OFF = 0.1
#: The box of the final test is at most this share of the variables' sizes, and is halved at most so often.
_WIDEST_TEST, _MOST_HALVINGS = 0.05, 6
#: So often the older half of the cuts is dropped, when they leave no feasible point.
_MOST_RESTARTS = 6
#: A cut that passes this share of its rise above a value, however near, has a wrong slope.
_WRONG_SLOPE = 0.25
#: The final test aims at this share of the allowed gap, leaving the rest for rounding.
_AIM = 0.9


@stored
@dataclass(eq=False)
class Locality:
    #: As a share of `CutStore.sizes`.
    radius: Scalar = 1
    #: The open question is part of the final test, whose box has been halved so often.
    is_testing: bool = False
    halvings: int = 0
    restarts: int = 0
    #: What the final test has shown: the most that the value falls, and within what distance.
    fall: Scalar | None = None
    distance: Scalar | None = None
    prices: dict[tuple[str, int], Scalar] = field(default_factory=dict)

    def learn(self, store: CutStore, steering: Steering, y: Array, has_gained: bool) -> None:
        """After the answer at y, to the step, has been stored."""
        if (step := steering.step) is None:
            return
        length, heights = abs((y - step.origin) / store.sizes).max(), store.heights(y)
        model = heights[store.is_value].max()
        # A step gives up a part of its decrease to keep clear of the limits, so beyond them only they count.
        is_higher = model > step.value - step.decrease * (1 - _CUTS_OFF) and store.cuts[-1].is_candidate
        is_shut_out = is_higher or (heights[~store.is_value] > 0).any()
        if has_gained:
            self.radius = min(max(self.radius, _GROWTH * length), 1)
            self.halvings = 0 if step.value - store.fun > step.decrease * 4 else self.halvings
        elif not is_shut_out:
            self.radius, self.halvings = _SHRINKAGE * length, self.halvings + self.is_testing

    def begin_step(self, prices: dict[tuple[str, int], Scalar], is_testing: bool) -> None:
        self.prices, self.is_testing, self.fall = prices, is_testing, None
        self.halvings *= is_testing

    def pass_test(self, fall: Scalar, distance: Scalar) -> None:
        self.fall, self.distance = fall, distance

    def may_restart(self) -> bool:
        self.restarts += 1
        return self.restarts <= _MOST_RESTARTS


class LocalLookahead(Lookahead):
    """It chooses the question itself, since the localizer and the rules rest on convexity."""

    def __init__(
        self, known: Known, accuracy: Accuracy, relaxation: Relaxation, steering: Steering, trust: Locality
    ) -> None:
        super().__init__(known, accuracy, relaxation, steering)
        self.trust = trust

    def is_closed(self) -> bool:
        return self.trust.fall is not None

    def look(self) -> Finding:
        if (best := self.store.best) is not None:
            return self._step_from(best)
        while (finding := self._seek_feasible_point()) is Finding.EMPTY:
            self.prover.withdraw()
            if len(self.store.cuts) < 2 or not self.trust.may_restart():
                return finding
            self.store.forget_older_half()
            self.relaxation.start_over()
        return Finding.EXHAUSTED if self.relaxation.safeguard.stalled else finding

    def report(self, finding: Finding, is_at_edge: bool) -> Report:
        trust, best = self.trust, self.store.best
        report = Report(finding, box=self.region.box, prices=trust.prices, is_at_edge=is_at_edge)
        if finding is Finding.CONTRADICTED:
            return replace(report, reason=self._wrong_slope())
        if best is None or trust.fall is None:
            return report
        return replace(
            report, bound=best.level - trust.fall, is_final=True, best=best, distance=trust.distance
        )

    def _step_from(self, best: Cut) -> Finding:
        store, steering, tolerance, origin = (
            self.store,
            self.steering,
            self.tolerance,
            self.space.point(best.x),
        )
        while self.region.box.beyond(origin, 0.5):
            if not self.region.box.can_grow:
                return Finding.ENDLESS
            self.relaxation.grow_region()
        steering.begin(self.space.slopes(best.normal))
        steering.keep_in_range(store.sizes)
        separation = Separation(self.known, self.accuracy, self.relaxation)
        while True:
            model = self._model_within(self.trust.radius)
            solution = steering.proximal_step(model)
            if not (steering.step and separation.breaks_limits(steering.step.point)):
                break
        if solution.found:
            store.mark_used(solution.cut_weights)
            self._follow_accuracy(model, solution, best)
        gap = max(tolerance.allowed(best), tolerance.floor(best.level))
        is_testing = steering.step is None or steering.step.decrease <= gap
        self.trust.begin_step(prices_of(store.cuts, solution.cut_weights), is_testing)
        if is_testing and (finding := self._test(separation, gap)) is not Finding.OPEN:
            return finding
        self.question = steering.step.point if steering.step else None
        return Finding.EXHAUSTED if self.question is None else Finding.OPEN

    def _test(self, separation: Separation, gap: Scalar) -> Finding:
        """In a box so small that the cuts from within it are downshifted by less than the gap."""
        store, arithmetic = self.store, self.store.arithmetic
        if self.trust.halvings > _MOST_HALVINGS:
            return Finding.CONTRADICTED if self._wrong_slope() else Finding.EXHAUSTED
        self.steering.drop_step()
        lately_used = store.is_value & (store.last_used == store.last_used[store.is_value].max())
        steepness = (abs(store.slopes[lately_used]) @ store.sizes).max()
        radius = arithmetic.sqrt(gap / max(4 * steepness, gap / _WIDEST_TEST**2)) / 2**self.trust.halvings
        # A learnt metric may have lost a direction, so the box's own shape has the last word.
        for metric in (None, arithmetic.eye(len(store.sizes)) * store.sizes * radius):
            while True:
                model = self._model_within(radius, metric)
                solution = model.level(gap * _AIM, within_box=True)
                if not (solution.found and separation.breaks_limits(model.point(solution.step))):
                    break
            if solution.found:
                break
        store.mark_used(solution.cut_weights)
        if solution.found:
            self.steering.adopt(model, solution, gap * _AIM)
            return Finding.OPEN
        if solution.empty:
            self.trust.pass_test(gap * _AIM, radius * store.sizes.max())
        return Finding.EXHAUSTED

    def _model_within(self, radius: Scalar, metric: Array | None = None) -> Model:
        assert self.store.best is not None
        box = SearchBox(self.known.domain, self.space.point(self.store.best.x), self.store.sizes * radius)
        return self.relaxation.model(self.steering, metric, box)

    def _wrong_slope(self) -> Message | None:
        best, cut = self.store.best, self.store.latest
        if best is None or cut is None or not cut.is_value or self.known.settings.values_only:
            return None
        rise = cut.normal @ (best.x - cut.x)
        excess = cut.floor + rise - best.ceiling
        if not excess > max(_WRONG_SLOPE * abs(rise), 4 * (cut.ceiling - cut.floor)):
            return None
        template = (
            "The slopes do not fit the values: from call {near} to call {best}, close by, they predict a "
            "change of {predicted}, but it is {actual}. Check their sign and scale, and that x is told as it "
            "was evaluated."
        )
        return Message(
            template,
            near=cut.call,
            best=best.call,
            predicted=brief(rise),
            actual=brief(best.level - cut.level),
        )
