"""Whether numbers are likely to be longitude and latitude."""

import zlib
from functools import cache
from importlib import resources

import numpy as np


def like_degrees(sample: np.ndarray) -> bool:
    """Test instances start near the origin; a region on Earth is small for its distance from there."""
    low, high = sample.min(axis=0), sample.max(axis=0)
    from_origin = np.maximum(np.maximum(low, -high), 0).max()
    size = np.abs(sample).max(axis=0)
    in_range = size.max() <= 180 and size.min() <= 90
    return bool(in_range and from_origin > max((high - low).max() / 2, 3) and (sample * 2 % 1).any())


def inhabited(degrees: np.ndarray) -> float:
    """Return the share of the points whose one-degree cell holds a town or village."""
    lon, lat = np.floor(degrees + 90).astype(int).T
    settled = _settled_cells()[lat.clip(0, 179), (lon + 90) % 360]
    return float((settled & (np.abs(degrees[:, 1]) <= 90)).mean())


@cache
def _settled_cells() -> np.ndarray:
    packed = zlib.decompress((resources.files("mipcover.instances") / "data" / "settled-cells.zlib").read_bytes())
    return np.unpackbits(np.frombuffer(packed, np.uint8)).reshape(180, 360)
