"""Whether a change is shared by the groups, held to t tests and to a dense version."""

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from helpers import analyse, crossed, planted
from pages import Page
from scipy import linalg, stats
from statsmodels.stats.multitest import multipletests

import tcgsaseq as tg

SETS = {f"set{k}": [f"G{gene}" for gene in range(5 * k, 5 * k + 5)] for k in range(6)}


def logs(obs, effects=(), seed=0):
    """Thirty genes on a log scale. `effects` gives each sample's change in the first sets."""
    rng = np.random.default_rng(seed)
    visits = obs.groupby(["subject", "day"]).ngroup().to_numpy()
    values = 8 + rng.normal(0, 0.2, (len(obs), 30)) + rng.normal(0, 0.2, (visits.max() + 1, 30))[visits]
    for k, effect in enumerate(effects):
        values[:, 5 * k : 5 * k + 5] += np.asarray(effect, dtype=float)[:, None]
    return AnnData(
        values, obs.reset_index(drop=True).rename(index=str), pd.DataFrame(index=[f"G{k}" for k in range(30)])
    )


def run(adata, subject="subject", covariates=None, sets=SETS, **options):
    options = {"groupby": "type", "transform": None, "sample_weights": False, "check_samples": False} | options
    analyse(adata, "day", subject, covariates, sets, **options)
    return adata


def grid(days=(0, 7), n=8, types="abc"):
    return crossed(subject=range(n), day=days, type=list(types))


def scores(adata):
    return adata.obs.assign(y=adata.X[:, :5].mean(axis=1))


def test_in_a_complete_design_the_tests_are_t_tests_of_the_subjects_changes():
    obs = grid()
    adata = run(logs(obs, [obs["day"] / 20]))
    wide = scores(adata).pivot(index="subject", columns=["day", "type"], values="y")
    changes, table = wide[7] - wide[0], tg.get.across_groups(adata, "set0")
    differences = changes - changes.rsub(changes.sum(axis=1), axis=0) / 2
    np.testing.assert_allclose(table["difference"], differences.mean())
    np.testing.assert_allclose(table["pval_difference"], stats.ttest_1samp(differences, 0).pvalue)
    np.testing.assert_allclose(table["pval_mean"], stats.ttest_1samp(changes.mean(axis=1), 0).pvalue)
    columns, course = ["change", "ci_low", "ci_high"], tg.get.time_course(adata, "set0").query("time == 7")
    np.testing.assert_allclose(table[columns], course[columns])


def dense(table, weights, span):
    """Return a weighted sum of the types' changes, its CR2 standard error, and Bell and McCaffrey's degrees of freedom."""
    table = table.dropna().sort_values("type")
    blocks = [
        np.column_stack([own["day"], own["x"], pd.get_dummies(own["subject"])]) for _, own in table.groupby("type")
    ]
    design = linalg.block_diag(*blocks).astype(float)
    contrast = np.concatenate(
        [np.eye(block.shape[1])[0] * weight * span for block, weight in zip(blocks, weights, strict=True)]
    )
    linear, maker = contrast @ np.linalg.pinv(design), np.eye(len(design)) - design @ np.linalg.pinv(design)
    columns = []
    for rows in table.groupby("subject").indices.values():
        values, vectors = np.linalg.eigh(maker[np.ix_(rows, rows)])
        root = vectors[:, values > 1e-9] / np.sqrt(values[values > 1e-9]) @ vectors[:, values > 1e-9].T
        columns.append(maker[:, rows] @ root @ linear[rows])
    spectrum = np.linalg.eigvalsh(np.array(columns) @ np.array(columns).T)
    return (
        linear @ table["y"],
        np.linalg.norm(np.array(columns) @ table["y"]),
        spectrum.sum() ** 2 / (spectrum**2).sum(),
    )


@pytest.fixture
def irregular():
    rng, obs = np.random.default_rng(2), grid((0, 1, 2, 3), 10)
    obs["day"] = 5 * obs["day"] + rng.integers(0, 5, 40).repeat(3)
    obs = obs.assign(x=rng.normal(size=len(obs)))[rng.random(len(obs)) > 0.2]
    return logs(obs[(obs["type"] != "c") | obs["day"].between(2, 16)])


def test_irregular_times_and_missed_samples_against_the_dense_version(irregular, attempt):
    assert attempt(run, irregular, covariates="x", time_basis="linear").says("do not all have the first time")
    table, spans = tg.get.across_groups(irregular, "set0"), irregular.obs.groupby("type")["day"]
    span = spans.max().min() - spans.min().max()
    assert table["time"].tolist() == [spans.max().min()] * 3
    assert table["from_time"].tolist() == [spans.min().max()] * 3
    for k, row in enumerate(table.itertuples()):
        change, se, df = dense(scores(irregular), np.eye(3)[k], span)
        assert (row.change, row.ci_high) == pytest.approx((change, change + stats.t.ppf(0.975, df) * se))
        change, se, df = dense(scores(irregular), 1.5 * np.eye(3)[k] - 0.5, span)
        assert row.difference == pytest.approx(change)
        # The degrees of freedom are those of the dense version, or a little fewer where the groups' noise differs.
        least, most = (2 * stats.t.sf(abs(change / se), own) for own in (df, 0.8 * df))
        assert least * (1 - 1e-9) <= row.pval_difference <= most


def test_a_gene_with_missing_values_has_its_own_fit(irregular, attempt):
    irregular.X[::7, 0] = np.nan
    attempt(run, irregular, covariates="x", sets={"one": ["G0"], "other": ["G9"]}, time_basis="linear")
    row, table = tg.get.across_groups(irregular, "one", time=10).iloc[0], irregular.obs.assign(y=irregular.X[:, 0])
    change, se, _ = dense(table, [1, 0, 0], 10 - table.groupby("type")["day"].min().max())
    assert row["change"] == pytest.approx(change)
    assert 2.2 < (row["ci_high"] - change) / se < 2.8


@pytest.fixture(scope="module")
def three_kinds():
    obs = grid((0, 1, 7))
    pulse = 1.0 * (obs["day"] == 1)
    return run(logs(obs, [pulse, pulse * (obs["type"] == "b")]), time_basis="factor")


def test_shared_specific_and_unchanged_sets_get_their_verdicts(three_kinds):
    table = tg.get.across_groups(three_kinds, ["set2", "set1", "set0"])
    assert table.drop_duplicates("gene_set")["verdict"].tolist() == ["unclear", "differs", "shared"]
    assert table.loc[table["difference"].idxmax(), ["gene_set", "group", "time"]].tolist() == ["set1", "b", 1]
    assert tg.get.across_groups(three_kinds, "set1", group="b").equals(table[4:5].reset_index(drop=True))


def test_the_choice_of_time_and_all_sets_are_corrected_for(three_kinds):
    chosen, fixed = (tg.get.across_groups(three_kinds, "set0", time=time) for time in (None, "1"))
    np.testing.assert_allclose(chosen["pval_mean"], 2 * fixed["pval_mean"])
    everything = tg.get.across_groups(three_kinds, list(SETS))
    np.testing.assert_allclose(
        everything["padj_difference"], multipletests(everything["pval_difference"], method="fdr_bh")[1]
    )
    np.testing.assert_allclose(
        everything["padj_mean"][::3], multipletests(everything["pval_mean"][::3], method="fdr_bh")[1]
    )
    assert chosen.equals(everything[:3])
    with pytest.raises(ValueError, match=r"time=3 is not among the times that all groups cover.*'1', '7'"):
        tg.get.across_groups(three_kinds, "set0", time=3)


def test_a_mean_that_rests_on_one_noisy_group_is_not_shared():
    obs = grid(n=12)
    own = np.random.default_rng(0).permutation(np.linspace(-1.2, 3.6, 12))[obs["subject"]]
    adata = run(logs(obs, [(obs["day"] == 7) * (obs["type"] == "a") * own]), sets={"set0": SETS["set0"]})
    table = tg.get.across_groups(adata, "set0")
    assert table["padj_mean"][0] < 0.05
    assert table["verdict"][0] != "shared"


def test_arms_signs_and_clusters():
    obs = grid(n=16).assign(
        arm=lambda obs: np.where(obs["subject"] < 8, "control", "drug"), cage=lambda obs: obs["subject"] // 2
    )
    adata = logs(obs, [(obs["day"] == 7) * (obs["arm"] == "drug")])
    run(adata, sets={"set0": dict.fromkeys(SETS["set0"], -1.0)}, condition_key="arm", cluster_key="cage")
    table, course = tg.get.across_groups(adata, "set0"), tg.get.time_course(adata).query("time == 7")
    columns = ["change", "ci_low", "ci_high"]
    np.testing.assert_allclose(table[columns], course[columns])
    assert table["condition"].tolist() == ["drug"] * 3
    assert table["mean_change"][0] == pytest.approx(-1, abs=0.2)


def test_a_group_that_would_cost_most_genes_or_times_is_left_out():
    obs = grid((0, 1, 2, 3, 7), types="abcd").query("type != 'd' or day < 2")
    adata = logs(obs)
    adata.X[np.ix_(adata.obs["type"] == "c", [0, 1, 2, 3, 5])] = np.nan
    run(adata, time_basis="factor")
    with pytest.warns(UserWarning, match="'d' are left out, since they lack|- 'c', for 'set0'") as caught:
        table = tg.get.across_groups(adata, ["set0", "set1"])
    assert len(caught) == 2
    assert table[["group", "n_genes"]].to_numpy().tolist() == [["a", 5], ["b", 5], ["a", 4], ["b", 4], ["c", 4]]


def test_a_group_without_the_baseline_does_not_move_the_others_reference(attempt):
    adata = logs(grid((0, 1, 3, 7)).query("type != 'c' or day > 0"))
    attempt(run, adata, time_basis="factor")
    with pytest.warns(UserWarning, match="'c' are left out, since they lack the others' baseline"):
        table = tg.get.across_groups(adata, "set0", time=3)
    np.testing.assert_allclose(table["change"], tg.get.time_course(adata, "set0").query("time == 3")["change"][:2])


def test_without_subjects_the_cell_types_of_one_sample_are_still_paired():
    cells = tg.datasets.simulate_cells(5, (0, 7), n_genes=240, n_cells=120)
    adata, sets = tg.pp.pseudobulk(cells, "sample", "cell_type"), cells.uns["gene_sets"]
    analyse(adata, "day", "sample", None, sets, groupby="cell_type", key_added="named")
    adata.obs = adata.obs[["sample", "day", "cell_type"]]
    analyse(adata, "day", None, None, sets, groupby="cell_type")
    paired = tg.get.across_groups(adata, "changing_1")
    pd.testing.assert_frame_equal(paired, tg.get.across_groups(adata, "changing_1", key="named"))
    del adata.uns["pseudobulk_sample_key"]
    with pytest.warns(UserWarning, match="different individuals.*subject_key"):
        assert tg.get.across_groups(adata, "changing_1")["pval_mean"][0] != paired["pval_mean"][0]


def test_it_needs_groups(study):
    analyse(study)
    for call in (tg.get.across_groups, lambda adata: tg.get.methods(adata, also="across_groups")):
        with pytest.raises(ValueError, match="no two"):
            call(study)


@pytest.mark.slow
def test_the_report_leads_with_it_and_has_every_group(tmp_path):
    obs = grid(types="abcd").query("type != 'd' or day == 0")
    adata = planted(obs, (obs["day"] == 7) * (obs["type"] == "b"), "subject")
    adata.X[(obs["day"] == 7).to_numpy(), 20:40] *= 2
    with pytest.warns(UserWarning, match="cannot be tested"):
        analyse(adata, groupby="type")
    page = tg.report.write_html(adata, tmp_path / "report.html").read_text("utf-8")
    table, about = tg.get.across_groups(adata), pd.read_csv(tg.report.write_tables(adata, tmp_path) / "about.csv")
    lead, finding = about["text"][0], " ".join(Page(tmp_path / "report.html").texts["finding"].split())
    assert "Shared by the levels of type set1 Different between levels of type set0" in finding
    assert lead.startswith("Shared by the levels of type: “set1”.")
    largest = table["change"][table["gene_set"] == "set0"].max()
    assert f"between levels of type: “set0”. The log2 change from day 0 to day 7 is {largest:+.2f} in b" in lead
    assert "d|Could not be tested|" in Page(tmp_path / "report.html").texts["groups"]
    assert "Bell and McCaffrey 2002, Survey" in page
    assert len(pd.read_csv(tmp_path / "across_groups.csv")) == len(table)


@pytest.mark.usefixtures("published")
def test_interferon_falls_in_every_cell_type_in_covid():
    adata = tg.datasets.schulte2020()
    results = analyse(adata, "days_after_onset", "donor", None, tg.datasets.hallmark(), groupby="cell_type")
    table = tg.get.across_groups(adata).query("gene_set == 'HALLMARK_INTERFERON_ALPHA_RESPONSE'")
    assert (len(table), table["verdict"].iloc[0]) == (6, "shared")
    assert table["change"].between(-1.3, -0.8).all()
    adjusted = analyse(adata, "days_after_onset", "donor", "preparation", tg.datasets.hallmark(), groupby="cell_type")
    assert (adjusted["padj"] < 0.05).sum() < 0.6 * (results["padj"] < 0.05).sum()


def test_cohorts_that_disagree_on_one_day_do_not_share_a_change():
    obs = crossed(subject=range(24), day=(0, 1, 3))
    obs["type"] = np.where(obs["subject"] % 2, "A", "B")
    on_day_1 = 1.0 * (obs["day"] == 1)
    adata = run(logs(obs, [on_day_1 + (obs["day"] == 3) * np.where(obs["type"] == "A", 0.6, -0.6), on_day_1]))
    table = tg.get.across_groups(adata, ["set0", "set1"])
    assert table[["time", "verdict"]].to_numpy().tolist() == [[3, "differs"]] * 2 + [[1, "shared"]] * 2
    own = scores(adata).pivot(index=["type", "subject"], columns="day", values="y")
    changes = own[3] - own[0]
    assert table["difference"][0] == pytest.approx(changes["A"].mean() - changes["B"].mean())
    assert set(tg.get.across_groups(adata, "set0", time=1)["verdict"]) == {"shared"}
