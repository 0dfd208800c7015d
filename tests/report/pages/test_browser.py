"""The pages in a real browser, opened from disk."""

import io
import shutil
from xml.etree import ElementTree

import pandas as pd
import pytest
import quantities as pq

import mea_leaders as ml
from support.study import small

ADDRESSES = "links => links.map(a => new URL(a.getAttribute('href'), location).href)"
HOSTILE = ["</script><img src=x onerror=alert(1)>", "\"'><svg onload=alert(1)>", "<!--<script>"]


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    if not (program := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("no Chromium")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def page(browser):
    page, faults = browser.new_page(viewport={"width": 1300, "height": 900}), []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on("dialog", faults.append)
    page.on(
        "request", lambda r: r.url.startswith(("file:", "data:", "blob:")) or faults.append(r.url)
    )
    yield page
    page.close()
    assert faults == []


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    for day in (1, 2):
        wells = [
            small(10 * day + n, culture_seed=n).with_metadata(
                well=f"A{n + 1}", group=HOSTILE[n % 2]
            )
            for n in range(4)
        ]
        labels = [*HOSTILE, *wells[0].labels[3:]]
        wells[0] = wells[0].with_electrodes(wells[0].electrodes.set_axis(labels))
        ml.save(wells, folder / f"plate_DIV{day}.h5")
    (folder / "damaged.csv").write_text("time_s,electrode\n<b>,1\n")
    return ml.write_report(folder, folder / "report", jobs=1).folder


def open_recording(page, path):
    page.goto(path.as_uri())
    return int(page.wait_for_selector(".raster[data-spikes]").get_attribute("data-spikes"))


def test_every_page_opens_cleanly_and_every_link_leads_somewhere(page, report):
    pages = list(report.rglob("*.html"))
    files = {path.as_uri() for path in report.rglob("*")}
    assert len(pages) == 1 + 2 + 4 + 8  # the overview, plates, cultures and recordings
    for path in pages:
        page.goto(path.as_uri())
        assert page.inner_text(".answer") and page.locator("svg.chart").count()
        links = page.eval_on_selector_all("a", ADDRESSES)
        assert set(links) <= files
        assert page.locator("img:not(.gallery img), b").count() == 0


def test_the_overview_puts_failures_first_and_keeps_names_as_text(page, report):
    page.goto((report / "index.html").as_uri())
    assert page.locator("h2").first.inner_text() == "Failed files"
    assert page.locator(".gallery a").nth(0).inner_text().endswith(f"A1 {HOSTILE[0]}")
    page.locator(".lead svg.chart a").nth(1).click()
    assert "A2" in page.inner_text("h1")


def test_details_are_folded_until_the_keyboard_or_the_printer_opens_them(page, report):
    open_recording(page, next(report.glob("pages/plate_DIV1?A2*")))
    assert len(page.inner_text("body").split()) < 700
    page.locator("summary").first.press("Enter")
    assert page.locator("details[open]").count() == 1
    page.evaluate("window.dispatchEvent(new Event('beforeprint'))")
    assert page.locator("details:not([open])").count() == 0


def test_a_figure_is_saved_with_its_data(page, report):
    open_recording(page, next(report.glob("pages/plate_DIV1?A2*")))
    saved = {}
    for kind in ("SVG", "CSV"):
        with page.expect_download() as download:
            page.get_by_label(f"Save “Who opens the episodes” as {kind}").click()
        saved[kind] = download.value.path().read_text("utf-8")
    assert ElementTree.fromstring(saved["SVG"]).find("{*}metadata").text == saved["CSV"]
    shown = pd.read_csv(io.StringIO(saved["CSV"])).dropna(subset="electrode")
    stored = pd.read_csv(report / "electrodes.csv")
    stored = stored[stored["recording"] == page.title().partition(" · ")[0]]
    expected = 100 * stored["excess_share"].clip(lower=0)
    assert shown["excess share of episodes (%)"].tolist() == pytest.approx(
        expected.tolist(), rel=1e-4
    )


def test_a_warning_is_said_once_with_its_wells(page, tmp_path):
    brief = (ml.simulators.planted(duration=30 * pq.s, electrodes=16, seed=n) for n in range(3))
    ml.save([one.with_metadata(well=f"B{n}") for n, one in enumerate(brief, 1)], tmp_path / "a.h5")
    page.goto((ml.write_report(tmp_path / "a.h5", tmp_path / "out").folder / "index.html").as_uri())
    (warning,) = page.locator(".warnings li:has-text('Too few episodes')").all_inner_texts()
    assert warning.startswith("B1, B2 and B3")


def test_the_raster_has_every_spike_and_steps_and_zooms(page, report):
    recording = small(11, culture_seed=1)
    assert open_recording(page, next(report.glob("pages/plate_DIV1?A2*"))) == recording.n_spikes
    assert page.evaluate("[...raster.spikes.time]") == pytest.approx(recording.times, abs=1e-5)
    assert page.evaluate("[...raster.spikes.row]") == recording.electrode_index.tolist()
    for button in ("Whole recording", *["Next episode"] * 3, "Previous episode"):
        page.get_by_role("button", name=button).click()
    assert page.inner_text(".raster output").startswith("Episode 2 of 60")
    view, picture = page.evaluate("raster.view"), page.locator(".raster .spikes").screenshot()
    onset_s = recording.metadata["planted_bursts"]["onset_s"][1]
    assert view["from"] < onset_s < view["to"] < view["from"] + 1
    page.get_by_role("button", name="Zoom out").click()
    assert page.evaluate("raster.view.to") > view["to"]
    assert page.locator(".raster .spikes").screenshot() != picture


def test_the_table_sorts_and_an_electrode_can_be_picked(page, report):
    open_recording(page, next(report.glob("pages/plate_DIV1?A1*")))
    page.get_by_text("What does each electrode do?").click()
    table = page.locator("details[open] table")
    table.get_by_role("button", name="Spikes", exact=True).click()
    counts = [
        int(text.replace(",", "")) for text in table.locator("td:nth-child(10)").all_inner_texts()
    ]
    assert counts == sorted(small(10, culture_seed=0).spike_counts, reverse=True)

    table.get_by_text(HOSTILE[0]).click()
    assert page.inner_text("#detail h3").startswith(f"Electrode {HOSTILE[0]}")
    page.keyboard.press("Escape")
    page.locator("svg.chart circle[data-electrode='9']").first.click()
    assert page.inner_text("#detail h3").startswith("Electrode 9")
    assert table.locator("tr.picked td").first.inner_text() == "9"


def test_a_lone_recording_is_on_the_first_page(page, tmp_path):
    ml.save(small(), tmp_path / "a.csv")
    ml.write_report(tmp_path / "a.csv", tmp_path / "out")
    assert open_recording(page, tmp_path / "out" / "index.html") == small().n_spikes
    assert "is a confirmed leader" in page.inner_text(".answer")
