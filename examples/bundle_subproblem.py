"""Solve a bundle method's subproblem in a million variables through its dual in eight.

The subproblem is to minimise |x|^2 / 2 over the box [-1, 1]^n subject to A x <= b, where the bundle A has
few rows. For given multipliers u the best x is -A'u clipped to the box, so a call costs two products.
"""

import numpy as np

import scp

VARIABLES = 1_000_000
ROWS = 8


def main():
    random = np.random.default_rng(0)
    bundle = random.normal(size=(ROWS, VARIABLES))
    limits = VARIABLES * np.linspace(-0.3, 0.1, ROWS)

    def best_point(multipliers):
        return np.clip(-multipliers @ bundle, -1, 1)

    def dual(multipliers):
        x = best_point(multipliers)
        excess = bundle @ x - limits
        return x @ x / 2 + multipliers @ excess, excess

    result = scp.maximize(dual, np.zeros(ROWS), bounds=[(0, None)] * ROWS, rtol=1e-10)
    x = best_point(result.x)
    violation = np.max((bundle @ x - limits) / abs(limits))
    print(f"{result.status} after {result.nfev} calls, at multipliers {result.x.round(4)}")
    print(f"dual value {result.fun:.2f}, primal value {x @ x / 2:.2f}, relative violation {violation:.0e}")
    return bundle, limits, x, result


if __name__ == "__main__":
    main()
