#!/bin/sh
# Choose how much nuclear, gas, wind and solar capacity to build. Writes plan.scp and plan.html.
set -eu
here=$(dirname "$0")

[ -e plan.scp ] || scp-solver init plan.scp --variables "$here/variables.csv" --rtol 1e-4
scp-solver run plan.scp --timeout 300 -- python3 "$here/simulator.py"
scp-solver check plan.scp
scp-solver report plan.scp
