"""A search as plain data, bit for bit. It serves both pickles and the snapshots in run files.

The schema is what the `state` methods write: names and numbers, and no class. Numbers do not depend on the
back end, so a state saved with gmpy2 or Numba loads without them.
"""

from collections.abc import Mapping
from typing import Any

from scp.arithmetic import arithmetic_for
from scp.problem.codec import pack_state, unpack_state
from scp.problem.settings import Settings
from scp.search.searcher import Searcher, searcher_for

#: Raise this, and migrate in `scp.migrations`, whenever a released `state` method changes its meaning.
VERSION = 2


def save(search: Searcher, payloads: list[Any]) -> dict[str, Any]:
    """The users' payloads are appended to `payloads`, and the data refers to them by place."""
    content = {"settings": search.settings.state(), "search": search.state()}
    return {
        "version": VERSION,
        "digits": search.settings.arithmetic.digits,
        "content": pack_state(content, payloads),
    }


def load(saved: Mapping[str, Any], payloads: list[Any]) -> Searcher:
    if saved["version"] != VERSION:
        raise ValueError(
            f"this optimizer was saved with state version {saved['version']}, and this release reads "
            f"version {VERSION}; upgrade scp-solver"
        )
    arithmetic = arithmetic_for(saved["digits"])
    with arithmetic.context():
        content = unpack_state(saved["content"], payloads, arithmetic)
        search = searcher_for(Settings.load(content["settings"], arithmetic))
        search.load(content["search"])
    return search
