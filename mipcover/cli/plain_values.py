"""Reading the flags whose values are plain, without the Pydantic that newer Typers take a tenth of a second to load."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, get_origin

PATTERNS: dict[Any, str] = {str: r"(?s).*", int: r"[0-9]{1,18}", float: r"[0-9]{1,18}(\.[0-9]+)?"}


def read_plainly(flag: Any) -> None:
    """Let a flag read what is beyond doubt. Typer still reads all else, and words every error."""
    kind = getattr(getattr(flag, "type_descriptor", None), "annotation", None)
    if kind is None or (flag.callback is not None and flag.name != "help"):
        return
    in_full: Callable[[Any, Any], Any] = flag.process_value

    def process_value(ctx: Any, value: Any) -> Any:
        if value is None and not flag.required:
            return () if get_origin(kind) is list else None
        if isinstance(value, str):
            if kind in PATTERNS and re.fullmatch(PATTERNS[kind], value):
                return kind(value)
            if kind is Path and os.path.isfile(value) and os.access(value, os.R_OK):
                return Path(value)
        return in_full(ctx, value)

    flag.process_value = process_value
