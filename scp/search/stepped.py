"""Which method leads in a run with stepped variables.

Where the steps are fine, the usual method leads and its questions are only rounded. Once rounding would
matter, a method of the grid takes over for good. The cuts' bound holds on the grid too, so a bundle stays on.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from scp.arithmetic import Array
from scp.evidence.evidence import News
from scp.geometry import Localizer
from scp.methods.batches import among
from scp.methods.bundle.bundle import Bundle
from scp.methods.grid import constants
from scp.methods.grid.allowed import nearest_allowed, scattered
from scp.methods.grid.cutting import Cutting
from scp.methods.grid.lattice import Lattice
from scp.methods.grid.polling import Polling, with_values
from scp.methods.method import Finding, Known, Method, Report
from scp.problem.region import SearchBox
from scp.search import lineup
from scp.search.guided import Guided
from scp.search.polish import Polish
from scp.state import stored


def first_method(known: Known) -> Method:
    region = SearchBox.around_start(known.domain, known.settings.radius)
    # With no answers, this finds the grid point nearest to the start, or proves that there is none.
    cutting = Cutting.start(known, region, [])
    lattice = Lattice.of(known, cutting.region)
    is_fine = (lattice.is_fine | ~lattice.is_stepped | (lattice.box.low == lattice.box.high)).all()
    leads = bool(is_fine) and cutting.finding is Finding.OPEN
    usual = None
    if leads or _proves(known):
        usual = lineup.first_method(known) if leads else Bundle.start(known, None)
    return Stepped(usual, cutting, leads, question=cutting.questions[0] if leads else None)


def _proves(known: Known) -> bool:
    return known.settings.convex and not known.settings.values_only


def _needs_models(known: Known) -> bool:
    """Until there is a value, separators and failures are all that there is to go by."""
    return not _proves(known) and bool(with_values(known))


def _is_negligible(known: Known, shift: Array, widths: Array) -> bool:
    """Whether a shift by these shares of the widths changes the value by far less than the tolerance."""
    if (best := known.evidence.best) is None or best.objective is None or known.evidence.calls < 2:
        return False
    change = (abs(best.objective.normal) * widths) @ shift
    for answer in [] if best.has_slopes else known.evidence.answers[-len(shift) - 2 :]:
        if answer.value is not None and (distance := (abs(answer.x - best.x) / widths).max()):
            change = max(change, abs(answer.level - best.level) / distance * shift.sum())
    return bool(change <= constants.LEAD_SHARE * known.tolerance.asked(best.level))


@stored
@dataclass(eq=False)
class Stepped:
    usual: Method | None
    on_grid: Cutting | Polling
    usual_leads: bool
    #: While the usual method leads: its question, rounded.
    question: Array | None = None
    #: Every point told. None is asked again, unless it failed and the oracle has been mended since.
    points: list[Array] = field(default_factory=list)
    failed: list[Array] = field(default_factory=list)
    polish: Polish = field(default_factory=Polish)
    #: The usual method's finding holds for the grid, and is the run's.
    usual_decides: bool = False

    @property
    def finding(self) -> Finding:
        if self.usual and (self.usual_leads or self.usual_decides):
            return self.usual.finding
        return Finding.OPEN if self.polish.search else self.on_grid.finding

    @property
    def localizer(self) -> Localizer | None:
        return self.usual.localizer if self.usual else None

    @property
    def taken(self) -> list[Array]:
        return [*self.points, *self.failed]

    def see(self, known: Known, news: News) -> None:
        answer, was_leading = news.answer, self.usual_leads
        if answer.failure is None and (news.is_mended or self.finding is Finding.BLOCKED):
            news, self.failed = news._replace(is_mended=True), []
        point = self._snapped(known, answer.told_at)
        if answer.failure is None:
            self.points = [*self.points, point]
        else:
            self.failed = [*self.failed, point]
        if self.usual:
            self.usual.see(known, news if was_leading else news._replace(asked=False, is_own=False))
            self.usual = lineup.successor(self.usual, known)
            self.usual_decides = self._is_decided(known, self.usual)
        if was_leading and (self.usual_decides or self._can_follow(known)):
            return
        if was_leading or (isinstance(self.on_grid, Cutting) and _needs_models(known)):
            self._hand_over(known)
        else:
            self.on_grid.see(known, news, self.taken, plans=not (self.usual_decides or self.polish.search))
        if isinstance(self.on_grid, Polling):
            self.polish.see(known, answer, self.on_grid, self.taken)

    def _snapped(self, known: Known, x: Array) -> Array:
        """A user's point in the search's coordinates, with 0.1 + 0.2 taken for three steps of 0.1."""
        grid, scales = known.evidence.grid, known.evidence.scales
        assert grid is not None
        if grid.holds(x):
            x = np.where(np.array(grid.steps) > 0, grid.nearest(x), x)
        return scales.inward(x)

    def _is_decided(self, known: Known, usual: Method) -> bool:
        if usual.finding is not Finding.EXHAUSTED:
            findings = (Finding.ENDLESS, Finding.BEYOND_RADIUS, Finding.BLOCKED) if self.usual_leads else ()
            return usual.finding in (Finding.EMPTY, Finding.CONTRADICTED, *findings)
        best, report = known.evidence.best, usual.report(known)
        if best is None or best.objective is None or not report.is_final:
            return False
        return known.tolerance.accepts(
            report.best or best.objective, best.level - report.bound, report.noise, report.drift
        )

    def _can_follow(self, known: Known) -> bool:
        """Round the usual method's question. Return whether that still serves it."""
        assert self.usual is not None
        if self.usual.finding is not Finding.OPEN:
            return False
        lattice, (wanted,) = Lattice.of(known, self.on_grid.region), self.usual.propose(known, 1, [])
        self.question = nearest_allowed(lattice, wanted, self.taken)
        if self.question is None or among(self.question, self.taken):
            return False
        shift, told = abs(self.question - wanted) / lattice.widths, np.array(self.taken)
        step = (abs(told - wanted) / lattice.widths).max(axis=1).min()
        # From values a run on the grid proves nothing, so it is no loss to follow for as long as possible.
        share = constants.LEAD_SHARE if _proves(known) else constants.LEAD_SHARE_WITHOUT_PROOF
        return bool(shift.max() <= share * step) or _is_negligible(known, shift, lattice.widths)

    def _hand_over(self, known: Known) -> None:
        region, radius = self.on_grid.region, constants.FIRST_RADIUS
        if self.usual_leads and len(self.points) > len(known.domain.x0):
            lattice = Lattice.of(known, region)
            recent = np.array(self.points[-len(lattice.origin) - 1 :])
            radius = min(float((abs(recent - lattice.origin) / lattice.widths).max()), radius)
        is_late = self.usual is not None and self.usual.finding is Finding.EXHAUSTED
        self.usual_leads, self.question = False, None
        if not _proves(known):
            self.usual = None
        elif isinstance(self.usual, Guided):
            self.usual = self.usual.bundle
        if _needs_models(known):
            self.on_grid = Polling.start(known, region, self.taken, radius, is_late)
        else:
            self.on_grid = Cutting.start(known, region, self.taken)

    def propose(self, known: Known, count: int, pending: Sequence[Array]) -> list[Array]:
        """There are fewer than `count` only where the grid has run out."""
        lattice = Lattice.of(known, self.on_grid.region)
        pending = [self._snapped(known, known.evidence.scales.outward(point)) for point in pending]
        # A run that is blocked by failures can go on only by trying one again.
        taken = [*(self.points if self.finding is Finding.BLOCKED else self.taken), *pending]
        chosen: list[Array] = []
        for point in self._wishes(known, lattice, count, pending):
            if len(chosen) < count and not among(point, [*pending, *chosen]):
                chosen.append(point)
        others = scattered(lattice, constants.BATCH_REACH, [*taken, *chosen], known.rng(1))
        chosen += itertools.islice(others, count - len(chosen))
        return chosen if chosen or pending else [lattice.point(lattice.rounded(lattice.origin * 0))]

    def _wishes(self, known: Known, lattice: Lattice, count: int, pending: Sequence[Array]) -> list[Array]:
        if self.usual and self.question is not None and self.usual_leads and not self.usual_decides:
            if count == 1 and not pending:
                return [self.question]
            wanted = self.usual.propose(known, count, pending)
            return [
                point for each in wanted if (point := nearest_allowed(lattice, each, self.taken)) is not None
            ]
        wishes = self.polish.propose(known, count, pending) if self.polish.search else self.on_grid.questions
        return [point for point in wishes if self.finding is Finding.BLOCKED or not among(point, self.taken)]

    def worth_asking(self, known: Known, workers: int | None) -> int:
        if self.usual and self.usual_leads:
            return self.usual.worth_asking(known, workers)
        if self.polish.search:
            return self.polish.search.worth_asking(workers)
        grid = known.evidence.grid
        assert grid is not None
        return int(max(min(workers or 1, grid.size - len(self.taken)), 1))

    def report(self, known: Known, is_cut_short: bool = False) -> Report:
        if self.usual and (self.usual_leads or self.usual_decides):
            return self.usual.report(known, is_cut_short)
        own = replace(self.on_grid.report(known, is_cut_short), finding=self.finding)
        if self.usual is None or own.finding in (Finding.EMPTY, Finding.ENDLESS, Finding.CONTRADICTED):
            return own
        relaxed = self.usual.report(known, is_cut_short)
        if not own.bound < relaxed.bound:
            return own
        return replace(relaxed, finding=own.finding, reason=own.reason, best=own.best, prices=own.prices)
