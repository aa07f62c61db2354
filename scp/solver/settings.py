"""The options of a run, checked."""

from dataclasses import dataclass
from typing import Any

from scp.arithmetic import Arithmetic, Scalar, arithmetic_for
from scp.cones import Cone
from scp.cones.names import FAMILIES, family_member
from scp.geometry import STEP_RULES
from scp.solver.inputs import LARGEST_COORDINATE, read_flag, read_integer, read_number

MAX_VARIABLES = 2000
MIN_DIGITS, MAX_DIGITS = 10, 10_000


@dataclass(frozen=True)
class Settings:
    arithmetic: Arithmetic
    maximize: bool
    cone: str | Cone
    step: str
    #: None is "auto".
    memory: int | None
    radius: Scalar | None
    seed: int
    certify: bool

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


def read_settings(
    arithmetic: Arithmetic,
    *,
    maximize: Any,
    cone: Any,
    step: Any,
    memory: Any,
    radius: Any,
    seed: Any,
    certify: Any,
) -> Settings:
    if not isinstance(cone, Cone) and not (isinstance(cone, str) and cone in ("auto", *FAMILIES)):
        raise ValueError(f"cone must be auto, {', '.join(FAMILIES)}, or a cone from scp.cones, not {cone!r}")
    if not isinstance(step, str) or step not in STEP_RULES:
        raise ValueError(f"step must be {' or '.join(STEP_RULES)}, not {step!r}")
    if isinstance(memory, str) and memory != "auto":
        raise ValueError(f'memory must be "auto" or a number of cuts, not {memory!r}')
    if radius is not None:
        radius = read_number("radius", radius, arithmetic)
        if not 1 / LARGEST_COORDINATE <= radius <= LARGEST_COORDINATE:
            raise ValueError(f"radius must be positive, between 1e-100 and 1e100, not {float(radius):g}")
    return Settings(
        arithmetic=arithmetic,
        maximize=read_flag("maximize", maximize),
        cone=cone,
        step=step,
        memory=None if isinstance(memory, str) else read_integer("memory", memory, 0),
        radius=radius,
        seed=read_integer("seed", seed, 0),
        certify=certify is not None and read_flag("certify", certify),
    )
