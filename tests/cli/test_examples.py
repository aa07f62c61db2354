import math
import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

from tests.cli import peers

EXAMPLES = Path(__file__).parents[2] / "examples"
# On x + y = 6, the depot is equally far from the towns (8, 0) and (0, 6) at x = 25/7.
DEPOT_OPTIMUM = 25 * math.sqrt(2) / 7


def run_example(script):
    Path("bin").mkdir()
    for name, arguments in (("scp-solver", "-m scp.cli"), ("python3", "")):
        Path("bin", name).write_text(f'#!/bin/sh\nexec "{sys.executable}" {arguments} "$@"\n')
        Path("bin", name).chmod(0o755)
    environment = os.environ | {"PATH": f"{Path('bin').absolute()}{os.pathsep}{os.environ['PATH']}"}
    finished = subprocess.run(["sh", EXAMPLES / script], env=environment, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr


@pytest.mark.parametrize(
    ("script", "run"),
    [
        ("awk_simulator/run.sh", "depot.scp"),
        pytest.param("scheduler_loop.sh", "batch.scp", marks=pytest.mark.lengthy),
    ],
)
def test_the_depot_is_placed(cli, script, run):
    run_example(script)
    status = cli.status(run)
    assert status["success"]
    assert status["bound"] - 1e-12 <= DEPOT_OPTIMUM == pytest.approx(status["fun"], rel=1e-3)


@pytest.mark.lengthy
def test_the_house_is_insulated(cli):
    run_example("input_deck/run.sh")
    # Each surface costs 9·A/r + 4·p·A·(r − r₀) at the resistance r, which is least at r = √(9/4p).
    optimum = sum(a * (12 * math.sqrt(p) - 4 * p * r) for a, r, p in [(140, 0.6, 0.14), (90, 0.4, 0.05)])
    status = cli.status("house.scp")
    assert status["success"] and status["estimated"]
    assert status["fun"] == pytest.approx(optimum, rel=1e-4)


def test_the_dakota_driver_finds_the_economic_order_quantities(cli):
    run_example("dakota_driver/run.sh")
    optimum = sum(math.sqrt(2 * math.prod(row)) for row in [(9000, 40, 0.5), (1200, 90, 6), (150, 200, 45)])
    status = cli.status("orders.scp")
    assert status["success"]
    assert status["bound"] <= optimum == pytest.approx(status["fun"], rel=1e-6)


@pytest.mark.lengthy
@pytest.mark.parametrize(
    ("program", "script", "run", "simulate", "peer"),
    [
        ("ngspice", "ngspice_buffer/run.sh", "buffer.scp", peers.buffer, peers.cobyqa_on_the_buffer),
        ("ccx", "calculix_beam/run.sh", "beam.scp", peers.beam, peers.cobyqa_on_the_beam),
    ],
    ids=["ngspice", "CalculiX"],
)
def test_a_real_deck_is_sized_as_well_as_by_cobyqa_in_fewer_runs(cli, program, script, run, simulate, peer):
    if shutil.which(program) is None:
        pytest.skip(f"{program} is not installed; Debian has it in ngspice or calculix-ccx")
    run_example(script)
    status, cobyqa = cli.status(run), peer()
    value, shares_of_limits = simulate(status["x"])
    assert status["success"] and max(shares_of_limits) <= 1
    assert status["fun"] == value <= 1.002 * cobyqa.best
    assert status["nfev"] < cobyqa.runs


def whole_plan_optimum():
    """The capacities and every scenario's dispatch as one linear program."""
    model = runpy.run_path(str(EXAMPLES / "capacity_plan" / "simulator.py"))
    periods, count = model["PERIODS"], model["SCENARIOS"]
    demand, available = (np.array(part) for part in zip(*model["scenarios"](), strict=True))
    column = 4 + np.arange(count * 6 * periods).reshape(count, 6, periods)
    unit = np.eye(4 + column.size)
    running = model["YEARLY"] / count * np.array([*model["RUNNING_COST"], 0, model["SHORTAGE_COST"]])
    cost = model["BUILD_COST"] @ unit[:4] + np.einsum("k,sktc->c", running, unit[column])
    within_capacity = unit[column[:, :4]] - available[..., None] * unit[:4, None]
    limits = [
        (within_capacity.reshape(-1, len(unit)), 0),
        (unit[column[:, 4].ravel()], model["RESERVOIR_POWER"]),
        (model["HOURS"] * unit[column[:, 4]].sum(axis=1), model["RESERVOIR_ENERGY"]),
        (unit[:4], [60, 150, 300, 300]),
    ]
    matrix = np.vstack([rows for rows, _ in limits])
    sides = np.concatenate([np.broadcast_to(side, len(rows)) for rows, side in limits])
    return linprog(cost, matrix, sides, unit[column].sum(axis=1).reshape(-1, len(unit)), demand.ravel()).fun


@pytest.mark.lengthy
def test_the_capacity_plan_matches_the_whole_linear_program(cli):
    run_example("capacity_plan/run.sh")
    status, optimum = cli.status("plan.scp"), whole_plan_optimum()
    assert status["success"]
    assert status["bound"] * (1 - 1e-9) <= optimum == pytest.approx(status["fun"], rel=1e-4)
    assert "nuclear" in Path("plan.html").read_text(encoding="utf-8")
