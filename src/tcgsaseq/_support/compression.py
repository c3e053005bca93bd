"""A file's content, unpacked, within a limit on its size."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

_COMPRESSIONS: dict[str, tuple[bytes, Callable[..., Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh\d1AY&SY", bz2.open),
    "xz": (rb"\xfd7zXZ", lzma.open),
    "plain": (b"", open),
}
"""Each one's signature, and what opens it. R's files use all of them."""
_CHUNK = 2**20


def refuse_size(path: Path, size: int, limit: int) -> None:
    """Raise if a file is too large."""
    if size > limit:
        raise ValueError(
            f"{path.name} is larger than the limit of {limit / 2**20:,.0f} MB, unpacked. Check that it is the right file; "
            "single cells belong in an .h5ad."
        )


def unpacking(path: Path) -> Iterator[bytes]:
    """Yield a file's content, a megabyte at a time."""
    with path.open("rb") as file:
        start = file.read(10)
    name = next(name for name, (signature, _) in _COMPRESSIONS.items() if re.match(signature, start))
    try:
        with _COMPRESSIONS[name][1](path, "rb") as file:
            yield from iter(lambda: file.read(_CHUNK), b"")
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise ValueError(f"{path.name} is a damaged or incomplete {name} file ({error}). Get it again.") from None


def unpacked(path: Path, limit: int) -> bytes:
    """Return a file's content. Unpacking stops at the limit, since the size that an archive declares cannot be trusted."""
    whole = io.BytesIO()
    for chunk in unpacking(path):
        refuse_size(path, whole.tell() + len(chunk), limit)
        whole.write(chunk)
    return whole.getvalue()
