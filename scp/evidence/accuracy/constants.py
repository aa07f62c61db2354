"""The tuned constants of the format test and of the noise fit, chosen on `benchmarks/stress`."""

#: A format is believed on this many digits of evidence, that is, at odds of 100 to 1.
ENOUGH = 2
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
#: Noise in proportion to the values, or to the slopes, is at most this share of them.
MOST_SHARE = 0.03
#: The price of each term of the noise, in digits of likelihood.
ABSOLUTE_PRICE, RELATIVE_PRICE = 0.6, 0.3

#: A contradiction below the first share is noise without a check. Below the second, it is noise if the checks
#: find neither a wrong slope nor wrong curvature. Above the third, it is a mistake without a check.
SLIGHT, SMALL, GROSS = 1e-5, 1e-3, 0.1
#: A check lies this share of the way from one point to the other, and the last one this share.
NEAR, BETWEEN = 1e-4, 1 / 3
#: Noise that a check has measured accounts for contradictions up to this many times as large.
REACH = 50
#: The checks that are made near a point, and the other answers that a check waits for.
NEAR_CHECKS, PATIENCE = 3, 8
#: A stencil bears noise out if it shows one part in this many of it. Noise is forgotten at most so often.
FAINT, MOST_FORGOTTEN = 16, 2
