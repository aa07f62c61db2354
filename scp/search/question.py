"""Whose turn it is to choose the next point."""

from scp.arithmetic import Array
from scp.problem.cuts import Cut
from scp.search.parts import Parts
from scp.search.rules import View


def choose_question(parts: Parts, fresh: list[Cut], informative: bool) -> Array:
    """A point that must be asked; else the first that a rule offers; else the centre."""
    store, region, safeguard = parts.store, parts.region, parts.safeguard
    question, region.question = region.question, None
    if (suspect := parts.accuracy.inferred.suspect) and safeguard.permits_rules:
        question = parts.domain.space.point(suspect.check_point())
    if store.best is not None and parts.steering is not None:
        step = parts.steering.step
        view = View(fresh, store, region.box, parts.accuracy, parts.tolerance, parts.model, step, informative)
        for rule in parts.rules:
            rule.see(view)
            if question is None and safeguard.permits_rules:
                question = rule.propose(view)
        if question is None:
            safeguard.move_center(store, region.box)
    safeguard.at_center = question is None
    return safeguard.center(region.box) if question is None else question
