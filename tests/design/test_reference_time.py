"""Where the changes of arms are measured from."""

import anndata as ad
import numpy as np
import pytest
from helpers import analyse, crossed, false_positives, planted, with_ids

import tcgsaseq as tg
from tcgsaseq.report._call import python_call
from tcgsaseq.report._study import open_study

FADING = {3: 1.5, 6: 1, 12: 0.5, 24: 0.5}


def harvests(unit=None, **more):
    """The treated cells respond before the first harvest, and the response fades. It is never below the mock's."""
    obs = crossed(**more, arm=["mock", "treated"], day=list(FADING), dish=range(4))
    obs["subject"] = obs["dish"].astype(str) + (obs["arm"] if unit == "in one arm" else "")
    change = (obs["arm"] == "treated") * obs["day"].map(FADING) * (obs["genotype"] == "KO" if "genotype" in obs else 1)
    return planted(
        obs.drop(columns="dish" if unit else ["dish", "subject"]), change, unit and "subject", unit_noise=0.1
    )


def course(adata, **part):
    return tg.get.time_course(adata, "set0", **part)["change"].tolist()


@pytest.mark.parametrize("unit", [None, "in both arms", "in one arm"])
def test_arms_that_were_alike_at_a_time_0_that_was_not_sampled(unit):
    adata = harvests(unit)
    results = analyse(adata, subject_key=unit and "subject", condition_key="arm", reference={"day": 0})
    assert course(adata) == pytest.approx([0, *FADING.values()], abs=0.15)
    assert tg.get.highlights(adata).loc[0, ["gene_set", "direction", "peak_time"]].tolist() == ["set0", "up", 3]
    assert false_positives(results) < 0.2


def test_its_changes_are_the_differences_between_the_arms():
    adata, options = harvests(), {"subject_key": None, "condition_key": "arm", "recenter": False}
    analyse(adata, reference={"day": 0}, **options)
    analyse(adata, contrasts="arms", key_added="arms", **options)
    np.testing.assert_allclose(course(adata)[1:], course(adata, key="arms"), atol=1e-9)


def test_it_serves_two_factors_and_groups():
    adata = harvests(genotype=["WT", "KO"])
    analyse(adata, subject_key=None, condition_key=["genotype", "arm"], reference={"day": 0})
    assert course(adata) == pytest.approx([0, *FADING.values()], abs=0.2)
    analyse(adata, subject_key=None, condition_key="arm", groupby="genotype", reference={"day": 0})
    with pytest.warns(UserWarning, match="different individuals"):
        assert tg.get.across_groups(adata, "set0")["change"].tolist() == pytest.approx([0, 1.5], abs=0.15)


def test_one_harvest_is_enough():
    adata = harvests()
    analyse(adata := adata[adata.obs["day"] == 3].copy(), subject_key=None, condition_key="arm", reference={"day": 0})
    assert course(adata) == pytest.approx([0, 1.5], abs=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("start", [0, "0h"])
@pytest.mark.parametrize("as_labels", [False, True])
def test_it_survives_a_file_and_reaches_every_reader(tmp_path, as_labels, start):
    adata = harvests("in both arms")
    if as_labels:
        adata.obs["day"] = adata.obs["day"].astype(str) + "h"
    analyse(adata, condition_key="arm", reference={"day": start if as_labels else 0})
    adata.write_h5ad(tmp_path / "study.h5ad")
    adata = ad.read_h5ad(tmp_path / "study.h5ad")
    assert course(adata) == pytest.approx([0, *FADING.values()], abs=0.15)
    assert "the arms were assumed to be alike" in tg.report.write_html(adata, tmp_path / "page.html").read_text("utf-8")
    assert tg.pl.trajectories(adata, "set0").has_data()
    assert tg.tl.calibrate(adata, n_runs=2)["n_runs"][0] == 2
    with open_study(adata, "tcgsaseq") as study:
        exec(python_call(study), {"adata": adata, "gene_sets": adata.uns["gene_sets"]})
    assert course(adata) == pytest.approx([0, *FADING.values()], abs=0.15)


def test_the_warning_that_arms_already_differ_names_it_as_the_fix():
    with pytest.warns(UserWarning, match=r"already differ.*reference=\{'day': 0\}"):
        analyse(harvests(), subject_key=None, condition_key="arm")


def test_without_arms_nothing_is_known_of_a_time_that_was_not_sampled():
    with pytest.raises(ValueError, match="outside the times"):
        analyse(harvests(), subject_key=None, reference={"day": 0})


def test_a_reference_that_one_arm_lacks_is_refused_and_a_shared_one_is_the_default():
    obs = with_ids(crossed(arm=["placebo", "drug"], number=range(8), day=[0, 1, 3, 7, 14]), "subject", "arm", "number")
    obs = obs.query("day > 0 or arm == 'drug'")
    adata = planted(obs, obs.eval("arm == 'drug' and day == 3"), "subject")
    with pytest.raises(ValueError, match="Not every level of 'arm' has samples at the reference '0'"):
        analyse(adata, condition_key="arm", reference={"day": 0})
    analyse(adata, condition_key="arm")
    assert course(adata) == pytest.approx([0, 1, 0, 0], abs=0.15)
