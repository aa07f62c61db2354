"""`Certificate.check()` against the audit's own checker, on made-up, real and spoiled certificates."""

import copy
import functools
import json
import math
from fractions import Fraction
from random import Random

import pytest

from verification.promises import checker
from verification.promises.problems import Problem
from verification.promises.test_bound import each
from verification.promises.watch import Watch, solver
from verification.statements import sampled

#: Far below what any rounding could resolve.
TINY = Fraction(1, 10**60)
FIELDS = {
    "values": ("weight", "x", "value", "subgradient", "error"),
    "separators": ("weight", "x", "normal", "depth"),
    "constraints": ("weight", "normal", "limit"),
}
KINDS = {
    "values": ["values"],
    "separators": ["values", "separators"],
    "constraints": ["values", "constraints"],
    "mixed": ["values", "separators", "constraints"],
    "parts": ["values", "separators", "constraints", "parts"],
    "limits": ["values", "constraints", "limits"],
    "infeasible": ["separators", "constraints", "limits"],
}


def made_up(kinds, random):
    """A file as the docs describe it, with arbitrary numbers, and the best claim that it supports."""
    n = random.randint(1, 4)

    def number(low=-50):
        return Fraction(random.randint(low, 50), random.randint(1, 9))

    def content(field):
        if field in ("x", "subgradient", "normal"):
            return [str(number() * random.randint(0, 2)) for _ in range(n)]
        return str(number(1) if field in ("weight", "error") else number() * 100)

    lower = [number() for _ in range(n)]
    document = {"format": "scp-solver certificate", "version": 1, "digits": None}
    document["maximize"] = random.random() < 0.5
    document["region"] = {"lower": list(map(str, lower)), "upper": [str(low + number(0)) for low in lower]}
    for kind, fields in FIELDS.items():
        count = random.randint(1, 3) * (kind in kinds)
        document[kind] = [{field: content(field) for field in fields} for _ in range(count)]
    if "parts" in kinds:
        parts, total = random.randint(2, 4), number(1)
        points = [content("x") for _ in range(3)]
        document |= {"version": 2, "parts": parts, "noise": content("error"), "points": points, "values": []}
        for part in random.sample(range(parts), parts):
            shares = [number(1) for _ in range(random.randint(1, 3))]
            for share in shares:
                entry = {field: content(field) for field in ("value", "subgradient", "error")}
                entry |= {
                    "weight": str(total * share / sum(shares)),
                    "part": part,
                    "point": random.randrange(3),
                }
                if random.random() < 0.5:
                    entry["subgradient"] = {
                        str(i): text for i, text in enumerate(entry["subgradient"]) if text != "0"
                    }
                document["values"].append(entry)
    if "limits" in kinds:
        document = in_version_3(document)
        for _ in range(random.randint(1, 3)):
            entry = {field: content(field) for field in (*FIELDS["values"], "limit")}
            labels = {"output": "stress", "entry": random.choice((None, 2))}
            document["limits"].append(entry | labels | {"side": random.choice(("lower", "upper"))})
    return claiming_all(document)


def in_version_3(document):
    added = {name: [] for name in ("limits", "log", "resolution", "terms", "tree", "rejected")}
    return {"parts": 1, "noise": "0", "points": []} | added | document | {"version": 3}


def claiming_all(document):
    return document | {"bound": str(checker.supported_bound(document))}


def solver_check(document):
    return solver().Certificate.from_json(json.dumps(document)).check()


@each("scp checker", KINDS)
def test_made_up_certificates(name, plan):
    random, bounds = Random(f"{plan.seed} {name}"), set()
    for _ in range(400 if plan.deep else 40):
        document = made_up(KINDS[name], random)
        bounds.add(bound := checker.check(json.dumps(document)))
        assert solver_check(document) == bound
    assert (bounds == {-math.inf, math.inf}) == (name == "infeasible")


def real_certificate(sign, random):
    """From a run whose proof needs a value with an error, a separator and a row."""
    while True:
        problem = Problem(3, random).with_active_row().with_hidden_constraint(0)
        watch = Watch(problem, sign, error=Fraction(1, 2**20), rtol=0, atol=1e-5)
        document = json.loads(watch.run().certificate.to_json())
        watch.assert_optimal()
        if all(any(Fraction(entry["weight"]) for entry in document[kind]) for kind in FIELDS):
            return claiming_all(document)


def shift(kind, field, amount):
    def spoil(document, sign):
        entry = max(document[kind], key=lambda entry: Fraction(entry["weight"]))
        entry[field] = str(Fraction(entry[field]) + amount * (sign if field == "value" else 1))

    return spoil


def negative_weight(kind):
    def spoil(document, sign):
        # The sum does not change, so only the weight's sign can give this away.
        document[kind] += [document[kind][0] | {"weight": weight} for weight in ("1", "-1")]

    return spoil


def raise_claim(document, sign):
    document["bound"] = str(Fraction(document["bound"]) + sign * TINY)


def claim_infeasibility(document, sign):
    document["bound"] = str(sign * math.inf)


def drop_values(document, sign):
    document["values"] = []


def drop_separators(document, sign):
    document["separators"] = []


def widen_region(document, sign):
    for side, outwards in (("lower", -1), ("upper", 1)):
        document["region"][side] = [str(Fraction(end) + outwards) for end in document["region"][side]]


SPOILERS = {
    "claim": [raise_claim, claim_infeasibility],
    "value": [shift("values", "value", -TINY), drop_values],
    "error": [shift("values", "error", TINY)],
    "depth": [shift("separators", "depth", -TINY), drop_separators],
    "limit": [shift("constraints", "limit", TINY)],
    "weight": list(map(negative_weight, FIELDS)),
    "region": [widen_region],
}


def unequal_weights(document):
    shift("values", "weight", TINY)(document, 1)


def missing_part(document):
    document["values"] = [entry for entry in document["values"] if entry["part"] != 1]


def one_more_part(document):
    document["parts"] += 1


def all_in_one_part(document):
    for entry in document["values"]:
        entry["part"] = 0


def part_from_the_end(document):
    document["values"][0]["part"] -= document["parts"]


def point_from_the_end(document):
    document["values"][0]["point"] -= len(document["points"])


def negative_error(document):
    document["values"][0]["error"] = str(-TINY)


def assert_rejected(document):
    with pytest.raises(checker.Rejected):
        checker.check(json.dumps(document))
    try:
        bound = solver_check(document)
    except ValueError:
        return
    raise AssertionError(f"a spoiled certificate passed, with the bound {bound}")


@functools.cache
def real_certificates():
    return {sign: real_certificate(sign, Random(sign)) for sign in (1, -1)}


@each("scp spoiled", SPOILERS)
def test_a_spoiled_certificate(name):
    for sign, document in real_certificates().items():
        assert solver_check(document) == Fraction(document["bound"])
        for spoil in SPOILERS[name]:
            spoil(spoiled := copy.deepcopy(document), sign)
            assert_rejected(spoiled)


@sampled("scp spoiled", "parts")
@pytest.mark.parametrize(
    "spoil",
    [
        unequal_weights,
        missing_part,
        one_more_part,
        all_in_one_part,
        part_from_the_end,
        point_from_the_end,
        negative_error,
    ],
)
def test_a_malformed_sum_is_rejected(spoil, plan):
    for random in plan.randoms("parts"):
        document = made_up(KINDS["parts"], random)
        # So weak a claim that only the form can be at fault.
        document["bound"] = str(10**30 if document["maximize"] else -(10**30))
        assert solver_check(document) == checker.check(json.dumps(document))
        spoil(document)
        assert_rejected(document)


@sampled("scp spoiled", "infeasible")
@pytest.mark.parametrize("sign", [1, -1])
def test_one_feasible_point_spoils_a_proof_of_infeasibility(sign):
    def between(low, high):
        document = made_up([], Random(0)) | {"maximize": sign < 0, "bound": str(sign * math.inf)}
        document["region"] = {"lower": ["-1"], "upper": ["1"]}
        document["separators"] = [{"weight": "1", "x": ["0"], "normal": ["-1"], "depth": str(low)}]
        document["constraints"] = [{"weight": "1", "normal": ["1"], "limit": str(high)}]
        return document

    third = Fraction(1, 3)
    assert solver_check(between(third, third - TINY)) == sign * math.inf
    assert_rejected(between(third, third))
