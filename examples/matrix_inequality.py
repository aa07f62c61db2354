"""Find the Lovász number of a cycle, a semidefinite program, through a separation oracle.

Minimise t such that t I - J - sum_e y_e E_e is positive semidefinite, where J is all ones and E_e marks
edge e. An eigenvector v of a negative eigenvalue separates: <v, M v> >= 0 is linear in (t, y).
"""

import numpy as np

import scp

VERTICES = 7


def main():
    unit = np.eye(VERTICES)
    edges = [np.outer(unit[vertex], unit[vertex - 1]) for vertex in range(VERTICES)]
    matrices = np.array([unit] + [-(edge + edge.T) for edge in edges])
    objective = np.eye(len(matrices))[0]

    def oracle(x):
        eigenvalues, eigenvectors = np.linalg.eigh(np.tensordot(x, matrices, 1) - 1)
        separators = [
            scp.Separator(-(matrices @ vector @ vector), -eigenvalue)
            for eigenvalue, vector in zip(eigenvalues, eigenvectors.T, strict=True)
            if eigenvalue < 0
        ]
        return separators or (objective @ x, objective)

    result = scp.minimize(oracle, np.zeros(len(matrices)), rtol=1e-9)
    print(f"Lovász number of the {VERTICES}-cycle: {result.fun:.8f} ({result.status}, {result.nfev} calls)")
    print(f"the certificate proves at least        {float(result.certificate.check()):.8f}")
    return result


if __name__ == "__main__":
    main()
