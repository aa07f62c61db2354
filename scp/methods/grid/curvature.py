"""The curvature that the cuts have shown. It measures how far a question is from the best point."""

from collections.abc import Mapping, Sequence

import numpy as np

from scp.arithmetic import Array
from scp.evidence.answer import Answer
from scp.methods.grid import constants

#: By output and entry: the multiplier of its upper limit, or minus that of its lower one.
Multipliers = Mapping[tuple[str, int], float]


def lagrangian_slopes(answers: Sequence[Answer], multipliers: Multipliers) -> tuple[Array, Array]:
    """The points at which all is known, and there the slopes of the objective plus the weighted limits."""
    points, slopes = [], []
    for answer in answers:
        if (cut := answer.objective) is None or not answer.has_slopes:
            continue
        told = {name: output.entry_slopes for name, output in (answer.outputs or {}).items()}
        rows = [
            table[entry] * weight
            for (name, entry), weight in multipliers.items()
            if (table := told.get(name)) is not None
        ]
        if len(rows) == len(multipliers):
            points.append(answer.x)
            slopes.append(cut.normal + sum(rows) * (1 if cut.stretch is None else cut.stretch))
    return (
        (np.array(points), np.array(slopes)) if points or not multipliers else lagrangian_slopes(answers, {})
    )


def metric(moves: Array, slopes: Array, widths: Array) -> Array:
    """F, with F·Fᵀ the inverse of the Hessian. BFGS takes the secants to the nearest point, far ones first.

    `moves` start at the best point. Everything is in floats.
    """
    moves, slopes = moves / widths, slopes * widths
    order = np.argsort((moves**2).sum(axis=1), kind="stable")
    size, nearest = len(widths), order[0]
    others = order[1 : constants.secant_count(size) + 1][::-1]
    steps, changes = moves[others] - moves[nearest], slopes[others] - slopes[nearest]
    bends, lengths = (steps * changes).sum(axis=1), (steps**2).sum(axis=1)
    usual = (
        np.linalg.norm(slopes[nearest]) or np.linalg.norm(slopes, axis=1).max() or 1
    ) / constants.FIRST_STEP
    if (is_curved := bends > 1e-9 * np.sqrt(lengths * (changes**2).sum(axis=1))).any():
        usual = np.exp(np.log(bends[is_curved] / lengths[is_curved]).mean())
    hessian = np.eye(size) * usual
    for step, change, bend in list(zip(steps, changes, bends, strict=True)) * constants.SWEEPS:
        expected = hessian @ step
        if not (believed := step @ expected) > 0:
            continue
        # Powell's damping keeps the matrix positive where the function is flat.
        if bend < constants.DAMPING * believed:
            share = (1 - constants.DAMPING) * believed / (believed - bend)
            change, bend = share * change + (1 - share) * expected, constants.DAMPING * believed
        hessian = hessian + np.outer(change, change / bend) - np.outer(expected, expected / believed)
    if not np.isfinite(hessian).all():
        return np.diag(widths)
    curvatures, axes = np.linalg.eigh(hessian)
    curvatures = np.maximum(curvatures, max(curvatures[-1] * constants.FLATTEST, 1e-300))
    return widths[:, None] * axes / np.sqrt(curvatures * constants.STIFFNESS)
