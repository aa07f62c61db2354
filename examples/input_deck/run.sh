#!/bin/sh
# Insulate a house with a program that reads an input deck and ends with one rounded number. Writes house.scp.
set -eu
here=$(dirname "$0")

[ -e house.scp ] || scp-solver init house.scp --x0 5,5 --lower 0 --upper 50 --values-only
scp-solver run house.scp --protocol plain --template "$here/deck.txt.tpl" -- awk -f "$here/house.awk" deck.txt
