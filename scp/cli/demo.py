"""The built-in problem: the Lagrangian dual of assigning jobs to machines of limited capacity."""

from dataclasses import dataclass

import numpy as np

from scp.arithmetic import Array
from scp.cli.display import say, say_table
from scp.cli.results import bound_text, summary
from scp.drivers import maximize
from scp.problem.options import Options
from scp.search import Result

MACHINES, JOBS = 10, 200


@dataclass(frozen=True)
class Assignment:
    cost: Array
    load: Array
    capacity: Array

    @classmethod
    def generate(cls) -> "Assignment":
        random = np.random.default_rng(0)
        load = random.integers(1, 101, (MACHINES, JOBS))
        # Light work is dear, so the capacities bind.
        cost = 111 - load + random.integers(-10, 11, load.shape)
        return cls(cost, load, 4 * load.sum(axis=1) // (5 * MACHINES))

    def dual(self, prices: Array) -> tuple[float, Array]:
        """With a price on each machine's capacity, every job just takes its cheapest machine."""
        priced = self.cost + prices[:, None] * self.load
        chosen = priced.argmin(axis=0) == np.arange(MACHINES)[:, None]
        excess = (self.load * chosen).sum(axis=1) - self.capacity
        return float(priced.min(axis=0).sum() - prices @ self.capacity), excess


def run_demo() -> Result:
    say(f"Maximising the Lagrangian dual of assigning {JOBS} jobs to {MACHINES} machines.\n")
    result = maximize(Assignment.generate().dual, np.zeros(MACHINES), bounds=[(0, None)] * MACHINES)
    say_table(summary(result, Options(result.x, maximize=True)))
    if result.certificate is not None:
        proved = bound_text(result.certificate.check(), True, 12)
        answers = len(result.certificate.values)
        say(f"\nChecked in exact arithmetic: {answers} of the answers prove the bound {proved}.")
    return result
