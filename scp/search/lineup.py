"""Which method a run gets, and when one hands over to another."""

from scp.evidence.evidence import default_capacity
from scp.methods.bundle.bundle import Bundle
from scp.methods.differences import Differences
from scp.methods.method import Known, Method
from scp.methods.published import TABLE_ROWS, Published
from scp.problem.region import SearchBox


def first_method(known: Known) -> Method:
    if known.settings.values_only:
        return Differences.start(known)
    if not _suits_published(known):
        return Bundle.start(known, known.settings.memory)
    known.evidence.set_capacity(TABLE_ROWS)
    return Published.start(known)


def _suits_published(known: Known) -> bool:
    """`memory=0` needs stored cuts all the same for a certificate, for noise, and in an open region."""
    settings, domain = known.settings, known.domain
    if settings.memory != 0 or settings.certify or settings.noise or domain.contradiction is not None:
        return False
    if settings.objective is not None or settings.resolution is not None or not settings.convex:
        return False
    if settings.radius is None:
        return not SearchBox.around_start(domain, None).has_open_sides
    return bool(settings.arithmetic.norm(domain.start - domain.x0) < settings.radius)


def successor(method: Method, known: Known) -> Method:
    """The method that goes on after an answer, which is mostly the same."""
    if not (isinstance(method, Published) and method.needs_cuts):
        return method
    evidence = known.evidence
    evidence.set_capacity(default_capacity(known.settings))
    memory = 0 if method.needs_cuts == "noise" or (evidence.best is None and method.failures) else None
    bundle = Bundle.from_cuts(known, evidence.accuracy, evidence.cuts(), memory)
    for answer in evidence.answers[len(evidence.answers) - method.failures :]:
        bundle.take_failure(known, evidence.accuracy, answer.x)
    return bundle
