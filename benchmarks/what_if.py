"""How soon the report answers an edit, in Chromium, beside `evaluate` on the same plan. Needs the `test` extra."""

import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from harness import chosen, header, row
from playwright.sync_api import sync_playwright

import mipcover as mc

POINTS, OPEN, CLICKS = 20_000, 50, 20
# From the click until the browser has drawn the next frame. Candidates are opened and sites closed in turn.
CLICK = """n => new Promise((done) => {
  const button = document.querySelectorAll(n % 2 ? "#open button" : "#candidates button")[0];
  const began = performance.now();
  button.click();
  requestAnimationFrame(() => setTimeout(() => done(performance.now() - began)));
})"""


def cases() -> dict:
    rng = np.random.default_rng(0)
    places = {"lon": 5 + rng.random(POINTS), "lat": 52 + 0.6 * rng.random(POINTS)}
    demand = pd.DataFrame(places | {"weight": rng.integers(1, 100, POINTS)})
    demand["region"] = [f"R{int(20 * (lon - 5))}" for lon in demand["lon"]]
    city, everywhere = mc.Instance.from_points(demand, demand.iloc[:1000]), mc.Instance.from_points(demand)
    return {
        "MCLP, 1,000 sites": mc.MCLP(city, "5km", p=OPEN),
        "MCLP, 20,000 sites": mc.MCLP(everywhere, "5km", p=OPEN),
        "MEXCLP, 1,000 sites": mc.MEXCLP(city, "5km", vehicles=OPEN, busy=0.3),
        "DSM, 1,000 sites": mc.DSM(city, "5km", outer_radius="12km", share=0.5, vehicles=OPEN),
        "p-median, 1,000 sites": mc.PMedian(city, p=OPEN),
    }


def thread_seconds(tools) -> float:
    """Return the CPU time of the page's own thread, which other work on the machine hardly changes."""
    return next(
        item["value"] for item in tools.send("Performance.getMetrics")["metrics"] if item["name"] == "ThreadTime"
    )


def main() -> None:
    problems = cases()
    header("case", "median ms", "slowest ms", "CPU ms", "`evaluate` ms", "opens in s", "file MB")
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for name in chosen(list(problems), sys.argv[1:]):
            mc.evaluate(problems[name], range(OPEN)).write(folder)
            began = time.perf_counter()
            mc.evaluate(problems[name], range(1, OPEN + 1))
            scoring = time.perf_counter() - began
            report, page = Path(folder, "report.html"), browser.new_page(viewport={"width": 1280, "height": 900})
            began = time.perf_counter()
            page.goto(report.as_uri())
            opening, times, work = time.perf_counter() - began, [], []
            tools = page.context.new_cdp_session(page)
            tools.send("Performance.enable")
            page.wait_for_timeout(1000)
            for click in range(CLICKS):
                used = thread_seconds(tools)
                times.append(page.evaluate(CLICK, click))
                work.append(1000 * (thread_seconds(tools) - used))
                page.wait_for_timeout(200)
            milliseconds = (f"{value:.0f}" for value in (np.median(times), max(times), np.median(work), 1000 * scoring))
            row(name, *milliseconds, f"{opening:.1f}", f"{report.stat().st_size / 1e6:.1f}")
            page.close()


if __name__ == "__main__":
    main()
