"""A two-stage stochastic program, with its scenarios solved by HiGHS on a Dask cluster.

First build capacity at some plants. Then each scenario's demand and plant outages become known, and the
demand must be shipped at least cost, from plants within reach. The expected cost is a sum with a part for
each scenario. Capacities that cannot serve a scenario are answered with a feasibility cut.

    python examples/two_stage_dask.py [SCENARIOS [SCHEDULER_ADDRESS]]

Without an address it starts a local cluster. It needs `pip install "dask[distributed]"`.
"""

import sys
import time
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

import scp

BATCH = 100  # scenarios in one task, and in one call of HiGHS
MOST_CAPACITY = 2000


@dataclass(frozen=True)
class Network:
    building_costs: np.ndarray
    #: For each route its cost, and as matrices, its plant and its market.
    route_costs: np.ndarray
    leaving: np.ndarray
    arriving: np.ndarray
    #: A row for each scenario.
    demand: np.ndarray
    uptime: np.ndarray

    def batches(self):
        starts = range(0, len(self.demand), BATCH)
        return [
            replace(self, demand=self.demand[k : k + BATCH], uptime=self.uptime[k : k + BATCH])
            for k in starts
        ]

    def in_each_scenario(self, matrix):
        return sparse.kron(sparse.eye_array(len(self.demand)), matrix, format="csr")


def generate(scenarios, plants=20, markets=15, reach=4, seed=0):
    random = np.random.default_rng(seed)
    distances = np.linalg.norm(random.random((markets, 1, 2)) - random.random((plants, 2)), axis=2)
    market, plant = np.repeat(np.arange(markets), reach), distances.argsort(axis=1)[:, :reach].ravel()
    return Network(
        building_costs=random.uniform(2, 5, plants),
        route_costs=100 * distances[market, plant],
        leaving=np.eye(plants)[:, plant],
        arriving=np.eye(markets)[:, market],
        demand=random.gamma(9, 10, (scenarios, markets)),
        uptime=random.uniform(0.6, 1, (scenarios, plants)),
    )


def ship(batch, capacity, costs, leaving, arriving):
    """Each scenario's least cost, and its slopes in the capacities. None if some scenario has no solution."""
    program = linprog(
        np.tile(costs, len(batch.demand)),
        batch.in_each_scenario(leaving),
        (batch.uptime * capacity).ravel(),
        batch.in_each_scenario(arriving),
        batch.demand.ravel(),
    )
    if program.status == 2:
        return None
    if not program.success:
        raise RuntimeError(program.message)
    prices = program.ineqlin.marginals.reshape(batch.uptime.shape)
    return program.x.reshape(len(batch.demand), -1) @ costs, prices * batch.uptime


def evaluate(batch, capacity):
    """Runs on a worker. Returns the costs and their slopes, or a list of feasibility cuts."""
    if served := ship(batch, capacity, batch.route_costs, batch.leaving, batch.arriving):
        return served
    # The least unmet demand is convex in the capacities too, and must come down to 0.
    unmet = np.eye(len(batch.arriving))
    shortfalls, slopes = ship(
        batch,
        capacity,
        np.r_[0 * batch.route_costs, np.ones(len(unmet))],
        np.c_[batch.leaving, np.zeros((len(capacity), len(unmet)))],
        np.c_[batch.arriving, unmet],
    )
    worst = np.argsort(-shortfalls)[:5]
    cuts = [scp.Separator(slopes[k], shortfalls[k]) for k in worst if shortfalls[k] > 0]
    # On the very edge the two programs may disagree. More capacity only lowers a cut, so it stays valid.
    return cuts or evaluate(batch, capacity + 1e-7)


def answer(network, capacity, replies):
    """The batches' replies as one answer: a part for each scenario, and one for building."""
    if cuts := [cut for reply in replies if isinstance(reply, list) for cut in reply]:
        return cuts
    costs, slopes = (np.concatenate(column) / len(network.demand) for column in zip(*replies, strict=True))
    building = network.building_costs
    return scp.Sum(np.r_[costs, building @ capacity], np.vstack([slopes, building]))


def solve(network, client):
    batches = client.scatter(network.batches())  # The data travel once. After that, only the capacities do.

    def oracle(capacity):
        return answer(network, capacity, client.gather(client.map(evaluate, batches, capacity=capacity)))

    start = np.full(len(network.building_costs), MOST_CAPACITY / 4)
    return scp.minimize(oracle, start, bounds=[(0, MOST_CAPACITY)] * len(start), rtol=1e-7)


def solve_whole(network):
    """The same problem as one linear program, in the capacities and every scenario's shipments."""
    count, plants = network.uptime.shape
    available = sparse.vstack([sparse.diags_array(uptime) for uptime in network.uptime])
    costs = np.r_[network.building_costs, np.tile(network.route_costs, count) / count]
    return linprog(
        costs,
        sparse.hstack([-available, network.in_each_scenario(network.leaving)]),
        np.zeros(network.uptime.size),
        sparse.hstack(
            [sparse.csr_array((network.demand.size, plants)), network.in_each_scenario(network.arriving)]
        ),
        network.demand.ravel(),
        bounds=[(0, MOST_CAPACITY)] * plants + [(0, None)] * (len(costs) - plants),
    )


def main(scenarios=1000, address=None):
    from dask.distributed import Client

    network = generate(int(scenarios))
    with Client(address) if address else Client(dashboard_address=None) as client:
        start = time.perf_counter()
        result = solve(network, client)
    print(
        f"{result.status}: {result.fun:.4f} after {result.nfev} calls, in {time.perf_counter() - start:.1f} s"
    )
    print(f"proved: no capacities cost less than {float(result.certificate.check()):.4f}")
    start = time.perf_counter()
    print(f"the whole linear program: {solve_whole(network).fun:.4f}, in {time.perf_counter() - start:.1f} s")


if __name__ == "__main__":
    main(*sys.argv[1:])
