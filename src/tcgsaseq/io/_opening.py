"""From a path to a file of known format."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from .._stats.arrays import Output
from .._support import r_data
from .._support.compression import unpacked, unpacking
from .._support.paths import is_zarr_store
from ._delimited import Text
from ._formats import PLAIN, R_DATA, WORKBOOK, Format, identify
from ._text import decode
from ._workbook import Sheet, Workbook


@dataclass(frozen=True)
class File:
    """An unpacked file. Unless it is binary, it also has `text`."""

    path: Path
    format: Format
    limit: int
    content: bytes
    text: str = ""
    sheet: Sheet | None = None
    """From `open_table`: the sheet of a workbook that is read."""

    @property
    def name(self) -> str:
        """The file's name, for messages."""
        return self.path.name

    def cells(self) -> Text | Sheet:
        """Return its cells, which give rows of text and, once the header is found, a table with types."""
        return self.sheet or Text.of(self.name, self.text)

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
    binary = identify(next(unpacking(path), b""))
    content = unpacked(path, r_data.LARGEST_FILE if binary is R_DATA else limit)  # R keeps a sheet beside its counts
    text = decode(content, path.name, encoding) if binary is PLAIN else ""
    return File(path, identify(text) if text else binary, limit, content, text)


def open_table(path: Path, limit: int, encoding: str | None) -> File:
    """Open a file. A workbook takes the format of its first table, which may be a text that Excel saved."""
    file = open_file(path, limit, encoding)
    if file.format is not WORKBOOK:
        return file
    sheet = Workbook(file.content, path, limit).first_table()
    _, first = next(sheet.rows(), (1, []))
    return replace(file, format=identify("\t".join(first)), sheet=sheet)
