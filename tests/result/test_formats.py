"""What any release stored opens whole."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from helpers import DATA, analyse, crossed, planted

import tcgsaseq as tg
from tcgsaseq._result.formats import FORMAT_VERSION
from tcgsaseq._result.storage import load_result, stored_keys


@pytest.mark.slow
def test_format_1_opens():
    adata = ad.read_h5ad(DATA / "format_1.h5ad")
    stored = adata.uns["tcgsaseq"]["results"].set_index("gene_set")["pval"]
    assert tg.get.results(adata).set_index("gene_set")["pval"].equals(stored.sort_values())
    assert tg.get.genes(adata, "changing_1", "by_sex", group="F")["share"].sum() == pytest.approx(1)
    for plot in (tg.pl.pvalues, tg.pl.mean_variance, tg.pl.sample_weights, tg.pl.pvalue_histogram, tg.pl.calibration):
        assert plot(adata).has_data()
    assert len(tg.pl.trajectories(adata, "changing_1").lines[0].get_xdata()) == 3
    assert tg.pl.heatmap(adata, "changing_1", key="by_sex", group="F", n_genes=4).images[0].get_array().shape == (4, 3)
    assert tg.tl.calibrate(adata, n_runs=2)["n_runs"][0] == 2


def test_format_1_says_what_needs_a_new_run():
    adata = ad.read_h5ad(DATA / "format_1.h5ad")
    for accessor in (tg.get.highlights, tg.get.time_course, tg.pl.time_course):
        with pytest.raises(ValueError, match=r"Run tg\.tl\.tcgsaseq again"):
            accessor(adata)
    assert tg.get.genes(adata, "changing_1")["leading"].any()
    assert "tcgsaseq 0.1.0" in tg.get.methods(adata)
    assert "competitive" not in tg.get.methods(adata)


@pytest.mark.slow
def test_format_2_opens():
    adata = ad.read_h5ad(DATA / "format_2.h5ad")
    assert tg.get.highlights(adata).iloc[0][["gene_set", "direction", "peak_time"]].tolist() == ["signed", "up", 14]
    np.testing.assert_array_equal(tg.get.time_course(adata)["change"], adata.uns["tcgsaseq"]["courses"]["change"])
    arms = tg.get.time_course(adata, "signed", key="arms", group="F")
    assert arms[["condition", "time"]].to_numpy().tolist() == [["drug", time] for time in (0, 7, 14)]
    assert "comparing drug with the reference placebo" in tg.get.methods(adata, key="arms")
    for plot in (tg.pl.pvalues, tg.pl.time_course, tg.pl.mean_variance, tg.pl.sample_weights, tg.pl.calibration):
        assert plot(adata).has_data()
    assert tg.pl.trajectories(adata, "signed", units="log2").has_data()
    assert "rate_competitive" in tg.tl.calibrate(adata, n_runs=2)


def test_format_2_keeps_its_highlights():
    table = tg.get.highlights(ad.read_h5ad(DATA / "format_2.h5ad"), 0.2, min_rows=3)
    assert table["enrichment"].isna().all()
    assert table["stands_out"].tolist() == [True, False, False]
    assert table["peak_change"][0] == pytest.approx(1.033415)
    assert table["leading_genes"][0] == [f"G{k}" for k in (2, 8, 1, 7, 5, 0, 10, 9, 4, 11, 3, 6)]


@pytest.mark.slow
def test_format_3_opens():
    adata = ad.read_h5ad(DATA / "format_3.h5ad")
    table = tg.get.highlights(adata, min_rows=3)
    assert table.iloc[0][["gene_set", "direction", "peak_time"]].tolist() == ["signed", "up", 14]
    assert table["enrichment"][0] == adata.uns["tcgsaseq"]["results"]["enrichment"].max()
    np.testing.assert_array_equal(tg.get.time_course(adata)["change"], adata.uns["tcgsaseq"]["courses"]["change"])
    assert len(tg.get.highlights(adata, key="arms", group="F", min_rows=2)) == 2
    assert "comparing drug with the reference placebo" in tg.get.methods(adata, key="arms")
    for plot in (tg.pl.pvalues, tg.pl.time_course, tg.pl.mean_variance, tg.pl.sample_weights, tg.pl.calibration):
        assert plot(adata).has_data()
    assert tg.pl.trajectories(adata, "signed").has_data()
    assert "rate_competitive" in tg.tl.calibrate(adata, n_runs=2)
    assert analyse(adata)["gene_set"].tolist() == sorted(adata.uns["gene_sets"])
    assert adata.uns["tcgsaseq"]["members"]["sign"].min() == -1


def test_a_later_format_is_refused(study):
    analyse(study)
    study.uns["tcgsaseq"]["format_version"] = 99
    with pytest.raises(ValueError, match="Upgrade"):
        tg.get.results(study)


@pytest.mark.slow
def test_format_4_opens():
    adata = ad.read_h5ad(DATA / "format_4.h5ad")
    assert tg.get.highlights(adata).iloc[0][["gene_set", "direction", "peak_time"]].tolist() == ["signed", "up", 14]
    np.testing.assert_array_equal(tg.get.time_course(adata)["change"], adata.uns["tcgsaseq"]["courses"]["change"])
    assert len(tg.get.highlights(adata, key="arms", group="F", min_rows=2)) == 2
    assert "comparing drug with the reference placebo" in tg.get.methods(adata, key="arms")
    for plot in (tg.pl.pvalues, tg.pl.time_course, tg.pl.mean_variance, tg.pl.sample_weights, tg.pl.calibration):
        assert plot(adata).has_data()
    assert tg.get.responses(adata, "signed")["subject"].nunique() == 12
    assert "rate_competitive" in tg.tl.calibrate(adata, n_runs=2)
    assert analyse(adata)["gene_set"].tolist() == sorted(adata.uns["gene_sets"])
    assert adata.uns["tcgsaseq"]["members"]["sign"].min() == -1


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_every_format_opens_whole_and_is_left_as_it_is(version):
    adata, untouched = (ad.read_h5ad(DATA / f"format_{version}.h5ad") for _ in range(2))
    for key in stored_keys(adata):
        result, entry = load_result(adata, key), untouched.uns[key]
        assert entry["format_version"] == version
        assert adata.uns[key].keys() == entry.keys()
        np.testing.assert_equal(adata.uns[key]["params"], entry["params"])
        for name in entry.keys() - {"params", "format_version"}:
            pd.testing.assert_frame_equal(adata.uns[key][name], entry[name])
            pd.testing.assert_frame_equal(result.tables[name][entry[name].columns], entry[name])


@pytest.mark.parametrize(
    ("version", "key", "expected"),
    [
        (1, "tcgsaseq", (["linear"], ["adjusted"], "", 6, 1, 1, "finite sample")),
        (1, "by_sex", (["linear"], [], "", 3, 1, 1, "all permutations")),
        *((version, "tcgsaseq", (["linear"], [], "", 12, 1, 1, "finite sample")) for version in (2, 3, 4)),
        *((version, "arms", (["factor"], [], "placebo", 6, 2, 2, "finite sample")) for version in (2, 3, 4)),
    ],
)
def test_every_format_has_its_decisions(version, key, expected):
    for part in load_result(ad.read_h5ad(DATA / f"format_{version}.h5ad"), key).parts:
        made = part.decisions
        assert (
            made.basis,
            made.covariate,
            made.reference_arm,
            made.n_units,
            made.n_spent,
            made.rank,
            made.null,
        ) == expected


def as_format_3(adata):
    entry = adata.uns["tcgsaseq"]
    entry |= {"format_version": 3, "warnings": entry["warnings"][["text"]]}
    return entry.pop("decisions")


@pytest.mark.parametrize(
    "options",
    [
        {"covariates": ["age", "batch"], "time_basis": "factor", "reference": {"day": 7}},
        {"condition_key": "arm", "reference": {"arm": "treated"}, "time_basis": "linear"},
        {"outcome_key": "age", "time_basis": "linear"},
        {"subject_key": None, "time_basis": "spline", "time_df": 2},
        {"test": "permutation", "groupby": "sex"},
    ],
)
def test_the_migration_finds_the_decisions_that_an_analysis_stores(study, attempt, options):
    assert attempt(analyse, study, **options).error is None
    stored, since = as_format_3(study), ["data_chose_basis", "shared_course", "moderated_genes", "robust_genes"]
    found = load_result(study, "tcgsaseq").tables["decisions"]
    assert found.drop(columns=since).to_dict("records") == stored.drop(columns=since).to_dict("records")
    assert not found[since].any(axis=None)  # format 3 chose no basis, freed no course and tested no genes


def test_warnings_of_format_3_get_their_plain_words(study):
    analyse(study)
    as_format_3(study)
    study.uns["tcgsaseq"]["warnings"] = pd.DataFrame(
        {"text": ["Two samples are odd. See tg.get.sample_checks(adata)."]}
    )
    assert (
        load_result(study, "tcgsaseq").tables["warnings"]["plain"][0] == "Two samples are odd. See the report's checks."
    )


def test_a_reference_that_format_3_lost_to_rounding_is_mended():
    obs = crossed(subject=range(8), day=(0, 3, 7, 14))
    adata = planted(obs, obs["day"] / 14, "subject")
    analyse(adata, time_basis="polynomial", time_df=2)
    expected, entry = tg.get.time_course(adata), adata.uns["tcgsaseq"]
    as_format_3(adata)
    entry["times"].loc[0, ["contrast_0", "is_reference"]] = 4e-16, False
    entry["courses"].loc[entry["courses"]["time_index"] == 0, ["change", "se", "df"]] = 1e-16, 1e-17, 7
    pd.testing.assert_frame_equal(tg.get.time_course(adata), expected)


@pytest.mark.slow
def test_format_5_opens():
    adata = ad.read_h5ad(DATA / "format_5.h5ad")
    best = tg.get.highlights(adata).iloc[0]
    assert best[["gene_set", "contrast", "direction"]].tolist() == ["signed", "late", "up"]
    assert tg.get.genes(adata, "signed", contrast="late")["share"].sum() == pytest.approx(1)
    np.testing.assert_array_equal(tg.get.genes(adata)["pval"], adata.uns["tcgsaseq"]["genes"]["pval"])
    assert "late = 0.5 [drug, 7] + 0.5 [drug, 14] − [drug, 0]" in tg.get.methods(adata)
    assert tg.get.time_course(adata, "signed", key="factors")["condition"].unique().tolist() == ["M, drug"]
    assert "three-way interaction with sex and arm" in tg.get.methods(adata, key="factors")
    assert tg.pl.trajectories(adata, "signed").has_data()
    assert "rate_competitive" in tg.tl.calibrate(adata, n_runs=2)


def test_format_6_opens():
    adata = ad.read_h5ad(DATA / "format_6.h5ad")
    assert tg.get.highlights(adata).iloc[0][["gene_set", "direction", "peak_time"]].tolist() == ["set0", "up", 7]
    for phrase in ("a straight line was tested too", "not known to be non-coding", "thinned to"):
        assert phrase in tg.get.methods(adata)
    assert tg.get.responses(adata, "set0")["subject"].nunique() == 8
    assert tg.get.time_course(adata, "set0", key="arms")["time"].tolist() == [0, 3, 7, 14]
    assert "rate_competitive" in tg.tl.calibrate(adata, n_runs=2)
    adata.obs["day"] += 1
    with pytest.warns(UserWarning, match="column 'day' differs"):
        tg.get.results(adata)


def test_format_6_opens_with_and_without_the_arms_own_courses():
    adata = ad.read_h5ad(DATA / "format_6_arms.h5ad")
    means = adata.to_df().iloc[:, :10].mean(axis=1).groupby([adata.obs["arm"], adata.obs["day"]], observed=True).mean()
    own = tg.get.time_course(adata, "set0", by_arm=True).query("time == 7").set_index("condition")["change"]
    for arm in ("control", "drug"):
        assert own[arm] == pytest.approx(means[arm, 7] - means[arm, 0])
    assert tg.get.gene_course(adata, "G0", by_arm=True)["condition"].tolist() == ["control", "drug"] * 3
    earlier = ad.read_h5ad(DATA / "format_6.h5ad")
    assert tg.get.genes(earlier, key="arms").eval("variance_for_weights - variance").abs().max() == 0
