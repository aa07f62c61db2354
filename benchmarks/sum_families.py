"""Families of sums in about n variables. The optimum is that of one linear program, or is planted."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.csgraph import dijkstra

import scp
from benchmarks import families
from benchmarks.families import Vector


class SumInstance(NamedTuple):
    oracle: Callable[[Vector], scp.Sum]
    x0: Vector
    lower: Vector
    upper: Vector
    optimum: float


def _dual(
    blocks: Callable[[Vector], tuple[Vector, Vector]], linear: Vector, most: float, cost: float
) -> SumInstance:
    """Minus a Lagrangian dual, from prices of zero: the blocks' best profits, and a linear part."""

    def oracle(prices: Vector) -> scp.Sum:
        profits, slopes = blocks(prices)
        return scp.Sum(np.r_[profits, linear @ prices], np.r_[slopes, [linear]])

    return SumInstance(oracle, linear * 0.0, linear * 0.0, np.full(len(linear), most), -cost)


def facilities(n: int, rng: Generator, capacity: float | None = None) -> SumInstance:
    """Facility location with the service of n customers priced. A part a site."""
    sites, demand = max(n // 2, 3), rng.uniform(1, 3, n)
    serving = 100 * np.linalg.norm(rng.random((sites, 1, 2)) - rng.random((n, 2)), axis=2) * demand
    opening, room = rng.uniform(60, 240, sites), demand.sum() * (capacity or sites) / sites

    def blocks(prices: Vector) -> tuple[Vector, Vector]:
        gains = prices - serving
        order = np.argsort(-gains / demand, axis=1)
        left = room - np.cumsum(demand[order], axis=1) + demand[order]
        served = np.take_along_axis(np.clip(left / demand[order], 0, 1), order.argsort(axis=1), 1) * (
            gains > 0
        )
        profits = (gains * served).sum(axis=1) - opening
        return np.maximum(profits, 0), served * (profits > 0)[:, None]

    each_site = sparse.identity(sites)
    rows = [
        [sparse.identity(sites * n), -sparse.kron(each_site, np.ones((n, 1)))],
        [sparse.kron(each_site, demand[None]), -room * each_site],
        [-sparse.kron(np.ones((1, sites)), sparse.identity(n)), None],
    ]
    sides = np.r_[np.zeros(sites * (n + 1)), -np.ones(n)]
    whole = linprog(np.r_[serving.ravel(), opening], sparse.block_array(rows), sides, bounds=(0, 1))
    return _dual(blocks, -np.ones(n), 2 * (serving.max() + opening.max()), whole.fun)


def small_facilities(n: int, rng: Generator) -> SumInstance:
    """The same where all sites together can serve three times the demand."""
    return facilities(n, rng, capacity=3)


def commitment(n: int, rng: Generator) -> SumInstance:
    """Plants that pay for every switch, on or off, with the demand of n hours priced. A part a plant."""
    plants = n
    size, fuel = rng.lognormal(4, 0.7, plants), rng.uniform(10, 50, plants)
    running, switching = size * rng.uniform(2, 8, plants), size * rng.uniform(3, 30, plants)
    demand = size.sum() * (0.5 + 0.3 * np.cos(np.linspace(0, 9, n)) * rng.uniform(0.6, 1, n))

    def blocks(prices: Vector) -> tuple[Vector, Vector]:
        margins = np.maximum(prices - fuel[:, None], 0) * size[:, None]
        # The best profit and schedule so far that ends off, and that ends on.
        profits, schedules = np.array([0 * size, -switching]), np.zeros((2, plants, n))
        for hour in range(n):
            switches = profits[::-1] - switching > profits
            profits = np.where(switches, profits[::-1] - switching, profits)
            schedules = np.where(switches[:, :, None], schedules[::-1], schedules)
            profits[1] += margins[:, hour] - running
            schedules[1, :, hour] = 1
        is_on = schedules[profits.argmax(axis=0), np.arange(plants)]
        return profits.max(axis=0), is_on * (margins > 0) * size[:, None]

    # The variables are the shares of output, the states and the switches.
    eye, change = sparse.identity(plants * n), sparse.kron(np.eye(plants), np.eye(n) - np.eye(n, k=-1))
    rows = [
        [eye, -eye, None],
        [None, change, -eye],
        [None, -change, -eye],
        [-sparse.kron(size[None], np.eye(n)), None, None],
    ]
    costs = np.repeat(np.r_[fuel * size, running, switching], n)
    whole = linprog(costs, sparse.block_array(rows), np.r_[np.zeros(3 * plants * n), -demand], bounds=(0, 1))
    return _dual(blocks, -demand, 400, whole.fun)


def flows(n: int, rng: Generator) -> SumInstance:
    """Commodities on a grid of about n arcs whose capacities are priced. A part a commodity."""
    side = max(round((1 + (1 + n) ** 0.5) / 2), 2)
    nodes = np.arange(side**2).reshape(side, side)
    first, second = (
        np.r_[nodes[:-1].ravel(), nodes[:, :-1].ravel()],
        np.r_[nodes[1:].ravel(), nodes[:, 1:].ravel()],
    )
    tails, heads, count = np.r_[first, second], np.r_[second, first], nodes.size * 2
    lengths, amounts = rng.uniform(1, 5, len(tails)), rng.uniform(1, 5, count)
    ends = np.array([rng.choice(nodes.size, 2, replace=False) for _ in range(count)])
    arcs = np.zeros((nodes.size, nodes.size), dtype=int)
    arcs[tails, heads] = np.arange(len(tails))

    def routed(costs: Vector) -> Vector:
        graph, loads = sparse.csr_array((costs, (tails, heads))), np.zeros((count, len(tails)))
        trees = dijkstra(graph, indices=ends[:, 0], return_predecessors=True)[1]
        for load, tree, amount, node in zip(loads, trees, amounts, ends[:, 1], strict=True):
            while tree[node] >= 0:
                load[arcs[tree[node], node]], node = amount, tree[node]
        return loads

    def blocks(tolls: Vector) -> tuple[Vector, Vector]:
        loads = routed(lengths + tolls)
        return -loads @ (lengths + tolls), -loads

    # A mean of other routings fits these capacities.
    capacities = np.mean([routed(rng.lognormal(size=len(tails))).sum(axis=0) for _ in range(4)], axis=0) + 0.5
    eye = np.eye(nodes.size)
    supplies = (eye[ends[:, 0]] - eye[ends[:, 1]]) * amounts[:, None]
    shared, balance = (
        sparse.kron(np.ones((1, count)), np.eye(len(tails))),
        sparse.kron(np.eye(count), (eye[tails] - eye[heads]).T),
    )
    whole = linprog(np.tile(lengths, count), shared, capacities, balance, supplies.ravel())
    return _dual(blocks, capacities, 80, whole.fun)


def cutting_stock(n: int, rng: Generator) -> SumInstance:
    """Rolls of five widths in limited supply, with the orders for n widths priced. A part a kind of roll."""
    widths, orders = rng.choice(np.arange(8, 12 + 2 * n), n, replace=False), rng.integers(5, 60, n)
    rolls = np.round(widths.max() * np.linspace(1.3, 2.5, 5)).astype(int)
    costs, supply = rolls * rng.uniform(0.9, 1.1, 5), 0.35 * (widths @ orders) / rolls

    def blocks(prices: Vector) -> tuple[Vector, Vector]:
        worth, patterns = np.zeros(rolls.max() + 1), np.zeros((rolls.max() + 1, n))
        for width in range(widths.min(), len(worth)):
            offers = np.where(widths <= width, worth[width - np.minimum(widths, width)] + prices, -1)
            worth[width], patterns[width] = offers.max(), patterns[width - widths[offers.argmax()]]
            patterns[width, offers.argmax()] += 1
        used = supply * (worth[rolls] > costs)
        return used * (worth[rolls] - costs), used[:, None] * patterns[rolls]

    # Arc flows: a roll enters at its width, and each piece takes it nearer to 0.
    start, piece = np.nonzero(np.arange(rolls.max() + 1)[:, None] >= widths)
    eye = np.eye(rolls.max() + 1)
    rows = np.block(
        [
            [(eye[start] - eye[start - widths[piece]]).T, -eye[rolls].T],
            [-np.eye(n)[piece].T, np.zeros((n, 5))],
        ]
    )
    bounds = [(0, None)] * len(start) + [(0, most) for most in supply]
    whole = linprog(np.r_[0 * start, costs], rows, np.r_[0 * eye[0], -orders], bounds=bounds)
    return _dual(blocks, -orders.astype(float), 2.0 * rolls.max(), whole.fun)


def capacity_planning(n: int, rng: Generator) -> SumInstance:
    """Build n kinds of plant, then meet six loads in order of merit in each of 25 scenarios. A part each."""
    scenarios, hours, lost_load = 25, 6, 120.0
    typical = np.linspace(5, 60, n)
    building, fuel = (
        (130 - 1.6 * typical) * rng.uniform(0.8, 1.1, n),
        typical * rng.lognormal(0, 0.3, (scenarios, 1, n)),
    )
    available, loads = rng.beta(2, 1, (scenarios, hours, n)), rng.gamma(6, 20, (scenarios, hours))
    fuel = np.broadcast_to(np.minimum(fuel, lost_load), available.shape)

    def oracle(x: Vector) -> scp.Sum:
        # An hour's cost is the largest of its duals, one for each price that could clear the market.
        prices = np.concatenate([fuel, np.full((scenarios, hours, 1), lost_load)], axis=2)
        rents = np.maximum(prices[..., None] - fuel[:, :, None], 0) * available[:, :, None]
        duals = prices * loads[..., None] - rents @ x
        slopes = -np.take_along_axis(rents, duals.argmax(axis=2)[..., None, None], 2).sum(axis=(1, 2))
        return scp.Sum(
            np.r_[duals.max(axis=2).sum(axis=1) / scenarios, building @ x],
            np.r_[slopes / scenarios, [building]],
        )

    each_hour = sparse.identity(loads.size)
    built = sparse.diags_array(available.ravel()) @ sparse.kron(np.ones((loads.size, 1)), np.eye(n))
    rows = [
        [-built, sparse.identity(available.size), None],
        [None, -sparse.kron(each_hour, np.ones((1, n))), -each_hour],
    ]
    costs = np.r_[building, fuel.ravel() / scenarios, np.full(loads.size, lost_load / scenarios)]
    whole = linprog(costs, sparse.block_array(rows), np.r_[np.zeros(available.size), -loads.ravel()])
    return SumInstance(oracle, np.zeros(n), np.zeros(n), np.full(n, 1000.0), whole.fun)


def _losses(rows: Vector, targets: Vector, least: Vector, most: Vector, parts: int) -> SumInstance:
    """The sum of max(least·r, most·r) over the residuals r, with neighbouring rows in one part."""
    n = rows.shape[1]

    def oracle(x: Vector) -> scp.Sum:
        residuals = targets - rows @ x
        rates = np.where(residuals > 0, most, least)
        slopes = (-rates[:, None] * rows).reshape(parts, -1, n).sum(axis=1)
        return scp.Sum((rates * residuals).reshape(parts, -1).sum(axis=1), slopes)

    dual = linprog(-targets, A_eq=rows.T, b_eq=np.zeros(n), bounds=np.c_[least, most])
    return SumInstance(oracle, np.zeros(n), np.full(n, -25.0), np.full(n, 30.0), -dual.fun)


def hinge(n: int, rng: Generator) -> SumInstance:
    """The hinge loss of 2n cases at each of eight sites, and an l1 penalty."""
    features = rng.normal(size=(16 * n, n)) + rng.normal(size=(16 * n, 1))
    labels = np.sign(features @ rng.normal(size=n) + rng.normal(0, n**0.5 / 2, 16 * n))
    rows, is_case = np.r_[labels[:, None] * features, np.eye(n), -np.eye(n)], np.arange(18 * n) < 16 * n
    return _losses(rows, 1.0 * is_case, np.zeros(18 * n), np.ones(18 * n), parts=9)


def quantile(n: int, rng: Generator) -> SumInstance:
    """Regression for the upper quintile on features of uneven size. A part for every two cases."""
    rows = np.c_[np.ones(10 * n), rng.normal(size=(10 * n, n - 1)) * rng.lognormal(size=n - 1)]
    targets = rows @ rng.normal(size=n) + rng.standard_t(3, 10 * n)
    return _losses(rows, targets, np.full(10 * n, -0.2), np.full(10 * n, 0.8), parts=5 * n)


def distances(n: int, rng: Generator) -> SumInstance:
    """Twelve distances, each in a norm of its own, and a linear part that plants the minimiser."""
    centres, weights, minimiser = (
        rng.normal(size=(12, n)),
        rng.lognormal(size=(12, n)),
        rng.normal(size=n) / 2,
    )

    def parts(x: Vector) -> tuple[Vector, Vector]:
        lengths = np.linalg.norm(offsets := (x - centres) * weights, axis=1)
        return lengths, offsets * weights / lengths[:, None]

    lengths, slopes = parts(minimiser)
    tilt = -slopes.sum(axis=0)

    def oracle(x: Vector) -> scp.Sum:
        lengths, slopes = parts(x)
        return scp.Sum(np.r_[lengths, tilt @ (x - minimiser)], np.r_[slopes, [tilt]])

    return SumInstance(oracle, np.full(n, 3.0), np.full(n, -9.0), np.full(n, 12.0), lengths.sum())


def _planted(parts: list[families.Instance], rng: Generator) -> SumInstance:
    """These functions, moved to one minimiser, with tilts that add up to nothing."""
    n = len(parts[0].x0)
    minimiser, tilts = rng.normal(size=n), rng.normal(size=(len(parts), n))
    tilts -= tilts.mean(axis=0)

    def oracle(x: Vector) -> scp.Sum:
        values, slopes = zip(*(part.oracle(x - minimiser + part.minimiser) for part in parts), strict=True)
        return scp.Sum(values + tilts @ (x - minimiser), slopes + tilts)

    return SumInstance(
        oracle, np.zeros(n), np.full(n, -9.0), np.full(n, 12.0), sum(part.optimum for part in parts)
    )


def penalised(n: int, rng: Generator) -> SumInstance:
    """Six logistic losses, and a separable penalty with kinks."""
    return _planted([*(families.logistic(n, rng) for _ in range(6)), families.separable(n, rng)], rng)


def curved_parts(n: int, rng: Generator) -> SumInstance:
    """Two maxima of quadratics, and four softened maxima of planes."""
    return _planted([family(n, rng) for family in [families.curved] * 2 + [families.log_sum_exp] * 4], rng)


FAMILIES = (
    facilities,
    small_facilities,
    commitment,
    flows,
    cutting_stock,
    capacity_planning,
    hinge,
    quantile,
    distances,
    penalised,
    curved_parts,
)
