"""Constants that the general and the compiled steps share."""

#: Rounding allowances are this many times eps times the sizes involved.
ROUNDING = 2
#: A cut is taken at no more than this share of its reach, so that one step loses few digits.
DEEPEST = 1 - 2**-8
#: A free step is taken while σ + nδ, the slope of its gain, is above this share of a central cut's.
WORTHWHILE = 0.5
