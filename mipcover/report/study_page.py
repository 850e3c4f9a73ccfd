"""The report of an experiment."""

from __future__ import annotations

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from mipcover.files import write_text
from mipcover.report.html import figure_view, render, table_view


def write_study_page(path: Path, title: str, findings: list[str], table: pd.DataFrame, figures: list[Figure]) -> None:
    """Write one page that works offline. Call it through `publish`, which guards the user's files."""
    shown = table.reset_index() if any(table.index.names) else table
    views = [figure_view(figure) for figure in figures]
    write_text(path, render("study.html", title=title, findings=findings, rows=table_view(shown), figures=views))
