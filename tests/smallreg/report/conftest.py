import shutil

import pytest

from tests.support import need, need_module

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
    "--disable-quic",
]


@pytest.fixture(scope="module")
def chromium():
    need("chromium")
    with need_module("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        yield browser
        browser.close()


@pytest.fixture
def browse(chromium):
    """Opens a file. The test fails if the page writes to the console, raises, or asks for anything else."""
    pages, trouble = [], []

    def opened(file, width=1280, height=800, **options):
        page = chromium.new_page(viewport={"width": width, "height": height}, reduced_motion="reduce", **options)
        address = file.resolve().as_uri()
        page.on("request", lambda request: request.url == address or trouble.append(request.url))
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda message: trouble.append(str(message)))
        pages.append(page)
        page.goto(address)
        page.wait_for_selector("[aria-busy]", state="detached")
        return page

    yield opened
    for page in pages:
        page.close()
    assert trouble == []


@pytest.fixture
def no_charts(monkeypatch):
    """Spares most of the time of a report."""
    monkeypatch.setattr("smallreg.report.section.chart", lambda salt, plot: "")
