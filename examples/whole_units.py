"""A capacity plan in whole generating units. Running them is a linear program, whose duals are the slopes.

The plan is proved optimal on the grid, and compared with HiGHS's solution of the whole problem at once.
"""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, linprog, milp
from scipy.sparse import eye, hstack, kron

import scp

PLANTS = ["baseload", "combined cycle", "peaker", "wind", "solar"]
#: For one unit: its size in MW, its yearly cost in millions, and its running cost a MWh.
SIZES = np.array([400.0, 250, 80, 150, 100])
YEARLY_COSTS = np.array([130.0, 27, 5, 17, 6])
RUNNING_COSTS = np.array([12.0, 58, 135, 0, 0])
MOST_UNITS, PRICE_OF_LOST_LOAD, PERIODS = 20, 2500.0, 48
#: Turns MW times a price a MWh, in one period, into millions a year.
TO_MILLIONS = 8760 / PERIODS / 1e6


def make_year():
    """The load in each period, and what one unit of each plant can give then."""
    random, daylight = np.random.default_rng(7), np.sin(np.arange(PERIODS) * np.pi / 6).clip(0)
    load = 1100 + 450 * daylight + random.gamma(3, 90, PERIODS)
    shares = np.column_stack([np.ones((PERIODS, 3)), random.beta(1.5, 2.5, PERIODS), 0.8 * daylight])
    return load, shares * SIZES


LOAD, CAPACITY = make_year()
#: The variables of the operation: in each period, each plant's output and then the lost load.
PRICES = np.tile(np.append(RUNNING_COSTS, PRICE_OF_LOST_LOAD), PERIODS) * TO_MILLIONS
BALANCE = kron(eye(PERIODS), np.ones((1, len(PLANTS) + 1)))
OUTPUTS = kron(eye(PERIODS), eye(len(PLANTS), len(PLANTS) + 1))
#: OUTPUTS @ operation <= AVAILABLE @ units.
AVAILABLE = np.vstack([np.diag(period) for period in CAPACITY])


def yearly_cost(units):
    operation = linprog(PRICES, A_ub=OUTPUTS, b_ub=AVAILABLE @ units, A_eq=BALANCE, b_eq=LOAD)
    return YEARLY_COSTS @ units + operation.fun, YEARLY_COSTS + operation.ineqlin.marginals @ AVAILABLE


def solve_at_once():
    count = len(PLANTS)
    return milp(
        np.concatenate([YEARLY_COSTS, PRICES]),
        constraints=[
            LinearConstraint(hstack([-AVAILABLE, OUTPUTS]), ub=0),
            LinearConstraint(hstack([np.zeros((PERIODS, count)), BALANCE]), LOAD, LOAD),
        ],
        integrality=np.arange(count + len(PRICES)) < count,
        bounds=Bounds(0, np.append(np.full(count, MOST_UNITS), np.full(len(PRICES), np.inf))),
        options={"mip_rel_gap": 0},
    )


def main():
    start, bounds = np.zeros(len(PLANTS)), [(0, MOST_UNITS)] * len(PLANTS)
    result = scp.minimize(yearly_cost, start, bounds=bounds, resolution=1)
    print(f"{result.status} after {result.nfev} calls: {result.fun:.4f} million a year")
    for plant, units in zip(PLANTS, result.x, strict=True):
        print(f"  {units:2.0f} units of {plant}")
    print(f"checked bound       {float(result.certificate.check()):.4f}, from {result.certificate}")
    print(f"HiGHS, all at once  {solve_at_once().fun:.4f}")
    rounded = scp.minimize(yearly_cost, start, bounds=bounds).x.round()
    print(f"rounded afterwards  {yearly_cost(rounded)[0]:.4f}")
    return result


if __name__ == "__main__":
    main()
