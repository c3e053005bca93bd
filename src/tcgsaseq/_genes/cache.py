"""The parsed gene tables in the user's cache: one zip archive, with a JSON file for each species."""

import hashlib
import io
import json
import threading
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._support.fetch import cache_folder
from .._support.messages import logger
from .._support.writing import staged
from .building import build
from .sources import FILES, read_tables

LAYOUT = 1
NAMES = "names"
"""The member that lists every species' symbols and Entrez ids, to tell species apart without loading each."""
_DAMAGE = (OSError, EOFError, KeyError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error)
_BUILDING = threading.Lock()
_unsaved: dict[Path, bytes] = {}


def archive_path() -> Path:
    """Return where the archive is kept. Its name changes with the tables and with what is made of them."""
    tables = hashlib.sha256("".join(file.sha256 for file in FILES.values()).encode()).hexdigest()
    return cache_folder() / "genes" / f"parsed_{LAYOUT}_{tables[:8]}.zip"


def load(path: Path, member: str) -> dict[str, Any]:
    """Return one member. An archive that is absent or damaged is made anew."""
    with _BUILDING:
        if path in _unsaved:
            return _read(io.BytesIO(_unsaved[path]), member)
        with suppress(*_DAMAGE):
            return _read(path, member)
        logger.warning(f"Preparing the gene tables. The first use takes about a minute; they are then kept in {path}.")
        content = _pack()
        try:
            with staged(path.parent) as stage:  # no other process ever sees half a file
                (stage / path.name).write_bytes(content)
        except OSError as error:
            _unsaved[path] = content
            logger.warning(f"The gene tables cannot be saved ({error}), so each new process will prepare them again.")
        return _read(io.BytesIO(content), member)


def _read(file: Path | io.BytesIO, member: str) -> dict[str, Any]:
    with zipfile.ZipFile(file) as archive:
        return json.loads(archive.read(f"{member}.json"))


def _pack() -> bytes:
    packed, names = io.BytesIO(), {}
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for species, entry in build(read_tables()):
            archive.writestr(f"{species}.json", json.dumps(entry))
            names[species] = "\n".join([*entry["symbols"], *filter(str.isdecimal, entry["ids"])])
        archive.writestr(f"{NAMES}.json", json.dumps(names))
    return packed.getvalue()
