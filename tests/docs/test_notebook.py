"""The notebook runs as written: on Edmonton's files where they are at hand, and always on a small imitation."""

import json
import re
import shutil
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pytest

NOTEBOOK = Path(__file__).parents[2] / "docs" / "edmonton.ipynb"
CELLS = [cell for cell in json.loads(NOTEBOOK.read_text("utf-8"))["cells"] if cell["cell_type"] == "code"]


def run_notebook():
    namespace = {}
    with warnings.catch_warnings():
        for cell in CELLS:
            exec(compile("".join(cell["source"]), NOTEBOOK.name, "exec"), namespace)
    return namespace


def write_small_city(folder):
    """Make 8 × 8 km in UTM zone 12 with a person on every 1,000 m², under a grid of streets."""
    rasterio = pytest.importorskip("rasterio")
    folder.mkdir()
    place = rasterio.Affine(200, 0, 330_000, 0, -200, 5_938_000)
    with rasterio.open(folder / "density.tif", "w", "GTiff", 40, 40, 1, "EPSG:32612", place, "float64") as raster:
        raster.write(np.full((1, 40, 40), 0.001))

    numbers = np.arange(1, 197).reshape(14, 14)
    lines = ['<osm version="0.6">']
    for (row, column), number in np.ndenumerate(numbers):
        lines.append(f'<node id="{number}" lon="{-113.57 + 0.01 * column:.2f}" lat="{53.485 + 0.006 * row:.3f}"/>')
    for way, street in enumerate([*numbers, *numbers.T], 1):
        nodes = "".join(f'<nd ref="{number}"/>' for number in street)
        lines.append(f'<way id="{way}">{nodes}<tag k="highway" v="secondary"/></way>')
    with zipfile.ZipFile(folder / "roads-osm.zip", "w") as archive:
        archive.writestr("roads.osm", "\n".join([*lines, "</osm>"]))

    corners = ["A,-113.54,53.51", "B,-113.47,53.51", "C,-113.54,53.55", "D,-113.47,53.55"]
    (folder / "stations.csv").write_text("id,lon,lat,capacity\n" + "".join(f"{row},8\n" for row in corners))
    (folder / "hospitals.csv").write_text("id,lon,lat\nGeneral,-113.5,53.53\n")


def test_the_notebook_runs_on_a_small_city(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_small_city(tmp_path / "edmonton")
    made = run_notebook()
    assert made["city"].weights().sum() == pytest.approx(64_000, rel=0.01)
    assert made["better"].sites["count"].sum() == 20
    assert (tmp_path / "edmonton-plan" / "report.html").exists()


def test_the_stored_output_is_current(data, tmp_path, monkeypatch, capsys):
    pytest.importorskip("rasterio")
    monkeypatch.chdir(tmp_path)
    shutil.copytree(data / "edmonton", tmp_path / "edmonton", copy_function=shutil.copyfile)
    run_notebook()
    stored = "".join("".join(output.get("text", "")) for cell in CELLS for output in cell["outputs"])
    shares = [[float(share) for share in re.findall(r"([\d.]+)%", text)] for text in (capsys.readouterr().out, stored)]
    assert shares[0] == pytest.approx(shares[1], abs=0.5)
