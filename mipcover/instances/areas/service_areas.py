"""Sites whose reach is a polygon, as isochrone services deliver it."""

import numpy as np

from mipcover.errors import InputError, listing
from mipcover.extras import require
from mipcover.instances.matrices import by_site
from mipcover.instances.notes import warn
from mipcover.instances.tables.column_names import matching
from mipcover.instances.tables.coordinates import shared_coordinates
from mipcover.instances.tables.table import Table, as_text
from mipcover.instances.travel import CoverTable, check_size

# Where openrouteservice, Valhalla and Mapbox, ArcGIS, and QGIS's plug-ins put a polygon's time or distance.
RANGES = "value|contour|tobreak|aa(mins|meters)|costlevel"
SITES_AT_ONCE = 64


def service_cover(demand: Table, sites: Table, notes: list[str]) -> CoverTable:
    """Return which demand points lie in each site's polygon, or on its edge."""
    shapely = require("shapely", "--service-areas", "geo")
    if sites.shapes is None:
        raise InputError(f"{sites.source} has no shapes. With --service-areas, give --sites a layer of polygons.")
    areas = sites.shapes.copy()
    outlines = shapely.get_dimensions(areas) == 1  # Valhalla gives rings unless it is asked for polygons.
    areas[outlines] = shapely.build_area(shapely.node(areas[outlines]))
    if (flat := ~(shapely.area(areas := shapely.make_valid(areas)) > 0)).any():
        raise InputError(
            f"{sites.source}, {sites.place(int(flat.argmax()))} encloses no area ({flat.sum():,} in all). With "
            "--service-areas each site needs a polygon."
        )
    for name in matching(RANGES, sites.frame.columns):
        if len(ranges := as_text(sites.frame[name]).unique()) > 1:
            warn(
                notes,
                f"{sites.source} has several ranges in {name!r}: {listing(ranges, 4)}. Each polygon counts as a site "
                "of its own, so keep one range for each site.",
            )
    tree, found = shapely.STRtree(shapely.points(shared_coordinates([demand, sites])[0][0])), []
    for first in range(0, len(areas), SITES_AT_ONCE):
        pairs = tree.query(areas[first : first + SITES_AT_ONCE], predicate="intersects")
        found.append(pairs + np.array([[first], [0]]))
        check_size(sum(piece.shape[1] for piece in found))
    site, point = np.hstack(found)
    notes.append(f"Each site covers the points in its polygon in {sites.source}.")
    return CoverTable.from_pattern(by_site(np.ones(len(site), bool), point, site, (len(demand), len(sites))))
