"""What `Search` keeps: all of it is declared, and a failed or repeating oracle cannot trap it."""

import functools
import inspect

import numpy as np
import pytest

import scp
from scp.state import _PARTS, DECLARED, twin
from tests.solver.oracles import BOX, ORIGIN, TARGET, distance, finish, squared_distance


def limited(x):
    return {"cost": squared_distance()(x), "size": (x * x, np.diag(2 * x))}


def bare(oracle):
    return lambda x: oracle(x)[0]


NAMED = {"objective": "cost", "limits": {"size": (None, 0.25)}}
RUNS = {
    "slopes": (distance(), {}),
    "published": (distance(), {"memory": 0}),
    "values": (bare(distance()), {"values_only": True}),
    "limits": (limited, NAMED),
    "local": (distance(), {"convex": False}),
    "grid": (distance(), {"resolution": 0.25}),
}


def parts_of(item, seen):
    if id(item) in seen or isinstance(item, str):
        return
    seen.add(id(item))
    if is_declared := type(item).__name__ in DECLARED:
        yield item
    if isinstance(item, list | tuple | dict):
        inner = item.values() if isinstance(item, dict) else item
    else:
        inner = [getattr(item, name) for name in DECLARED[type(item).__name__].fields] if is_declared else []
    for entry in inner:
        yield from parts_of(entry, seen)


def searches(name):
    oracle, options = RUNS[name]
    optimizer = scp.Optimizer(ORIGIN, bounds=BOX, max_calls=45, **options)
    while not optimizer.done:
        optimizer.tell(x := optimizer.ask(), oracle(x))
        yield optimizer._search


@pytest.mark.parametrize("name", RUNS)
def test_every_attribute_is_declared_or_derived(name):
    for part in (part for search in searches(name) for part in parts_of(search, set())):
        kind = type(part)
        if hasattr(part, "__dict__") and not isinstance(part, str):
            derived = {key for key, item in vars(kind).items() if isinstance(item, functools.cached_property)}
            assert vars(part).keys() <= inspect.get_annotations(kind).keys() | derived, kind


@pytest.mark.parametrize("name", RUNS)
def test_a_twin_shares_no_part_that_changes(name):
    def changing(search):
        return {id(part): part for part in parts_of(search, set()) if type(part) in _PARTS}

    for search in searches(name):
        own = changing(search)
        assert len(own) > 5 and not own.keys() & changing(twin(search)).keys()


@pytest.mark.parametrize("values_only", [False, True])
def test_a_mended_oracle_goes_on_to_the_optimum(values_only):
    oracle = bare(squared_distance()) if values_only else squared_distance()
    optimizer = scp.Optimizer(ORIGIN, bounds=BOX, values_only=values_only)
    calls = 10 if values_only else 3
    failed = finish(optimizer, lambda x: oracle(x) if optimizer.nfev < calls else scp.Failure("no licence"))
    assert failed.status == "oracle_failed"
    optimizer.tell(x := optimizer.ask(), oracle(x))
    result = finish(optimizer, oracle)
    assert result.success and result.fun == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("rounded", [lambda x: x.round(2), lambda x: np.array([float(f"{e:g}") for e in x])])
@pytest.mark.parametrize("shape", [distance, squared_distance])
def test_no_point_is_asked_again_and_again_when_x_comes_back_rounded(shape, rounded):
    oracle, asked = shape(TARGET + np.pi / 1000), []
    optimizer = scp.Optimizer(ORIGIN, bounds=BOX, max_calls=1000)
    while not optimizer.done:
        asked.append(tuple(x := optimizer.ask()))
        optimizer.tell(rounded(x), oracle(rounded(x)))
    assert max(map(asked.count, asked)) <= 3 and len(asked) < 120
    assert optimizer.result().fun < 1.03 and optimizer.result().bound <= 1


def test_pending_points_are_not_asked_again():
    optimizer, pending = scp.Optimizer(ORIGIN, bounds=BOX), []
    for _ in range(6):
        pending += optimizer.ask(1, pending=pending)
    assert len(set(map(tuple, pending))) == 6
