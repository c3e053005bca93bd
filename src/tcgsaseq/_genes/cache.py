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
from .sources import FILES, read_table
from .species import SPECIES

LAYOUT = 2
NAMES = "names"
"""The member that lists every species' symbols and Entrez ids, to tell species apart without loading each."""
_DAMAGE = (OSError, EOFError, KeyError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error)
_SPECIES_A_LINE = 4
"""Progress is logged about once a second, as warnings, which show without any setting."""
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
        logger.warning(f"Preparing the gene tables. Only the first use does that; they are then kept in {path}.")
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
    tables: dict[str, Any] = {}
    for name in FILES:
        logger.warning(f"Reading table {len(tables) + 1} of {len(FILES)}, {name}.")
        tables[name] = read_table(name)
    packed, names = io.BytesIO(), dict[str, str]()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for species, entry in build(tables):
            if len(names) % _SPECIES_A_LINE == 0:
                logger.warning(f"Indexing species {len(names) + 1} of {len(SPECIES)}.")
            archive.writestr(f"{species}.json", json.dumps(entry))
            names[species] = "\n".join([*entry["symbols"], *filter(str.isdecimal, entry["ids"])])
        archive.writestr(f"{NAMES}.json", json.dumps(names))
    return packed.getvalue()
