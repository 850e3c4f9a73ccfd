"""Doubting unlikely coordinates."""

import zlib
from functools import cache
from importlib import resources

import numpy as np

from mipcover.instances.notes import warn


def doubt(sources: list[str], coordinates: list[np.ndarray], geographic: bool, notes: list[str]) -> None:
    """Warn of degrees given as x and y, and of swapped longitude and latitude. The first source is the demand."""
    samples = {source: xy[:: len(xy) // 2000 + 1] for source, xy in zip(sources, coordinates, strict=True)}
    home = np.median(samples[sources[0]], axis=0)
    for source, sample in samples.items():
        if not geographic:
            if like_degrees(sample):
                warn(
                    notes,
                    f"x and y in {source} look like degrees, but are taken as flat coordinates, with the radius in "
                    "their unit. If they are longitude and latitude, add --crs EPSG:4326.",
                )
        elif np.abs(sample).max() <= 90:
            centre = np.median(sample, axis=0)
            apart, apart_if_swapped = np.abs(centre - home).max(), np.abs(centre[::-1] - home).max()
            gain = inhabited(sample[:, ::-1]) - inhabited(sample)
            if gain > 0.5 or (gain > -0.5 and apart > 1 and apart_if_swapped < apart / 10):
                where = "where nobody lives" if gain > 0.5 else f"far from {sources[0]}"
                warn(
                    notes,
                    f"{source} lies {where} (longitude {centre[0]:.2f}, latitude {centre[1]:.2f}). Are longitude "
                    "and latitude swapped? Name their columns with --lon and --lat.",
                )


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
