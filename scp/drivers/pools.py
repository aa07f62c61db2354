"""What differs between executors: the standard pools, Dask's, and loky's, of which joblib has a copy."""

import pickle
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import Any

from scp.drivers.parcels import dumps_by_value


def maker_of_pools_like(pool: Any) -> Callable[[], Executor] | None:
    """A way to replace a process pool, which cannot be revived. None for any other executor.

    A pool shows its settings only in private attributes, and loky's drops some when it breaks.
    """
    from concurrent.futures import ProcessPoolExecutor

    kind: Any = next((each for each in type(pool).__mro__ if _is_lokys(each)), None)
    if kind is not None:
        settings = {
            "context": pool._context,
            "timeout": pool._timeout,
            "env": pool._env,
            "job_reducers": getattr(pool._call_queue, "_reducers", None),
            "result_reducers": getattr(pool._result_queue, "_reducers", None),
        }
    elif isinstance(pool, ProcessPoolExecutor):
        kind = ProcessPoolExecutor
        settings = {name: getattr(pool, f"_{name}") for name in ("mp_context", "max_tasks_per_child")}
    else:
        return None
    return partial(
        kind, pool._max_workers, initializer=pool._initializer, initargs=pool._initargs, **settings
    )


def pickler_for(executor: Executor) -> Callable[[Any], bytes]:
    """Users of any executor but the standard pool count on it to send closures."""
    from concurrent.futures import ProcessPoolExecutor

    return pickle.dumps if isinstance(executor, ProcessPoolExecutor) else dumps_by_value


def size_of(executor: Any) -> int:
    """How many calls a pool or a Dask cluster can run at once, or 0 if it does not show that."""
    if hasattr(client := getattr(executor, "_client", None), "nthreads"):
        return sum(client.nthreads().values())  # type: ignore[union-attr]
    return getattr(executor, "_max_workers", 0)


def _is_lokys(kind: type) -> bool:
    return kind.__module__.endswith("loky.process_executor")
