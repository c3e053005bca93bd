"""Gene set files."""

import json
import re
import sys
from collections.abc import Iterable, Iterator
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from .._messages import as_text, listing, require, warn
from ._carriers import named, signed
from ._long_table import falling_genes, from_long_table, long_columns
from ._table import text_table
from ._text import PathLike, decode, format_suffix, read_bytes

SIZE_LIMIT = 2**28


class Entry(NamedTuple):
    """A set as its file has it."""

    place: str
    name: str
    genes: list[str]
    description: str = ""


_SAYS_NOTHING = re.compile(
    r"na|n/a|nan|null|none|dummy.*|no description|description|[\W\d_]*|(https?|ftp)://\S*|www\.\S*", re.I
)
_WEIGHT = re.compile(r",\s*[-+]?\d+([.,]\d*)?([eE][-+]?\d+)?$")
_DATE = re.compile(
    r"\d{1,2}[-./] ?(Jan|Feb|M[aä]r|Mrz|Apr|Ma[iy]|Jun|Jul|Aug|Sep|O[ck]t|Nov|De[cz])\.?([-./]\d{2,4})?"
    r"|(Feb|Mar|Sep|Oct|Nov|Dec)-\d\d|\d{4}-\d\d-\d\d( [\d:]+)?|\d{1,2}[./-]\d{1,2}[./-]\d{2,4}"
)


def read_gene_sets(path: PathLike, *, format: str | None = None, encoding: str | None = None) -> dict[str, list[str]]:
    r"""Read gene sets from GMT, GMX, GRP, MSigDB's JSON, or a long CSV or TSV table, plain or gzipped.

    Members such as `A /// B` are split, and a gene given twice in a set is kept once. So is a set that is repeated; two
    different sets of one name are both kept, with a warning. Files over 256 MB, unpacked, are refused.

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
    sets = _collect(list(readers[format](text, path)), path.name)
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


def _collect(entries: list[Entry], source: str) -> dict[str, list[str]]:
    """Keep a repeated set once, and tell different sets of one name apart by a number."""
    sets: dict[str, list[str]] = {}
    renamed, taken = [], {entry.name for entry in entries}
    boilerplate = len(entries) > 1 and len({entry.description for entry in entries}) == 1
    for entry in entries:
        if not entry.name:
            raise ValueError(f"{source}, {entry.place}: this set has no name. Give it one.")
        name, copies = str(entry.name), 1
        genes, falling = _members(entry, source)
        while (name in sets and set(sets[name]) != set(genes)) or (copies > 1 and name in taken):
            copies += 1
            name = f"{entry.name} ({copies})"
        if name not in sets:
            idle = boilerplate or _SAYS_NOTHING.fullmatch(entry.description) or entry.description == entry.name
            sets[named(name, "" if idle else entry.description, falling)] = signed(genes, falling)
            renamed += [f"{name!r} ({entry.place})"] * (copies > 1)
    if renamed:
        warn(f"{source} gives one name to different sets. All are kept, the later ones as {', '.join(renamed[:5])}.")
    return sets


def split_joined(gene: str) -> list[str]:
    """Split the genes of one array probe, which annotation files join as `A /// B`."""
    return [part.strip() for part in gene.split("///")]


def _members(entry: Entry, source: str) -> tuple[list[str], set[str]]:
    """Return a set's distinct genes, and those with a negative weight."""
    genes, falling = entry.genes, set(getattr(entry.name, "falling", ()))
    joined = "\t".join(genes)
    if "," in joined:
        weights = [found[0][1:].replace(",", ".") if (found := _WEIGHT.search(gene)) else 1 for gene in genes]
        genes = [_WEIGHT.sub("", gene) for gene in genes]
        falling |= falling_genes(genes, weights, f"{source}, {entry.place}") if re.search(r",\s*-", joined) else set()
    if "///" in joined:
        genes = [part for gene in genes for part in split_joined(gene)]
        falling = {part for gene in falling for part in split_joined(gene)}
    # Sets share their genes, and one string for each is smaller and quicker to match.
    return list(dict.fromkeys(sys.intern(str(gene)) for gene in genes if gene)), falling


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
        yield Entry(f"line {number}", cells[0], cells[2:], cells[1])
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
    for position, (name, description, *genes) in enumerate(zip_longest(*(cells for _, cells in rows), fillvalue=""), 1):
        if name or any(genes):
            place = f"line {number}, column {position}" + " (is this line a title?)" * (not name)
            yield Entry(place, name, genes, description)


def _grp(text: str, path: Path) -> Iterator[Entry]:
    name = re.sub(r"(\.grp)?(\.txt)?(\.gz)?$", "", path.name, count=1, flags=re.I)
    rows = [(number, line.strip().strip('"')) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    remarks = [line[:1] in ("#", ">") for _, line in rows]
    # MSigDB starts with the set's name, and then a remark that describes it.
    headed = remarks[:2] == [False, True] and (not any(remarks[2:]) or rows[0][1] in name)
    headed |= len(rows) > 1 and "_" in rows[0][1] and rows[0][1].lower() == name.partition(".")[0].lower()
    skipped = {number for (number, _), remark in zip(rows, remarks, strict=True) if remark} | {rows[0][0] * headed}
    genes = []
    for number, cells in _cells(text):
        if number in skipped:
            continue
        if any(cells[1:]) or any(re.search(r"\s", gene) for gene in split_joined(_WEIGHT.sub("", cells[0]))):
            raise ValueError(
                f"{path.name}, line {number}: a GRP file has one gene a line, not {' '.join(cells)[:40]!r}. "
                "Start a title or a comment with #."
            )
        genes.append(cells[0])
    yield Entry("line 1", name, genes, rows[1][1].lstrip("#> ") if headed and remarks[1] else "")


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
        yield Entry(f"entry {position}", name.strip(), [as_text(gene).strip() for gene in genes])


def _long(text: str, path: Path) -> Iterator[Entry]:
    table = text_table(text, path.name)
    header, rows = table.header, dict(table.rows)
    if long_columns(header)[0]:
        rows = {number: cells for number, cells in rows.items() if cells != header}  # where files were joined
    elif len(header) == 2 and rows and next(iter(rows.values()))[0] == header[0]:
        # Without a header, the first line is like the second: another gene of the same set.
        header, rows = ["source", "target"], {1: header} | rows
    for gene in long_columns(header)[1][:1]:
        for number, cells in rows.items():
            if re.search(r"[;,|]\s*[A-Za-z]", cells[gene]):
                raise ValueError(f"{path.name}, line {number}: {cells[gene][:40]!r} is several genes. Give one a row.")
    frame = pd.DataFrame(list(rows.values()), index=list(rows), columns=header, dtype=object)
    for name, genes in from_long_table(frame.mask(frame == ""), path.name).items():
        members = [gene for gene in genes if isinstance(gene, str)]
        yield Entry(f"the set {name!r}", name, members, getattr(name, "description", ""))
