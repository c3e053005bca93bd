from pathlib import Path

import pytest

import tcgsaseq as tg


@pytest.mark.parametrize("sets", ["hallmark", "my_sets.gmt", Path("sets.csv"), {"a": ["gene_1"]}, "table"])
def test_gene_sets_in_the_place_of_covariates_are_sent_to_their_own(study, sets):
    with pytest.raises(ValueError, match="Gene sets go in gene_sets"):
        tg.tl.tcgsaseq(study, "day", "subject", study.uns["gene_sets"] if sets == "table" else sets)


def test_a_column_may_be_named_like_a_collection(study):
    study.obs["hallmark"] = study.obs["batch"]
    tg.tl.tcgsaseq(study, "day", "subject", "hallmark", study.uns["gene_sets"])
    assert study.uns["tcgsaseq"]["params"]["covariates"] == "hallmark"
