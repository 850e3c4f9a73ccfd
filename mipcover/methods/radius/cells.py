"""Finding the long trips among very many points, without measuring them all."""

from dataclasses import replace

import numpy as np

from mipcover.forms.radius import RadiusForm
from mipcover.forms.tolerances import ROUNDING

# With fewer points than this for each site, the cells would spare little.
POINTS_A_CELL = 10


class Cells:
    """The points by their closest site. One point stands for each cell, and the others lie near it.

    Attributes
    ----------
    sketch, closest
        The form with only those points, and their closest sites.
    """

    def __init__(self, form: RadiusForm, closest: np.ndarray, travel: np.ndarray) -> None:
        order = np.argsort(travel, kind="stable")
        self.closest, first, cell = np.unique(closest[order], return_index=True, return_inverse=True)
        self._form, self._cell, standing = form, cell[np.argsort(order)], order[first]
        self._standing = standing
        self._detour = (travel + travel[standing][self._cell]) * (1 + ROUNDING)
        factor = np.zeros(len(standing))
        np.maximum.at(factor, self._cell, form.factor)
        self.sketch = replace(form, travel=form.travel.from_points(standing), weight=factor, factor=factor)

    @staticmethod
    def apply_to(form: RadiusForm) -> bool:
        """They rest on the triangle inequality, and say nothing about the trips that are not the longest."""
        is_many = len(form.factor) > POINTS_A_CELL * form.sites.width
        return is_many and form.travel.kind == "straight" and form.times == 1 and form.share is None

    def trips(self, plan: np.ndarray, radius: float) -> tuple[np.ndarray, np.ndarray]:
        """Like the form's, but a trip that is sure to be neither the longest nor beyond the radius counts as 0."""
        form, near = self._form, self.sketch.nearest(plan)[1][self._cell]
        sure = min(radius, float((near[self._standing] * form.factor[self._standing]).max()))
        points = np.flatnonzero((near + self._detour) * form.factor * (1 + ROUNDING) >= sure)
        nearest, trips = np.zeros(len(near), np.int64), np.zeros(len(near))
        part = replace(form, travel=form.travel.from_points(points), factor=form.factor[points])
        nearest[points], trips[points] = part.trips(plan)
        return nearest, trips
