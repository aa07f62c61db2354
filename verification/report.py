"""The closing table, built from the reports of the tests that ran."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

import pytest

from verification.statements import SECTIONS

#: The entry of `user_properties` that carries a test's row, also from an xdist worker.
PROPERTY = "audit"
_EVIDENCE = ("symbolic", "exact", "sampled")
_LEGEND = (
    "Only symbolic evidence proves a statement, and only for the cones on its line.",
    "Some proofs reduce to a standard frame by the spectral theorem: docs/audit.md lists what they assume.",
    "Exact: chosen cases, without rounding. Sampled: seeded cases, within a tolerance.",
    "L Lorentz, R orthant, S symmetric, H Hermitian, Q quaternion, O octonion; Lk is L for every k.",
)


def table(reports: Iterable[object]) -> list[str]:
    outcomes: dict[tuple[str, str], dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    for report in reports:
        if not isinstance(report, pytest.TestReport):  # A warning, or a test that was deselected.
            continue
        entry = dict(report.user_properties).get(PROPERTY)
        if entry and (report.when == "call" or not report.passed):
            statement, evidence, cones = entry
            outcomes[statement, evidence][report.outcome].add(cones)
    if not outcomes:
        return []
    lines, missing = [_line("Statement", "Verdict", "Evidence", "Cones")], 0
    for heading, titles in SECTIONS.items():
        rows = [list(_rows(key, title, outcomes)) for key, title in titles.items()]
        missing += rows.count([])
        if any(rows):
            lines += ["", heading, *(line for row in rows for line in row)]
    return [*lines, "", *_LEGEND, *([f"{missing} statements were not run."] if missing else [])]


def _rows(key: str, title: str, outcomes: dict[tuple[str, str], dict[str, set[str]]]) -> Iterator[str]:
    for evidence in _EVIDENCE:
        cones = outcomes.get((key, evidence), {})
        failed, passed, skipped = (cones.get(outcome, set()) for outcome in ("failed", "passed", "skipped"))
        # One failure withdraws the statement, so the cones that passed get no verdict of their own.
        verdicts = {"FAILED": failed} if failed else {_verdict(key, evidence): passed}
        for verdict, names in (verdicts | {"skipped": skipped - passed - failed}).items():
            if names:
                yield _line(f"  {title}", verdict, evidence, " ".join(sorted(names, key=_cone_order)))
                title = ""


def _verdict(key: str, evidence: str) -> str:
    if key.endswith(", printed"):
        return "refuted"
    if key == "faults":
        return "caught"
    if key.startswith("scp "):
        return "agrees"
    return "proved" if evidence == "symbolic" else "held"


def _cone_order(name: str) -> tuple[bool, int, list[int], str]:
    return "×" in name, "LRSHQO".find(name[0]), list(map(int, re.findall(r"\d+", name))), name


def _line(statement: str, verdict: str, evidence: str, cones: str) -> str:
    return f"{statement:<52}{verdict:<9}{evidence:<10}{cones}"
