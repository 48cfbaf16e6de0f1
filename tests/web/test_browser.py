"""The pages, in headless Chromium."""

import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from ..support import EXAMPLES
from .conftest import SCRIPT

expect.set_options(timeout=30_000)
OFFLINE = ["background-networking", "component-update", "sync", "quic"]


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    with sync_playwright() as playwright:
        flags = ["--no-first-run", *(f"--disable-{feature}" for feature in OFFLINE)]
        yield playwright.chromium.launch(executable_path=program, args=flags)


@pytest.fixture
def page(browser, site):
    """Fails the test if a script of the data's runs, one of ours breaks, or anything comes from elsewhere."""
    faults = []
    with browser.new_context(base_url=site) as context:
        opened = context.new_page()
        opened.on("dialog", lambda dialog: faults.append(dialog.message) or dialog.dismiss())
        opened.on("pageerror", faults.append)
        opened.on(
            "request", lambda request: request.url.startswith(site) or faults.append(request.url)
        )
        opened.goto("/")
        yield opened
    assert faults == []


def search(page, text):
    page.fill("#cell", text)
    with page.expect_navigation():
        page.press("#cell", "Enter")


def best_match(page):
    return page.get_by_role("region", name="Matches").get_by_role("link").first


def test_type_a_cell_download_the_matches_and_open_an_entry(page):
    search(page, "5.43 Å, 5.43 Å, 5.43 Å, 90°, 90°, 90°, Fd-3m")
    page.goto(page.url)
    expect(best_match(page)).to_have_text("silicon")
    expect(page.locator(".types")).to_contain_text("cF")
    with page.expect_download() as download:
        page.get_by_role("link", name="Download CSV").click()
    assert (
        '"silicon"' in Path(download.value.path()).read_text(encoding="utf-8-sig").splitlines()[1]
    )
    best_match(page).click()
    expect(page.get_by_role("heading", level=1)).to_contain_text("silicon")
    expect(page.get_by_role("main").get_by_role("img")).to_be_visible()


def test_upload_a_cif(page):
    page.set_input_files("#file", EXAMPLES / "cif" / "zirconia-p21n.cif")
    expect(best_match(page)).to_have_text("zirconia_P21n")


def test_drop_a_cif(page):
    content = (EXAMPLES / "cif" / "zirconia-p21n.cif").read_text()
    drag = "text => { const drag = new DataTransfer(); drag.items.add(new File([text], 'z.cif')); return drag; }"
    page.dispatch_event("#cell", "drop", {"dataTransfer": page.evaluate_handle(drag, content)})
    expect(best_match(page)).to_have_text("zirconia_P21n")


def test_an_impossible_cell_and_a_cell_with_no_match(page):
    search(page, "5 5 5 130 130 130")
    expect(page.get_by_role("alert")).to_contain_text("no parallelepiped")
    expect(page.locator("#cell")).to_have_value("5 5 5 130 130 130")
    search(page, "62 32 33 90 90 90")
    page.get_by_role("link", name="search with supercells").click()
    expect(page.get_by_role("region", name="Matches")).to_contain_text("× 1/2")


def test_stored_text_is_shown_as_text(page):
    search(page, "31 32 33 90 90 90")
    expect(best_match(page)).to_have_text(SCRIPT)
    best_match(page).click()
    expect(page.get_by_role("heading", level=1)).to_contain_text(SCRIPT)
    expect(page.get_by_role("main")).to_contain_text("<img src=x onerror=alert(2)>")
    page.goto("/duplicates")
    expect(page.get_by_role("link", name=SCRIPT)).to_have_count(2)
    page.get_by_role("link", name="Entries", exact=True).click()
    page.fill("#text", '"><img src=x')
    page.press("#text", "Enter")
    expect(page.get_by_role("heading", level=2)).to_have_text("Entries 1–2 of 2")
    expect(page.get_by_role("link", name=SCRIPT)).to_have_count(2)
    expect(page.locator("#text")).to_have_value('"><img src=x')


def test_a_form_unfolds(page):
    search(page, "31 32 33 90 90 90")
    expect(page.locator(".member")).to_be_hidden()
    page.get_by_label("The 2 entries of form 1").click()
    expect(page.locator(".member")).to_be_visible()


def test_a_typed_cell_takes_the_place_of_a_linked_entry(page):
    page.goto("/entries?text=rutile")
    page.get_by_title("Search with this entry").first.click()
    expect(page.get_by_role("main")).to_contain_text("Searching with the stored entry")
    search(page, "31 32 33 90 90 90")
    expect(best_match(page)).to_have_text(SCRIPT)


def test_every_page_fits_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 700})
    page.click("#example")
    for url in (
        page.url,
        "/",
        "/entries",
        "/entries/1",
        "/duplicates",
        "/pair?first=1&second=2",
        "/entries/99999",
    ):
        page.goto(url)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, url


def test_from_a_group_to_a_pair_with_its_atoms(page):
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto("/duplicates?collection=structures")
    page.get_by_role("link", name="different").click()
    expect(page.locator("#verdict")).to_contain_text("A near miss")
    expect(page.locator(".overlay .worst")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.go_back()
    page.get_by_label("On the atoms").check()
    page.get_by_role("button", name="Find").click()
    expect(page.get_by_role("columnheader", name="Displacement")).to_be_visible()
    page.get_by_role("link", name="same structure").first.click()
    expect(page.locator("#verdict")).to_contain_text("The same structure")
