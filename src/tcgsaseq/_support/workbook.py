"""Plain rows as an Excel workbook. It needs no pandas, so that a second process can start on it at once."""

import gc
import io
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from typing import IO, Any, NamedTuple, cast

_ROWS_WORTH_A_PROCESS = 2_000
"""A speed setting: this many rows take as long to write as a process takes to start."""


class Sheet(NamedTuple):
    """A table whose cells are text, finite numbers, booleans or None."""

    name: str
    header: list[str]
    columns: list[list[Any]]
    widths: list[int]
    wraps: bool


def pack(sheets: Iterable[Sheet]) -> bytes:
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
def packing(sheets: Iterable[Sheet], n_rows: int) -> Iterator[Callable[[], bytes]]:
    """Pack a workbook of about `n_rows` during the block, and yield a function that waits for its content.

    A large one is packed by a second process, which gets each sheet as soon as that is made.
    """
    if n_rows < _ROWS_WORTH_A_PROCESS or (process := _start()) is None:
        yield partial(pack, list(sheets))
        return
    sent: list[Sheet] = []
    pipe = cast(IO[bytes], process.stdin)
    with process, ThreadPoolExecutor(1) as pool:
        try:
            for sheet in sheets:
                sent.append(sheet)
                pool.submit(_send, pipe, pickle.dumps(sheet))
            output = pool.submit(process.communicate, pickle.dumps(None))

            def content() -> bytes:
                packed, _ = output.result()
                # Packing it here shows what went wrong, if it does again.
                return packed if process.returncode == 0 else pack(sent)

            yield content
        finally:
            process.kill()
            with suppress(OSError):  # what was not sent yet would hide the cause behind a broken pipe
                pipe.close()


def _send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(message)
    pipe.flush()


def _start() -> subprocess.Popen[bytes] | None:
    """Start the second process, if the system allows one. With -P, it imports nothing from the current folder."""
    command = [sys.executable, "-P", "-c", f"from {__name__} import _serve; _serve()"]
    try:
        return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    except OSError:
        return None


def _serve() -> None:
    gc.disable()  # the cells are kept until the end anyway
    sys.stdout.buffer.write(pack(iter(lambda: pickle.load(sys.stdin.buffer), None)))
