import io
import re
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from helpers import AWKWARD, analyse, crossed, planted
from pypdf import PdfReader

import tcgsaseq as tg
from tcgsaseq.report._summary import spell_p

pytestmark = pytest.mark.slow


@contextmanager
def visit(chromium, report, **options):
    """Open a report offline. By the end, it must have logged nothing and asked for nothing."""
    page, faults = chromium.new_page(offline=True, **options), []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on("request", lambda request: request.url.startswith(("data:", "blob:")) or faults.append(request.url))
    page.goto(report.path.as_uri())
    if options.get("java_script_enabled", True):
        page.wait_for_selector(".is-drawn")
    yield page
    page.close()
    assert faults == [report.path.as_uri()]


def names(page):
    return page.eval_on_selector_all("#sets tbody th", "cells => cells.map(cell => cell.firstChild.textContent)")


def download(page, button):
    with page.expect_download() as started:
        button.click()
    return started.value.path()


def test_searching_sorting_and_saving(chromium, ordinary):
    adata, report = ordinary
    results = tg.get.results(adata).set_index("gene_set")
    with visit(chromium, report) as page:
        assert len(names(page)) == 25
        page.click("#more")
        assert sorted(names(page)) == sorted(results.index)
        assert page.locator("#more").is_hidden()
        assert page.evaluate("document.activeElement.textContent") == names(page)[25]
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


def test_a_gene_is_told_from_names_and_a_group_can_be_chosen(chromium, searchable):
    adata, report = searchable
    with visit(chromium, report) as page:
        page.fill("#search", "cat")
        assert names(page) == ["peroxisome"] * 2
        gene = tg.get.genes(adata, group="B cells").iloc[0]
        fact = (
            f"CAT in B cells: It changes with day (adjusted p = {gene.padj:.2g}). Its largest log2 change from day 0 is"
        )
        fact += f" {gene.log2_change:+.2f}"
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


def test_the_methods_are_copied(chromium, ordinary):
    with visit(chromium, ordinary[1], permissions=["clipboard-read", "clipboard-write"]) as page:
        page.click("#copy")
        page.wait_for_selector("#copied:not(:empty)")
        assert page.evaluate("navigator.clipboard.readText()") == tg.get.methods(
            ordinary[0], also=["timeline", "patterns", "responses"]
        )


def test_on_a_phone_every_time_shows_and_rows_keep_their_names_and_headings(chromium, ordinary):
    with visit(chromium, ordinary[1], viewport={"width": 390, "height": 700}) as page:
        best = tg.get.highlights(ordinary[0]).query("direction != 'mixed'")["gene_set"].iloc[0]
        strip = page.locator(".strips table", has_text=best.replace("_", " "))
        changes = [f"{change:+.2f}" for change in tg.get.time_course(ordinary[0], best)["change"][1:]]
        assert strip.inner_text().split() == [*best.split("_"), "7", "14", *(f"{change}●" for change in changes)]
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


def test_a_highlight_and_a_row_open_by_keyboard_and_the_back_button_closes_the_row(chromium, ordinary):
    with visit(chromium, ordinary[1]) as page:
        page.locator("summary").first.press("Enter")
        page.locator(
            "details [data-name=responses_changing_1] .main-svg, details [data-name=responses_changing_2] .main-svg"
        ).first.wait_for()
        assert page.locator("details figure").count() == 3
        name = names(page)[20]
        page.locator("#sets tbody a").nth(20).press("Enter")
        page.locator("dialog .main-svg").first.wait_for()
        assert page.url.endswith(f"#set={name}")
        place = page.evaluate("scrollY")
        page.keyboard.press("Escape")
        page.wait_for_url("**/*.html#")
        assert page.evaluate("scrollY") == place
        page.locator("#sets tbody tr").nth(20).locator("td").first.click()
        page.locator("dialog [data-name=genes] a").first.click()
        page.get_by_text("Tested sets that hold it: 1").wait_for()
        page.go_back()
        page.locator("dialog [data-name=genes]").wait_for()
        page.go_back()
        page.locator("dialog").wait_for(state="hidden")


def test_on_paper_the_best_highlights_have_figures_and_every_page_of_a_table_its_headings(chromium, ordinary, write):
    with visit(chromium, write(ordinary[0], n_drawn=1)) as page:
        page.click("#more")
        sheets = [sheet.extract_text() for sheet in PdfReader(io.BytesIO(page.pdf(format="A5"))).pages]
        assert page.locator("details[open]").count() == 0
    whole = " ".join(sheets)
    assert (whole.count("Leading genes of"), whole.count("Leading genes:")) == (1, len(tg.get.highlights(ordinary[0])))
    of_table = [sheet for sheet in sheets if "stable_" in sheet]
    assert len(of_table) > 1
    assert all("Enrichment" in sheet for sheet in of_table)


def test_without_scripts_there_are_the_finding_and_the_overview(chromium, ordinary):
    with visit(chromium, ordinary[1], java_script_enabled=False) as page:
        assert page.locator(".lines").is_visible()
        assert page.locator(".strips table:visible").count() == len(tg.get.highlights(ordinary[0]))
        assert page.locator("button:visible, figure:visible").count() == 0


def test_on_a_phone_nothing_is_hidden_without_a_sign(chromium, with_arms):
    with visit(chromium, with_arms[1], viewport={"width": 390, "height": 700}) as page:
        for summary in page.locator("summary").all():
            summary.click()
        page.wait_for_function("![...document.querySelectorAll('details .plot')].some(plot => !plot.data)")
        page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(() => setTimeout(done))))")
        assert page.evaluate("document.documentElement.scrollWidth") == 390
        frames = page.eval_on_selector_all(
            ".scroll:visible",
            """frames => frames.map(frame => [frame.closest("section").id, frame.previousSibling.textContent,
                frame.scrollWidth > frame.clientWidth + 2, frame.scrollHeight > frame.clientHeight + 2])""",
        )
        assert all(("sideways" in sign, "down" in sign) == (wide, long) for _, sign, wide, long in frames)
        assert [sign for section, sign, *_ in frames if section == "timeline"] == [""]
        assert [sign for section, sign, *_ in frames if section == "all-sets"] == ["Scroll sideways and down for more."]
        assert not page.locator("#groups > .scroll").evaluate("frame => frame.scrollWidth > frame.clientWidth")
        lines = page.locator(".strips table").first.locator("tr:has(.cell)")
        marks = {
            line.inner_text()[:2]: (line.inner_text().count("●"), line.locator(".significant").count())
            for line in lines.all()
        }
        assert marks == {"B ": (0, 0), "CD": (1, 1)}


def test_sorting_and_searching_go_back_to_the_top_row(chromium, ordinary):
    with visit(chromium, ordinary[1], viewport={"width": 1200, "height": 500}) as page:
        frame = page.locator(".tall")
        for action in (page.get_by_role("button", name="Effect").click, lambda: page.fill("#search", "stable")):
            assert frame.evaluate("frame => (frame.scrollTop = 300, frame.scrollTop)") == 300
            action()
            assert frame.evaluate("frame => frame.scrollTop") == 0


def test_directions_sort_as_they_are_shown_and_pvalues_have_one_spelling(chromium, write):
    obs = crossed(subject=range(8), day=(0, 7))
    adata = planted(obs, unit="subject")
    for start in (40, 200, 400):  # sets that go both ways, among those that do nothing
        adata.X[(obs["day"] == 7).to_numpy(), start : start + 20] *= np.repeat([2, 0.5], 10) * (1 + start / 4000)
    adata.X = adata.X.round()
    results = analyse(adata)
    with visit(chromium, write(adata)) as page:
        page.click("#more")
        page.get_by_role("button", name="Direction").click()
        ways = page.locator("#sets tbody td:nth-child(2)").all_text_contents()
        assert {"both ways", "unclear"} <= set(ways)
        assert ways == sorted(ways)
        shown = page.locator("#sets tbody td:nth-child(6)").all_text_contents()
        assert shown == list(map(spell_p, results.set_index("gene_set")["padj"][names(page)]))


@pytest.mark.parametrize(
    ("query", "found"),
    [
        ("T cell", [0, 1]),
        ('"cell activation"', [0, 2]),
        ("“of T cell”", [1]),
        ("activation mast", [2]),
        ("stress, osmotic", [3]),
        ("mast, osmotic", [2, 3]),
        ("G1, G45", [0, 2]),
        ("g1 g45;g61", [0, 2, 3]),
        ("G1 activation", [0]),
        ('"G1"', []),
    ],
)
def test_phrases_and_lists_of_genes_are_found(searched, rhythmic, query, found):
    searched.fill("#search", query)
    assert sorted(names(searched)) == sorted(rhythmic[1].data["sets"]["names"][k] for k in found)


@pytest.fixture(scope="module")
def searched(chromium, rhythmic):
    with visit(chromium, rhythmic[1]) as page:
        yield page


def test_a_gene_without_a_rhythm_has_no_peak_and_one_without_a_set_is_accounted_for(searched, rhythmic):
    genes = tg.get.genes(rhythmic[0]).set_index("gene")
    searched.fill("#search", "G799")
    assert searched.inner_text("#gene-facts") == f"G799: No clear rhythm (adjusted p = {spell_p(genes.padj['G799'])})."
    assert searched.inner_text("#count") == "No tested set holds the gene."
    searched.fill("#search", "G798")
    assert searched.inner_text("#gene-facts").startswith("G798 is in the data, but was not tested")
    searched.fill("#search", "G1, G799")
    peak = f"Its amplitude (log2) is {genes.amplitude['G1']:.2f}, with a peak at hour {round(genes.phase['G1'], 1):g}."
    assert f"G1: It has a rhythm in hour (adjusted p = {spell_p(genes.padj['G1'])}). {peak}" in searched.inner_text(
        "#gene-facts"
    )
    assert pd.read_csv(download(searched, searched.locator("#save-csv")))["matched_genes"].tolist() == ["G1", "G799"]
    saved, courses = (
        pd.read_csv(download(searched, searched.locator("#save-genes"))),
        tg.get.gene_course(rhythmic[0], ["G1", "G799"]),
    )
    columns = ["gene", "time", "change", "ci_low", "ci_high"]
    pd.testing.assert_frame_equal(
        saved[columns],
        courses.query("time > 0")[columns].round(2).reset_index(drop=True),
        check_dtype=False,
        check_categorical=False,
    )


def test_names_stay_text(chromium, awkward):
    with visit(chromium, awkward[1]) as page:
        page.locator("summary").first.click()
        assert page.title() == page.inner_text("h1") == " ".join(AWKWARD)
        assert sorted(names(page)) == sorted(AWKWARD)
        saved = pd.read_csv(download(page, page.locator("#save-csv")), keep_default_na=False)
        assert set(saved["gene_set"]) == {f"'{name}" if name[0] in "=@" else name for name in AWKWARD}
        page.fill("#search", AWKWARD[2])
        assert f"Has {AWKWARD[2]}" in page.inner_text("#sets")
        assert page.evaluate("window.hacked") is None


def test_a_contrast_narrows_the_table_and_a_genes_facts(chromium, contrasted):
    _, report = contrasted
    assert re.search(
        r"day 1 vs 0 Up: set0 \(\+\S+ day 7 vs 0 No set stands out", " ".join(report.texts["finding"].split())
    )
    with visit(chromium, report) as page:
        page.fill("#search", "G3")
        assert names(page) == ["set0", "set0"]
        first, second = page.locator("#gene-facts li").all_text_contents()
        assert re.match(
            r"G3 in day 1 vs 0: It differs.* Its log2 difference, day 1 less day 0, is \+(0\.9|1\.0)\d ", first
        )
        page.select_option("#contrast", label="day 7 vs 0")
        assert names(page) == ["set0"]
        assert page.locator("#gene-facts li").all_text_contents() == [second]
