"""All the guesses together."""

import numpy as np

from scp.arithmetic import Array
from scp.methods.bundle.edges.fitting import fitted_planes
from scp.methods.bundle.edges.planes import Planes, keep_off_faces, keep_signs, reached, untried_faces
from scp.methods.bundle.relaxation import Relaxation
from scp.methods.bundle.steering import Steering
from scp.model.programs import Model
from scp.problem.region import SearchBox

#: A fit sees at most this many answers, and as many failures, which limits its cost at any dimension.
MOST_POINTS = 128


def answered_points(relaxation: Relaxation) -> Array:
    """The stored points with a value, in the free variables. The best one comes first."""
    store, domain = relaxation.store, relaxation.domain
    inside = [cut.feasible and domain.holds(cut.x) for cut in store.cuts]
    best = [domain.space.point(store.best.x)] if store.best else []
    return np.vstack([*best, store.points[np.array(inside, dtype=bool)][::-1]])


def is_on_untried_face(relaxation: Relaxation, x: Array) -> bool:
    domain = relaxation.domain
    faces = untried_faces(domain, answered_points(relaxation))
    return bool(reached(domain, faces, domain.space.point(x)).any())


class Fence:
    """Half-spaces, in the free variables, that hold the best point and shut out these failures.

    `boldness` moves the fitted ones outward, by that factor on their distance from the best point.
    """

    def __init__(self, relaxation: Relaxation, failures: list[Array], boldness: float) -> None:
        domain, answered = relaxation.domain, answered_points(relaxation)
        self.relaxation, self.best, self.answered = relaxation, answered[0], answered
        failed = np.array([domain.space.point(x) for x in reversed(failures)])
        faces, on_face = keep_off_faces(domain, self.best, answered, failed)
        signs, crossed = keep_signs(domain, self.best, answered, failed[~on_face])
        self.explains_latest = bool(on_face[0] or crossed[0])
        self.planes = faces.joined(signs, *self._fitted(failed[~on_face][~crossed], boldness))

    def _fitted(self, failed: Array, boldness: float) -> list[Planes]:
        if not len(failed):
            return []
        arithmetic, box = self.relaxation.arithmetic, self.relaxation.box
        widths = box.upper - box.lower
        units = widths * (abs((failed[0] - self.best) / widths).max() or 1)
        answered, failed = (
            np.clip((points[:MOST_POINTS] - self.best) / units, -1e30, 1e30).astype(float)
            for points in (self.answered, failed)
        )
        planes = []
        for normal, room in fitted_planes(answered, failed):
            slopes = arithmetic.array([normal]) / units
            planes.append(Planes(slopes, slopes @ self.best + arithmetic.scalar(max(room, 0) * boldness)))
        return planes

    def holds(self, y: Array) -> bool:
        return bool((self.planes.slack(y) >= 0).all())

    def pulled_in(self, y: Array) -> Array:
        """The last point within the fence on the way from the best point to y."""
        slack, rise = self.planes.slack(self.best), self.planes.slopes @ (y - self.best)
        # A plane through the best point would turn the program's rounding into no step at all.
        broken = (rise > slack) & (slack > 0)
        return self.best + (y - self.best) * (slack[broken] / rise[broken]).min() if broken.any() else y

    def model(self, steering: Steering) -> Model:
        """It takes the guesses for constraints, so it must serve only to choose questions."""
        box = self.relaxation.box
        fenced = SearchBox(box.domain.narrowed(*self.planes), box.center, box.half, box.growths)
        return self.relaxation.model(steering, box=fenced)
