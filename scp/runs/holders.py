"""Who holds a question, and whether that process still lives."""

import json
import os
import platform
import time
from pathlib import Path

import psutil

from scp.problem.codec import to_json

# A process on another machine cannot be looked up. It counts as dead after this long a silence.
LEASE_SECONDS = 60
# The place of `starttime` in /proc/PID/stat, counted from the field after the name.
_START_TICKS = 19


def this_process() -> str:
    return to_json([platform.node(), os.getpid(), _start_mark(os.getpid())])


def _start_mark(process_id: int) -> str | float:
    """What tells a process from a later one with its id. On Linux, `create_time` moves with the clock."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        after_name = Path(f"/proc/{process_id}/stat").read_bytes().rpartition(b")")[2].split()
    except OSError:
        return psutil.Process(process_id).create_time()
    return f"{boot} {int(after_name[_START_TICKS])}"


def is_held(holder: str | None, last_seen: float) -> bool:
    if holder is None:
        return True
    try:
        machine, process_id, started = json.loads(holder)
        if machine != platform.node():
            return time.time() - last_seen < LEASE_SECONDS
        process = psutil.Process(process_id)
        if isinstance(started, str):
            is_same = _start_mark(process_id) == started
        else:
            is_same = abs(process.create_time() - started) < 2
        return is_same and process.status() != psutil.STATUS_ZOMBIE
    except (psutil.Error, ValueError, TypeError):
        return False
