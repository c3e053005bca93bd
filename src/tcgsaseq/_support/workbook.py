"""Plain rows as an Excel workbook. It needs no pandas, so that a second process can start on it at once."""

import gc
import io
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, NamedTuple

_CELLS_WORTH_A_PROCESS = 30_000
"""A speed setting: this many cells take as long to write as a process takes to start."""


class Sheet(NamedTuple):
    """A table whose cells are text, finite numbers, booleans or None."""

    name: str
    header: list[str]
    columns: list[list[Any]]
    widths: list[int]
    wraps: bool


def pack(sheets: list[Sheet]) -> bytes:
    """Return the content of the workbook. Nothing is written to a disk, which could be full."""
    from xlsxwriter import Workbook

    content = io.BytesIO()
    with Workbook(content, {"in_memory": True, "use_zip64": True}) as book:
        # The prefix keeps a text such as =1+1 from becoming a formula once its cell is edited.
        looks: tuple[dict[str, Any], ...] = ({}, {"bold": True}, {"text_wrap": True, "valign": "top"})
        plain, bold, wrapped = (book.add_format({"quote_prefix": True} | look) for look in looks)
        for sheet in sheets:
            page, look = book.add_worksheet(sheet.name), wrapped if sheet.wraps else plain
            page.freeze_panes(1, 1)
            page.autofilter(0, 0, len(sheet.columns[0]), len(sheet.header) - 1)
            for column, (title, cells) in enumerate(zip(sheet.header, sheet.columns, strict=True)):
                page.set_column(column, column, sheet.widths[column])
                _write_text(page, 0, column, title, bold)
                for row, cell in enumerate(cells, 1):
                    if isinstance(cell, str):
                        _write_text(page, row, column, cell, look)
                    elif cell is not None:
                        (page.write_boolean if isinstance(cell, bool) else page.write_number)(row, column, cell)
    return content.getvalue()


def _write_text(page: Any, row: int, column: int, text: str, look: Any) -> None:
    if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take it for markup of its own
        page.write_rich_string(row, column, text[0], text[1], text[2:], look)
    else:
        page.write_string(row, column, text, look)


@contextmanager
def packing(sheets: list[Sheet]) -> Iterator[Callable[[], bytes]]:
    """Pack a large workbook in a second process during the block, and yield a function that waits for its content."""
    n_cells = sum(len(cells) for sheet in sheets for cells in sheet.columns)
    if n_cells < _CELLS_WORTH_A_PROCESS or (process := _start()) is None:
        yield lambda: pack(sheets)
        return
    with process, ThreadPoolExecutor(1) as pool:
        output = pool.submit(process.communicate, pickle.dumps(sheets))

        def content() -> bytes:
            packed, _ = output.result()
            return packed if process.returncode == 0 else pack(sheets)  # which shows what went wrong, if it does again

        try:
            yield content
        finally:
            process.kill()


def _start() -> subprocess.Popen[bytes] | None:
    """Start the second process, if the system allows one. With -P, it imports nothing from the current folder."""
    command = [sys.executable, "-P", "-c", f"from {__name__} import _serve; _serve()"]
    try:
        return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    except OSError:
        return None


def _serve() -> None:
    gc.disable()  # the cells are kept until the end anyway
    sys.stdout.buffer.write(pack(pickle.load(sys.stdin.buffer)))
