import dataclasses
import itertools
import math
import sys

import numpy as np
import pytest

from benchmarks import problems
from benchmarks.__main__ import main
from benchmarks.meter import measure
from benchmarks.ours import FalseClaim, calls_to_prove
from benchmarks.problems import generate
from benchmarks.published import CONES, PublishedMethod, make_cone, make_solid
from benchmarks.report import exponent, table, typical
from benchmarks.studies import STUDIES, calls
from benchmarks.studies.growth import least_favourable_gain, on_the_cube


def ellipsoid_gain(n):
    """Minus the logarithm of the classical volume ratio for a central cut."""
    return -math.log(n / (n + 1) * (n * n / (n * n - 1)) ** ((n - 1) / 2))


def test_central_cuts_on_the_ball_gain_the_classical_volume():
    method = PublishedMethod("ball", deep=False)
    measure(method, generate("curved", 6), 100)
    assert method.gains == pytest.approx([ellipsoid_gain(6)] * 99)
    assert method.sigmas == pytest.approx([2**0.5] * 15)


@pytest.mark.parametrize("cone", CONES)
def test_no_measured_step_falls_below_the_guarantee(cone):
    method = PublishedMethod(cone, "newton", deep=False)
    measure(method, generate("axis_max", 27), 50)
    assert make_cone(cone, 27).dim == 28
    assert min(method.gains) >= make_solid(cone, 27).guaranteed_gain()


def test_the_least_favourable_cuts_give_the_classical_rates():
    assert least_favourable_gain("ball", 20) == pytest.approx(ellipsoid_gain(20))
    assert least_favourable_gain("simplex", 40) == pytest.approx(1 / (2 * 40**2), rel=0.05)


@pytest.mark.parametrize("kind", ["random planes", "planes normal to the axes"])
def test_the_growth_problems_map_the_cube_onto_the_unit_interval(kind):
    problem = on_the_cube(kind, 4, seed=0)
    corners = np.array(list(itertools.product((-1.0, 1.0), repeat=4)))
    assert max(problem.oracle(corner)[0] for corner in corners) == pytest.approx(1)
    assert problem.oracle(problem.minimiser)[0] == 0


def test_a_proof_counts_only_when_the_solver_ends_as_optimal():
    problem = generate("polyhedral", 3)
    assert calls_to_prove(problem, 500) > 3
    assert calls_to_prove(problem, 3) is None


def test_a_bound_above_the_optimum_stops_the_benchmark():
    problem = generate("polyhedral", 3)
    with pytest.raises(FalseClaim, match="above the optimum"):
        calls_to_prove(dataclasses.replace(problem, optimum=problem.optimum - 0.1), 500)


def test_summaries():
    assert typical([2, 8]) == pytest.approx(4)
    assert typical([2, None]) is None
    assert exponent([2, 4, 8], [12, 48, 192]) == pytest.approx(2)
    assert table("T", ["a", "b"], [[1234, 0.12345], [None, 999.9]]).splitlines()[-2:] == [
        "| 1,234 | 0.123 |",
        "| – | 1,000 |",
    ]


def test_a_failure_is_counted_as_unsolved_and_left_out_of_the_ratios():
    common = {"n": 2, "seconds": {"scp": 1.0, "level": 4.0}, "recorded": {}, "rounds": 5}
    text = "".join(
        calls.tables(
            [
                {"problem": "a", "calls": {"scp": 10, "level": 20}, "proof": 15, **common},
                {"problem": "b", "calls": {"scp": 40, "level": None}, "proof": None, **common},
            ]
        )
    )
    assert "| level | 1 of 2 | 20 | 0.5 | – | 8 | 0.25 |" in text
    assert "| calls to prove / calls to reach | 1 of 2 | 1.5 | 1.5 | a |" in text


@pytest.mark.slow
@pytest.mark.parametrize("study", STUDIES)
def test_saved_results_give_the_same_tables_and_every_plot(study, tmp_path, capsys):
    main([study, "--quick", "--results", str(tmp_path)])
    measured = capsys.readouterr().out
    main([study, "--redraw", "--results", str(tmp_path), "--plots", str(tmp_path)])
    redrawn = capsys.readouterr().out
    rows = [[line for line in text.splitlines() if line.startswith("|")] for text in (measured, redrawn)]
    assert rows[0] == rows[1] != []
    for name, part in STUDIES[study].items():
        expected = bool(part.plot) and (tmp_path / f"{study}-{name}.json").exists()
        assert (tmp_path / f"{study}-{name}.png").exists() == expected


def test_a_quick_run_writes_nothing_and_says_what_it_skips(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(problems, "YARDSTICK_FOLDER", tmp_path / "absent")
    monkeypatch.setitem(sys.modules, "ellalgo", None)
    main(["calls", "--quick"])
    printed = capsys.readouterr().out
    assert "Skipped: the public test problems" in printed
    assert "Skipped ellalgo" in printed
    assert "| scp | 3 of 3 |" in printed
    assert not list(tmp_path.iterdir())


def test_an_unknown_part_is_named(capsys):
    with pytest.raises(SystemExit):
        main(["growth", "--part", "wide"])
    assert "growth has no part named wide" in capsys.readouterr().err
