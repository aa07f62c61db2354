"""The studies, each a few named parts."""

from benchmarks.studies import calls, cones, growth, memory, scale, steps, values

STUDIES = {
    "calls": {"yardstick": calls.YARDSTICK, "wide": calls.WIDE},
    "overhead": {
        "ellalgo": steps.ELLALGO,
        "exponent": steps.EXPONENT,
        "precision": steps.PRECISION,
        "long": scale.LONG,
        "large": scale.LARGE,
    },
    "cones": {"published": cones.PART, "classical": cones.CLASSICAL, "memory": memory.PART},
    "values": {"peers": values.PART},
    "growth": {"table": growth.PART},
}
