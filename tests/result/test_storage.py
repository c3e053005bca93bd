import io
import pickle

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from helpers import analyse, pvalues

import tcgsaseq as tg
from tcgsaseq._pipeline import analysis
from tcgsaseq._result import storage

pytestmark = pytest.mark.filterwarnings("ignore:.*[Zz]arr")


def round_trip(adata, folder, kind):
    getattr(adata, f"write_{kind}")(folder / f"saved.{kind}")
    return getattr(ad, f"read_{kind}")(folder / f"saved.{kind}")


@pytest.mark.parametrize("kind", ["h5ad", "zarr"])
def test_exercise_results_survive_a_file(exercise, tmp_path, kind):
    back = round_trip(exercise, tmp_path, kind)
    pd.testing.assert_frame_equal(tg.get.results(back), tg.get.results(exercise), check_dtype=False)
    assert len(tg.pl.mean_variance(back).collections[0].get_offsets()) == tg.get.genes(exercise)["tested"].sum()
    assert "TNFA" in tg.pl.pvalues(back).get_yticklabels()[0].get_text()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["h5ad", "zarr"])
@pytest.mark.parametrize(
    "options",
    [
        {"gene_sets": None, "gene_symbols": "symbol"},
        {"covariates": ("age", "batch"), "groupby": "sex", "trajectory": "both", "weights": None},
        {"test": "permutation", "rng": 2**100, "sigma_a": "estimate", "sigma_xi": [[2.0]], "covariates": "~ batch"},
        {"time_key": "visit", "condition_key": "arm", "max_genes": 100},
    ],
)
def test_everything_survives_a_file(study, tmp_path, kind, options):
    study.obs["visit"] = "d/é " + study.obs["day"].astype(str)
    study.var["symbol"] = [None, *study.var_names[1:].str.upper()]
    sets = {"a/b é": study.var_names[:20], "": study.var_names[20:50], "empty": []}
    analyse(study, **{"gene_sets": sets} | options)
    rates = tg.tl.calibrate(study, n_runs=2, progress=False)
    back = round_trip(study, tmp_path, kind)
    before, after = storage.load_result(study, "tcgsaseq"), storage.load_result(back, "tcgsaseq")
    assert (after.record, after.question) == (before.record, before.question)
    assert after.samples.as_params() == before.samples.as_params()
    np.testing.assert_equal(vars(after.options), vars(before.options))
    assert [part.decisions for part in after.parts] == [part.decisions for part in before.parts]
    assert after.tables["warnings"].empty
    assert after.tables.keys() == before.tables.keys()
    for name, table in before.tables.items():
        pd.testing.assert_frame_equal(after.tables[name], table, check_dtype=False, check_categorical=False)
    pd.testing.assert_frame_equal(tg.tl.calibrate(back, n_runs=2, progress=False), rates)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["h5ad", "zarr"])
@pytest.mark.parametrize("file", ["net.csv", "net.gmt"])
def test_the_signs_of_a_net_survive_in_uns(study, tmp_path, kind, file):
    net = pd.DataFrame({"source": "TF", "target": study.var_names[:20], "weight": np.repeat([1, -1], 10)})
    net.to_csv(tmp_path / "net.csv", index=False)
    (tmp_path / "net.gmt").write_text("TF\tna\t" + "\t".join(net["target"] + "," + net["weight"].astype(str)))
    sets = tg.io.read_gene_sets(tmp_path / file)
    assert sets.to_dict("list") == net.to_dict("list")
    study.uns["net"] = sets
    forms = [
        round_trip(study.copy(), tmp_path, kind).uns["net"],
        pickle.loads(pickle.dumps(sets)),
        pd.read_json(io.StringIO(sets.to_json())),
        sets.assign(target=sets["target"].str.upper().str.lower()),
    ]
    for form in forms:
        analyse(study, gene_sets=form)
        signs = tg.get.genes(study, "TF").set_index("gene")["sign"]
        assert signs.to_dict() == net.set_index("target")["weight"][signs.index].to_dict()


@pytest.mark.parametrize("accessor", [tg.get.results, tg.get.highlights, tg.get.time_course, tg.get.methods])
def test_results_of_other_samples_are_pointed_out(study, accessor):
    analyse(study)
    other = study.copy()
    other.obs_names = other.obs_names + "b"
    for changed in (ad.concat([study, other], uns_merge="first"), study[3:]):
        with pytest.warns(UserWarning, match="describe 24 samples"):
            accessor(changed)


def test_a_set_in_the_place_of_the_key_is_explained(study):
    analyse(study)
    with pytest.raises(KeyError, match=r"is a gene set.*key='tcgsaseq'"):
        tg.get.results(study, "changing_1")


def test_accessors_explain_what_is_missing(study):
    with pytest.raises(KeyError, match=r"Run tg\.tl\.tcgsaseq first"):
        tg.get.results(study)
    analyse(study, key_added="by_day", min_genes=20)
    with pytest.raises(KeyError, match="by_day"):
        tg.get.results(study)
    with pytest.raises(KeyError, match="Did you mean 'stable_1'"):
        tg.get.genes(study, "Stable_1", "by_day")
    with pytest.raises(ValueError, match="was not tested"):
        tg.get.genes(study, tg.get.results(study, "by_day")["gene_set"].iloc[-1], "by_day")


@pytest.mark.slow
def test_a_rerun_replaces_everything_and_inputs_stay(study):
    original = study.copy()
    expected = pvalues(study)
    tg.tl.calibrate(study, n_runs=2)
    np.testing.assert_array_equal(pvalues(study), expected)
    assert "calibration" not in study.uns["tcgsaseq"]
    np.testing.assert_array_equal(study.X, original.X)
    pd.testing.assert_frame_equal(study.obs, original.obs)


@pytest.mark.slow
def test_views_and_copies_leave_the_parent_alone(study):
    expected = pvalues(study[3:].copy())
    copied = tg.tl.tcgsaseq(study, "day", "subject", copy=True)
    assert "tcgsaseq" in copied.uns
    assert "tcgsaseq" not in study.uns
    results, weights = analyse(study).copy(), study.layers["tcgsaseq_weights"].copy()
    np.testing.assert_array_equal(pvalues(study[3:]), expected)
    tg.tl.calibrate(study[::-1], n_runs=2)
    assert study.uns["tcgsaseq"]["results"].equals(results)
    assert "calibration" not in study.uns["tcgsaseq"]
    np.testing.assert_array_equal(study.layers["tcgsaseq_weights"], weights)


@pytest.mark.parametrize("rerun", [False, True])
@pytest.mark.parametrize(("module", "name"), [(analysis, "estimate"), (storage, "write_layer")])
def test_an_interrupt_changes_nothing(study, monkeypatch, module, name, rerun):
    if rerun:
        analyse(study)
    entry, layer, original = study.uns.get("tcgsaseq"), study.layers.get("tcgsaseq_weights"), getattr(module, name)

    def interrupted(*arguments, **options):
        original(*arguments, **options)
        raise KeyboardInterrupt

    monkeypatch.setattr(module, name, interrupted)
    with pytest.raises(KeyboardInterrupt):
        analyse(study, weights=None)
    assert study.uns.get("tcgsaseq") is entry
    np.testing.assert_equal(study.layers.get("tcgsaseq_weights"), layer)
