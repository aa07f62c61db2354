"""PyPI's `scp` (file copy over SSH) is a single scp.py, which this package shadows. Keep it usable."""

import importlib.util
import sys
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

_NAMES = frozenset(
    {
        "SCPClient",
        "SCPException",
        "SCP_COMMAND",
        "PATH_TYPES",
        "asbytes",
        "asunicode",
        "asunicode_win",
        "get",
        "put",
    }
)


def attribute(name: str) -> Any:
    missing = f"module 'scp' has no attribute {name!r}"
    if name not in _NAMES:
        raise AttributeError(missing)
    for folder in sys.path:
        path = Path(folder) / "scp.py"
        if path.is_file() and (spec := importlib.util.spec_from_file_location("scp", path)):
            return getattr(_load(path, spec), name)
    raise AttributeError(f"{missing}. This is scp-solver; for file copy over SSH, also `pip install scp`")


_loaded: dict[Path, ModuleType] = {}


def _load(path: Path, spec: ModuleSpec) -> ModuleType:
    if path not in _loaded:
        assert spec.loader is not None
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        _loaded[path] = module
    return _loaded[path]
