"""Version 1 of the solver's state, from release 0.1.0: the attributes of its internal classes, by name.

The options, the kept answers with their payloads, the proof and the verdict carry over. The rest only
steers, and is rebuilt from those.
"""

import json
import math
import zlib
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from scp.arithmetic import Arithmetic, arithmetic_for
from scp.cones import parse
from scp.methods.bundle.edges.log import FailureLog
from scp.migrations import rebuilding
from scp.problem.codec import unpack_block
from scp.problem.constraints import Rows
from scp.problem.cuts import Cut
from scp.problem.domain import Domain
from scp.problem.region import SearchBox
from scp.problem.settings import Settings
from scp.problem.status import Status
from scp.proof.proof import Proof
from scp.search import Search

#: 0.1.0 chained a snapshot's checksum to this digest of its own source.
SNAPSHOT_SEAL = 1939202523


def from_snapshot(text: str) -> dict[str, Any]:
    """The saved state in a run file's snapshot."""
    document = json.loads(text)
    if (
        document["checksum"]
        != f"{zlib.crc32(json.dumps(document['state'], separators=(',', ':')).encode()):08x}"
    ):
        raise ValueError("the snapshot's checksum is wrong")
    return document["state"]


def load(saved: Mapping[str, Any], payloads: list[Any]) -> Search:
    arithmetic = arithmetic_for(saved["digits"])
    with arithmetic.context():
        content = _Decoder(arithmetic, payloads).attributes(saved["content"])
        old = content["_search"]
        search, failures = (
            Search.start(_settings(old, arithmetic), content["_max_calls"]),
            content["_failures"],
        )
        if search.evidence.domain.contradiction is None:
            _carry_over(
                old, FailureLog(**{name: getattr(failures, name) for name in _FAILURE_FIELDS}), search
            )
        rebuilding.restore_counts(
            search, content["_nfev"], content["_asked"], failures.in_a_row, failures.reason
        )
    return search


_FAILURE_FIELDS = ("in_a_row", "without_progress", "points", "detour", "hopeless")


def _settings(old: Any, arithmetic: Arithmetic) -> Settings:
    domain, given, tolerance = old.domain, old.settings, old.tolerance
    normals, limits = domain.normals, domain.limits
    # The two sides of an equality were neighbours.
    equalities = [
        (row, row + 1)
        for row in range(len(limits) - 1)
        if limits[row] == -limits[row + 1] and (normals[row] == -normals[row + 1]).all()
    ]
    return Settings(
        arithmetic=arithmetic,
        x0=domain.x0,
        lower=domain.lower,
        upper=domain.upper,
        rows=Rows(normals, limits, equalities),
        rtol=None if tolerance.rtol == tolerance.zero_cap else tolerance.rtol,
        atol=tolerance.atol,
        noise=None,
        values_only=False,
        **{
            name: getattr(given, name)
            for name in ("maximize", "cone", "step", "memory", "radius", "seed", "certify")
        },
    )


def _carry_over(old: Any, failures: FailureLog, search: Search) -> None:
    accuracy, domain, has_cuts = search.evidence.accuracy, search.evidence.domain, hasattr(old, "memory")
    told = old.memory.cuts if has_cuts else dict.fromkeys(filter(None, (old.best, old.latest)))
    cuts, status = rebuilding.enter_cuts(search, map(_cut, told)), Status(old.verdict)
    tolerance = search.tolerance
    tolerance.scale, tolerance.began_at_zero, tolerance.size = (
        old.tolerance.scale,
        old.tolerance.began_at_zero,
        old.size,
    )
    method: Any
    if status is not Status.not_convex and any(accuracy.judge(cut).is_noisy for cut in cuts):
        # 0.1.0 took rounded answers as exact, so its bound may be false.
        rebuilding.new_bundle(search, search.settings.memory, _box(old.walls, domain)).adopt(
            search.known, accuracy, cuts
        )
        search.judge()
        return
    if has_cuts:
        method = rebuilding.new_bundle(search, old.reuse, _box(old.walls, domain))
        rebuilding.fill_bundle(method, accuracy, cuts, old.proof and _proof(old.proof, domain), old.proposal)
        method.steering.metric, method.steering.decrease = old.steering.metric, old.steering.decrease
        method.failures = failures
    else:
        method = rebuilding.restore_published(search, old.bound, old.first_gap, old.stalls, old.proposal)
        rebuilding.restore_localizer(method.localizer, vars(old.localizer), vars(old.localizer.frame))
    rebuilding.restore_verdict(search, method, status, old.message)


def _box(old: Any, domain: Domain) -> SearchBox:
    return SearchBox(domain, old.center, old.half, old.growths)


def _cut(old: Any) -> Cut:
    """Version 1 did not number its answers."""
    told = old.is_value, old.x, old.normal, old.level, old.error, old.feasible
    return Cut(*told, call=0, rounding=old.noise, precision=old.precision, payload=old.payload)


def _proof(old: Any, domain: Domain) -> Proof:
    cuts, box = [_cut(cut) for cut in old.cuts], _box(old.walls, domain)
    return Proof(
        cuts,
        old.weights,
        old.rows,
        box,
        old.pinned,
        old.bound,
        old.presses,
        old.fall,
        old.doubt,
        old.exact_weights,
    )


class _Record:
    def __init__(self, attributes: dict[str, Any]) -> None:
        vars(self).update(attributes)


class _Decoder:
    """Objects become records of their attributes. One that occurs again is referred to by its place."""

    def __init__(self, arithmetic: Arithmetic, payloads: list[Any]) -> None:
        self.arithmetic, self.payloads = arithmetic, payloads
        self.shared: list[Any] = []

    def attributes(self, plain: Mapping[str, Any]) -> dict[str, Any]:
        return {name: self.item(item) for name, item in plain.items()}

    def item(self, plain: Any) -> Any:
        match plain:
            case None | int() | str():
                return plain
            case ["float", text]:
                return float.fromhex(text)
            case ["fraction" | "number" as kind, numerator, denominator]:
                exact = Fraction(int(numerator, 16), int(denominator, 16))
                return exact if kind == "fraction" else self.arithmetic.scalar(exact)
            case ["infinity", positive]:
                return self.arithmetic.scalar(math.inf if positive else -math.inf)
            case ["list", entries]:
                return [self.item(entry) for entry in entries]
            case ["status", name]:
                return name
            case ["arithmetic"]:
                return None
            case ["cone", text]:
                return parse(text)
            case ["payload", place]:
                return self.payloads[place]
            case ["again", place]:
                return self.shared[place]
        self.shared.append(self._shared(plain))
        return self.shared[-1]

    def _shared(self, plain: Any) -> Any:
        match plain:
            case ["solid", _]:
                return None
            case ["objects", shape, entries]:
                return np.array([self.item(entry) for entry in entries], dtype=object).reshape(shape)
            case ["array", *block]:
                return unpack_block(*block)
            case ["object", _, attributes]:
                return _Record(self.attributes(attributes))
        raise ValueError("the saved state holds an entry of unknown kind")
