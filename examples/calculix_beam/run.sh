#!/bin/sh
# Size a stepped cantilever in CalculiX: the least mass within limits on stress and deflection. Writes beam.scp.
# Each step has the width b and the height h. Its stress is sxx at integration point 9, the top one near the wall.
set -eu
here=$(dirname "$0")

[ -e beam.scp ] || scp-solver init beam.scp --variables "$here/variables.csv" --values-only --no-convex \
    --constraint "h1 <= 8*b1" --constraint "h2 <= 8*b2" --constraint "h3 <= 8*b3" \
    --objective mass --limit "-25 <= sag <= 25" \
    --limit "stress1 <= 160" --limit "stress2 <= 160" --limit "stress3 <= 160"
scp-solver run beam.scp --protocol plain --template "$here/beam.inp.tpl" --output beam.dat \
    --pattern 'total mass for .*\s+(?P<mass>\S+)' \
    --pattern 'displacements .*\s+7 +\S+ +\S+ +(?P<sag>\S+)' \
    --pattern '^ +1 +9 +(?P<stress1>\S+)' \
    --pattern '^ +2 +9 +(?P<stress2>\S+)' \
    --pattern '^ +3 +9 +(?P<stress3>\S+)' \
    -- ccx beam
