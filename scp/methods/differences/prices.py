"""What the limits cost, by which their violations, bends and noise compare with the objective's."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from scp.arithmetic import Scalar
from scp.evidence.evidence import Evidence
from scp.methods.bundle.bundle import Bundle
from scp.methods.differences.entries import Entry
from scp.methods.differences.measurement import Measurement
from scp.methods.differences.plane import Plane
from scp.methods.method import Finding
from scp.problem.cuts import Cut
from scp.state import stored

#: The step is sought this many times as far down as the last one went.
_DEPTH = 30


@stored
@dataclass(eq=False)
class Prices:
    #: The multipliers of the limited entries that hold the bundle's step.
    of_entries: dict[Entry, Scalar] = field(default_factory=dict)
    #: The noise of those entries, at their prices.
    noise: Scalar = 0

    def follow(
        self,
        bundle: Bundle,
        planes: Mapping[Any, Plane],
        evidence: Evidence,
        noise_at: Callable[[Plane], Scalar],
    ) -> None:
        weighted = _weighted_cuts(bundle)
        if not (on_values := sum(weight for cut, weight in weighted if cut.is_value)):
            return
        prices: dict[Entry, Scalar] = defaultdict(int)
        self.noise = 0
        for cut, weight in weighted:
            if cut.owner and weight and (plane := planes.get(cut.key)):
                price = bundle.relaxation.arithmetic.scalar(weight / on_values)
                prices[plane.entry] += price
                self.noise += price * noise_at(replace(plane, value=plane.entry.limit(evidence)))
        self.of_entries = dict(prices)

    def merit(
        self, measurement: Measurement, evidence: Evidence, noise_at: Callable[[Plane], Scalar]
    ) -> Plane | None:
        """The objective's plane, with the limits' violations, bends and noise added."""
        if (merit := measurement.objective) is None:
            return None
        for plane in measurement.limits:
            if price := self.of_entries.get(plane.entry):
                merit = replace(
                    merit,
                    value=merit.value + price * max(plane.value - plane.entry.limit(evidence), 0),
                    bend=merit.bend + price * plane.bend,
                    error=noise_at(merit) + price * noise_at(plane),
                )
        return merit


def _weighted_cuts(bundle: Bundle) -> list[tuple[Cut, Scalar]]:
    """Those of the proof of a bundle that has ended, and otherwise those of its step."""
    relaxation, steering = bundle.relaxation, bundle.steering
    if relaxation.store.best is None or not any(cut.owner for cut in relaxation.store.cuts):
        return []
    if (proof := relaxation.prover.proof) and bundle.finding is Finding.EXHAUSTED:
        return list(zip(proof.cuts, proof.weights, strict=False))
    solution = relaxation.model(steering).proximal(steering.decrease * _DEPTH)
    return list(zip(relaxation.store.cuts, solution.cut_weights, strict=True)) if solution.found else []
