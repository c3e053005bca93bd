"""Which genes are known not to code for a protein: "The background" in docs/method.md."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._stats.arrays import Array

CODING = re.compile(r"protein.?coding(.?(gene|lof))?|gene with protein product|mRNA|(IG|TR)_\w+_gene", re.I)
"""The biotypes of GENCODE, Ensembl, NCBI, HGNC and MGI that give a protein. Segments of antibodies count among them."""
_NON_CODING = re.compile(
    r"RNA|pseudo|non.?coding|antisense|sense_(intronic|overlapping)|processed_transcript|ribozyme|artifact|^TEC$", re.I
)
_MOST_BIOTYPES = 100
"""GENCODE has about forty biotypes. A column with more values than this holds something else, such as descriptions."""

_NAMED_AS_NON_CODING = re.compile(
    r"(LINC|MIR|Mir|Gm)\d.*|(MIRLET|Mirlet|SNOR[AD]|Snor[ad]|SCARNA|Scarna|SNHG|Snhg|RNU|Rnu|RNVU|RN7S|Rn7s)[\dLKlk].*"
    r"|RNA(5S|5-8S|18S|28S|45S).*|Y_RNA|RF\d{5}|(MT-|mt-)(T[A-Za-z]\d?|R[Nn][Rr]\d)"
    r"|.*(-(AS|IT|OT)\d*|-DT|-ps\d*|\dRik)"
    r"|([A-Z]{1,2}\d{5,6}|(RP\d+|CT[A-D])-\w+)\.\d+"
)
"""The forms that HGNC and MGI keep for RNA genes and pseudogenes. The last line has the names of clones."""
_PLACEHOLDER = re.compile(r"LOC\d+|ENS[A-Z]*G\d+(\.\d+)?")
_PSEUDOGENE = re.compile(r"(.{3,})P\d+")
"""A pseudogene is named after its parent, as RPL21P28 is after RPL21."""


class Biotypes(NamedTuple):
    """What is known of the rows of `var`."""

    is_non_coding: Array
    known_by: str
    """The source, in the words of the methods."""


def read_biotypes(var: pd.DataFrame, names: Array, in_tables: Sequence[bool | None] | None) -> Biotypes:
    """Go by a column of biotypes, and for genes that it lacks by whether they code `in_tables`, and then by their names."""
    codes, sources = np.full(len(var), np.nan), []
    if (found := _column_of_biotypes(var)) is not None:
        column, codes = found
        sources.append(f"their biotype in {column}")
    if in_tables is not None and np.isfinite(listed := np.array(in_tables, dtype=float))[np.isnan(codes)].any():
        codes = np.where(np.isnan(codes), listed, codes)
        sources.append("Ensembl's biotypes")
    if (unknown := np.isnan(codes)).any():
        by_name = named_as_non_coding(names.tolist())
        codes = np.where(unknown, ~by_name, codes)
        sources += ["their names"] * bool(by_name[unknown].any())
    return Biotypes(codes == 0, " or ".join(sources))


def _column_of_biotypes(var: pd.DataFrame) -> tuple[str, Array] | None:
    """Return the column with most coding genes, as 1 for a coding gene, 0 for another, and NaN where it does not say."""
    found = []
    for name, column in var.select_dtypes(exclude=["number", "bool"]).items():
        if not any(isinstance(value, str) for value in column.dropna()[:1]):
            continue
        places, values = pd.factorize(column.astype(object).map(str, na_action="ignore"))
        if len(values) <= _MOST_BIOTYPES:
            codes = np.array([*(_codes_for_protein(value.strip()) for value in values), np.nan])[places]
            found.append((str(name), codes))
    return max((one for one in found if (one[1] == 1).any()), key=lambda one: np.nansum(one[1]), default=None)


def _codes_for_protein(biotype: str) -> float:
    return 1 if CODING.fullmatch(biotype) else 0 if _NON_CODING.search(biotype) else np.nan


def named_as_non_coding(names: list[str]) -> Array:
    """Mark the names that have the form of an RNA gene or a pseudogene.

    A mere id says so only where most genes have symbols, since nearly every coding gene has been given one.
    """
    everything = set(names)

    def has_the_form(name: str) -> bool:
        if "P" in name and (parent := _PSEUDOGENE.fullmatch(name)) and parent[1] in everything:
            return True
        return _NAMED_AS_NON_CODING.fullmatch(name) is not None

    is_nameless = np.array([name.startswith(("LOC", "ENS")) and bool(_PLACEHOLDER.fullmatch(name)) for name in names])
    return np.array(list(map(has_the_form, names))) | (is_nameless & (is_nameless.mean() < 2 / 3))
