"""An ask/tell solver for black-box problems, with bounds that can be checked.

`minimize` and `maximize` call your function. With an `Optimizer`, you own the loop. Both give a `Result`.
The examples in these docstrings begin with `import numpy as np` and `import scp`.
"""

import copyreg
import importlib
from typing import TYPE_CHECKING, Any

from scp import cones
from scp.drivers import Decomposition, decompose, maximize, minimize, scipy_method
from scp.drivers.replies import Ray
from scp.evidence.accuracy import PrecisionWarning
from scp.migrations.old_names import keep_old_names
from scp.optimizer import Optimizer, resume
from scp.problem.answers import Failure, Separator, Sum, Value
from scp.problem.region import Region
from scp.problem.status import Status
from scp.proof.certificate import Certificate
from scp.search import Result

__all__ = [
    "Certificate",
    "Decomposition",
    "Failure",
    "Optimizer",
    "PrecisionWarning",
    "Ray",
    "Region",
    "Result",
    "Separator",
    "Status",
    "Sum",
    "Value",
    "cones",
    "decompose",
    "maximize",
    "minimize",
    "resume",
    "scipy_method",
]


def _restore(name: str, *arguments: Any) -> Any:
    """Pickles call this with a class's public name, so it must never move."""
    kind = globals()[name]
    return kind.__new__(kind, *arguments)


def _reduce(item: Any) -> tuple[Any, ...]:
    name = type(item).__name__
    if isinstance(item, Status):
        return _restore, (name, item.value)
    return _restore, (name, *(item.args if isinstance(item, Warning) else ())), item.__getstate__()


# A pickle then names no module that may move, while `__module__` still leads tools to the source.
for _name in __all__:
    if isinstance(globals()[_name], type):
        copyreg.pickle(globals()[_name], _reduce)
keep_old_names()

if TYPE_CHECKING:  # A checker that saw `__getattr__` would accept any misspelt name.
    from scp import gest as gest

    __version__: str
    SCPClient: Any
    SCPException: Any
else:

    def __getattr__(name):
        if name == "__version__":
            from importlib.metadata import version

            return version("scp-solver")
        if name == "gest":
            return importlib.import_module("scp.gest")
        from scp._ssh_namesake import attribute

        return attribute(name)
