"""The paragraph for an article's methods."""

from collections.abc import Iterable
from typing import Any

from anndata import AnnData

from .._result.methods import write_methods
from .._result.storage import load_result


def methods(adata: AnnData, *, key: str = "tcgsaseq", group: Any = None, also: str | Iterable[str] = ()) -> str:
    """Return a paragraph for an article's methods, written from what the analysis stored.

    It cannot know where the data came from, nor the gene sets unless they were given by name; add that, with versions.

    Parameters
    ----------
    adata, key
        As in :func:`results`.
    group
        Give the numbers of this level of `groupby` alone.
    also
        Any of `"timeline"`, `"patterns"`, `"responses"`, `"across_groups"` and `"power"`, to describe those accessors with
        their defaults, if you report them.

    Returns
    -------
    str
        The samples, genes, normalisation, design, tests, correction and version, followed by the references.

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> adata = tg.datasets.simulate()
    >>> tg.tl.tcgsaseq(adata, "day", "subject", ["batch"], adata.uns["gene_sets"])
    >>> "48 samples from 12 subjects" in tg.get.methods(adata)
    True
    """
    return write_methods(load_result(adata, key, group), [also] if isinstance(also, str) else list(also))
