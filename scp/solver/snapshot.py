"""An optimizer's exact state as JSON text, without its payloads. Run files keep one as a cache."""

import json
import zlib

from scp.solver import state
from scp.solver.optimizer import Optimizer


class SnapshotError(ValueError):
    """The snapshot is damaged, or was written for another version of the state."""


def dump(optimizer: Optimizer) -> str:
    body = json.dumps(Optimizer.__getstate__(optimizer)["state"], separators=(",", ":"))
    return f'{{"checksum":"{zlib.crc32(body.encode()):08x}","state":{body}}}'


def load(text: str) -> Optimizer:
    try:
        document = json.loads(text)
        body = json.dumps(document["state"], separators=(",", ":"))
        if document["checksum"] != f"{zlib.crc32(body.encode()):08x}":
            raise ValueError("its checksum is wrong")
        optimizer = object.__new__(Optimizer)
        vars(optimizer).update(state.decode(document["state"], None))
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError) as error:
        raise SnapshotError(f"the snapshot cannot be used: {error}") from error
    return optimizer
