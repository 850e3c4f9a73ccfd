"""A real browser for the report."""

import os
import shutil

import pytest

BROWSERS = ("chromium", "chromium-browser", "google-chrome")


@pytest.fixture(scope="module")
def browser():
    if not (path := os.environ.get("MIPCOVER_CHROMIUM") or next(filter(None, map(shutil.which, BROWSERS)), None)):
        pytest.skip("Chromium is not on PATH, and MIPCOVER_CHROMIUM is not set")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture(scope="module")
def offline_tab(browser):
    """A new tab for each test would take longer than the test."""
    return browser.new_context(offline=True).new_page()


@pytest.fixture
def show(browser, offline_tab, tmp_path):
    """Open a result's report. Any script error, dialog or request, unless to its `server`, fails the test."""
    tabs, faults, address = [], [], (tmp_path / "report.html").as_uri()
    allowed = [address, "data:", "blob:"]
    listeners = {
        "pageerror": lambda error: faults.append(error),
        "console": lambda message: message.type == "error" and faults.append(message.text),
        "dialog": lambda dialog: (faults.append(dialog.message), dialog.dismiss()),
        "request": lambda request: request.url.startswith(tuple(allowed)) or faults.append(request.url),
    }

    def opened(result, server=None, device=None, **options):
        result.write(tmp_path, **options)
        allowed.append(server or address)
        tabs.append(tab := browser.new_page(**device or {}) if server or device else offline_tab)
        for event, listener in listeners.items():
            tab.on(event, listener)
        tab.emulate_media(media="screen")
        tab.goto(address)
        return tab

    yield opened
    for tab in tabs:
        for event, listener in listeners.items():
            tab.remove_listener(event, listener)
        if tab is not offline_tab:
            tab.close()
    assert faults == []
