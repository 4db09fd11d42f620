"""Reading what the page shows."""

from urllib.parse import quote

import numpy as np
from playwright.sync_api import expect

POISSON = {"family": "inar", "innovation": "poisson", "order": 1}
HOURLY = {"start": "2026-01-01T00:00:00Z", "freq": "h"}


def counts(n, mean=6):
    return np.random.default_rng(0).poisson(mean, n).tolist()


def place(series, tab=""):
    return f"#/series/{quote(series, safe='')}/{tab}"


def card(page, title):
    return page.locator("section.card", has=page.get_by_role("heading", name=title, exact=True))


def press(within, label):
    within.get_by_role("button", name=label, exact=True).click()


def tile(page, title):
    return page.locator(".tiles > div", has_text=title).locator("dd").first


def traces(page, title="History and forecast"):
    """What a card's chart holds, by each trace's name or else its position."""
    chart = card(page, title).locator(".chart")
    expect(chart.locator(".main-svg").first).to_be_visible()
    return chart.evaluate(
        "node => Object.fromEntries(node.data.map(({name, x, y}, at) => [name ?? at, {x, y}]))"
    )


def choose_file(page, name, text):
    press(page, "Add series")
    with page.expect_file_chooser() as chooser:
        press(page.get_by_role("dialog"), "Choose a file")
    chooser.value.set_files({"name": name, "mimeType": "text/csv", "buffer": text.encode()})
