"""Opens whatever a released version has stored. Nothing outside this package knows an old format."""

from collections.abc import Mapping
from typing import Any

from scp.migrations import state_1
from scp.search import Searcher, saving

__all__ = ["load_state"]


def load_state(saved: Mapping[str, Any], payloads: list[Any]) -> Searcher:
    """The search in a pickle or a snapshot, of any version up to this one."""
    return (state_1.load if saved["version"] == 1 else saving.load)(saved, payloads)
