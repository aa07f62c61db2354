"""The tuned constants of the format test and of the noise fit, chosen on `benchmarks/stress`."""

#: A format is believed on this many digits of evidence, that is, at odds of 100 to 1.
ENOUGH = 2
#: Among numbers that are rounded anyway, this many digits of evidence call for a coarser reading.
DOUBT = 1
#: An exact number is round by design, with d digits, with a chance of 10^(−DATA_RATE·d).
DATA_RATE = 0.5
#: The evidence of this many different numbers is kept for each power of ten.
WINDOW = 4
#: Reading digits is slow, so only this many slopes of an answer are read, and this many parts of a sum.
WATCHED_SLOPES, WATCHED_PARTS = 8, 16
#: A lattice is sought at every answer, so it needs more evidence. With twice as much it is kept for good.
LATTICE_EVIDENCE = 4

#: Noise is allowed for at this many times what has been seen.
MARGIN = 2
#: The fit is to this many of the latest sightings.
KEPT_SIGHTINGS = 16
#: Noise in proportion to the values, or to the slopes, is at most this share of them.
MOST_SHARE = 0.03
#: Values whose last bit is more than this share of them are what is left of larger terms.
CANCELLED = 1e-10
#: The price of each term of the noise, in digits of likelihood.
ABSOLUTE_PRICE, RELATIVE_PRICE = 0.6, 0.3

#: A contradiction below the first share is noise without a check, and below the second if the slopes
#: prove inexact or no check comes. Above the third, it is a mistake without a check.
SLIGHT, SMALL, GROSS = 2e-6, 1e-3, 0.1
#: The checks lie these shares of the way from one point to the other. Each waits for so many other answers.
CHECK_SHARES, PATIENCE = (1e-7, 1e-6, 2e-7, 3e-4), 8
#: A check that must leave a rounding step lies up to this share further each time. One whose point came back
#: rounded counts within the second share.
FARTHEST_CHECK, ROUNDED_CHECK = 0.1, 1e-3
#: Noise that a check has measured accounts for contradictions up to this many times as large.
REACH = 50
#: An exact oracle may lose this factor to rounding, and its slope may turn so many times between the points.
SHARPEST = 300
#: A stencil bears noise out if it shows one part in this many of it. Noise is forgotten at most so often.
FAINT, MOST_FORGOTTEN = 16, 2
