"""SciPy's COBYQA on the decks of the examples. It shares no code with `run`.

`python -m tests.cli.peers` prints its counts of runs and its best designs' values.
"""

import re
import subprocess
import tempfile
from collections import namedtuple
from pathlib import Path

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize

EXAMPLES = Path(__file__).parents[2] / "examples"
#: COBYQA ends a little outside its limits. A design within this share of them counts as feasible.
SLACK = 1e-5

Outcome = namedtuple("Outcome", "runs best")


def output_of(template, values, command, output=None):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, template.stem).write_text(template.read_text().format(**values))
        printed = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout
        return Path(folder, output).read_text() if output else printed


def buffer(widths):
    """The delay, and the energy over its limit."""
    values = dict(zip(("w2", "w3", "w4", "w5"), widths, strict=True))
    text = output_of(EXAMPLES / "ngspice_buffer/buffer.cir.tpl", values, ["ngspice", "-b", "buffer.cir"])
    delay, energy = (float(re.search(rf"^{name} += +(\S+)", text, re.M)[1]) for name in ("delay", "energy"))
    return delay, [energy / 10e-12]


def beam(sizes):
    """The mass, and the deflection and the stresses over their limits."""
    values = dict(zip(("b1", "h1", "b2", "h2", "b3", "h3"), sizes, strict=True))
    text = output_of(EXAMPLES / "calculix_beam/beam.inp.tpl", values, ["ccx", "beam"], "beam.dat")
    rows = [line.split() for line in text.splitlines() if line.strip()]
    mass = next(float(row[0]) for row in rows if len(row) == 1)
    stresses = [float(row[2]) / 160 for row in rows if len(row) == 8 and row[1] == "9"]
    return mass, [-float(rows[1][3]) / 25, *stresses]


def cobyqa(simulate, start, bounds, rows=None, **options):
    """It gets variables in [-1, 1] and outputs of size 1. A point is simulated only once.

    Its own `scale=True` would do the first, but also evaluates the constraints at the scaled points.
    """
    middle, half = np.mean(bounds, axis=1), np.ptp(bounds, axis=1) / 2
    rows = np.zeros((0, len(start))) if rows is None else rows / (abs(rows) @ half)[:, None]
    seen = {}

    def at(scaled):
        if (point := tuple(middle + half * scaled)) not in seen:
            seen[point] = simulate(np.array(point))
        return seen[point]

    linear = [LinearConstraint(rows * half, -np.inf, -rows @ middle)] if len(rows) else []
    result = minimize(
        lambda scaled: at(scaled)[0] / next(iter(seen.values()))[0],
        (start - middle) / half,
        method="COBYQA",
        bounds=[(-1, 1)] * len(start),
        constraints=[NonlinearConstraint(lambda scaled: at(scaled)[1], -np.inf, 1), *linear],
        options=options,
    )
    feasible = [
        value for x, (value, shares) in seen.items() if max(shares) <= 1 + SLACK and (rows @ x <= SLACK).all()
    ]
    return Outcome(result.nfev, min(feasible))


def cobyqa_on_the_buffer():
    return cobyqa(
        lambda logs: buffer(np.exp(logs)),
        np.log([2, 4, 8, 16]),
        np.log([(1, 10), (2, 25), (4, 50), (10, 100)]),
    )


def cobyqa_on_the_beam():
    return cobyqa(beam, [60, 300] * 3, [(10, 100), (50, 400)] * 3, np.kron(np.eye(3), [-8, 1]))


if __name__ == "__main__":
    print("buffer:", cobyqa_on_the_buffer())
    print("beam:", cobyqa_on_the_beam())
