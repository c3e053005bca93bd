"""Each subject's own change."""

import numpy as np
import pandas as pd
import pytest
from helpers import analyse, crossed, planted

import tcgsaseq as tg


def logged(obs):
    adata = planted(obs, obs["day"] / 14, "subject")
    adata.X = np.log2(adata.X + 1)
    return adata


def level(adata, **where):
    return adata.X[np.all([adata.obs[name] == value for name, value in where.items()], axis=0), :20].mean()


def test_responses_are_plain_differences_and_their_mean_is_the_reported_change():
    adata = planted(obs := crossed(subject=range(8), day=[0, 7, 14]), obs["day"] / 14, "subject")
    adata.X[obs["day"] == 14, 500:] *= 2
    analyse(adata, time_basis="factor", reference={"day": 7})
    samples = adata.uns["tcgsaseq"]["samples"]
    assert samples["offset"].abs().max() > 0.01
    means = (
        np.log2((adata.X[:, :20] + 0.5) / (samples[["library_size"]].to_numpy() + 1)).mean(axis=1) - samples["offset"]
    )
    means = means.to_numpy().reshape(8, 3)
    table = tg.get.responses(adata, ["set0", "set30"])
    assert list(table) == ["gene_set", "subject", "time", "change"]
    np.testing.assert_allclose(table["change"][:16], (means[:, [0, 2]] - means[:, [1]]).ravel())
    course = tg.get.time_course(adata, ["set0", "set30"]).query("time != 7")["change"]
    np.testing.assert_allclose(table.groupby(["gene_set", "time"])["change"].mean(), course)
    assert set(tg.get.responses(adata)["gene_set"]) == set(tg.get.highlights(adata)["gene_set"])


def test_gaps_replicates_and_signs():
    obs = crossed(subject=range(6), day=[0, 7, 14]).drop(index=[0, 4])
    adata = logged(pd.concat([obs, obs[-1:]]))
    adata.X[2, 0] = np.nan
    net = pd.DataFrame({"source": "net", "target": ["G0", "G1"], "weight": [1, -1]})
    analyse(adata, gene_sets=net, transform=None)
    changes = tg.get.responses(adata, "net").set_index(["subject", "time"])["change"]
    assert changes.index[changes.isna()].tolist() == [("0", 7), ("0", 14), ("1", 7)]
    assert changes["1", 14] == pytest.approx(adata.X[2, 1] - adata.X[3, 1])
    assert changes["5", 14] == pytest.approx((adata.X[-2:, :2].mean(axis=0) - adata.X[-4, :2]) @ [0.5, -0.5])


@pytest.mark.parametrize("shares_baseline", [False, True])
def test_each_arm_of_a_subject_has_its_own_response(shares_baseline):
    obs = crossed(tissue=["a", "b"], subject=range(5), arm=["control", "drug"], day=[0, 7, 14])
    adata = logged(obs.query("day > 0 or arm == 'control'") if shares_baseline else obs)
    analyse(adata, condition_key="arm", groupby="tissue", transform=None)
    table = tg.get.responses(adata, "set0").set_index(["group", "subject", "condition", "time"])["change"]
    start = level(adata, tissue="b", subject=2, arm="control" if shares_baseline else "drug", day=0)
    assert len(table) == 40
    assert table["b", "2", "drug", 14] == pytest.approx(level(adata, tissue="b", subject=2, arm="drug", day=14) - start)
    assert len(tg.pl.responses(adata, "set0", group="a").get_legend().texts) == 2


def test_at_irregular_times_each_subject_starts_at_its_first_sample(caplog):
    obs = crossed(subject=range(8), day=[0, 5, 11])
    adata = logged(obs.assign(day=obs["day"] + 0.7 * obs["subject"]))
    analyse(adata, transform=None)
    table = tg.get.responses(adata, "set0")
    assert "own first sample" in caplog.text
    assert (table["time"] - table["from_time"]).tolist() == pytest.approx([5, 11] * 8)
    assert table["change"].iloc[-1] == pytest.approx(adata.X[-1, :20].mean() - adata.X[-3, :20].mean())
    assert len(tg.pl.responses(adata, "set0").collections[0].get_offsets()) == 16


def test_the_plot_shows_the_tables_numbers(study):
    analyse(study, time_basis="factor")
    table = tg.get.responses(study, "changing_1")
    dots = tg.pl.responses(study, "changing_1", by="age", time=7).collections[0].get_offsets()
    np.testing.assert_allclose(dots[:, 1], table.query("time == 7")["change"])
    np.testing.assert_allclose(dots[:, 0], study.obs["age"][::3])
    drawn = [dots.get_offsets()[:, 1] for dots in tg.pl.responses(study, "changing_1", by="sex").collections[1::2]]
    np.testing.assert_allclose(np.sort(np.concatenate(drawn)), np.sort(table["change"]))
    with pytest.raises(ValueError, match="'day' varies within"):
        tg.pl.responses(study, "changing_1", by="day")
    assert ("A subject's response" in tg.get.methods(study), "response" in tg.get.methods(study, also="responses")) == (
        False,
        True,
    )


def test_what_has_no_responses(study):
    analyse(study, subject_key=None)
    with pytest.raises(ValueError, match="needs subject_key"):
        tg.get.responses(study)
    analyse(study, "sex", reference={"sex": study.obs["sex"].iloc[0]})
    with pytest.raises(ValueError, match="No subject has samples at two values of 'sex'"):
        tg.get.responses(study, "changing_1")
    assert tg.get.responses(study).empty
    study.X = study.X * 2
    with pytest.raises(ValueError, match="have changed"):
        tg.get.responses(study, "changing_1")
