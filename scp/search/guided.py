"""The smooth models and the bundle, side by side."""

from collections.abc import Sequence
from dataclasses import dataclass

from scp.arithmetic import Array
from scp.evidence.evidence import News
from scp.geometry import Localizer
from scp.methods.bundle.bundle import Bundle
from scp.methods.method import Finding, Known, Method, Report
from scp.methods.smooth.method import Smooth
from scp.state import stored


@stored
@dataclass(eq=False)
class Guided:
    """With slopes and convexity: the models ask, and the cuts of all answers prove.

    The bundle asks instead whenever it insists, which keeps its worst-case bound.
    """

    smooth: Smooth
    bundle: Bundle
    bundle_asks: bool = False

    @property
    def finding(self) -> Finding:
        return self.bundle.finding

    @property
    def localizer(self) -> Localizer:
        return self.bundle.localizer

    @property
    def _leader(self) -> Method:
        return self.bundle if self.bundle_asks else self.smooth

    def see(self, known: Known, news: News) -> None:
        self.bundle.see(known, news._replace(is_own=self.bundle_asks))
        if self.bundle.finding is Finding.OPEN:
            self.smooth.see(known, news)
        self.bundle_asks = self.bundle.finding is not Finding.OPEN or self.bundle.insists(known)

    def propose(self, known: Known, count: int, pending: Sequence[Array]) -> list[Array]:
        return self._leader.propose(known, count, pending)

    def worth_asking(self, known: Known, workers: int | None) -> int:
        return self._leader.worth_asking(known, workers)

    def report(self, known: Known, is_cut_short: bool = False) -> Report:
        return self.bundle.report(known, is_cut_short)
