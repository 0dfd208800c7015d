"""How long the app takes to redraw the raster after a changed parameter.

The clock runs in Chromium, from the keystroke to the next frame after the new raster is drawn.
"""

import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import quantities as pq
from harness import RECORDINGS, Row, show

import mea_leaders as ml

AGAINST, TARGET, LIMIT_S = "The clock", "at most 0.5 s", 0.5
REAL = RECORDINGS / "charlesworth" / "TC91-NB-C57-DIV21_A.h5"
THRESHOLDS = range(20, 65, 5)

REDRAW = """async (spikes) => {
  const input = document.querySelector("#rule input"), start = performance.now();
  input.value = spikes;
  input.dispatchEvent(new Event("input", { bubbles: true }));
  await queue;
  while (drawing) await new Promise((resolve) => setTimeout(resolve, 2));
  await new Promise(requestAnimationFrame);
  if (preview.bursts[0] !== String(spikes)) throw new Error("the change was not drawn");
  return (performance.now() - start) / 1000;
}"""


def redraw_row(page, path, kind):
    page.evaluate("(path) => load('read', { paths: [path] })", str(path))
    page.wait_for_selector("#preview[aria-busy=false]", timeout=300_000)
    seconds = [page.evaluate(REDRAW, spikes) for spikes in THRESHOLDS]
    spikes, electrodes = page.evaluate("[raster.spikes.time.length, raster.data.labels.length]")
    work = f"The app redraws 15 {kind} minutes, {spikes:,} spikes on {electrodes} electrodes"
    measured = f"median {statistics.median(seconds):.2f} s, slowest {max(seconds):.2f} s"
    return Row(work, AGAINST, TARGET, measured, max(seconds) <= LIMIT_S)


def run() -> list[Row]:
    if not (program := shutil.which("chromium") or shutil.which("google-chrome")):
        return [Row("The app redraws a raster", AGAINST, TARGET, "Chromium is not installed", None)]
    from playwright.sync_api import sync_playwright

    command = [sys.executable, "-m", "mea_leaders", "app", "--no-browser"]
    with (
        tempfile.TemporaryDirectory() as folder,
        sync_playwright() as playwright,
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as app,
    ):
        try:
            paths = {"simulated": Path(folder, "planted.h5"), "recorded": REAL}
            ml.save(ml.simulators.planted(duration=900 * pq.s), paths["simulated"])
            page = playwright.chromium.launch(executable_path=program).new_page()
            page.goto(app.stdout.readline().split()[-1])
            page.evaluate("queue")
            return [redraw_row(page, path, kind) for kind, path in paths.items() if path.exists()]
        finally:
            app.terminate()


if __name__ == "__main__":
    show(run())
