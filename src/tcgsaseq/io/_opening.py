"""From a path to a file of known format, and the lines of its table."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path

from .._stats.arrays import Output
from .._support.compression import unpacked
from .._support.paths import is_zarr_store
from ._delimited import cut_lines, delimited, unescaped_lines
from ._formats import PLAIN, SERIES_MATRIX, WORKBOOK, Format, identify
from ._table import Table, find_header
from ._text import Line, decode
from ._workbook import Workbook


@dataclass(frozen=True)
class File:
    """An unpacked file. A binary one has `content`, and any other `text`."""

    path: Path
    format: Format
    limit: int
    content: bytes = b""
    text: str = ""
    lines: Iterator[Line] = field(default_factory=lambda: iter(()))
    """From `open_table`: the cells of a text or of a workbook's sheet, which can be walked once."""

    @property
    def name(self) -> str:
        """The file's name, for messages."""
        return self.path.name

    @property
    def is_ragged(self) -> bool:
        """Whether lines may lack their last, empty cells, as a workbook's do."""
        return bool(self.content)

    def table(self) -> Table:
        """Return the lines under their header."""
        return find_header(self.name, self.lines, self.is_ragged)

    def read(self, readers: Mapping[Format, Callable[["File"], Output]], wanted: str) -> Output:
        """Call the reader of this format, or refuse the file by the format's name."""
        if self.format not in readers:
            raise ValueError(f"{self.name} is {self.format.name}, and cannot be read as {wanted}. {self.format.advice}")
        return readers[self.format](self)


def open_file(path: Path, limit: int, encoding: str | None) -> File:
    """Unpack a file, find its format, and decode it if it is text."""
    if path.is_dir():
        if is_zarr_store(path):
            raise FileNotFoundError(f"{str(path)!r} is a zarr store. Open it with anndata.read_zarr.")
        raise FileNotFoundError(
            f"{str(path)!r} is a folder. Name a file; or, for counts, list the samples' files, as in "
            f"sorted(Path({str(path)!r}).glob('*/quant.sf'))."
        )
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {str(path)!r}. Relative paths start at {str(Path.cwd())!r}.")
    if path.name.startswith("~$"):
        raise ValueError(f"{path.name} only marks a workbook as open in Excel. Name the workbook, {path.name[2:]}.")
    content = unpacked(path, limit)
    if (binary := identify(content)) is not PLAIN:
        return File(path, binary, limit, content=content)
    text = decode(content, path, encoding)
    return File(path, identify(text), limit, text=text)


def open_table(path: Path, limit: int, encoding: str | None) -> File:
    """Open a file, with its `lines`. A workbook takes the format of its sheet, which may be a text that Excel saved."""
    file = open_file(path, limit, encoding)
    if file.format is not WORKBOOK:
        return replace(file, lines=_lines_of_text(file)) if file.text else file
    lines = Workbook(file.content, path, limit).first_table()
    first = next(lines, (1, ""))
    return replace(file, format=identify(first[1]), lines=chain([first], lines))


def _lines_of_text(file: File) -> Iterator[Line]:
    if file.format is not SERIES_MATRIX:
        yield from delimited(file.text, file.name)
        return
    # It is too ragged to show its separator, which is a tab unless a spreadsheet saved it again.
    separator = re.findall(r'![\w]+"?([\t,;])', file.text[:2000])[0]
    yield from unescaped_lines(file.text) if separator == "\t" else cut_lines(file.text, separator, file.name)
