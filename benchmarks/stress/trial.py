"""One run, and the judgement on it."""

import copy
from typing import Any, NamedTuple

import numpy as np

import scp
from benchmarks.stress.flaws import ABSOLUTE, HIDDEN, KINDS, PROMISED, WRONG, Flaw, flaw
from benchmarks.stress.planted import Function, Planted, planted

#: How answers are told, and the share of runs. Runs from values cost ten times as much.
MODES = {"slopes": 0.7, "slopes, limit": 0.2, "values": 0.07, "values, limit": 0.03}
#: The planted function is itself computed in float64, to this share of the problem's scale.
_OWN_ROUNDING = 1e-12
#: An optimal point may be this many times as far off as one answer, and an estimated bound this many.
_POINT_SLACK, _ESTIMATE_SLACK = 100, 10
#: From values, the default tolerance is this share, and differences multiply the noise about this much.
_VALUES_TOLERANCE, _DIFFERENCE_LOSS = 1e-6, 30
#: The limited output is the planted constraint plus this, so that its digits are those of a real one.
_LIMIT = 2.5
#: Claims that are false, with nothing in the result to warn of it.
FALSE = ("false bound", "false optimal", "false infeasible", "false unbounded", "error")
#: A false claim marked as an estimate, and a bound that is off by a hidden flaw's size and is not marked.
DOUBTFUL = ("false estimate", "unseen flaw")


class Trial(NamedTuple):
    seed: int
    kind: str
    mode: str
    #: A status, or one of FALSE and DOUBTFUL.
    outcome: str
    calls: int
    description: str


def trial(seed: int, kind: str | None = None, mode: str | None = None) -> Trial:
    rng, kind = np.random.default_rng([seed, 2]), kind or KINDS[seed % len(KINDS)]
    mode = mode or str(np.random.default_rng([seed, 3]).choice(list(MODES), p=list(MODES.values())))
    region = "ball" if "limit" in mode else "failing" if kind == "penalty" else None
    problem = planted(seed, kind not in ABSOLUTE and rng.random() < 0.5, region, kind == "not convex")
    # The tilt of an active constraint can make x0 as low as the optimum, so its mirror image counts too.
    ends = (problem.x0, 2 * problem.minimiser - problem.x0)
    scale = abs(problem.optimum) + max(abs(problem.function(x)[0] - problem.optimum) for x in ends)
    format_rng = copy.deepcopy(rng)
    spoil, sign = flaw(kind, scale, rng), int(rng.choice([1, -1]))
    options = problem.options | spoil.options | {"max_calls": 1500, "maximize": sign < 0}
    if len(problem.x0) <= 2 and rng.random() < 0.1 and mode == "slopes":
        options["memory"] = 0
    if "values" in mode:
        options["values_only"] = True
    if "limit" in mode:
        options |= {"objective": "cost", "limits": {"size": (None, _LIMIT)}}
    start = ends[kind == "penalty" and seed % 2]
    description = f"{problem.shape}, {problem.region}, n = {len(start)}, flaw {spoil.size:.0e}"
    description += ", memory=0" * ("memory" in options)

    optimizer, oracle = (
        scp.Optimizer(start, **options),
        _simulator(problem, kind, mode, spoil, sign, scale, format_rng),
    )
    try:
        while not optimizer.done:
            x = optimizer.ask()
            optimizer.tell(x, oracle(x))
        result = optimizer.result()
        highest = sign * result.bound
        if seed % 5 == 0 and result.certificate is not None:
            highest = max(highest, sign * float(result.certificate.check()))
    except Exception as error:  # One run must not end the study.
        return Trial(seed, kind, mode, "error", 0, f"{description}: {error!r}")
    outcome = _judgement(result, highest, problem, kind, mode, spoil, scale)
    return Trial(seed, kind, mode, outcome, result.nfev, description)


def _simulator(
    problem: Planted,
    kind: str,
    mode: str,
    spoil: Flaw,
    sign: int,
    scale: float,
    format_rng: np.random.Generator,
) -> Any:
    # The same seed gives the limited output the same format.
    limit_flaw = flaw("exact" if kind in (*WRONG, "declared") else kind, _LIMIT, format_rng)

    def told(function: Function, x: Any, flawed: Flaw, factor: int = 1, shift: float = 0) -> Any:
        value, slope = function(flawed.point(x))
        value = flawed.value(factor * value + shift)
        return value if "values" in mode else (value, flawed.slope(factor * slope))

    def oracle(x: Any) -> Any:
        if problem.fails(x) and kind == "penalty":
            return told(lambda x: (10 ** max(np.ceil(np.log10(scale)) + 8, 10), 0 * x), x, spoil, sign)
        if problem.fails(x):
            return scp.Failure("outside the domain")
        if problem.constraint and "limit" in mode:
            size = told(problem.constraint, x, limit_flaw, shift=_LIMIT)
            return {"cost": told(problem.function, x, spoil, sign), "size": size}
        if problem.constraint and (excess := problem.constraint(x))[0] > 0:
            return scp.Separator(excess[1], excess[0])
        return told(problem.function, x, spoil, sign)

    return oracle


def _judgement(
    result: scp.Result, highest: float, problem: Planted, kind: str, mode: str, spoil: Flaw, scale: float
) -> str:
    if result.status in ("infeasible", "unbounded"):
        return f"false {result.status}"
    rounding, accuracy = _OWN_ROUNDING * scale, spoil.size * (max(scale, 1) if kind in ABSOLUTE else scale)
    accuracy += spoil.point_size * (abs(problem.function(problem.x0)[1]) @ abs(problem.minimiser))
    if "values" in mode:
        accuracy = max(_DIFFERENCE_LOSS * accuracy, _VALUES_TOLERANCE * scale)
    is_proof = not result.estimated and kind not in HIDDEN
    too_high = highest - problem.optimum - rounding
    if too_high > (0 if is_proof else _ESTIMATE_SLACK * accuracy):
        return "false estimate" if result.estimated else "false bound"
    if result.success:
        error = problem.function(result.x)[0] - problem.optimum
        beyond_claim = is_proof and kind in PROMISED and error > result.gap + result.noise + rounding
        if beyond_claim or error > _POINT_SLACK * max(accuracy, 1e-10 * scale):
            return "false estimate" if result.estimated else "false optimal"
    return "unseen flaw" if too_high > 0 and not result.estimated else str(result.status)
