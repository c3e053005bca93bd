import os
import re
import shutil
import xml.etree.ElementTree as ET
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from helpers import AWKWARD
from PIL import Image

import tcgsaseq as tg

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if program is None:
        assert not os.environ.get("TCGSASEQ_NEEDS_BROWSER"), "There is no chromium."
        pytest.skip("there is no browser; install chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=["--disable-background-networking"])
        yield browser
        browser.close()


@contextmanager
def visit(browser, report, **options):
    """Open a report offline. By the end, it must have logged nothing and asked for nothing."""
    page, faults = browser.new_page(offline=True, **options), []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on("request", lambda request: request.url.startswith(("data:", "blob:")) or faults.append(request.url))
    page.goto(report.path.as_uri())
    yield page
    page.close()
    assert faults == [report.path.as_uri()]


def names(page):
    return page.eval_on_selector_all("#sets tbody th", "cells => cells.map(cell => cell.firstChild.textContent)")


def download(page, button):
    with page.expect_download() as started:
        button.click()
    return started.value.path()


def test_searching_sorting_and_saving(browser, ordinary):
    adata, report = ordinary
    results = tg.get.results(adata).set_index("gene_set")
    with visit(browser, report) as page:
        assert len(names(page)) == 25
        page.click("#more")
        assert sorted(names(page)) == sorted(results.index)
        assert page.locator("#more").is_hidden()
        assert page.evaluate("document.activeElement.firstChild.textContent") == names(page)[25]
        for ascending in (False, True):
            page.get_by_role("button", name="Enrichment").click()
            assert names(page) == results["enrichment"].sort_values(ascending=ascending).index.tolist()
        assert page.locator("[aria-sort=ascending]").get_attribute("data-column") == "enrichment"

        page.fill("#search", "CHANGING")
        assert sorted(names(page)) == ["changing_1", "changing_2"]
        page.fill("#search", gene := tg.get.genes(adata, "echo")["gene"][0].upper())
        assert sorted(names(page)) == ["changing_1", "echo"]
        page.fill("#search", f"{gene} ech")
        assert names(page) == ["echo"]
        page.fill("#search", "no such")
        assert "Nothing matches" in page.inner_text("#count")

        page.fill("#search", "stable")
        saved = pd.read_csv(download(page, page.locator("#save-csv")), index_col="gene_set")
        assert len(saved) == 38
        assert saved.index[:25].tolist() == names(page)
        columns = ["pval", "padj", "padj_competitive", "enrichment", "effect", "n_genes", "peak_time", "peak_change"]
        np.testing.assert_allclose(saved[columns], results.loc[saved.index, columns], rtol=1e-5)


def test_a_gene_is_told_from_names_and_a_group_can_be_chosen(browser, searchable):
    adata, report = searchable
    with visit(browser, report) as page:
        page.fill("#search", "cat")
        assert names(page) == ["peroxisome"] * 2
        gene = tg.get.genes(adata, group="B cells").iloc[0]
        fact = f"CAT in B cells: its largest log2 change from day 0 is {gene.log2_change:+.2f}"
        assert f"{fact} (standard error {gene.log2_change_se:.2f}) at day 7." in page.inner_text("#gene-facts")
        saved = pd.read_csv(download(page, page.locator("#save-csv")))
        assert saved[["matched_by", "matched_genes", "direction"]].iloc[0].tolist() == ["gene", "CAT", "up"]
        page.click("#by-name")
        assert names(page) == ["cation binding"] * 2
        assert pd.read_csv(download(page, page.locator("#save-csv")))["matched_by"].tolist() == ["name"] * 2

        for query, label, group in (("B cells", "Every type", "B cells"), ("", "NK cells", "NK cells")):
            page.fill("#search", query)
            page.select_option("#group", label=label)
            assert pd.read_csv(download(page, page.locator("#save-csv")))["group"].tolist() == [group] * 40


def test_the_methods_are_copied(browser, ordinary):
    with visit(browser, ordinary[1], permissions=["clipboard-read", "clipboard-write"]) as page:
        page.click("#copy")
        page.wait_for_selector("#copied:not(:empty)")
        assert page.evaluate("navigator.clipboard.readText()") == tg.get.methods(
            ordinary[0], also=["timeline", "responses"]
        )


def test_on_a_phone_every_time_shows_and_rows_keep_their_names_and_headings(browser, ordinary):
    with visit(browser, ordinary[1], viewport={"width": 390, "height": 700}) as page:
        best = tg.get.highlights(ordinary[0])["gene_set"][0]
        strip = page.locator(".strips table").first
        changes = [f"{change:+.2f}" for change in tg.get.time_course(ordinary[0], best)["change"][1:]]
        assert strip.inner_text().split() == [best, "7", "14", *changes]
        assert 0 <= strip.bounding_box()["x"] <= 390 - strip.bounding_box()["width"]
        frame = page.locator(".tall")
        frame.evaluate("frame => { frame.scrollIntoView(); frame.scrollTo(9999, 300); }")
        assert frame.evaluate("frame => frame.scrollLeft > 0 && frame.scrollTop > 0")
        assert page.locator("#sets tbody th").last.bounding_box()["x"] == pytest.approx(
            frame.bounding_box()["x"], abs=1
        )
        assert page.locator("#sets thead th").last.bounding_box()["y"] == pytest.approx(
            frame.bounding_box()["y"], abs=1
        )


def test_a_highlight_opens_by_keyboard_and_its_figure_is_saved(browser, ordinary):
    with visit(browser, ordinary[1]) as page:
        highlight = page.locator("details").first
        image = highlight.locator("img").first
        assert image.is_hidden()
        for _ in range(
            12
        ):  # six links, the two buttons each of the timeline and the overview, and the timeline's table
            page.keyboard.press("Tab")
        page.keyboard.press("Enter")
        assert image.is_visible()
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        assert ET.parse(download(page, highlight.get_by_text("Save SVG").first)).findall(".//{*}text")
        with Image.open(download(page, highlight.get_by_text("Save PNG").first)) as picture:
            assert picture.width == round(int(image.get_attribute("width")) * 300 / 96)
            assert picture.convert("L").getextrema() == (0, 255)


def test_on_a_phone_on_paper_and_without_scripts(browser, ordinary):
    with visit(browser, ordinary[1], viewport={"width": 360, "height": 700}) as page:
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        assert page.locator("details:not([open])").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        page.evaluate("dispatchEvent(new Event('afterprint'))")
        assert page.locator("details[open]").count() == 0
    with visit(browser, ordinary[1], java_script_enabled=False) as page:
        page.locator("summary").first.click()
        assert page.locator("details img").first.is_visible()
        assert page.locator("button:visible").count() == 0


def test_names_stay_text(browser, awkward):
    with visit(browser, awkward[1]) as page:
        page.locator("summary").first.click()
        assert page.title() == page.inner_text("h1") == " ".join(AWKWARD)
        assert sorted(names(page)) == sorted(AWKWARD)
        saved = pd.read_csv(download(page, page.locator("#save-csv")), keep_default_na=False)
        assert set(saved["gene_set"]) == {f"'{name}" if name[0] in "=@" else name for name in AWKWARD}
        page.fill("#search", AWKWARD[2])
        assert f"Has {AWKWARD[2]}" in page.inner_text("#sets")
        assert page.evaluate("window.hacked") is None
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")


def test_a_contrast_narrows_the_table_and_a_genes_facts(browser, contrasted):
    _, report = contrasted
    assert "In “day 1 vs 0”, “set0” is up (+" in report.texts["finding"]
    assert "No set stands out in “day 7 vs 0”." in report.texts["finding"]
    with visit(browser, report) as page:
        page.fill("#search", "G3")
        assert names(page) == ["set0", "set0"]
        first, second = page.locator("#gene-facts li").all_text_contents()
        assert re.match(r"G3 in day 1 vs 0: its log2 difference, day 1 less day 0, is \+(0\.9|1\.0)\d ", first)
        page.select_option("#contrast", label="day 7 vs 0")
        assert names(page) == ["set0"]
        assert page.locator("#gene-facts li").all_text_contents() == [second]
