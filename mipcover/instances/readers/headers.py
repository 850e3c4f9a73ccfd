"""Finding the header among the first rows of a file or sheet."""

from collections import Counter
from collections.abc import Collection

from mipcover.errors import InputError, listing
from mipcover.instances.tables.column_names import USUAL, key, matching

UNNAMED = "column {}"


def known_names(row: list[str], named: Collection[str]) -> int:
    """Count the cells that are usual column names, or that the user named."""
    cells, keys = row[:200], {key(name) for name in named}
    return len({*matching(USUAL, cells), *(cell for cell in cells if key(cell) in keys)})


def header_row(rows: list[list[str]], named: Collection[str]) -> int | None:
    """Return the first row as wide as the data, unless one near it clearly names more columns."""
    filled = {place: [n for n, cell in enumerate(row) if cell.strip()] for place, row in enumerate(rows)}
    filled = {place: cells for place, cells in filled.items() if cells}
    if not filled:
        return None
    widths = Counter(cells[-1] for cells in filled.values())
    width = max(widths, key=lambda last: (widths[last], last))
    full = [place for place, cells in filled.items() if cells[-1] >= width]
    first = next((place for place in full if 2 * len(filled[place]) > width), full[0])
    near = [place for place in filled if place <= first] + [place for place in filled if place > first][:3]
    known = {place: known_names(rows[place], named) for place in near}
    best = max(known, key=known.__getitem__)
    return best if known[best] > max(known[first], 1) else first


def column_names(rows: list[list[str]], header: int, source: str, notes: list[str]) -> list[str]:
    """Return the header's names, and note the text above it."""
    if above := [" ".join(" ".join(row).split()) for row in rows[:header] if "".join(row).strip()]:
        notes.append(f"{source}: skipped {listing((text[:40] for text in above), 3)} above the header.")
    names = [
        " ".join(name.replace("\ufeff", "").split()) or UNNAMED.format(n) for n, name in enumerate(rows[header], 1)
    ]
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(
            f"{source} has more than one column named {listing(twice)}. Rename one, or add a header if it has none."
        )
    return names
