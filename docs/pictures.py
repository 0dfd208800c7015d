"""Draw the pictures of the manual's pages again: ``make pictures``, or name some to draw.

They are committed, so that the pages can be read without building the site. A picture is the
figure of the example with its name, or the first screen of a page, which needs Chromium.
"""

import contextlib
import io
import re
import runpy
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest import mock

import matplotlib.pyplot as plt
from PIL import Image
from playwright.sync_api import Page, sync_playwright

import mea_leaders as ml

DOCS = Path(__file__).resolve().parent
SAMPLES = DOCS.parent / "sample_data"
MATURE = SAMPLES / "simulated-culture-3_DIV21.h5"
PALETTE = Image.Quantize.MAXCOVERAGE


def write_comparison(folder: Path) -> None:
    model = ml.simulators.lif(preset="culture", seed=1)
    culture = SAMPLES / "simulated-culture-1_DIV21.h5"
    ml.compare(culture, model, names=("culture", "LIF")).write(folder)


def write_screen(folder: Path) -> None:
    """Report on the plate that the tutorial's first two blocks make."""
    tutorial = (DOCS / "tutorials/screen.md").read_text("utf-8")
    blocks = re.findall(r"```python\n(.*?)```", tutorial, re.S)
    with tempfile.TemporaryDirectory() as plate, contextlib.chdir(plate):
        exec("".join(blocks[:2]), {})
        ml.write_report("plate", folder, baseline="baseline", endpoints="epa", jobs=1)


PAGES = {
    "report": lambda folder: ml.write_report(MATURE, folder),
    "study": lambda folder: ml.write_report(SAMPLES, folder, jobs=1),
    "screen": write_screen,
    "comparison": write_comparison,
}


def app_screenshot(page: Page, folder: str) -> bytes:
    shutil.copy(MATURE, folder)
    command = [sys.executable, "-m", "mea_leaders", "app", "--no-browser"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as app:
        try:
            page.goto(app.stdout.readline().split()[-1])
            page.get_by_role("button", name="Choose files or a folder…").click()
            page.locator("#chooser").get_by_label(MATURE.name, exact=True).check()
            page.get_by_role("button", name="Use the 1 item ticked").click()
            page.wait_for_selector(".raster .spikes", timeout=300_000)
            page.wait_for_selector("#preview:not([aria-busy=true])")
            return page.locator("section:has(> h2:has-text('Check the bursts'))").screenshot()
        finally:
            app.terminate()


def screenshot(name: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        height = {"report": 850, "screen": 1300}.get(name, 900)
        page = browser.new_page(viewport={"width": 1300, "height": height})
        if name == "app":
            return app_screenshot(page, folder)
        PAGES[name](Path(folder))
        page.goto(Path(folder, "index.html").as_uri())
        return page.screenshot()


def figure(name: str) -> io.BytesIO:
    picture = io.BytesIO()
    with mock.patch.object(plt, "show"):
        runpy.run_path(str(DOCS / "examples" / f"{name}.py"))
    plt.savefig(picture, format="png", dpi=110)
    plt.close("all")
    return picture


if __name__ == "__main__":
    for name in sys.argv[1:] or sorted(path.stem for path in DOCS.glob("pictures/*.png")):
        path = DOCS / "pictures" / f"{name}.png"
        if name in (*PAGES, "app"):
            path.write_bytes(screenshot(name))
        else:  # A palette makes a figure's file a third of the size.
            Image.open(figure(name)).convert("RGB").quantize(method=PALETTE).save(path)
