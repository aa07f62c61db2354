"""The ways to choose a question. Each is a file here, and an entry in `default_rules`."""

from scp.problem.domain import Domain
from scp.search.rules.far_cuts import FarCutRule
from scp.search.rules.newton import MOST_VARIABLES, NewtonRule
from scp.search.rules.proximal import ProximalRule
from scp.search.rules.rule import Rule, View

__all__ = ["Rule", "View", "default_rules"]


def default_rules(domain: Domain) -> list[Rule]:
    """In the order in which they are consulted. If all pass, the question is the localizer's centre."""
    finish: list[Rule] = [NewtonRule()] if domain.space.dim <= MOST_VARIABLES else []
    return [*finish, FarCutRule(), ProximalRule()]
