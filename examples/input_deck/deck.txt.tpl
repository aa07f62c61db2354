# Yearly cost of each watt lost per kelvin
FUEL     9.0

#        part  area (m2)  resistance (m2 K/W)  yearly price (per m2 and cm)
SURFACE  wall  140        0.6                  0.14
SURFACE  roof  90         0.4                  0.05

#        part  insulation (cm)
LAYER    wall  {x1}
LAYER    roof  {x2}
