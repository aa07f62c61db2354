"""Which method a run gets, and when one hands over to another."""

from scp.evidence.evidence import News, default_capacity
from scp.methods.bundle.bundle import Bundle
from scp.methods.differences import Differences
from scp.methods.method import Known, Method
from scp.methods.published import TABLE_ROWS, Published
from scp.methods.smooth.method import Smooth
from scp.problem.region import SearchBox
from scp.search.guided import Guided


def first_method(known: Known) -> Method:
    settings = known.settings
    if _suits_models(known):
        if not settings.convex:
            return Smooth()
        if settings.values_only:
            return Smooth(localizer=Differences.start(known).localizer)
        return Guided(Smooth(), Bundle.start(known, settings.memory))
    if settings.values_only:
        return Differences.start(known)
    if not _suits_published(known):
        return Bundle.start(known, known.settings.memory)
    known.evidence.set_capacity(TABLE_ROWS)
    return Published.start(known)


def _suits_models(known: Known) -> bool:
    """With slopes, convexity and no limits, the cuts do better. Only they can check a promised radius."""
    settings = known.settings
    if not Smooth.suits(known):
        return False
    if not settings.convex:
        return True
    return (
        settings.radius is None and settings.memory != 0 and (settings.values_only or bool(settings.limits))
    )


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
    if isinstance(method, Bundle | Differences) and _is_first_good_answer(known) and _suits_models(known):
        return _after_failures(method, known)
    if isinstance(method, Guided) and method.smooth.gives_up:
        return method.bundle
    if isinstance(method, Smooth) and method.gives_up and not _has_equalities(known):
        return _after_models(known)
    if isinstance(method, Published) and method.needs_cuts:
        return _after_published(method, known)
    return method


def _is_first_good_answer(known: Known) -> bool:
    answers = known.evidence.answers
    if answers[0].failure is None or answers[-1].failure is not None:
        return False
    return all(answer.failure is not None for answer in answers[:-1])


def _after_failures(method: Bundle | Differences, known: Known) -> Method:
    """This method has found a point at which the simulator works, and the models can start there."""
    settings, evidence = known.settings, known.evidence
    smooth = Smooth(localizer=method.localizer if settings.convex and settings.values_only else None)
    smooth.see(known, News(evidence.answers[-1], evidence.belief, is_own=False))
    if smooth.gives_up:
        return method
    return (
        Guided(smooth, method, method.insists(known))
        if settings.convex and isinstance(method, Bundle)
        else smooth
    )


def _has_equalities(known: Known) -> bool:
    """No cut can describe them."""
    return any((extent.lower == extent.upper).any() for extent in known.evidence.limited.extents.values())


def _after_models(known: Known) -> Method:
    evidence = known.evidence
    if known.settings.values_only:
        return Differences.taking_over(known)
    method = Bundle.start(known, None)
    for answer in evidence.answers:
        method.see(known, News(answer, evidence.belief, is_own=False))
    return method


def _after_published(method: Published, known: Known) -> Method:
    evidence = known.evidence
    evidence.set_capacity(default_capacity(known.settings))
    memory = 0 if method.needs_cuts == "noise" or (evidence.best is None and method.failures) else None
    bundle = Bundle.from_cuts(known, evidence.accuracy, evidence.cuts(), memory)
    for answer in evidence.answers[len(evidence.answers) - method.failures :]:
        bundle.take_failure(known, evidence.accuracy, answer.x)
    return bundle
