"""Variables that are searched in their logarithms."""

import itertools
import math

import mpmath
import numpy as np
import pytest

import scp
from scp.arithmetic import to_fraction

#: Σ (x/c)^0.5 + (c/x)^0.5 is convex only in the logarithm. It is 6 at the centres.
CENTRES = np.array([3.3e-12, 47.0, 8.2e8])
BOUNDS = [(1e-15, 1e-6), (0.01, 1e6), (1e3, 1e12)]
START = [1e-9, 1000, 1e5]


def terms(x, centres=CENTRES):
    roots = np.sqrt(x / centres)
    return roots + 1 / roots, np.diag((roots - 1 / roots) / (2 * x))


def sizing(x, centres=CENTRES):
    values, slopes = terms(x, centres)
    return values.sum(), slopes.sum(axis=0)


@pytest.mark.parametrize("bounds", [BOUNDS, None])
@pytest.mark.parametrize("oracle", [sizing, lambda x: scp.Sum(*terms(x))])
def test_sizes_that_span_decades(oracle, bounds):
    asked = []
    result = scp.minimize(lambda x: asked.append(x) or oracle(x), START, bounds=bounds, log=True)
    assert result.status == "optimal" and result.x == pytest.approx(CENTRES, rel=1e-3)
    assert asked[0].tolist() == START and any((result.x == x).all() for x in asked)
    assert result.bound <= 6 and 6 - 1e-8 <= result.certificate.check() <= 6 + 1e-13
    assert result.certificate.log == (True,) * 3
    assert (result.region.lower < CENTRES).all() and (result.region.upper > CENTRES).all()


def test_the_certificate_is_in_logarithms_where_it_says_so():
    result = scp.minimize(
        lambda x: (x[0] + 4 / x[0] + abs(x[1] + 1), [1 - 4 / x[0] ** 2, np.sign(x[1] + 1)]),
        [1, 3],
        bounds=[(0.1, 10), (-5, 5)],
        log=[True, False],
    )
    certificate = scp.Certificate.from_json(result.certificate.to_json())
    assert certificate.log == (True, False)
    assert list(map(float, certificate.region.upper)) == pytest.approx([math.log(10), 5])
    for entry in certificate.values:
        x = math.exp(entry.x[0])
        assert float(entry.subgradient[0]) == pytest.approx(x - 4 / x, abs=1e-12)


def test_an_optimum_on_a_bound_is_that_bound():
    result = scp.minimize(sizing, START, bounds=[(7e-12, 1e-6), (0.01, 1e6), (1e3, 3e7)], log=True)
    assert result.status == "optimal" and (result.x[0], result.x[2]) == (7e-12, 3e7)


def test_from_values():
    result = scp.minimize(lambda x: sizing(x)[0], START, bounds=BOUNDS, log=True, values_only=True)
    assert result.success and result.fun == pytest.approx(6, rel=1e-5)


def test_a_geometric_program_with_a_limit():
    """The largest box with a surface of 6 is the unit cube, and 1/volume falls by 1/4 for each more."""

    def oracle(x):
        surface = 2 * x.prod() * (1 / x).sum()
        return {"inverse": (1 / x.prod(), -1 / x.prod() / x), "surface": (surface, 2 * (x.sum() - x))}

    options = {"objective": "inverse", "limits": {"surface": (None, 6)}, "log": True}
    result = scp.minimize(oracle, [0.1, 3, 20], bounds=[(1e-3, 1e3)] * 3, **options)
    assert result.status == "optimal" and result.bound <= 1 <= result.fun * (1 + 1e-14) <= 1 + 1e-8
    assert result.prices["surface"] == pytest.approx(-0.25, rel=1e-3)


@pytest.mark.parametrize("bounds", [[(0.5, 40)] * 2, None])
def test_a_variable_may_be_both_log_and_stepped(bounds):
    def oracle(x):
        ratio = x[0] / x[1] / 2.7
        value, slope = sizing(x, np.array([7.3, 1.9]))
        return value + ratio + 1 / ratio, slope + (ratio - 1 / ratio) * np.array([1, -1]) / x

    asked = []
    result = scp.minimize(
        lambda x: asked.append(x) or oracle(x), [30, 30], bounds=bounds, log=True, resolution=[1, 0.5]
    )
    optimum = min(oracle(np.array([a, b / 2]))[0] for a, b in itertools.product(range(1, 41), range(1, 41)))
    assert result.status == "optimal" and result.fun == optimum and (np.array(asked) % [1, 0.5] == 0).all()
    assert optimum - 1e-8 <= result.certificate.check() <= optimum and result.certificate.tree


def test_thirty_digits():
    result = scp.minimize(lambda x: (x[0] + 2 / x[0], [1 - 2 / x[0] ** 2]), [1000], log=True, digits=30)
    with mpmath.workdps(40):
        optimum = to_fraction(mpmath.sqrt(8))
    assert result.status == "optimal" and 0 <= optimum - to_fraction(result.bound) < 1e-22


def test_a_point_that_is_not_positive_is_refused_and_changes_nothing():
    optimizer = scp.Optimizer([1, 1], log=[False, True])
    with pytest.raises(ValueError, match="index 1, but must be positive"):
        optimizer.tell([1, -2], (1, [1, 1]))
    assert optimizer.nfev == 0


@pytest.mark.parametrize("resolution", [None, 1])
def test_a_logarithm_that_falls_for_ever_is_unbounded(resolution):
    result = scp.minimize(
        lambda x: (-math.log(x[0]), -1 / x), [1], log=True, resolution=resolution, max_calls=200
    )
    assert result.status == "unbounded"
