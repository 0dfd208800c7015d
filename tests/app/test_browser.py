"""The app as a user meets it: the real command, driven through Chromium."""

import shlex
import shutil
import subprocess
import sys

import pytest

import mea_leaders as ml
from support.study import contents, run, small, table

expect = pytest.importorskip("playwright.sync_api").expect
MARKUP = "<img src=x onerror=alert(1)>"
PATIENCE_MS = 300_000  # The first run on a machine compiles the kernels.


@pytest.fixture
def app(page, tmp_path):
    """The page of a newly started app, whose working folder is ``tmp_path``."""
    command = [sys.executable, "-m", "mea_leaders", "app", "--no-browser"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as process:
        try:
            page.set_default_timeout(PATIENCE_MS)
            page.goto(process.stdout.readline().split()[-1])
            yield page
        finally:
            process.terminate()


def settle(page):
    page.evaluate("queue")
    page.wait_for_selector("#preview:not([aria-busy=true])", state="attached")


def pick(page, name, opener="Choose files or a folder…"):
    page.get_by_role("button", name=opener).click()
    page.locator("#chooser").get_by_label(name, exact=True).check()
    page.get_by_role("button", name="Use the 1 item ticked").click()
    settle(page)


def type_in(page, label, text):
    field = page.get_by_label(label, exact=True).locator("visible=true")
    field.fill(text)
    field.press("Tab")
    settle(page)


def finish(page, button):
    """Run the tab's command, and give how it ended."""
    page.get_by_role("button", name=button, exact=True).click()
    settle(page)
    state = page.locator(".state:visible")
    expect(state).not_to_have_text("Running…", timeout=PATIENCE_MS)
    return state.inner_text()


def test_from_sample_data_to_the_report_that_the_command_gives(app, root, tmp_path, capsys):
    shutil.copytree(root / "sample_data", tmp_path / "sample_data")
    (tmp_path / "sample_data" / "broken.h5").write_bytes(b"not HDF5")
    pick(app, "sample_data")
    files = len(list((root / "sample_data").glob("*.h5")))
    assert f"Read {files} recordings" in app.inner_text("#read")
    assert "Cannot read broken.h5" in app.inner_text("#read .problem")

    automatic = app.evaluate("raster.data.total")
    type_in(app, "Or electrodes", "")
    type_in(app, "Fewest spikes", "60")
    app.locator(".raster .spikes").click(position={"x": 300, "y": 200})
    settle(app)
    drawn = app.evaluate("[raster.data.total, raster.data.labels.length]")
    assert 0 < drawn[0] < automatic and drawn[1] == 59
    shown = app.locator("#shown :checked").get_attribute("title")
    type_in(app, f"Condition of {shown}", MARKUP)

    results = tmp_path / "sample_data-report"
    app.get_by_role("button", name="Make the report").click()
    app.get_by_role("button", name="Cancel").click()
    expect(app.locator(".state:visible")).to_contain_text("Cancelled")
    assert not (results / "index.html").exists()

    app.reload()
    settle(app)
    assert app.get_by_label(f"Condition of {shown}").input_value() == MARKUP
    assert app.get_by_label("Fewest spikes").input_value() == "60"
    assert finish(app, "Make the report") == "Finished, but some files could not be read."
    with app.expect_popup() as opened:
        app.get_by_role("link", name="Open the report").click()
    opened.value.locator("a[href^='pages/simulated']:visible").first.click()
    opened.value.wait_for_selector(".raster[data-spikes]")

    row = table(results, "recordings").set_index("recording").loc[shown]
    assert [row.bursts, row.electrodes, row.condition] == [*drawn, MARKUP]
    arguments = shlex.split(app.inner_text(".command:visible"))[3:-1]
    assert run(capsys, *arguments, tmp_path / "again", "--tables-only").status == 1
    by_app = contents(results)
    del by_app["manifest-from-app.csv"]
    assert by_app == contents(tmp_path / "again")

    assert app.goto(app.url.partition("?")[0]).status == 403
    assert "with its token" in app.inner_text("body")


def test_a_question_is_answered_with_a_control_and_a_failed_run_is_a_message(app, tmp_path):
    recording = small()
    lines = [
        f"{1e3 * t:.2f},e{e}"
        for t, e in zip(recording.times, recording.electrode_index, strict=True)
    ]
    (tmp_path / "day.csv").write_text("\n".join(["time,electrode", *lines]))
    pick(app, "day.csv")
    assert "--time-unit" in app.inner_text("#read .problem")
    app.locator(".asked select").select_option("ms")
    settle(app)
    assert app.evaluate("raster.spikes.time.length") == recording.n_spikes

    type_in(app, "Age (days) of day", "old")
    assert "Not saved" in app.inner_text("#message")
    type_in(app, "Age (days) of day", "14")
    type_in(app, "Folder for the results", str(tmp_path / "day.csv"))
    assert finish(app, "Make the report").startswith("The run failed")
    assert "is a file" in app.inner_text(".said .problem")
    assert app.get_by_label("Age (days) of day").input_value() == "14"


def test_wells_are_treated_on_the_plate_map(app, tmp_path):
    names = ["A1", "A2", "B1", "B2"]
    ml.save([small(n).with_metadata(well=w) for n, w in enumerate(names)], tmp_path / "plate.h5")
    pick(app, "plate.h5")
    app.get_by_role("button", name="Column 2").click()
    app.locator("#fill label input").fill(MARKUP)
    app.get_by_role("button", name="Apply to 2 selected").click()
    settle(app)
    assert app.locator("#plate td").all_inner_texts() == ["", MARKUP, "", MARKUP]
    saved = table(tmp_path / "plate-report", "manifest-from-app")
    assert saved[["well", "group"]].to_numpy().tolist() == [["A2", MARKUP], ["B2", MARKUP]]


def test_a_simulation_is_compared_and_analysed(app, tmp_path):
    ml.save(small(), tmp_path / "real.h5")
    app.get_by_role("link", name="Simulate").click()
    type_in(app, "Duration (s)", "60")
    type_in(app, "Other parameters", "electrodes=16 burst_rate_hz=1")
    assert finish(app, "Simulate") == "Finished."
    app.get_by_role("button", name="Analyse it").click()
    settle(app)
    assert "16 electrodes and 60 s" in app.inner_text("#read")

    app.get_by_role("link", name="Compare").click()
    pick(app, "real.h5", "Choose: Side A")
    pick(app, "simulated.h5", "Choose: Side B")
    assert finish(app, "Compare") == "Finished."
    address = app.get_by_role("link", name="Open the report").evaluate("link => link.href")
    assert "simulated" in app.request.get(address).text()
