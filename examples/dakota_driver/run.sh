#!/bin/sh
# Choose order sizes with a driver that was written for Dakota. Writes orders.scp.
set -eu
here=$(dirname "$0")

[ -e orders.scp ] || scp-solver init orders.scp --variables "$here/variables.csv"
scp-solver run orders.scp --protocol dakota --workers 2 -- sh "$here/driver.sh"
