#!/bin/sh
# Size a chain of inverters in ngspice: the least delay within 10 pJ a cycle. Writes buffer.scp.
set -eu
here=$(dirname "$0")

[ -e buffer.scp ] || scp-solver init buffer.scp --variables "$here/variables.csv" --values-only --no-convex \
    --objective delay --limit "energy <= 10e-12"
scp-solver run buffer.scp --protocol plain --template "$here/buffer.cir.tpl" -- ngspice -b buffer.cir
