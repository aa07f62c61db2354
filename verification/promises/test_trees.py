"""Proofs on a grid: made-up trees against the second checker, and spoiled ones against both."""

import copy
import json
import math
from fractions import Fraction
from random import Random

import pytest

from verification.promises import checker
from verification.promises.test_bound import each
from verification.promises.test_certificates import (
    KINDS,
    TINY,
    assert_rejected,
    claiming_all,
    in_version_3,
    made_up,
    solver_check,
)
from verification.statements import sampled

STEPS = [Fraction(text) for text in ("0", "1", "1/4", "3/10", "5")]
TREES = {"tree": KINDS["limits"], "tree of parts": KINDS["parts"], "logarithms": KINDS["mixed"]}


def made_up_tree(name, random):
    """Arbitrary splits and weights. A term holds every value, or else one other entry."""
    document = in_version_3(made_up(TREES[name], random))
    n, values = len(document["region"]["lower"]), len(document["values"])
    steps = [random.choice(STEPS) for _ in range(n)]
    groups = [list(range(values))] + [[index] for index in range(values, len(checker.inequalities(document)))]
    terms = [
        {"entries": entries, "slope_error": [], "unit": str(random.randint(0, 40))} for entries in groups
    ]
    terms[0]["slope_error"] = [
        str(Fraction(random.randint(0, 3), 7)) for _ in range(n * random.randint(0, 1))
    ]

    def nodes(depth):
        if random.randint(0, depth) == 0:
            chosen = {0, *random.sample(range(len(terms)), 2)}
            return [{"weights": {str(term): str(random.randint(1, 9)) for term in chosen}}]
        step = steps[variable := random.randrange(n)]
        below = random.randint(-20, 20) * (step or Fraction(3, 7))
        split = {"variable": variable, "below": str(below), "above": str(below + step)}
        return [split, *nodes(depth - 1), *nodes(depth - 1)]

    document |= {"resolution": list(map(str, steps)), "terms": terms, "tree": nodes(4)}
    if name == "logarithms":
        document["log"] = [random.random() < 0.7 for _ in range(n)]
    return claiming_all(document)


@each("scp checker", TREES)
def test_made_up_trees(name, plan):
    random, finite = Random(f"{plan.seed} {name}"), 0
    for _ in range(200 if plan.deep else 12):
        document = made_up_tree(name, random)
        bound = checker.check(json.dumps(document))
        finite += abs(bound) < math.inf
        if name == "logarithms" and abs(bound) < math.inf:
            # Each checker encloses the logarithms in its own way.
            document["bound"] = str(bound + (1 if document["maximize"] else -1))
            assert abs(solver_check(document) - bound) < Fraction(1, 10**45)
        else:
            assert solver_check(document) == bound
    assert finite >= 3


def on_paper():
    """|x − 3/2| + |y − 1/2| is 1 at best for whole x in [0, 3] and y in [0, 1], and 0 between them."""
    corners = [(1, 0), (1, 1), (2, 0), (2, 1)]
    values = [
        {"weight": "1", "x": [str(x), str(y)], "value": "1", "error": "0"}
        | {"subgradient": [str(2 * x - 3), str(2 * y - 1)]}
        for x, y in corners
    ]
    leaves = [{"weights": {str(term): "1"}} for term in range(4)]
    on_x, on_y = {"variable": 0, "below": "1", "above": "2"}, {"variable": 1, "below": "0", "above": "1"}
    return in_version_3(made_up([], Random(0))) | {
        "bound": "1",
        "maximize": False,
        "region": {"lower": ["0", "0"], "upper": ["3", "1"]},
        "values": values,
        "resolution": ["1", "1"],
        "terms": [{"entries": [index], "slope_error": [], "unit": "0"} for index in range(4)],
        "tree": [on_x, on_y, *leaves[:2], dict(on_y), *leaves[2:]],
    }


def without_node(place):
    return lambda document: document["tree"].pop(place)


def with_node(place, **fields):
    return lambda document: document["tree"][place].update(fields)


def with_term(**fields):
    return lambda document: document["terms"][0].update(fields)


def with_fields(**fields):
    return lambda document: document.update(fields)


def repeated_leaf(document):
    document["tree"].append(document["tree"][-1])


def swapped_leaves(document):
    document["tree"][2], document["tree"][6] = document["tree"][6], document["tree"][2]


def cancelling_weights(document):
    document["terms"].append(document["terms"][0])
    document["tree"][2]["weights"] = {"0": "2", "4": "-1"}


def rejected_corner(document):
    """The rejected point lies in the leaf's box, but is not all of it."""
    document["tree"][2]["weights"], document["rejected"] = {}, [["0", "0"]]


SPOILERS = {
    "missing leaf": [without_node(2), without_node(6), without_node(1), with_fields(tree=[])],
    "extra leaf": [repeated_leaf],
    "gap": [
        with_node(0, below="0"),
        with_node(0, above="3"),
        with_node(0, below="1/2", above="3/2"),
        with_fields(resolution=["1/2", "1"]),
        with_fields(resolution=["0", "1"]),
    ],
    "weights": [
        swapped_leaves,
        cancelling_weights,
        with_node(2, weights={}),
        with_node(2, weights={"4": "1"}),
        with_term(entries=[-4]),
    ],
    "slope error": [with_term(slope_error=[str(TINY), "0"]), with_term(slope_error=["-1", "0"])],
    "rejected": [rejected_corner],
    "claim": [with_fields(bound=str(1 + TINY))],
}


@each("scp spoiled tree", SPOILERS)
def test_a_spoiled_tree(name):
    document = on_paper()
    assert solver_check(document) == checker.check(json.dumps(document)) == 1
    for spoil in SPOILERS[name]:
        spoil(spoiled := copy.deepcopy(document))
        assert_rejected(spoiled)


@sampled("scp spoiled tree", "logarithms")
@pytest.mark.parametrize(
    ("slope", "claim"),
    [(1, "0.6931471805599453094172321214581765680755"), (-1, "-1.0986122886681096913952452369225257046475")],
)
def test_a_logarithm_is_rounded_the_safe_way(slope, claim):
    """±ln x for whole x in [e^0.1, e^1.2] is least at 2 or 3. The claims are ln 2 and −ln 3, rounded down."""
    value = {"weight": "1", "x": ["0"], "value": "0", "subgradient": [str(slope)], "error": "0"}
    document = on_paper() | {
        "region": {"lower": ["1/10"], "upper": ["6/5"]},
        "values": [value],
        "bound": claim,
    }
    document |= {
        "log": [True],
        "resolution": ["1"],
        "terms": document["terms"][:1],
        "tree": document["tree"][2:3],
    }
    assert solver_check(document) - Fraction(claim) < Fraction(1, 10**40)
    assert_rejected(document | {"bound": str(Fraction(claim) + Fraction(1, 10**40))})


@sampled("scp spoiled tree", "rounding up")
def test_a_bound_rounds_up_only_to_a_value_that_the_grid_can_reach():
    """2x + 4y with x + y ≥ 3/2 is 3 at best, and 4 for whole numbers."""
    value = {"weight": "1", "x": ["0", "0"], "value": "0", "subgradient": ["2", "4"], "error": "0"}
    row = {"weight": "1", "normal": ["-1", "-1"], "limit": "-3/2"}
    document = on_paper() | {"values": [value], "constraints": [row], "bound": "4"}
    document |= {"terms": document["terms"][:2], "tree": [{"weights": {"0": "1", "1": "2"}}]}
    with_term(unit="2")(document)
    assert solver_check(document) == checker.check(json.dumps(document)) == 4
    for spoil in (
        with_term(unit="0"),
        with_term(unit="1"),
        with_term(unit="5"),
        with_term(slope_error=["0", "0"]),
        with_fields(resolution=["1/2", "1"]),
        with_fields(resolution=["0", "1"]),
        with_fields(bound=str(4 + TINY)),
    ):
        spoil(spoiled := copy.deepcopy(document))
        assert_rejected(spoiled)
