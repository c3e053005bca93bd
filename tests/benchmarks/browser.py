"""How long a reader waits for the report in Chromium."""

import shutil
import tempfile
import warnings
from pathlib import Path

import pandas as pd
from playwright.sync_api import sync_playwright
from workloads import GO

import tcgsaseq as tg

WATCH = """
window.seen = {};
const steps = {
  "The table can be searched": "#sets tbody tr",
  "The first figure is drawn": ".main-svg",
  "All figures are drawn": ".is-drawn",
};
new MutationObserver(() => {
  for (const [step, selector] of Object.entries(steps)) if (document.querySelector(selector)) seen[step] ??= performance.now();
}).observe(document, { childList: true, subtree: true, attributeFilter: ["class"] });
"""
OPEN_A_ROW = """async (row) => {
  const start = performance.now();
  const until = async (isDone) => {
    while (!isDone()) await new Promise((done) => setTimeout(done));
    return performance.now() - start;
  };
  const before = document.getElementById("opened-body").firstChild;
  document.querySelectorAll("#sets tbody a")[row].click();
  const first = await until(() => !before?.isConnected && document.querySelector("dialog .main-svg"));
  const all = await until(() => !document.querySelector("dialog .plot:empty"));
  document.getElementById("close").click();
  return { "A row shows its tables and its course": first, "A row shows all of its figures": all };
}"""


def browser():
    """Open the exercise study with GO seven times, and each time its first ten rows."""
    adata, turns = tg.datasets.pillon2022(), []
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            tg.tl.tcgsaseq(adata, "time", "id", None, GO, progress=False)
        path = tg.report.write_html(adata, Path(folder, "report.html"))
        chromium = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-background-networking"]
        )
        for _ in range(7):
            page = chromium.new_page(offline=True)
            page.wait_for_timeout(1500)  # until the new tab's processes have started
            page.add_init_script(WATCH)
            page.goto(path.as_uri())
            page.wait_for_selector(".is-drawn")
            turns.append(page.evaluate("seen"))
            for row in range(10):
                page.wait_for_timeout(200)
                turns.append(page.evaluate(OPEN_A_ROW, row))
            page.close()
    return (pd.DataFrame(turns).median() / 1000).rename_axis("Until").reset_index(name="Seconds")
