"""The choice of t (ϑλ in the thesis) for a cut.

With c = δ/ν, the slopes b_i = γ_i + c and τ = t/(1 − tc), the volume formula (2.40) becomes

    ln |det A| = −Σ w_i ln(1 + τ b_i),

where the smallest eigenvalue's weight is lowered by 1. In τ this is convex at every depth.
Both functions are also compiled by Numba, so they use nothing but operators.
"""

from scp.arithmetic import Array, Scalar

#: 1 + τ·b_min stays above 1/EDGE. A ray's optimum may lie at 0, where Q(d^(−1/2)) is infinite.
EDGE = 256
_MAX_ITERATIONS = 200


def newton_length(sigma: Scalar, nu: Scalar, theta: Scalar, root_theta: Scalar) -> Scalar:
    """The damped Newton step t of §2.5, 6⁰.2."""
    return sigma / (nu * theta + sigma * root_theta)


def best_length(slopes: Array, weights: Array, tolerance: Scalar) -> Scalar:
    """The τ that minimises the volume: Newton's method, kept inside a bracket."""
    high = (1 - EDGE) / (EDGE * slopes.min())
    low = tau = high * 0
    edge_tried = False
    for _ in range(_MAX_ITERATIONS):
        ratios = slopes / (slopes * tau + 1)
        weighted = weights * ratios
        descent, curvature = weighted.sum(), (weighted * ratios).sum()
        if descent > 0:
            low = tau
        else:
            high, edge_tried = tau, True
        if not (low < high and curvature > 0):
            break
        step = descent / curvature
        if abs(step) <= tolerance * tau:
            return min(tau + step, high)
        tau = tau + step
        if not low < tau < high:
            tau = (low + high) / 2 if edge_tried else high
            edge_tried = True
    return tau
