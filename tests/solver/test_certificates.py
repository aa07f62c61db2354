import ast
import json
import math
import pickle
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import scp
from benchmarks.problems import generate
from scp.arithmetic import to_fraction
from scp.cones.names import FAMILIES
from scp.proof import checker
from tests.solver.oracles import BOX, TARGET, distance, precise_distance, solve, within_balls

FORMAT_2 = Path(__file__).parent / "fixtures" / "certificate-2.json"
FORMAT_3 = Path(__file__).parent / "fixtures" / "certificate-3.json"
#: |x| over [-1, 2] from the answers at -1 and 1, with weights that leave a slope of 1/5.
FORMAT_1 = """{"format": "scp-solver certificate", "version": 1, "bound": "-1/4", "maximize": false,
"digits": null, "region": {"lower": ["-1"], "upper": ["2"]}, "separators": [], "constraints": [], "values": [
{"weight": "3", "x": ["1"], "value": "1", "subgradient": ["1"], "error": "0"},
{"weight": "2", "x": ["-1"], "value": "1", "subgradient": ["-1"], "error": "1/10"}]}"""


@pytest.fixture(scope="module")
def certificate():
    return solve(distance(), bounds=BOX).certificate


def test_format_1_loads_and_checks_as_worked_out_on_paper():
    assert scp.Certificate.from_json(FORMAT_1).check() == Fraction(-1, 5) - Fraction(2, 50)


@pytest.mark.parametrize("memory", ["auto", 0])
@pytest.mark.parametrize("cone", FAMILIES)
def test_every_cone_gives_a_small_certificate_that_meets_the_tolerance(cone, memory):
    size = 26 if cone == "octonion" else 6
    atol = 3.0 if cone == "octonion" and memory == 0 else 1e-7
    problem = generate("curved", size)
    result = solve(
        problem.oracle, problem.x0, bounds=problem.bounds, cone=cone, memory=memory, certify=True, atol=atol
    )
    assert result.status == "optimal"
    assert result.fun - atol <= result.bound <= result.certificate.check() <= problem.optimum + 1e-14
    assert len(result.certificate.values) <= size + 1
    for entry in result.certificate.values:
        value, slope = problem.oracle(np.array(entry.x, dtype=float))
        assert (entry.value, entry.subgradient) == (value, tuple(slope))


def test_the_plain_method_keeps_no_certificate_unless_asked():
    assert solve(distance(), bounds=BOX, memory=0).certificate is None


@pytest.mark.parametrize("calls", [1, 3, 8])
def test_an_unfinished_run_has_a_certificate_too(calls):
    result = solve(distance(), bounds=BOX, max_calls=calls)
    assert result.bound <= 1
    # The check takes the oracle's values as exact, and those were rounded.
    assert result.bound <= result.certificate.check() <= 1 + 8 * np.finfo(float).eps


def test_sixty_digits():
    result = solve(precise_distance(), [0] * 4, digits=60, rtol=0, atol="1e-55")
    checked = result.certificate.check()
    assert to_fraction(result.fun) - Fraction(1, 10**55) <= checked <= 1 + Fraction(1, 10**59)
    assert scp.Certificate.from_json(result.certificate.to_json()).check() == checked


def test_a_vast_box_needs_weights_beyond_float64():
    problem = generate("polyhedral", 6)
    result = solve(problem.oracle, problem.x0, bounds=[(-1e9, 1e9)] * 6, rtol=0, atol=1e-11)
    assert result.status == "optimal"
    assert result.certificate.check() >= result.fun - 1e-11


@pytest.mark.parametrize("maximize", [False, True])
def test_infeasibility(maximize):
    certificate = solve(within_balls(TARGET, TARGET + 2), maximize=maximize).certificate
    assert certificate.check() == (-math.inf if maximize else math.inf)
    assert scp.Certificate.from_json(certificate.to_json()) == certificate
    with pytest.raises(ValueError, match="do not support"):
        replace(certificate, separators=certificate.separators[:1]).check()


def test_inexact_answers_and_maximisation():
    def oracle(x):
        value, slope = distance(scale=-1)(x)
        return scp.Value(value - 0.01, slope, error=0.02)

    result = solve(oracle, bounds=BOX, maximize=True, atol=0.05)
    assert -0.99 - 1e-12 <= result.certificate.check() <= result.bound


def test_forgeries_are_rejected(certificate):
    first, *rest = certificate.values
    forgeries = {
        "negative weight": replace(certificate, values=(replace(first, weight=-first.weight), *rest)),
        "negative error": replace(certificate, values=(replace(first, error=Fraction(-1)), *rest)),
        "do not support": replace(certificate, bound=certificate.check() + Fraction(1, 10**99)),
        "not support": replace(certificate, values=(replace(first, value=first.value - 1), *rest)),
        "support": replace(certificate, values=()),
        "not a box": replace(
            certificate, region=scp.Region(certificate.region.upper, certificate.region.lower)
        ),
        "names part -1": replace(certificate, parts=2, values=(first, replace(first, part=-1))),
        "names part 2": replace(certificate, parts=2, values=(first, replace(first, part=2))),
        "differ in length": replace(certificate, values=(replace(first, x=first.x[1:]), *rest)),
    }
    for cause, forgery in forgeries.items():
        with pytest.raises(ValueError, match=cause):
            forgery.check()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_saving_and_loading_is_exact(certificate, tmp_path, encoding):
    path = tmp_path / "proof.json"
    certificate.save(path)
    path.write_text(path.read_text(), encoding=encoding)
    loaded = scp.Certificate.load(path)
    assert (loaded.values, loaded.bound, loaded.check()) == (
        certificate.values,
        certificate.bound,
        certificate.check(),
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not valid JSON"),
        ("[" * 100_000, "not valid JSON"),
        ("[1]", "not an scp-solver certificate"),
        (FORMAT_1.replace('"version": 1', '"version": 4'), "upgrade"),
        (FORMAT_1.replace('"weight"', '"mass"'), "'weight' is missing"),
        (FORMAT_1.replace("1/10", "1/0"), "damaged"),
        (FORMAT_1.replace("1/10", "1e999999999"), "damaged"),
        (FORMAT_1.replace('"1/10"', "NaN"), "damaged"),
        (json.dumps({**json.loads(FORMAT_1), "values": 3}), "damaged"),
        (json.dumps({**json.loads(FORMAT_1), "maximize": "false"}), "true or false"),
        (json.dumps({**json.loads(FORMAT_1), "digits": "many"}), "an integer or null"),
    ],
    ids=range(11),
)
def test_bad_files_are_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        scp.Certificate.from_json(text)


def test_the_checker_imports_only_the_standard_library():
    tree = ast.parse(Path(checker.__file__).read_text(encoding="utf-8"))
    modules = {alias.name for node in ast.walk(tree) if isinstance(node, ast.Import) for alias in node.names}
    modules |= {node.module for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)}
    assert modules == {"decimal", "math", "fractions", "typing"}


def test_payloads_average_to_the_primal_solution():
    # The dual of: minimise y0 + 2·y1 over the unit square, with y0 + y1 ≥ 1.5. The solution is (1, 0.5).
    def dual(u):
        y = (np.array([1, 2]) < u[0]).astype(float)
        return scp.Value(
            y @ [1, 2] + u[0] * (1.5 - y.sum()), [1.5 - y.sum()], payload={"y": y, "pair": (y[0], 7)}
        )

    average = solve(dual, [0], bounds=[(0, None)], maximize=True).certificate.average_payload()
    np.testing.assert_allclose(average["y"], [1, 0.5])
    assert average["pair"] == pytest.approx((1, 7))


def test_averaging_without_payloads_says_so(certificate):
    with pytest.raises(ValueError, match="no payload"):
        certificate.average_payload()


@pytest.mark.parametrize("parts", [0, -1, 1.5, True])
def test_a_count_of_parts_that_is_no_positive_integer_is_refused(certificate, parts):
    spoiled = json.dumps(json.loads(certificate.to_json()) | {"parts": parts})
    with pytest.raises(ValueError, match="parts must be a positive integer"):
        scp.Certificate.from_json(spoiled)


def test_format_3_is_read():
    """|x − 3/2| + |y − 1/2| for whole x and y, with a limit x ≥ 3/2, is 1 at (2, 0). Never regenerate it."""
    certificate = scp.Certificate.load(FORMAT_3)
    assert certificate.check() == 1 and repr(certificate).endswith("1 limits, in 4 boxes>")
    (limit,) = certificate.limits
    assert (limit.output, limit.entry, limit.side, limit.limit) == ("crew", 1, "lower", Fraction(3, 2))
    assert json.loads(certificate.to_json()) == json.loads(FORMAT_3.read_text())
    copy = pickle.loads(pickle.dumps(certificate))
    assert (copy.tree, copy.terms, copy.limits) == (certificate.tree, certificate.terms, certificate.limits)
    with pytest.raises(ValueError, match="do not support"):
        replace(certificate, rejected=()).check()
    with pytest.raises(ValueError, match="no one average"):
        certificate.average_payload()


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ('"log": [false, false]', '"log": [0, 0]'),
        ('"log": [false, false]', '"log": [false]'),
        ('"side": "lower"', '"side": "left"'),
        ('"entry": 1', '"entry": "1"'),
        ('"entries": [4]', '"entries": [4.0]'),
        ('"variable": 1', '"variable": 2'),
        ('{"4": "1"}', '["1"]'),
        ('"resolution": ["1", "1"]', '"resolution": ["1", "-1"]'),
        ('["1/100", "0"]', '["1/100"]'),
    ],
)
def test_damage_to_format_3_is_refused(right, wrong):
    text = FORMAT_3.read_text()
    assert right in text
    with pytest.raises(ValueError, match=r"certificate|side"):
        scp.Certificate.from_json(text.replace(right, wrong)).check()


def test_format_2_is_read():
    """|x − 1| + 2|x + y| + y on [−4, 4]² is least at (4, −4), less the error of 1/8. Never regenerate it."""
    certificate = scp.Certificate.load(FORMAT_2)
    assert (certificate.check(), certificate.parts, certificate.noise) == (Fraction(-9, 8), 3, Fraction(1, 8))
    assert json.loads(certificate.to_json()) == json.loads(FORMAT_2.read_text())


@pytest.mark.parametrize(
    ("forge", "cause"),
    [
        (lambda values: values[1:], "differ in their total weight"),
        (
            lambda values: (replace(values[0], weight=Fraction(2)), *values[1:]),
            "differ in their total weight",
        ),
        (lambda values: (replace(values[0], part=3), *values[1:]), "names part 3"),
        (lambda values: (replace(values[0], subgradient={-1: 1}), *values[1:]), "differ in length"),
    ],
)
def test_the_checker_weighs_every_part_alike(forge, cause):
    certificate = scp.Certificate.load(FORMAT_2)
    with pytest.raises(ValueError, match=cause):
        replace(certificate, values=forge(certificate.values)).check()
