"""The closing table, built from the reports of the tests that ran."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import pytest

from verification.assumptions import FACTS, LETTERS
from verification.statements import SECTIONS

#: The entry of `user_properties` that carries a test's row, also from an xdist worker.
PROPERTY = "audit"
_EVIDENCE = ("symbolic", "exact", "sampled")
_LEGEND = (
    "Only symbolic evidence proves a statement: for the cones on its line, and given what the line assumes.",
    "Exact: chosen cases, without rounding. Sampled: seeded cases, within a tolerance.",
    "L Lorentz, R orthant, S symmetric, H Hermitian, Q quaternion, O octonion; Lk is L for every k.",
)


class Check(NamedTuple):
    evidence: str
    cones: str
    #: The letters of what it assumes.
    letters: str
    outcome: str


def table(reports: Iterable[object]) -> list[str]:
    checks: dict[str, list[Check]] = defaultdict(list)
    skips: Counter[str] = Counter()
    deselected = 0
    for report in reports:
        if isinstance(report, pytest.Item):
            deselected += PROPERTY in dict(report.user_properties)
        if not isinstance(report, pytest.TestReport):
            continue
        entry = dict(report.user_properties).get(PROPERTY)
        if entry and (report.when == "call" or not report.passed):
            checks[entry[0]].append(Check(*entry[1:], report.outcome))
            if report.skipped:
                skips[_reason_for_skip(report)] += 1
    if not checks:
        return []
    lines, missing = [_line("Statement", "Verdict", "Evidence", "Assumes", "Cones or cases")], 0
    for heading, titles in SECTIONS.items():
        rows = [list(_rows(key, title, checks[key])) for key, title in titles.items()]
        missing += rows.count([])
        if any(rows):
            lines += ["", heading, *(line for row in rows for line in row)]
    used = {letter for own in checks.values() for check in own for letter in check.letters}
    if used:
        lines += ["", *(f"{letter}: {FACTS[fact]}." for fact, letter in LETTERS.items() if letter in used)]
    lines += ["", *_LEGEND, *(f"Skipped {count}: {reason}." for reason, count in sorted(skips.items()))]
    if deselected:
        lines.append(f"{deselected} checks were deselected. Those marked slow run with `-m slow`.")
    if missing:
        lines.append(f"{missing} statements were not run.")
    return lines


def _reason_for_skip(report: pytest.TestReport) -> str:
    if hasattr(report, "wasxfail"):
        return f"expected to fail: {report.wasxfail}"
    return report.longrepr[2].removeprefix("Skipped: ")


def _rows(key: str, title: str, checks: list[Check]) -> Iterator[str]:
    # One failure withdraws the statement, so the cones that passed get no verdict of their own.
    withdrawn = {check.evidence for check in checks if check.outcome == "failed"}
    groups: dict[tuple[int, str, str], set[str]] = defaultdict(set)
    for check in checks:
        if check.outcome != "passed" or check.evidence not in withdrawn:
            letters = check.letters if check.outcome == "passed" else ""
            groups[_EVIDENCE.index(check.evidence), check.outcome, letters].add(check.cones)
    for (rank, outcome, letters), names in sorted(groups.items()):
        verdict = {"failed": "FAILED", "skipped": "skipped"}.get(outcome) or _verdict(key, _EVIDENCE[rank])
        cones = " ".join(sorted(names, key=_cone_order))
        yield _line(f"  {title}", verdict, _EVIDENCE[rank], ",".join(letters), cones)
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


def _line(statement: str, verdict: str, evidence: str, assumes: str, cones: str) -> str:
    return f"{statement:<52}{verdict:<9}{evidence:<10}{assumes:<9}{cones}"
