"""Plan six factories that share their orders and a fuel supply, without ever seeing them in one model.

Each factory solves its own linear program at the prices that it is given. No single round of answers
meets the orders, but their weighted average does, at least cost.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

import scp

ORDERS = [60, 45, 70]
FUEL_SUPPLY = 300


@dataclass
class Factory:
    costs: np.ndarray  # for a unit of each product
    fuel: np.ndarray  # burnt for a unit of each product
    hours: np.ndarray  # that a unit of each product takes on each machine; a machine has 80

    def plan(self, prices):
        usage_per_unit = np.vstack([np.eye(3), self.fuel])
        amounts = linprog(self.costs + prices @ usage_per_unit, A_ub=self.hours, b_ub=[80, 80]).x
        return amounts, self.costs @ amounts, usage_per_unit @ amounts


def main():
    random = np.random.default_rng(0)
    factories = [
        Factory(random.uniform(4, 9, 3), random.uniform(1, 3, 3), random.uniform(1, 3, (2, 3)))
        for _ in range(6)
    ]
    result = scp.decompose(
        [factory.plan for factory in factories], [*ORDERS, FUEL_SUPPLY], sense=[">=", ">=", ">=", "<="]
    )

    print(f"{result.status} after {result.dual.nfev} rounds, at prices {result.multipliers.round(3)}")
    print(f"no plan costs less than {result.bound:.4f}")
    print(f"this plan costs {result.cost:.4f}, and misses a limit by at most {result.violation:.1e}:")
    print(np.round(result.primal, 2))
    return factories, result


if __name__ == "__main__":
    main()
