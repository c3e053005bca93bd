"""From the published tables to a small dictionary for each species. `cache.LAYOUT` must rise with any change here."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd

from .biotypes import CODING
from .sources import ANNOTATIONS
from .species import HUMAN, SPECIES

LEAST_SUPPORT = 3
"""The databases that must agree on a pair of orthologs."""
_NEAR_BEST = 2 / 3
"""A gene's further orthologs need this share of the support of its best one, or its name."""
_MOST_COPIES = 3
"""A symbol that more genes of the primary assembly share, such as Y_RNA, names a family and no gene."""
_PLACEHOLDER = re.compile(r"LOC\d+|ENS[A-Z]*G\d+|")
_COLUMNS = ["ensembl", "entrez", "symbol"]
Entry = dict[str, Any]


def build(tables: dict[str, pd.DataFrame]) -> Iterator[tuple[str, Entry]]:
    """Yield each species' name and the fields of its `Catalogue`. A gene goes by its symbol, or else by an id."""
    pairs = tables["orthologs_df"].astype({"support_n": int}).sort_values("support_n", ascending=False, kind="stable")
    human_side = pairs[[f"human_{name}" for name in _COLUMNS]].set_axis(_COLUMNS, axis=1)
    human = _genes(human_side.drop_duplicates(), tables[ANNOTATIONS[HUMAN.name]])
    pairs["human"] = _keys(human_side, human)
    _add_former_symbols(human, tables["hgnc.table"], pairs)
    yield HUMAN.name, human
    for species in SPECIES[1:]:
        own = pairs[pairs["taxon_id"] == str(species.taxon)]
        entry = _genes(own[_COLUMNS].drop_duplicates(), tables.get(ANNOTATIONS.get(species.name, "")))
        own = own.assign(own=_keys(own, entry)).query("support_n >= @LEAST_SUPPORT and own != '' and human != ''")
        for direction, source, target in (("to_human", "own", "human"), ("from_human", "human", "own")):
            entry[direction] = _ranked(own[source], own[target], own["support_n"], by_name=species.is_vertebrate)
        yield species.name, entry


def _rows(table: pd.DataFrame) -> list[tuple[str, str, str]]:
    return list(zip(*(table[name].tolist() for name in _COLUMNS), strict=True))


def _read_annotation(table: pd.DataFrame | None) -> tuple[list[tuple[str, str, str]], dict[str, str]]:
    """Return Ensembl's records, the primary assembly's first, and the family of each gene that has no name of its own."""
    if table is None:
        return [], {}
    table = table.rename(columns={"ensgene": "ensembl"}).assign(is_patch=table["chr"].str.len() > 2)
    table = table.sort_values("is_patch", kind="stable")
    copies = table[~table["is_patch"]].groupby("symbol")["ensembl"].nunique().drop("", errors="ignore")
    in_family = table["symbol"].isin(copies.index[copies > _MOST_COPIES])
    families = dict(zip(table["ensembl"][in_family], table["symbol"][in_family], strict=True))
    return _rows(table.assign(symbol=table["symbol"].mask(in_family, ""))), families


def _genes(curated_table: pd.DataFrame, annotation_table: pd.DataFrame | None) -> Entry:
    """Join HCOP's records, which come from the nomenclature committees and are in order of support, with Ensembl's."""
    curated, (annotated, families) = _rows(curated_table), _read_annotation(annotation_table)
    agreed = {(ensembl, symbol) for ensembl, _, symbol in annotated}

    def doubt(record: tuple[str, str, str]) -> tuple[bool, bool, bool]:
        ensembl, _, symbol = record
        return not symbol, bool(_PLACEHOLDER.fullmatch(symbol)), (ensembl, symbol) not in agreed

    ids: dict[str, str] = {}
    in_order = sorted([*sorted(curated, key=doubt), *annotated], key=lambda record: doubt(record)[:2])
    for ensembl, _, symbol in in_order:
        if ensembl:
            ids.setdefault(ensembl, symbol or ensembl)
    symbols = {symbol for _, _, symbol in curated if not _PLACEHOLDER.fullmatch(symbol)}
    symbols |= {gene for ensembl, gene in ids.items() if gene != ensembl}
    for ensembl, entrez, symbol in curated:
        if entrez:
            ids.setdefault(entrez, symbol if symbol in symbols else ids.get(ensembl, entrez))
    # Ensembl also lists the Entrez ids of a gene's neighbours and copies, so it only fills gaps, and only where it is sure.
    numbered = {gene for name, gene in ids.items() if name.isdecimal()}
    candidates = _unique((entrez, ids[ensembl]) for ensembl, entrez, _ in annotated if entrez and entrez not in ids)
    ids |= {entrez: gene for entrez, gene in candidates.items() if gene and gene not in numbered}
    former = _unique((symbol.upper(), ids[id_]) for id_, _, symbol in annotated if symbol and symbol not in symbols)
    is_coding = _coding(annotation_table, ids)
    return {"ids": ids, "symbols": sorted(symbols), "former": former, "families": families, "is_coding": is_coding}


def _coding(annotation: pd.DataFrame | None, ids: dict[str, str]) -> dict[str, bool]:
    """Tell for each of Ensembl's genes whether it codes for a protein. One of its ids that does is enough."""
    if annotation is None:
        return {}
    is_coding = annotation["biotype"].map(lambda biotype: bool(CODING.fullmatch(biotype)))
    return {str(gene): bool(codes) for gene, codes in is_coding.groupby(annotation["ensgene"].map(ids)).any().items()}


def _unique(pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    """Return each name's gene, or '' if it has several."""
    genes: dict[str, str] = {}
    for name, gene in pairs:
        if genes.setdefault(name, gene) != gene:
            genes[name] = ""
    return genes


def _keys(records: pd.DataFrame, entry: Entry) -> list[str]:
    """Return the gene of each of HCOP's records."""
    symbols, ids = set(entry["symbols"]), entry["ids"]
    return [
        symbol if symbol in symbols else ids.get(ensembl) or ids.get(entrez, "")
        for ensembl, entrez, symbol in _rows(records)
    ]


def _add_former_symbols(human: Entry, hgnc: pd.DataFrame, pairs: pd.DataFrame) -> None:
    """Add HGNC's former symbols and aliases.

    That table is older than the others. A symbol that it approves and they lack was renamed if Ensembl's id says so, or
    if it leads to just one symbol that they have and it lacks: through an alias, or as the name that the gene's orthologs
    in mouse and rat still bear.
    """
    current, approved = set(human["symbols"]), set(hgnc["Approved.Symbol"])
    aliases = list(zip(hgnc["Symbol"].tolist(), hgnc["Approved.Symbol"].tolist(), strict=True))
    rodents = pairs[pairs["taxon_id"].isin(["10090", "10116"]) & (pairs["support_n"] >= LEAST_SUPPORT)]
    leads = [(symbol, alias.replace("-", "")) for alias, symbol in aliases]
    leads += zip(rodents["symbol"].str.upper(), rodents["human"], strict=True)
    gone, new = approved - current, current - approved
    candidates = _unique(lead for lead in leads if lead[0] in gone and lead[1] in new)
    renamed = {old: gene for old, gene in candidates.items() if gene}
    renamed |= {old: gene for old in gone if (gene := human["former"].get(old.upper()))}
    former = _unique((alias.upper(), renamed.get(symbol, symbol)) for alias, symbol in aliases if not alias.isdecimal())
    human["symbols"] = sorted(current | (gone - set(renamed)))
    human["former"] |= former | {old.upper(): gene for old, gene in renamed.items()}


def _ranked(sources: pd.Series, targets: pd.Series, support: pd.Series, *, by_name: bool) -> dict[str, list[str]]:
    """Return each gene's orthologs, best first: its namesake, and then those with nearly the best support."""
    candidates: dict[str, dict[str, int]] = defaultdict(dict)
    for source, target, n_databases in zip(sources.tolist(), targets.tolist(), support.tolist(), strict=True):
        candidates[source].setdefault(target, n_databases)
    ranked = {}
    for source, of_source in candidates.items():
        namesakes = [target for target in of_source if by_name and target.upper() == source.upper()]
        least = _NEAR_BEST * max(of_source.values())
        ranked[source] = list(dict.fromkeys(namesakes + [target for target, n in of_source.items() if n >= least]))
    return ranked
