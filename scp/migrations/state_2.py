"""Version 2 of the solver's state, from release 0.2.0: a tree of names and numbers."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from scp.arithmetic import Arithmetic, arithmetic_for
from scp.cones import parse
from scp.evidence.answer import Answer
from scp.methods.bundle.bundle import Bundle
from scp.methods.bundle.edges.log import FailureLog
from scp.methods.differences import Differences
from scp.methods.differences.entries import OBJECTIVE
from scp.methods.differences.measurement import Surprise
from scp.methods.differences.plane import Plane
from scp.methods.differences.stencil import Request, Stencil
from scp.migrations import rebuilding
from scp.problem.codec import unpack, unpack_block
from scp.problem.constraints import Rows
from scp.problem.cuts import Cut
from scp.problem.domain import Domain
from scp.problem.messages import Message
from scp.problem.region import SearchBox
from scp.problem.rows import sparse
from scp.problem.settings import Settings
from scp.problem.status import Status
from scp.problem.summands import Mix, Summands
from scp.proof.proof import Proof
from scp.search import Search

State = Mapping[str, Any]


def load(saved: State, payloads: list[Any]) -> Search:
    arithmetic = arithmetic_for(saved["digits"])
    with arithmetic.context():
        content = _Decoder(arithmetic, payloads).item(saved["content"])
        given, old = content["settings"], content["search"]
        cone = parse(given["cone"]) if "(" in given["cone"] else given["cone"]
        settings = Settings(arithmetic, **given | {"cone": cone, "rows": Rows(*given["rows"])})
        search = Search.start(settings, old["max_calls"])
        (_with_values if settings.values_only else _with_slopes)(search, old)
    return search


def _with_slopes(search: Search, old: State) -> None:
    parts, known = old["parts"], search.known
    cuts = rebuilding.enter_cuts(search, _told_cuts(parts["store"]))
    search.evidence.accuracy.assume_noise(*parts["accuracy"]["inferred"]["levels"])
    _restore_tolerance(search, parts["tolerance"])
    prover, safeguard = parts["prover"], parts["safeguard"]
    method: Any
    if parts["published"]:
        method = rebuilding.restore_published(
            search, prover["bound"], prover["first_gap"], safeguard["stalls"], old["proposal"]
        )
        rebuilding.restore_localizer(
            method.localizer, safeguard["localizer"], safeguard["localizer"]["frame"]
        )
    else:
        method = rebuilding.new_bundle(search, parts["reuse"], _box(parts["region"]["box"], known.domain))
        _restore_bundle(method, known.evidence.accuracy, cuts, old)
    rebuilding.restore_verdict(search, method, Status(old["status"]), _message(old["message"]))
    failures = old["failures"]
    rebuilding.restore_counts(search, old["calls"], old["asked"][0], failures["in_a_row"], failures["reason"])


def _with_values(search: Search, old: State) -> None:
    """Planes and stencils carry over, so that no value is paid for twice."""
    survey, known, zero = old["survey"], search.known, search.settings.arithmetic.scalar(0)
    inner, planner = survey["estimates"]["search"], survey["planner"]
    search.method = method = Differences.start(known)
    estimates, parts = method.estimates, inner["parts"]
    estimates.planes = {(call, True): _plane(plane, call) for call, plane in survey["estimates"]["planes"]}
    estimates.bundle = Bundle.start(known, parts["reuse"], _box(parts["region"]["box"], known.domain))
    _restore_bundle(estimates.bundle, estimates.accuracy, _told_cuts(parts["store"]), inner)
    _restore_tolerance(search, parts["tolerance"])
    goal = survey["estimates"]["goal"]
    estimates.aim.doublings, search.tolerance.resolution = goal["doublings"], survey["estimates"]["atol"]
    method.planner.is_unsettled = survey["estimates"]["is_unsettled"]
    vars(method.planner.placement).update(planner["placement"])
    vars(method.planner.probes).update(planner["probes"])
    method.planner.lead, method.planner.opened = planner["lead"] and tuple(planner["lead"]), planner["opened"]
    agenda = method.planner.agenda
    agenda.open, agenda.shelved = (
        [_stencil(each, old["nfev"]) for each in planner["agenda"][name]] for name in ("open", "shelved")
    )

    values = [(cut.x, cut.level) for cut in estimates.cuts if cut.is_value]
    values += [(answer.x, answer.value) for each in agenda.open for answer in each.told]
    strays = list(zip(survey["strays"]["points"], survey["strays"]["values"], strict=True))
    values = [pair for pair in (*values, *strays) if pair[1] is not None and not pair[1] < old["fun"]]
    if goal["first"] < known.settings.arithmetic.inf:
        search.tolerance.see_value(goal["first"], True)
    # The calls' numbers were not kept, but the best point comes first, since it wins ties.
    for call, (x, value) in enumerate([(old["x"], old["fun"])] * (old["x"] is not None) + values, 1):
        known.evidence.accuracy.bare.see_value(value, value)
        rebuilding.enter_value(search, Cut(True, x, x * 0, value, zero, True, min(call, old["nfev"])), [])
    method.best = known.evidence.best.objective if known.evidence.best else None
    rebuilding.restore_verdict(search, estimates.bundle, Status(inner["status"]), _message(inner["message"]))
    verdict, failures = search.verdict, inner["failures"]
    rebuilding.restore_counts(search, old["nfev"], False, failures["in_a_row"], failures["reason"])
    if verdict.status is not Status.not_convex:
        search.judge()


def _restore_bundle(bundle: Bundle, accuracy: Any, cuts: list[Cut], old: State) -> None:
    parts, domain = old["parts"], bundle.relaxation.domain
    proof = _proof(parts["prover"]["proof"], domain)
    rebuilding.fill_bundle(bundle, accuracy, cuts, proof, old["proposal"])
    bundle.steering.metric, bundle.steering.decrease = (
        parts["steering"]["metric"],
        parts["steering"]["decrease"],
    )
    bundle.failures = FailureLog(
        **{name: entry for name, entry in old["failures"].items() if name != "reason"}
    )
    bundle.sharpened = [_proof(each, domain) for each in old.get("sharpened", ())]


def _restore_tolerance(search: Search, old: State) -> None:
    tolerance = search.tolerance
    tolerance.scale, tolerance.approach, tolerance.began_at_zero = (
        old["scale"],
        old["approach"],
        old["began_at_zero"],
    )
    tolerance.size, tolerance.seen_rounding, tolerance.noise, tolerance.near_zero = old["near_best"]


def _told_cuts(store: State) -> list[Cut]:
    cuts = [_cut(cut) for cut in store["cuts"] if "mix" not in cut]
    for extra in (_cut(store[name]) for name in ("best", "latest") if store[name]):
        if not any((cut.call, cut.level) == (extra.call, extra.level) for cut in cuts):
            cuts.append(extra)
    return cuts


def _cut(old: State) -> Cut:
    mix = old.get("mix")
    return replace(Cut(**old), mix=mix and Mix(**mix | {"sources": tuple(mix["sources"])}))


def _proof(old: State | None, domain: Domain) -> Proof | None:
    if old is None:
        return None
    return Proof(**{**old, "cuts": list(map(_cut, old["cuts"])), "box": _box(old["box"], domain)})


def _box(old: State, domain: Domain) -> SearchBox:
    return SearchBox(domain, old["center"], old["half"], old["growths"])


def _plane(old: State, call: int) -> Plane:
    return Plane(old["base"], old["value"], old["slope"], old["slack"], old["tilts"], old["error"], call=call)


def _stencil(old: State, call: int) -> Stencil:
    def answer(x: Any, value: Any) -> Answer | None:
        objective = Cut(True, x, x * 0, value, old["error"], True, call)
        return None if value is None else Answer(call, x, x, [], objective, True)

    bend_and_ratio = old["request"]["surprise"]
    surprise = bend_and_ratio and Surprise({OBJECTIVE: bend_and_ratio[0]}, bend_and_ratio[1])
    kept = {name: old[name] for name in ("frame", "height", "noise", "ratio", "points", "moves", "rounding")}
    answers = list(map(answer, old["points"], old["values"]))
    return Stencil(Request(**old["request"] | {"surprise": surprise}), answers=answers, **kept)


def _message(old: State) -> Message:
    facts = {name: _message(fact) if isinstance(fact, dict) else fact for name, fact in old["facts"].items()}
    return Message(old["template"], **facts)


class _Decoder:
    """Only the parts of a sum were shared, and they are built here."""

    def __init__(self, arithmetic: Arithmetic, payloads: list[Any]) -> None:
        self.arithmetic, self.payloads = arithmetic, payloads
        self.sums: dict[int, Summands] = {}

    def item(self, data: Any) -> Any:
        match data:
            case list():
                return list(map(self.item, data))
            case {"record": {"csr": arrays, "shape": shape}}:
                return sparse(tuple(self.item(arrays)), shape=tuple(shape))
            case {"record": entries}:
                return {name: self.item(entry) for name, entry in entries.items()}
            case {"number": number}:
                return self.arithmetic.scalar(unpack(number))
            case {"shared": [place, content]}:
                if content is not None:
                    self.sums[place] = Summands(**self.item(content))
                return self.sums[place]
            case {"attachment": place}:
                return self.payloads[place]
            case {"objects": [shape, entries]}:
                return np.array(self.item(entries), dtype=object).reshape(shape)
            case {"block": block}:
                return unpack_block(*block)
        return unpack(data)
