"""Published functions that are neither smooth nor convex, from their standard starts.

The first four are from Lukšan and Vlček (2000), and the others from Haarala et al. (2004). Each also takes
complex points, which gives its slopes by the complex step.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from benchmarks.families import Vector

_COMPLEX_STEP = 1e-30


@dataclass(frozen=True)
class LocalProblem:
    name: str
    function: Callable[[Vector], complex]
    x0: Vector
    optimum: float

    def oracle(self, x: Vector) -> tuple[float, Vector]:
        moved = x + 1j * _COMPLEX_STEP * np.eye(len(x))
        slopes = np.array([self.function(point).imag for point in moved]) / _COMPLEX_STEP
        return float(self.function(x).real), slopes


def _magnitude(z: Vector) -> Vector:
    return np.where(np.real(z) < 0, -z, z)


def _largest(pieces: Vector) -> complex:
    return pieces[np.real(pieces).argmax()]


def crescent(x: Vector) -> complex:
    bend = x[:-1] ** 2 + (x[1:] - 1) ** 2 - 1
    return (_magnitude(bend) + x[1:]).sum()


def mifflin_2(x: Vector) -> complex:
    bend = x @ x - 1
    return -x[0] + 2 * bend + 1.75 * _magnitude(bend)


def spiral(x: Vector) -> complex:
    radius = np.sqrt(x @ x)
    return _largest((x - radius * np.array([np.cos(radius), np.sin(radius)])) ** 2) + 0.005 * (x @ x)


def el_attar(x: Vector) -> complex:
    t = np.linspace(0, 5, 51)
    decay = 0.5 * np.exp(-t) - np.exp(-2 * t) + 0.5 * np.exp(-3 * t)
    waves = 1.5 * np.exp(-1.5 * t) * np.sin(7 * t) + np.exp(-2.5 * t) * np.sin(5 * t)
    model = x[0] * np.exp(-x[1] * t) * np.cos(x[2] * t + x[3]) + x[4] * np.exp(-x[5] * t)
    return _magnitude(model - decay - waves).sum()


def active_faces(x: Vector) -> complex:
    return np.log(1 + _largest(_magnitude(np.append(x, x.sum()))))


def brown_2(x: Vector) -> complex:
    left, right = _magnitude(x[:-1]), _magnitude(x[1:])
    return (left ** (right**2 + 1) + right ** (left**2 + 1)).sum()


PROBLEMS = [
    LocalProblem("crescent", crescent, np.array([-1.5, 2.0]), 0),
    LocalProblem("Mifflin 2", mifflin_2, np.array([-1.0, -1.0]), -1),
    LocalProblem("spiral", spiral, np.array([1.411831, -4.79462]), 0),
    LocalProblem("El-Attar", el_attar, np.array([2.0, 2, 7, 0, -2, 1]), 0.5598131),
    LocalProblem("active faces", active_faces, np.ones(10), 0),
    LocalProblem("Brown 2", brown_2, np.resize([-1.0, 1.0], 10), 0),
    LocalProblem("chained crescent", crescent, np.resize([-1.5, 2.0], 10), 0),
]
