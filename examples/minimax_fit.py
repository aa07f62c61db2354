"""Fit a quartic to exp at 41 points of [-1, 1], so that the largest error is least, to 50 digits."""

import mpmath

import scp

DEGREE = 4
DIGITS = 70


def main():
    # The oracle is run at DIGITS, but data that is made beforehand needs that precision too.
    with mpmath.workdps(DIGITS):
        samples = [([t**k for k in range(DEGREE + 1)], mpmath.exp(t)) for t in mpmath.linspace(-1, 1, 41)]

    def largest_error(coefficients):
        errors = [(mpmath.fdot(coefficients, powers) - target, powers) for powers, target in samples]
        error, powers = max(errors, key=lambda pair: abs(pair[0]))
        return abs(error), [mpmath.sign(error) * power for power in powers]

    result = scp.minimize(largest_error, [0] * (DEGREE + 1), digits=DIGITS, rtol="1e-52", atol=0)
    print(f"{result.status} after {result.nfev} calls, with a gap of {mpmath.nstr(result.gap, 2)}")
    print(f"largest error  {mpmath.nstr(result.fun, 50)}")
    for power, coefficient in enumerate(result.x):
        print(f"t^{power}            {mpmath.nstr(coefficient, 50)}")
    return result


if __name__ == "__main__":
    main()
