# The yearly cost of heating and insulating a house. It knows nothing of optimisation:
# it reads the deck named on its command line, and prints the cost and its two parts, to the cent.
$1 == "FUEL"    { fuel = $2 }
$1 == "SURFACE" { area[$2] = $3; resistance[$2] = $4; price[$2] = $5 }
$1 == "LAYER"   { centimetres[$2] = $3 }

END {
    for (part in area) {
        heat_loss = area[part] / (resistance[part] + centimetres[part] / 4)
        heating += fuel * heat_loss
        insulation += price[part] * area[part] * centimetres[part]
    }
    printf "heating    = %.2f\n", heating
    printf "insulation = %.2f\n", insulation
    print "Yearly cost of the house:"
    printf "%.2f\n", heating + insulation
}
