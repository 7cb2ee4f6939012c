"""Each kind of report in headless Chromium."""

import os
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

import bayesero as bs

CHROMIUM = shutil.which("chromium")
FILES = sorted((Path(__file__).parents[1] / "saved/format-1").glob("*.nc"))
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")]
# How far the page is wider than its window, and the size in pixels of the smallest text in any picture.
MEASURE = """() => [
    document.documentElement.scrollWidth - window.innerWidth,
    Math.min(...[...document.images].map(image => 9.5 * 4 / 3 * image.width / image.naturalWidth)),
]"""


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        quiet = ["--disable-gpu", "--disable-quic", "--disable-sync"]
        yield playwright.chromium.launch(
            executable_path=CHROMIUM, args=quiet, chromium_sandbox=os.getuid() != 0
        )


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.stem)
def test_a_report_opens_offline_on_a_phone_and_in_print(browser, file, tmp_path):
    address = bs.report(bs.load(file), tmp_path / "report.html").as_uri()
    page = browser.new_page(viewport={"width": 375, "height": 700}, offline=True)
    complaints, requests = [], []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", complaints.append)
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address)
    assert complaints == []
    assert [each for each in requests if not each.startswith("data:")] == [address]
    assert page.locator(".answer").is_visible()
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)").count(False) == 0

    for media, width in (("screen", 375), ("print", 700)):  # the second is A4 within its margins
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 900})
        overflow, text = page.evaluate(MEASURE)
        assert overflow <= 0
        assert 7.5 < text < 20
    page.close()
