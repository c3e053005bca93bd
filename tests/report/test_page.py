import re
import warnings
from concurrent.futures import ThreadPoolExecutor

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from helpers import AWKWARD, DATA, analyse, crossed, planted
from hypothesis import given
from hypothesis import strategies as st

import tcgsaseq as tg
from tcgsaseq._result.names import readable_names
from tcgsaseq.report import _courses, _html
from tcgsaseq.report._call import python_call
from tcgsaseq.report._study import open_study
from tcgsaseq.report._summary import spell_all_p, spell_p, summarise


def finding(adata):
    with open_study(adata, "tcgsaseq") as study:
        return " ".join(summarise(study))


def test_the_sections_tell_what_the_accessors_do(ordinary):
    adata, page = ordinary
    sections = [attributes["id"] for tag, attributes in page.tags if tag == "section"]
    assert sections == ["finding", "timeline", "highlights", "patterns", "all-sets", "trust", "methods"]
    highlights, results = tg.get.highlights(adata), tg.get.results(adata)
    best = highlights.iloc[0]
    assert f"“{best['gene_set'].replace('_', ' ')}” stands out most" in page.texts["finding"]
    assert f"Of 41 gene sets tested, {(results['padj'] < 0.05).sum()} change with day" in page.texts["finding"]
    assert "gave no warnings" in page.texts["finding"]
    assert [tag for tag, _ in page.tags].count("details") == len(highlights)
    for row in highlights.itertuples():
        assert f"responses#set={row.gene_set}" in page.figures
        assert all(name in page.texts["highlights"] for name in row.leading_genes + row.similar)
    assert {"sample_checks", "sample_weights", "mean_variance", "pvalue_histogram", "calibration"} <= set(page.figures)
    assert "In all|8|7|8|" in page.texts["trust"]
    assert "S02|1|–|1|" in page.texts["trust"]
    assert tg.get.methods(adata, also=["timeline", "patterns", "responses"]) in page.texts["methods"]
    shown = pd.DataFrame(page.data["values"]).set_index("gene_set")
    assert shown.index[0] == best["gene_set"]
    for column in ("padj", "padj_competitive", "enrichment", "n_genes"):
        np.testing.assert_allclose(shown[column][results["gene_set"]], results[column], rtol=1e-5)


def test_nothing_is_loaded_from_elsewhere(ordinary):
    addresses = [
        value for _, attributes in ordinary[1].tags for name, value in attributes.items() if name in ("src", "href")
    ]
    assert len(addresses) > 10
    assert all(address.startswith(("#", "data:")) for address in addresses)


def test_names_stay_text(awkward):
    _, page = awkward
    assert [tag for tag, _ in page.tags].count("script") == 3
    assert not any("onerror" in attributes for _, attributes in page.tags)
    assert " ".join(AWKWARD) in page.texts["header"]
    assert all(name in page.texts["trust"] for name in AWKWARD)
    assert sorted(page.data["values"]["gene_set"]) == sorted(AWKWARD)
    assert set(AWKWARD) <= set(page.data["genes"]["labels"])


@pytest.mark.parametrize(
    ("name", "readable"),
    [
        ("HALLMARK_MYC_TARGETS_V2", "MYC targets V2"),
        ("HALLMARK_TNFA_SIGNALING_VIA_NFKB", "TNFA signaling via NFKB"),
        ("HALLMARK_BILE_ACID_METABOLISM", "Bile acid metabolism"),
        ("HALLMARK_HYPOXIA", "Hypoxia"),
        ("GOBP_T_CELL_ACTIVATION", "T cell activation"),
        ("REACTOME_TP53_REGULATES_NCRNA", "TP53 regulates NCRNA"),
        ("response to heat (GO:0009408)", "response to heat"),
        ("FABP4 in cancer%WikiPathways_20201010%WP4400%Homo sapiens", "FABP4 in cancer"),
        ("plasma cells (M156.1)", "plasma cells (M156.1)"),
        ("STAT1", "STAT1"),
        ("my_set", "my set"),
        ("_", "_"),
    ],
)
def test_a_name_loses_its_collection_and_its_underscores(name, readable):
    assert readable_names([name]) == {name: readable}


def test_one_word_in_capitals_is_lowered_only_among_names_like_it():
    assert readable_names(["HYPOXIA", "DNA_REPAIR", "E2F_TARGETS"])["HYPOXIA"] == "Hypoxia"
    assert readable_names(["NOTCH", "STAT1", "MY_SET"])["NOTCH"] == "NOTCH"


def test_namesakes_keep_their_collections():
    assert list(readable_names(["KEGG_APOPTOSIS", "HALLMARK_APOPTOSIS"]).values()) == [
        "KEGG APOPTOSIS",
        "HALLMARK APOPTOSIS",
    ]


@given(
    st.lists(
        st.lists(st.sampled_from(["KEGG_", "A", "a", "_", " ", "CELL", " (GO:1)"]), min_size=1, max_size=4).map(
            "".join
        ),
        unique=True,
    )
)
def test_different_sets_never_get_one_name(names):
    assert len(set(readable_names(names).values())) == len(names)


@given(st.lists(st.floats(1e-300, 1) | st.floats(0.049, 0.051) | st.sampled_from([0, np.nan])))
def test_many_pvalues_are_spelt_as_each_would_be(pvalues):
    for text, pvalue in zip(spell_all_p(pd.Series(pvalues, dtype=float)), pvalues, strict=True):
        assert text in (spell_p(pvalue * (1 - 1e-12)), spell_p(pvalue * (1 + 1e-12)), spell_p(pvalue))
        assert text == "" or (float(text) < 0.05) == (pvalue < 0.05)


def test_orange_is_every_sample_that_the_caption_counts(write):
    obs = crossed(subject=range(10), day=(0, 1, 7))
    adata = planted(obs, unit="subject")
    adata.X[:21:3] = np.round(adata.X[:21:3] * np.random.default_rng(0).lognormal(0, 0.45, (7, 800)))
    analyse(adata)
    weights = adata.uns["tcgsaseq"]["samples"]["weight"]
    is_low, figure = (weights < weights.median() / 2).tolist(), write(adata).figures["sample_weights"]
    assert sum(is_low) == 7
    assert "The 7 with under half the median weight are orange, and the 5 lowest are named" in figure["caption"]
    assert [colour == "#D55E00" for colour in figure["panels"][0]["traces"][0]["marker"]["color"]] == is_low
    assert [red > blue for red, _, blue, _ in tg.pl.sample_weights(adata).collections[-1].get_facecolors()] == is_low


def test_past_its_size_the_page_keeps_the_best_courses_and_says_so(ordinary, write, monkeypatch):
    monkeypatch.setattr(_courses, "MOST_CHANGES", 480)
    adata, whole = ordinary
    page, genes = write(adata), tg.get.genes(adata).dropna(subset="pval")
    kept = {page.data["genes"]["labels"][k] for k in page.data["parts"][0]["course"]["genes"]["rows"]}
    assert len(kept) == 240
    assert {*tg.get.highlights(adata)["leading_genes"].explode(), *genes.nsmallest(100, "pval")["gene"]} <= kept
    assert "has the courses of 10% of the genes" in page.texts["all-sets"]
    assert "has the courses of" not in whole.texts["all-sets"]
    assert page.data["parts"][0]["genes"] == whole.data["parts"][0]["genes"]


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("moderator", [None, "condition_key", "outcome_key"])
def test_the_sentence_has_the_planted_direction_time_and_size(moderator, sign):
    obs = crossed(subject=range(12), day=(0, 3, 7))
    obs = obs.assign(arm=np.where(obs["subject"] % 2, "drug", "placebo"), score=obs["subject"] * 1.5)
    way, side, slope = ("up", "higher", "positive") if sign > 0 else ("down", "lower", "negative")
    verb = "rises" if sign > 0 else "falls"
    column, share, sentence, size = {
        None: (None, 1, rf"From day 0 to day 3 it is {way} \(\S+ log2 on average; (\S+) times {side}\)", 2),
        "condition_key": (
            "arm",
            0.7 * (obs["arm"] == "drug"),
            rf"day 0 to day 3 it {verb} more in drug than in placebo \(\S+ against \S+ a difference of (\S+) log2",
            0.7 * sign,
        ),
        "outcome_key": (
            "score",
            obs["subject"] / 6,
            rf"day 0 to day 3 it has a more {slope} change the higher score is \((\S+) log2 per SD of score",
            sign * np.std(range(12), ddof=1) / 6,
        ),
    }[moderator]
    adata = planted(obs, sign * share * (obs["day"] == 3), "subject", noise=0.05)
    analyse(adata, time_basis="factor", **{moderator: column} if moderator else {})
    assert finding(adata).startswith("At day 3, “set0” ")
    said, change = float(re.search(sentence, finding(adata))[1]), tg.get.highlights(adata)["peak_change"][0]
    assert said == pytest.approx(size, rel=0.05)
    assert abs(said) == round(abs(change) if moderator else 2 ** abs(change), 2)


@pytest.mark.slow
def test_a_rhythm_has_its_peak_and_its_overview(write):
    obs = crossed(mouse=range(3), hour=range(0, 24, 4))
    adata = planted(obs, np.cos(2 * np.pi * (obs["hour"] - 10) / 24), noise=0.02, level=9)
    analyse(adata, "hour", None, time_basis="rhythm")
    page = write(adata)
    assert "Its genes peak together, at hour 10." in page.texts["finding"]
    assert "phases" in page.figures


@pytest.mark.slow
def test_cell_types_and_arms_have_their_own_pictures(write):
    obs = crossed(subject=range(12), day=(0, 7), cell=("B", "T"))
    obs["arm"] = np.where(obs["subject"] % 2, "drug", "placebo")
    adata = planted(obs, (obs["day"] > 0) & (obs["arm"] == "drug") & (obs["cell"] == "T"), "subject")
    analyse(adata, condition_key="arm", groupby="cell")
    page = write(adata)
    assert "“set0” in T stands out most" in page.texts["finding"]
    assert {"pvalues", "responses#set=set0&group=T"} <= set(page.figures)
    assert page.data["values"]["highlight"].count("set0") == 1


@pytest.mark.slow
def test_where_nothing_stands_out_it_says_so(write):
    adata = planted(crossed(subject=range(6), day=(0, 7)), unit="subject")
    analyse(adata)
    page, nearest = write(adata), tg.get.highlights(adata, min_rows=3)
    assert "No gene set stands out." in page.texts["finding"]
    assert all(f"“{name}”" in page.texts["finding"] for name in nearest["gene_set"])
    assert page.texts["highlights"].count("This may be chance") == 3
    assert not any(page.data["values"]["highlight"])


def test_without_the_competitive_test_nothing_is_said_to_stand_out(study):
    analyse(study, competitive=False)
    assert "stand" not in finding(study)
    assert "not compared with the other genes" in finding(study)


def test_a_pvalue_is_not_rounded_to_the_threshold():
    assert [spell_p(p) for p in (0.04996, 0.0502, 0.012, 1.23e-9)] == ["0.04996", "0.0502", "0.012", "1.2e-09"]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.slow
def test_warnings_are_kept_even_if_they_were_silenced(study, write, tmp_path):
    analyse(study, n_perms=5)
    study.write_h5ad(tmp_path / "study.h5ad")
    study = ad.read_h5ad(tmp_path / "study.h5ad")
    assert "“n perms” has no effect" in write(study).texts["finding"]
    analyse(study)
    assert study.uns["tcgsaseq"]["warnings"].empty


@pytest.mark.parametrize(
    ("version", "key", "drawn"),
    [
        (1, "tcgsaseq", "trajectories#set=changing_1"),
        (1, "by_sex", "pvalues"),
        (2, "tcgsaseq", "responses#set=signed"),
        (2, "arms", "time_course"),
        (3, "tcgsaseq", "time_course"),
    ],
)
@pytest.mark.slow
def test_earlier_formats_get_what_they_can(version, key, drawn, write, tmp_path):
    adata = ad.read_h5ad(DATA / f"format_{version}.h5ad")
    page = write(adata, key=key)
    assert drawn in page.figures
    assert "did not keep its warnings" in page.texts["finding"]
    assert "were not checked" in page.texts["trust"]
    assert f"Analysed with tcgsaseq 0.{version}.0" in page.texts["methods"]
    assert len(page.data["subjects"]) == len(tg.get.results(adata, key=key))
    tg.report.write_tables(adata, tmp_path, key=key)  # the second call must know these tables for its own
    assert (tg.report.write_tables(adata, tmp_path, key=key) / "time_courses.csv").exists() == (version > 1)


@pytest.mark.slow
def test_without_the_expression_and_with_many_highlights(ordinary, write):
    adata = ordinary[0]
    page = write(ad.AnnData(obs=adata.obs, var=adata.var, uns=adata.uns), n_drawn=1)
    assert not any("#" in name for name in page.figures)
    assert "own values cannot be drawn" in page.data["ownValues"]["#set=changing_1"]["notes"][0]
    assert [attributes["class"] for tag, attributes in page.tags if tag == "details"][:2] == [
        "highlight printed",
        "highlight",
    ]
    assert page.data["parts"] == ordinary[1].data["parts"]


def test_a_subset_gets_one_warning_which_is_in_the_report(ordinary, tmp_path):
    with pytest.warns(UserWarning, match="joined, subset or renamed") as caught:
        tg.report.write_tables(ordinary[0][3:], tmp_path)
    assert len(caught) == 1
    assert "joined, subset or renamed" in (tmp_path / "about.csv").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"gene_sets": None},
        {"time_key": ["day", "batch"]},
        {"time_key": "arm", "reference": {"arm": "placebo"}},
        {"subject_key": None, "check_samples": False, "test": "asymptotic"},
        {"outcome_key": "age", "time_basis": "rhythm", "period": 21},
        {"condition_key": "arm", "time_basis": "rhythm", "period": 21},
        {"outcome_key": "age", "trajectory": "both"},
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_every_kind_of_analysis_has_a_report(study, write, options, tmp_path):
    results = analyse(study, **options)
    page = write(study)
    assert f"Of {results['padj'].count()} " in page.texts["finding"]
    assert "nan" not in (page.texts["finding"] + page.texts["highlights"]).lower().split()
    assert not any(own["notes"] for own in page.data["ownValues"].values())
    assert len(pd.read_csv(tg.report.write_tables(study, tmp_path) / "results.csv")) == len(results)


@pytest.mark.parametrize(
    "options",
    [
        {"covariates": "~ C(batch)", "reference": {"day": 7}, "time_basis": "factor", "sample_weights": False},
        {"covariates": ["batch"], "condition_key": "arm", "reference": {"arm": "treated"}, "key_added": "arms"},
        {"test": "permutation", "rng": 5, "sigma_a": np.linspace(0.1, 1, 240), "weights": None, "sample_weights": True},
        {
            "gene_sets": None,
            "time_basis": "rhythm",
            "period": 21,
            "library_size": [f"gene_{k}" for k in range(200, 240)],
        },
    ],
    ids=["formula", "arms", "permutation", "genes"],
)
@pytest.mark.slow
def test_the_call_repeats_the_analysis(study, options, tmp_path):
    key, expected = options.get("key_added", "tcgsaseq"), analyse(study, **options)
    study.write_h5ad(tmp_path / "study.h5ad")
    adata = ad.read_h5ad(tmp_path / "study.h5ad")
    with open_study(adata, key) as opened:
        call = python_call(opened)
    del adata.uns[key]
    exec(call, {"adata": adata, "gene_sets": adata.uns["gene_sets"]})
    pd.testing.assert_frame_equal(adata.uns[key]["results"], expected)
    pd.testing.assert_frame_equal(tg.get.time_course(adata, key=key), tg.get.time_course(study, key=key))


def test_a_failure_leaves_the_earlier_page(ordinary, tmp_path, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(_html, "_sections", interrupted)
    (path := tmp_path / "report.html").write_text("earlier")
    for target in (path, tmp_path / "new" / "folder" / "report.html"):
        with pytest.raises(KeyboardInterrupt):
            tg.report.write_html(ordinary[0], target)
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(path, "earlier")]
    with pytest.raises(IsADirectoryError, match="Name the file"):
        tg.report.write_html(ordinary[0], tmp_path)


def test_the_exercise_study_with_go_can_be_mailed(exercise, published, write):
    with pytest.warns(UserWarning, match="outliers"):
        analyse(exercise, "time", "id", gene_sets=published / "gene_sets/enrichr.GO_Biological_Process_2021.gmt")
    page = write(exercise)
    assert page.path.stat().st_size < 5e6
    assert "gene_sets='enrichr.GO_Biological_Process_2021.gmt'" in page.texts["call"]
    assert "'GSM6107999'" in page.texts["finding"]
    assert "tg.pl" not in page.texts["finding"]


@pytest.mark.slow
def test_reports_in_several_threads_are_alike_and_leave_the_warnings_as_they_were(study, tmp_path):
    analyse(study)
    filters, paths = list(warnings.filters), [tmp_path / f"{k}.html" for k in range(3)]
    with ThreadPoolExecutor() as pool:
        pages = set(pool.map(lambda path: tg.report.write_html(study, path, n_drawn=1).read_bytes(), paths))
        assert (len(pages), warnings.filters) == (1, filters)
