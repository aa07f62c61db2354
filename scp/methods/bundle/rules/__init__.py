"""The ways to choose a question. Each is a file here, and an entry in `default_rules`."""

from scp.methods.bundle.rules.far_cuts import FarCutRule
from scp.methods.bundle.rules.newton import MOST_VARIABLES, NewtonRule
from scp.methods.bundle.rules.proximal import ProximalRule
from scp.methods.bundle.rules.rule import Rule, View
from scp.problem.domain import Domain
from scp.problem.settings import Settings

__all__ = ["Rule", "View", "default_rules"]


def default_rules(settings: Settings, domain: Domain) -> list[Rule]:
    """In the order in which they are consulted. If all pass, the question is the localizer's centre."""
    finish: list[Rule] = [NewtonRule()] if domain.space.dim <= MOST_VARIABLES and not settings.limits else []
    return [*finish, FarCutRule(), ProximalRule()]
