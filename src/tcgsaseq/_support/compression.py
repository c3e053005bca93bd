"""A file's content, unpacked, within a limit on its size."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

_COMPRESSIONS: dict[str, tuple[bytes, Callable[..., Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh\d1AY&SY", bz2.open),
    "xz": (rb"\xfd7zXZ", lzma.open),
}
"""Each one's signature, and what opens it. R's files use all three."""
_CHUNK = 2**20


def refuse_size(path: Path, size: int, limit: int) -> None:
    """Raise if a file is too large."""
    if size > limit:
        raise ValueError(
            f"{path.name} is larger than the limit of {limit / 2**20:,.0f} MB, unpacked. Check that it is the right file; "
            "single cells belong in an .h5ad."
        )


def unpacked(path: Path, limit: int) -> bytes:
    """Return a file's content. Unpacking stops at the limit, since the size that an archive declares cannot be trusted."""
    refuse_size(path, path.stat().st_size, limit)
    content = path.read_bytes()
    for name, (signature, opener) in _COMPRESSIONS.items():
        if re.match(signature, content):
            whole = io.BytesIO()
            try:
                with opener(io.BytesIO(content)) as file:
                    while chunk := file.read(_CHUNK):
                        refuse_size(path, whole.tell() + len(chunk), limit)
                        whole.write(chunk)
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise ValueError(
                    f"{path.name} is a damaged or incomplete {name} file ({error}). Get it again."
                ) from None
            return whole.getvalue()
    return content
