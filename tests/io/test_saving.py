"""Whatever we put into an AnnData can be saved."""

import anndata as ad
import pandas as pd
import pytest

import tcgsaseq as tg


def read_with(folder, **columns):
    adata = tg.datasets.simulate()
    adata.to_df().T.to_csv(folder / "counts.csv")
    adata.obs.assign(**columns).to_csv(folder / "samples.csv", index_label="sample")
    return tg.io.read_counts(folder / "counts.csv", folder / "samples.csv")


def saved(adata, folder):
    adata.write_h5ad(folder / "study.h5ad")
    return ad.read_h5ad(folder / "study.h5ad")


def test_an_empty_column_of_the_sheet(tmp_path):
    assert saved(read_with(tmp_path, notes=None), tmp_path).obs["notes"].isna().all()


@pytest.mark.parametrize(("name", "stored"), [("mg/kg", "mg_kg"), ("_index", "_index_"), (".", "._")])
def test_a_column_whose_name_no_file_can_hold(tmp_path, name, stored):
    with pytest.warns(UserWarning, match=f"in adata.obs it is '{stored}'"):
        adata = read_with(tmp_path, **{name: 2})
    assert (saved(adata, tmp_path).obs[stored] == 2).all()


def test_the_test_takes_the_name_in_the_sheet(tmp_path):
    with pytest.warns(UserWarning, match="cannot have a column"):
        adata = read_with(tmp_path, **{"day/visit": lambda obs: obs["day"], "batch/run": lambda obs: obs["batch"]})
    tg.tl.tcgsaseq(adata, "day/visit", "subject", ["batch/run"], reference={"day/visit": 7})
    tg.tl.tcgsaseq(adata, "day", "subject", ["batch"], reference={"day": 7}, key_added="plain")
    columns = ["pval", "peak_change"]
    pd.testing.assert_frame_equal(tg.get.results(adata)[columns], tg.get.results(adata, key="plain")[columns])
    assert list(adata.uns["tcgsaseq"]["params"]["covariates"]) == ["batch_run"]


def test_scores_of_sets_with_names_too_long_for_a_folder():
    adata = tg.datasets.simulate()
    sets = {f"{'é' * 200}{k}": adata.var_names[20 * k : 20 * k + 20] for k in range(2)}
    tg.tl.tcgsaseq(adata, "day", "subject", ["batch"], sets)
    tg.tl.score_sets(adata)
    names = adata.obsm["tcgsaseq_scores"].columns
    assert names.is_unique
    assert max(len(name.encode()) for name in names) <= 255
