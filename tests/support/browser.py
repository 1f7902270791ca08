"""A page in headless Chromium that records what went wrong and what it asked for."""

import shutil
from contextlib import contextmanager
from typing import Any, NamedTuple

import pytest

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


class Tab(NamedTuple):
    page: Any
    errors: list[str]
    requests: list[str]


@contextmanager
def open_tab(width=1200, height=900):
    """Skips the test where Chromium or Playwright is missing."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("chromium is not on PATH")
    api = pytest.importorskip("playwright.sync_api")
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        try:
            tab = Tab(browser.new_page(viewport={"width": width, "height": height}), [], [])
            tab.page.on("console", lambda m: m.type == "error" and tab.errors.append(m.text))
            tab.page.on("pageerror", lambda error: tab.errors.append(str(error)))
            tab.page.on("request", lambda request: tab.requests.append(request.url))
            yield tab
        finally:
            browser.close()
