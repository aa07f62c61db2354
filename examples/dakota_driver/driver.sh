#!/bin/sh
# A Dakota analysis driver: driver.sh PARAMETERS RESULTS.
# It gives the yearly cost of ordering and storing three products, from the sizes of their orders.
awk '
BEGIN {
    demand["bolts"] = 9000; per_order["bolts"] = 40; storage["bolts"] = 0.5
    demand["gears"] = 1200; per_order["gears"] = 90; storage["gears"] = 6
    demand["motors"] = 150; per_order["motors"] = 200; storage["motors"] = 45
}
$2 in demand  { size[$2] = $1; if ($1 <= 0) failed = 1 }
$2 ~ /^ASV_1/ { request = $1 }
$2 ~ /^DVV_/  { sub(/^[^:]*:/, "", $2); wanted[++count] = $2 }

END {
    if (failed) { print "FAIL: an order must have a positive size"; exit }
    for (name in size) cost += per_order[name] * demand[name] / size[name] + storage[name] * size[name] / 2
    if (request % 2) printf "%.17g cost\n", cost
    if (int(request / 2) % 2) {
        printf "["
        for (i = 1; i <= count; i++) {
            name = wanted[i]
            printf " %.17g", storage[name] / 2 - per_order[name] * demand[name] / size[name] ^ 2
        }
        print " ]"
    }
}' "$1" > "$2"
