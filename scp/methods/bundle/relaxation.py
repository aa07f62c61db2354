"""What the cuts leave of the problem: the stored cuts, the region, the localizer and the bound."""

from dataclasses import dataclass

from scp.arithmetic import Arithmetic, Array
from scp.methods.bundle.region import SearchRegion
from scp.methods.bundle.safeguard import Safeguard
from scp.methods.bundle.steering import Steering
from scp.model.programs import Model
from scp.model.store import CutStore, default_capacity, least_capacity
from scp.problem.domain import Domain
from scp.problem.region import SearchBox
from scp.proof.prover import Prover
from scp.state import stored


@stored
@dataclass(eq=False)
class Relaxation:
    store: CutStore
    region: SearchRegion
    safeguard: Safeguard
    prover: Prover
    #: The memory is large enough to choose questions by. Otherwise each is the localizer's centre.
    steers: bool

    @classmethod
    def start(cls, domain: Domain, memory: int | None, box: SearchBox | None = None) -> "Relaxation":
        size, radius = domain.space.dim, domain.settings.radius
        if box is None:
            box = SearchBox.around_start(domain, radius)
            # Looking beyond the radius is the only way to see whether the promise holds.
            box = box if radius is None else box.grown(2)
        reuse = default_capacity(size) if memory is None else memory
        steers = reuse >= least_capacity(size)
        # A memory too small to steer by is too small for a proof, which keeps its own.
        store = CutStore(domain, reuse if steers else default_capacity(size))
        prover = Prover(domain, radius is not None)
        return cls(store, SearchRegion(box, radius), Safeguard.covering(box, reuse), prover, steers)

    @property
    def domain(self) -> Domain:
        return self.store.domain

    @property
    def arithmetic(self) -> Arithmetic:
        return self.store.arithmetic

    @property
    def box(self) -> SearchBox:
        return self.region.box

    def model(self, steering: Steering, metric: Array | None = None, box: SearchBox | None = None) -> Model:
        """The stored cuts around the best point."""
        best = self.store.best
        assert best is not None
        origin, metric = self.domain.space.point(best.x), steering.metric if metric is None else metric
        return Model(self.store, box or self.box, origin, best.level, metric, steering.start_in(metric))

    def grow_region(self) -> None:
        self.region.grow()
        self.safeguard.restart(self.store, self.box, thorough=not self.steers)

    def start_over(self) -> None:
        """The cuts have been lowered, so neither the bound nor the localizer holds any longer."""
        self.prover.withdraw()
        self.safeguard.restart(self.store, self.box, thorough=True)
