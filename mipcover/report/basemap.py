"""A layer of map tiles from a server of the user's choice."""

import re
from typing import Any, NamedTuple

from mipcover.errors import InputError

EXAMPLE = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
ADDRESS = re.compile(r"(https?://)(\{s\}\.)?([a-z0-9-]+(?:\.[a-z0-9-]+)*)(:\d+)?/\S*", re.IGNORECASE)
PLACEHOLDERS = ("z", "x", "y", "-y", "s", "r")
OPENSTREETMAP_CREDIT = "© OpenStreetMap contributors, openstreetmap.org/copyright"


class Basemap(NamedTuple):
    """`source` is the one place that the page may load images from, as a content security policy names it."""

    url: str
    credit: str
    source: str


def basemap_of(url: Any, credit: str | None, is_geographic: bool) -> Basemap | None:
    """Check what the user asked for."""
    if url is None:
        if credit is not None:
            raise InputError("--basemap-credit names the maker of a background. Give its address with --basemap.")
        return None
    address = ADDRESS.fullmatch(url := str(url).strip())
    used = set(re.findall(r"\{(.*?)\}", url))
    if not address or not ({"z", "x"} <= used and used & {"y", "-y"}):
        raise InputError(f"--basemap takes the address of map tiles, such as '{EXAMPLE}', not {url!r}.")
    if unknown := sorted(used - set(PLACEHOLDERS)):
        raise InputError(f"--basemap has {{{unknown[0]}}} in its address. Write the value in its place.")
    if not is_geographic:
        raise InputError(
            "--basemap needs to know where on Earth the points are. Give longitude and latitude, or name the "
            "coordinate system of x and y with --crs."
        )
    scheme, servers, host, port = address.groups("")
    usual = OPENSTREETMAP_CREDIT if f".{host.lower()}".endswith(".openstreetmap.org") else f"Map tiles from {host}"
    return Basemap(url, str(credit or usual), f"{scheme}{servers and '*.'}{host}{port}")
