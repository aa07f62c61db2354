"""The yearly cost of a power system with given capacities, as a program for `scp-solver run`.

For each scenario of weather and demand, HiGHS solves a linear program that dispatches the plants and a
reservoir over one day. The duals of the capacity limits give the subgradient. Capacities are in GW, and
costs in millions a year. All the figures are made up.
"""

import json
import sys

import numpy as np
from scipy.optimize import linprog

BUILD_COST = np.array([420.0, 70.0, 130.0, 60.0])  # nuclear, gas, wind, solar
RUNNING_COST = np.array([10.0, 90.0, 0.0, 0.0])  # for each MWh
SHORTAGE_COST = 1500.0
RESERVOIR_POWER, RESERVOIR_ENERGY = 15.0, 120.0  # GW, and GWh a day
PERIODS, HOURS = 8, 3
SCENARIOS = 12
YEARLY = 365 * HOURS / 1000  # from a price for each MWh to millions a year for each GW of one period


def scenarios():
    """Each scenario's demand by period, and the share of each capacity available in each period."""
    random = np.random.default_rng(1)
    daylight = np.maximum(0, -np.cos(2 * np.pi * (np.arange(PERIODS) + 0.5) / PERIODS))
    for _ in range(SCENARIOS):
        demand = random.uniform(55, 80) + 20 * daylight
        wind = np.clip(random.uniform(0.05, 0.6) + random.normal(0, 0.1, PERIODS), 0, 1)
        sun = random.uniform(0.2, 0.9) * daylight
        yield demand, np.array([np.full(PERIODS, 0.9), np.full(PERIODS, 0.95), wind, sun])


def dispatch(capacity, demand, available):
    """One scenario's running cost, and its slope in each capacity."""
    # The variables, period by period: each plant's output, the reservoir's, and the shortage.
    plants = available.size
    cost = YEARLY * np.repeat([*RUNNING_COST, 0, SHORTAGE_COST], PERIODS)
    upper = np.concatenate(
        [(available * capacity[:, None]).ravel(), np.full(PERIODS, RESERVOIR_POWER), demand]
    )
    water = np.zeros((1, len(cost)))
    water[0, plants : plants + PERIODS] = HOURS
    balance = np.tile(np.eye(PERIODS), len(cost) // PERIODS)
    bounds = [(0, limit) for limit in upper]
    solution = linprog(cost, A_ub=water, b_ub=[RESERVOIR_ENERGY], A_eq=balance, b_eq=demand, bounds=bounds)
    if not solution.success:
        sys.exit(f"HiGHS failed: {solution.message}")
    prices = solution.upper.marginals[:plants].reshape(available.shape)
    return solution.fun, (prices * available).sum(axis=1)


def main():
    capacity = np.array(json.load(sys.stdin)["x"], dtype=float)
    value, subgradient = BUILD_COST @ capacity, BUILD_COST.copy()
    for number, (demand, available) in enumerate(scenarios(), 1):
        cost, slope = dispatch(capacity, demand, available)
        print(f"scenario {number}: running cost {cost:.1f}")
        value += cost / SCENARIOS
        subgradient += slope / SCENARIOS
    print(json.dumps({"value": value, "subgradient": subgradient.tolist()}))


if __name__ == "__main__":
    main()
