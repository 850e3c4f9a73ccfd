"""What a map of a plan shows, for the plot and the page alike."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mipcover.instances.tables.coordinates import DEGREES, PLANAR
from mipcover.record import Record
from mipcover.report.areas import Areas, areas_of
from mipcover.report.wording import radii, shown_names


@dataclass(frozen=True)
class Scene:
    """Tables with one row a place, and its coordinates in `x` and `y`, and what it is called in `label`.

    Attributes
    ----------
    points
        The demand: `weight`, `covered`, and the `site`, `distance` and `missing` types of its worst-served row.
    sites, today
        The chosen sites, each with the `radius` of its circle (0 for none), and today's.
    roads
        The two ends of each road segment.
    geographic
        Whether x and y are longitude and latitude. Longitudes run on across the date line.
    areas
        The outlines of the `points`, if they came as polygons.
    candidates
        The x and y of every site of the instance, NaN where it has none, if they were asked for.
    """

    points: pd.DataFrame
    sites: pd.DataFrame
    today: pd.DataFrame
    roads: np.ndarray
    geographic: bool
    areas: Areas | None = None
    candidates: np.ndarray | None = None


def map_axes(result: Record) -> list[str]:
    """Return the coordinates to draw in: those that the travel follows from, or else any that the demand has."""
    flat = result.details.get("travel") != "table" and result.details.get("travel_unit") is None
    pairs = [PLANAR, DEGREES] if flat else [DEGREES, PLANAR]
    usable = [pair for pair in pairs if len(_located(result.demand, pair))]
    return next((pair for pair in usable if pair[0] in result.sites), next(iter(usable), []))


def scene_of(result: Record, today: Record | None, with_candidates: bool = False) -> Scene | None:
    if not (axes := map_axes(result)):
        return None
    geographic = axes == DEGREES
    points = _located(_by_point(result.demand), axes)
    sites = _located(result.sites, axes)
    reach = radii(result) if result.details.get("travel") == "straight" else {}
    radius = sites["type"].map(reach).astype(float).fillna(reach.get(None, 0.0))
    if "radius" in sites and result.details.get("travel") == "straight":
        radius = sites["radius"]
    sites = sites.assign(radius=radius.groupby(level=0).transform("max").array)
    present = _located(sites.iloc[:0] if today is None else today.sites, axes)
    lines = None if result.basis is None else getattr(result.basis[0].instance.travel, "lines", None)
    roads = np.zeros((0, 4)) if lines is None else lines.copy()
    tables = [table[~table.index.duplicated()].assign(label=shown_names(table)) for table in (points, sites, present)]
    areas, candidates = None, None
    if result.basis is not None:
        instance = result.basis[0].instance
        areas = areas_of(instance.demand_table, tables[0].index)
        if with_candidates and axes[0] in result.sites:
            candidates = instance.site_table.frame[axes].to_numpy(float, copy=True)
    if geographic:
        angle = np.radians(points["x"])
        west = np.degrees(np.arctan2(np.sin(angle).mean(), np.cos(angle).mean())) - 180
        tables = [table.assign(x=(table["x"] - west) % 360 + west) for table in tables]
        for xy in (roads, areas and areas.corners, candidates):
            if xy is not None:
                xy[:, ::2] = (xy[:, ::2] - west) % 360 + west
    return Scene(tables[0], tables[1], tables[2], roads, geographic, areas, candidates)


def _located(table: pd.DataFrame, axes: list[str]) -> pd.DataFrame:
    coordinates = table.reindex(columns=axes).to_numpy(float)
    return table.assign(x=coordinates[:, 0], y=coordinates[:, 1])[np.isfinite(coordinates).all(axis=1)]


def _by_point(demand: pd.DataFrame) -> pd.DataFrame:
    """With several types of demand, a point is covered when all that it has of each is."""
    if "type" not in demand:
        return demand
    missed = ~demand["covered"] & (demand["weight"] > 0)
    worst = demand.iloc[np.argsort(~missed.to_numpy(), kind="stable")]
    worst = worst[~worst.index.duplicated()]
    missing = (demand["type"][missed].astype(object) + ", ").groupby(level=0).sum().astype("str").str[:-2]
    weight = demand["weight"].groupby(level=0).sum()
    return worst.assign(weight=weight, covered=~worst.index.isin(missing.index), missing=missing)
