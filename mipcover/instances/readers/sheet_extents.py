"""Finding the sheets that would not fit in memory, because calamine holds every cell up to the farthest one."""

import posixpath
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO
from xml.etree import ElementTree

MOST_CELLS = 20_000_000  # At 40 bytes each.
# A larger sheet is read if at least this share of it is filled: then it is a large table, and no accident.
LEAST_FILLED = 0.05
FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>(?!</)')
CHUNK = 1 << 22

Extent = tuple[int, int, int]  # The last filled row and column, and the number of filled cells.


def sprawling_sheets(path: Path) -> dict[str, str]:
    """Return a sentence for each sheet of an .xlsx or .ods file that a stray cell makes too large."""
    if not zipfile.is_zipfile(path):
        return {}
    with zipfile.ZipFile(path) as book:
        parts = book.namelist()
        extents = _excel(book) if "xl/workbook.xml" in parts else _open_document(book) if "content.xml" in parts else ()
        return {
            name: f"the sheet {name!r} is nearly empty, but has cells as far as row {rows:,} and column {columns:,}"
            for name, (rows, columns, filled) in extents
            if rows * columns > max(MOST_CELLS, filled / LEAST_FILLED)
        }


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    return {name.rpartition("}")[2]: value for name, value in element.items()}


def _excel(book: zipfile.ZipFile) -> Iterator[tuple[str, Extent]]:
    links = ElementTree.fromstring(book.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): posixpath.join("/xl", link.get("Target", "")) for link in links}
    for sheet in map(_attributes, ElementTree.fromstring(book.read("xl/workbook.xml")).iterfind(".//{*}sheet")):
        if (part := posixpath.normpath(targets.get(sheet.get("id"), ""))[1:]) in book.namelist():
            with book.open(part) as file:
                yield sheet["name"], _excel_extent(file)


def _excel_extent(file: IO[bytes]) -> Extent:
    rows, filled, rest, letters = 0, 0, b"", {b"A"}
    while chunk := file.read(CHUNK):
        text = rest + chunk
        end = text.rfind(b"row>") + 1
        cells, rest = FILLED_CELL.findall(text, 0, end), text[end:]
        letters.update(column for column, _ in cells)
        rows = max([rows, *map(int, {row for _, row in cells})])
        filled += len(cells)
    columns = 0
    for letter in max(letters, key=lambda column: (len(column), column)):
        columns = columns * 26 + letter - ord("A") + 1
    return rows, columns, filled


def _open_document(book: zipfile.ZipFile) -> Iterator[tuple[str, Extent]]:
    row = rows = columns = filled = 0
    with book.open("content.xml") as file:
        for _, element in ElementTree.iterparse(file):
            if element.tag.endswith("}table-row"):
                column = 0
                row += int(_attributes(element).get("number-rows-repeated", 1))
                for cell in map(_attributes, element):
                    column += int(cell.get("number-columns-repeated", 1))
                    if "value-type" in cell:
                        rows, columns, filled = row, max(columns, column), filled + 1
                element.clear()
            elif element.tag.endswith("}table"):
                yield _attributes(element).get("name", ""), (rows, columns, filled)
                row = rows = columns = filled = 0
