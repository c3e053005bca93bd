"""Gene set files."""

import sys
from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import pandas as pd

from .._genes.spelling import find_dates, split_joined, without_decimals
from .._support.limits import SETS
from .._support.messages import Argument, value_error, warn
from .._support.paths import PathLike, as_path
from .._support.phrases import listing, require
from ._annotations import annotation_table, rows_with_terms
from ._delimited import unescaped_rows
from ._entries import SAYS_NOTHING, Entry, GivenSets, as_given_sets, described_name
from ._formats import PLAIN, R_DATA, WORKBOOK, Format
from ._numbers import is_number
from ._opening import File, open_file
from ._r_files import r_sets
from ._set_formats import READERS, WEIGHT, set_named_after
from ._set_tables import entries_of_sheets, entries_of_table, spelt_out
from ._signs import may_end_in_signs, split_sign, weigh
from ._workbook import Workbook

SIZE_LIMIT = 2**28
_SNIFFED = 2**20


def read_gene_sets(path: PathLike, *, format: str | None = None, encoding: str | None = None) -> GivenSets:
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
        The encoding of a file that is neither UTF-8 nor UTF-16, such as `"mac_roman"`. `None` takes that of Windows for
        Western languages, and warns.

    Returns
    -------
    dict or DataFrame
        A dict from each set's name to its genes, in the file's order. The names carry the sets' descriptions into
        :func:`~tcgsaseq.tl.tcgsaseq`, unless they are renamed or saved first. If any gene has a negative sign, it is a table
        instead, as in decoupler: a row for each member, with `source` (the set), `target` (the gene), `weight`, and any
        `description`. The test takes either form.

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
    entries = read_entries(path, format, encoding)
    signed = list(map(_without_endings, entries))
    return as_given_sets(signed if any(entry.is_signed for entry in signed) else entries)


def read_entries(path: PathLike, format: str | None = None, encoding: str | None = None) -> list[Entry]:
    """Read the same, but leave a sign at the end of a gene where it is. The data may have the cell type CD8+."""
    require(format, [*READERS, None], "format", "the formats")
    readers: dict[Format, Callable[[File], Iterable[Entry]]] = {
        PLAIN: partial(_of_text, format=format),
        WORKBOOK: partial(_of_workbook, format=format),
        R_DATA: _of_r,
    }
    file = open_file(as_path(path), SIZE_LIMIT, encoding)
    sets = _collect(list(file.read(readers, "gene sets")), file.name)
    if not any(entry.genes for entry in sets):
        raise ValueError(f"{file.name} holds no genes. Check its format and separator.")
    warn_of_dates(set().union(*(entry.genes for entry in sets)), file.name)
    return sets


def read_unsigned(path: Path) -> dict[str, list[str]]:
    """Read a published collection that is known to have no signs."""
    return {described_name(entry): entry.genes for entry in read_entries(path)}


def _by_suffix(file: File) -> str | None:
    return next((part for part in reversed(file.name.lower().split(".")[1:]) if part in READERS), None)


def _of_text(file: File, format: str | None) -> Iterable[Entry]:
    return READERS[format or _by_suffix(file) or _by_content(file)](file.text, file.path)


def _by_content(file: File) -> str:
    """Know a table of genes' terms, which has no suffix of its own, or a GMT file with nothing for its descriptions."""
    head = file.text[: file.text.find("\n", _SNIFFED) + 1 or None]
    if annotation_table(rows_with_terms(head, file.name), file.name) is not None:
        return "tsv"
    if all(
        len(cells) > 2 and SAYS_NOTHING.fullmatch(cells[1]) and not is_number(cells[1])
        for _, cells in unescaped_rows(head)
    ):
        return "gmt"
    raise value_error(
        f"The name of {file.name} does not say what format it has. Rename it to end in one of {listing(READERS, 6)}, or give "
        "the reader that",
        Argument("format", ...),
    )


def _of_workbook(file: File, format: str | None) -> Iterable[Entry]:
    """Read the tables of all sheets; or the first one as a GMT or GMX file that was opened in Excel."""
    book, format = Workbook(file.content, file.path, file.limit), format or _by_suffix(file)
    if format in ("gmt", "gmx", "grp"):
        lines = ("\t".join(cells).rstrip("\t").replace("\n", " ") + "\n" for _, cells in book.first_table().rows())
        return READERS[format]("".join(lines), file.path)
    return entries_of_sheets(book.visible_sheets(), file.name, set_named_after(file.path))


def _of_r(file: File) -> Iterable[Entry]:
    if isinstance(sets := r_sets(file), pd.DataFrame):
        return entries_of_table(sets, file.name, set_named_after(file.path))
    return map(spelt_out, sets)


def warn_of_dates(genes: Iterable[str], source: str) -> None:
    """Warn of gene names, such as SEPT2 and MARCH1, that a spreadsheet turned into dates or their serial numbers."""
    if dates := find_dates(list(genes)):
        warn(
            f"{source} has gene names that a spreadsheet turned into dates: {listing(sorted(dates))}. Given the species, "
            "the analysis restores those that can only be one gene; the others will not match. Better export the file "
            "again with the gene column as text."
        )


def _collect(entries: list[Entry], source: str) -> list[Entry]:
    SETS.check(len(entries), source)
    boilerplate = len(entries) > 1 and len({entry.description for entry in entries}) == 1
    sets = []
    for entry in entries:
        if not entry.name:
            raise ValueError(f"{source}, {entry.place}: this set has no name. Give it one.")
        idle = boilerplate or SAYS_NOTHING.fullmatch(entry.description) or entry.description == entry.name
        sets.append(_with_distinct_genes(entry._replace(description="") if idle else entry, source))
    return told_apart(sets, source)


def told_apart(entries: list[Entry], source: str) -> list[Entry]:
    """Keep a repeated set once, and tell different sets of one name apart by a number."""
    sets: dict[str, Entry] = {}
    uses, copies = Counter(entry.name for entry in entries), Counter[str]()
    renamed, seen = [], set()
    for entry in entries:
        name = given = entry.name
        if uses[given] > 1:
            if (content := (given, frozenset((gene, entry.weights.get(gene, 1) < 0) for gene in entry.genes))) in seen:
                continue
            seen.add(content)
        while name in sets or (name != given and name in uses):
            copies[given] += 1
            name = f"{given} ({copies[given] + 1})"
        if name != given:
            renamed.append(f"{name!r} ({entry.place})" if entry.place else repr(name))
        sets[name] = entry._replace(name=name)
    if renamed:
        warn(f"{source} gives one name to different sets. All are kept, the later ones as {', '.join(renamed[:5])}.")
    return list(sets.values())


def _with_distinct_genes(entry: Entry, source: str) -> Entry:
    """Take off the weights that follow genes, and split the members that name several."""
    genes, weights, joined = entry.genes, entry.weights, "\t".join(entry.genes)
    if "," in joined and any(found := [WEIGHT.search(gene) for gene in genes]):
        genes = [WEIGHT.sub("", gene) for gene in genes]
        weights = weigh(genes, [own[0][1:] if own else 1 for own in found], f"{source}, {entry.place}")
    if "///" in joined:
        genes = [part for gene in genes for part in (split_joined(gene) if "///" in gene else [gene])]
    weights = {without_decimals(part): own for gene, own in weights.items() for part in split_joined(gene)} | dict(
        weights
    )
    # Sets share their genes, and one string for each is smaller and quicker to match.
    return entry._replace(genes=list(dict.fromkeys(map(sys.intern, filter(None, genes)))), weights=weights)


def _without_endings(entry: Entry) -> Entry:
    """Turn the signs at the ends of genes into weights. A name that has both, as the cell types CD8+ and CD8- do, stays."""
    if not may_end_in_signs("\t".join(entry.genes)):
        return entry
    parts = {gene: split_sign(gene) for gene in entry.genes}
    n_signs = Counter(bare for bare, _ in set(parts.values()))
    parts = {gene: (bare, sign) if n_signs[bare] == 1 else (gene, 1) for gene, (bare, sign) in parts.items()}
    weights = {bare: entry.weights.get(gene, 1.0) if sign > 0 else -1.0 for gene, (bare, sign) in parts.items()}
    return entry._replace(genes=list(weights), weights=weights)
