"""One answer in, the verdict and the next question out.

These functions change the parts that they are given, which are twins of the search's own.
"""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from scp.arithmetic import Array, Scalar
from scp.evidence.accuracy import PrecisionWarning
from scp.problem.cuts import Cut
from scp.problem.reading import Reading
from scp.problem.region import SearchBox
from scp.problem.status import Status
from scp.search.lookahead import Finding, look_ahead
from scp.search.parts import Parts, with_stored_cuts
from scp.search.question import choose_question
from scp.search.verdict import RUNNING, Verdict, verdict_on

#: The published method cannot judge a best point beyond this share of the radius.
_NEAR_THE_SPHERE = 0.9


class Next(NamedTuple):
    parts: Parts
    verdict: Verdict
    #: In the user's variables. None leaves the question as it was.
    question: Array | None = None


def step(parts: Parts, before: Verdict, reading: Reading, asked: bool) -> Next:
    accuracy, store, safeguard = parts.accuracy, parts.store, parts.safeguard
    belief, fun, volume = accuracy.belief, store.fun, safeguard.localizer.log_volume
    earlier, is_final = [store.best, store.latest], _is_final(parts, before)

    # 1. Judge how far the answer can be trusted.
    store.check_part_count(reading.cuts)
    cuts, warning = accuracy.assess(reading, store.cuts)
    if warning:
        warnings.warn(PrecisionWarning(warning), stacklevel=4)

    # 2. Compare it with what the model predicted, and store it.
    informative = before.status is Status.optimal or _teach_steering(parts, cuts, asked)
    fresh = [_store(parts, cut) for cut in cuts]
    if is_final:
        return Next(parts, before)
    if accuracy.inferred.mistake:
        return conclude(parts, Finding.OPEN)

    # 3. If that has changed what is believed of the noise, earlier cuts and the bound must follow.
    in_doubt = accuracy.belief != belief or accuracy.inferred.suspect is not None
    if parts.steering is None and (in_doubt or any(cut.is_noisy for cut in fresh)):
        return go_on_with_stored_cuts(parts, [*earlier, *fresh], memory=0)
    if in_doubt:
        if store.judge_again(accuracy) or accuracy.inferred.suspect:
            _start_over(parts)
        fresh, volume = store.cuts[-len(fresh) :], safeguard.localizer.log_volume
    elif before.status is Status.optimal and parts.steering is not None:
        return Next(parts, before)

    # 4. Shrink the localizer.
    if not _shrink(parts, fresh):
        return go_on_with_stored_cuts(parts, fresh, memory=None)
    safeguard.count_answer(volume, _has_improved_on(parts, fun), asked)

    # 5. Try for a proof, give the verdict, and choose the next question.
    return conclude(parts, look_ahead(parts), fresh, informative)


def conclude(parts: Parts, finding: Finding, fresh: Iterable[Cut] = (), informative: bool = True) -> Next:
    telling = parts.store.best or parts.store.latest
    published_method_ends = parts.steering is None and finding is not Finding.OPEN
    if published_method_ends and telling and parts.region.is_beyond_radius(telling.x, _NEAR_THE_SPHERE):
        return go_on_with_stored_cuts(parts, [telling], memory=None)
    verdict = verdict_on(parts, finding)
    if verdict.voids_bound:
        parts.prover.withdraw()
    if verdict is RUNNING or parts.steering is None:
        return Next(parts, verdict, parts.domain.admit(choose_question(parts, list(fresh), informative)))
    return Next(parts, verdict)


def go_on_with_stored_cuts(
    old: Parts, cuts: Iterable[Cut | None], memory: int | None, box: SearchBox | None = None
) -> Next:
    """The published method cannot allow for noise, nor tell whether a radius or an empty set is real."""
    parts = with_stored_cuts(old.settings, old.domain, memory)
    parts.accuracy, parts.tolerance, parts.region.box = old.accuracy, old.tolerance, box or parts.region.box
    for cut in dict.fromkeys(filter(None, cuts)):
        parts.store.add(parts.accuracy.judge(cut), parts.accuracy)
    parts.store.judge_again(parts.accuracy)
    parts.safeguard.restart(parts.store, parts.region.box, thorough=False)
    return conclude(parts, look_ahead(parts), parts.store.cuts[-1:])


def revise(parts: Parts, before: Verdict, errors: Mapping[int, Scalar], box: SearchBox | None) -> Next:
    """Go on with other errors for the values of these calls, and in this box. No call is spent."""

    def amended(cut: Cut) -> Cut:
        return replace(cut, error=errors[cut.call]) if cut.is_value and cut.call in errors else cut

    store = parts.store
    store.cuts = list(map(amended, store.cuts))
    store.best, store.latest = (cut and amended(cut) for cut in (store.best, store.latest))
    parts.region.box, parts.safeguard.stalls = box or parts.region.box, 0
    if errors or box:
        parts.tolerance.idle = 0
        store.judge_again(parts.accuracy)
        _start_over(parts)
    return Next(parts, before) if _is_final(parts, before) else conclude(parts, look_ahead(parts))


def _is_final(parts: Parts, verdict: Verdict) -> bool:
    """No answer undoes contradictory constraints or a mistake. A mere suspicion may be cleared."""
    refuted = verdict.status is Status.not_convex and not parts.accuracy.inferred.suspect
    return refuted or parts.domain.contradiction is not None


def _teach_steering(parts: Parts, cuts: list[Cut], asked: bool) -> bool:
    """Return whether the answer gives the model a better idea than it had."""
    steering, at_center = parts.steering, parts.safeguard.at_center
    if steering is None:
        return True
    if asked and not at_center:
        steering.remember_question()
    return steering.learn(parts.domain.space, cuts, parts.store, aside=not at_center)


def _store(parts: Parts, cut: Cut) -> Cut:
    cut = parts.store.add(cut, parts.accuracy)
    if cut.is_value:
        parts.tolerance.see(cut)
    if parts.store.best is not None and parts.prover.bound == parts.arithmetic.inf:
        parts.prover.withdraw()
    return cut


def _start_over(parts: Parts) -> None:
    """The cuts have been lowered, so neither the bound nor the localizer holds any longer."""
    parts.prover.withdraw()
    parts.safeguard.restart(parts.store, parts.region.box, thorough=True)


def _shrink(parts: Parts, fresh: list[Cut]) -> bool:
    """Return False if the published method has found no room for a feasible point."""
    taken = parts.safeguard.take(fresh, parts.store, parts.region.box)
    if parts.steering is not None:
        return True
    for cut, lowest in taken:
        if cut.is_value and parts.prover.take_free_bound(lowest, parts.store.fun):
            parts.tolerance.size = abs(cut.normal) @ abs(cut.x)
    has_room = parts.safeguard.settle(parts.region.box)
    return parts.store.best is not None or (has_room and all(lowest < 0 for _, lowest in taken))


def _has_improved_on(parts: Parts, before: Scalar) -> bool:
    fun, bound = parts.store.fun, parts.prover.bound
    if parts.steering is None or not fun < before:
        return False
    enough = abs(fun - bound) / 64 if bound > -parts.arithmetic.inf else parts.tolerance.floor(fun)
    return bool(before - fun > enough)
