"""The methods we compare with. Each takes a problem and a meter, and runs until the meter stops it."""

from benchmarks.peers.bundle import level, proximal_bundle
from benchmarks.peers.centres import analytic_centre, inscribed_ellipsoid
from benchmarks.peers.dilation import r_algorithm
from benchmarks.peers.libraries import ellalgo, lbfgsb

PEERS = {
    "level": level,
    "analytic centre": analytic_centre,
    "proximal bundle": proximal_bundle,
    "r-algorithm": r_algorithm,
    "inscribed ellipsoid": inscribed_ellipsoid,
    "L-BFGS-B": lbfgsb,
    "ellalgo": ellalgo,
}
