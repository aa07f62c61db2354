"""Small problems with known optima, and the loop that solves them."""

import mpmath
import numpy as np
import pytest

import scp

TARGET = np.array([0.125, -0.13, 0.64, 1.1, -0.54])
ORIGIN = np.zeros(5)
BOX = [(-10, 10)] * 5
#: Lukšan and Vlček's optimum, refined.
MAXQUAD_OPTIMUM = -0.8414083345964149

both_searches = pytest.mark.parametrize("memory", ["auto", 0])


def finish(optimizer, oracle):
    while not optimizer.done:
        x = optimizer.ask()
        optimizer.tell(x, oracle(x))
    return optimizer.result()


def solve(oracle, x0=ORIGIN, max_calls=20_000, **options):
    return finish(scp.Optimizer(x0, max_calls=max_calls, **options), oracle)


def assert_solved(result, optimum, error=1e-8):
    assert result.status == "optimal", result.message
    assert result.success
    assert result.bound <= optimum + 1e-14 * abs(optimum)
    assert abs(result.fun - optimum) <= error


def distance(target=TARGET, scale=1.0, least=1.0):
    return lambda x: (scale * (abs(x - target).sum() + least), scale * np.sign(x - target))


def squared_distance(target=TARGET, scale=1.0, least=1.0):
    return lambda x: (scale * ((x - target) @ (x - target) + least), 2 * scale * (x - target))


both_shapes = pytest.mark.parametrize("shape", [distance, squared_distance])


def within_balls(*centers, deep=True):
    """Minimise x[0] over the intersection of unit balls."""

    def oracle(x):
        for center in centers:
            if (away := np.linalg.norm(x - center)) > 1:
                return scp.Separator((x - center) / away, (away - 1) * deep)
        return x[0], np.eye(len(x))[0]

    return oracle


def maxquad(library=np, number=float):
    """MAXQUAD in 10 variables, in NumPy's floats or in mpmath at the current precision."""
    indices, pieces = range(1, 11), []
    for k in range(1, 6):
        matrix = np.array(
            [
                [
                    library.exp(number(min(i, j)) / max(i, j))
                    * library.cos(i * j)
                    * library.sin(k)
                    * (i != j)
                    for j in indices
                ]
                for i in indices
            ]
        )
        matrix += np.diag([number(i) / 10 * abs(library.sin(k)) + abs(matrix[i - 1]).sum() for i in indices])
        pieces.append((matrix, np.array([library.exp(number(i) / k) * library.sin(i * k) for i in indices])))

    def oracle(x):
        answers = ((matrix @ x, linear) for matrix, linear in pieces)
        return max(
            ((x @ (product - linear), 2 * product - linear) for product, linear in answers),
            key=lambda a: a[0],
        )

    return oracle


def precise_distance(digits=60):
    """1 + Σ i·|x_i − (i/7 − 1)|, whose least value is exactly 1."""

    def oracle(x):
        with mpmath.workdps(digits):
            offsets = [entry - mpmath.mpf(i) / 7 + 1 for i, entry in enumerate(x, start=1)]
            slope = [i * int(mpmath.sign(offset)) for i, offset in enumerate(offsets, start=1)]
            return 1 + mpmath.fdot(slope, offsets), slope

    return oracle
