"""From a file's bytes to its text."""

import codecs
import re
import unicodedata
from collections.abc import Iterator

from charset_normalizer import CharsetMatch, from_bytes

from .._support.limits import LINES
from .._support.messages import Argument, value_error, warn

_UNICODE = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]


def decode(content: bytes, name: str, encoding: str | None) -> str:
    """Decode Unicode, or else the given encoding, or else that of Windows. Every line then ends in a newline."""
    try:
        candidates = [*_UNICODE, codecs.lookup(encoding or "cp1252").name]
    except LookupError:
        raise value_error(Argument("encoding", encoding), "is no known encoding. A Mac's is 'mac_roman'.") from None
    readings = from_bytes(content, cp_isolation=candidates, threshold=float("inf"), preemptive_behaviour=False)
    if (reading := max(readings, key=_as_a_table, default=None)) is None or not _as_a_table(reading)[1]:
        finding = f"{name} is damaged, or is no text in UTF-8, UTF-16 or {candidates[-1]}."
        raise value_error(finding, "Save it as UTF-8, or name its encoding, as in", Argument("encoding", "mac_roman"))
    text = str(reading).rstrip("\x00\x1a")
    if encoding is None and not reading.encoding.startswith("utf") and (word := re.search(r"\w*[^\0-\x7f]\w*", text)):
        finding = f"{name} is not UTF-8, and is read as Windows saves Western languages."
        warn(finding, f"If {word[0]!r} looks wrong, name the right", Argument("encoding", ...))
    if not text.isascii():
        text = re.sub("[\ufeff\u200b]", "", unicodedata.normalize("NFC", text)).replace("\u00a0", " ")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not text or text.isspace():
        raise ValueError(f"{name} is empty.")
    LINES.check(text.count("\n"), name)
    return text if text.endswith("\n") else text + "\n"


def _as_a_table(reading: CharsetMatch) -> tuple[bool, bool, bool]:
    """Rank a reading. The library ranks them as prose, and so took one small UTF-8 table in twenty for something else."""
    text = str(reading)
    return "\n" in text or "\r" in text, "\0" not in text.rstrip("\0"), "utf_8" in reading.could_be_from_charset


def filled_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield the lines that are not blank, with their numbers."""
    number, start = 1, 0
    for line in re.finditer(r"^[^\S\n]*\S.*", text, re.M):
        number += text.count("\n", start, line.start())
        start = line.start()
        yield number, line[0]
