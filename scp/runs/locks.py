"""File systems that cannot lock, as on some clusters."""

import errno
import os
import sys
import tempfile
from pathlib import Path

SWITCH = "SCP_NO_FILE_LOCKS"
ADVICE = (
    "is on a file system without working locks. Move it to a local disk; or, if only one process at a "
    f"time will use it, set the environment variable {SWITCH}=1."
)
_NOT_SUPPORTED = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


def are_turned_off() -> bool:
    return os.environ.get(SWITCH, "0") not in ("", "0")


def sqlite_option() -> str:
    """What a database's address needs if the user has turned locks off."""
    if not are_turned_off():
        return ""
    return "&vfs=win32-none" if sys.platform == "win32" else "&vfs=unix-none"


def are_missing(folder: Path) -> bool:
    """SQLite reports ENOLCK as another process's lock, so this tries to lock a file that nobody else has."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno in _NOT_SUPPORTED
    return False
