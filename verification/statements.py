"""The rows of the report, and the marks that tie each test to one of them."""

from collections.abc import Iterable

import pytest

from verification.assumptions import LETTERS

MODEL = {
    "algebras": "The entries multiply as composition algebras",
    "determinant": "N^parts is Det of the real matrix",
    "derivatives": "(2.16), (2.20): E′ and E″ in closed form",
    "frames": "Planted frames are spectral decompositions",
    "solid volume": "Vol(B) agrees with elementary geometry",
}
THESIS = {
    "1.1": "Proposition 1.1 on solver runs",
    "corollary 1.1": "Corollary 1.1 on solver runs",
    "2.5": "(2.5) self-concordance",
    "2.6": "(2.6) the barrier inequality",
    "2.7a": "(2.7a) E′(tx) = E′(x)/t",
    "2.7b": "(2.7b) E″(tx) = E″(x)/t²",
    "2.7c": "(2.7c) E′(x) = −E″(x)x, as corrected",
    "2.7d": "(2.7d) ⟨E′(x), x⟩ = −⟨E″(x)x, x⟩ = −ν",
    "center": "E″(e) = I and ϑ² = ν",
    "2.8": "(2.8) the Dikin ellipsoid",
    "2.9": "(2.9) the damped Newton step",
    "2.10": "(2.10) the bounds ν and ν + 2√ν",
    "lemma 2.1": "Lemma 2.1: products keep their block form",
    "proposition 2.1": "Proposition 2.1: the tilted section covers",
    "automorphism": "Propositions 2.2, 2.4(i): E″(s) keeps the cone",
    "root": "Propositions 2.3(A), 2.4(ii): exactly one s",
    "log det": "Propositions 2.3(B), 2.4(ii): Det, as corrected",
    "theta": "(2.12), (2.44): Θ, ν and n; Θ = 9 for O",
    "lemma 2.2": "Lemma 2.2: C maps section onto section",
    "2.30": "Lemma 2.3, (2.30): the covering",
    "2.40": "(2.40) the volume formula",
    "2.31": "(2.31), (2.32): the guaranteed gain",
    "2.41": "(2.41) the farthest point in closed form",
    "2.42": "(2.42) the range of σ",
    "balls": "Theorem 2.2: the two balls",
    "index": "Theorem 2.2: the index (2.43)",
    "best cone": "Proposition 2.5: no guarantee beats the ball's",
    "beta": "§2.6.2: the table of β",
    "ellipsoid": "The Lorentz cone gives the ellipsoid method",
    "simplex": "The orthant gives a simplex and its barycentre",
}
SOLVER = {
    "scp constants": "Cone: dimension, ν, Θ and centre",
    "scp barrier": "Cone: barrier, gradient and Hessian",
    "scp solid": "Solid: the two balls, Ξ and the volume",
    "scp direction": "Solid.direction: σ and the farthest point",
    "scp map": "Covering.apply is the thesis's A",
    "scp 2.30": "Covering: the inclusion (2.30)",
    "scp 2.40": "Covering: log_det against a determinant",
    "scp step": "Solid.cover: both step rules, and (2.31)",
    "scp any cut": "Solid.cover_with: any g, depth and t",
    "scp start": "Localizer: the first covering",
    "scp cut": "Localizer.cut: inclusion, volume and reach",
    "scp queries": "Localizer.contains and support",
    "scp replay": "Localizer.replay: stored cuts and bounds",
    "scp long run": "Localizer: a long run keeps its target",
    "scp ellipsoid": "Localizer: the classical ellipsoid update",
    "scp memory": "Optimizer: stored cuts lose no better point",
    "scp simplex": "Optimizer: a simplex, asked at its barycentre",
}
PROMISES = {
    "scp bound": "The bound is true and follows from the answers",
    "scp bound, cones": "    on each cone",
    "scp bound, back ends": "    in each back end",
    "scp bound, tight": "    where it is tight",
    "scp limits": "    with limited outputs",
    "scp grid": "    on a grid, against every point of it",
    "scp prices": "Prices are the limits' multipliers",
    "scp conflicts": "Limits in conflict are proved so, and named",
    "scp estimate": "An estimate is labelled, and right at the end",
    "scp checker": "Certificate.check equals a second checker",
    "scp spoiled": "A spoiled certificate is rejected",
    "scp spoiled tree": "A spoiled tree is rejected",
    "scp status": "Each status means what the docs say",
    "scp safeguard": "The limit on calls, against a resisting oracle",
}
ERRATA = {
    "gradient sign": "(2.7c) the sign of f′",
    "determinant sign": "Propositions 2.3(B), 2.4(ii): the sign",
    "quaternion block": "§2.3: the quaternion block",
    "bracket": "(2.4) a missing bracket",
    "eta sign": "Before (2.22): the sign of η",
    "missing chi": "§2.5, 6⁰.2: ν without χ",
    "lorentz dimension": "(2.44) the dimension of L^k",
    "lorentz index": "§2.6.2: the ellipsoid method's cone",
    "theta below one": "§2.6.2: Θ ≥ 1, and L^0",
    "reducible": "§1.4: the plane Lorentz cone is reducible",
    "compact section": "§2.1.1: which sections are compact",
    "numerator": "Proposition 2.1: the reason for a sign",
    "equality": "§2.5, 1⁰: = for ≤",
    "distance": "§2.5, 5⁰: a lost ϑ²",
    "dilation": "Theorem 2.2: A is not rescaled to B",
    "sigma one": "§2.6.2: σ = 1",
}
#: Steps of the text that look wrong and are right.
CLEARED = {
    "variation": "§1.3.3: the bound on V(f)",
    "chain": "Proposition 1.1: the chain of equalities",
    "inverse": "Proposition 2.2: the inverse of E″(s)",
    "cauchy": "Proposition 2.2: zᵀz ≤ q²",
    "table 1.1": "Table 1.1 agrees with §1.3.4",
}
AUDIT = {"faults": "Each planted fault is caught", "control": "The same checks pass without the fault"}

SECTIONS = {
    "The model": MODEL,
    "The thesis": THESIS,
    "scp against the model": SOLVER,
    "What users rely on": PROMISES,
    "Errata": {
        f"{key}, {form}": title if form == "printed" else "    its correction"
        for key, title in ERRATA.items()
        for form in ("printed", "corrected")
    },
    "Suspected, and correct as printed": CLEARED,
    "The audit can fail": AUDIT,
}
TITLES = {key: title for section in SECTIONS.values() for key, title in section.items()}


def _mark(evidence: str, statement: str, cones: str, assumes: Iterable[str]) -> pytest.MarkDecorator:
    if statement not in TITLES:
        raise KeyError(f"{statement!r} is not a row of the report")
    return pytest.mark.statement(statement, evidence, cones, {LETTERS[fact] for fact in assumes})


def symbolic(statement: str, cones: str = "", assumes: Iterable[str] = ()) -> pytest.MarkDecorator:
    """An identity or a sign in free symbols.

    `cones` is needed only where the test takes no cone as a parameter. `assumes` has keys of `FACTS`.
    """
    return _mark("symbolic", statement, cones, assumes)


def exact(statement: str, cones: str = "", assumes: Iterable[str] = ()) -> pytest.MarkDecorator:
    """Chosen cases, computed without rounding. This can refute a statement, and cannot prove one."""
    return _mark("exact", statement, cones, assumes)


def sampled(statement: str, cones: str = "", assumes: Iterable[str] = ()) -> pytest.MarkDecorator:
    """Seeded cases, compared within a tolerance."""
    return _mark("sampled", statement, cones, assumes)
