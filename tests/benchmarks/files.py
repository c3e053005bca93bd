"""A file that both the benchmarks and the tests need."""

import io
import zipfile

import openpyxl


def padded_workbook(folder, cells, value=""):
    """Write a sheet of two samples, with further cells at these (column, row), which are empty by default."""
    book, packed = openpyxl.Workbook(), io.BytesIO()
    for row in (["sample", "day"], ["A", 0], ["B", 7]):
        book.active.append(row)
    book.save(packed)
    extra = "".join(f'<row r="{row}"><c r="{column}{row}" s="0">{value}</c></row>' for column, row in cells).encode()
    with zipfile.ZipFile(packed) as old, zipfile.ZipFile(folder / "samples.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"</sheetData>", extra + b"</sheetData>"))
    return folder / "samples.xlsx"
