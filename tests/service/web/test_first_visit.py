"""A service of its own: it starts empty, and it has keys."""

import pytest
from playwright.sync_api import expect

from tests.servers import Service
from tests.service.web.looking import POISSON, card, counts, place, press, traces

WRITER, READER = "writer-0123456789abcdef", "reader-0123456789abcdef"


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    keys = {"INAR_API_KEY": WRITER, "INAR_READ_API_KEY": READER}
    with Service(tmp_path_factory.mktemp("keyed"), "--concurrency", 1, **keys) as service:
        yield service


@pytest.fixture
def keyed(running):
    yield running
    for series in running.client.get("/v1/series").json()["series"]:
        running.client.delete(f"/v1/series/{series['id']}")


def enter(page, key):
    page.get_by_label("API key", exact=True).fill(key)
    page.keyboard.press("Enter")


def test_a_first_visit_offers_a_sample_with_alarms(keyed, visit):
    page = visit(keyed, refusals=[401])
    enter(page, WRITER)
    expect(page.get_by_role("heading", level=1)).to_have_text("Forecast your first series")
    press(page, "Load the simulated sample")
    expect(page.get_by_text("Simulated data")).to_be_visible()
    expect(page.locator("#list a", has_text="checkout")).to_contain_text("Alarm")
    page.get_by_label("Show", exact=True).select_option("In alarm")
    expect(page.locator("#list .name")).to_have_text(["sample-checkout-errors"])
    drawn = traces(page)
    assert len(drawn["alarms"]["y"]) >= 3
    assert max(drawn["expected"]["y"]) > 2 * min(drawn["expected"]["y"])
    page.get_by_role("link", name="Model", exact=True).click()
    expect(card(page, "What the fit compared")).to_be_visible()


def test_a_key_is_asked_for_and_never_shown(keyed, visit):
    body = {"y": counts(50), "model": POISSON}
    keyed.client.put("/v1/series/a?wait=100", json=body).raise_for_status()
    page = visit(keyed, place("a"), refusals=[401, 403])
    enter(page, "wrong")
    expect(page.get_by_role("dialog")).to_contain_text("not known")
    enter(page, READER)
    expect(page.locator(".curl").first).to_contain_text("Bearer $INAR_API_KEY")
    assert READER not in page.content() + page.url

    press(page, "Refit…")
    press(page, "Refit")
    expect(page.get_by_role("dialog")).to_contain_text("may only read")
    page.keyboard.press("Escape")
    press(page, "API key")
    enter(page, WRITER)
    page.reload()
    press(page, "Delete…")
    press(page, "Delete")
    expect(page.get_by_role("heading", level=1)).to_have_text("Forecast your first series")


def test_the_list_pages_searches_and_outlives_an_outage(keyed, visit):
    series = [{"id": f"s{k:02}", "y": [1], "labels": {"odd": str(k % 2)}} for k in range(53)]
    keyed.client.post("/v1/batch/observations", json={"series": series}).raise_for_status()
    page = visit(keyed, refusals=[401, "net::ERR"])
    enter(page, READER)
    names, search = page.locator("#list .name"), page.get_by_label("Search series")
    expect(names).to_have_count(50)
    press(page, "Next")
    expect(names).to_have_text(["s50", "s51", "s52"])
    search.fill("odd=1")
    expect(names).to_have_count(26)

    page.context.set_offline(True)
    search.fill("S07")
    expect(page.get_by_role("alert")).to_contain_text("not answering")
    page.context.set_offline(False)
    expect(names).to_have_text(["s07"])
    expect(page.get_by_role("alert")).to_have_count(0)
