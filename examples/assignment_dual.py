"""Bound a generalised assignment problem by its Lagrangian dual, in an ask/tell loop.

    python examples/assignment_dual.py [FILE]

Each job goes to one agent, at least total cost, within the agents' capacities. With a price on each
capacity the jobs choose independently, and any prices give a lower bound. We look for the best prices.

FILE holds one instance in OR-Library's format: the numbers of agents and jobs, the costs and then the
resource needs agent by agent, and the capacities. Without it an instance is generated.
"""

import argparse
import re
from pathlib import Path

import numpy as np

import scp


def read_instance(path):
    data = path.read_bytes()
    text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")
    numbers = []
    for line_number, line in enumerate(text.splitlines(), 1):
        for word in line.split():
            if not re.fullmatch(r"[-+]?[0-9]{1,15}", word):
                raise ValueError(f"line {line_number}: expected a whole number, found {word[:20]!r}")
            numbers.append(int(word))
    if len(numbers) < 2 or min(numbers[:2]) < 1:
        raise ValueError("the file must start with the numbers of agents and jobs, both positive")
    agents, jobs = numbers[:2]
    if len(numbers) != (expected := 2 + 2 * agents * jobs + agents):
        raise ValueError(f"{agents} agents and {jobs} jobs take {expected} numbers, found {len(numbers)}")
    costs, needs = np.reshape(numbers[2:-agents], (2, agents, jobs))
    return costs, needs, np.array(numbers[-agents:])


def generate_instance(agents=8, jobs=120):
    random = np.random.default_rng(1)
    needs = random.integers(1, 100, (agents, jobs))
    costs = 120 - needs + random.integers(-10, 10, (agents, jobs))
    return costs, needs, needs.sum(axis=1) * 4 // (5 * agents)


def solve_dual(costs, needs, capacities):
    agents, jobs = costs.shape
    optimizer = scp.Optimizer(np.zeros(agents), bounds=[(0, None)] * agents, maximize=True, rtol=1e-10)
    while not optimizer.done:
        prices = optimizer.ask()
        priced = costs + prices[:, None] * needs
        chosen = priced.argmin(axis=0)
        loads = np.bincount(chosen, needs[chosen, np.arange(jobs)], minlength=agents)
        optimizer.tell(prices, (priced.min(axis=0).sum() - prices @ capacities, loads - capacities))
    return optimizer.result()


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("file", nargs="?", type=Path, metavar="FILE")
    path = parser.parse_args().file
    try:
        instance = read_instance(path) if path else generate_instance()
    except (OSError, ValueError) as error:
        raise SystemExit(f"Cannot read {path}: {error}") from None

    result = solve_dual(*instance)
    if result.status == "unbounded":
        raise SystemExit("The dual is unbounded: the jobs do not fit into the capacities.")
    print(f"dual value {result.fun:.4f}, gap {result.gap:.1e}, {result.nfev} calls, {result.status}")
    if not result.success:
        raise SystemExit(result.message)


if __name__ == "__main__":
    main()
