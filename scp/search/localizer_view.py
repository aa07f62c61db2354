"""The localizer as users see it."""

import copy
from typing import Any

from scp.geometry import Localizer
from scp.problem.domain import Domain
from scp.problem.inputs import read_point


class LocalizerView:
    """A set that holds every minimiser in the search region, as it stood when this view was taken.

    It is in the logarithm of each log variable.
    """

    def __init__(self, localizer: Localizer, domain: Domain) -> None:
        self._localizer, self._domain = copy.copy(localizer), domain
        self._arithmetic = domain.arithmetic

    @property
    def center(self) -> Any:
        with self._arithmetic.context():
            return self._arithmetic.export(self._domain.space.lift(self._localizer.center))

    @property
    def log_volume(self) -> Any:
        """The logarithm of its volume in the free variables."""
        return self._arithmetic.export(self._localizer.log_volume)

    def contains(self, x: Any) -> bool:
        space = self._domain.space
        with self._arithmetic.context():
            point = read_point("x", x, len(self._domain.x0), self._arithmetic)
            y = space.point(point)
            on_equalities = (
                abs(space.lift(y) - point) <= (space.magnitude(y) + abs(point).max()) * self._domain.slack
            )
            return bool(on_equalities.all()) and self._localizer.contains(y)

    def support(self, direction: Any) -> Any:
        """Its farthest point along `direction`."""
        space = self._domain.space
        with self._arithmetic.context():
            normal = read_point("direction", direction, len(self._domain.x0), self._arithmetic)
            return self._arithmetic.export(space.lift(self._localizer.support(space.slopes(normal))))
