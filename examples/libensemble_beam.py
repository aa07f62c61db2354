"""Size a beam under libEnsemble, with scp as its generator and three local workers.

    pip install "scp-solver[gest]" libensemble
    python examples/libensemble_beam.py

The lightest cantilever of rectangular section must keep its stress and its sag within limits. The width
comes in whole millimetres. On a cluster, only `LibeSpecs` changes.
"""

import numpy as np
from gest_api.vocs import VOCS
from libensemble import Ensemble
from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs

import scp.gest

WORKERS = 3
BEAM = VOCS(
    variables={"width": set(range(10, 61)), "height": [20.0, 200.0]},  # mm
    constants={"load": 2000.0, "length": 1500.0},  # N, mm
    objectives={"mass": "MINIMIZE"},
    constraints={
        "stress": ["LESS_THAN", 160.0],  # MPa
        "sag": ["LESS_THAN", 6.0],  # mm
        "slenderness": ["LESS_THAN", 5.0],
    },
)


def simulate(point):
    width, height, load, length = (point[name] for name in ("width", "height", "load", "length"))
    return {
        "mass": 7.85e-6 * width * height * length,
        "stress": 6 * load * length / (width * height**2),
        "sag": 4 * load * length**3 / (210e3 * width * height**3),
        "slenderness": height / width,
    }


def main():
    ensemble = Ensemble(
        libE_specs=LibeSpecs(comms="local", nworkers=WORKERS, gen_on_manager=True, disable_log_files=True),
        gen_specs=GenSpecs(generator=scp.gest.Generator(BEAM), vocs=BEAM, initial_batch_size=WORKERS),
        sim_specs=SimSpecs(simulator=simulate, vocs=BEAM),
        # Each answer goes to the generator as it arrives, and frees a worker for the next point.
        alloc_specs=AllocSpecs(alloc_f=only_persistent_gens, user={"async_return": True}),
        exit_criteria=ExitCriteria(sim_max=120),
    )
    history, _, _ = ensemble.run()
    is_feasible = history["sim_ended"].copy()
    for name, constraint in BEAM.constraints.items():
        is_feasible &= history[name] <= constraint.value
    best = history[is_feasible][np.argmin(history["mass"][is_feasible])]
    print(f"{best['width']} x {best['height']:.2f} mm, {best['mass']:.3f} kg, at call {best['sim_id'] + 1}")


if __name__ == "__main__":
    main()
