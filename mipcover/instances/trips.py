"""Travel as minutes, from the few sites that a plan uses."""

import numpy as np

from mipcover.errors import InputError, real_number
from mipcover.instances.notes import WARNING
from mipcover.instances.travel import METRES, SECONDS, GreatCircle, Planar, Travel

# A trip without a travel value takes at least this many times the target, so that it is late.
BEYOND = 1.01


def minutes_per_unit(travel: Travel, drive_speed: float | None, notes: list[str]) -> float:
    """Return the minutes that one unit of the travel takes. The speed is in km/h."""
    if travel.kind == "cover":
        raise InputError("A cover matrix does not say how long a trip takes. Give coordinates, --travel or --network.")
    if travel.unit in SECONDS:
        if drive_speed is not None:
            raise InputError("The travel is a time already. Leave out --drive-speed.")
        return SECONDS[travel.unit] / 60
    if drive_speed is not None:
        if not real_number("--drive-speed", drive_speed):
            raise InputError("--drive-speed is 0, so no vehicle arrives. Give it in km/h, such as 50.")
        if travel.unit is None:
            notes.append("The unit of the travel is not known. With --drive-speed it is taken as metres.")
        return METRES[travel.unit or "m"] * 0.06 / drive_speed
    if travel.unit is not None:
        raise InputError(
            "The travel is a distance, but vehicles are busy for a time. Give their speed in km/h with --drive-speed, "
            "or travel times with --travel or --network."
        )
    text = "The unit of the travel is not known, and is taken as minutes. If it is metres, give --drive-speed."
    notes.append(WARNING * (travel.kind == "straight") + text)
    return 1.0


def straight(points: np.ndarray, sites: np.ndarray, geographic: bool) -> Travel:
    return GreatCircle.from_degrees(points, sites) if geographic else Planar(points, sites)


def every_trip(travel: Travel, sites: np.ndarray) -> np.ndarray:
    """Return the travel between every point and these sites, with infinity where there is none."""
    pairs = travel.to_sites(sites).distances(np.inf).tocoo()
    trips = np.full(pairs.shape, np.inf)
    trips[pairs.row, pairs.col] = pairs.data
    return trips


def without_gaps(trips: np.ndarray, target: float) -> np.ndarray:
    """Let a trip without a value be the longest, and late. Travel tables often end at some cut-off."""
    is_known = np.isfinite(trips)
    return np.where(is_known, trips, max(trips.max(where=is_known, initial=0), target, 1e-6) * BEYOND)
