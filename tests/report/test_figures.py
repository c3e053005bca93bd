"""What a set or a gene opens onto at its address, in Chromium and in Firefox, held to the accessors."""

import re
import xml.etree.ElementTree as ET
from urllib.parse import quote

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from helpers import AWKWARD, DATA, analyse, crossed, planted
from pages import once_written, wait_for
from PIL import Image

import tcgsaseq as tg
from tcgsaseq.report._summary import spell_p

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::DeprecationWarning")]

IN_ONE_BROWSER = pytest.mark.parametrize("reader", ["chromium"], indirect=True)
"""For tests of the page's data, in which browsers cannot differ."""

READ = """
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
if (!window.opened?.open || window.stale?.isConnected || document.querySelector("dialog .plot:empty")) return null;
const linesOf = (text) => (all(".line", text).length ? all(".line", text) : [text]).map((line) => line.textContent);
const byName = (selector, read) => Object.fromEntries(all(selector).map((element) => [element.dataset.name, read(element)]));
return JSON.parse(JSON.stringify({
  title: document.getElementById("opened-title").textContent,
  text: document.getElementById("opened-body").innerText,
  tables: byName("dialog table", (table) => [...table.rows].map((row) => [...row.cells].map((cell) => cell.textContent))),
  traces: byName("dialog figure", (figure) => figure.querySelector(".plot").data),
  labels: byName("dialog figure", (figure) => all("text", figure).map((text) => linesOf(text).join(" "))),
}));
"""


class Reader:
    """One browser's tab. `run` takes the body of a function, and `save` clicks a button and returns the saved file."""

    def __init__(self, load, run, save):
        self._load, self.run, self.save, self._page = load, run, save, None

    def open(self, page, **words):
        address = "#" + "&".join(f"{key}={quote(word, safe='')}" for key, word in words.items())
        if page is self._page:
            self.run(f"window.stale = document.getElementById('opened-body').firstChild; location.hash = {address!r}")
        else:
            self._load(page.path.as_uri() + address)
        self._page = page
        return wait_for(lambda: self.run(READ), "figures")


@pytest.fixture(scope="module", params=["chromium", "firefox"])
def reader(request):
    browser = request.getfixturevalue(request.param)
    if request.param == "firefox":

        def save_in_firefox(selector):
            for earlier in browser.downloads.iterdir():
                earlier.unlink()
            browser.execute_script(f"document.querySelector({selector!r}).click()")
            return once_written(browser.downloads, "*.[sp][vn]g" if "data-save" in selector else "*.csv")

        yield Reader(browser.navigate, lambda code: browser.execute_script(code, sandbox=None), save_in_firefox)
        return
    page, faults = browser.new_page(offline=True), []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", faults.append)

    def save_in_chromium(selector):
        with page.expect_download() as started:
            page.locator(selector).first.click()
        return started.value.path()

    yield Reader(page.goto, lambda code: page.evaluate(f"() => {{ {code} }}"), save_in_chromium)
    page.close()
    assert not faults


def assert_shows(shown, figure, table, expected, along="y"):
    """Hold a figure's estimates and intervals, and its table's last three columns, to the rows of an accessor."""
    order = [name for name in ("group", "condition") if name in expected]
    expected = pd.concat(own for _, own in expected.groupby(order, observed=True, sort=False)) if order else expected
    estimates = [trace for trace in shown["traces"][figure] if f"error_{along}" in trace]
    change, above, below = (
        np.concatenate([read(trace) for trace in estimates])
        for read in (
            lambda t: t[along],
            lambda t: t[f"error_{along}"]["array"],
            lambda t: t[f"error_{along}"]["arrayminus"],
        )
    )
    drawn = np.column_stack([change, change - below, change + above])
    np.testing.assert_allclose(drawn, expected[["change", "ci_low", "ci_high"]], atol=1e-3)
    rows = [
        [f"{row.change:+z.2f}", f"{row.ci_low:+z.2f} to {row.ci_high:+z.2f}", spell_p(row.padj)]
        for row in expected.dropna(subset="pval").itertuples()
    ]
    header, *cells = shown["tables"][table]
    assert [row[-3:] for row in cells] == rows
    return header[-3], [row[:-3] for row in cells]


def test_a_set_that_is_no_highlight_has_its_course_and_its_leading_genes(reader, ordinary):
    adata, page = ordinary
    name = next(name for name in tg.get.results(adata)["gene_set"] if name.startswith("stable"))
    shown = reader.open(page, set=name)
    header, labels = assert_shows(shown, f"time_course_{name}", "course", tg.get.time_course(adata, name))
    assert (header, labels) == ("Mean log2 change from day 0", [["7"], ["14"]])
    assert {header, name.replace("_", " ")} <= set(shown["labels"][f"time_course_{name}"])
    genes = tg.get.genes(adata, name).query("leading").set_index("gene")
    assert {row[0]: row[1:3] for row in shown["tables"]["genes"][1:]} == {
        gene: [f"{row.log2_change:+z.2f}", f"{row.log2_change_se:.2f}"] for gene, row in genes.iterrows()
    }
    lines = shown["traces"][f"leading_genes_{name}"]
    assert len(lines) == min(len(genes), 8)
    for line in lines:
        np.testing.assert_allclose(line["y"], tg.get.gene_course(adata, line["name"])["change"], atol=1e-3)


def test_a_gene_has_its_course_and_both_save_as_svg_and_png(reader, ordinary):
    adata, page = ordinary
    gene = tg.get.highlights(adata)["leading_genes"][0][0]
    shown = reader.open(page, gene=gene.upper())
    header, _ = assert_shows(shown, f"time_course_{gene}", "course", tg.get.gene_course(adata, gene))
    assert (shown["title"], header) == (gene, "log2 change from day 0")
    assert header in [
        "".join(text.itertext()) for text in ET.parse(reader.save("dialog [data-save=svg]")).findall(".//{*}text")
    ]
    with Image.open(reader.save("dialog [data-save=png]")) as picture:
        assert picture.width == 520 * 300 / 96
        assert picture.convert("L").getextrema()[0] < 60
        assert picture.convert("L").getpixel((0, 0)) == 255


@pytest.mark.parametrize(
    ("words", "fault"),
    [
        ({"set": "no such"}, "has no gene set of that name"),
        ({"set": "empty"}, "It was not tested: too few"),
        ({"gene": "%"}, "has no gene of"),
    ],
)
def test_an_address_that_leads_nowhere_says_why(reader, ordinary, words, fault):
    assert fault in reader.open(ordinary[1], **words)["text"]


@pytest.mark.parametrize("group", [None, "CD4+ T & co"])
@pytest.mark.parametrize(("kind", "name"), [("set", "set7"), ("gene", "G3")])
def test_arms_and_groups(reader, with_arms, kind, name, group):
    adata, page = with_arms
    shown, read = (
        reader.open(page, **{kind: name}, **{"group": group} if group else {}),
        {"set": tg.get.time_course, "gene": tg.get.gene_course}[kind],
    )
    for by_arm, figure, table in ((False, "time_course", "course"), (True, "time_course_by_arm", "arms")):
        expected = read(adata, name, group=group, by_arm=by_arm)
        header, labels = assert_shows(shown, f"{figure}_{group or 'groups'}_{name}", table, expected)
        assert header.endswith(expected.attrs["quantity"])
        later = expected.dropna(subset="pval").astype({"time": int}).astype(str)
        assert sorted(labels) == sorted(
            later[["group"] * (not group) + ["condition"] * by_arm + ["time"]].to_numpy().tolist()
        )


@pytest.mark.parametrize(("kind", "name"), [("set", "set7"), ("gene", "G3")])
def test_contrasts(reader, contrasted, kind, name):
    adata, page = contrasted
    shown = reader.open(page, **{kind: name}, contrast="day 7 vs 0")
    expected = {"set": tg.get.time_course, "gene": tg.get.gene_course}[kind](adata, name)
    _, labels = assert_shows(shown, f"time_course_{name}", "course", expected, along="x")
    assert labels == [["day 1 vs 0"], ["day 7 vs 0"]]
    assert "day 7 vs 0: No clear difference" in shown["text"]
    assert "day 1 vs 0: " not in shown["text"]
    if kind == "set":
        genes = [row[0] for row in shown["tables"]["genes"][1:]]
        drawn = [trace["x"][0] for trace in shown["traces"]["leading_genes_day 7 vs 0_set7"]]
        np.testing.assert_allclose(drawn, tg.get.gene_course(adata, genes, contrast="day 7 vs 0")["change"], atol=1e-3)


def test_a_rhythm_has_its_clock_face_and_its_band(reader, rhythmic):
    adata, page = rhythmic
    shown, genes = reader.open(page, set="T cell activation"), tg.get.genes(adata, "T cell activation")
    *dots, peak = shown["traces"]["phases_T cell activation"]
    np.testing.assert_allclose(
        sorted(np.concatenate([trace["r"] for trace in dots])), sorted(genes["amplitude"]), atol=1e-3
    )
    assert peak["theta"][0] == pytest.approx(150, abs=3)
    assert shown["tables"]["genes"][0][1] == "Peak (hours)"
    assert "20 of its 20 genes" in shown["text"]
    drawn = [trace["y"] for trace in shown["traces"]["time_course_T cell activation"]]
    np.testing.assert_allclose(
        drawn, tg.get.time_course(adata, "T cell activation")[["ci_low", "ci_high", "change"]].T, atol=1e-3
    )


@pytest.fixture(scope="module")
def mixed_and_signed(write):
    obs = crossed(subject=range(8), day=(0, 1, 7))
    adata = planted(obs, obs["day"] == 1, "subject")
    adata.X[(obs["day"] == 1).to_numpy(), 10:20] //= 4
    sets = adata.uns["gene_sets"]
    analyse(adata, gene_sets=sets | {"signed": dict(zip(sets["set0"], [1] * 10 + [-1] * 10, strict=True))})
    return adata, write(adata)


def test_a_mixed_set_has_its_two_halves_and_a_signed_one_its_signs(reader, mixed_and_signed):
    adata, page = mixed_and_signed
    lines = {trace["name"]: trace["y"] for trace in reader.open(page, set="set0")["traces"]["time_course_set0"]}
    for name, genes in (("10 rising", adata.var_names[:10]), ("10 falling", adata.var_names[10:20])):
        np.testing.assert_allclose(
            lines[name], tg.get.gene_course(adata, genes).groupby("time")["change"].mean(), atol=1e-3
        )
    header, *rows = reader.open(page, set="signed")["tables"]["genes"]
    assert header[-1] == "Its sign in the set"
    assert {row[1][0] + row[-1] for row in rows} == {"++1", "--1"}


@pytest.fixture(scope="module")
def namesakes(write):
    obs = crossed(subject=range(6), day=(0, 7))
    adata = planted(obs, obs["day"] / 7, "subject")
    adata.X[:, 700] *= 50
    adata.var["symbol"] = ["FOS" if k in (0, 700) else f"S{k}" for k in range(800)]
    analyse(adata, gene_sets=None, gene_symbols="symbol")
    return adata, write(adata)


@pytest.mark.parametrize(("word", "gene"), [("FOS", "G700"), ("G0", "G0"), ("FOS (G0)", "G0")])
def test_of_single_genes_with_one_symbol_the_most_expressed_is_meant(reader, namesakes, word, gene):
    shown = reader.open(namesakes[1], gene=word)
    assert_shows(shown, f"time_course_FOS ({gene})", "course", tg.get.gene_course(namesakes[0], gene))


@pytest.mark.parametrize("name", AWKWARD)
def test_names_stay_text_in_the_address_the_figure_and_the_saved_file(reader, awkward, name):
    for kind in ("set", "gene"):
        shown = reader.open(awkward[1], **{kind: name})
        assert shown["title"] == name
        assert {name, AWKWARD[0]} <= set(shown["labels"][f"time_course_{name}"])
    assert name in [
        "".join(text.itertext()) for text in ET.parse(reader.save("dialog [data-save=svg]")).findall(".//{*}text")
    ]
    assert reader.run("return window.hacked ?? null") is None


def test_entities_and_control_characters_leave_a_saved_figure_whole(reader, write):
    obs = crossed(subject=range(6), day=(0, 7))
    adata, name = planted(obs, obs["day"] / 7, "subject"), "R&D; &lt;b&gt; %{x} <br>\x07"
    analyse(adata, gene_sets={name: adata.uns["gene_sets"]["set0"]})
    reader.open(write(adata), set=name)
    texts = ["".join(text.itertext()) for text in ET.parse(reader.save("dialog [data-save=svg]")).findall(".//{*}text")]
    assert name.replace("\x07", "\ufffd") in [text.replace("\u2060", "") for text in texts]


@IN_ONE_BROWSER
@pytest.mark.parametrize("version", range(1, 6))
def test_an_earlier_format_opens_what_it_has(reader, write, version):
    page = write(adata := ad.read_h5ad(DATA / f"format_{version}.h5ad"))
    name = tg.get.results(adata)["gene_set"][0]
    shown = reader.open(page, set=name, **{"contrast": page.data["contrasts"][0]} if page.data["contrasts"] else {})
    assert "genes" in shown["tables"]
    assert ("course" in shown["tables"]) == (version > 1)
    shown = reader.open(page, gene=tg.get.genes(adata, name)["gene"][0])
    assert ("course" in shown["tables"]) == (version > 2) != ("Run it again to see it" in shown["text"])


KINDS = {
    "two columns of time": {"time_key": ["day", "batch"]},
    "no subjects": {"subject_key": None, "time_basis": "linear"},
    "an outcome": {"outcome_key": "age"},
    "a rhythm by arm": {"condition_key": "arm", "time_basis": "rhythm", "period": 21},
    "two factors": {"condition_key": ["arm", "sex"]},
    "arms that were alike before": {"condition_key": "arm", "reference": {"day": -7}},
    "contrasts of arms": {"condition_key": "arm", "contrasts": "arms"},
    "contrasts in groups": {"groupby": "sex", "contrasts": "times"},
    "single genes in groups": {"groupby": "sex", "gene_sets": None},
    "an asymptotic test": {"test": "asymptotic", "competitive": False},
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@IN_ONE_BROWSER
@pytest.mark.parametrize("options", KINDS.values(), ids=KINDS)
def test_every_kind_of_analysis_has_figures_with_the_header_of_its_changes(reader, write, options):
    adata = tg.datasets.simulate(16, (0, 7, 14), n_genes=400, n_sets=8, effect=1)
    best = analyse(adata, **options).dropna(subset="pval").sort_values("pval").iloc[0]
    page, part = write(adata), best.filter(["group", "contrast"]).to_dict()
    gene = tg.get.genes(adata).sort_values("pval")["gene"].iloc[0]
    for kind, name, read in (("set", best["gene_set"], tg.get.time_course), ("gene", gene, tg.get.gene_course)):
        for chosen in [part, {}] if part else [{}]:
            shown, expected = reader.open(page, **{kind: name}, **chosen), read(adata, name, group=chosen.get("group"))
            header, *rows = shown["tables"]["course"]
            assert header[-3].lower().endswith(expected.attrs["quantity"].lower())
            assert sorted(row[-3] for row in rows) == sorted(
                map("{:+z.2f}".format, expected.dropna(subset="pval")["change"])
            )
            everything = " ".join([shown["text"], *(text for own in shown["labels"].values() for text in own)])
            assert not re.search(r"\b(undefined|null|nan|NaN)\b", everything)


def test_searching_filtering_and_saving(reader, searchable):
    reader.open(searchable[1], gene="CAT")
    type_in = "const box = document.getElementById('{}'); box.value = '{}'; box.dispatchEvent(new Event('{}'));"
    reader.run("document.getElementById('close').click();" + type_in.format("search", "cat", "input"))
    assert (
        reader.run("return document.getElementById('count').textContent")
        == "Showing 2 of the 2 that hold the gene, out of 80."
    )
    reader.run(type_in.format("group", 2, "change"))
    saved = pd.read_csv(reader.save("#save-csv"))
    assert saved[["gene_set", "group", "matched_by"]].to_numpy().tolist() == [["peroxisome", "NK cells", "gene"]]
