"""The plans to simulate, as vehicles at sites."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mipcover.errors import InputError, listing
from mipcover.instances.instance import Instance
from mipcover.instances.notes import WARNING
from mipcover.instances.readers.plans import plan_counts, plan_places, plan_size
from mipcover.instances.tables.coordinates import DEGREES, PLANAR
from mipcover.instances.tables.table import Table
from mipcover.instances.travel import GreatCircle
from mipcover.instances.trips import straight


def vehicles_of(instance: Instance, plans: dict[str, Any]) -> tuple[Instance, dict[str, np.ndarray]]:
    """Count each plan's vehicles at each site. The places of a plan in the plane are added to the sites."""
    plans = dict(plans)
    for name, plan in plans.items():
        try:
            plans[name] = dict(zip(instance.site_ids, plan_counts(instance, [None], plan)[0].tolist(), strict=True))
        except InputError:
            if (places := _own_places(instance, plan)) is None:
                raise
            places.index = places.index.where(~places.index.isin(instance.site_ids), places.index + f" ({name})")
            instance, plans[name] = _with_sites(instance, places), dict.fromkeys(places.index, 1)
    counts = {
        name: pd.Series(plan).reindex(instance.site_ids, fill_value=0).to_numpy(np.int64)
        for name, plan in plans.items()
    }
    for name, vehicles in counts.items():
        if not vehicles.any():
            raise InputError(f"--{name} has no vehicles. Give the id of a site for each.")
    if len(crowded := instance.site_ids[counts["plan"] > instance.site_rules.capacity]):
        note = f"{WARNING}The plan has more vehicles than the sites allow at {listing(crowded)}."
        instance = replace(instance, notes=(*instance.notes, note))
    return instance, counts


def _own_places(instance: Instance, plan: Any) -> pd.DataFrame | None:
    """Return the coordinates that a plan gives, where it has one vehicle at each and travel follows from them."""
    if instance.travel.kind == "straight":
        with suppress(InputError):
            places = plan_places(instance, DEGREES if isinstance(instance.travel, GreatCircle) else PLANAR, plan)
            return places if isinstance(plan, list | tuple | np.ndarray) or plan_size(plan) == len(places) else None
    return None


def _with_sites(instance: Instance, places: pd.DataFrame) -> Instance:
    axes, demand = list(places.columns), instance.demand_table
    frame = pd.concat([instance.sites.drop(columns="cost", errors="ignore"), places]).rename_axis("id")
    travel = straight(demand.frame[axes].to_numpy(float), frame[axes].to_numpy(float), axes == DEGREES)
    sites = Table(frame, instance.site_table.source)
    return Instance.assemble(demand, sites, travel, instance.given_weight, list(instance.notes))
