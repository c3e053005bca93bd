"""Which genes are known not to code for a protein: "The background" in docs/method.md."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .._support.lines import Lines

CODING = re.compile(r"protein.?coding(.?(gene|lof))?|gene with protein product|mRNA|(IG|TR)_\w+_gene", re.I)
"""The biotypes of GENCODE, Ensembl, NCBI, HGNC and MGI that give a protein. Segments of antibodies count among them."""
_NON_CODING = re.compile(
    r"RNA|pseudo|non.?coding|antisense|sense_(intronic|overlapping)|processed_transcript|ribozyme|artifact|^TEC$", re.I
)
_MOST_BIOTYPES = 100
"""GENCODE has about forty biotypes. A column with more values than this holds something else, such as descriptions."""

_NON_CODING_STARTS = re.compile(
    r"\n(?:(?:LINC|MIR|Mir|Gm)\d|RNA(?:5S|5-8S|18S|28S|45S)"
    r"|(?:MIRLET|Mirlet|SNOR[AD]|Snor[ad]|SCARNA|Scarna|SNHG|Snhg|RNU|Rnu|RNVU|RN7S|Rn7s)[\dLKlk]"
    r"|(?:Y_RNA|RF\d{5}|(?:MT-|mt-)(?:T[A-Za-z]\d?|R[Nn][Rr]\d)|(?:[A-Z][A-Z]?\d{5,6}|(?:RP\d+|CT[A-D])-\w+)\.\d+)(?=\n))"
)
_NON_CODING_ENDS = (re.compile(r"-(?:(?:AS|IT|OT|ps)\d*|DT)(?=\n)"), re.compile(r"Rik(?<=\dRik)(?=\n)"))
"""The forms that HGNC and MGI keep for RNA genes and pseudogenes, and the names of clones, such as AC116099.1."""
_PLACEHOLDER = re.compile(r"\n(?:LOC\d+|ENS[A-Z]*G\d+(?:\.\d+)?)(?=\n)")
_PSEUDOGENE = re.compile(r"P\d+(?=\n)")
"""A pseudogene is named after its parent, as RPL21P28 is after RPL21."""
_SHORTEST_PARENT = 3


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
    lines, everything = Lines(names), set(names)
    found = np.any([lines.matching(form) for form in (_NON_CODING_STARTS, *_NON_CODING_ENDS)], axis=0)
    for row in np.flatnonzero(lines.matching(_PSEUDOGENE)).tolist():
        parent = names[row].rpartition("P")[0]
        if len(parent) >= _SHORTEST_PARENT and parent in everything:
            found[row] = True
    is_nameless = lines.matching(_PLACEHOLDER)
    return found | (is_nameless & (is_nameless.mean() < 2 / 3))
