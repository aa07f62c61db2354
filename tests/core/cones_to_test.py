from scp.cones import Hermitian, Lorentz, Octonion, Orthant, Product, Quaternion, Symmetric

CONES = [
    Lorentz(1),
    Lorentz(4),
    Orthant(2),
    Orthant(5),
    Symmetric(4),
    Hermitian(3),
    Quaternion(3),
    Octonion(),
    Product(Lorentz(3), Orthant(2), Hermitian(3)),
    Product(Symmetric(3), Quaternion(2)),
]
