"""The report in a real browser, offline."""

import io
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.figure import Figure
from PIL import Image

import mipcover as mc
from mipcover.experiments.checkpoint import fingerprint

HOSTILE = "</script><img src=x onerror=alert(1)><script>alert(2)</script>"
COLOUR_AT = """([x, y]) => {
  const box = map.getContainer().getBoundingClientRect(), at = map.latLngToContainerPoint([y, x]);
  const left = box.left + 1 + at.x, top = box.top + 1 + at.y;
  for (const tile of document.querySelectorAll("#map .demand canvas")) {
    const r = tile.getBoundingClientRect(), scale = tile.width / r.width;
    if (left < r.left || left >= r.right || top < r.top || top >= r.bottom) continue;
    const pixel = tile.getContext("2d").getImageData((left - r.left) * scale, (top - r.top) * scale, 1, 1);
    return [left, top, ...pixel.data];
  }
}"""
TILE_UNDER = """name => {
  const place = pointAt(ids.indexOf(name)), box = map.getContainer().getBoundingClientRect();
  const at = map.latLngToContainerPoint([place.y, place.x]).add([box.left + 1, box.top + 1]);
  for (const tile of document.querySelectorAll("img.leaflet-tile")) {
    const r = tile.getBoundingClientRect(), across = (at.x - r.left) / r.width, down = (at.y - r.top) / r.height;
    if (across >= 0 && across < 1 && down >= 0 && down < 1) return [tile.src, across, down];
  }
}"""


def test_the_map_draws_zooms_and_names(show):
    towns = {"id": [HOSTILE, "Near", "=1+1", "Old"], "lon": [5.0, 5.05, 5.4, 5.2], "lat": [52, 52, 52.2, 52.1]}
    city = mc.Instance.from_points(towns | {"weight": [4, 3, 2, 1], "region": [HOSTILE] * 4})
    page = show(mc.evaluate(mc.MCLP(city, "5km", p=1), [HOSTILE]), today=["Old"])
    page.get_by_label("Candidate", exact=True).uncheck()
    assert set(page.locator("#map .name").all_inner_texts()) == {HOSTILE, "=1+1", "Old"}
    assert page.locator("figure img").evaluate("image => image.naturalWidth") > 0

    def pixel(name):
        return page.evaluate(
            COLOUR_AT, page.evaluate("name => { const p = pointAt(ids.indexOf(name)); return [p.x, p.y] }", name)
        )

    (*_, red, _, blue, _), (x, y, other_red, _, other_blue, _) = pixel("Near"), pixel("=1+1")
    assert blue > red and other_red > other_blue
    page.mouse.move(x, y)
    # 0.4° of longitude and 0.2° of latitude are 27.3 km and 22.2 km here.
    expected = ["=1+1", "Not covered", "Demand: 2", f"Nearest site: {HOSTILE}", "Travel: 35.23 km"]
    assert page.locator(".card").inner_text().splitlines() == expected

    zoom = page.evaluate("map.getZoom()")
    page.get_by_role("button", name="Zoom in").click()
    page.wait_for_function("zoom => map.getZoom() > zoom + 0.9", arg=zoom)
    page.locator("#sites tbody tr").click()
    assert page.locator(".card strong").inner_text() == HOSTILE
    page.get_by_label("Not covered").uncheck()
    assert page.locator("#map .name.uncovered").count() == 0

    page.locator("#uncovered").get_by_role("button", name="Travel").click()
    page.locator("#uncovered").get_by_role("button", name="Travel").click()
    assert page.locator("#uncovered td:first-child").all_inner_texts() == ["Old", "=1+1"]


def test_100_000_points_need_few_elements_and_each_can_be_found(show):
    points = pd.DataFrame(np.random.default_rng(0).random((100_000, 2)), columns=["x", "y"])
    points.loc[99_999] = 1, 1
    page = show(mc.evaluate(mc.MCLP(mc.Instance.from_points(points, [[0.4, 0.2]]), 0.3, p=1), ["0"]))
    assert page.locator("*").count() < 2000
    page.get_by_role("searchbox").fill("99999")
    page.keyboard.press("Enter")
    facts = page.locator(".card").inner_text().strip().splitlines()
    assert facts == ["99999", "Not covered", "Demand: 1", "Nearest site: 0", "Travel: 1"]
    assert "more than 50,000 demand points" in page.locator("#left-out").inner_text()
    assert page.locator("#map .name").all_inner_texts() == []  # The site is out of view, and ids are numbers.


def test_numbered_points_are_not_named_on_the_map(show):
    points = pd.DataFrame({"id": ["17", "18", "Far"], "name": [None, "Mill", None], "x": [5, 10, 15], "y": [0, 4, 0]})
    sites = pd.DataFrame({"id": ["7"], "name": ["North station"], "x": [0], "y": [0]})
    page = show(mc.evaluate(mc.MCLP(mc.Instance.from_points(points, sites), 1, p=1), ["7"]))
    assert set(page.locator("#map .name").all_inner_texts()) == {"North station", "Mill", "Far"}


def districts():
    """A square of 4 km with a hole off its middle, and beside it a district in two parts, in Dutch grid metres."""
    holed = shapely.box(0, 0, 4000, 4000).difference(shapely.box(2800, 2800, 3600, 3600))
    parts = shapely.MultiPolygon([shapely.box(6000, 0, 9000, 2500), shapely.box(6000, 3000, 9000, 4000)])
    frame = gpd.GeoDataFrame({"id": ["Holed", "Split"], "weight": [1, 5]}, geometry=[holed, parts], crs=28992)
    return frame.set_geometry(frame.translate(150_000, 450_000))


def test_polygons_are_drawn_and_follow_an_edit(show):
    city = mc.Instance.from_points(districts())
    result = mc.evaluate(mc.MCLP(city, "1km", p=1), ["Holed"])
    page = show(result)
    width, height = page.evaluate("data.extent")

    def at(x, y):
        return page.evaluate(COLOUR_AT, [x / 9000 * width, y / 4000 * height])

    (*_, red, _, blue, _), (x, y, other_red, _, other_blue, _) = at(400, 400), at(8500, 3500)
    assert blue > red and other_red > other_blue
    assert at(3200, 3200)[-1] == at(5000, 2000)[-1] == 0
    page.mouse.move(x, y)
    assert page.locator(".card").inner_text().splitlines()[:2] == ["Split", "Not covered"]
    page.get_by_role("button", name="Open: Split").click()
    assert at(8500, 3500)[2:] == at(400, 400)[2:]
    assert len(result.plot(ax=Figure().subplots()).patches) == 2


def test_polygons_leave_a_checkpoint_as_it_was():
    city = mc.Instance.from_points(districts())
    assert fingerprint(city) == fingerprint(mc.Instance.from_points(city.demand))


@pytest.fixture
def tiles():
    """The address of a server on this computer, which has a green tile for every request but those under /gone."""
    image = io.BytesIO()
    Image.new("RGB", (256, 256), "green").save(image, "png")

    class Tiles(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()
            self.wfile.write(b"" if self.path.startswith("/gone") else image.getvalue())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.mark.parametrize("lons", [(-113.5, -113.3), (179.9, -179.9)])
def test_background_tiles_lie_under_their_places(show, tiles, lons):
    towns = pd.DataFrame({"id": ["A", "B"], "lon": lons, "lat": [53.5, 53.6]})
    result = mc.evaluate(mc.MCLP(mc.Instance.from_points(towns), "5km", p=1), ["A"])
    page = show(result, server=tiles, basemap=tiles + "/{z}/{x}/{y}.png?a=1&b=2", basemap_credit=HOSTILE)
    page.wait_for_selector("img.leaflet-tile-loaded")
    assert page.locator(".leaflet-control-attribution").inner_text() == HOSTILE
    for name, lon, lat in towns.itertuples(index=False):
        address, across, down = page.evaluate(TILE_UNDER, name)
        zoom, x, y = map(int, address.removeprefix(tiles + "/").removesuffix(".png?a=1&b=2").split("/"))
        # The tile numbers of the usual web map, with their fractions.
        expected = (lon + 180) / 360 * 2**zoom, (1 - np.log(np.tan(np.radians(45 + lat / 2))) / np.pi) / 2 * 2**zoom
        assert (x + across, y + down) == pytest.approx(expected, abs=0.01)


def test_a_background_that_does_not_load_is_mentioned(show, tiles):
    result = mc.evaluate(mc.MCLP(mc.Instance.from_points(districts()), "1km", p=1), ["Holed"])
    page = show(result, server=tiles, basemap=tiles + "/gone/{z}/{x}/{y}.png")
    page.get_by_text("Map tiles from 127.0.0.1 (some of the background did not load)").wait_for()
