import pytest
from playwright.sync_api import expect, sync_playwright

from support.programs import program

_OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="module")
def browser():
    chromium = program("chromium", "chromium-browser", "google-chrome")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=_OFFLINE)


@pytest.fixture
def page(browser):
    yield from _tab(browser, viewport={"width": 1400, "height": 900})


@pytest.fixture
def tablet(browser):
    yield from _tab(
        browser, viewport={"width": 768, "height": 1024}, has_touch=True, is_mobile=True
    )


def _tab(browser, **device):
    """One that fails its test on a script error, a blocked resource or a request elsewhere."""
    faults = []
    with browser.new_context(**device) as context:
        tab = context.new_page()
        tab.on("pageerror", faults.append)
        tab.on("console", lambda said: "Failed to load" in said.text or faults.append(said.text))
        own = "http://127.0.0.1:", "file:", "data:", "blob:"
        tab.on("request", lambda asked: asked.url.startswith(own) or faults.append(asked.url))
        yield tab
    assert not faults
