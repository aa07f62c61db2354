# The yearly cost of heating and insulating a house. It knows nothing of optimisation:
# it reads the deck named on its command line, and prints one number, to the cent.
$1 == "FUEL"    { fuel = $2 }
$1 == "SURFACE" { area[$2] = $3; resistance[$2] = $4; price[$2] = $5 }
$1 == "LAYER"   { centimetres[$2] = $3 }

END {
    for (part in area) {
        heat_loss = area[part] / (resistance[part] + centimetres[part] / 4)
        cost += fuel * heat_loss + price[part] * area[part] * centimetres[part]
    }
    print "Yearly cost of the house:"
    printf "%.2f\n", cost
}
