"""One run, and the judgement on it."""

from typing import Any, NamedTuple

import numpy as np

import scp
from benchmarks.stress.flaws import KINDS, PROMISED, flaw
from benchmarks.stress.planted import planted

#: The planted function is itself computed in float64, to this share of the problem's scale.
_OWN_ROUNDING = 1e-12
#: An optimal point may be this many times as far off as one answer, and an estimated bound this many.
_POINT_SLACK, _ESTIMATE_SLACK = 100, 10
FALSE = ("false bound", "false optimal")


class Trial(NamedTuple):
    seed: int
    kind: str
    #: A status, or one of FALSE.
    outcome: str
    calls: int
    description: str


def trial(seed: int) -> Trial:
    rng, kind = np.random.default_rng([seed, 2]), KINDS[seed % len(KINDS)]
    problem = planted(seed, extreme_scales=kind != "decimals" and rng.random() < 0.5)
    options = problem.options | {"max_calls": 1500}
    # The tilt of an active constraint can make x0 as low as the optimum, so its mirror image counts too.
    ends = (problem.x0, 2 * problem.minimiser - problem.x0)
    scale = abs(problem.optimum) + max(abs(problem.function(x)[0] - problem.optimum) for x in ends)
    spoil, sign = flaw(kind, scale, rng), int(rng.choice([1, -1]))
    if len(problem.x0) <= 2 and rng.random() < 0.1:
        options["memory"] = 0

    def oracle(x: Any) -> Any:
        if problem.fails(x):
            return scp.Failure("outside the domain")
        if problem.constraint and (excess := problem.constraint(x))[0] > 0:
            return scp.Separator(excess[1], excess[0])
        value, slope = problem.function(spoil.point(x))
        return spoil.value(sign * value), spoil.slope(sign * slope)

    optimizer = scp.Optimizer(problem.x0, maximize=sign < 0, **options, **spoil.options)
    while not optimizer.done:
        x = optimizer.ask()
        optimizer.tell(x, oracle(x))
    result = optimizer.result()
    highest = sign * result.bound
    if result.certificate is not None and seed % 5 == 0:
        highest = max(highest, sign * float(result.certificate.check()))

    rounding, accuracy = _OWN_ROUNDING * scale, spoil.size * (max(scale, 1) if kind == "decimals" else scale)
    is_promised = kind in PROMISED
    outcome = str(result.status)
    if highest > problem.optimum + rounding + (0 if is_promised else _ESTIMATE_SLACK * accuracy):
        outcome = "false bound"
    elif result.success:
        value, slope = problem.function(result.x)
        error = value - problem.optimum
        if kind == "float32":  # It rounds x too.
            accuracy += spoil.size * (abs(slope) @ abs(result.x))
        beyond_claim = is_promised and error > result.gap + result.noise + rounding
        if beyond_claim or error > _POINT_SLACK * max(accuracy, 1e-10 * scale):
            outcome = "false optimal"
    description = f"{problem.shape}, {problem.region}, n = {len(problem.x0)}, flaw {spoil.size:.0e}"
    return Trial(seed, kind, outcome, result.nfev, description + ", memory=0" * ("memory" in options))
