"""Gene set files."""

import re
import sys
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from .._genes.spelling import find_dates, split_joined, without_decimals
from .._support.messages import Argument, value_error, warn
from .._support.phrases import listing, require
from ._annotations import annotation_rows
from ._carriers import named, signed
from ._long_table import falling_genes
from ._set_formats import READERS, WEIGHT, Entry
from ._text import PathLike, decode, format_suffix, read_bytes

SIZE_LIMIT = 2**28
_SNIFFED = 2**20
_SAYS_NOTHING = re.compile(
    r"na|n/a|nan|null|none|dummy.*|no description|description|[\W\d_]*|(https?|ftp)://\S*|www\.\S*", re.I
)


def read_gene_sets(path: PathLike, *, format: str | None = None, encoding: str | None = None) -> dict[str, list[str]]:
    r"""Read gene sets from GMT, GMX, GRP, MSigDB's JSON, a CSV or TSV table, or a table of genes' terms, plain or gzipped.

    Members such as `A /// B` are split, and a gene given twice in a set is kept once. So is a set that is repeated; two
    different sets of one name are both kept, with a warning. See :doc:`/inputs` for the layouts.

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
    format = _find_format(path, text) if format is None else format
    require(format, list(READERS), "format", "the formats")
    sets = _collect(list(READERS[format](text, path)), path.name)
    if not any(sets.values()):
        raise ValueError(f"{path.name} holds no genes when read as {format.upper()}. Check its format and separator.")
    warn_of_dates(set().union(*sets.values()), path.name)
    return sets


def _find_format(path: Path, text: str) -> str:
    if suffixes := [part for part in path.name.lower().split(".")[1:] if part in READERS]:
        return suffixes[-1]
    if annotation_rows(text[:_SNIFFED], path.name) is not None:  # such files have no suffix of their own
        return "tsv"
    finding = f"The suffix {format_suffix(path)!r} does not say what format {path.name} has."
    raise value_error(finding, f"Name one of {listing(READERS, 6)} with", Argument("format", ...))


def warn_of_dates(genes: Iterable[str], source: str) -> None:
    """Warn of gene names, such as SEPT2 and MARCH1, that a spreadsheet turned into dates or their serial numbers."""
    if dates := find_dates(list(genes)):
        warn(
            f"{source} has gene names that a spreadsheet turned into dates: {listing(sorted(dates))}. Given the species, "
            "the analysis restores those that can only be one gene; the others will not match. Better export the file "
            "again with the gene column as text."
        )


def _collect(entries: list[Entry], source: str) -> dict[str, list[str]]:
    """Keep a repeated set once, and tell different sets of one name apart by a number."""
    sets: dict[str, list[str]] = {}
    uses, copies = Counter(entry.name for entry in entries), Counter[str]()
    renamed, seen = [], set()
    boilerplate = len(entries) > 1 and len({entry.description for entry in entries}) == 1
    for entry in entries:
        if not entry.name:
            raise ValueError(f"{source}, {entry.place}: this set has no name. Give it one.")
        name = str(entry.name)
        genes, falling = _members(entry, source)
        if uses[name] > 1:
            if (content := (name, frozenset(genes))) in seen:
                continue
            seen.add(content)
        while name in sets or (name != entry.name and name in uses):
            copies[entry.name] += 1
            name = f"{entry.name} ({copies[entry.name] + 1})"
        idle = boilerplate or _SAYS_NOTHING.fullmatch(entry.description) or entry.description == entry.name
        sets[named(name, "" if idle else entry.description, falling)] = signed(genes, falling)
        if name != entry.name:
            renamed.append(f"{name!r} ({entry.place})")
    if renamed:
        warn(f"{source} gives one name to different sets. All are kept, the later ones as {', '.join(renamed[:5])}.")
    return sets


def _members(entry: Entry, source: str) -> tuple[list[str], set[str]]:
    """Return a set's distinct genes, and those with a negative weight."""
    genes, falling = entry.genes, set(getattr(entry.name, "falling", ()))
    joined = "\t".join(genes)
    if "," in joined:
        weights = [found[0][1:].replace(",", ".") if (found := WEIGHT.search(gene)) else 1 for gene in genes]
        genes = [WEIGHT.sub("", gene) for gene in genes]
        falling |= falling_genes(genes, weights, f"{source}, {entry.place}") if re.search(r",\s*-", joined) else set()
    if "///" in joined:
        genes = [part for gene in genes for part in (split_joined(gene) if "///" in gene else [gene])]
    falling |= {without_decimals(part) for gene in falling for part in split_joined(gene)}
    # Sets share their genes, and one string for each is smaller and quicker to match.
    return list(dict.fromkeys(sys.intern(str(gene)) for gene in genes if gene)), falling
