"""The parts of a search, and which of them each kind of run gets."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from scp.arithmetic import Arithmetic, Array
from scp.evidence.accuracy import Accuracy
from scp.evidence.tolerance import Tolerance
from scp.model.programs import Model
from scp.model.store import CutStore, default_capacity, least_capacity
from scp.problem.domain import Domain
from scp.problem.pickling import shallow_twin
from scp.problem.region import SearchBox
from scp.problem.settings import Settings
from scp.proof.prover import Prover
from scp.search.region import SearchRegion
from scp.search.rules import Rule, default_rules
from scp.search.rules.steering import Steering
from scp.search.safeguard import Safeguard


@dataclass(eq=False)
class Parts:
    """Each part owns its state, and knows nothing of those below it in this list."""

    settings: Settings
    domain: Domain
    arithmetic: Arithmetic
    accuracy: Accuracy
    tolerance: Tolerance
    store: CutStore
    region: SearchRegion
    safeguard: Safeguard
    prover: Prover
    #: None in the published method, which has no model.
    steering: Steering | None
    rules: list[Rule]

    @property
    def steers(self) -> bool:
        return bool(self.rules)

    def model(self, metric: Array | None = None) -> Model:
        """The stored cuts around the best point."""
        best = self.store.best
        assert best is not None and self.steering is not None
        origin, metric = self.domain.space.point(best.x), self.steering.metric if metric is None else metric
        return Model(self.store, self.region.box, origin, best.level, metric, self.steering.start_in(metric))

    def grow_region(self) -> None:
        self.region.grow()
        self.safeguard.restart(self.store, self.region.box, thorough=not self.steers)

    def twin(self) -> "Parts":
        """Parts that can take an answer without disturbing these."""
        twin = shallow_twin(self)
        twin.accuracy, twin.safeguard = self.accuracy.__copy__(), self.safeguard.__copy__()
        twin.tolerance, twin.store = shallow_twin(self.tolerance), shallow_twin(self.store)
        twin.region, twin.prover = shallow_twin(self.region), shallow_twin(self.prover)
        twin.steering = self.steering and shallow_twin(self.steering)
        twin.rules = [shallow_twin(rule) for rule in self.rules]
        return twin

    def _named(self) -> dict[str, Any]:
        named = {
            "accuracy": self.accuracy,
            "tolerance": self.tolerance,
            "store": self.store,
            "region": self.region,
            "safeguard": self.safeguard,
            "prover": self.prover,
            "steering": self.steering,
        }
        return {name: part for name, part in named.items() if part} | {
            f"rule {rule.name}": rule for rule in self.rules
        }

    def state(self) -> dict[str, Any]:
        choice = {"published": self.steering is None, "reuse": self.safeguard.reuse}
        return choice | {name: part.state() for name, part in self._named().items()}

    @classmethod
    def load(cls, state: Mapping[str, Any], settings: Settings, domain: Domain) -> "Parts":
        """A rule that the state does not know, being newer, starts afresh."""
        if state["published"]:
            parts = published_method(settings, domain)
        else:
            parts = with_stored_cuts(settings, domain, state["reuse"])
        for name, part in parts._named().items():
            if name in state or not name.startswith("rule"):
                part.load(state[name])
        return parts


def choose_parts(settings: Settings, domain: Domain) -> Parts:
    """`memory=0` needs stored cuts all the same for a certificate, for noise, and in an open region."""
    if settings.radius is None:
        enclosed = not SearchBox.around_start(domain, None).has_open_sides
    else:
        enclosed = settings.arithmetic.norm(domain.start - domain.x0) < settings.radius
    needs_cuts = settings.certify or settings.noise or not enclosed or domain.contradiction is not None
    if settings.memory == 0 and not needs_cuts:
        return published_method(settings, domain)
    return with_stored_cuts(settings, domain, settings.memory)


def published_method(settings: Settings, domain: Domain) -> Parts:
    """One step a call, asked at the centre, with no stored cuts."""
    box = SearchBox.around_start(domain, settings.radius)
    safeguard = Safeguard(settings, box, reuse=0, radius=settings.radius)
    safeguard.settle(box)
    safeguard.at_center = True
    return _assembled(settings, box, CutStore(domain, capacity=0), safeguard, None, [])


def with_stored_cuts(settings: Settings, domain: Domain, memory: int | None) -> Parts:
    size, box = domain.space.dim, SearchBox.around_start(domain, settings.radius)
    if settings.radius is not None:
        # Looking beyond the radius is the only way to see whether the promise holds.
        box = box.grown(2)
    reuse = default_capacity(size) if memory is None else memory
    steers = reuse >= least_capacity(size)
    # A memory too small to steer by is too small for a proof, which keeps its own.
    store = CutStore(domain, reuse if steers else default_capacity(size))
    steering = Steering(settings.arithmetic, (box.upper - box.lower) / 2)
    rules = default_rules(domain) if steers else []
    return _assembled(settings, box, store, Safeguard(settings, box, reuse), steering, rules)


def _assembled(
    settings: Settings,
    box: SearchBox,
    store: CutStore,
    safeguard: Safeguard,
    steering: Steering | None,
    rules: list[Rule],
) -> Parts:
    domain = box.domain
    accuracy, tolerance = Accuracy(settings), Tolerance(settings, domain.start)
    region, prover = SearchRegion(box, settings.radius), Prover(domain, settings.radius is not None)
    return Parts(
        settings,
        domain,
        settings.arithmetic,
        accuracy,
        tolerance,
        store,
        region,
        safeguard,
        prover,
        steering,
        rules,
    )
