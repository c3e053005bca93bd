"""The genes' other names, into `var`."""

import hashlib
from typing import Any

import pandas as pd
from anndata import AnnData

from .._genes.catalogue import ENSEMBL, ENTREZ, catalogue
from .._genes.matching import IdentifiedGenes
from .._genes.of_data import read_genes
from .._genes.sources import credit
from .._genes.species import HUMAN
from .._genes.spelling import as_id, as_names
from .._support.containers import check_writable, get_frame, target, write_var
from .._support.messages import logger
from .._support.phrases import listing

_RECORD = "annotate_genes"
_FEWEST_KNOWN = 0.05


def annotate_genes(
    adata: AnnData, species: str = "auto", *, column: str | None = None, copy: bool = False
) -> AnnData | None:
    """Add each gene's symbol, its Ensembl and Entrez ids and its human ortholog to `var`.

    The test does not need this: it takes `species` itself. The first use downloads the gene tables; see :doc:`/genes`.

    Parameters
    ----------
    adata
        Samples or cells x genes.
    species
        A common or scientific name, or `"auto"` to tell it from the genes.
    column
        The column of `var` that has Ensembl ids, Entrez ids, symbols or former symbols. `None` is `var_names`.
    copy
        Return a copy with the columns, and leave `adata` alone.

    Returns
    -------
    AnnData or None
        The copy, if `copy` is set. Writes `var["symbol"]` (the current one), `var["ensembl"]`, `var["entrez"]` and
        `var["human_symbol"]` (the best ortholog), as text with NaN where there is none. A column of one of these names
        stays as it is, unless this function wrote it and it has not changed since. `uns["annotate_genes"]` records that,
        with the `species` and the `tables`.

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> adata = tg.datasets.liver_clock()
    >>> tg.pp.annotate_genes(adata)
    >>> adata.var.query("symbol == 'Trp53'").iloc[0].tolist()
    ['Trp53', 'ENSMUSG00000059552', '22059', 'TP53']
    """
    check_writable(adata, copy=copy)
    var = get_frame(adata, "var")
    genes = read_genes(var, column, "auto" if species is None else species, "column").finder
    assert isinstance(genes, IdentifiedGenes)
    name, n_known = genes.catalogue.species.name, sum(bool(identity.gene) for identity in genes.identities)
    if n_known < _FEWEST_KNOWN * len(var):
        raise ValueError(
            f"Only {n_known:,} of the {len(var):,} genes, which are named like {listing(genes.labels[:4])}, are known "
            f"{name} genes. Name a column of adata.var that has Ensembl ids, Entrez ids or symbols, with column=."
        )
    columns = _columns(genes)
    ours = adata.uns.get(_RECORD, {}).get("checksums", {})
    present = {key: _checksum(var[key]) for key in columns if key in var}
    theirs = [key for key, checksum in present.items() if checksum not in (ours.get(key), _checksum(columns[key]))]
    written = {key: values for key, values in columns.items() if key not in theirs and (key in ours or key not in var)}

    adata = target(adata, copy=copy)
    checksums = {key: _checksum(values) for key, values in written.items()}
    write_var(adata, written, {_RECORD: {"species": name, "tables": credit([name]), "checksums": checksums}})
    logger.info(f"{n_known:,} of the {len(var):,} genes are known {name} genes, in the tables of {credit([name])}.")
    if theirs:
        logger.warning(f"adata.var already has {listing(theirs)}, kept as it is. Rename it to get that of the tables.")
    return adata if copy else None


def _columns(genes: IdentifiedGenes) -> dict[str, pd.Categorical]:
    own, human = genes.catalogue, catalogue(HUMAN)
    main_ids = {(gene, id_.isdecimal()): id_ for id_, gene in reversed(own.ids.items())}
    rows = []
    for label, (gene, by) in zip(genes.labels, genes.identities, strict=True):
        given = as_id(label)
        ensembl = given if by == ENSEMBL else main_ids.get((gene, False))
        entrez = given if by == ENTREZ else main_ids.get((gene, True))
        ortholog = next(filter(None, map(human.symbol, own.orthologs(gene, human))), None)
        rows.append((own.symbol(gene) or None, ensembl, entrez, ortholog))
    keys = ("symbol", "ensembl", "entrez", "human_symbol")
    return {key: pd.Categorical([row[k] for row in rows]) for k, key in enumerate(keys)}


def _checksum(values: Any) -> str:
    texts = as_names(values)
    return hashlib.sha256("\n".join(texts).encode()).hexdigest()[:16]
