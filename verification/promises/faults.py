"""Faults planted in the bound, the checker, the verdict and the safeguard. See `verification.faults`."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from verification.plan import Plan
from verification.promises import test_bound as bound
from verification.promises import test_certificates as certificates
from verification.promises import test_safeguard as safeguard
from verification.promises import test_statuses as statuses


class PromiseFault(NamedTuple):
    name: str
    module: str
    right: str
    wrong: str
    #: A test of the default audit that must notice, with its parameters.
    check: Callable[[], None]
    back_end: str = "float64"

    @property
    def part(self) -> str:
        return self.module.split(".")[-1]


def case(test, *parameters):
    return partial(test, *parameters, Plan())


def tight(name):
    return case(bound.test_a_bound_that_reaches_the_optimum_while_the_gap_is_wide, name, None, 1)


def raised_by(share):
    """Replaces the reported bound, before the gap and the certificate are made from it."""
    return f"    bound += {share} * (fun - bound) if fun - bound < 1e300 else 0\n    result = Result("


# fmt: off
FAULTS = [
    PromiseFault("bound raised by 5% of the gap", "search.report", "    result = Result(", raised_by(0.05),
                 case(bound.test_the_bound_until_the_end, "curved", "auto", None, -1)),
    PromiseFault("bound raised by 1e-5 of the gap", "search.report", "    result = Result(", raised_by(1e-5),
                 tight("box")),
    PromiseFault("localizer's bound raised by 5%", "methods.published", "self.bound = bound\n",
                 "self.bound = 0.95 * bound + 0.05 * best.level\n",
                 case(bound.test_the_bound_until_the_end, "curved", 0, None, 1)),
    PromiseFault("noise left out of a cut", "problem.cuts", "- self.rounding - self.noise", "- self.rounding",
                 case(bound.test_the_bound_until_the_end, "noise", 0, 30, -1)),
    PromiseFault("declared noise halved", "evidence.accuracy.accuracy", "self.declared * cut.is_value",
                 "self.declared * cut.is_value / 2", tight("noise")),
    PromiseFault("checker ignores errors", "proof.checker", " - _exact(entry.error)", "",
                 case(certificates.test_made_up_certificates, "values")),
    PromiseFault("checker takes negative weights", "proof.checker", "weight < 0", "weight < -2",
                 partial(certificates.test_a_spoiled_certificate, "weight")),
    PromiseFault("checker calls one point empty", "proof.checker", "least > 0", "least >= 0",
                 partial(certificates.test_one_feasible_point_spoils_a_proof_of_infeasibility, 1)),
    PromiseFault("checker forgets a part", "proof.checker", "len(totals) < max(certificate.parts, 1)",
                 "not totals",
                 case(certificates.test_a_malformed_sum_is_rejected, certificates.missing_part)),
    PromiseFault("optimal at 1.2 times rtol", "evidence.tolerance", "return max(atol, self.rtol *",
                 "return max(atol, 1.2 * self.rtol *",
                 case(statuses.test_optimal_means_that_the_gap_meets_the_tolerance, "auto", 1)),
    PromiseFault("optimal with an open gap", "search.verdict", "precision_limit, report.reason or _left_open",
                 "optimal, report.reason or _left_open",
                 case(statuses.test_precision_limit_means_that_the_gap_cannot_close, "auto", 1)),
    PromiseFault("optimal beyond the radius", "search.verdict", "plain(Status.radius_too_small)",
                 "plain(Status.optimal)",
                 case(statuses.test_radius_too_small_means_that_no_optimal_point_is_that_near, "auto", 1)),
    PromiseFault("one call over the budget", "search.verdict", "calls >= budget", "calls > budget",
                 case(statuses.test_max_calls_means_that_the_budget_is_spent, "auto", 1)),
    PromiseFault("safeguard at 0.8 of its pace", "methods.bundle.safeguard", "0.5 * asked", "0.4 * asked",
                 partial(safeguard.test_the_volume_falls_however_the_oracle_resists, "default", "L2")),
]
# fmt: on
