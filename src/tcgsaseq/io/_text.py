"""From a file to text: encodings and line ends."""

import codecs
import re
import unicodedata
from collections.abc import Iterable, Iterator
from pathlib import Path

from .._support.limits import LINES
from .._support.messages import Argument, value_error

Line = tuple[int, str]
"""A line's number, and its cells joined by tabs."""
_FILLED = re.compile(r"\S")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def decode(content: bytes, path: Path, encoding: str | None) -> str:
    """Decode as the file's byte-order mark says, or else as asked, or else as UTF-8. Line ends become newlines."""
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if marked is None and encoding is None and content[:400].count(0) > len(content[:400]) / 4:
        marked = "utf-16-le" if content[1:400:2].count(0) > content[:400:2].count(0) else "utf-16-be"
    chosen = marked or encoding or "utf-8"
    try:
        text = content.decode(chosen)
    except LookupError:
        raise value_error(
            Argument("encoding", encoding), "is no known encoding. That of Windows is 'cp1252'."
        ) from None
    except UnicodeDecodeError as error:
        line = len(content[: error.start + 1].splitlines())
        raise value_error(
            f"{path.name}, line {line}: the byte {content[error.start]:#04x} is not {chosen}, and the file does not say "
            "what encoding it has. Save it as UTF-8, or name the encoding. An old Mac's is 'mac_roman', and that of Windows is",
            Argument("encoding", "cp1252"),
        ) from None
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\u00a0", " ")
        for invisible in "\ufeff\u200b":
            text = text.replace(invisible, "")
    text = text.rstrip("\x00\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\x00" in text:
        raise ValueError(f"{path.name} is not a text file, or is damaged: it holds NUL bytes.")
    if not text or text.isspace():
        raise ValueError(f"{path.name} is empty.")
    if len(text) > LINES.most:
        LINES.check(text.count("\n"), path.name)
    return text


def filled_lines(text: str) -> Iterator[Line]:
    """Yield the lines that are not blank, with their numbers and their ends, without copying the whole text."""
    number, start = 1, 0
    while start < len(text):
        end = text.find("\n", start) + 1 or len(text)
        if not (line := text[start:end]).isspace():
            yield number, line
            number += 1
        elif following := _FILLED.search(text, end):
            end = text.rfind("\n", start, following.start()) + 1
            number += text.count("\n", start, end)
        else:
            return
        start = end


def join_cells(cells: Iterable[str]) -> str:
    """Join cells by tabs, without the space around them."""
    return "\t".join([cell.strip().replace("\t", " ") for cell in cells])


def unquoted(cell: str) -> str:
    """Take off the space around a cell, and the quotes that spreadsheets add."""
    cell = cell.strip()
    return cell[1:-1].replace('""', '"').strip() if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell
