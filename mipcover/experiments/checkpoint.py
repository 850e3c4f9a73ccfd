"""The checkpoint: a line that identifies the inputs, then a line for each finished run."""

import dataclasses
import hashlib
import json
import os
import warnings
from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from mipcover.errors import InputError
from mipcover.files import begins_with, write_text
from mipcover.instances.instance import Instance
from mipcover.instances.tables.column_names import key
from mipcover.instances.tables.table import Table
from mipcover.instances.travel import Travel

FORMAT_VERSION = 1
NAME = "checkpoint.jsonl"
START = rb'\{"format_version": \d+, "checkpoint": '


class Checkpoint:
    """The rows of the finished runs, by key. A row is on the disk before `add` returns, or it warns."""

    def __init__(self, folder: Path, kind: str, inputs: dict[str, Any], overwrite: bool) -> None:
        self._path = path = folder / NAME
        self._broken = False
        self.rows: dict[str, Any] = {}
        prints = {name: fingerprint(value) for name, value in inputs.items()}
        header = {"format_version": FORMAT_VERSION, "checkpoint": kind, "inputs": prints}
        fault = self._load(header, inputs) if path.exists() else None
        if fault and not overwrite:
            raise InputError(f"{path} {fault}. Choose another folder, or start anew with --overwrite.")
        # Writing it anew drops a line that a crash cut short, which would spoil the next one.
        lines = [header, *({"key": key, "row": row} for key, row in self.rows.items())]
        write_text(path, "".join(json.dumps(line) + "\n" for line in lines))

    def _load(self, header: dict[str, Any], inputs: dict[str, Any]) -> str | None:
        """Read the rows, or say why they cannot be used."""
        if not begins_with(self._path, START):
            return "is no mipcover checkpoint"
        found, *lines = map(_parsed, self._path.read_bytes().splitlines())
        if "inputs" not in found:
            return "is damaged"
        if found["format_version"] > FORMAT_VERSION:
            return f"has format version {found['format_version']}, from a newer mipcover"
        if found["checkpoint"] != header["checkpoint"]:
            return f"was made from other inputs, by the experiment {found['checkpoint']!r}"
        stored = found["inputs"]
        changed = [name for name, value in header["inputs"].items() if stored.get(name) != value]
        if changed := [name for name in changed if stored.get(name) != fingerprint(_as_once_read(inputs[name]))]:
            return f"was made from other inputs: the {' and the '.join(changed)} changed"
        self.rows = {line["key"]: line["row"] for line in lines if {"key", "row"} <= set(line)}
        return None

    def add(self, key: str, row: Any) -> None:
        if self._broken:  # A line that was cut short would spoil the next one.
            return
        try:
            with self._path.open("a", encoding="utf-8", newline="") as file:
                file.write(json.dumps({"key": key, "row": row}) + "\n")
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            self._broken = True
            warnings.warn(
                f"Cannot write {self._path}: {error.strerror}. The experiment goes on, but if it is stopped, "
                "the runs from here on must be repeated.",
                stacklevel=1,
            )


def _as_once_read(value: Any) -> Any:
    """Release 0.1.0 did not take the Census's INTPTLONG for a longitude, and so left both coordinates their names."""
    if isinstance(value, list):
        return [_as_once_read(item) for item in value]
    if not isinstance(value, Instance):
        return value

    def restored(table: Table) -> Table:
        if key(table.spelled.get("lon")) != "intptlong":
            return table
        return table.renamed({table.spelled.get(axis, axis): axis for axis in ("lon", "lat")})

    return dataclasses.replace(value, demand_table=restored(value.demand_table), site_table=restored(value.site_table))


def _parsed(line: bytes) -> dict[str, Any]:
    try:
        return dict(json.loads(line))
    except (ValueError, TypeError):
        return {}


def fingerprint(value: Any) -> str:
    """Hash what a value holds, not where it was read from or what has been computed from it."""
    digest = hashlib.sha256()
    for piece in _pieces(value):
        digest.update(len(piece).to_bytes(8, "little") + piece)
    return digest.hexdigest()


def _pieces(value: Any) -> Iterator[bytes]:
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        yield repr(value.shape).encode()
        for first in range(0, value.size, 1 << 20):
            yield value.flat[first : first + (1 << 20)].astype("<f8").tobytes()
    elif isinstance(value, np.ndarray):
        yield json.dumps([str(item) for item in value.flat]).encode()
    elif isinstance(value, list | tuple):
        yield b"%d items" % len(value)
        for item in value:
            yield from _pieces(item)
    elif (parts := _parts(value)) is not None:
        yield from _pieces(parts)
    else:
        yield repr(value).encode()


def _parts(value: Any) -> list[Any] | None:
    if isinstance(value, Instance):
        return [value.demand_table.frame, value.site_table.frame, value.given_weight, value.travel]
    if isinstance(value, pd.DataFrame):
        return [value.index.to_numpy(), *((str(name), column.to_numpy()) for name, column in value.items())]
    if sparse.issparse(value):
        return [value.shape, value.data, value.indices, value.indptr]
    if isinstance(value, Travel):
        cached = [name for name in vars(value) if isinstance(getattr(type(value), name, None), cached_property)]
        return [item for name, item in vars(value).items() if name not in cached and item is not None]
    if isinstance(value, Mapping):
        return sorted(((str(name), item) for name, item in value.items()), key=lambda pair: pair[0])
    if dataclasses.is_dataclass(value):
        return [given_fields(value)]
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if callable(value) and not getattr(value, "__module__", "").startswith("mipcover."):
        raise InputError(
            "A checkpoint cannot tell whether a function of yours, such as customize, has changed. Leave out `out`, "
            "and call `write` on the experiment afterwards."
        )
    return [value.__qualname__] if callable(value) else None


def given_fields(record: Any) -> dict[str, Any]:
    """Leave out defaults, so that a parameter added in a later version does not void a checkpoint."""
    values = {item: getattr(record, item.name) for item in dataclasses.fields(record)}
    return {item.name: value for item, value in values.items() if value is not item.default}
