"""The studies, each a few named parts."""

from benchmarks.studies import (
    calls,
    cones,
    digits,
    duals,
    growth,
    limits,
    local,
    memory,
    scale,
    steps,
    sums,
    values,
    whole,
    workers,
)

STUDIES = {
    "calls": {"held-out": calls.HELD_OUT, "yardstick": calls.YARDSTICK, "wide": calls.WIDE},
    "overhead": {
        "ellalgo": steps.ELLALGO,
        "exponent": steps.EXPONENT,
        "precision": steps.PRECISION,
        "long": scale.LONG,
        "large": scale.LARGE,
    },
    "duals": {"methods": duals.METHODS, "growth": duals.GROWTH, "proofs": duals.PROOFS},
    "cones": {"published": cones.PART, "classical": cones.CLASSICAL, "memory": memory.PART},
    "limits": {"calls": limits.CALLS, "time": limits.TIME, "entries": limits.ENTRIES},
    "values": {"peers": values.PART},
    "local": {"kinks": local.PART},
    "sums": {"families": sums.FAMILIES, "two-stage": sums.TWO_STAGE, "many": sums.SCALE},
    "digits": {"calls": digits.CALLS, "effect": digits.EFFECT},
    "workers": {"slopes": workers.PART},
    "whole": {"calls": whole.CALLS, "size": whole.SIZE, "fine": whole.FINE},
    "growth": {"table": growth.PART},
}
