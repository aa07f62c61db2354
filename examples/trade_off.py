"""Draw the least mass of a beam against the limit on its sag, by changing that limit in one run.

    python examples/trade_off.py

Every answer is kept, so each point of the curve starts from what the earlier ones have learnt. The price of
the limit is the curve's slope. The picture goes to trade_off.png.
"""

import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import scp

BENDING = np.array([61, 37, 19, 7, 1])
MASS_PER_HEIGHT = 0.0624
SAG_LIMITS = np.linspace(1.6, 0.6, 11)
START = [5] * 5
OPTIONS = {"bounds": [(1, 10)] * 5, "objective": "mass", "values_only": True, "rtol": 1e-4}


def simulate(heights):
    """A cantilever of five hollow square segments, with a load at its tip."""
    return {"mass": MASS_PER_HEIGHT * heights.sum(), "sag": BENDING @ heights**-3}


def sweep(path):
    optimizer, results = (
        scp.Optimizer(START, record=path, **OPTIONS, limits={"sag": (None, SAG_LIMITS[0])}),
        [],
    )
    for limit in SAG_LIMITS:
        optimizer.set(limits={"sag": (None, limit)})
        while not optimizer.done:
            heights = optimizer.ask()
            optimizer.tell(heights, simulate(heights))
        results.append(optimizer.result())
    return results


def draw(results, path):
    figure = Figure()
    axes = figure.subplots()
    axes.plot(SAG_LIMITS, [result.fun for result in results], "o")
    for limit, result in zip(SAG_LIMITS, results, strict=True):
        reach = np.array([-0.04, 0.04])
        axes.plot(limit + reach, result.fun + result.prices["sag"] * reach, "k")
    axes.set(xlabel="limit on the sag", ylabel="least mass")
    figure.savefig(path)


def main():
    with tempfile.TemporaryDirectory() as folder:
        results = sweep(Path(folder, "beam.scp"))
    separate = [
        scp.minimize(simulate, START, limits={"sag": (None, limit)}, **OPTIONS) for limit in SAG_LIMITS
    ]
    calls = np.diff([0] + [result.nfev for result in results])
    print("limit    mass   price  calls  alone")
    for limit, result, spent, alone in zip(SAG_LIMITS, results, calls, separate, strict=True):
        print(f"{limit:5.1f} {result.fun:7.4f} {result.prices['sag']:7.3f} {spent:6} {alone.nfev:6}")
    print(f"{results[-1].nfev} calls in one run, {sum(alone.nfev for alone in separate)} in separate runs")
    draw(results, "trade_off.png")
    return results, separate


if __name__ == "__main__":
    main()
