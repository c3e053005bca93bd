"""Collections of gene sets by name."""

import os
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from .._support.fetch import fetch_unpinned
from .._support.messages import hushed, logger
from .._support.paths import as_path
from .._support.phrases import listing, nearest_hint
from ..io._gene_sets import read_entries, read_unsigned
from ._published import btm, hallmark, pbt

MSIGDB = "https://data.broadinstitute.org/gsea-msigdb/msigdb/release"
MSIGDB_VERSION = "2024.1.Hs"
_OF_MSIGDB = {
    "reactome": ("c2.cp.reactome", "Reactome"),
    "go_bp": ("c5.go.bp", "GO Biological Process"),
    "go_mf": ("c5.go.mf", "GO Molecular Function"),
    "go_cc": ("c5.go.cc", "GO Cellular Component"),
    "wikipathways": ("c2.cp.wikipathways", "WikiPathways"),
    "kegg_medicus": ("c2.cp.kegg_medicus", "KEGG MEDICUS"),
}
"""The short names, each with MSigDB's name for its file, and its title."""
_TERMS = "https://www.gsea-msigdb.org/gsea/msigdb_license_terms.jsp"
_WITH_OWN_TERMS = re.compile(r"kegg_legacy|biocarta|\.kegg$|^[cm]2\.(all|cp)$|^msigdb$")
"""The collections that are, or hold, the legacy sets of KEGG or those of BioCarta."""
_NAME = re.compile(r"\w+(\.\w+)*", re.A)
_SET_IN_A_GMT = re.compile(rb"[^\t<>]+\t[^\t]*(\t[^\t<>]*)+")


def msigdb(collection: str, *, version: str = MSIGDB_VERSION) -> dict[str, list[str]]:
    """Load any collection of MSigDB, as symbols. It is downloaded once.

    Subramanian et al. (2005), PNAS 102:15545. MSigDB is CC BY 4.0, and its KEGG MEDICUS sets are CC BY-SA 4.0. The sets of
    `kegg_legacy` and `biocarta` have `terms of their own <https://www.gsea-msigdb.org/gsea/msigdb_license_terms.jsp>`__.
    MSigDB publishes no checksums, so a download is only checked to be a GMT file; see :doc:`/inputs`.

    Parameters
    ----------
    collection
        Its name as MSigDB's files have it, such as `"c2.cp.reactome"` or `"c5.go.bp"`. A whole collection ends in `.all`,
        as `"h.all"` does.
    version
        The release. The mouse's collections, such as `"mh.all"`, are in those that end in `Mm`, such as `"2024.1.Mm"`.

    Returns
    -------
    dict
        From each set's name to its genes.

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> reactome = tg.datasets.msigdb("c2.cp.reactome")
    >>> mouse_hallmark = tg.datasets.msigdb("mh.all", version="2024.1.Mm")
    """
    for argument, value, example in (
        ("collection", collection, "c2.cp.reactome"),
        ("version", version, MSIGDB_VERSION),
    ):
        if not isinstance(value, str) or not _NAME.fullmatch(value):
            raise ValueError(f"{argument} must be spelt as in MSigDB's files, such as {example!r}; got {value!r}.")
    collection = _OF_MSIGDB[name][0] if (name := collection.lower()) in _OF_MSIGDB else name
    if name in _OF_MSIGDB and version.endswith("Mm"):
        collection = f"m{collection[1:]}"  # the mouse's c2 is m2
    if _WITH_OWN_TERMS.search(collection):
        logger.warning(f"The KEGG legacy and BioCarta sets in MSigDB have terms of their own: {_TERMS}")
    file = f"{collection}.v{version}.symbols.gmt"
    if_absent = (
        f"MSigDB has no collection {collection!r} in the version {version!r}. A whole collection ends in '.all', as "
        "'h.all' does, and those of the mouse are in versions such as '2024.1.Mm'."
    )
    return read_unsigned(fetch_unpinned(f"msigdb/{file}", f"{MSIGDB}/{version}/{file}", _check_gmt, if_absent))


def _check_gmt(path: Path) -> None:
    """Raise unless every line is a set, as those of a proxy's page or of an error are not."""
    lines = path.read_bytes().rstrip(b"\r\n").splitlines()
    if not lines or not all(map(_SET_IN_A_GMT.fullmatch, lines)):
        raise ValueError("it is no GMT file")
    with hushed():
        read_entries(path, "gmt")


class Known(NamedTuple):
    """A collection that can be given by its name."""

    load: Callable[[], dict[str, list[str]]]
    source: str
    """For an article's methods."""


KNOWN = {
    "hallmark": Known(hallmark, "the Hallmark collection of MSigDB 7.0"),
    "btm": Known(btm, "the blood transcription modules of Li et al. (2014)"),
    "pbt": Known(pbt, "the pathogenesis-based transcript sets of Halloran et al. (2010)"),
} | {
    name: Known(partial(msigdb, collection), f"the {title} collection of MSigDB {MSIGDB_VERSION}")
    for name, (collection, title) in _OF_MSIGDB.items()
}


def known_collection(gene_sets: Any) -> Known | None:
    """Return the known collection that a text names; None if it names a file, which wins, or is no text."""
    if not isinstance(gene_sets, str) or os.path.isfile(as_path(gene_sets)):
        return None
    if gene_sets.lower() in KNOWN:
        return KNOWN[gene_sets.lower()]
    if not _NAME.fullmatch(gene_sets) or "." in gene_sets or os.path.isdir(gene_sets):
        return None  # it is meant as a path, and the reader says what is wrong with it
    raise FileNotFoundError(
        f"{gene_sets!r} is no file, and none of the known collections: {listing(KNOWN, len(KNOWN))}. "
        f"{nearest_hint(gene_sets, KNOWN)}".strip()
    )
