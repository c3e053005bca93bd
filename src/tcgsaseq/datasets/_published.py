"""Published studies and gene sets."""

import warnings
from typing import Any
from urllib.parse import quote

import numpy as np
import pandas as pd
from anndata import AnnData, concat
from anndata.utils import make_index_unique

from .._support.fetch import File, fetch
from ..io import read_gene_sets
from ..io._carriers import named
from ._simulated import long_table

PILLON = File(
    "pillon_counts.rda",
    "trainome/seqwrappaper/c28205fb792626b2cbd7652190dd568ecf4979fc/data/pillon_counts.rda",
    "0d6bd32e1768584efeabd8ed8d5127006d6038234fc95b4bae47f28d77bd9fe9",
)
BADUEL = File(
    "baduel_5gs.RData",
    "borishejblum/dearseq/c36fd4b73532768c86d5ab6792249adf3cdd9c3e/data/baduel_5gs.RData",
    "f25657f6b42bb5c7e0e365139c48a35e93e97fa81ce0b03a37cec45ad3f40bc8",
)
HALLMARK = File(
    "gene_sets/h.all.v7.0.symbols.gmt",
    "GSEA-MSigDB/GSEA_R/b49beee596ec188deaf62cb3d40d1c7c006af347/inst/extdata/h.all.v7.0.symbols.gmt",
    "4803c09aae50bbd96d53fc681bd5545a4c89278993c15145dd7b7c994f893516",
)
PBT = File(
    "PBT_gmt.RData",
    "borishejblum/dearseq/c36fd4b73532768c86d5ab6792249adf3cdd9c3e/data/PBT_gmt.RData",
    "7fef4984a16f580374c9dfe65a465ec6d5e287d42d157a2706cd2aa2015bcc51",
)
TDAP = File(
    "train_2021_dataset.RData",
    "nixstix/CMI-PB2/f90235628c67c34642087053254f7a17f7f4f8ac/data/processed_datasets/training_dataset/train_2021_dataset.RData",
    "388d9e30bc4722aa5308d72276f54e540cbddbf02bbdb7d74cf40ed302c17faa",
)
ENSEMBL = File(
    "annotEnsembl63.rda",
    "bioc/tweeDEseqCountData/25ac306fbf1a9073ef84aa66dcf3f47e9315dfaf/data/annotEnsembl63.rda",
    "cf6c9f30a2d02921bdfcb2ce5bdcac161c869e5d2a2a1df492cfdf0cc3e62ad0",
)
BTM = File(
    "gene_sets/BTM_for_GSEA_20131008.gmt",
    "shuzhao-li/BTM/e973bf374956d40367487492d825de97f96ae095/BTM/datasets/BTM_for_GSEA_20131008.gmt",
    "dff51cc7df3c30f26ad75ba75ca89081c08300d38a5ba2649087477b22408b67",
)
LIVER = File(
    "high_fat_diet_rnaseq.rda",
    "bharathananth/compareRhythms/0188a333229880f29e9832959998ce64efe377a7/data/high_fat_diet_rnaseq.rda",
    "7eabc413dba1447cc9ddf7484c9b89c21e42bdfd777a35bb072a880fd2e3958b",
)
_COVID = "niaid/covid19-time-resolved/3c913758f92e7492ff901f8d011ef2caebafedef"
SCHULTE = {
    cell_type: File(
        f"schulte2020/{cell_type}-pseudobulk_dgelist_normalized.rds",
        f"{_COVID}/A1/input/SchulteSchrepping/cohort2/pseudobulk_dgelists_normalized/"
        f"{quote(cell_type)}-pseudobulk_dgelist_normalized.rds",
        sha256,
    )
    for cell_type, sha256 in {
        "B cells": "f0a9777af3d41c49a64a80940c669f0faa461228cf79ee73f0eff5bd5e9ee1a2",
        "CD4+ T cells": "52dc7f4948976ff329047bcb06ac7f1d569fd1fda963987e5c071e64fab2489b",
        "CD8+ T cells": "f910d7cc94fc1a49a773bad6e6186a802d2f3894464b8915db4842faa7327f2e",
        "HLA-DRhi CD83hi Monocytes": "ebaa9bf7df6d279803ee30fefc17788c4460deb2a07a0aa64b48327b5ed69b1b",
        "HLA-DRlo S100Ahi Monocytes": "a9e7cc3daa65affdea5abdcd32bd552a52e24d3effe576d9d605ed565d5d8586",
        "NK cells": "85ef78a4e467b82a4f7d95c4172fc67de2eea439b484fa3e5605199274a47b1b",
    }.items()
}


def _read_r(file: File) -> dict[str, Any]:
    import rdata

    path = fetch(file)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # about R classes that need no conversion
        return (rdata.read_rds if path.suffix == ".rds" else rdata.read_rda)(path)


def _obs(table: pd.DataFrame, index: str) -> pd.DataFrame:
    """Convert an R data frame to plain dtypes, which every version of anndata can write."""
    columns: dict[str, Any] = {}
    for name, column in table.items():
        if pd.api.types.is_numeric_dtype(column):
            columns[str(name)] = np.array(column.tolist())
        else:
            levels = [str(level) for level in column.astype("category").cat.categories]
            columns[str(name)] = pd.Categorical([str(value) for value in column], levels)
    return pd.DataFrame(columns, index=[str(name) for name in table[index]])


def pillon2022() -> AnnData:
    """Load the exercise study: muscle of 38 people before exercise, right after it, and 3 hours later.

    Pillon et al. (2022), Science Advances 8:eabo3192, GSE202295; 4 MB, from the MIT-licensed repository
    trainome/seqwrappaper. Three visits are missing, and GSM6107913 and GSM6107999 do not look like muscle.

    Returns
    -------
    AnnData
        Raw counts of 111 samples x 37,684 gene symbols. `obs` has `seq_sample_id`, `id` (the person), `time` (`basal`,
        `post`, `rec`) and `group` (`T2D` for type 2 diabetes, `NGT` for normal glucose tolerance). The three rows of
        `TRNAV-CAC` are told apart by suffixes.

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> tg.datasets.pillon2022().shape
    (111, 37684)
    """
    study = _read_r(PILLON)["pillon_counts"]
    obs, counts = _obs(study["metadata"], "seq_sample_id"), study["countdata"]
    genes = make_index_unique(pd.Index([str(gene) for gene in counts["geneid"]]))
    values = np.ascontiguousarray(counts[obs.index].to_numpy(dtype=np.int32).T)
    return AnnData(values, obs=obs, var=pd.DataFrame(index=genes))


def baduel2016() -> AnnData:
    """Load the article's *Arabidopsis arenosa* study: 48 plants of two populations, with and without a cold spell.

    Baduel et al. (2016), Plant Physiology 171:437; 0.3 MB, from the GPL-2-licensed repository borishejblum/dearseq.

    Returns
    -------
    AnnData
        48 plants x 2,454 genes. `X` is normalised expression, not counts: test `layers["log2"]`, which is log2(x + 1), with
        `transform=None`. `obs` has the study's design columns, and `uns["gene_sets"]` its five sets as a long table.

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> tg.datasets.baduel2016().uns["gene_sets"]["source"].nunique()
    5
    """
    study = _read_r(BADUEL)
    obs, matrix = _obs(study["design"], "sample"), study["expr_norm_corr"]
    values = np.ascontiguousarray(matrix.to_pandas()[obs.index].to_numpy().T)
    var = pd.DataFrame(index=[str(gene) for gene in matrix["dim_0"].to_numpy()])
    sets = {str(name): [str(gene) for gene in genes] for name, genes in study["baduel_gmt"]["genesets"].items()}
    return AnnData(values, obs=obs, var=var, layers={"log2": np.log2(values + 1)}, uns={"gene_sets": long_table(sets)})


def hallmark() -> dict[str, list[str]]:
    """Load MSigDB's 50 Hallmark gene sets, version 7.0, as human symbols.

    Liberzon et al. (2015), Cell Systems 1:417; CC BY 4.0, from the repository GSEA-MSigDB/GSEA_R.

    Returns
    -------
    dict
        From each set's name to its genes.

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> len(tg.datasets.hallmark()["HALLMARK_HYPOXIA"])
    200
    """
    return read_gene_sets(fetch(HALLMARK))


def tdap() -> AnnData:
    """Load the Tdap booster study: blood cells of 36 adults on days 0, 1, 3, 7 and 14 after vaccination.

    The 2021 cohort of CMI-PB (Shinde et al. 2024, Cell Reports Methods), from the MIT-licensed repository nixstix/CMI-PB2.
    The symbols are Ensembl 63's, from the MIT-licensed bioc/tweeDEseqCountData. 3.5 MB in all.

    Returns
    -------
    AnnData
        180 samples x 5,000 genes on a log scale, so test them with `transform=None`. `var_names` are Ensembl ids, and
        `var["symbol"]` is NaN where there is none. `obs` has `subject`, `day` (as planned), `sex` and `infancy_vac`: the
        pertussis vaccine given in infancy, acellular (`aP`) or whole-cell (`wP`).

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> tg.datasets.tdap().shape
    (180, 5000)
    """
    study = _read_r(TDAP)["train_data"]
    matrix, meta = study["geneExp"], study["meta"].rename(columns=lambda name: str(name).removeprefix("Meta."))
    values = matrix.sel(dim_1=meta["specimen_id"].tolist()).to_numpy().T
    measured = ~np.isnan(values).all(axis=1)
    names = {"subject_id": "subject", "planned_day_relative_to_boost": "day", "biological_sex": "sex"}
    meta = meta[measured].astype({"subject_id": int, "planned_day_relative_to_boost": int}).astype({"subject_id": str})
    obs = _obs(meta[["specimen_id", *names, "infancy_vac"]].rename(columns=names), "specimen_id")
    ids = [str(name).removeprefix("Expr.") for name in matrix["dim_0"].to_numpy()]
    symbols = _read_r(ENSEMBL)["annotEnsembl63"]["Symbol"].reindex([id_.partition(".")[0] for id_ in ids])
    var = pd.DataFrame({"symbol": pd.Categorical([None if pd.isna(s) else str(s) or None for s in symbols])}, index=ids)
    return AnnData(np.ascontiguousarray(values[measured]), obs=obs.drop(columns="specimen_id"), var=var)


def schulte2020() -> AnnData:
    """Load COVID-19 pseudobulk counts: six types of blood cell from 17 patients, at irregular times.

    Cohort 2 of Schulte-Schrepping et al. (2020), Cell 182:1419, as summed by Liu et al. (2021), Cell 184:1836; 5 MB, from
    the repository niaid/covid19-time-resolved. Its licence, which must accompany any copy, asks publications to
    acknowledge NIAID and the authors, and forbids use in treatment or diagnosis.

    Returns
    -------
    AnnData
        Counts of 248 samples. `obs` has `cell_type`, `donor`, `days_after_onset`, `group` (`mild` or `severe` at that
        visit), `sex` and `n_cells`. Each cell type was filtered on its own, and has 0 for the genes that it lacks.
        `uns["licence"]` says where the licence is.

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> tg.datasets.schulte2020().obs["cell_type"].nunique()
    6
    """
    parts = {}
    for cell_type, file in SCHULTE.items():
        study = _read_r(file)
        samples = study["samples"][["donor", "days_after_onset", "group", "sex", "n_barcodes"]]
        obs = _obs(samples.rename(columns={"n_barcodes": "n_cells"}).assign(name=samples.index), "name")
        counts = study["counts"].sel(dim_1=list(obs.index))
        var = pd.DataFrame(index=[str(gene) for gene in counts["dim_0"].to_numpy()])
        parts[cell_type] = AnnData(counts.to_numpy().T.astype(np.int32), obs=obs.drop(columns="name"), var=var)
    adata = concat(parts, join="outer", label="cell_type", index_unique=" ", fill_value=0)
    adata.uns["licence"] = (
        f"NIAID's Open Source Software Distribution Agreement, in the repository {_COVID.rpartition('/')[0]}"
    )
    return adata


def liver_clock() -> AnnData:
    """Load the mouse liver study: 36 mice on two diets, at six times of day.

    Quagliarini et al. (2019), Molecular Cell 76:531, GSE108688; 1.3 MB, from the GPL-3-licensed repository
    bharathananth/compareRhythms. Each sample is a mouse of its own, so there is no `subject_key`.

    Returns
    -------
    AnnData
        Raw counts of 36 samples x 37,310 Ensembl ids with their versions; test them with `species="mouse"`. `obs` has
        `diet` (`NC` for normal chow, which is the reference, and `HFD` for high fat) and `zt`, the hours since lights on.

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> tg.datasets.liver_clock().shape
    (36, 37310)
    """
    counts = _read_r(LIVER)["high_fat_diet_rnaseq"].to_pandas().rename(index=str, columns=str)
    diets, times, _ = zip(*(name.split("_") for name in counts.columns), strict=True)
    obs = pd.DataFrame(
        {"diet": pd.Categorical(diets, ["NC", "HFD"]), "zt": [int(time.removeprefix("ZT")) for time in times]},
        index=counts.columns.tolist(),
    )
    values = np.ascontiguousarray(counts.to_numpy(dtype=np.int32).T)
    return AnnData(values, obs=obs, var=pd.DataFrame(index=counts.index.tolist()))


def btm() -> dict[str, list[str]]:
    """Load the 346 blood transcription modules, as human symbols.

    Li et al. (2014), Nature Immunology 15:195; from the MIT-licensed repository shuzhao-li/BTM.

    Returns
    -------
    dict
        From each module's name to its genes.

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> len(tg.datasets.btm())
    346
    """
    return read_gene_sets(fetch(BTM))


def pbt() -> dict[str, list[str]]:
    """Load the article's nine sets of transcripts that mark kidney transplant rejection, as human symbols.

    Halloran et al. (2010); from the GPL-2-licensed repository borishejblum/dearseq. The expression data on which the
    article tests them, of Dorr et al. (2015), are not included.

    Returns
    -------
    dict
        From each set's name to its genes.

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> len(tg.datasets.pbt())
    9
    """
    sets = _read_r(PBT)["PBT_gmt"]
    parts = zip(sets["geneset.name"], sets["geneset.description"], sets["genesets"], strict=True)
    return {
        named(str(name[0]), str(description[0]), ()): list(dict.fromkeys(str(gene) for gene in genes if gene))
        for name, description, genes in parts
    }
