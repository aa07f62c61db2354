"""Products of cones, with the weights χ of (2.23)-(2.25)."""

import functools
import itertools
from fractions import Fraction

import numpy as np

from scp.arithmetic import Arithmetic, Array, Scalar
from scp.cones.base import Automorphism, Cone, Spectrum


class Product(Cone):
    """The direct product. Coordinates are those of the factors, in order; nested products are flattened."""

    def __init__(self, *cones: Cone) -> None:
        if not cones:
            raise ValueError("Product needs at least one cone")
        for cone in cones:
            if not isinstance(cone, Cone):
                raise TypeError(f"the factors of a Product must be cones, not {type(cone).__name__}")
        self._blocks = tuple(block for cone in cones for block in cone.blocks)
        self.dim = sum(block.dim for block in self.blocks)
        self.rank = sum(block.rank for block in self.blocks)
        self.deferred_steps = max(block.deferred_steps for block in self.blocks)
        self._coordinates = _slices([block.dim for block in self.blocks])
        self._eigenvalues = _slices([block.rank for block in self.blocks])
        smallest_theta = self.theta
        self.chi = tuple(block.theta / smallest_theta for block in self.blocks)

    def __repr__(self) -> str:
        return f"Product({', '.join(map(repr, self.blocks))})"

    @property
    def blocks(self) -> tuple[Cone, ...]:
        return self._blocks

    def identity(self, arithmetic: Arithmetic) -> Array:
        return self._join([block.identity(arithmetic) for block in self.blocks], arithmetic)  # (2.25)

    def barrier_at_center(self, arithmetic: Arithmetic) -> Scalar:
        return sum(
            chi * (block.barrier_at_center(arithmetic) - block.rank * arithmetic.log(chi) / 2)
            for block, chi in zip(self.blocks, arithmetic.array(self.chi), strict=True)
        )

    def spectrum(self, x: Array, arithmetic: Arithmetic) -> Spectrum:
        spectra = [block.spectrum(part, arithmetic) for block, part in self._split(x, arithmetic)]
        holder = min(range(len(spectra)), key=lambda index: spectra[index].values.min())
        lowest = arithmetic.zeros(self.dim)
        lowest[self._coordinates[holder]] = spectra[holder].lowest

        def with_values(values: Array) -> Array:
            pairs = zip(spectra, self._eigenvalues, strict=True)
            return self._join([spectrum.with_values(values[own]) for spectrum, own in pairs], arithmetic)

        return Spectrum(np.concatenate([spectrum.values for spectrum in spectra]), lowest, with_values)

    def quadratic(self, w: Array, arithmetic: Arithmetic) -> Automorphism:
        maps = [block.quadratic(part, arithmetic) for block, part in self._split(w, arithmetic)]
        return _BlockDiagonal(list(zip(maps, self._coordinates, strict=True)))

    def _split(self, x: Array, arithmetic: Arithmetic) -> list[tuple[Cone, Array]]:
        triples = zip(self.blocks, self._coordinates, _roots(self.chi, arithmetic), strict=True)
        return [(block, x[own] / root) for block, own, root in triples]

    def _join(self, parts: list[Array], arithmetic: Arithmetic) -> Array:
        pairs = zip(parts, _roots(self.chi, arithmetic), strict=True)
        return np.concatenate([part * root for part, root in pairs])


def _slices(lengths: list[int]) -> list[slice]:
    return [slice(*ends) for ends in itertools.pairwise(itertools.accumulate(lengths, initial=0))]


@functools.lru_cache(maxsize=64)
def _roots(chi: tuple[Fraction, ...], arithmetic: Arithmetic) -> Array:
    return arithmetic.sqrt(arithmetic.array(chi))


class _BlockDiagonal(Automorphism):
    def __init__(self, maps: list[tuple[Automorphism, slice]]) -> None:
        self.maps = maps

    def apply(self, rows: Array) -> Array:
        return np.concatenate([block.apply(rows[..., own]) for block, own in self.maps], axis=-1)

    def adjoint(self, rows: Array) -> Array:
        return np.concatenate([block.adjoint(rows[..., own]) for block, own in self.maps], axis=-1)

    def then(self, later: Automorphism) -> Automorphism:
        assert isinstance(later, _BlockDiagonal)
        pairs = zip(self.maps, later.maps, strict=True)
        return _BlockDiagonal([(first.then(second), own) for (first, own), (second, _) in pairs])
