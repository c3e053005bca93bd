"""Make the README's pictures: the plot of its example, and the demo's report in the chromium on the PATH."""

import io
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

WIDTH, HEIGHT, GAP = 1080, 1300, 16
DOCS = Path(__file__).parent

example = re.search(r"```python\n(.*?)```", (DOCS.parent / "README.md").read_text("utf-8"), re.S)[1]
subprocess.run([sys.executable, "-c", example], cwd=DOCS, check=True)

with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
    subprocess.run([sys.executable, "-m", "tcgsaseq", "demo", "--out", folder], check=True)
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
    page = browser.new_page(viewport={"width": WIDTH, "height": HEIGHT})
    page.goto(Path(folder, "report.html").as_uri())
    page.wait_for_selector(".is-drawn")
    picture = Image.new("RGB", (2 * WIDTH + GAP, HEIGHT), "#d9dee5")
    picture.paste(Image.open(io.BytesIO(page.screenshot())))
    page.locator("details").first.evaluate("first => { first.open = true; first.scrollIntoView(); }")
    page.locator("details figure").nth(2).locator(".main-svg").first.wait_for()
    picture.paste(Image.open(io.BytesIO(page.screenshot())), (WIDTH + GAP, 0))
picture.quantize(256, Image.Quantize.FASTOCTREE).save(DOCS / "report.png", optimize=True)
