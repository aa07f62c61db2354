"""The options of a run, checked and converted to its arithmetic."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from scp.arithmetic import Arithmetic, Array, Scalar, arithmetic_for, to_fraction
from scp.cones import Cone
from scp.cones.names import FAMILIES, family_member
from scp.geometry import STEP_RULES
from scp.problem.constraints import Rows, read_bounds, read_rows
from scp.problem.inputs import (
    LARGEST_COORDINATE,
    read_flag,
    read_integer,
    read_nonnegative,
    read_number,
    read_point,
    vector_entries,
)
from scp.problem.limits import Limit, read_limits, read_objective
from scp.problem.options import Options
from scp.state import stored

MAX_VARIABLES = 2000
MAX_BATCH = 10_000
MIN_DIGITS, MAX_DIGITS = 10, 10_000


@stored
@dataclass(frozen=True, eq=False)
class Settings:
    """None stands for "auto", or for an option that was left out."""

    arithmetic: Arithmetic
    x0: Array
    lower: Array
    upper: Array
    rows: Rows
    maximize: bool
    cone: str | Cone
    step: str
    memory: int | None
    radius: Scalar | None
    rtol: Scalar | None
    atol: Scalar | None
    noise: Scalar | None
    seed: int
    certify: bool
    values_only: bool
    objective: str | None = None
    limits: dict[str, Limit] = field(default_factory=dict)
    convex: bool = True
    #: Each variable's step, as the decimal that was meant, or 0. None if all are continuous.
    resolution: tuple[Fraction, ...] | None = None
    #: Whether each variable is searched in its logarithm. None if none is.
    log: Array | None = None

    def cone_for(self, variables: int) -> Cone:
        if isinstance(self.cone, Cone):
            if self.cone.dim != variables + 1:
                raise ValueError(
                    f"cone {self.cone} has dimension {self.cone.dim}, but {variables} free variables need "
                    f"{variables + 1}. Fixed variables and equalities do not count as free"
                )
            return self.cone
        if self.cone != "auto":
            return family_member(self.cone, variables)
        return family_member("simplex" if self.memory == 0 else "ball", variables)


def read_arithmetic(digits: Any) -> Arithmetic:
    return arithmetic_for(None if digits is None else read_integer("digits", digits, MIN_DIGITS, MAX_DIGITS))


def read_budget(max_calls: Any) -> int | None:
    return None if max_calls is None else read_integer("max_calls", max_calls, 0)


def read_settings(options: Options) -> Settings:
    arithmetic = read_arithmetic(options.digits)
    entries = vector_entries("x0", options.x0, None)
    if not 1 <= len(entries) <= MAX_VARIABLES:
        raise ValueError(f"x0 has {len(entries)} variables; the solver takes from 1 to {MAX_VARIABLES}")
    cone, step = options.cone, options.step
    if not isinstance(cone, Cone) and not (isinstance(cone, str) and cone in ("auto", *FAMILIES)):
        raise ValueError(f"cone must be auto, {', '.join(FAMILIES)}, or a cone from scp.cones, not {cone!r}")
    if not isinstance(step, str) or step not in STEP_RULES:
        raise ValueError(f"step must be {' or '.join(STEP_RULES)}, not {step!r}")
    with arithmetic.context():
        x0 = read_point("x0", entries, None, arithmetic)
        steps = _read_resolution(options.resolution, len(x0), arithmetic)
        lower, upper = (
            _on_steps(side, steps, arithmetic) for side in read_bounds(options.bounds, len(x0), arithmetic)
        )
        convex = read_flag("convex", options.convex)
        return Settings(
            arithmetic=arithmetic,
            x0=x0,
            lower=lower,
            upper=upper,
            rows=read_rows(options.constraints, lower, upper, arithmetic),
            maximize=read_flag("maximize", options.maximize),
            cone=cone,
            step=step,
            memory=_read_memory(options.memory),
            radius=_read_radius(options.radius, arithmetic),
            rtol=None if options.rtol is None else read_nonnegative("rtol", options.rtol, arithmetic),
            atol=None if options.atol is None else read_nonnegative("atol", options.atol, arithmetic),
            noise=_read_noise(options.noise, arithmetic),
            seed=read_integer("seed", options.seed, 0),
            certify=options.certify is not None and read_flag("certify", options.certify),
            values_only=read_flag("values_only", options.values_only),
            objective=read_objective(options.objective, options.limits),
            limits=read_limits(options.limits, convex, arithmetic),
            convex=convex,
            resolution=steps,
            log=_read_log(options.log, len(x0)),
        )


def _for_each_variable(name: str, given: Any, length: int) -> Array:
    entries = vector_entries(name, given, None)
    if len(entries) not in (1, length):
        raise ValueError(
            f"{name} has {len(entries)} entries; give one, or one for each of {length} variables"
        )
    return np.broadcast_to(entries, length)


def _read_resolution(given: Any, length: int, arithmetic: Arithmetic) -> tuple[Fraction, ...] | None:
    steps = []
    for entry in _for_each_variable("resolution", given, length):
        step = 0 if entry is None else entry
        if isinstance(step, bool | np.bool_):
            raise TypeError(f"resolution must hold steps, such as 1 or 0.01, not {step}")
        read_nonnegative("resolution", step, arithmetic)
        steps.append(to_fraction(str(step) if isinstance(step, float | np.floating) else step))
    return tuple(steps) if any(steps) else None


def _on_steps(limits: Array, steps: tuple[Fraction, ...] | None, arithmetic: Arithmetic) -> Array:
    """With `digits`, the float 0.3 as a limit still means three steps of 0.1."""
    for index, step in enumerate(steps if steps and arithmetic.digits else ()):
        if step and abs(limits[index]) < arithmetic.inf:
            multiple = round(to_fraction(limits[index]) / step) * step
            if limits[index] == float(multiple):
                limits[index] = arithmetic.scalar(multiple)
    return limits


def _read_log(given: Any, length: int) -> Array | None:
    entries = _for_each_variable("log", False if given is None else given, length)
    flags = np.array([read_flag("log", entry) for entry in entries])
    return flags if flags.any() else None


def _read_memory(memory: Any) -> int | None:
    if not isinstance(memory, str):
        return read_integer("memory", memory, 0)
    if memory != "auto":
        raise ValueError(f'memory must be "auto" or a number of cuts, not {memory!r}')
    return None


def _read_radius(given: Any, arithmetic: Arithmetic) -> Scalar | None:
    if given is None:
        return None
    radius = read_number("radius", given, arithmetic)
    if not 1 / LARGEST_COORDINATE <= radius <= LARGEST_COORDINATE:
        raise ValueError(f"radius must be positive, between 1e-100 and 1e100, not {float(radius):g}")
    return radius


def _read_noise(given: Any, arithmetic: Arithmetic) -> Scalar | None:
    if isinstance(given, str) and given == "auto":
        return None
    if given is None or isinstance(given, bool) or (isinstance(given, str) and given.isalpha()):
        raise ValueError(f'noise must be "auto", or how far a value may be off, not {given!r}')
    return read_nonnegative("noise", given, arithmetic)
