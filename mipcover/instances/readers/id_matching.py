"""Matching the ids of a travel table to the demand points and sites."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from mipcover.errors import InputError, listing
from mipcover.instances.tables.table import Table

ORIGINS = ("sites", "demand")


class Match(NamedTuple):
    """Whether a table's origins are the sites, and the position of each origin and destination (-1 to leave out)."""

    from_sites: bool
    origins: np.ndarray
    destinations: np.ndarray
    either_way: bool = False


def positions(ids: pd.Index, known: Table) -> np.ndarray:
    """Return where each id stands in a table, or -1. Letter case counts only where it tells two ids apart."""
    index = known.frame.index
    found = index.get_indexer(ids)
    if (found < 0).any() and (folded := _folded(index)).is_unique:
        return folded.get_indexer(_folded(ids))
    return found


def _folded(ids: pd.Index) -> pd.Index:
    """macOS writes an accent as a character of its own, and other systems do not."""
    return ids.str.normalize("NFC").str.casefold()


def match_ids(
    source: str, origins: pd.Index, destinations: pd.Index, demand: Table, sites: Table, ways: list[bool]
) -> Match:
    """Return the first of the ways round (are the origins the sites?) in which every id is known."""
    ends = {True: (sites, demand), False: (demand, sites)}
    tried = [Match(way, positions(origins, ends[way][0]), positions(destinations, ends[way][1])) for way in ways]
    fitting = [match for match in tried if (match.origins >= 0).all() and (match.destinations >= 0).all()]
    # An all-to-all table has every site and every point on both sides.
    if not fitting and all(_is_everything(ids, demand, sites) for ids in (origins, destinations)):
        fitting = tried
    if fitting:
        return fitting[0]._replace(either_way=len(fitting) > 1)
    best = max(tried, key=lambda match: (match.origins >= 0).mean() + (match.destinations >= 0).mean())
    side = int((best.origins >= 0).all())
    ids, found, known = (
        (origins, destinations)[side],
        (best.origins, best.destinations)[side],
        ends[best.from_sites][side],
    )
    what = "sites" if best.from_sites != side else "demand points"
    raise InputError(
        f"{source} names {what} that {known.source} lacks: {listing(ids[found < 0], 5)}. The ids there are "
        f"{listing(known.frame.index, 3)}. Ids are compared as text: make them match, or choose the id columns with "
        "--demand-id, --site-id and --travel-columns."
    )


def _is_everything(ids: pd.Index, demand: Table, sites: Table) -> bool:
    point, site = positions(ids, demand), positions(ids, sites)
    return bool(
        (np.maximum(point, site) >= 0).all() and (point >= 0).sum() == len(demand) and (site >= 0).sum() == len(sites)
    )


def ways_round(origins: str | None, *, sites_first: bool = True) -> list[bool]:
    """Return the ways in which a table may be read, the usual one first."""
    return [sites_first, not sites_first] if origins is None else [origins == "sites"]


def direction_note(source: str, from_sites: bool, what: str = "origins") -> str:
    taken, other = ("sites", "demand") if from_sites else ("demand points", "sites")
    return (
        f"{source} fits either way round, and its {what} were taken as the {taken}. Otherwise give --origins {other}."
    )
