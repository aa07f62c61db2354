import pickle

import numpy as np
import pytest

import scp

gest_api = pytest.importorskip("gest_api")
fields = pytest.importorskip("gest_api.vocs")

SQUARE = {"x": [-2.0, 2.0], "y": [-1.0, 3.0]}


def generator_for(options=None, **given):
    vocs = fields.VOCS(**({"variables": SQUARE, "objectives": {"f": "MINIMIZE"}} | given))
    return scp.gest.Generator(vocs, **(options or {}))


def finish(generator, simulate, batch=1):
    for _ in range(600):
        if generator.done:
            break
        generator.ingest([point | simulate(point) for point in generator.suggest(batch)])
    result = generator.result()
    assert result.success, result
    return result


def bowl(point):
    return {"f": 1 + (point["x"] - 0.3) ** 2 + (point["y"] - 1.7) ** 2}


def test_it_is_a_generator_of_the_standard():
    generator = generator_for(constants={"alpha": 0.5, "mesh": "fine"})
    assert isinstance(generator, gest_api.Generator) and generator.returns_id
    assert generator.suggest() == [{"x": 0.0, "y": 1.0, "alpha": 0.5, "mesh": "fine", "_id": 0}]
    points = [point for count in (7, 0, 1, 12) for point in generator.suggest(count)]
    assert [point["_id"] for point in points] == list(range(1, 21))
    assert len({(point["x"], point["y"]) for point in points} - {(0.0, 1.0)}) == 20
    assert all(type(point["x"]) is float and abs(point["x"]) <= 2 for point in points)
    generator.finalize()


@pytest.mark.lengthy
def test_convexity_is_not_assumed_unless_it_is_declared():
    def rosenbrock(point):
        return {"f": 1 + 100 * (point["y"] - point["x"] ** 2) ** 2 + (1 - point["x"]) ** 2}

    result = finish(generator_for(), rosenbrock)
    assert result.status == "local_optimum" and result.x == pytest.approx([1, 1], abs=0.02)
    result = finish(generator_for({"convex": True}), bowl)
    assert result.status == "optimal" and result.bound <= 1


@pytest.mark.parametrize(
    ("constraint", "sign"), [(["LESS_THAN", 1], 1), (["GREATER_THAN", -1], -1), (["BOUNDS", 0.1, 1], 1)]
)
def test_each_kind_of_constraint_while_maximising(constraint, sign):
    def simulate(point):
        x, y = point["x"], point["y"]
        return {"f": x + y, "c": sign * (x * x + y * y), "note": "text", "extra": np.nan}

    generator = generator_for(
        objectives={"f": "MAXIMIZE"}, constraints={"c": constraint}, observables=["note"]
    )
    assert finish(generator, simulate, batch=3).fun == pytest.approx(2**0.5, rel=1e-4)


@pytest.mark.parametrize(
    ("values", "best"), [({-3, -1, 1, 3, 5}, 1), ({0.05, 0.15, 0.25, 0.35 + 1e-16}, 0.25), ({7}, 7)]
)
def test_evenly_spaced_values(values, best):
    def simulate(point):
        assert point["x"] in values and type(point["x"]) is type(best)
        return bowl(point | {"x": point["x"] + 0.01})

    result = finish(generator_for(variables=SQUARE | {"x": values}), simulate)
    assert result.x[0] == best and result.x[1] == pytest.approx(1.7, abs=0.02)


@pytest.mark.lengthy
def test_whole_and_array_dtypes():
    variables = {
        "count": fields.ContinuousVariable(domain=[0, 9], dtype=int, default_value=8),
        "shape": fields.ContinuousVariable(domain=[0, 4], dtype=(float, (2,)), default_value=3),
    }
    limit = fields.GreaterThanConstraint(value=1, dtype=(float, (2,)))

    def simulate(point):
        assert type(point["count"]) is int
        return {"f": (point["count"] - 2.2) ** 2 + point["shape"].sum(), "c": point["shape"] * [1, 2]}

    generator = generator_for(variables=variables, constraints={"c": limit})
    [first] = generator.suggest()
    assert (first["count"], list(first["shape"])) == (8, [3, 3])
    generator.ingest([first | simulate(first)])
    assert finish(generator, simulate).x == pytest.approx([2, 1, 0.5], abs=1e-3)


def test_more_points_than_a_grid_has_are_refused():
    generator = generator_for(variables={"x": {1, 2, 3}})
    with pytest.raises(ValueError, match="4 points"):
        generator.suggest(4)
    assert {point["x"] for point in generator.suggest(3)} == {1, 2, 3}


@pytest.mark.parametrize(
    "failed", [{"f": np.nan}, {"f": None}, {"f": -np.inf}, {"f": 1e308}, {"xopt_error": True}]
)
def test_failed_points(failed):
    result = finish(generator_for(), lambda point: failed if point["_id"] in (0, 5, 6) else bowl(point))
    assert result.fun == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize("no_id", [{}, {"_id": None}, {"_id": np.nan}])
def test_points_from_elsewhere(no_id):
    generator = generator_for()
    generator.ingest([{"x": 0.3, "y": 1.7, "f": 1} | no_id, {"x": 9, "y": 9, "f": 130} | no_id])
    result = generator.result()
    assert (result.nfev, result.fun, list(result.x)) == (2, 1, [0.3, 1.7])


def test_answers_come_in_any_order_and_a_pickle_knows_what_is_pending():
    generator = generator_for()
    points = generator.suggest(5)
    generator.ingest([point | bowl(point) | {"_id": float(point["_id"])} for point in points[:1:-1]])
    twin = pickle.loads(pickle.dumps(generator))
    assert twin.suggest(4) == (later := generator.suggest(4))
    assert len({(point["x"], point["y"]) for point in points + later}) == 9


def test_points_still_come_after_the_end():
    generator = generator_for()
    finish(generator, bowl)
    for _ in range(10):
        generator.ingest([point | bowl(point) for point in generator.suggest(3)])
    assert generator.result().fun == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize(
    ("result", "cause"),
    [
        ({"x": 0, "y": 0, "f": 1, "_id": 1}, "_id 1 is unknown"),
        ({"x": 0, "y": 0, "f": 1, "_id": "0"}, "unknown"),
        ({"x": 0, "f": 1}, "lacks 'y'"),
        ({"x": 0, "y": 0}, "lacks 'f'"),
        ({"x": np.nan, "y": 0, "f": 1}, "variable 'x'"),
        ({"x": 0, "y": 0, "f": "low"}, "'f' must consist of real numbers"),
        ({"x": 0, "y": 0, "f": [1, 2]}, "has 1 number"),
        ({"x": 0, "y": 0, "f": 1, "alpha": 0.6}, "constant 'alpha'"),
    ],
)
def test_a_bad_result_is_refused_with_its_whole_batch(result, cause):
    generator = generator_for(constants={"alpha": 0.5})
    [point] = generator.suggest(1)
    with pytest.raises(ValueError, match=cause):
        generator.ingest([point | bowl(point), result])
    assert generator.result().nfev == 0


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"variables": {}}, "at least one variable"),
        ({"objectives": {}}, "one objective, not 0"),
        ({"objectives": {"f": "MINIMIZE", "g": "MAXIMIZE"}}, "one objective, not 2"),
        ({"objectives": {"f": "EXPLORE"}}, "MINIMIZE or MAXIMIZE"),
        ({"variables": {"x": {"a", "b"}}}, "numbers"),
        ({"variables": {"x": {1, 2, 4}}}, "evenly spaced"),
        ({"variables": {"x": "CONTEXTUAL"}}, "continuous or discrete"),
        ({"variables": {"x": fields.ContinuousVariable(domain=[0, 1], dtype="float32")}}, "dtype"),
        ({"variables": {"x": fields.ContinuousVariable(domain=[0, 1], dtype=complex)}}, "dtype"),
        ({"constants": {"x": 1}}, "two meanings"),
        ({"options": {"bounds": None}}, "takes no 'bounds'"),
        ({"options": {"digits": 30}}, "takes no 'digits'"),
        ({"variables": {"x": {1, 2}}, "options": {"log": True}}, "discrete"),
        ({"variables": {"x": {1, 2}}, "options": {"radius": 1}}, "discrete"),
    ],
)
def test_what_it_cannot_take(given, cause):
    with pytest.raises(ValueError, match=cause):
        generator_for(**given)
