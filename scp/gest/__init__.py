"""The solver as a generator of gest-api, the ask/tell standard of libEnsemble, Xopt and Optimas."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, Unpack

import numpy as np

try:
    import gest_api
    from gest_api import vocs as fields
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("scp.gest needs its extra: pip install 'scp-solver[gest]'") from error

from scp.arithmetic import Array
from scp.gest.vocs import check, limits_of, output_of, variables_of
from scp.optimizer import Optimizer
from scp.problem.answers import Failure
from scp.problem.inputs import read_integer
from scp.problem.public_types import Flags, LinearConstraints, NumberLike, TuningOptions, VectorLike
from scp.search import Result

__all__ = ["Generator"]


class GeneratorOptions(TuningOptions, total=False):
    constraints: LinearConstraints
    resolution: NumberLike | VectorLike | None
    log: Flags
    record: str | os.PathLike[str] | None


class Generator(gest_api.Generator):
    """Suggests points from values only, knowing which of its earlier ones are still being evaluated.

    Args:
        vocs: One objective to minimise or maximise, and any constraints, constants and observables.
            A variable is continuous, or evenly spaced numbers. It starts at its `default_value`, or
            in the middle.
        convex: Whether the problem is convex. If so, the result has an estimated bound.
        options: Those of `scp.Optimizer` that a VOCS does not settle, but for `digits`.

    Example:
        >>> from gest_api.vocs import VOCS
        >>> generator = scp.gest.Generator(VOCS(variables={"x": [0, 5]}, objectives={"f": "MINIMIZE"}))
        >>> while not generator.done:
        ...     generator.ingest([point | {"f": 1 + (point["x"] - 2) ** 2} for point in generator.suggest(2)])
        >>> generator.result().x.round(2)
        array([2.])
    """

    returns_id = True

    def __init__(
        self, vocs: fields.VOCS, *, convex: bool = False, **options: Unpack[GeneratorOptions]
    ) -> None:
        self._validate_vocs(vocs)
        self.vocs = vocs
        self._variables = variables_of(vocs)
        self._coordinates = [each for each in self._variables for _ in range(each.size)]
        [(objective, sense)] = vocs.objectives.items()
        self._suggested = 0
        #: By id, the suggested points that have not come back.
        self._pending: dict[int, Array] = {}
        self._optimizer = Optimizer(
            [each.start for each in self._coordinates],
            bounds=[each.bounds for each in self._coordinates],
            values_only=True,
            objective=objective,
            maximize=isinstance(sense, fields.MaximizeObjective),
            limits=limits_of(vocs),
            convex=convex,
            **self._fitted(dict(options)),
        )

    def _validate_vocs(self, vocs: fields.VOCS) -> None:
        check(vocs)

    def _fitted(self, options: dict[str, Any]) -> dict[str, Any]:
        """The options in the solver's variables, in which a discrete one is the index of its value."""
        taken = GeneratorOptions.__optional_keys__ - {"digits"}
        if refused := sorted(options.keys() - taken):
            raise ValueError(f"Generator takes no {refused[0]!r}; its options are {', '.join(sorted(taken))}")
        is_indexed = np.array([bool(each.values) for each in self._coordinates])
        is_whole = np.array([each.is_whole for each in self._coordinates])
        if is_indexed.any():
            if refused := [name for name in ("constraints", "radius") if options.get(name) is not None]:
                raise ValueError(f"{refused[0]!r} cannot be combined with discrete variables")
            if np.any(is_indexed & np.asarray(options.get("log", False), dtype=bool)):
                raise ValueError("'log' cannot apply to a discrete variable")
        if is_whole.any():
            options["resolution"] = np.where(is_whole, 1, np.array(options.get("resolution"), dtype=object))
        return options

    @property
    def done(self) -> bool:
        """Whether the run has ended. The standard cannot say so, and `suggest` goes on."""
        return self._optimizer.done

    def result(self) -> Result:
        """The result so far. Its `x` has the variables in the order of the VOCS."""
        result = self._optimizer.result()
        if result.x is None:
            return result
        values = [np.ravel(value) for value in self._named(result.x).values()]
        return replace(result, x=np.concatenate(values, dtype=float))

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """Exactly `num_points` new points, or one. Each has the variables, the constants and an `_id`."""
        count = 1 if num_points is None else read_integer("num_points", num_points, 0)
        points = self._optimizer.ask(count, pending=list(self._pending.values())) if count else []
        if len(points) < count:
            raise ValueError(f"{count} points were requested, but only {len(points)} new ones are left")
        new = dict(enumerate(points, start=self._suggested))
        self._suggested, self._pending = self._suggested + count, self._pending | new
        constants = {name: constant.value for name, constant in self.vocs.constants.items()}
        return [self._named(x) | constants | {"_id": number} for number, x in new.items()]

    def ingest(self, results: Sequence[Mapping[str, Any]]) -> None:
        """Take evaluated points, whoever chose them. An output that is NaN or None marks a failure.

        If one of them is malformed or has an unknown `_id`, none is taken.
        """
        read = [(self._id_of(each), self._point_of(each), self._answer_of(each)) for each in results]
        for number, x, answer in read:
            self._optimizer.tell(x, answer)
            self._pending = {
                key: other for key, other in self._pending.items() if key != number and (other != x).any()
            }

    def _named(self, x: Array) -> dict[str, Any]:
        pieces = np.split(x, np.cumsum([each.size for each in self._variables])[:-1])
        return {each.name: each.value_at(piece) for each, piece in zip(self._variables, pieces, strict=True)}

    def _id_of(self, result: Mapping[str, Any]) -> int | None:
        number = result.get("_id")
        # In a table that also has points from elsewhere, theirs is NaN and ours are floats.
        if number is None or number != number:
            return None
        if not (isinstance(number, Real) and number in range(self._suggested)):
            raise ValueError(f"the _id {number!r} is unknown. Leave it out for a point from elsewhere")
        return int(float(number))

    def _point_of(self, result: Mapping[str, Any]) -> Array:
        for name, constant in self.vocs.constants.items():
            if name in result and _differ(result[name], constant.value):
                raise ValueError(f"the constant {name!r} is {constant.value!r}, not {result[name]!r}")
        return np.concatenate([each.coordinates_of(_entry(result, each.name)) for each in self._variables])

    def _answer_of(self, result: Mapping[str, Any]) -> Any:
        if result.get("xopt_error") is True:  # Xopt then leaves the outputs out.
            return Failure(result.get("xopt_error_str", ""))
        outputs = self.vocs.objectives | self.vocs.constraints
        return {name: output_of(name, field, _entry(result, name)) for name, field in outputs.items()}


def _entry(result: Mapping[str, Any], name: str) -> Any:
    if name not in result:
        raise ValueError(f"a result lacks {name!r}. For an output that was not computed, give NaN")
    return result[name]


def _differ(given: Any, constant: Any) -> bool:
    """Only numbers are compared, and as float32 would: a library may store the others in its own way."""
    are_numbers = isinstance(given, Real) and isinstance(constant, Real)
    return are_numbers and not math.isclose(given, constant, rel_tol=1e-6)
