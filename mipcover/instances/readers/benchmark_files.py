"""Readers for the benchmark libraries: TSPLIB points and OR-Library set-covering files."""

import re

import numpy as np
import pandas as pd
from scipy import sparse

from mipcover.errors import InputError
from mipcover.files import PathLike
from mipcover.instances.readers.decoding import read_text
from mipcover.instances.tables.table import Table


def read_tsplib(path: PathLike) -> Table:
    """Read the nodes of a planar TSPLIB file."""
    lines = [line.strip() for line in read_text(path).splitlines()]
    first = next((n + 1 for n, line in enumerate(lines) if line.upper().startswith("NODE_COORD_SECTION")), None)
    if first is None:
        raise InputError(f"{path} has no NODE_COORD_SECTION. Only TSPLIB files with coordinates can be read.")
    header = {key.strip().upper(): value.strip() for key, _, value in (line.partition(":") for line in lines[:first])}
    if (kind := header.get("EDGE_WEIGHT_TYPE", "EUC_2D").upper()) not in ("EUC_2D", "CEIL_2D", "ATT"):
        raise InputError(f"{path} has EDGE_WEIGHT_TYPE {kind}. Only planar files can be read; convert it to CSV.")
    rows = {}
    for number, line in enumerate(lines[first:], first + 1):
        if re.match(r"EOF|[A-Z_]+SECTION", line.upper()):
            break
        if len(cells := line.split()) == 3:
            rows[number] = cells
        elif cells:
            raise InputError(f"{path}, line {number}: expected a node number, x and y, but found {line!r}.")
    if (stated := header.get("DIMENSION", "")).isdecimal() and int(stated) != len(rows):
        raise InputError(f"{path} states DIMENSION {stated} but lists {len(rows)} nodes. Is it cut short?")
    return Table(pd.DataFrame(list(rows.values()), columns=["id", "x", "y"]), str(path), np.array(list(rows)))


def read_orlib(path: PathLike) -> tuple[sparse.csc_array, np.ndarray]:
    """Return the cover matrix and the column costs of an `scp` or `rail` file.

    The layout is told from the content: `scp` lists the costs and then each row's columns, and
    `rail` lists each column's cost and rows.
    """
    text = read_text(path)
    if stray := re.search(r"[^\s0-9]|[0-9]{16}", text):
        line = text.count("\n", 0, stray.start()) + 1
        raise InputError(
            f"{path}, line {line}: an OR-Library file holds only whole numbers. For a table of points use --demand."
        )
    numbers = np.array(text.split(), dtype=np.int64)
    if len(numbers) > 2 and numbers[:2].all():
        rows, columns = (int(size) for size in numbers[:2])
        scp = _lists(numbers, 2 + columns, rows, 0, columns)
        rail = _lists(numbers, 2, columns, 1, rows)
        if rail is not None and (scp is None or "rail" in str(path).lower()):
            return sparse.csc_array(rail[0].T), numbers[rail[1] - 1]
        if scp is not None:
            return sparse.csc_array(scp[0]), numbers[2 : 2 + columns]
    raise InputError(
        f"{path} fits neither OR-Library layout (scp or rail): its lists do not match the numbers of rows and "
        "columns on its first line. Is it cut short?"
    )


def _lists(
    numbers: np.ndarray, at: int, lists: int, lead: int, largest: int
) -> tuple[sparse.csr_array, np.ndarray] | None:
    """Parse lists of `lead` numbers, a length and that many members. Also return where the lengths stand."""
    heads = []
    for _ in range(lists):
        if (at := at + lead) >= len(numbers):
            return None
        heads.append(at)
        at += 1 + int(numbers[at])
    if at != len(numbers):
        return None
    members = np.concatenate([numbers[head + 1 : head + 1 + numbers[head]] for head in heads]) - 1
    if ((members < 0) | (members >= largest)).any():
        return None
    owners = np.repeat(np.arange(lists), numbers[heads])
    return sparse.csr_array((np.ones(len(members), bool), (owners, members)), shape=(lists, largest)), np.array(heads)
