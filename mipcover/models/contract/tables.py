"""The tables that describe a plan: the chosen sites, and how each demand point is served."""

from __future__ import annotations

from typing import Any

import numpy as np

from mipcover.instances.tables.coordinates import DEGREES, PLANAR
from mipcover.instances.tables.frames import text_column
from mipcover.instances.tables.table import Table, as_text
from mipcover.instances.travel import CoverTable
from mipcover.lazy import pd
from mipcover.models.contract.coverage import Layer
from mipcover.models.contract.model import Model, Score
from mipcover.rules.radii import OwnRadii


def plan_tables(
    model: Model, plan: np.ndarray, counts: list[np.ndarray], score: Score
) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, Any]]:
    """Return the sites table, the demand table and the totals. A covered point is served by its nearest facility."""
    instance = model.instance
    kinds, sites = np.nonzero(plan)
    points, served = np.zeros(len(sites), np.int64), np.zeros(len(sites))
    layers, point_names = [], given_names(instance.demand_table)
    for layer, count in zip(model.layers, counts, strict=True):
        facility, distance = _nearest(layer, kinds, sites)
        covered = count > 0
        points += np.bincount(facility[covered], minlength=len(sites))
        served += np.bincount(facility[covered], layer.weight[covered], len(sites))
        columns = point_names | ({} if layer.name is None else {"type": layer.name})
        columns |= {
            "weight": layer.weight,
            "covered": covered,
            "cover_count": count,
            "site": instance.site_ids[sites].array.take(facility, allow_fill=True),
            "distance": distance,
        }
        layers.append(pd.DataFrame(columns | score.demand | _place(instance.demand_table), index=instance.demand_ids))
    demand = pd.concat(layers) if len(layers) > 1 else layers[0]

    names = list(model.limits.counts)
    columns = {name: values[sites] for name, values in given_names(instance.site_table).items()}
    columns |= {
        "type": text_column([names[kind] for kind in kinds]).array,
        "count": plan[kinds, sites],
        "points": points,
        "served": served,
    }
    details: dict[str, Any] = {"covered_weight": float(served.sum()), "total_weight": float(demand["weight"].sum())}
    if "cost" in instance.site_table:
        columns["cost"] = instance.site_rules.cost[sites]
        details["cost"] = float(instance.site_rules.cost[plan.any(axis=0)].sum())
    columns |= {name: values[sites] for name, values in _place(instance.site_table).items()}
    details |= {"travel": instance.travel.kind, "travel_unit": instance.travel.unit}
    chosen = pd.DataFrame(columns, index=instance.site_ids[sites])
    if instance.site_rules.fixed.any():
        chosen.insert(chosen.columns.get_loc("points"), "fixed", instance.site_rules.fixed[sites])
    details |= _own_radii(model.layers, sites, chosen, demand) | score.details
    model.amend(plan, chosen, demand, details)
    return chosen, demand, details


def _own_radii(layers: list[Layer], sites: np.ndarray, chosen: pd.DataFrame, demand: pd.DataFrame) -> dict[str, str]:
    """If one column gives all the radii, add it to its table, and say whose they are."""
    owners = {layer.travel.column if isinstance(layer.travel, OwnRadii) else None for layer in layers}
    if len(owners) > 1 or not isinstance(travel := layers[0].travel, OwnRadii):
        return {}
    if travel.column.side == "sites":
        chosen["radius"] = travel.radii[sites]
    else:
        demand["radius"] = np.tile(travel.radii, len(layers))
    return {"radius_of_each": travel.column.owner}


def _nearest(layer: Layer, kinds: np.ndarray, sites: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each point's nearest facility of those that serve the layer (-1 for none), and the distance."""
    serving = np.flatnonzero(np.isin(kinds, layer.types))
    nearest, distance = layer.travel.to_sites(sites[serving]).nearest()
    distance[np.isinf(distance) | isinstance(layer.travel, CoverTable)] = np.nan
    return np.append(serving, -1)[nearest], distance


def given_names(table: Table) -> dict[str, Any]:
    """Return the column `name`, if the table has one that says more than its ids."""
    if table.find("name") is None:
        return {}
    names = as_text(table.column("name"))
    is_given = names != ""
    return {"name": names.where(is_given).array} if (is_given & (names != table.frame.index)).any() else {}


def _place(table: Table) -> dict[str, Any]:
    axes = [axis for pair in (PLANAR, DEGREES) if pair[0] in table and pair[1] in table for axis in pair]
    place = {name: table.frame[name].to_numpy() for name in (*axes, "snap_distance", "cut_off") if name in table}
    return place | {"region": as_text(table.frame["region"]).array} if "region" in table else place
