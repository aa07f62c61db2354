#!/bin/sh
# Place a depot with a simulator written in awk. Writes depot.scp and depot.html.
set -eu
here=$(dirname "$0")

[ -e depot.scp ] || scp-solver init depot.scp --x0 1,1 --lower -10 --upper 10
scp-solver run depot.scp -- awk -f "$here/depot.awk"
scp-solver report depot.scp
