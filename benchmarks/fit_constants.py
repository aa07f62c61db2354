"""Fit a group of the bundle method's constants on generated problems, and print them.

Each trial runs one problem with all the constants moved at random. A plane is fitted to the logarithms
of the costs, beside a level for each problem, and the constants move down it where its slope is significant.
The result is then compared with today's constants on fresh problems. Nothing is written.
"""

import argparse
import itertools
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple
from unittest import mock

import numpy as np
from numpy.random import Generator

import scp
from benchmarks import families, sum_families
from benchmarks.limited_families import limited_by
from benchmarks.report import table
from benchmarks.studies import workers
from scp.methods.bundle import constants
from scp.methods.smooth import constants as smooth_constants

#: Runs one problem under the constants that are in force, and returns its cost.
Trial = Callable[[], float]
MAX_CALLS = 500
#: In the logarithm of a constant: how far a trial moves it, and how far a round may.
SPREAD = 0.25
#: So many trials share a problem.
REPEATS = 6
PLAIN = (
    *workers.FAMILIES,
    families.eigenvalue,
    families.quadratic,
    families.separable,
    families.badly_scaled,
)


def _calls(
    function: Callable[..., object], x0: object, lower: object, upper: object, **options: object
) -> float:
    bounds = np.transpose([lower, upper]).tolist()
    return scp.minimize(function, x0, bounds=bounds, rtol=1e-6, max_calls=MAX_CALLS, **options).nfev


def plain_trial(size: int, rng: Generator) -> Trial:
    problem = PLAIN[rng.integers(len(PLAIN))](size, rng)
    return partial(_calls, problem.oracle, problem.x0, problem.lower, problem.upper)


def sum_trial(size: int, rng: Generator) -> Trial:
    oracle, x0, lower, upper, _ = sum_families.FAMILIES[rng.integers(len(sum_families.FAMILIES))](size, rng)
    looseness = 10 ** rng.uniform(0, 2)
    return partial(_calls, oracle, x0, x0 + (lower - x0) * looseness, x0 + (upper - x0) * looseness)


def limited_trial(size: int, rng: Generator) -> Trial:
    loads = [PLAIN[place] for place in rng.integers(len(PLAIN) - 1, size=rng.integers(1, 4))]
    simulate, x0, lower, upper, _ = limited_by(loads, size, rng, curvature=rng.integers(2))
    return partial(_calls, simulate, x0, lower, upper, objective="cost", limits={"loads": (None, 0)})


def parallel_trial(size: int, rng: Generator) -> Trial:
    problem, count = PLAIN[rng.integers(len(PLAIN))](size, rng), int(rng.choice([4, 16]))
    return lambda: workers.time_to_reach(problem, count, in_rounds=False) or workers.MOST_TIME


class Group(NamedTuple):
    names: str
    trial: Callable[[int, Generator], Trial]


GROUPS = {
    "metric": Group(
        "FIRST_STEP SUCCESS NEAR_MISS SUCCESS_RATE OVERSHOOT_RATE KINK_RATE MOST_GROWTH KINK_POWER CAUTION "
        "LEAST_CURVATURE MOST_CURVATURE SMOOTHNESS_POWER CONTRACTION REFIT_SHARE LEVEL_HEIGHT",
        plain_trial,
    ),
    "sums": Group(
        "PART_POWER SUM_POOR SUM_LEAST_GROWTH SUM_MOST_GROWTH RESTRAINT RESTRAINT_RATE SUM_MOST_SHEAR",
        sum_trial,
    ),
    "limits": Group("CLEARANCE KEPT_PROMISE MISS_CAUTION MISS_MEMORY MOST_MISS LEAST_PROMISE", limited_trial),
    "workers": Group(
        "NEAR_PENDING AHEAD_SHARE AHEAD ASIDE SIDE_SPREAD SIDE_WEIGHT LATE_GROWTH_POWER LATE_CAUTION",
        parallel_trial,
    ),
}


@contextmanager
def in_force(values: Mapping[str, float]) -> Iterator[None]:
    """The smooth models are kept out, so that the bundle method asks every question."""
    with mock.patch.multiple(constants, **values), mock.patch.object(smooth_constants, "MOST_VARIABLES", 0):
        yield


def log_cost(trial: Trial, values: Mapping[str, float]) -> float:
    with in_force(values):
        return float(np.log(trial()))


def improved(values: Mapping[str, float], trials: list[Trial], rng: Generator) -> dict[str, float]:
    """One round. A constant moves only by the part of its effect that exceeds the standard error."""
    current, moves, costs = np.array(list(values.values())), [], []
    for trial in trials:
        signs = rng.choice([-1.0, 1.0], (REPEATS, len(values)))
        logs = np.array(
            [log_cost(trial, dict(zip(values, current * np.exp(SPREAD * row), strict=True))) for row in signs]
        )
        moves.append(signs - signs.mean(axis=0))
        costs.append(logs - logs.mean())
    design, observed = np.concatenate(moves), np.concatenate(costs)
    effects = np.linalg.lstsq(design, observed)[0]
    freedom = max(len(observed) - len(trials) - len(values), 1)
    error = np.linalg.norm(observed - design @ effects) / (freedom * len(observed)) ** 0.5 or 1
    shares = np.sign(effects) * np.clip((abs(effects) / error - 1) / 2, 0, 1)
    return dict(zip(values, (current * np.exp(-SPREAD * shares)).tolist(), strict=True))


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.fit_constants", description=__doc__)
    parser.add_argument("group", choices=GROUPS)
    parser.add_argument("--rounds", type=int, default=8)
    parser.add_argument("--problems", type=int, default=100, help="in each round, and in the comparison")
    parser.add_argument("--sizes", type=int, nargs="+", default=[5, 10, 20, 30])
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(arguments)
    if min(options.problems, *options.sizes) < 2:
        parser.error("--problems and --sizes must be 2 or more")
    group, rng = GROUPS[options.group], np.random.default_rng(options.seed)

    def fresh() -> list[Trial]:
        sizes = itertools.islice(itertools.cycle(options.sizes), options.problems)
        return [group.trial(size, rng) for size in sizes]

    today = fitted = {name: float(getattr(constants, name)) for name in group.names.split()}
    for _ in range(options.rounds):
        fitted = improved(fitted, fresh(), rng)
    rows = [[name, today[name], fitted[name]] for name in today]
    print(table(f"The constants of {options.group}.", ["name", "today", "fitted"], rows))
    changes = np.array([log_cost(trial, fitted) - log_cost(trial, today) for trial in fresh()])
    error = changes.std(ddof=1) / len(changes) ** 0.5
    print(f"On fresh problems the fitted ones cost {np.exp(changes.mean()):.3f} ± {error:.3f} times as much.")


if __name__ == "__main__":
    main()
