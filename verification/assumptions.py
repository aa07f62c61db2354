"""Facts that a test takes on trust. A row of the report names those that it rests on, by their letters."""

from string import ascii_lowercase

FACTS = {
    "spectral": "The spectral theorem: an orthogonal automorphism takes any point to the standard frame",
    "self-dual": "Each cone is its own dual",
    "jacobi": "Jacobi's formula (2.19), for matrices of every size",
    "rotation": "The Lorentz barrier is invariant under rotations, so L2 shows what happens in Lk",
    "component": "The cone's interior is the component of {N ≠ 0} that holds e",
    "homogeneous": "An automorphism takes any interior point to e, and changes E by a constant",
    "scaling": "Propositions 2.2 and 2.3, as in their own rows. A product inherits them block by block",
    "theta": "Each block has Θ ≥ 1 and Θ·ν = dimension, as in the row of (2.44)",
    "sigma": "σ = −ν·γ_min and σ ≥ 1, as in the rows of (2.41) and (2.42)",
    "volume": "The volume formula, as in the row of (2.40)",
    "norms": "The 3-norm of a vector is at most its 2-norm",
    "cayley-hamilton": "The inverse of a matrix is a polynomial in it",
    "classical": "The textbook formulas for the smallest ellipsoid around a cut ball",
    "factors": "The polynomial N of a product of cones has a factor for each",
    "radii": "B's radii follow from one extreme point of each block, by symmetry and self-duality",
    "selberg": "The integrals of Selberg and Mehta, which give Vol(B)",
}
LETTERS = dict(zip(FACTS, ascii_lowercase, strict=False))
