"""The modules and classes that pickles of release 0.1.0 name, and where they are now."""

import importlib
import sys
from types import ModuleType
from typing import Any

#: For each old module, the modules that now hold its names.
_MOVED = {
    "scp.api": ("scp", __name__),
    "scp.solver": ("scp",),
    "scp.solver.answers": ("scp.problem.answers",),
    "scp.solver.certificate": ("scp.proof.certificate",),
    "scp.solver.checker": ("scp.proof.checker",),
    "scp.solver.optimizer": ("scp.optimizer",),
    "scp.solver.precision": ("scp.evidence.accuracy",),
    "scp.solver.region": ("scp.problem.region",),
    "scp.solver.result": ("scp.search.result",),
    "scp.solver.status": ("scp.problem.status",),
}


class _MovedModule(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if not name.startswith("__"):
            for home in _MOVED[self.__name__]:
                if name in (names := vars(importlib.import_module(home))):
                    return names[name]
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")


def keep_old_names() -> None:
    for name in _MOVED:
        parent, _, child = name.rpartition(".")
        sys.modules[name] = _MovedModule(name)
        setattr(sys.modules[parent], child, sys.modules[name])


class _RecordingOptimizer:
    """0.1.0 pickled a recording optimizer as `of(Run(path, settings))`, with the run's `_replica` set."""

    @staticmethod
    def of(run: Any) -> Any:
        if (old := vars(run).pop("_replica")) is not None:
            reference = [run.path, run.stored_settings, old.position.number, old.position.checksum]
            run = type(run).from_reference(reference, old.optimizer._search)
        return importlib.import_module("scp.optimizer").recording_to(run)
