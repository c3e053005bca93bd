"""Gene set files."""

import re
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path

import pandas as pd

from .._genes.spelling import find_dates, split_joined, without_decimals
from .._support.limits import SETS
from .._support.messages import Argument, value_error, warn
from .._support.paths import PathLike, as_path
from .._support.phrases import listing, require
from ._annotations import annotation_table, lines_with_terms
from ._carriers import SAYS_NOTHING, Entry, named, renaming, signed
from ._formats import PLAIN, R_DATA, WORKBOOK, Format
from ._opening import File, open_file
from ._r_files import r_sets
from ._set_formats import READERS, WEIGHT, set_named_after
from ._set_tables import as_entries, entries_of_sheets, entries_of_table
from ._signs import falling_genes, may_end_in_signs, split_sign
from ._workbook import Workbook

SIZE_LIMIT = 2**28
_SNIFFED = 2**20


def read_gene_sets(path: PathLike, *, format: str | None = None, encoding: str | None = None) -> dict[str, list[str]]:
    r"""Read gene sets from GMT, GMX, GRP, MSigDB's JSON, a table, a workbook or a file of R, plain or compressed.

    A table has a row for each member, each set or each gene, or a column for each set. R's files hold a named list or a data
    frame. Signs may be in a column such as `weight` or `direction`, or follow the gene, as in `TP53-` or `TP53;d`.

    Members such as `A /// B` are split, and a gene given twice in a set is kept once. So is a set that is repeated; two
    different sets of one name are both kept, with a warning. See :doc:`/inputs` for the layouts.

    Parameters
    ----------
    path
        The file. A single set that has no name, as in a GRP file, is named after it.
    format
        `"gmt"`, `"gmx"`, `"grp"`, `"json"`, `"csv"` or `"tsv"`, where the file's suffix does not say. A workbook that is
        laid out as a GMT or GMX file needs it too.
    encoding
        The encoding of a file that is neither UTF-8 nor UTF-16, such as `"cp1252"`.

    Returns
    -------
    dict
        From each set's name to its genes, in the file's order. The lists carry the signs of the genes' weights into
        :func:`~tcgsaseq.tl.tcgsaseq`, also after being saved in `uns`. The names carry the sets' descriptions, which
        renaming or saving drops.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import tcgsaseq as tg
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "sets.csv")
    ...     _ = path.write_text("source,target\nearly,FOS\nearly,JUN\n")
    ...     tg.io.read_gene_sets(path)
    {'early': ['FOS', 'JUN']}
    """
    require(format, [*READERS, None], "format", "the formats")
    readers: dict[Format, Callable[[File], Iterable[Entry]]] = {
        PLAIN: partial(_of_text, format=format),
        WORKBOOK: partial(_of_workbook, format=format),
        R_DATA: _of_r,
    }
    file = open_file(as_path(path), SIZE_LIMIT, encoding)
    sets = _collect(list(file.read(readers, "gene sets")), file.name)
    if not any(sets.values()):
        raise ValueError(f"{file.name} holds no genes. Check its format and separator.")
    warn_of_dates(set().union(*sets.values()), file.name)
    return sets


def _by_suffix(file: File) -> str | None:
    return next((part for part in reversed(file.name.lower().split(".")[1:]) if part in READERS), None)


def _of_text(file: File, format: str | None) -> Iterable[Entry]:
    format = format or _by_suffix(file)
    # Tables of genes' terms have no suffix of their own.
    head = file.text[: file.text.find("\n", _SNIFFED) + 1 or None] if format is None else ""
    if format is None and annotation_table(lines_with_terms(head, file.name), file.name) is None:
        finding = f"The suffix {Path(file.name.lower().removesuffix('.gz')).suffix!r} does not say what format {file.name} has."
        raise value_error(finding, f"Name one of {listing(READERS, 6)} with", Argument("format", ...))
    return READERS[format or "tsv"](file.text, file.path)


def _of_workbook(file: File, format: str | None) -> Iterable[Entry]:
    """Read the tables of all sheets; or the first one as a GMT or GMX file that was opened in Excel."""
    book, format = Workbook(file.content, file.path, file.limit), format or _by_suffix(file)
    if format in ("gmt", "gmx", "grp"):
        return READERS[format]("".join(line.replace("\n", " ") + "\n" for _, line in book.first_table()), file.path)
    return entries_of_sheets(book.visible_sheets(), file.name, set_named_after(file.path))


def _of_r(file: File) -> Iterable[Entry]:
    if isinstance(sets := r_sets(file), pd.DataFrame):
        return entries_of_table(sets, file.name, set_named_after(file.path))
    return as_entries(sets)


def warn_of_dates(genes: Iterable[str], source: str) -> None:
    """Warn of gene names, such as SEPT2 and MARCH1, that a spreadsheet turned into dates or their serial numbers."""
    if dates := find_dates(list(genes)):
        warn(
            f"{source} has gene names that a spreadsheet turned into dates: {listing(sorted(dates))}. Given the species, "
            "the analysis restores those that can only be one gene; the others will not match. Better export the file "
            "again with the gene column as text."
        )


def join_collections(collections: Mapping[str, Mapping[str, list[str]]], source: str) -> dict[str, list[str]]:
    """Join collections that have been read, each under its file's name."""
    return _told_apart([(place, *pair) for place, sets in collections.items() for pair in sets.items()], source)


def _collect(entries: list[Entry], source: str) -> dict[str, list[str]]:
    SETS.check(len(entries), source)
    boilerplate = len(entries) > 1 and len({entry.description for entry in entries}) == 1
    sets = []
    for entry in entries:
        if not entry.name:
            raise ValueError(f"{source}, {entry.place}: this set has no name. Give it one.")
        genes, falling, written = _members(entry, source)
        idle = boilerplate or SAYS_NOTHING.fullmatch(entry.description) or entry.description == entry.name
        name = named(entry.name, "" if idle else entry.description, falling, entry.may_be_gene, written)
        sets.append((entry.place, name, signed(genes, falling)))
    return _told_apart(sets, source)


def _told_apart(placed: list[tuple[str, str, list[str]]], source: str) -> dict[str, list[str]]:
    """Keep a repeated set once, and tell different sets of one name apart by a number. Each comes after its place."""
    sets: dict[str, list[str]] = {}
    uses, copies = Counter(name for _, name, _ in placed), Counter[str]()
    renamed, seen = [], set()
    for place, given, genes in placed:
        if uses[given] > 1:
            if (content := (given, frozenset(genes), getattr(genes, "falling", None))) in seen:
                continue
            seen.add(content)
        name = given
        while name in sets or (name != given and name in uses):
            copies[given] += 1
            name = f"{given} ({copies[given] + 1})"
        if name != given:
            renamed.append(f"{name!r} ({place})")
            name = renaming(given, name)
        sets[name] = genes
    if renamed:
        warn(f"{source} gives one name to different sets. All are kept, the later ones as {', '.join(renamed[:5])}.")
    return sets


def _members(entry: Entry, source: str) -> tuple[list[str], set[str], dict[str, str]]:
    """Return a set's distinct genes, those that move against it, and how those are written that end in a sign."""
    genes, falling, written = entry.genes, set(entry.falling), {}
    joined = "\t".join(genes)
    if "," in joined:
        weights = [found[0][1:].replace(",", ".") if (found := WEIGHT.search(gene)) else 1 for gene in genes]
        genes = [WEIGHT.sub("", gene) for gene in genes]
        falling |= falling_genes(genes, weights, f"{source}, {entry.place}") if re.search(r",\s*-", joined) else set()
    if may_end_in_signs(joined):
        parts = {gene: split_sign(gene) for gene in genes}
        n_signs = Counter(bare for bare, _ in set(parts.values()))
        # A name that comes with both signs, as the cell types CD8+ and CD8- do, is left for the data to explain.
        written = {bare: gene for gene, (bare, _) in parts.items() if bare != gene and n_signs[bare] == 1}
        falling |= {bare for bare, gene in written.items() if parts[gene][1] < 0}
        genes = [parts[gene][0] if parts[gene][0] in written else gene for gene in genes]
    if "///" in joined:
        genes = [part for gene in genes for part in (split_joined(gene) if "///" in gene else [gene])]
    falling |= {without_decimals(part) for gene in falling for part in split_joined(gene)}
    # Sets share their genes, and one string for each is smaller and quicker to match.
    return list(dict.fromkeys(map(sys.intern, map(str, filter(None, genes))))), falling, written
