"""Arrays as text, so that 100,000 points stay a small file."""

import base64
from typing import Any

import numpy as np


def packed(values: Any, kind: str) -> str:
    return base64.b64encode(np.asarray(values, kind).tobytes()).decode()


def exact(values: Any) -> dict[str, str]:
    """Pack numbers in the narrowest type that loses nothing."""
    values = np.asarray(values, float).ravel()
    with np.errstate(invalid="ignore", over="ignore"):
        kind = next((kind for kind in ("u1", "u2", "i4", "f4") if (values.astype(kind) == values).all()), "f8")
    return {"array": kind, "bytes": packed(values, f"<{kind}")}
