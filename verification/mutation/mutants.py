"""Lists the edits. They are Cosmic Ray's, without those that only put an operator where it cannot work."""

import difflib
import random
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code
from cosmic_ray.plugins import get_operator

#: The geometry, the prover with the checker, and the accuracy code.
PACKAGES = ("scp/geometry", "scp/proof", "scp/evidence")

_ARITHMETIC = ("Add_Sub", "Sub_Add", "Mul_Div", "Div_Mul")
_COMPARISONS = ("Lt_GtE", "LtE_Gt", "Gt_LtE", "GtE_Lt", "Eq_NotEq", "NotEq_Eq", "Is_IsNot", "IsNot_Is")
OPERATORS = (
    *(f"ReplaceBinaryOperator_{swap}" for swap in _ARITHMETIC),
    *(f"ReplaceComparisonOperator_{swap}" for swap in _COMPARISONS),
    "ReplaceUnaryOperator_Delete_USub",
    "ReplaceUnaryOperator_Delete_Invert",
    "ReplaceUnaryOperator_Delete_Not",
    "AddNot",
    "ReplaceTrueWithFalse",
    "ReplaceFalseWithTrue",
    "ReplaceAndWithOr",
    "ReplaceOrWithAnd",
    "ReplaceBreakWithContinue",
    "ReplaceContinueWithBreak",
    "NumberReplacer",
    "ZeroIterationForLoop",
)


class Mutant(NamedTuple):
    path: str
    line: int
    operator: str
    occurrence: int

    def applied_to(self, source: str) -> str:
        return mutate_code(source, _operator(self.operator), self.occurrence)

    def difference(self, source: str) -> str:
        lines = difflib.unified_diff(source.splitlines(), self.applied_to(source).splitlines(), n=0)
        return "\n".join(f"{line[0]} {line[1:].strip()}" for line in list(lines)[3:])


def _operator(name: str) -> Any:
    return get_operator(f"core/{name}")()


def mutants_of(root: Path, path: str) -> Iterator[Mutant]:
    nodes = list(ast_nodes(get_ast((root / path).read_text(encoding="utf-8"))))
    for name in OPERATORS:
        operator = _operator(name)
        lines = [start[0] for node in nodes for start, _ in operator.mutation_positions(node)]
        yield from (Mutant(path, line, name, occurrence) for occurrence, line in enumerate(lines))


def shuffled_mutants(root: Path, seed: int) -> list[Mutant]:
    files = sorted(file for package in PACKAGES for file in (root / package).rglob("*.py"))
    mutants = [mutant for file in files for mutant in mutants_of(root, file.relative_to(root).as_posix())]
    random.Random(seed).shuffle(mutants)
    return mutants
