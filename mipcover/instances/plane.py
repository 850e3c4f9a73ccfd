"""An instance as points in a plane, for models that place facilities anywhere."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mipcover.errors import InputError
from mipcover.instances.instance import Instance, SiteRules
from mipcover.instances.tables.coordinates import DEGREES, PLANAR
from mipcover.instances.tables.table import Table
from mipcover.instances.travel import EARTH_RADIUS_M, GreatCircle, Planar, in_space
from mipcover.lazy import pd

WIDEST_ANGLE = np.radians(60)


class Surface:
    """The plane or the sphere on which an instance lies.

    Attributes
    ----------
    axes
        The user's coordinates.
    fixed_sites
        The fixed sites in the user's coordinates, by id.
    curvature
        1 over the radius of the sphere, or 0 in the plane.
    """

    def __init__(self, instance: Instance) -> None:
        if not isinstance(instance.travel, Planar):
            raise InputError(
                "Centres can stand anywhere only where travel is a straight line. With a travel table or a road "
                "network, leave out --continuous."
            )
        self._is_round = isinstance(instance.travel, GreatCircle)
        self.axes, self.curvature = (DEGREES, 1 / EARTH_RADIUS_M) if self._is_round else (PLANAR, 0.0)
        self.fixed_sites = instance.sites.loc[instance.site_rules.fixed, self.axes].astype(float)
        self._demand = instance.demand[self.axes].to_numpy(float)
        self.demand_in_space = self.in_space(instance.demand)

    def in_space(self, table: pd.DataFrame) -> np.ndarray:
        """Return a table's places with three coordinates."""
        places = table[self.axes].to_numpy(float)
        return np.ascontiguousarray(in_space(places) if self._is_round else np.pad(places, ((0, 0), (0, 1))))

    def from_space(self, places: np.ndarray) -> np.ndarray:
        return _degrees(places) if self._is_round else places[:, :2]

    def straight(self, travel: np.ndarray) -> np.ndarray:
        """Return the straight lines in space that span some travel along the surface."""
        if travel.max() * self.curvature >= np.pi / 2:
            raise InputError("The radius spans half the globe or more. Give a smaller one, or leave out --continuous.")
        return travel * np.sinc(travel * self.curvature / (2 * np.pi))

    def travel_to(self, places: np.ndarray) -> Planar:
        """Return the true travel to places in the user's coordinates."""
        return GreatCircle.from_degrees(self._demand, places) if self._is_round else Planar(self._demand, places)

    def after_fixed(self, places: np.ndarray) -> pd.DataFrame:
        """Return the fixed sites, and further places in the user's coordinates under new ids."""
        fixed, free = self.fixed_sites, np.unique(places, axis=0)
        names = pd.Index([f"center-{number + 1}" for number in range(len(free) + len(fixed))], dtype="str")
        return pd.concat([fixed, pd.DataFrame(free, names[~names.isin(fixed.index)][: len(free)], self.axes)])

    def with_sites(self, instance: Instance, centres: pd.DataFrame) -> Instance:
        """Return the instance with these places as its only sites, followed by any fixed site that they leave out."""
        fixed = self.fixed_sites
        # A fixed site stays one where it stands, whatever the plan calls it.
        same = np.isclose(centres[self.axes].to_numpy(float)[:, None], fixed.to_numpy(), 1e-12, 0).all(axis=2)
        places = pd.concat([centres, fixed[~same.any(axis=0)]])
        places.index = places.index.where(~places.index.duplicated(), places.index + " (fixed)")
        sites = Table(places[self.axes].rename_axis("id"), "the plan")
        is_fixed = np.append(same.any(axis=1), np.ones(len(places) - len(centres), bool))
        rules, travel = replace(SiteRules.read(sites), fixed=is_fixed), self.travel_to(sites.frame.to_numpy(float))
        return replace(instance, site_table=sites, travel=travel, site_rules=rules)


class Plane(Surface):
    """Flat coordinates round the middle of the data: on the sphere, the azimuthal equidistant projection.

    Attributes
    ----------
    points, fixed
        The demand points and the fixed sites, in the plane.
    least_scale
        True distances are at least this share of those in the plane, and never longer.
    """

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        self.least_scale = 1.0
        places = np.concatenate([self._demand, self.fixed_sites.to_numpy()])
        if self._is_round:
            middle = _degrees(in_space(places).mean(axis=0)[None])[0]
            self._basis = in_space(np.array([[middle[0] + 90, 0], middle + np.array([0, 90]), middle])) / EARTH_RADIUS_M
            angle = np.hypot(*self.flat(places).T).max() / EARTH_RADIUS_M
            if angle > WIDEST_ANGLE:
                raise InputError(
                    f"Some points lie {angle * EARTH_RADIUS_M / 1000:,.0f} km from the middle of the data, too far "
                    "for a local projection. Solve each region by itself, or leave out --continuous."
                )
            self.least_scale = float(np.sinc(angle / np.pi))
        else:
            self._middle = (places.min(axis=0) + places.max(axis=0)) / 2
        self.points, self.fixed = self.flat(self._demand), self.flat(self.fixed_sites.to_numpy())

    def flat(self, places: np.ndarray) -> np.ndarray:
        """Return the user's coordinates in the plane."""
        if not self._is_round:
            return np.ascontiguousarray(places - self._middle)
        local = in_space(places) @ self._basis.T
        angle = np.arctan2(np.hypot(local[:, 0], local[:, 1]), local[:, 2])
        return local[:, :2] / np.sinc(angle / np.pi)[:, None]

    def places(self, flat: np.ndarray) -> np.ndarray:
        """Return points of the plane in the user's coordinates."""
        if not self._is_round:
            return flat + self._middle
        angle = np.hypot(*flat.T) / EARTH_RADIUS_M
        local = np.column_stack([flat * np.sinc(angle / np.pi)[:, None], EARTH_RADIUS_M * np.cos(angle)])
        return _degrees(local @ self._basis)

    def named(self, centres: np.ndarray) -> pd.DataFrame:
        """Return the fixed sites, and the further centres of the plane under new ids, in the user's coordinates."""
        return self.after_fixed(self.places(centres[len(self.fixed) :]))


def _degrees(space: np.ndarray) -> np.ndarray:
    x, y, z = space.T
    return np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))
