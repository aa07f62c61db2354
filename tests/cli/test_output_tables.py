"""Named outputs in the table of evaluations."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse

import scp
from scp.runs.run import Run
from tests.cli.conftest import rows

INIT = "--x0 0,0 --lower -5 --upper 5 --objective mass --limit stress<=9"


def told(run="run"):
    return [row.evaluation().outputs for row in Run.open(run).rows()]


def values(outputs):
    return {name: output.value for name, output in outputs.items()}


@pytest.mark.parametrize("digits", ["", "--digits 30"])
def test_every_kind_of_output_comes_back_from_a_table(cli, digits):
    for name in ("run", "copy"):
        cli(f"init {name} {INIT} {digits}")
    optimizer = scp.resume("run")
    sparse = scipy.sparse.csr_array([[1, 0], [0, 0], [0, -1]])
    mass = scp.Sum([1, 2, 3], sparse, errors=[0, Fraction(1, 2), 0], payloads=[{"a": 1}, None, 3])
    stress = scp.Value([7, Fraction(1, 4)], [[1, 0], [0, 2]], payload="mesh")
    optimizer.tell([0, 0], {"mass": mass, "stress": stress, "heat": 3})
    beyond = (np.array([11, 4]), np.array([[1, 0], [0, 2]]))
    optimizer.tell([4, 1], [scp.Separator([1, 0], 1), {"mass": scp.Failure("=buckled"), "stress": beyond}])
    optimizer.tell([1, 1], scp.Failure("crash"))
    table = cli("export run").out
    first = rows(cli)[0]
    assert [*first][:7] == ["call", "x1", "x2", "mass", "stress[1]", "stress[2]", "heat"]
    assert [float(first[key]) for key in ("stress[2]", "d(stress[2])/d(x2)", "heat")] == [0.25, 2, 3]
    assert "Skipped 3" in cli("tell run", stdin=table).out
    cli("tell copy", stdin=table)
    assert cli("export copy").out == table
    assert (told("copy")[0]["mass"].payloads, told("copy")[0]["stress"].payload) == (mass.payloads, "mesh")
    assert told("copy")[1]["mass"] == scp.Failure("=buckled")


NAMES = ["value", "error", "depth", "failure", "call", "X1", "x1", "g1", "Mass", "v[1]", "v(out)", "=1+1"]
NAMES += [
    "output(a)",
    "d(mass)/d(x1)",
    "gradient_x2",
    "error(mass)",
    "sum_part",
    "größe, netto",
    "質量（kg）",
]


@pytest.mark.parametrize("objective", ["mass", "failure", "X1", "v[1]"])
def test_an_output_may_have_any_name(cli, objective):
    for name in ("run", "copy"):
        cli(f"init {name} --x0 0,0 --values-only --objective {objective}")
    answer = {name: (float(place), [place, 1]) for place, name in enumerate(["mass", *NAMES])}
    scp.resume("run").tell([0, 0], answer)
    cli("tell copy", stdin=cli("export run").out)
    assert {name: (each.value, each.subgradient) for name, each in told("copy")[0].items()} == answer


def test_an_output_without_a_limit_may_be_undefined_in_some_rows(cli):
    cli(f"init run {INIT} --values-only")
    cli("tell run", stdin="x1,x2,mass,stress,heat[1],heat[2]\n0,0,3,1,inf,2\n1,0,2,1,,2\n0,1,4,1,1,2\n")
    assert [isinstance(outputs["heat"], scp.Failure) for outputs in told()] == [True, True, False]
    assert cli.status()["outputs"] == {"mass": 2, "stress": 1}


def test_a_table_without_slopes_points_to_values_only(cli):
    cli(f"init run {INIT}")
    error = cli("tell run", stdin="x1,x2,mass,stress\n0,0,3,1\n", code=1).err
    assert all(words in error for words in ("line 2", "d(mass)/d(x1)", "--values-only"))


def test_a_table_of_earlier_results_needs_only_plain_headers(cli):
    cli(f"init run {INIT} --values-only")
    table = "X1;x2;Mass;STRESS ;heat;remark\n0;0;1,5;7;NA;first\n1;0;2,5;8;4;12\n"
    notes = cli("tell run", stdin=table).err
    assert all(words in notes for words in ("recording heat", 'ignoring the columns "remark"'))
    assert [*map(values, told())] == [{"mass": 1.5, "stress": 7}, {"mass": 2.5, "stress": 8, "heat": 4}]


@pytest.mark.parametrize(
    "slopes",
    [
        "gradient_x1,gradient_x2,gradient_stress_x1,grad stress x2",
        "dmass/dx1,dMass/dx2,d stress / d x1,D（STRESS）/D（X2）",
    ],
)
def test_slopes_may_be_headed_as_people_write_them(cli, slopes):
    cli(f"init run {INIT}")
    cli("tell run", stdin=f"x1,x2,mass,stress,{slopes}\n0,0,1,2,3,4,5,6\n")
    assert {name: each.subgradient for name, each in told()[0].items()} == {"mass": [3, 4], "stress": [5, 6]}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("mass\n0,0,1", 'line 2: the output "stress" is missing'),
        ("mass,stress\n0,0,1,", 'line 2: the output "stress" is missing'),
        ("value\n0,0,1", 'line 2: the output "mass" is missing'),
        ("mass,stress\n0,0,1,high", 'line 2, column "stress": "high" is not a number'),
        ("mass,stress[1],stress[2]\n0,0,1,,2", 'column "stress[1]": the number is missing'),
        ("mass,stress[1],stress[3]\n0,0,1,2,2", "lacks the column stress[2]"),
        ("mass,stress,stress[1]\n0,0,1,2,2", "both as one number and as an array"),
        ("mass,stress,stress\n0,0,1,2,2", "two columns"),
        ("mass,stress,dmass/dx1\n0,0,1,2,2", "lacks the columns d(mass)/d(x2)"),
        ("mass,stress,failure\n0,0,1,2,crash", "both a value and a failure"),
        ("mass,stress,failure(stress)\n0,0,1,2,crash", "has a value too"),
        ("mass,stress,call\n0,0,1,2,1\n0,0,1,3,1", '"stress" twice'),
    ],
)
def test_a_doubtful_table_of_outputs_is_refused(cli, table, message):
    cli(f"init run {INIT} --values-only")
    assert message in cli("tell run", stdin=f"x1,x2,{table}\n", code=1).err
    assert told() == []
