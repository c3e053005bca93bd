"""Gene set files."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import zip_longest
from pathlib import Path
from typing import Any

import pandas as pd

from .._messages import as_text, listing, require, warn
from ._table import text_table
from ._text import PathLike, decode, format_suffix, read_bytes

SIZE_LIMIT = 2**28
Entry = tuple[str, str, list[str]]
"""Where a set stands in its file, its name and its genes."""

_SET_COLUMNS = (
    "source",
    "geneset",
    "gsname",
    "set",
    "setname",
    "genesetname",
    "term",
    "termname",
    "pathway",
    "signature",
)
_GENE_COLUMNS = ("target", "genesymbol", "gene", "symbol", "genename", "genes", "geneid", "feature", "member")
_WEIGHT = re.compile(r",\s*[-+]?\d+([.,]\d*)?([eE][-+]?\d+)?$")
_DATE = re.compile(
    r"\d{1,2}[-./] ?(Jan|Feb|M[aä]r|Mrz|Apr|Ma[iy]|Jun|Jul|Aug|Sep|O[ck]t|Nov|De[cz])\.?([-./]\d{2,4})?"
    r"|(Feb|Mar|Sep|Oct|Nov|Dec)-\d\d|\d{4}-\d\d-\d\d( [\d:]+)?|\d{1,2}[./-]\d{1,2}[./-]\d{2,4}"
)


def read_gene_sets(path: PathLike, *, format: str | None = None, encoding: str | None = None) -> dict[str, list[str]]:
    r"""Read gene sets from GMT, GMX, GRP, MSigDB's JSON, or a long CSV or TSV table, plain or gzipped.

    Weights, as in `GENE,1.0`, are dropped. A gene given twice in a set is kept once, and a set name given twice is an
    error. Files over 256 MB, unpacked, are refused.

    Parameters
    ----------
    path
        The file. A GRP file's one set is named after it.
    format
        `"gmt"`, `"gmx"`, `"grp"`, `"json"`, `"csv"` or `"tsv"`, where the file's suffix does not say.
    encoding
        The encoding of a file that is neither UTF-8 nor UTF-16, such as `"cp1252"`.

    Returns
    -------
    dict
        From each set's name to its genes, in the file's order.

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
    path = Path(path).expanduser()
    text = decode(read_bytes(path, SIZE_LIMIT), path, encoding)
    readers = {"gmt": _gmt, "gmx": _gmx, "grp": _grp, "json": _json, "csv": _long, "tsv": _long}
    if format is None:
        named = [part for part in path.name.lower().split(".")[1:] if part in readers]
        if not named:
            raise ValueError(
                f"The suffix {format_suffix(path)!r} does not say what format {path.name} has. Use "
                f"tg.io.read_gene_sets(path, format=...), with one of {listing(readers, 6)}."
            )
        format = named[-1]
    require(format, list(readers), "format", "the formats")
    sets: dict[str, list[str]] = {}
    places: dict[str, str] = {}
    for place, name, genes in readers[format](text, path):
        if not name:
            raise ValueError(f"{path.name}, {place}: this set has no name. Give it one.")
        if name in sets:
            raise ValueError(f"{path.name}: the name {name!r} is given twice ({places[name]} and {place}). Rename one.")
        sets[name], places[name] = _members(genes), place
    if not any(sets.values()):
        raise ValueError(f"{path.name} holds no genes when read as {format.upper()}. Check its format and separator.")
    warn_of_dates(set().union(*sets.values()), path.name)
    return sets


def warn_of_dates(genes: Iterable[str], source: str) -> None:
    """Warn of gene names, such as SEPT2 and MARCH1, that a spreadsheet turned into dates or their serial numbers."""
    genes = list(genes)
    numbered = [gene for gene in genes if gene.isdigit()]
    serials = [gene for gene in numbered if len(gene) == 5 and "36" < gene < "50"]
    dates = list(filter(_DATE.fullmatch, genes)) + serials * (len(serials) == len(numbered) < len(genes) / 2)
    if dates:
        warn(
            f"{source} has gene names that a spreadsheet turned into dates: {listing(sorted(dates))}. They will not match "
            "other gene names. Export the file again with the gene column as text."
        )


def _members(genes: list[str]) -> list[str]:
    return list(dict.fromkeys(_WEIGHT.sub("", gene) if "," in gene else gene for gene in genes if gene))


def _cells(text: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the tab-separated cells of each line that is no comment, less the quotes that spreadsheets add."""
    for number, line in enumerate(text.split("\n"), 1):
        cells = [cell.strip() for cell in line.split("\t")]
        if '"' in line:
            cells = [c[1:-1].replace('""', '"').strip() if len(c) > 1 and c[0] == c[-1] == '"' else c for c in cells]
        if not (cells[0].startswith("#") and not any(cells[1:])) and not re.fullmatch("sep=.?", cells[0]):
            yield number, cells


def _gmt(text: str, path: Path) -> Iterator[Entry]:
    rows = [(number, cells) for number, cells in _cells(text) if any(cells)]
    for number, cells in rows:
        if len(cells) == 1:
            raise ValueError(
                f"{path.name}, line {number}: there is no tab in {cells[0][:40]!r}. A GMT line is a name, a description and "
                "genes, separated by tabs. Remove a title or a note, or save the file again with tabs as the separator."
            )
        yield f"line {number}", cells[0], cells[2:]
    if len(rows) > 1 and not any(rows[0][1][1:]):
        warn(f"{path.name}, line {rows[0][0]}: {rows[0][1][0]!r} is read as an empty set. If it is a title, remove it.")
    genes = {gene for _, cells in rows for gene in cells[2:]} - {""}
    if sum(cells[1] in genes and cells[1] != cells[0] for _, cells in rows) > len(rows) / 2:
        raise ValueError(
            f"{path.name} has genes in its second column, where GMT has a description, so each set would lose one. "
            "Insert a column of descriptions; they may be empty."
        )


def _gmx(text: str, path: Path) -> Iterator[Entry]:
    rows = list(_cells(text))
    while rows and not any(rows[0][1]):
        del rows[0]
    if len(rows) < 3:
        return
    number, names = rows[0]
    if len(names) == 1 and any(re.search(r"[;,| ]", _WEIGHT.sub("", cells[0])) for _, cells in rows[2:]):
        raise ValueError(f"{path.name}: GMX columns are separated by tabs, and this file has none. Save it with tabs.")
    # A line that is blank is a row of empty descriptions only if there is no other blank line among the genes.
    blank = [k for k, (_, cells) in enumerate(rows) if not any(cells) and any(any(c) for _, c in rows[k : k + 2])]
    if blank[:1] == [1] and (len(blank) > 1 or len(rows[1][1]) < len(names)):
        raise ValueError(f"{path.name}, line {rows[1][0]}: the descriptions belong here. Remove the blank lines.")
    for position, (name, _, *genes) in enumerate(zip_longest(*(cells for _, cells in rows), fillvalue=""), 1):
        if name or any(genes):
            yield f"line {number}, column {position}" + " (is this line a title?)" * (not name), name, genes


def _grp(text: str, path: Path) -> Iterator[Entry]:
    genes = []
    for number, cells in _cells(text):
        if any(cells[1:]) or re.search(r"\s", _WEIGHT.sub("", cells[0])):
            raise ValueError(
                f"{path.name}, line {number}: a GRP file has one gene a line, not {' '.join(cells)[:40]!r}. "
                "Start a title or a comment with #."
            )
        genes.append(cells[0])
    yield "line 1", re.sub(r"(\.grp)?(\.txt)?(\.gz)?$", "", path.name, count=1, flags=re.I), genes


def _json(text: str, path: Path) -> Iterator[Entry]:
    try:
        entries = json.loads(text, object_pairs_hook=tuple)  # a dict would hide a name that is given twice
    except json.JSONDecodeError as error:
        raise ValueError(f"{path.name}, line {error.lineno}: this is not valid JSON ({error.msg}).") from None
    except RecursionError:
        entries = None
    expected = 'MSigDB\'s JSON has the form {"name": {"geneSymbols": ["A", "B"]}}; {"name": ["A", "B"]} will do too.'
    if not isinstance(entries, tuple):
        raise ValueError(f"{path.name} is not an object of gene sets. {expected}")
    for position, (name, entry) in enumerate(entries, 1):
        genes: Any = dict(entry).get("geneSymbols") if isinstance(entry, tuple) else entry
        if not isinstance(genes, list) or not all(isinstance(gene, str | int | float) for gene in genes):
            raise ValueError(f"{path.name}: the set {name!r} has no list of genes. {expected}")
        yield f"entry {position}", name.strip(), [as_text(gene).strip() for gene in genes]


def _long_columns(header: Iterable[Any]) -> tuple[int | None, int | None]:
    """Return the positions of the columns that name sets and genes."""
    plain = [re.sub(r"[\W_]", "", str(name)).lower() for name in header]
    sets, genes = ([plain.index(name) for name in known if name in plain] for known in (_SET_COLUMNS, _GENE_COLUMNS))
    if len(plain) == 2 and bool(sets) != bool(genes):
        return (sets[0], 1 - sets[0]) if sets else (1 - genes[0], genes[0])
    return (sets[0], genes[0]) if sets and genes else (None, None)


def _long(text: str, path: Path) -> Iterator[Entry]:
    table = text_table(text, path.name)
    rows = list(table.rows)
    named, gene = _long_columns(table.header)
    if named is None or gene is None:
        # Without a header, the first line is like the second: another gene of the same set.
        if len(table.header) != 2 or not rows or rows[0][1][0] != table.header[0]:
            raise ValueError(_unknown_columns(path.name, table.header))
        named, gene, rows = 0, 1, [(1, table.header), *rows]
    entries: dict[str, Entry] = {}
    for number, cells in rows:
        if cells == table.header and cells is not table.header and _long_columns(cells)[0] is not None:
            continue  # the header again, where files were joined
        if re.search(r"[;,|]\s*[A-Za-z]", cells[gene]):
            raise ValueError(f"{path.name}, line {number}: {cells[gene][:40]!r} is several genes. Give one a row.")
        entries.setdefault(cells[named], (f"line {number}", cells[named], []))[2].append(cells[gene])
    yield from entries.values()


def _unknown_columns(source: str, header: Iterable[Any]) -> str:
    return (
        f"{source} has the columns {listing(header, 8)}, which do not say where the sets and the genes are. "
        "It needs a row for each gene of each set, under the names 'source' (the set) and 'target' (the gene)."
    )


def from_long_table(table: pd.DataFrame, source: str) -> dict[str, list[Any]]:
    """Read sets from a table with a row for each member."""
    named, gene = _long_columns(table.columns)
    if named is None or gene is None:
        raise ValueError(_unknown_columns(source, table.columns))
    codes, names = pd.factorize(table.iloc[:, named])
    if (codes < 0).any():
        raise ValueError(f"{source} has no set name in the rows {listing(table.index[codes < 0])}. Drop or name them.")
    genes = table.iloc[:, gene].to_numpy(dtype=object)
    return {
        as_text(names[code]): genes[rows].tolist() for code, rows in pd.Series(codes).groupby(codes).indices.items()
    }
