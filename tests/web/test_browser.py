"""The pages in headless Chromium."""

import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from ..support import EXAMPLES
from .conftest import SCRIPT, TOKEN

expect.set_options(timeout=30_000)
#: Features of Chromium that would use the network.
DISABLED_FEATURES = ["background-networking", "component-update", "sync", "quic"]
DESKTOP = {"width": 1280, "height": 800}
PHONE = {"width": 360, "height": 700}
ZIRCONIA_CIF = EXAMPLES / "cif" / "zirconia-p21n.cif"
#: The cell of the two entries whose name is SCRIPT.
SCRIPT_CELL = "31 32 33 90 90 90"
SILICON_CELL = "5.43 5.43 5.43 90 90 90 F"

at_both_widths = pytest.mark.parametrize(
    "page", [{"viewport": DESKTOP}, {"viewport": PHONE}], ids=["desktop", "phone"], indirect=True
)
without_javascript = pytest.mark.parametrize(
    "page", [{"java_script_enabled": False}], ids=["no script"], indirect=True
)


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium")
    if not program:
        pytest.skip("chromium is not installed")
    with sync_playwright() as playwright:
        flags = ["--no-first-run", *(f"--disable-{feature}" for feature in DISABLED_FEATURES)]
        yield playwright.chromium.launch(executable_path=program, args=flags)


@pytest.fixture
def page(browser, server_url, request):
    """A browser tab on the search page.

    An indirect parameter gives the options of the browser's context. The test fails if a stored
    script opens a dialog, if the page's own script raises an error, or if anything is requested
    from another server.
    """
    problems = []

    def record_dialog(dialog):
        problems.append(dialog.message)
        dialog.dismiss()

    def record_foreign_request(request):
        if not request.url.startswith(server_url):
            problems.append(request.url)

    options = getattr(request, "param", {})
    with browser.new_context(base_url=server_url, **options) as context:
        tab = context.new_page()
        tab.on("dialog", record_dialog)
        tab.on("pageerror", problems.append)
        tab.on("request", record_foreign_request)
        tab.goto("/")
        yield tab
    assert problems == []


def search(page, text):
    page.fill("#cell", text)
    with page.expect_navigation():
        page.press("#cell", "Enter")


def get_first_match(page):
    return page.get_by_role("region", name="Matches").locator("tbody a").first


def measure_width(page):
    return page.evaluate("document.documentElement.scrollWidth")


def test_search_leads_to_matches_a_download_and_an_entry(page):
    search(page, "5.43 Å, 5.43 Å, 5.43 Å, 90°, 90°, 90°, Fd-3m")
    page.goto(page.url)  # The URL alone must reproduce the search.
    expect(get_first_match(page)).to_have_text("silicon")
    expect(page.locator(".types")).to_contain_text("cF")

    with page.expect_download() as download:
        page.get_by_role("link", name="Download CSV").click()
    csv_lines = Path(download.value.path()).read_text(encoding="utf-8-sig").splitlines()
    assert '"silicon"' in csv_lines[1]

    get_first_match(page).click()
    expect(page.get_by_role("heading", level=1)).to_contain_text("silicon")
    expect(page.get_by_role("main").get_by_role("img")).to_be_visible()


def test_choosing_a_file_starts_a_search(page):
    page.set_input_files("#file", ZIRCONIA_CIF)

    expect(get_first_match(page)).to_have_text("zirconia_P21n")


def test_dropping_a_file_starts_a_search(page):
    make_transfer = """text => {
        const transfer = new DataTransfer();
        transfer.items.add(new File([text], 'z.cif'));
        return transfer;
    }"""
    transfer = page.evaluate_handle(make_transfer, ZIRCONIA_CIF.read_text())

    page.dispatch_event("#cell", "drop", {"dataTransfer": transfer})

    expect(get_first_match(page)).to_have_text("zirconia_P21n")


@at_both_widths
def test_file_with_atoms_gets_a_verdict_on_its_structure(page):
    page.set_input_files("#file", EXAMPLES / "rutile" / "turned.cif")

    structure = page.get_by_role("region", name="Structure", exact=True)
    expect(structure).to_contain_text("the same structure as")
    expect(structure.get_by_role("link", name="doubled.vasp")).to_be_visible()
    assert measure_width(page) <= page.viewport_size["width"]


def test_impossible_cell_shows_an_error_and_stays_in_the_box(page):
    search(page, "5 5 5 130 130 130")

    expect(page.get_by_role("alert")).to_contain_text("cannot form a unit cell")
    expect(page.locator("#cell")).to_have_value("5 5 5 130 130 130")


def test_cell_without_a_match_links_to_a_search_with_supercells(page):
    search(page, "62 32 33 90 90 90")

    page.get_by_role("link", name="search with supercells").click()

    expect(page.get_by_role("region", name="Matches")).to_contain_text("× 1/2")


def test_stored_html_is_shown_as_text_on_every_page(page):
    search(page, SCRIPT_CELL)
    expect(get_first_match(page)).to_have_text(SCRIPT)

    get_first_match(page).click()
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


def test_clicking_the_count_of_a_crystal_form_shows_its_other_entries(page):
    search(page, SCRIPT_CELL)
    expect(page.locator(".member")).to_be_hidden()

    page.get_by_label("The 2 entries of form 1").click()

    expect(page.locator(".member")).to_be_visible()


def test_typed_cell_replaces_the_entry_from_a_link(page):
    page.goto("/entries?text=rutile")
    page.get_by_title("Search with this entry").first.click()
    expect(page.get_by_role("main")).to_contain_text("Searching with the stored entry")

    search(page, SCRIPT_CELL)

    expect(get_first_match(page)).to_have_text(SCRIPT)


def test_every_page_fits_the_width_of_a_phone(page):
    page.set_viewport_size(PHONE)
    page.click("#example")
    urls = [page.url, "/", "/entries", "/entries/1", "/duplicates", "/pair?first=1&second=2"]
    urls.append("/entries/99999")  # The error page.

    for url in urls:
        page.goto(url)
        assert measure_width(page) <= PHONE["width"], url


def test_duplicate_group_links_to_the_drawing_of_each_pair(page):
    page.set_viewport_size(PHONE)
    page.goto("/duplicates?collection=structures")

    page.get_by_role("link", name="different").click()
    expect(page.locator("#verdict")).to_contain_text("A near miss")
    expect(page.locator(".overlay .worst")).to_be_visible()
    assert measure_width(page) <= PHONE["width"]

    page.go_back()
    page.get_by_label("Compare atoms").check()
    page.get_by_role("button", name="Find").click()
    expect(page.get_by_role("columnheader", name="Max. shift")).to_be_visible()

    page.get_by_role("link", name="same structure").first.click()
    expect(page.locator("#verdict")).to_contain_text("The same structure")


def list_row_names(page):
    return page.locator("tr:not(.member) > th.what > a:first-child").all_inner_texts()


@at_both_widths
def test_no_value_of_a_table_is_cut_off(page):
    find_cut_off = """() => [...document.querySelectorAll(".list :is(th, td)")]
        .filter(cell => cell.getBoundingClientRect().right > innerWidth
            || cell.scrollWidth > cell.clientWidth + 1)
        .map(cell => cell.innerText)"""

    for url in (f"/?cell={SILICON_CELL}&supercells=2", "/entries", "/entries/1", "/duplicates"):
        page.goto(url)
        assert page.locator(".list td").count() > 20, url
        assert page.evaluate(find_cut_off) == [], url


@without_javascript
def test_search_and_sorting_work_without_javascript(page):
    page.set_viewport_size(PHONE)
    page.fill("#cell", SILICON_CELL)
    page.get_by_role("button", name="Search").click()
    expect(page.locator("[data-label=Chance]").first).to_be_visible()
    by_strain = list_row_names(page)

    page.get_by_role("link", name="Name", exact=True).click()
    expect(page.locator("[aria-sort=ascending]")).to_have_text("Name")
    assert list_row_names(page) == sorted(by_strain, key=str.casefold)

    page.get_by_role("link", name="Name", exact=True).click()
    expect(page.locator("[aria-sort=descending]")).to_have_text("Name")
    assert list_row_names(page) == sorted(by_strain, key=str.casefold, reverse=True)


@at_both_widths
def test_entries_are_filtered_by_space_group_and_temperature(page):
    page.goto("/entries")
    page.get_by_text("Filters").click()

    page.get_by_label("In space group").fill("167")
    page.get_by_label("Temperature").fill("290:300")
    page.get_by_role("button", name="Find").click()

    expect(page.get_by_role("heading", level=2)).to_have_text("Entries 1–2 of 2")
    assert list_row_names(page) == ["corundum_hex", "corundum_rho"]


def open_structure(page):
    """Open the page of an entry with atoms, and return its drawing."""
    page.goto("/entries?text=rutile.cif")
    page.get_by_role("link", name="rutile", exact=True).click()
    drawing = page.get_by_role("img", name="The atoms and bonds")
    drawing.scroll_into_view_if_needed()
    return drawing


def find_label(page, axis):
    """Return the position of an axis label in the drawing, after any pending redraw."""
    script = """async label => {
        await new Promise(requestAnimationFrame);
        const matrix = label.parentNode.transform.baseVal[0].matrix;
        return [matrix.e, matrix.f];
    }"""
    return page.locator(".structure text", has_text=axis).evaluate(script)


@at_both_widths
def test_structure_is_rotated_by_mouse_and_keyboard(page):
    drawing = open_structure(page)
    expect(drawing).to_have_attribute("tabindex", "0")
    start = find_label(page, "0")  # The origin is at the back, so it moves against the pointer.

    drawing.drag_to(
        drawing, source_position={"x": 99, "y": 99}, target_position={"x": 150, "y": 99}
    )
    assert find_label(page, "0")[0] < start[0] - 5

    page.get_by_role("button", name="Reset").click()
    assert find_label(page, "0") == pytest.approx(start, abs=0.1)

    drawing.press("ArrowDown")
    assert find_label(page, "0")[1] < start[1] - 5

    page.get_by_role("button", name="Along c").click()
    assert find_label(page, "c") == pytest.approx(find_label(page, "0"), abs=0.5)
    assert find_label(page, "b")[1] < find_label(page, "0")[1]  # The view is not mirrored.


@pytest.mark.parametrize("page", [{"viewport": PHONE, "has_touch": True}], indirect=True)
def test_structure_is_rotated_and_zoomed_by_touch(page):
    drawing = open_structure(page)
    expect(drawing).to_have_attribute("tabindex", "0")
    start = find_label(page, "0")
    y = drawing.bounding_box()["y"] + 150
    session = page.context.new_cdp_session(page)

    def swipe(*frames):
        """Touch the screen at the x positions of each frame in turn, with a finger for each."""
        for kind, xs in zip(("touchStart", "touchMove", "touchEnd"), [*frames, []], strict=True):
            points = [{"x": x, "y": y, "id": finger} for finger, x in enumerate(xs)]
            session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})

    swipe([100], [150])
    assert find_label(page, "0")[0] < start[0] - 5

    swipe([150, 200], [125, 225])
    expect(drawing).to_have_attribute("viewBox", "-75 -75 150 150")


@without_javascript
def test_structure_is_drawn_without_javascript(page):
    drawing = open_structure(page)

    expect(drawing.locator("circle")).to_have_count(15)
    expect(drawing.locator(".atoms path").first).to_be_visible()
    expect(page.get_by_role("button", name="Reset")).to_be_hidden()


@pytest.mark.parametrize(
    "page",
    [{"viewport": DESKTOP}, {"viewport": PHONE, "java_script_enabled": False}],
    ids=["desktop", "phone without script"],
    indirect=True,
)
def test_curator_adds_removes_restores_and_dismisses(page):
    urls = []
    page.on("request", lambda request: urls.append(request.url))
    name = f"added-{page.viewport_size['width']}"
    table = f"name,a,b,c,alpha,beta,gamma\n{name},{len(name)}1,52,53,90,90,90\n"

    page.get_by_role("link", name="Sign in").click()
    page.get_by_label("Token").fill(TOKEN)
    page.get_by_role("button", name="Sign in").click()
    file = {"name": "new.csv", "mimeType": "text/csv", "buffer": table.encode()}
    page.get_by_label("Files").set_input_files(file)
    page.get_by_role("button", name="Add files").click()
    expect(page.get_by_role("status")).to_contain_text("Added 1 entry.")

    page.get_by_role("link", name="List the uploaded entries").click()
    page.get_by_role("link", name=name).click()
    entry_url = page.url
    page.get_by_role("button", name="Move to trash").click()
    expect(page.get_by_role("region", name="Removals")).to_contain_text(name)
    assert page.request.get(entry_url).status == 404

    page.get_by_role("button", name="Restore").first.click()
    expect(page.get_by_role("status")).to_contain_text("Restored 1 entry.")
    assert page.request.get(entry_url).status == 200

    page.goto("/duplicates?collection=structures")
    page.get_by_role("button", name="Dismiss").click()
    page.get_by_role("link", name="Include dismissed groups").click()
    page.get_by_role("button", name="Undo dismissal").click()
    expect(page.get_by_role("button", name="Dismiss: not duplicates")).to_be_visible()

    page.get_by_role("button", name="Sign out").click()
    expect(page.get_by_role("link", name="Sign in")).to_be_visible()
    assert [url for url in urls if "sesame" in url] == []
