import anndata as ad
import numpy as np
import pandas as pd
import pytest
from helpers import analyse

import tcgsaseq as tg


@pytest.mark.parametrize("groupby", [None, "sex"])
def test_the_scores_means_differ_as_the_time_course_says(study, groupby):
    net = study.uns["gene_sets"].assign(weight=lambda net: np.where(np.arange(len(net)) % 3, 1, -1))
    analyse(study, gene_sets=net, time_basis="factor", groupby=groupby)
    study = study[::-1, ::-1].copy()
    tg.tl.score_sets(study)
    for group in study.obs["sex"].unique() if groupby else [None]:
        own = study[study.obs["sex"] == group] if groupby else study
        means = own.obsm["tcgsaseq_scores"].groupby(own.obs["day"]).mean()
        course = tg.get.time_course(study, group=group).pivot(index="time", columns="gene_set", values="change")
        np.testing.assert_allclose(means - means.iloc[0], course[means.columns], atol=1e-10)
        np.testing.assert_allclose(means.mean(), 0, atol=1e-10)


def test_named_sets_a_copy_and_names_that_a_file_cannot_hold(study, tmp_path):
    genes = list(study.var_names)
    analyse(study, gene_sets={"G1/S": genes[:10], "G1|S": genes[10:20], "empty": []}, key_added="own")
    scored = tg.tl.score_sets(study, ["G1|S", "G1/S"], key="own", copy=True)
    assert not study.obsm
    scored.write_h5ad(tmp_path / "scored.h5ad")
    scores = ad.read_h5ad(tmp_path / "scored.h5ad").obsm["own_scores"]
    assert list(scores.columns) == ["G1|S", "G1|S-1"]
    np.testing.assert_array_equal(scores, scored.obsm["own_scores"])
    with pytest.raises(ValueError, match="'empty' was not tested"):
        tg.tl.score_sets(study, "empty", key="own")


def test_a_missing_value_is_left_out_of_the_mean(study):
    study.X = np.log2(study.X + 1.0)
    study.X[0, 0] = np.nan
    analyse(study, gene_sets={"three": study.var_names[:3]}, transform=None)
    tg.tl.score_sets(study)
    values = study.to_df().iloc[:, :3]
    pd.testing.assert_series_equal(
        study.obsm["tcgsaseq_scores"]["three"], (values - values.mean()).mean(axis=1), check_names=False
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_decoupler_and_scanpy_draw_them_as_they_are(study):
    import decoupler
    import scanpy as sc

    analyse(study)
    tg.tl.score_sets(study)
    scores = decoupler.pp.get_obsm(study, "tcgsaseq_scores")
    plot = sc.pl.matrixplot(scores, ["changing_1"], "sex", return_fig=True)
    expected = study.obsm["tcgsaseq_scores"]["changing_1"].groupby(study.obs["sex"], observed=True).mean()
    np.testing.assert_allclose(plot.values_df["changing_1"], expected, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("n_sets", [4080, 4500])
def test_the_scores_of_any_number_of_sets_can_be_saved(study, tmp_path, n_sets):
    """HDF5 cannot hold the names of 4,100 to 5,000 columns as anndata writes them, and the file would be lost."""
    sets = {f"p{k}": study.var_names[k % 230 : k % 230 + 3] for k in range(n_sets)}
    analyse(study, gene_sets=sets, competitive=False)
    tg.tl.score_sets(study)
    study.write_h5ad(tmp_path / "study.h5ad")
    scores = ad.read_h5ad(tmp_path / "study.h5ad").obsm["tcgsaseq_scores"]
    assert list(scores.dropna(axis=1)) == list(sets)
    assert (scores.shape[1] == n_sets) == (n_sets == 4080)
