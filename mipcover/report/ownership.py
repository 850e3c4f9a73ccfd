"""Telling mipcover's own output from files that must not be overwritten."""

import hashlib
import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from mipcover.errors import InputError, listing
from mipcover.files import begins_with, write_text
from mipcover.record import RESULT_START

LEDGER = ".mipcover.json"
LEDGER_VERSION = 1


def foreign_files(folder: Path, names: Iterable[str]) -> list[str]:
    """Return the names of those files that exist, and that mipcover did not write or that were changed since."""
    ledger = _ledger(folder)
    return [name for name in names if (folder / name).exists() and not _is_own(folder / name, ledger)]


def refuse_foreign(folder: Path, names: Iterable[str]) -> None:
    if foreign := foreign_files(folder, names):
        raise InputError(
            f"{folder} holds {listing(foreign)}, which mipcover did not write or which changed since. "
            "Choose another folder, or allow it with --overwrite."
        )


def own_files(folder: Path, names: Iterable[str]) -> list[str]:
    """Return the names of those files that are as an earlier run wrote them."""
    ledger = _ledger(folder)
    return [name for name in names if _is_own(folder / name, ledger)]


def write_ledger(folder: Path, names: Iterable[str], earlier: Path) -> None:
    """Record these files of a folder, beside those that the ledger in `earlier` lists."""
    written = {name: _digest(folder / name) for name in names}
    content = {"format_version": LEDGER_VERSION, "sha256": _ledger(earlier) | written}
    write_text(folder / LEDGER, json.dumps(content, indent=1) + "\n")


def _is_own(path: Path, ledger: dict[str, str | None]) -> bool:
    return begins_with(path, RESULT_START) or ledger.get(path.name, "") == _digest(path)


def _ledger(folder: Path) -> dict[str, str | None]:
    try:
        return dict(json.loads((folder / LEDGER).read_bytes())["sha256"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def _digest(path: Path) -> str | None:
    with suppress(OSError), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
    return None
