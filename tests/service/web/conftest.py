import pytest
from playwright.sync_api import expect, sync_playwright

from tests.servers import need_program

PATIENCE_MS = 90_000
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    """Not for the session: while Playwright runs, no other test could start an event loop."""
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=need_program("chromium"), args=FLAGS)
        yield chromium
        chromium.close()


@pytest.fixture
def visit(browser):
    """Open the page. The test fails on any console error, or any request to another origin.

    Chromium logs each refused request as an error, so ``refusals`` names those that are expected.
    """
    contexts, faults = [], []

    def open_page(service, place="", refusals=(), **options):
        context = browser.new_context(**options)
        contexts.append(context)
        context.set_default_timeout(PATIENCE_MS)
        page = context.new_page()

        def logged(message):
            refused = message.text.startswith("Failed to load resource")
            expected = refused and any(str(each) in message.text for each in refusals)
            if message.type == "error" and not expected:
                faults.append(message.text)

        def requested(request):
            if not request.url.removeprefix("blob:").startswith(f"{service.url}/"):
                faults.append(request.url)

        page.on("console", logged)
        page.on("request", requested)
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.goto(f"{service.url}/{place}")
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert faults == []
