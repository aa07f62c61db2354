"""The verdict and the result of a run on values."""

from dataclasses import replace

from scp.arithmetic import Array, Scalar
from scp.problem.messages import Message, brief
from scp.problem.status import Status
from scp.search.differences.estimates import Estimates
from scp.search.result import Result
from scp.search.verdict import Verdict

_CAVEAT = "Slopes came from finite differences, so the bound is an estimate and there is no certificate."

STUCK_AT_ONE_POINT = Verdict(
    Status.precision_limit,
    Message("The same point keeps coming back in place of those asked. Tell each x with more of its digits."),
)


def verdict_at_the_end(estimates: Estimates, fun: Scalar) -> Verdict:
    """The search has ended, and `fun` is the least value of all."""
    verdict, best, goal = estimates.search.standing, estimates.best, estimates.goal
    if best is None or verdict.status not in (Status.optimal, Status.precision_limit):
        return verdict
    gap, noise = abs(fun - estimates.search.parts.prover.bound), estimates.noise_at(best)
    is_proved = verdict.status is Status.optimal and not estimates.is_unsettled
    facts = {"gap": brief(gap), "level": brief(noise)}
    if is_proved and goal.is_met(fun, gap):
        return Verdict.plain(Status.optimal)
    if is_proved and goal.is_noise(gap, noise):
        cause = "The gap, {gap}, is as small as differences allow, since the values may be off by {level}."
        if goal.gives_way(fun, gap):
            return Verdict(Status.optimal, Message(cause, **facts))
        advice = " With {atol} of {enough}, or with neither {rtol} nor {atol}, it would count as closed."
        return Verdict(Status.precision_limit, Message(cause + advice, enough=brief(2 * gap), **facts))
    template = (
        "The problem is too ill-conditioned, or the values too coarse, for differences to close the gap. "
        "Rescale the variables, loosen {rtol} or {atol}, supply subgradients, or give the values more digits."
    )
    return Verdict(Status.precision_limit, Message(template))


def as_estimate(result: Result) -> Result:
    message = Message("{verdict} " + _CAVEAT, verdict=result.message)
    return replace(result, message=message, certificate=None, estimated=True)


def result_of(
    held: Result, estimates: Estimates, verdict: Verdict, x: Array | None, fun: Scalar, calls: int, sign: int
) -> Result:
    """`held` is the result of the search that the planes are told to."""
    export, best = estimates.arithmetic.export, estimates.best
    bound = min(estimates.arithmetic.scalar(held.bound), fun)
    if verdict.status is not Status.infeasible and bound == estimates.arithmetic.inf:
        bound = -bound
    result = replace(
        held,
        x=None if x is None else export(x),
        fun=export(fun * sign),
        bound=export(bound * sign),
        gap=export(estimates.arithmetic.inf if x is None else fun - bound),
        nfev=calls,
        status=verdict.status,
        message=verdict.message,
        certificate=None,
        noise=export(estimates.arithmetic.scalar(0 if best is None else estimates.noise_at(best))),
    )
    return as_estimate(result)
