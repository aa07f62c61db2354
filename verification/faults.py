"""Faults planted in scp's mathematics. Each is one edit to a module's text, made in memory."""

import contextlib
import importlib.abc
import importlib.machinery
import sys
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple
from unittest import mock

from verification.solver import test_cones as cones
from verification.solver import test_covering as covering
from verification.solver import test_localizer as localizer


class Fault(NamedTuple):
    name: str
    module: str
    right: str
    wrong: str
    #: The test of the audit that must notice, and its parameters.
    check: Callable[..., None]
    cone: str
    back_end: str = "float64"
    rule: str | None = None


MIXED = "L3×R2×H2"

# fmt: off
FAULTS = [
    Fault("wrong theta", "cones.base", "(block.dim, block.rank)", "(block.dim + 1, block.rank)",
          cones.test_constants, "H3"),
    Fault("missing chi", "cones.product", "block.theta / smallest_theta", "Fraction(1)",
          cones.test_barrier, MIXED),
    Fault("flipped gradient", "cones.base", "export(-self._inverse(", "export(self._inverse(",
          cones.test_barrier, "L4"),
    Fault("ij = -k", "arithmetic.division_algebras", "return sign, left ^ right",
          "return -sign if 0 != left != right != 0 else sign, left ^ right", covering.test_direction, "Q3"),
    Fault("octonion Q without its square", "cones.octonion", "* 2 - rows @ self.by_square", "",
          cones.test_barrier, "O"),
    Fault("largest eigenvalue's ray", "cones.orthant", "np.argmin(x)", "np.argmax(x)",
          covering.test_direction, "R4"),
    Fault("float64 root in high precision", "cones.lorentz", "root_two = arithmetic.sqrt(2)",
          "root_two = arithmetic.scalar(2**0.5)", covering.test_direction, "L4", "mpmath"),
    Fault("covering shrunk by 1e-6", "geometry.covering", "shrink = 1 - t * depth / self.nu",
          "shrink = (1 - t * depth / self.nu) * (1 - 1e-6)", covering.test_inclusion, "S3", rule="newton"),
    Fault("flipped depth", "geometry.covering", "@ u + self.depth", "@ u - self.depth",
          covering.test_map, "H3", rule="best"),
    Fault("volume without L", "geometry.covering", "argmin()] -= 1", "argmin()] -= 0",
          covering.test_volume, MIXED, rule="newton"),
    Fault("undamped Newton step", "geometry.step_length", " + sigma * root_theta", "",
          covering.test_step_length, "S3", rule="newton"),
    Fault("best step cut short", "geometry.step_length", "_MAX_ITERATIONS = 200", "_MAX_ITERATIONS = 1",
          covering.test_step_length, "S3", rule="best"),
    Fault("deferred Qs in the wrong order", "cones.matrices", "later.factor @ self.factor",
          "self.factor @ later.factor", localizer.test_cut, "S3", rule="best"),
    Fault("localizer shrunk by 1e-6", "geometry.frame", "self.rows *= covering.shrink",
          "self.rows *= covering.shrink * (1 - 1e-6)", localizer.test_cut, "H3", rule="best"),
    Fault("first localizer too small", "geometry.localizer", "1 + 2**-30", "1 - 2**-30",
          localizer.test_start, "S3"),
    Fault("wrong face of the box", "geometry.localizer", "(-1 if mirrored else 1)", "(1 if mirrored else -1)",
          localizer.test_replay_carries_cuts_and_bounds_through_its_steps, "S3"),
    Fault("no rounding allowance", "geometry.limits", "ROUNDING = 2", "ROUNDING = 0",
          localizer.test_a_point_on_every_cutting_plane_is_never_lost, "R4"),
    Fault("compiled ball shrunk by 1e-6", "geometry.compiled_steps", "across = 1 /", "across = 0.999999 /",
          localizer.test_cut, "L4", "numba", "best"),
    Fault("compiled simplex off centre", "geometry.compiled_steps", "apex + mean", "apex - mean",
          localizer.test_cut, "R4", "numba", "newton"),
]
# fmt: on


class _Patcher(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Loads one module from edited text, and writes no bytecode."""

    def __init__(self, module: str, right: str, wrong: str) -> None:
        self.module, self.right, self.wrong, self.applied = module, right, wrong, False

    def find_spec(self, name: str, path: Any, target: Any = None) -> importlib.machinery.ModuleSpec | None:
        if name != self.module:
            return None
        spec = importlib.machinery.PathFinder.find_spec(name, path)
        self.source, spec.loader = spec.loader.get_source(name), self
        return spec

    def exec_module(self, module: Any) -> None:
        if self.source.count(self.right) != 1:
            raise LookupError(f"{self.right!r} must occur exactly once in {self.module}: update the fault")
        exec(compile(self.source.replace(self.right, self.wrong), module.__file__, "exec"), module.__dict__)
        self.applied = True


def _take_out_scp() -> dict[str, Any]:
    return {name: sys.modules.pop(name) for name in list(sys.modules) if name.split(".")[0] == "scp"}


@contextlib.contextmanager
def planted(fault: Fault, control: bool = False) -> Iterator[None]:
    """Inside, `import scp` gives a fresh copy with the fault. The control's edit changes nothing."""
    patcher = _Patcher(f"scp.{fault.module}", fault.right, fault.right if control else fault.wrong)
    with contextlib.ExitStack() as stack:
        if fault.back_end == "numba":
            # Kernels run as Python, so that a faulty one never reaches Numba's cache on disk.
            stack.enter_context(mock.patch("numba.njit", lambda **options: lambda function: function))
        stack.enter_context(mock.patch.object(sys, "meta_path", [patcher, *sys.meta_path]))
        stack.callback(sys.modules.update, _take_out_scp())
        stack.callback(_take_out_scp)
        importlib.import_module(patcher.module)
        if not patcher.applied:
            raise LookupError(f"{patcher.module} was loaded without its edit")
        yield
