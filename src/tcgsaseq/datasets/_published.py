"""Published studies and gene sets."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from anndata.utils import make_index_unique

from ..io import read_gene_sets
from ._fetch import File, fetch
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


def _read_r(file: File) -> dict[str, Any]:
    import rdata

    path = fetch(file)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # about R classes that need no conversion
        return rdata.read_rda(path)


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
