"""Published studies and gene sets."""

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData, concat
from anndata.utils import make_index_unique

from .._support.fetch import DOWNLOADS, fetch
from .._support.r_data import RObject, read_r
from ..io._gene_sets import read_unsigned
from ._simulated import long_table


def _read_r(key: str) -> RObject:
    return read_r(fetch(DOWNLOADS[key]))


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
    study = _read_r("pillon")["pillon_counts"]
    obs, counts = _obs(study["metadata"].table(), "seq_sample_id"), study["countdata"].table()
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
    study = _read_r("baduel")
    obs, matrix = _obs(study["design"].table(), "sample"), study["expr_norm_corr"].table()
    values = np.ascontiguousarray(matrix[obs.index].to_numpy().T)
    var = pd.DataFrame(index=matrix.index.tolist())
    sets = {name: genes.values().tolist() for name, genes in study["baduel_gmt"]["genesets"].entries}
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
    return read_unsigned(fetch(DOWNLOADS["hallmark"]))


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
    study = _read_r("tdap")["train_data"]
    matrix, meta = (
        study["geneExp"].table(),
        study["meta"].table().rename(columns=lambda name: str(name).removeprefix("Meta.")),
    )
    values = matrix[meta["specimen_id"].tolist()].to_numpy().T
    measured = ~np.isnan(values).all(axis=1)
    names = {"subject_id": "subject", "planned_day_relative_to_boost": "day", "biological_sex": "sex"}
    meta = meta[measured].astype({"subject_id": int, "planned_day_relative_to_boost": int}).astype({"subject_id": str})
    obs = _obs(meta[["specimen_id", *names, "infancy_vac"]].rename(columns=names), "specimen_id")
    ids = [name.removeprefix("Expr.") for name in matrix.index]
    symbols = _read_r("ensembl63")["annotEnsembl63"].table()["Symbol"].reindex([id_.partition(".")[0] for id_ in ids])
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
        visit), `sex`, `n_cells` and `preparation`: whether the cells were `fresh` or `frozen`. The fresh samples are mostly
        late ones, so make it a covariate. Each cell type was filtered on its own, and has 0 for the genes that it lacks.
        `uns["licence"]` says where the licence is.

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> tg.datasets.schulte2020().obs["cell_type"].nunique()
    6
    """
    parts = {}
    for cell_type in (key.removeprefix("schulte: ") for key in DOWNLOADS if key.startswith("schulte: ")):
        study = _read_r(f"schulte: {cell_type}")
        samples = study["samples"].table()[["donor", "days_after_onset", "group", "sex", "n_barcodes"]]
        preparation = ["fresh" if "_Fresh" in name else "frozen" for name in samples.index]
        samples = samples.rename(columns={"n_barcodes": "n_cells"}).assign(preparation=preparation, name=samples.index)
        obs = _obs(samples, "name")
        counts = study["counts"].table()[obs.index]
        var = pd.DataFrame(index=counts.index.tolist())
        parts[cell_type] = AnnData(counts.to_numpy().T.astype(np.int32), obs=obs.drop(columns="name"), var=var)
    adata = concat(parts, join="outer", label="cell_type", index_unique=" ", fill_value=0)
    adata.uns["licence"] = (
        "NIAID's Open Source Software Distribution Agreement, in the repository niaid/covid19-time-resolved"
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
    counts = _read_r("liver")["high_fat_diet_rnaseq"].table()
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
    return read_unsigned(fetch(DOWNLOADS["btm"]))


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
    return read_unsigned(fetch(DOWNLOADS["pbt"]))
