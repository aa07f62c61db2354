"""Opens whatever a released version has stored. Nothing outside this package knows an old format."""

from collections.abc import Mapping
from typing import Any

from scp.migrations import state_1, state_2
from scp.search import Search, saving

__all__ = ["load_state"]


def load_state(saved: Mapping[str, Any], payloads: list[Any]) -> Search:
    """The search in a pickle or a snapshot, of any version up to this one."""
    return {1: state_1.load, 2: state_2.load}.get(saved["version"], saving.load)(saved, payloads)
